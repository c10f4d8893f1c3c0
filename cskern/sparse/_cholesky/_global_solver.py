"""The solver that factorises the whole covariance matrix, and so is exact."""

from collections.abc import Callable
from contextlib import suppress

from numpy.linalg import LinAlgError

from cskern._utils._types import FloatArray
from cskern.sparse._cholesky._global_likelihood import GlobalLikelihood
from cskern.sparse._cholesky._global_predictor import GlobalPredictor
from cskern.sparse._cholesky._regularisation import factorise
from cskern.sparse._cholesky._symbolic import SymbolicFactorisation
from cskern.sparse._covariance import ROUNDING, PairCovariance
from cskern.sparse._ill_conditioning import DRAW_JITTERS
from cskern.sparse._likelihood_interface import LikelihoodData
from cskern.sparse._solver import KrigingData, Solver


class GlobalSolver(Solver):
    """Solves through one Cholesky factor, sparse or dense."""

    name = "global"

    def predictor(
        self, data: KrigingData, regularise: bool, progress: bool = False
    ) -> GlobalPredictor:
        return GlobalPredictor(data, regularise, progress)

    def likelihood(
        self, data: LikelihoodData, moving: bool = False
    ) -> GlobalLikelihood:
        return GlobalLikelihood(data, moving)

    def square_root(
        self, covariance: PairCovariance, points: FloatArray, progress: bool = False
    ) -> Callable[[FloatArray], FloatArray]:
        # Unlike a solve, a draw is exact however ill-conditioned the factor is.
        if covariance.lacks_support:
            *smaller, last = (share * covariance.variance for share in DRAW_JITTERS)
            for jitter in smaller:
                with suppress(LinAlgError):
                    return factorise(covariance, points, jitter, None, progress).sample
            return factorise(covariance, points, last, None, progress, True).sample
        symbolic = SymbolicFactorisation(points, covariance.blocks)
        with suppress(LinAlgError):
            return factorise(covariance, points, 0.0, symbolic, progress).sample
        # A nugget hides a small addition to the diagonal; a larger one is warned of.
        hidden = min(1e-4 * covariance.nugget, ROUNDING * covariance.variance)
        return factorise(covariance, points, hidden, symbolic, progress, True).sample
