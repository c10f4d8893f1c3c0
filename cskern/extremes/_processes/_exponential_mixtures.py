"""Completely monotone models, as mixtures E exp(-rate * r) that can be drawn from."""

from collections.abc import Callable

import gstools as gs
import numpy as np

from cskern._utils._types import FloatArray
from cskern.extremes._tcf._formulas import power_law_exponent
from cskern.extremes._tcf._tcf_families import GeneralizedCauchy, PoweredErfc
from cskern.extremes._tcf._tcf_ranges import Bound, is_family

Generator = np.random.Generator
Draw = Callable[[int, Generator], FloatArray]


def rate_bound(model: gs.CovModel, dim: int) -> Bound | None:
    """Return the range in which a family is completely monotone."""
    if is_family(model, gs.Stable, gs.TPLStable):
        return Bound("alpha", 0.0, 1.0)
    if is_family(model, GeneralizedCauchy):
        return Bound("nu", 0.0, 1.0)
    return Bound("nu", 0.0, 0.5) if is_family(model, PoweredErfc, gs.Matern) else None


def rate_law(model: gs.CovModel) -> Draw:
    """Return a sampler of the rate, per ``len_rescaled``, or say why there is none."""
    bound = rate_bound(model, model.dim)
    if bound and (value := getattr(model, bound.name)) > bound.upper:
        raise ValueError(
            f"Poisson storms have a completely monotone TCF. {model.name} is one only "
            f"for {bound}, but {bound.name} is {value:.15g}."
        )
    if is_family(model, gs.Exponential):
        return lambda count, rng: np.ones(count)
    if is_family(model, gs.Stable):
        return lambda count, rng: _stable_rates(model.alpha, np.ones(count), rng)
    if is_family(model, GeneralizedCauchy):
        return lambda n, rng: _stable_rates(
            model.nu, rng.gamma(model.beta, size=n), rng
        )
    if is_family(model, PoweredErfc):
        return lambda n, rng: _stable_rates(2 * model.nu, _erfc_root_rates(n, rng), rng)
    if is_family(model, gs.Matern):
        return lambda count, rng: _matern_rates(model.nu, count, rng)
    if is_family(model, gs.TPLExponential, gs.TPLStable):
        return lambda count, rng: _power_law_rates(model, count, rng)
    raise ValueError(
        f"Poisson storms have a completely monotone TCF, and {model.name} is not "
        "known to be one. Use Exponential, Stable, Matern, TPLExponential, TPLStable, "
        "GeneralizedCauchy, PoweredErfc or a sum of these, or give the law of the "
        "intensity. RandomBalls and MovingMaxima take more models."
    )


def _stable_rates(power: float, factors: FloatArray, rng: Generator) -> FloatArray:
    """Draw the rates of exp(-factor r^power), after Kanter (1975)."""
    if power == 1:
        return factors
    angle = np.pi * (1 - rng.random(factors.size))
    ratio = np.sin((1 - power) * angle) / rng.standard_exponential(factors.size)
    base = factors * ratio ** (1 - power) / np.sin(angle)
    return np.sin(power * angle) * base ** (1 / power)


def _erfc_root_rates(count: int, rng: Generator) -> FloatArray:
    return np.cos(np.pi / 2 * rng.random(count)) ** -2


def _matern_rates(nu: float, count: int, rng: Generator) -> FloatArray:
    shares = np.ones(count) if nu == 0.5 else rng.beta(nu, 0.5 - nu, count)
    return np.sqrt(nu / shares)


def _power_law_rates(model: gs.CovModel, count: int, rng: Generator) -> FloatArray:
    low, power = model.len_low / model.len_scale, 2 * model.hurst
    lengths = rng.uniform(low**power, (1 + low) ** power, count) ** (1 / power)
    return _stable_rates(power_law_exponent(model), np.ones(count), rng) / lengths
