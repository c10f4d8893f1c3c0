"""When a Euclidean model is valid along great circles (Gneiting 2013), or chords."""

import math
from typing import Any

import numpy as np

from cskern.models._base._validity import Validity, reaches, weakest
from cskern.models._gstools._derivatives import derivatives_of
from cskern.models._gstools._known_models import facts_of, validity_of
from cskern.models._gstools._sampled_kernel import known_roughness
from cskern.models._gstools._special_cases import askey_power, hat_order
from cskern.models._gstools._support import independent_terms, support_of
from cskern.sphere._models._correlations import SpaceKernel
from cskern.sphere._spectral._refutation import scanned

_CHORDAL = "with latlon=True, and outside GreatCircle, it is valid along chords"


def euclidean_dim_for(sphere_dim: int) -> int:
    """Return the dimension in which a compact model must be valid."""
    return sphere_dim + 1 - sphere_dim % 2


def great_circle_validity(model: Any, sphere_dim: int, radius: float) -> Validity:
    """Return what theory, or else a scan, shows of the model along great circles."""
    status, reason = by_theory(model, sphere_dim, radius)
    if status != "unproven":
        return Validity(status, reason)
    kernel = SpaceKernel(derivatives_of(model), radius, chordal=False)
    return scanned(kernel, sphere_dim, 0, reason)


def chordal_validity(model: Any, sphere_dim: int) -> Validity:
    """Return the same for a model with ``latlon=True``, which is taken along chords."""
    status, reason = validity_of(model, sphere_dim + 1)
    if status == "valid":
        return Validity(status, f"along chords, in R^{sphere_dim + 1}, {reason}")
    if support_of(model) < 2 * model.geo_scale and (flaw := _flaw(model, sphere_dim)):
        return Validity("invalid", flaw)
    kernel = SpaceKernel(derivatives_of(model), model.geo_scale, chordal=True)
    doubt = f"a proof along chords needs validity in R^{sphere_dim + 1}, where {reason}"
    return scanned(kernel, sphere_dim, 0, doubt)


def by_theory(model: Any, sphere_dim: int, radius: float) -> Validity:
    """Return what is proven about the model as a function of arc length."""
    terms = [_term_validity(term, sphere_dim, radius) for term in _terms(model)]
    status, reason = weakest(*terms)
    if status == "invalid" and len(terms) > 1:
        # The other terms may make up for it, unless they are as smooth.
        if support_of(model) > math.pi * radius and _has_antipodal_cusp(model, radius):
            return Validity(status, reason)
        return Validity("unproven", f"one term is not valid: {reason}")
    return Validity(status, reason)


def longest_len_scale(model: Any, sphere_dim: int, radius: float) -> float:
    """Return the ``len_scale`` at which the support reaches the limit of the proof."""
    limited = [
        support
        for term in _terms(model)
        if (support := support_of(term)) < math.inf
        and not _allows_any_support(term, sphere_dim)
    ]
    if limited and reaches(math.pi * radius, max(limited)):
        return math.pi * radius * model.len_scale / max(limited)
    return math.inf


def _terms(model: Any) -> list[Any]:
    return [term for term in independent_terms(model) if term.var]


def _flaw(model: Any, sphere_dim: int) -> str | None:
    """Say why a model fails in R^sphere_dim, and so on the sphere if it ends there."""
    status, reason = validity_of(model, sphere_dim)
    need = f"{model.name} must be valid in R^{sphere_dim} at least"
    return f"{need}, where {reason}" if status == "invalid" else None


def _term_validity(model: Any, sphere_dim: int, radius: float) -> Validity:
    support, half_way = support_of(model), math.pi * radius
    if support == math.inf:
        return _unbounded_validity(model, radius)
    dim = euclidean_dim_for(sphere_dim)
    status, reason = validity_of(model, dim)
    if status != "valid":
        reason = f"a proof needs {model.name} to be valid in R^{dim}, where {reason}"
        if support < half_way and (flaw := _flaw(model, sphere_dim)):
            return Validity(
                "invalid", flaw if dim == sphere_dim else f"{flaw}; {reason}"
            )
        status = "unproven"
    if reaches(half_way, support) or _allows_any_support(model, sphere_dim):
        return Validity(
            status, f"in R^{dim}, {reason}" if status == "valid" else reason
        )
    limit = f"pi * geo_scale = {half_way:.15g}"
    advice = "(for kilometres, give geo_scale=gs.KM_SCALE)"
    if not _has_antipodal_cusp(model, radius):
        doubt = f"a proof needs the support of {model.name} to be <= {limit} {advice}"
        return Validity("unproven", doubt)
    return Validity(
        "invalid",
        f"the support of {model.name} must be <= {limit}, but is {support:.15g}; the "
        f"nearest valid value is len_scale={half_way * model.len_scale / support:.15g} "
        f"{advice}",
    )


def _has_antipodal_cusp(model: Any, radius: float) -> bool:
    """Tell if a model that reaches past the antipode is rougher there than at 0.

    No valid function is: at the two ends its series differs only in the terms' signs.
    """
    if (known_roughness(model) or 0) <= 1:
        return False
    value, slope = derivatives_of(model).scaled(np.array([math.pi * radius]))[:2, 0]
    # A wave may turn just there. A tail that has underflowed still has its slope.
    return not abs(slope) < 1e-14 * min(abs(value), 1 - value)


def _allows_any_support(model: Any, sphere_dim: int) -> bool:
    """Tell if this is the spherical model or Askey's, under any of their names."""
    return sphere_dim <= 3 and (hat_order(model) == 3 or askey_power(model) > 0)


def _unbounded_validity(model: Any, radius: float) -> Validity:
    facts = facts_of(model)
    if facts and facts.is_completely_monotone:
        return Validity("valid", f"{model.name} is completely monotone")
    if not _has_antipodal_cusp(model, radius):
        doubt = f"{model.name} is not known to be compact or completely monotone"
        return Validity("unproven", doubt)
    if facts and facts.monotone_bound:
        reason = f"{model.name} {facts.monotone_bound.violation}"
    else:
        reason = (
            f"{model.name} is too smooth for a model without compact support, which "
            "is valid if it is completely monotone"
        )
    return Validity("invalid", f"along great circles {reason}; {_CHORDAL}")
