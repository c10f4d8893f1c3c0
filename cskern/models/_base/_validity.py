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


def at_least(name: str, value: float, bound: float, formula: str) -> Validity:
    """Check a condition ``name >= bound`` that is necessary and sufficient."""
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
    """Check a condition ``name >= bound`` that is only sufficient."""
    if reaches(value, bound):
        return Validity("valid", f"{name} >= {bound:.15g} holds, which suffices")
    return Validity(
        "unproven", f"{name} >= {bound:.15g} would suffice, but {name} is {value:.15g}"
    )


def necessary(
    name: str, value: float, bound: float, formula: str, safe: str
) -> Validity:
    """Check a condition that is only necessary; ``safe`` says what suffices."""
    condition = f"{name} >= {formula} = {bound:.15g}"
    if reaches(value, bound):
        return Validity("valid", f"{condition} holds")
    return Validity(
        "invalid", f"it needs {condition}, but {name} is {value:.15g}; {safe}"
    )


def up_to(dim: int, largest: float, advice: str = "") -> Validity:
    """Check a model that is valid if and only if ``dim <= largest``."""
    if dim <= largest:
        return Validity("valid", f"dim <= {largest:g} holds")
    return Validity("invalid", f"it needs dim <= {largest:g}{advice}")
