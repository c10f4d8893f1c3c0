"""When a Euclidean model is valid along great circles (Gneiting 2013)."""

import math
from typing import Any

import numpy as np

from cskern.models._base._validity import Validity, reaches, weakest
from cskern.models._gstools._derivatives import derivatives_of
from cskern.models._gstools._known_models import facts_of, validity_of
from cskern.models._gstools._special_cases import askey_power, hat_order
from cskern.models._gstools._support import summands, support_of
from cskern.sphere._models._correlations import SpaceKernel
from cskern.sphere._spectral._gegenbauer import expansion

_CHORDAL = "with latlon=True, and outside GreatCircle, it is valid along chords"


def euclidean_dim_for(sphere_dim: int) -> int:
    """Return the dimension in which a compact model must be valid."""
    return sphere_dim + 1 - sphere_dim % 2


def great_circle_validity(model: Any, sphere_dim: int, radius: float) -> Validity:
    """Return what is proven about the model as a function of arc length."""
    terms = [_term_validity(term, sphere_dim, radius) for term in summands(model)]
    return weakest(*terms)


def longest_len_scale(model: Any, sphere_dim: int, radius: float) -> float:
    """Return the ``len_scale`` at which the support reaches its limit, if any."""
    limited = [
        support
        for term in summands(model)
        if (support := support_of(term)) < math.inf
        and not _allows_any_support(term, sphere_dim)
    ]
    return math.pi * radius * model.len_scale / max(limited) if limited else math.inf


def _term_validity(model: Any, sphere_dim: int, radius: float) -> Validity:
    support = support_of(model)
    if support == math.inf:
        return _unbounded_validity(model, sphere_dim, radius)
    dim = euclidean_dim_for(sphere_dim)
    status, reason = validity_of(model, dim)
    if status == "invalid":
        reason = f"{model.name} must be valid in R^{dim}, where {reason}"
        return Validity(status, reason)
    is_too_long = not reaches(math.pi * radius, support)
    if is_too_long and not _allows_any_support(model, sphere_dim):
        longest = math.pi * radius * model.len_scale / support
        return Validity(
            "invalid",
            f"the support of {model.name} must be <= pi * geo_scale = "
            f"{math.pi * radius:.15g}, but is {support:.15g}; the nearest valid value "
            f"is len_scale={longest:.15g} (for kilometres, give geo_scale=gs.KM_SCALE)",
        )
    return Validity(status, f"in R^{dim}, {reason}")


def _allows_any_support(model: Any, sphere_dim: int) -> bool:
    """Tell if this is the spherical model or Askey's, under any of their names."""
    return sphere_dim <= 3 and (hat_order(model) == 3 or askey_power(model) > 0)


def _unbounded_validity(model: Any, sphere_dim: int, radius: float) -> Validity:
    facts = facts_of(model)
    if facts and facts.is_completely_monotone:
        return Validity("valid", f"{model.name} is completely monotone")
    if facts and not facts.may_suit_great_circles:
        if bound := facts.monotone_bound:
            reason = f"{model.name} {bound.violation}"
        else:
            reason = (
                "a model must be compactly supported or completely monotone, which "
                f"{model.name} is not"
            )
        return Validity("invalid", f"along great circles {reason}; {_CHORDAL}")
    kernel = SpaceKernel(derivatives_of(model), radius, chordal=False)
    spectrum = expansion(kernel, math.inf, sphere_dim, np.arange(128), np.zeros(1))
    if spectrum.min() < -1e-11:
        return Validity(
            "invalid",
            f"the Schoenberg coefficient of degree {spectrum.argmin()} is "
            f"{spectrum.min():.3g}, below 0; {_CHORDAL}",
        )
    reason = f"{model.name} is not known to be compact or completely monotone"
    return Validity("unproven", reason)
