"""From a model and points to a factor, or to the reason why there is none."""

from contextlib import suppress

import numpy as np
from numpy.linalg import LinAlgError
from scipy.linalg import LinAlgWarning

from cskern._utils._types import FloatArray
from cskern._utils._warnings import warn
from cskern.sparse._cholesky._factor import CholeskyFactor
from cskern.sparse._cholesky._symbolic import SymbolicFactorisation
from cskern.sparse._covariance import PairCovariance

# Multiples of the matrix's rounding error that are tried on its diagonal.
_JITTERS = (1.0, 30.0, 1000.0)


def assemble(
    covariance: PairCovariance, points: FloatArray, symbolic: SymbolicFactorisation
) -> FloatArray:
    """Return the covariances on the pattern, unless the factor will not fit."""
    room = symbolic.fronts.entries + symbolic.pattern.indices.size
    symbolic.require_room("The Cholesky factor", room)
    return symbolic.pair_values(covariance, points)


def factorise(
    covariance: PairCovariance,
    points: FloatArray,
    noise: FloatArray | float,
    symbolic: SymbolicFactorisation | None = None,
    progress: bool = False,
    regularise: bool = False,
    pairs: FloatArray | None = None,
) -> CholeskyFactor:
    """Factorise the covariance of embedded points, with ``noise`` on the diagonal.

    With ``regularise``, a matrix that is singular to rounding gets about its rounding
    error added to the diagonal, with a warning; ``factor.least_noise`` includes it.
    Any other failure raises a LinAlgError that names the cause and the remedy.
    """
    symbolic = symbolic or SymbolicFactorisation(points, covariance.blocks)
    values = assemble(covariance, points, symbolic) if pairs is None else pairs
    at_zero = covariance.at_zero
    rounding = np.finfo(float).eps * symbolic.neighbours

    def attempt(jitter: float) -> CholeskyFactor:
        extra = noise + jitter
        return CholeskyFactor(
            symbolic, values, at_zero + extra, float(np.min(extra)), progress
        )

    failure = "The covariance matrix is singular to rounding."
    try:
        factor = attempt(0.0)
        if not (regularise and factor.condition_exceeds(1 / rounding)):
            return factor
        del factor  # its memory is needed for the next one
    except LinAlgError as error:
        failure = str(error)
    for multiple in _JITTERS if regularise else ():
        with suppress(LinAlgError):
            factor = attempt(jitter := multiple * rounding * at_zero)
            warn(
                "The covariance matrix is ill-conditioned: singular to rounding, since "
                f"{_TOO_SMOOTH}. A nugget of {jitter:.1e} was added to factorise it, "
                f"so results are not exact. {_remedy(covariance)}",
                LinAlgWarning,
            )
            return factor
    raise LinAlgError(f"{failure} {_explain(covariance, noise, regularise)}")


_TOO_SMOOTH = (
    "points lie too close together for so smooth a model and so long a support"
)


def _remedy(covariance: PairCovariance) -> str:
    return (
        f"Give the model a small nugget, such as {1e-8 * covariance.variance:.0e}, "
        "shorten its support or choose a rougher one."
    )


def _explain(
    covariance: PairCovariance, noise: FloatArray | float, regularised: bool
) -> str:
    model = covariance.model
    if covariance.variance == 0:
        return "The model has neither a variance nor a nugget: set var or nugget."
    invalid = f"{model.name} is not a valid covariance in {model.dim} dimensions"
    if regularised or np.min(noise) > 1e-9 * covariance.variance:
        return (
            f"Rounding does not explain that, so {invalid}. Choose a model that is, "
            "such as cskern.Wendland (cskern.diagnose checks one); a larger nugget "
            "would only hide the fault."
        )
    return f"Either {invalid}, or {_TOO_SMOOTH}. {_remedy(covariance)}"
