"""Vecchia's (1988) sparse factor W of the inverse covariance matrix: W'W ~ inv(K).

Its rows are those of the dense head, one for each later site, and those of the
deviations among repeated measurements.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial

import numpy as np
from scipy import sparse

from cskern._utils._threads import parallel_map, progress_bar, single_blas_thread, spans
from cskern._utils._types import FloatArray
from cskern.sparse._cholesky._dense_factor import DenseFactor, DensePattern
from cskern.sparse._covariance import PairCovariance
from cskern.sparse._drift import DriftFit
from cskern.sparse._ill_conditioning import (
    DRAW_JITTERS,
    PivotError,
    with_least_jitter,
)
from cskern.sparse._local._conditionals import PointCovariance, substitute
from cskern.sparse._local._conditioning_sets import ConditioningSets, require_room
from cskern.sparse._local._replicates import Replicates
from cskern.sparse._local._vecchia_pieces import (
    WhitenedBlocks,
    piece_spans,
    whiten_blocks,
)
from cskern.sparse._solver import KrigingData


class OuterRows:
    """The first and the last rows of the factor: the head's and the deviations'.

    They are applied to ``columns`` (n, k). ``noise`` is that of all n data.

    Attributes
    ----------
    averages, diagonal
        The columns at the sites, and each site's total variance.
    first, last
        These rows of W times the columns.

    Raises
    ------
    PivotError
        If the head is not positive definite in floating point.
    """

    def __init__(
        self,
        sets: ConditioningSets,
        covariance: PairCovariance,
        head_points: FloatArray,
        noise: FloatArray | float,
        columns: FloatArray,
        progress: bool,
    ) -> None:
        self.replicates = Replicates(sets, np.broadcast_to(noise, len(columns)))
        self.averages, self.last = self.replicates.split(columns)
        self.diagonal = covariance.at_zero + self.replicates.noise
        head, least = sets.head, float(self.replicates.noise.min())
        with single_blas_thread():
            try:
                self.head = DenseFactor(
                    DensePattern(head.size, head.size, covariance.is_compact),
                    covariance,
                    head_points,
                    self.diagonal[head],
                    least,
                    progress and not len(sets.members),
                )
            except PivotError as error:
                raise PivotError(int(sets.datum_of[head[error.args[0]]])) from None
            self.first = self.head.whiten(self.averages[head])

    def around(self, parts: Sequence[WhitenedBlocks]) -> WhitenedBlocks:
        """Join these rows to those of the blocks, whose condition is kept."""
        own = self.head.log_determinant + self.replicates.log_determinant
        return WhitenedBlocks(
            np.vstack([self.first, *(part.whitened for part in parts), self.last]),
            sum((part.log_determinant for part in parts), own),
            max((part.condition for part in parts), default=0.0),
        )

    def condition_above(self, limit: float, of_blocks: float) -> float | None:
        """Return the worse condition, the head's or the blocks', if above the limit."""
        with single_blas_thread():
            head = self.head.condition if self.head.condition_exceeds(limit) else 0.0
        return worst if (worst := max(head, of_blocks)) > limit else None


@contextmanager
def naming_the_datum(sets: ConditioningSets) -> Iterator[None]:
    """Give a block's `PivotError` the number of its datum."""
    try:
        yield
    except PivotError as error:
        raise PivotError(int(sets.datum_of[sets.members[error.args[0], -1]])) from None


class VecchiaFactor:
    """The whole factor, applied to ``columns`` (n, k).

    ``points`` are those of the sites, and ``noise`` is that of all n data.

    Attributes
    ----------
    whitened
        W times the columns.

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
    ) -> None:
        outer = OuterRows(sets, covariance, points[sets.head], noise, columns, progress)
        self.sets, self._outer, self._rows = sets, outer, np.empty(sets.members.shape)
        compiled, count = PointCovariance(covariance, points), len(sets.members)

        def whiten(span: tuple[int, int]) -> WhitenedBlocks:
            members, rows = sets.members[slice(*span)], self._rows[slice(*span)]
            return whiten_blocks(
                compiled, members, span[0], outer.diagonal, outer.averages, rows
            )

        with (
            progress_bar(progress and count > 0, count, "conditioning") as bar,
            naming_the_datum(sets),
        ):
            parts = parallel_map(
                whiten, piece_spans(sets.members), lambda s: bar.update(s[1] - s[0])
            )
        self.whitened, _, self._condition = outer.around(parts)

    def _matrix(self) -> sparse.csr_array:
        rows, members = self._rows, self.sets.members
        index = np.int32 if rows.size < 2**31 else np.int64
        starts = np.arange(0, rows.size + 1, members.shape[1], dtype=index)
        entries = rows.ravel(), members.ravel(), starts
        return sparse.csr_array(entries, (len(members), self.sets.datum_of.size))

    def condition_above(self, limit: float) -> float | None:
        """Return an estimate of the blocks' worst condition, if above the limit."""
        return self._outer.condition_above(limit, self._condition)

    def transposed(self, whitened: FloatArray) -> FloatArray:
        """Return W' y, for y in the range of W."""
        head, members = self.sets.head, self.sets.members
        first, later, deviations = np.split(
            whitened, [head.size, head.size + len(members)]
        )
        averages = self._matrix().T @ later
        with single_blas_thread():
            averages[head] += self._outer.head.backward_substitution(first)
        return self._outer.replicates.split_transposed(averages, deviations)

    def sample(self, white: FloatArray) -> FloatArray:
        """Return inv(W) z, with z (n, count) by rank."""
        sets, columns = self.sets, white.reshape(len(white), -1)
        values = np.empty((sets.datum_of.size, columns.shape[1]))
        with single_blas_thread():
            values[sets.head] = self._outer.head.sample(columns[: sets.head.size])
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
    regularise: bool = False,
) -> VecchiaFactor:
    """Return the factor, or raise a LinAlgError that names the cause and the remedy.

    With ``regularise``, blocks that are singular to rounding get about their rounding
    error added to the diagonal, with a warning.
    """

    def attempt(jitter: float) -> VecchiaFactor:
        given = sets, covariance, points, noise + jitter, columns
        return VecchiaFactor(*given, progress)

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
            return build(jitter, nothing, progress).sample
    return build(last, nothing, progress, regularise=True).sample


def drift_weights(data: KrigingData, conditioning: int, regularise: bool) -> FloatArray:
    """Return the matrix (p, n) from values to the drift's generalised least squares."""
    covariance, points, noise, drift, _ = data
    if not drift.shape[1]:
        return drift.T
    require_room(len(points), conditioning, drift.shape[1], with_rows=True)
    sets = ConditioningSets(covariance, points, conditioning)
    given = sets, covariance, points[sets.datum_of], noise, drift
    factor = vecchia_factor(*given, regularise=regularise)
    weights = factor.transposed(DriftFit(factor.whitened).basis).T
    # This product is R of W F = Q R. Taking it anew keeps the estimate unbiased however
    # the weights were rounded.
    with single_blas_thread():
        return np.asarray(np.linalg.solve(weights @ drift, weights), float)
