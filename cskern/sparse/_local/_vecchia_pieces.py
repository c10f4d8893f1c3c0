"""Vecchia's blocks in pieces, as tasks that carry their own data and return small sums.

The pieces depend on the data alone, and are the same for threads and for an executor.
So no result depends on who works on a piece, or on how often.
"""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from cskern._utils._executor import executor_map
from cskern._utils._threads import parallel_map, progress_bar, single_blas_thread, spans
from cskern._utils._types import FloatArray, IndexArray
from cskern.sparse._covariance import PairCovariance
from cskern.sparse._ill_conditioning import PivotError
from cskern.sparse._likelihood_interface import Derivative
from cskern.sparse._local._conditionals import Conditionals, PointCovariance

Result = TypeVar("Result")

# A piece has about this many pairs, or fewer so that there are enough pieces.
_MOST_PAIRS, _LEAST_PAIRS, _PIECES = 2**22, 2**17, 16


def piece_spans(members: IndexArray) -> list[tuple[int, int]]:
    """Cut blocks into runs that are worth a task each, and fill the widest vectors."""
    count, width = members.shape
    pairs = width * (width - 1) // 2 or 1
    per_piece = min(max(count * pairs // _PIECES, _LEAST_PAIRS), _MOST_PAIRS)
    return spans(count, 8 * (per_piece // pairs // 8 + 1))


class WhitenedBlocks(NamedTuple):
    """Some rows of W times the columns, and their part of log det K.

    ``condition`` is a lower bound of the blocks' worst condition number.
    """

    whitened: FloatArray
    log_determinant: float
    condition: float


def whiten_blocks(
    covariance: PointCovariance,
    members: IndexArray,
    first: int,
    diagonal: FloatArray,
    columns: FloatArray,
    rows: FloatArray | None = None,
) -> WhitenedBlocks:
    """Whiten the blocks from number ``first`` on, and write their ``rows`` of W.

    A `PivotError` has the number of a block that is not positive definite.
    """
    conditionals = Conditionals(covariance, members, diagonal)
    whitened, pivots, norms = conditionals.whiten(columns, rows)
    if not (finite := np.isfinite(norms)).all():
        raise PivotError(first + int(np.argmin(finite)))
    condition = float((norms * diagonal[members[:, -1]]).max())
    return WhitenedBlocks(whitened, -2 * float(np.log(pivots).sum()), condition)


class PieceTask(NamedTuple):
    """The blocks from number ``first`` on, with the sites that they use and no others.

    ``members`` are places among these sites, in as few bytes as hold them. A number in
    place of the ``diagonal`` or the noise's ``shares`` stands for all sites.
    """

    first: int
    members: NDArray[np.unsignedinteger[Any]]
    covariance: PairCovariance
    pos: FloatArray
    columns: FloatArray
    diagonal: FloatArray | float
    shares: FloatArray | float = 1.0
    # Each has the noise's part of its diagonal beside it.
    derivatives: Sequence[tuple[Derivative, float]] = ()


def piece_terms(task: PieceTask) -> WhitenedBlocks:
    """Return the piece's terms, with a triangle R in place of its whitened rows Q R."""
    blocks = whiten_blocks(
        PointCovariance(task.covariance, task.covariance.embed(task.pos)),
        task.members.astype(np.int32),
        task.first,
        np.full(len(task.columns), task.diagonal),
        task.columns,
    )
    with single_blas_thread():
        triangle = np.asarray(np.linalg.qr(blocks.whitened, mode="r"), float)
    return blocks._replace(whitened=triangle)


def piece_products(task: PieceTask) -> FloatArray:
    """Return the piece's `Conditionals.products`."""
    points, size = task.covariance.embed(task.pos), len(task.columns)
    own = PointCovariance(task.covariance, points)

    def compiled(covariance: PairCovariance | None) -> PointCovariance | None:
        if covariance is None:
            return None
        if covariance is task.covariance:
            return own
        moved = covariance.embed(task.pos)
        # Given the very same array, the blocks' distances are not measured again.
        is_same = np.array_equal(moved, points)
        return PointCovariance(covariance, points if is_same else moved)

    derivatives = [
        (diagonal - noise, noise, compiled(above), compiled(below), width)
        for (diagonal, above, below, width), noise in task.derivatives
    ]
    members, diagonal = task.members.astype(np.int32), np.full(size, task.diagonal)
    return Conditionals(own, members, diagonal).products(
        derivatives, np.full(size, task.shares), task.columns
    )


class _Piece(NamedTuple):
    first: int
    members: NDArray[np.unsignedinteger[Any]]
    sites: IndexArray


class Pieces:
    """The blocks of `ConditioningSets`, with the sites at ``pos`` (field_dim, n)."""

    def __init__(
        self, members: IndexArray, pos: FloatArray, executor: Executor | None
    ) -> None:
        self._count, self._pos, self._executor = len(members), pos, executor
        self._pieces = parallel_map(
            lambda span: _renumbered(members, *span), piece_spans(members)
        )

    def map(
        self,
        function: Callable[[PieceTask], Result],
        covariance: PairCovariance,
        columns: FloatArray,
        diagonal: FloatArray,
        shares: FloatArray | None = None,
        derivatives: Sequence[tuple[Derivative, float]] = (),
        progress: bool = False,
    ) -> list[Result]:
        """Apply a function to each piece's task; the arrays have all the sites."""

        def task_of(piece: _Piece) -> PieceTask:
            return PieceTask(
                piece.first,
                piece.members,
                covariance,
                self._pos.take(piece.sites, axis=1),
                columns.take(piece.sites, axis=0),
                _number_if_even(diagonal.take(piece.sites)),
                1.0 if shares is None else _number_if_even(shares.take(piece.sites)),
                derivatives,
            )

        shown = progress and self._count > 0
        with progress_bar(shown, self._count, "conditioning") as bar:

            def done(piece: _Piece | PieceTask) -> None:
                bar.update(len(piece.members))

            if self._executor is None:
                return parallel_map(lambda p: function(task_of(p)), self._pieces, done)
            tasks = parallel_map(task_of, self._pieces)
            return executor_map(self._executor, function, tasks, done)


def _number_if_even(numbers: FloatArray) -> FloatArray | float:
    return numbers if np.ptp(numbers) else float(numbers[0])


def _renumbered(members: IndexArray, start: int, stop: int) -> _Piece:
    """Give a piece its own numbers: for its run of sites, and then for those around."""
    low, high = members[start, -1], members[stop - 1, -1] + 1
    places = members[start:stop] - low
    outside = np.flatnonzero((places < 0) | (places >= high - low))
    around, inverse = np.unique(places.take(outside), return_inverse=True)
    places.put(outside, inverse + (high - low))
    sites = np.append(np.arange(low, high, dtype=np.int32), around + low)
    return _Piece(start, places.astype(np.min_scalar_type(sites.size)), sites)
