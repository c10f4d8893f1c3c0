"""Symbolic factorisation: the non-zero pattern, its elimination order, the fronts."""

from collections.abc import Sequence

import numpy as np

from cskern._utils._memory import require_memory
from cskern._utils._threads import thread_count
from cskern._utils._types import FloatArray, IndexArray
from cskern.sparse._assembly import pair_values
from cskern.sparse._cholesky._dissection import dissect
from cskern.sparse._cholesky._fronts import Fronts, lower_columns
from cskern.sparse._cholesky._schedule import Task, plan_waves
from cskern.sparse._covariance import Block, PairCovariance
from cskern.sparse._search._neighbours import (
    NeighbourSearch,
    Pattern,
    axis_reach,
    too_many_neighbours,
)

# Smaller sets are not dissected: their fronts would be too thin for BLAS.
_LEAF_SIZE = 64
# Two indices, a value, and the pair's entry in the factor with at least as much fill.
_BYTES_PER_PAIR = 32


class SymbolicFactorisation:
    """The pattern and elimination order of the points (n, axes) within some reach.

    It serves any covariance whose non-zero pairs are among its own.

    Attributes
    ----------
    order, rank
        The point that is eliminated at each step, and the step of each point.
    pattern
        Each pair of distinct points once, under its earlier step. Arrays with one
        value for each pair follow this order.
    npivot, nupdate
        The numbers of pivot columns and of update rows in each front.
    neighbours
        The mean number of points within reach of a point, itself included.
    flops
        The floating-point operations of one factorisation.
    """

    def __init__(
        self,
        points: FloatArray,
        blocks: Sequence[Block],
        leaf_size: int = _LEAF_SIZE,
        search: NeighbourSearch | None = None,
    ) -> None:
        self.size = len(points)
        self.search = search or NeighbourSearch(points, blocks)
        pairs = self.search.pairs(bytes_per_pair=_BYTES_PER_PAIR)
        self.neighbours = 1 + 2 * pairs.indices.size / self.size
        node_of, self.parent = self._dissect(pairs, leaf_size)
        # Within a node the points keep the tree's order, which follows space.
        sequence = np.argsort(node_of, kind="stable")
        self.order = self.search.order[sequence]
        self.rank = _inverse_permutation(self.order)
        self.pattern = Pattern(*lower_columns(*pairs, _inverse_permutation(sequence)))
        self.fronts = Fronts(*self.pattern, node_of[sequence], self.parent)
        npivot, nupdate, self.first_descendant = self.fronts.shapes()
        self.npivot, self.nupdate = npivot.astype(float), nupdate.astype(float)
        self.node_flops = self.npivot * (
            self.npivot**2 / 3 + self.nupdate * (npivot + nupdate)
        )
        self.flops = float(self.node_flops.sum())

    def _dissect(self, pairs: Pattern, leaf_size: int) -> tuple[IndexArray, IndexArray]:
        if 2 * pairs.indices.size == self.size * (self.size - 1):
            return np.zeros(self.size, np.int32), np.full(1, -1, np.int32)
        reach = axis_reach(self.search.blocks)
        bounded = np.isfinite(reach)
        coordinates = np.ascontiguousarray(self.search.sorted_points.T[bounded])
        return dissect(coordinates, reach[bounded], *pairs, leaf_size)

    def pair_values(self, covariance: PairCovariance, points: FloatArray) -> FloatArray:
        """Return the covariance of each pair, with the points embedded as given."""
        ordered = points[self.order]
        return pair_values(covariance, ordered, ordered, self.pattern)

    def multiply(
        self, values: FloatArray, diagonal: FloatArray | float, vectors: FloatArray
    ) -> FloatArray:
        """Multiply vectors (n,) or (n, count) by the symmetric matrix of the pairs."""
        half, ordered = self.pattern.matrix(values, self.size), vectors[self.order]
        return (half @ ordered + half.T @ ordered)[self.rank] + (diagonal * vectors.T).T

    def waves(self, cost: FloatArray) -> list[list[Task]]:
        """Schedule a traversal of the tree that has the given cost at each node."""
        return plan_waves(self.parent, self.first_descendant, cost)

    def require_room_for_factor(self) -> None:
        """Refuse unless the factor fits, beside the covariances of the pairs."""
        room = self.fronts.entries + self.pattern.indices.size
        self.require_room("The Cholesky factor", room)

    def require_room(self, what: str, doubles: float, inverting: bool = False) -> None:
        """Refuse unless so many doubles fit, beside a traversal's update matrices."""
        updates = self.nupdate**2
        waiting = updates[[t.stop - 1 for t in self.waves(self.node_flops)[0]]].sum()
        in_work = updates
        if inverting:
            in_work = updates + self.npivot * (self.npivot + 2 * self.nupdate)
        in_work = np.sort(in_work)[-2 * thread_count() :].sum()
        require_memory(
            8 * (doubles + waiting + in_work),
            f"{what} of {self.size:,} points",
            too_many_neighbours(self.neighbours),
        )


def _inverse_permutation(order: np.ndarray) -> IndexArray:
    inverse = np.empty(order.size, dtype=np.int32)
    inverse[order] = np.arange(order.size, dtype=np.int32)
    return inverse
