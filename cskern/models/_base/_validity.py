"""What is proven about a model in a given dimension."""

import sys
from typing import Literal, NamedTuple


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


def at_least(
    name: str, value: float, bound: float, formula: str, advice: str = ""
) -> Validity:
    """Check that ``name >= bound``. If that is not sufficient too, give ``advice``."""
    condition = f"{name} >= {formula} = {bound:.15g}"
    if reaches(value, bound):
        return Validity("valid", f"{condition} holds")
    advice = advice or f"the nearest valid value is {name}={bound:.15g}"
    reason = f"it needs {condition}, but {name} is {value:.15g}; {advice}"
    return Validity("invalid", reason)


def weakest(*checks: Validity) -> Validity:
    """Return the first that is invalid, else the first unproven, else all reasons."""
    for status in "invalid", "unproven":
        for validity in checks:
            if validity.status == status:
                return validity
    return Validity("valid", "; ".join(validity.reason for validity in checks))


def sufficient(name: str, value: float, bound: float) -> Validity:
    """Check a condition ``name >= bound`` that is only sufficient."""
    condition = f"{name} >= {bound:.15g}"
    if reaches(value, bound):
        return Validity("valid", f"{condition} holds, which suffices")
    reason = f"{condition} would suffice, but {name} is {value:.15g}"
    return Validity("unproven", reason)


def up_to(dim: int, largest: float, advice: str = "") -> Validity:
    """Check a model that is valid if and only if ``dim <= largest``."""
    if dim <= largest:
        return Validity("valid", f"dim <= {largest:g} holds")
    return Validity("invalid", f"it needs dim <= {largest:g}{advice}")
