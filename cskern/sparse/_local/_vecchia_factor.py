"""Vecchia's (1988) sparse factor W of the inverse covariance matrix: W'W ~ inv(K).

Its rows are those of the dense head, one for each later site, and those of the
deviations among repeated measurements.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import TypeVar

import numpy as np
from scipy import sparse

from cskern._utils._threads import (
    parallel_map,
    progress_bar,
    single_blas_thread,
    spans,
)
from cskern._utils._types import FloatArray, IndexArray
from cskern.sparse._cholesky._dense_factor import DenseFactor, DensePattern
from cskern.sparse._covariance import PairCovariance
from cskern.sparse._drift import DriftFit
from cskern.sparse._ill_conditioning import (
    DRAW_JITTERS,
    PivotError,
    with_least_jitter,
)
from cskern.sparse._local._conditionals import Conditionals, PointCovariance, substitute
from cskern.sparse._local._conditioning_sets import ConditioningSets, require_room
from cskern.sparse._local._replicates import Replicates
from cskern.sparse._solver import KrigingData

Result = TypeVar("Result")

# A task has about this many pairs, or fewer so that there are enough tasks.
_MOST_PAIRS, _LEAST_PAIRS, _TASKS = 2**21, 2**17, 16


class VecchiaFactor:
    """The factor, applied to ``columns`` (n, k). It keeps its rows only if asked to.

    ``points`` are those of the sites, and ``noise`` is that of all n data.

    Attributes
    ----------
    whitened
        W times the columns.
    averages
        The columns at the sites.

    Raises
    ------
    PivotError
        If a block is not positive definite in floating point.
    """

    def __init__(
        self,
        sets: ConditioningSets,
        covariance: PairCovariance,
        points: FloatArray,
        noise: FloatArray | float,
        columns: FloatArray,
        progress: bool = False,
        keep_rows: bool = False,
    ) -> None:
        self.sets, self.compiled = sets, PointCovariance(covariance, points)
        self.replicates = Replicates(sets, np.broadcast_to(noise, len(columns)))
        self.averages, deviations = self.replicates.split(columns)
        self._diagonal = covariance.at_zero + self.replicates.noise
        self._rows = np.empty(sets.members.shape if keep_rows else (0, 0))
        head, least = sets.head, float(self.replicates.noise.min())
        with single_blas_thread():
            try:
                self.head = DenseFactor(
                    DensePattern(head.size, head.size, covariance.is_compact),
                    covariance,
                    points[head],
                    self._diagonal[head],
                    least,
                    progress and not len(sets.members),
                )
            except PivotError as error:
                raise PivotError(int(sets.datum_of[head[error.args[0]]])) from None
            first = self.head.whiten(self.averages[head])
        parts = self.map_blocks(self._whiten, progress)
        self.whitened = np.vstack([first, *(part[0] for part in parts), deviations])
        self.log_determinant = sum(
            (part[1] for part in parts),
            self.head.log_determinant + self.replicates.log_determinant,
        )
        self._condition = max((part[2] for part in parts), default=0.0)

    def map_blocks(
        self, function: Callable[[Conditionals, slice], Result], progress: bool = False
    ) -> list[Result]:
        """Apply a function to pieces of the blocks, which no thread count changes."""
        count, width = self.sets.members.shape
        pairs = width * (width - 1) // 2 or 1
        per_task = min(max(count * pairs // _TASKS, _LEAST_PAIRS), _MOST_PAIRS)
        pieces = [
            slice(*span) for span in spans(count, 4 * (per_task // pairs // 4 + 1))
        ]

        def run(piece: slice) -> Result:
            members = self.sets.members[piece]
            return function(Conditionals(self.compiled, members, self._diagonal), piece)

        with progress_bar(progress and count > 0, count, "conditioning") as bar:
            return parallel_map(run, pieces, lambda p: bar.update(p.stop - p.start))

    def _whiten(
        self, conditionals: Conditionals, piece: slice
    ) -> tuple[FloatArray, float, float]:
        rows, members = conditionals.rows(), self.sets.members[piece]
        norms = np.einsum("ij,ij->i", rows, rows)
        if not (finite := np.isfinite(norms)).all():
            raise PivotError(int(self.sets.datum_of[members[np.argmin(finite), -1]]))
        if self._rows.size:
            self._rows[piece] = rows
        return (
            self._matrix(rows, members) @ self.averages,
            -2 * float(np.log(rows[:, -1]).sum()),
            # Each is a lower bound of the norm of a scaled block's inverse.
            float((norms * self._diagonal[members[:, -1]]).max()),
        )

    def _matrix(self, rows: FloatArray, members: IndexArray) -> sparse.csr_array:
        index = np.int32 if rows.size < 2**31 else np.int64
        starts = np.arange(0, rows.size + 1, members.shape[1], dtype=index)
        entries = rows.ravel(), members.ravel(), starts
        return sparse.csr_array(entries, (len(members), len(self.averages)))

    def condition_above(self, limit: float) -> float | None:
        """Return an estimate of the blocks' worst condition, if above the limit."""
        with single_blas_thread():
            head = self.head.condition if self.head.condition_exceeds(limit) else 0.0
        return worst if (worst := max(head, self._condition)) > limit else None

    def transposed(self, whitened: FloatArray) -> FloatArray:
        """Return W' y, for y in the range of W. It needs the rows."""
        head, members = self.sets.head, self.sets.members
        first, later, deviations = np.split(
            whitened, [head.size, head.size + len(members)]
        )
        averages = self._matrix(self._rows, members).T @ later
        with single_blas_thread():
            averages[head] += self.head.backward_substitution(first)
        return self.replicates.split_transposed(averages, deviations)

    def sample(self, white: FloatArray) -> FloatArray:
        """Return inv(W) z, with z (n, count) by rank. It needs the rows."""
        sets, columns = self.sets, white.reshape(len(white), -1)
        values = np.empty((len(self.averages), columns.shape[1]))
        with single_blas_thread():
            values[sets.head] = self.head.sample(columns[: sets.head.size])
        values[sets.members[:, -1]] = columns[sets.ranks]
        blocks = np.argsort(sets.ranks).astype(np.int32)
        step = 1 + 2**26 // (sets.members.shape[1] * values.shape[1])
        for start, stop in spans(blocks.size, step):  # Ctrl-C is answered in between
            substitute(sets.members, self._rows, blocks[start:stop], values)
        return values[sets.site_of].reshape(white.shape)


def vecchia_factor(
    sets: ConditioningSets,
    covariance: PairCovariance,
    points: FloatArray,
    noise: FloatArray | float,
    columns: FloatArray,
    progress: bool = False,
    keep_rows: bool = False,
    regularise: bool = False,
) -> VecchiaFactor:
    """Return the factor, or raise a LinAlgError that names the cause and the remedy.

    With ``regularise``, blocks that are singular to rounding get about their rounding
    error added to the diagonal, with a warning.
    """

    def attempt(jitter: float) -> VecchiaFactor:
        given = sets, covariance, points, noise + jitter, columns
        return VecchiaFactor(*given, progress, keep_rows)

    entries, is_singular = sets.head.size, VecchiaFactor.condition_above
    return with_least_jitter(
        attempt, is_singular, covariance, noise, entries, regularise
    )


def square_root(
    covariance: PairCovariance, points: FloatArray, conditioning: int, progress: bool
) -> Callable[[FloatArray], FloatArray]:
    """Return the map from white noise (n, count) to fields at distinct points."""
    require_room(len(points), conditioning, 0, with_rows=True)
    sets = ConditioningSets(covariance, points, conditioning)
    build = partial(vecchia_factor, sets, covariance, points[sets.datum_of])
    nothing = np.empty((len(points), 0))
    *smaller, last = (share * covariance.variance for share in DRAW_JITTERS)
    for jitter in smaller:
        with suppress(np.linalg.LinAlgError):
            return build(jitter, nothing, progress, keep_rows=True).sample
    return build(last, nothing, progress, keep_rows=True, regularise=True).sample


def drift_weights(data: KrigingData, conditioning: int, regularise: bool) -> FloatArray:
    """Return the matrix (p, n) from values to the drift's generalised least squares."""
    covariance, points, noise, drift, _ = data
    if not drift.shape[1]:
        return drift.T
    require_room(len(points), conditioning, drift.shape[1], with_rows=True)
    sets = ConditioningSets(covariance, points, conditioning)
    given = sets, covariance, points[sets.datum_of], noise, drift
    factor = vecchia_factor(*given, keep_rows=True, regularise=regularise)
    weights = factor.transposed(DriftFit(factor.whitened).basis).T
    # This product is R of W F = Q R. Taking it anew keeps the estimate unbiased however
    # the weights were rounded.
    with single_blas_thread():
        return np.asarray(np.linalg.solve(weights @ drift, weights), float)
