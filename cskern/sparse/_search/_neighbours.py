"""Which points lie within reach of which, in time and memory linear in the pairs."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse

from cskern._utils._memory import require_memory
from cskern._utils._threads import parallel_map, spans
from cskern._utils._types import FloatArray, IndexArray, OffsetArray
from cskern.sparse._covariance import Block
from cskern.sparse._search._kd_tree import KdTree, RangeQuery

# A task's pairs stay in cache, and still outweigh the cost of starting it.
_PAIRS_PER_TASK = 2**17
_QUERIES_PER_TASK = 2**13
_SAMPLE = 1000


class Pattern(NamedTuple):
    """Pairs in compressed rows: row i has ``indices[indptr[i]:indptr[i + 1]]``."""

    indptr: OffsetArray
    indices: IndexArray

    def matrix(self, values: FloatArray, columns: int) -> sparse.csr_array:
        """Return a sparse matrix that shares these arrays."""
        # SciPy would otherwise widen all the indices to match.
        narrow = self.indices.size <= np.iinfo(np.int32).max
        indptr = self.indptr.astype(np.int32) if narrow else self.indptr
        shape = (indptr.size - 1, columns)
        return sparse.csr_array((values, self.indices, indptr), shape=shape)


def row_spans(
    indptr: OffsetArray, size: int = _PAIRS_PER_TASK
) -> list[tuple[int, int]]:
    """Cut rows into (start, stop) pieces of about equal load, at most about ``size``.

    A row counts as its pairs and one more.
    """
    load = indptr + np.arange(indptr.size)
    marks = np.linspace(0, load[-1], math.ceil(load[-1] / size) + 1)
    return list(pairwise(np.unique(np.searchsorted(load, marks)).tolist()))


def offsets(counts: OffsetArray) -> OffsetArray:
    """Return where each row starts, and the end of the last, from their lengths."""
    return np.concatenate([[0], np.cumsum(counts, dtype=np.int64)])


def axis_ranges(blocks: Sequence[Block]) -> IndexArray:
    """Return each block's first axis, and the one after its last."""
    ends = np.cumsum([0, *(block.axes for block in blocks)], dtype=np.int32)
    return np.column_stack([ends[:-1], ends[1:]])


def axis_reach(blocks: Sequence[Block]) -> FloatArray:
    """Return the reach along each axis of the embedding."""
    return np.repeat([float(b.reach) for b in blocks], [b.axes for b in blocks])


def too_many_neighbours(neighbours: float) -> str:
    """Return the cause and the remedy of a problem that does not fit in memory."""
    return (
        f"A point has {neighbours:,.0f} neighbours within the support on average. "
        "Shorten the support (len_scale), taper the model with a shorter one "
        "(cskern.Tapered), or use fewer points."
    )


class NeighbourSearch:
    """An index of points (n, axes) that finds those within reach in every block."""

    def __init__(
        self, points: FloatArray, blocks: Sequence[Block], leaf_size: int = 32
    ) -> None:
        self.blocks = tuple(blocks)
        reach = axis_reach(blocks)
        scale = 1 / reach if np.all(reach > 0) else None
        self.tree = KdTree(points, scale, leaf_size)
        self.order: IndexArray = np.asarray(self.tree.order)
        self.sorted_points: FloatArray = np.asarray(self.tree.points)

    def _query(self, reach: Sequence[float] | None) -> RangeQuery:
        radii = np.array(reach or [block.reach for block in self.blocks], dtype=float)
        bounded = np.isfinite(radii)
        return RangeQuery(self.tree, axis_ranges(self.blocks)[bounded], radii[bounded])

    def mean_neighbours(
        self, queries: FloatArray | None = None, reach: Sequence[float] | None = None
    ) -> float:
        """Estimate from a sample how many points a query (or a point) reaches."""
        queries = self.sorted_points if queries is None else queries
        picks = np.linspace(0, len(queries) - 1, min(len(queries), _SAMPLE))
        return float(self.count(queries[picks.astype(int)], reach).mean())

    def count(
        self, queries: FloatArray | None, reach: Sequence[float] | None = None
    ) -> OffsetArray:
        """Return the length of each row that `pairs` would give."""
        query = self._query(reach)
        rows = self.sorted_points if queries is None else queries
        counts = np.empty(len(rows), dtype=np.int64)

        def count_span(span: tuple[int, int]) -> None:
            earlier = span[0] if queries is None else -1
            query.count(rows[slice(*span)], counts[slice(*span)], earlier)

        parallel_map(count_span, spans(len(rows), _QUERIES_PER_TASK))
        return counts

    def pairs(
        self,
        queries: FloatArray | None = None,
        reach: Sequence[float] | None = None,
        counts: OffsetArray | None = None,
        bytes_per_pair: int = 12,
    ) -> Pattern:
        """Return the points within reach of each query, by their input number.

        Without queries, return each pair of distinct points once, with both numbered
        as in `sorted_points`. ``reach`` replaces that of the blocks, and
        ``bytes_per_pair`` is what the caller will need in all.
        """
        rows = self.sorted_points if queries is None else queries
        share = 0.5 if queries is None else 1.0

        def require_room(pairs: float) -> None:
            require_memory(
                pairs * bytes_per_pair,
                f"The covariance of {pairs:,.0f} pairs of points",
                too_many_neighbours(pairs / share / len(rows)),
            )

        if counts is None:
            # Counting a hopeless case in full could itself take minutes.
            if len(rows) > 10 * _SAMPLE:
                require_room(self.mean_neighbours(rows, reach) * len(rows) * share)
            counts = self.count(queries, reach)
        indptr = offsets(counts)
        require_room(indptr[-1])
        indices = np.empty(indptr[-1], dtype=np.int32)
        query = self._query(reach)

        def collect(span: tuple[int, int]) -> None:
            start, stop = span
            earlier = start if queries is None else -1
            query.collect(rows[start:stop], indptr[start : stop + 1], indices, earlier)
            if queries is not None:
                found = indices[indptr[start] : indptr[stop]]
                found[:] = self.order.take(found)

        parallel_map(collect, row_spans(indptr))
        return Pattern(indptr, indices)
