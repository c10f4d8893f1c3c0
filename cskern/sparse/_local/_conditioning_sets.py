"""Which data each datum is conditioned on: its nearest predecessors, coarse to fine."""

import math

import numpy as np
from scipy.linalg import qr

from cskern._utils._memory import require_memory
from cskern._utils._positions import distinct_columns
from cskern._utils._threads import parallel_map, spans, thread_count
from cskern._utils._types import BoolArray, FloatArray, IndexArray
from cskern.sparse._covariance import PairCovariance
from cskern.sparse._local._ordering import CoarseToFine, axis_scales, irrational_shift
from cskern.sparse._local._predecessors import find_predecessors
from cskern.sparse._search._kd_tree import KdTree

# A query is moved by this share of its point's spacing. That is far above the rounding
# of map coordinates, which would otherwise choose among a lattice's equal distances.
_NUDGE = 2e-3
_LEAF_SIZE, _QUERIES_PER_TASK = 24, 4096
# This share of a sample is the start of the order, which tells most about long ranges.
_COARSE_SHARE = 0.25
# The geometry is compared on so many blocks.
_PROBES = 200


def require_room(size: int, conditioning: int, columns: int, with_rows: bool) -> None:
    """Refuse unless the sets fit, beside a factor's columns and any rows it keeps."""
    width = min(conditioning + 1, size)
    stored = (size - width) * width * (12 if with_rows else 6)
    # A thread has about six half matrices, for each of up to eight blocks.
    working = 8 * width**2 * (1 if width == size else 1 + 24 * thread_count())
    require_memory(
        stored + working + size * (200 + 40 * columns),
        f"Conditioning {size:,} points on {width - 1:,} neighbours each",
        "Give cskern.LocalSolver a smaller conditioning, or use fewer points.",
    )


class ConditioningSets:
    """The blocks of Vecchia's approximation, for the geometry of one covariance.

    Data at one place share a site. Sites that are near each other have close numbers,
    so that blocks are read from the cache. With ``sample``, there are only about so
    many blocks, which determine the ``drift``, and only the sites that they need.

    Attributes
    ----------
    head
        The first ``conditioning + 1`` sites of the order, which are one dense block.
    members
        A row for each later site: its nearest predecessors, and then itself. Rows
        ascend by their own site, so that a run of them is compact in space.
    ranks
        For each of these rows, the site's place in the order.
    data, site_of
        The data that lie on the sites, and the site of each of those.
    datum_of
        A datum on each site.
    """

    def __init__(
        self,
        covariance: PairCovariance,
        points: FloatArray,
        conditioning: int,
        sample: int | None = None,
        drift: FloatArray | None = None,
    ) -> None:
        distinct, places = distinct_columns(points.T)
        ordering = CoarseToFine(covariance, points.take(distinct, axis=0))
        by_rank, size = distinct[ordering.order], distinct.size
        head = min(conditioning + 1, size)
        wanted = np.ones(size, dtype=bool)
        if sample is not None and drift is not None and sample < size:
            wanted = _sampled(sample, drift[by_rank])
        members, layout = _nearest_predecessors(ordering, head, wanted)
        self.ranks = members[:, -1].copy()
        if not wanted.all():
            wanted[:head] = wanted[members] = True
            layout = layout[wanted[layout]]
        site_at = np.full(size, -1, dtype=np.int32)
        site_at[layout] = np.arange(layout.size)
        parts = [members[i:j] for i, j in spans(len(members), _QUERIES_PER_TASK)]
        parallel_map(lambda part: np.copyto(part, site_at.take(part)), parts)
        self.head, self.members = site_at[:head].copy(), members
        self.datum_of = by_rank[layout]
        site_at[ordering.order] = site_at.copy()
        self.data = np.flatnonzero(site_at[places] >= 0)
        self.site_of = site_at[places[self.data]]
        self._points = points.take(self.datum_of, axis=0)
        self._scales = axis_scales(covariance)

    def distortion(self, covariance: PairCovariance, points: FloatArray) -> float:
        """Return `Likelihood.distortion`, from the sites' points as they are now."""
        scales = axis_scales(covariance)
        if not len(self.members) or (
            np.array_equal(points, self._points)
            and np.array_equal(scales, self._scales)
        ):
            return 0.0
        blocks = self.members[:: math.ceil(len(self.members) / _PROBES)]
        before, now = (
            np.linalg.norm((x[blocks[:, :-1]] - x[blocks[:, -1:]]) * factors, axis=-1)
            for x, factors in ((self._points, self._scales), (points, scales))
        )
        # Sites that are apart by rounding alone tell nothing.
        apart = before > 1e-6 * before.max(axis=1, keepdims=True)
        stretches = np.maximum(now[apart] / before[apart], np.finfo(float).tiny)
        return max(float(np.ptp(np.log(stretches))), np.finfo(float).eps)


def _sampled(count: int, drift: FloatArray) -> BoolArray:
    """Choose ranks: the first ones, and others evenly, which is all over the data."""
    size, coarse = len(drift), int(_COARSE_SHARE * count)
    wanted = np.arange(size) < coarse
    wanted[np.linspace(coarse, size - 1, count - coarse).astype(int)] = True
    if terms := drift.shape[1]:
        # A rare category must not be missed.
        wanted[qr(drift.T, mode="r", pivoting=True)[1][:terms]] = True
    return wanted


def _nearest_predecessors(
    ordering: CoarseToFine, head: int, wanted: BoolArray
) -> tuple[IndexArray, IndexArray]:
    """Return the blocks of the wanted ranks after the head, and all ranks by place."""
    coordinates = ordering.coordinates
    size, axes = coordinates.shape
    # A rank is sought in a prefix of the order of which at least half comes before it.
    ends = [size]
    while ends[-1] > head:
        ends.append(max((ends[-1] + 1) // 2, head))
    trees = parallel_map(
        lambda end: KdTree(coordinates[:end], None, _LEAF_SIZE), ends[:-1]
    )
    layout = np.array(trees[0].order) if trees else np.arange(size, dtype=np.int32)
    own = layout[(layout >= head) & wanted[layout]]
    members = np.empty((own.size, head), dtype=np.int32)
    row_of = np.empty(size, dtype=np.int32)
    row_of[own] = np.arange(own.size)
    tasks = []
    for tree, first in zip(trees, ends[1:], strict=True):
        ranks = np.asarray(tree.order)
        ranks = ranks[(ranks >= first) & wanted[ranks]]
        tasks += [(tree, ranks[i:j]) for i, j in spans(ranks.size, _QUERIES_PER_TASK)]
    nudge = _NUDGE * irrational_shift(axes)

    def search(task: tuple[KdTree, IndexArray]) -> None:
        tree, ranks = task
        rows = np.empty((ranks.size, head), dtype=np.int32)
        rows[:, -1] = ranks
        steps = np.outer(ordering.spacing[ranks], nudge)
        find_predecessors(tree, coordinates.take(ranks, axis=0) + steps, rows)
        members[row_of[ranks]] = rows

    parallel_map(search, tasks)
    return members, layout
