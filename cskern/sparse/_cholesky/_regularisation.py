"""From a model and points to a factor, or to the reason why there is none."""

from contextlib import suppress

import numpy as np

from cskern._utils._types import FloatArray
from cskern.sparse._cholesky._factor import CholeskyFactor
from cskern.sparse._cholesky._symbolic import SymbolicFactorisation
from cskern.sparse._covariance import PairCovariance
from cskern.sparse._ill_conditioning import (
    JITTERS,
    PivotError,
    not_positive_definite,
    warn_of_jitter,
)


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

    point = None
    try:
        factor = attempt(0.0)
        if not (regularise and factor.condition_exceeds(1 / rounding)):
            return factor
        del factor  # its memory is needed for the next one
    except PivotError as error:
        point = error.args[0]
    for multiple in JITTERS if regularise else ():
        with suppress(PivotError):
            factor = attempt(jitter := multiple * rounding * at_zero)
            warn_of_jitter(covariance, jitter)
            return factor
    raise not_positive_definite(covariance, noise, regularise, point)
