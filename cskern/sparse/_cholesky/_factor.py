"""The sparse Cholesky factor, and what can be computed from it."""

from functools import partial

import numpy as np
from numpy.linalg import LinAlgError
from scipy import sparse

from cskern._utils._threads import progress_bar
from cskern._utils._types import FloatArray
from cskern.sparse._cholesky._base_factor import BaseFactor
from cskern.sparse._cholesky._fronts import Sweep
from cskern.sparse._cholesky._multifrontal import (
    BackwardSolve,
    Factorisation,
    ForwardSolve,
    TriangularProduct,
    VectorSweep,
)
from cskern.sparse._cholesky._quadratic_forms import (
    quadratic_form_flops,
    quadratic_forms,
)
from cskern.sparse._cholesky._schedule import Job, run_jobs
from cskern.sparse._cholesky._selected_inversion import SelectedInverse
from cskern.sparse._cholesky._symbolic import SymbolicFactorisation
from cskern.sparse._ill_conditioning import PivotError

# Entries of the inverse are off by rounding times the condition number, forward solves
# by far less. Beyond this, quadratic forms do without the inverse.
_INVERSE_CONDITION_LIMIT = 1e7
# Reading an entry of the factor from memory takes as long as this many operations.
_FLOPS_PER_READ = 30


class CholeskyFactor(BaseFactor):
    """The factor of a matrix with ``values`` on the pairs of a pattern."""

    def __init__(
        self,
        symbolic: SymbolicFactorisation,
        values: FloatArray,
        diagonal: FloatArray | float,
        least_noise: float = 0.0,
        progress: bool = False,
    ) -> None:
        super().__init__(symbolic.size, diagonal, least_noise)
        self.symbolic = symbolic
        symbolic.require_room("The Cholesky factor", symbolic.fronts.entries)
        self._entries = np.zeros(symbolic.fronts.entries)
        ordered = self._diagonal[symbolic.order]
        sweep = Factorisation(
            symbolic.fronts, self._entries, values, ordered, self._pivots
        )
        try:
            self._traverse(sweep, symbolic.node_flops, True, "factorising", progress)
        except LinAlgError as error:
            raise PivotError(int(symbolic.order[error.args[0]])) from None
        self._check_pivots()

    def _traverse(
        self,
        sweep: Sweep,
        cost: FloatArray,
        upward: bool,
        label: str = "",
        progress: bool = False,
    ) -> None:
        waves = self.symbolic.waves(cost)
        with progress_bar(progress, cost.sum() * (1 + 1e-9), label) as bar:
            for wave in waves if upward else reversed(waves):
                jobs = [Job(c, partial(sweep.run, i, j, upward)) for c, i, j in wave]
                run_jobs(jobs, bar)

    def _apply(self, kind: type[VectorSweep], ordered: FloatArray) -> FloatArray:
        """Run a sweep in place on vectors in elimination order."""
        symbolic, vectors = self.symbolic, ordered.reshape(self.size, -1)
        entries = symbolic.npivot * (symbolic.npivot / 2 + symbolic.nupdate)
        cost = entries * (_FLOPS_PER_READ + 2 * vectors.shape[1])
        if vectors.size:
            sweep = kind(symbolic.fronts, self._entries, vectors)
            self._traverse(sweep, cost, upward=kind is not BackwardSolve)
        return ordered

    def whiten(self, vectors: FloatArray) -> FloatArray:
        ordered = self._check(vectors).take(self.symbolic.order, axis=0)
        return self._apply(ForwardSolve, np.ascontiguousarray(ordered))

    def backward_substitution(self, whitened: FloatArray) -> FloatArray:
        ordered = np.array(self._check(whitened), order="C")
        return self._apply(BackwardSolve, ordered).take(self.symbolic.rank, axis=0)

    def sample(self, white: FloatArray) -> FloatArray:
        """Return P' L z, whose covariance is K for independent standard normal z."""
        ordered = np.array(self._check(white), order="C")
        return self._apply(TriangularProduct, ordered).take(self.symbolic.rank, axis=0)

    def quadratic_forms(
        self, vectors: sparse.csr_array, progress: bool = False
    ) -> FloatArray:
        """Return k' inv(K) k for each row k of a sparse matrix (count, n)."""
        if vectors.shape[1] != self.size:
            raise ValueError(f"Expected {self.size} columns, not {vectors.shape[1]}.")
        stable = not self.condition_exceeds(_INVERSE_CONDITION_LIMIT)
        return quadratic_forms(self.symbolic, self._entries, vectors, stable, progress)

    def quadratic_form_flops(self, sample: sparse.csr_array, count: int) -> float:
        """Estimate the work for ``count`` vectors from a sample of them."""
        stable = not self.condition_exceeds(_INVERSE_CONDITION_LIMIT)
        return quadratic_form_flops(self.symbolic, sample, stable, count)

    def inverse_diagonal(self, progress: bool = False) -> FloatArray:
        return self._select(None, progress)

    def selected_inverse(self) -> tuple[FloatArray, FloatArray]:
        """Return inv(K) on the diagonal and on the pattern's pairs."""
        values = np.empty(self.symbolic.pattern.indices.size)
        return self._select(values, False), values

    def _select(self, values: FloatArray | None, progress: bool) -> FloatArray:
        symbolic, diagonal = self.symbolic, np.empty(self.size)
        room = 0 if values is None else values.size
        symbolic.require_room("The selected inverse", room, inverting=True)
        sweep = SelectedInverse(symbolic.fronts, self._entries, diagonal, values)
        self._traverse(sweep, 2 * symbolic.node_flops, False, "inverting", progress)
        return diagonal[symbolic.rank]
