"""What the solvers do, and say, about a matrix that is singular or nearly so."""

from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

import numpy as np
from numpy.linalg import LinAlgError
from scipy.linalg import LinAlgWarning

from cskern._utils._types import FloatArray
from cskern._utils._warnings import warn
from cskern.sparse._covariance import ROUNDING, PairCovariance

Factor = TypeVar("Factor")

# Multiples of a matrix's rounding error that are tried on its diagonal.
JITTERS = (1.0, 30.0, 1000.0)
# Shares of the variance that a draw may put on the diagonal, being within `ROUNDING`.
DRAW_JITTERS = (0.0, 1e-14, 1e-13, 1e-12, 1e-11, ROUNDING)
# Predictions whose rounding error may pass this share of the data's size are warned of.
_TOLERATED_ERROR = 1e-7
_TOO_SMOOTH = (
    "points lie too close together for so smooth a model and so long a support"
)


def warn_of_jitter(covariance: PairCovariance, jitter: float) -> None:
    warn(
        "The covariance matrix is ill-conditioned: singular to rounding, since "
        f"{_TOO_SMOOTH}. A nugget of {jitter:.1e} was added to factorise it, "
        f"so results are not exact. {_remedy(covariance)}",
        LinAlgWarning,
    )


def warn_if_sensitive(sensitivity: float, values: FloatArray) -> None:
    """Warn if rounded covariances, magnified by so much, spoil the kriged values."""
    error = np.finfo(float).eps * sensitivity
    if error > _TOLERATED_ERROR * np.abs(values).max():
        warn(
            "The kriging system is ill-conditioned: rounding may move predictions "
            f"by {error:.1e}, as close points differ more than so smooth a model "
            "allows. Give the model a nugget, or choose a rougher one.",
            LinAlgWarning,
        )


class PivotError(LinAlgError):
    """A factorisation has failed. The argument is the number of the point."""


def with_least_jitter(
    attempt: Callable[[float], Factor],
    is_singular: Callable[[Factor, float], object],
    covariance: PairCovariance,
    noise: FloatArray | float,
    row_entries: float,
    regularise: bool,
) -> Factor:
    """Return ``attempt(jitter)``, or raise a LinAlgError with the cause and remedy.

    The jitter is 0, unless ``regularise`` is set and the matrix is singular to
    rounding. Then it is about that rounding, with a warning. ``is_singular`` tells
    whether a factor's condition number exceeds a limit.
    """
    rounding, point = np.finfo(float).eps * row_entries, None
    try:
        factor = attempt(0.0)
        if not (regularise and is_singular(factor, 1 / rounding)):
            return factor
        del factor  # its memory is needed for the next one
    except PivotError as error:
        point = error.args[0]
    for multiple in JITTERS if regularise else ():
        with suppress(PivotError):
            factor = attempt(jitter := multiple * rounding * covariance.at_zero)
            warn_of_jitter(covariance, jitter)
            return factor
    raise not_positive_definite(covariance, noise, regularise, point)


def not_positive_definite(
    covariance: PairCovariance,
    noise: FloatArray | float,
    regularised: bool,
    point: int | None,
) -> LinAlgError:
    """Return the error for a failed factorisation, with its cause and remedy."""
    model = covariance.model
    failure = "singular to rounding"
    if point is not None:
        failure = f"not positive definite at point {point}"
    invalid = f"{model.name} is not a valid covariance in {model.dim} dimensions"
    cause = f"Either {invalid}, or {_TOO_SMOOTH}. {_remedy(covariance)}"
    if covariance.variance == 0:
        cause = "The model has neither a variance nor a nugget: set var or nugget."
    elif regularised or np.min(noise) > 1e-9 * covariance.variance:
        cause = (
            f"Rounding does not explain that, so {invalid}. Choose a model that is, "
            "such as cskern.Wendland (cskern.diagnose checks one); a larger nugget "
            "would only hide the fault."
        )
    return LinAlgError(f"The covariance matrix is {failure}. {cause}")


def _remedy(covariance: PairCovariance) -> str:
    return (
        f"Give the model a small nugget, such as {1e-8 * covariance.variance:.0e}, "
        "shorten its support or choose a rougher one."
    )
