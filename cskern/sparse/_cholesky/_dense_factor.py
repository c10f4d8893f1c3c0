"""The dense Cholesky factor, for models that relate all pairs of points, or most."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np
from scipy.linalg.blas import dtrmm

from cskern._utils._memory import require_memory
from cskern._utils._threads import parallel_map, progress_bar, spans, thread_count
from cskern._utils._types import FloatArray
from cskern.sparse._cholesky._base_factor import BaseFactor
from cskern.sparse._cholesky._dense_algebra import eliminate, substitute
from cskern.sparse._cholesky._dense_blocks import block_reader
from cskern.sparse._cholesky._schedule import Job, run_jobs
from cskern.sparse._covariance import PairCovariance
from cskern.sparse._ill_conditioning import PivotError
from cskern.sparse._search._neighbours import too_many_neighbours

# Columns that are eliminated at a time, between which Ctrl-C is answered.
_STRIP = 512
# So many vectors are enough for BLAS's full speed, and so many values stay in cache.
_VECTORS, _VALUES = 256, 2**16

Result = TypeVar("Result")


class DensePattern(NamedTuple):
    """All pairs of points. It stands in for a `SymbolicFactorisation`."""

    size: int
    neighbours: float
    is_compact: bool

    @property
    def flops(self) -> float:
        return self.size**3 / 3

    def require_room_for_factor(self) -> None:
        """Refuse unless the matrix fits, beside a few tiles for each thread."""
        remedy = (
            "The model has no compact support, so the matrix is dense. Taper the model "
            "(cskern.Tapered), choose a compact one, or use fewer points."
        )
        require_memory(
            8 * self.size * (self.size + 4 * _VECTORS * thread_count()),
            f"The Cholesky factor of {self.size:,} points",
            too_many_neighbours(self.neighbours) if self.is_compact else remedy,
        )


def tiles(count: int, size: int) -> list[tuple[int, int]]:
    """Cut ``count`` vectors of a size into pieces that are worth a task each."""
    return spans(count, max(_VECTORS, _VALUES // size))


class DenseFactor(BaseFactor):
    """A factor in the points' own order, in the array that held their covariances."""

    def __init__(
        self,
        symbolic: DensePattern,
        covariance: PairCovariance,
        points: FloatArray,
        diagonal: FloatArray | float,
        least_noise: float = 0.0,
        progress: bool = False,
    ) -> None:
        super().__init__(symbolic.size, diagonal, least_noise)
        self.symbolic, size = symbolic, self.size
        symbolic.require_room_for_factor()
        self._matrix = matrix = np.empty((size, size))
        read = block_reader(covariance, points)

        def assemble(span: tuple[int, int]) -> None:
            rows, later = slice(*span), slice(span[0], None)
            matrix[rows, later] = read(rows, later)

        parallel_map(assemble, spans(size, math.ceil(_VALUES / size)))
        np.fill_diagonal(matrix, self._diagonal)
        with progress_bar(progress, symbolic.flops * (1 + 1e-9), "factorising") as bar:
            for start, stop in spans(size, _STRIP):
                cost = ((size - start) ** 3 - (size - stop) ** 3) / 3
                run_jobs([Job(cost, partial(self._eliminate, start, stop))], bar)
        self._pivots[:] = matrix.diagonal()
        self._check_pivots()

    def _eliminate(self, start: int, stop: int) -> None:
        if (point := eliminate(self._matrix, start, stop)) is not None:
            raise PivotError(point)

    def _substituted(self, vectors: FloatArray, backward: bool) -> FloatArray:
        result = np.array(self._check(vectors), order="C")
        columns = result.reshape(self.size, -1)
        solve = partial(substitute, self._matrix, columns, backward)
        run_jobs([Job(self.size * columns.size, solve)])
        return result

    def whiten(self, vectors: FloatArray) -> FloatArray:
        return self._substituted(vectors, backward=False)

    def backward_substitution(self, whitened: FloatArray) -> FloatArray:
        return self._substituted(whitened, backward=True)

    def sample(self, white: FloatArray) -> FloatArray:
        """Return L z, whose covariance is K for independent normal z (n, count)."""
        return dtrmm(1.0, self._matrix.T, self._check(white), lower=True)

    def quadratic_forms(self, vectors: FloatArray) -> FloatArray:
        """Return k' inv(K) k for each column k, and overwrite it with W k.

        Columns of fewer than n rows count as having zeros above them.
        """
        substitute(self._matrix, vectors, False)
        return np.einsum("ij,ij->j", vectors, vectors)

    def inverse_diagonal(self, progress: bool = False) -> FloatArray:
        def invert(start: int, stop: int) -> FloatArray:
            return self.quadratic_forms(np.eye(self.size - start, stop - start))

        return np.concatenate(self._map_strips(invert, progress))

    def map_inverse(
        self, function: Callable[[int, int, FloatArray], Result]
    ) -> list[Result]:
        """Return ``function(start, stop, inv(K)[start:, start:stop])`` by strips."""

        def invert(start: int, stop: int) -> Result:
            strip = np.eye(self.size - start, stop - start)
            substitute(self._matrix, strip, False)
            substitute(self._matrix, strip, True)
            return function(start, stop, strip)

        return self._map_strips(invert)

    def _map_strips(
        self, function: Callable[[int, int], Result], progress: bool = False
    ) -> list[Result]:
        results: dict[int, Result] = {}

        def keep(start: int, stop: int) -> None:
            results[start] = function(start, stop)

        jobs = [
            Job((self.size - start) ** 2 * (stop - start), partial(keep, start, stop))
            for start, stop in spans(self.size, _VECTORS)
        ]
        with progress_bar(progress, sum(job.cost for job in jobs), "inverting") as bar:
            run_jobs(jobs, bar)
        return [results[start] for start in sorted(results)]
