"""What is proven about a model in a given dimension."""

import sys
from typing import Any, Literal, NamedTuple

import gstools as gs

_ALWAYS_VALID = (
    *(gs.Exponential, gs.Gaussian, gs.Integral, gs.Matern, gs.Rational, gs.Stable),
    *(gs.TPLExponential, gs.TPLGaussian, gs.TPLStable),
)
# The hyperspherical model is that of its own dimension.
_LARGEST_DIM = {
    gs.Linear: 1,
    gs.Circular: 2,
    gs.Spherical: 3,
    gs.Cubic: 3,
    gs.HyperSpherical: None,
}
_LEAST_NU = {
    gs.JBessel: (-2, "dim / 2 - 1"),
    gs.SuperSpherical: (-1, "(dim - 1) / 2"),
    gs.TPLSimple: (1, "(dim + 1) / 2"),
}


class Validity(NamedTuple):
    """Whether a model is positive definite in some dimension, and why.

    Attributes
    ----------
    status : {"valid", "invalid", "unproven"}
        The first two are proven; the last means that neither is.
    reason : str
        The condition that holds or fails.
    """

    status: Literal["valid", "invalid", "unproven"]
    reason: str


def reaches(value: float, bound: float) -> bool:
    """Tell if ``value >= bound``, forgiving the rounding of a computed bound."""
    return value >= bound - 4 * sys.float_info.epsilon * abs(bound)


def at_least(name: str, value: float, bound: float, formula: str) -> Validity:
    """Judge a condition ``name >= bound`` that is necessary and sufficient."""
    condition = f"{name} >= {formula} = {bound:.15g}"
    if reaches(value, bound):
        return Validity("valid", f"{condition} holds")
    return Validity(
        "invalid",
        f"it needs {condition}, but {name} is {value:.15g}; the nearest valid value "
        f"is {name}={bound:.15g}",
    )


def weakest(*verdicts: Validity) -> Validity:
    """Return the first invalid verdict, else the first unproven, else all reasons."""
    for status in "invalid", "unproven":
        for verdict in verdicts:
            if verdict.status == status:
                return verdict
    return Validity("valid", "; ".join(verdict.reason for verdict in verdicts))


def sufficient(name: str, value: float, bound: float) -> Validity:
    """Judge a condition ``name >= bound`` that is only sufficient."""
    if reaches(value, bound):
        return Validity("valid", f"{name} >= {bound:.15g} holds, which suffices")
    return Validity(
        "unproven", f"{name} >= {bound:.15g} would suffice, but {name} is {value:.15g}"
    )


def necessary(
    name: str, value: float, bound: float, formula: str, safe: str
) -> Validity:
    """Judge a condition that is only necessary; ``safe`` says what suffices."""
    condition = f"{name} >= {formula} = {bound:.15g}"
    if reaches(value, bound):
        return Validity("valid", f"{condition} holds")
    return Validity(
        "invalid", f"it needs {condition}, but {name} is {value:.15g}; {safe}"
    )


def up_to(dim: int, largest: float, advice: str = "") -> Validity:
    """Judge a model that is valid if and only if ``dim <= largest``."""
    if dim <= largest:
        return Validity("valid", f"dim <= {largest:g} holds")
    return Validity("invalid", f"it needs dim <= {largest:g}{advice}")


def validity_of(model: Any, dim: int | None = None) -> Validity:
    """Return what is proven of any model's correlation: ours, GSTools' or a sum."""
    dim = model.dim if dim is None else dim
    if hasattr(model, "validity"):
        return model.validity(dim)
    if isinstance(model, gs.SumModel):
        verdicts = [validity_of(term, dim) for term in model.models]
        if len(verdicts) == 1:
            return verdicts[0]
        verdict = weakest(
            Validity("valid", "a sum of valid models is valid"), *verdicts
        )
        if verdict.status == "invalid":  # the other terms may make up for it
            return Validity("unproven", f"one term is not valid: {verdict.reason}")
        return verdict
    kind = type(model)
    if kind in _ALWAYS_VALID:
        return Validity("valid", f"{model.name} is valid in every dimension")
    if kind in _LARGEST_DIM:
        return up_to(dim, _LARGEST_DIM[kind] or model.dim)
    if kind in _LEAST_NU:
        offset, formula = _LEAST_NU[kind]
        return at_least("nu", model.nu, (dim + offset) / 2, formula)
    return Validity("unproven", f"no condition is known for {model.name}")
