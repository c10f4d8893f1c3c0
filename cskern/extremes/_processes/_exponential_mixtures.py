"""Completely monotone models, as mixtures E exp(-rate * r) that can be drawn from."""

import gstools as gs

from cskern.models._gstools._known_models import RateSampler, UpperBound, facts_of


def monotone_bound(model: gs.CovModel) -> UpperBound | None:
    """Return the bound up to which a family is completely monotone."""
    return facts.monotone_bound if (facts := facts_of(model)) else None


def rate_sampler(model: gs.CovModel) -> RateSampler:
    """Return a sampler of the rate, per ``len_rescaled``, or say why there is none."""
    facts = facts_of(model)
    if facts and facts.rates and facts.is_completely_monotone:
        return facts.rates
    if bound := monotone_bound(model):
        raise ValueError(
            f"Poisson storms have a completely monotone TCF. {model.name} is one only "
            f"for {bound}, but {bound.name} is {bound.value:.15g}."
        )
    raise ValueError(
        f"Poisson storms have a completely monotone TCF, and {model.name} is not "
        "known to be one. Use Exponential, Stable, Matern, TPLExponential, TPLStable, "
        "GeneralizedCauchy, PoweredErfc or a sum of these, or give the distribution "
        "of the intensity. RandomBalls and MovingMaxima take more models."
    )
