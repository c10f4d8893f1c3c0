"""The sparse Cholesky factor, and what can be computed from it."""

from functools import cached_property, partial

import numpy as np
from numpy.linalg import LinAlgError
from scipy import sparse

from cskern._utils._threads import progress_bar
from cskern._utils._types import FloatArray
from cskern.sparse._cholesky._fronts import Sweep
from cskern.sparse._cholesky._multifrontal import (
    BackwardSolve,
    Factorisation,
    ForwardSolve,
    TriangularProduct,
    VectorSweep,
)
from cskern.sparse._cholesky._quadratic_forms import quadratic_forms
from cskern.sparse._cholesky._schedule import Job, run_jobs
from cskern.sparse._cholesky._selected_inversion import SelectedInverse
from cskern.sparse._cholesky._symbolic import SymbolicFactorisation
from cskern.sparse._ill_conditioning import PivotError

# Entries of the inverse are off by rounding times the condition number, forward solves
# by far less. Beyond this, quadratic forms do without the inverse.
_INVERSE_CONDITION_LIMIT = 1e7
# Reading an entry of the factor from memory takes as long as this many operations.
_FLOPS_PER_READ = 30


class CholeskyFactor:
    """The factorisation K = P' L L' P of a symmetric positive definite matrix.

    Vectors have shape (n,) or (n, count), in the order of the analysed points.

    Parameters
    ----------
    symbolic
        The pattern and the ordering P.
    values, diagonal
        The matrix: one entry for each of the pattern's pairs, and for each point.
    least_noise
        The least noise on the diagonal, which is a lower bound of the eigenvalues.

    Raises
    ------
    PivotError
        If the matrix is not positive definite in floating point.
    """

    def __init__(
        self,
        symbolic: SymbolicFactorisation,
        values: FloatArray,
        diagonal: FloatArray | float,
        least_noise: float = 0.0,
        progress: bool = False,
    ) -> None:
        self.symbolic = symbolic
        self.size = symbolic.size
        diagonal = np.broadcast_to(np.asarray(diagonal, float), self.size)
        self.least_noise, self._scale = least_noise, float(diagonal.max())
        symbolic.require_room("The Cholesky factor", symbolic.fronts.entries)
        self._entries = np.zeros(symbolic.fronts.entries)
        self._pivots = np.empty(self.size)
        self._ordered_diagonal = diagonal[symbolic.order]
        sweep = Factorisation(
            symbolic.fronts, self._entries, values, self._ordered_diagonal, self._pivots
        )
        try:
            self._traverse(sweep, symbolic.node_flops, True, "factorising", progress)
        except LinAlgError as error:
            raise PivotError(int(symbolic.order[error.args[0]])) from None
        # Some LAPACK builds let a NaN pass for a positive pivot.
        if not np.isfinite(self._pivots).all():
            raise LinAlgError("The covariance matrix has entries that are not finite.")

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

    def _check(self, vectors: FloatArray) -> FloatArray:
        if len(vectors) != self.size:
            raise ValueError(f"Expected {self.size} rows, not {len(vectors)}.")
        return np.asarray(vectors, dtype=np.float64)

    @cached_property
    def log_determinant(self) -> float:
        """The logarithm of the determinant of K."""
        return 2 * float(np.log(self._pivots).sum())

    def whiten(self, vectors: FloatArray) -> FloatArray:
        """Return W x for W = inv(L) P, so that W'W = inv(K)."""
        ordered = self._check(vectors).take(self.symbolic.order, axis=0)
        return self._apply(ForwardSolve, np.ascontiguousarray(ordered))

    def backward_substitution(self, whitened: FloatArray) -> FloatArray:
        """Return W' y, which completes the solve of K that `whiten` began."""
        ordered = np.array(self._check(whitened), order="C")
        return self._apply(BackwardSolve, ordered).take(self.symbolic.rank, axis=0)

    def solve(self, vectors: FloatArray) -> FloatArray:
        """Return inv(K) x."""
        return self.backward_substitution(self.whiten(vectors))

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

    def inverse_diagonal(self, progress: bool = False) -> FloatArray:
        """Return the diagonal of inv(K)."""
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

    def condition_exceeds(self, limit: float) -> bool:
        """Tell whether `condition` is above a limit; enough noise rules that out."""
        return self.least_noise * limit < self._scale and self.condition > limit

    @cached_property
    def condition(self) -> float:
        """An estimate of the norm of inv(K), with K scaled to a unit diagonal."""
        root = np.sqrt(self._ordered_diagonal)[self.symbolic.rank]
        # Two steps of inverse iteration, from a start that no layout is blind to.
        vector = np.random.default_rng(0).standard_normal(self.size)
        for _ in range(2):
            vector = root * self.solve(root * vector / np.linalg.norm(vector))
        return float(np.linalg.norm(vector))
