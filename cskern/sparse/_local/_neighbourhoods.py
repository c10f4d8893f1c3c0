"""Choose the data from which a cell is kriged: the nearest ones at every scale.

The nearest data alone may all lie on one survey line, in one borehole or on one side
of a gap. So a neighbourhood also takes the nearest among the first quarter of the
coarse-to-fine order, among the first sixteenth, and so on.
"""

import copy
import math
from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import chain
from typing import Any, Self

import numpy as np
from scipy.spatial import KDTree

from cskern._numerics._special import ball_volume
from cskern._utils._threads import parallel_map, spans, thread_count
from cskern._utils._types import BoolArray, FloatArray, IndexArray, OffsetArray
from cskern.sparse._local._cells import Cells, Subdivision, leaves_of
from cskern.sparse._local._ordering import FINEST, CoarseToFine, irrational_shift
from cskern.sparse._search._neighbours import Pattern, offsets
from cskern.sparse._solver import Region

# Each coarser scale gives this share of the number of nearest data.
_COARSE_SHARE = 0.3
# Even data screen far ones. After so many scales each gives half as many as the last,
# so that the size of a neighbourhood does not grow with the number of data.
_FULL_LEVELS = 3
# Factors on the counts at the coarser scales: among even data, at their edge, between
# lines of data, and in a gap. The count of nearest data grows a third as much.
_GROWTH = (1.0, 2.0, 3.0, 5.0)
# At an edge, and between lines, the nearest data reach this many times as far as even
# data of their spacing would. In a gap, this share of their ball is all but empty.
_UNEVEN, _EMPTY = (1.25, 2.0), 0.25
# Data are added to all neighbourhoods until none has a larger leverage on the drift.
_LEVERAGE = 0.3
# Each point of a large block adds up to this share of the number of nearest data, and
# all its points together this multiple.
_POINT_SHARE, _BLOCK_MULTIPLE = 0.5, 10
# The typical reach of the nearest data is the median at so many of them.
_RADIUS_SAMPLE = 300
# An excerpt follows a region's outline with about so many cells; with over two axes,
# with four times as many.
_OUTLINE_CELLS = 256

# Tells, from the numbers of cells and the ranks of data, which of these are left out.
IsGone = Callable[[OffsetArray, IndexArray], BoolArray]


class Neighbourhoods:
    """The data's k-d trees at all scales. Data are numbered by their rank.

    ``drift`` has a row for each rank. With ``latlon``, the first three axes hold points
    on a sphere about the embedding's origin.
    """

    def __init__(
        self, ordering: CoarseToFine, drift: FloatArray, nearest: int, latlon: bool
    ) -> None:
        self.nearest, self.search_coordinates = nearest, ordering.frame.of
        # Neither a sphere's radius nor a constant coordinate is a dimension to fill.
        dim = sum(axis.min() < axis.max() for axis in ordering.coordinates.T)
        self._dim = dim = max(int(dim) - latlon, 1)
        self._globe = None
        if latlon:
            middle = self.search_coordinates(np.zeros_like(ordering.frame.corner))[:3]
            self._globe = middle, np.linalg.norm(ordering.coordinates[0, :3] - middle)
        self._log_spacing = np.log(ordering.spacing)
        self._coordinates, self._moved = _told_apart(ordering)
        self._even_radius = (nearest / ball_volume(dim)) ** (1 / dim)
        self._coarse = math.ceil(_COARSE_SHARE * nearest)
        self.anchors = _drift_anchors(drift, self._coarse)
        self._size, axes = self._coordinates.shape
        self._holds_all = self._size <= nearest
        self._level_sizes = [self._size]
        while (size := self._level_sizes[-1] // 4) > 2 * self._coarse:
            self._level_sizes.append(size)
        radii = self.radius(
            self._coordinates[:: math.ceil(self._size / _RADIUS_SAMPLE)]
        )
        self._subdivision = Subdivision(axes, np.sort(radii)[radii.size // 2])

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_trees"}

    @cached_property
    def _trees(self) -> list[KDTree]:
        def build(size: int) -> KDTree:
            return KDTree(self._coordinates[:size], 24, False, balanced_tree=False)

        return parallel_map(build, self._level_sizes)

    def radius(self, centres: FloatArray) -> FloatArray:
        """Return the distance to the last of the nearest data; inf if these are all."""
        if self._holds_all:
            return np.full(len(centres), np.inf)
        return self._distance_to(0, centres, self.nearest)

    def cells(self, coordinates: FloatArray) -> Cells:
        """Return the cells of targets, which are given in search coordinates."""
        return leaves_of(self._subdivision.generations(coordinates, self.radius))

    def excerpt(self, region: Region) -> tuple[OffsetArray, Self]:
        """Return the ranks that a region's cells can draw on, and a copy with these."""
        is_used = np.zeros(self._size, dtype=bool)
        for found in chain([self.anchors], self._ranks_near(region)):
            is_used[found] = True
        ranks, part = np.flatnonzero(is_used), copy.copy(self)
        part._coordinates = self._coordinates[ranks]
        part._log_spacing, part._size = self._log_spacing[ranks], ranks.size
        part.anchors = np.searchsorted(ranks, self.anchors).astype(np.int32)
        part._level_sizes = np.searchsorted(ranks, self._level_sizes).tolist()
        return ranks, part

    def _ranks_near(self, region: Region) -> Iterator[Any]:
        """Find, without halving cells to the end, all that searches in them can find.

        The k nearest data of a place within h of a centre lie within 2 h + r of that
        centre, if r is the reach of its own k nearest.
        """
        points = self.search_coordinates(region.points)
        spread = self.search_coordinates(region.points[0] + region.spread) - points[0]
        enough = _OUTLINE_CELLS * (4 if points.shape[1] > 2 else 1)
        levels = list(range(len(self._trees)))
        for centres, diagonal, is_leaf, *_ in self._subdivision.generations(
            points, self.radius, spread
        ):
            yield self._query(0, centres, self.nearest)[1]
            moves = np.where(is_leaf & (not region.has_blocks), 0.0, diagonal)
            # A coarser level has fewer data to save by a close outline.
            last = [level for level in levels if len(centres) >= enough >> level]
            for level in levels if is_leaf.any() else last:
                chosen = is_leaf | (level in last)
                yield from self._ranks_within(level, centres[chosen], 2 * moves[chosen])
            if not (levels := [level for level in levels if level not in last]):
                return

    def _ranks_within(
        self, level: int, centres: FloatArray, margins: FloatArray
    ) -> Iterator[OffsetArray]:
        """Find the data within a margin beyond the most that `around` asks for."""
        growth = _GROWTH[-1]
        most = growth * self._coarse if level else (2 + growth) / 3 * self.nearest
        reach = self._distance_to(level, centres, most) + margins
        reach = reach * (1 + 1e-9) + 2 * self._moved  # all repeats of a point, or none
        for start, stop in spans(len(centres), 64):
            balls = centres[start:stop], reach[start:stop]
            found = self._trees[level].query_ball_point(*balls, return_sorted=False)
            yield np.fromiter(
                chain.from_iterable(found), np.int64, sum(map(len, found))
            )

    def _distance_to(self, level: int, centres: FloatArray, count: float) -> FloatArray:
        tree, workers = self._trees[level], thread_count() if len(centres) > 200 else 1
        return tree.query(centres, [min(round(count), tree.n)], workers=workers)[0][
            :, 0
        ]

    def around(
        self, centres: FloatArray, enlarged: float = 1.0, is_gone: IsGone | None = None
    ) -> Pattern:
        """Return the data of each cell, in ascending order."""

        def query(level: int, cells: OffsetArray, count: float) -> tuple[Any, Any]:
            if is_gone is None:
                return self._query(level, centres[cells], count)
            return self._query_past(level, centres, cells, count, is_gone)

        distances, near = query(0, np.arange(len(centres)), self.nearest)
        growths, keys = self._growth(self._along_globe(centres, distances), near), []
        for growth in np.unique(growths):
            cells = np.flatnonzero(growths == growth)
            found = [near[cells], np.tile(self.anchors, (cells.size, 1))]
            if (more := enlarged * (2 + growth) / 3) > 1:
                found.append(query(0, cells, more * self.nearest)[1])
            for level in range(1, len(self._trees)):
                count = enlarged * growth * self._coarse
                if growth == 1 and level > _FULL_LEVELS:
                    count = max(count / 2 ** (level - _FULL_LEVELS), 1)
                found.append(query(level, cells, count)[1])
            keys.append((cells[:, None] * self._size + np.hstack(found)).ravel())
        return self._from_keys(keys, is_gone)

    def covering(
        self, members: Pattern, cells: OffsetArray, blocks: FloatArray
    ) -> Pattern:
        """Add to some cells the data nearest to each point of their block.

        ``blocks`` has the points' coordinates, as (cells, points, axes).
        """
        most = _BLOCK_MULTIPLE * self.nearest
        if blocks.shape[1] > most:  # no stride would do, as the points form a lattice
            blocks = blocks[
                :, np.random.default_rng(0).permutation(blocks.shape[1])[:most]
            ]
        count = max(min(_POINT_SHARE * self.nearest, most / blocks.shape[1]), 1)
        found = self._query(0, blocks.reshape(-1, blocks.shape[2]), count)[1]
        added = cells[:, None] * self._size + found.reshape(cells.size, -1)
        sizes = np.diff(members.indptr)
        present = np.repeat(np.arange(sizes.size) * self._size, sizes) + members.indices
        return self._from_keys([present, added.ravel()])

    def _from_keys(self, keys: list[Any], is_gone: IsGone | None = None) -> Pattern:
        ordered = np.sort(np.concatenate(keys))
        cell, members = np.divmod(ordered[np.diff(ordered, prepend=-1) > 0], self._size)
        if is_gone is not None:
            kept = ~is_gone(cell, members)
            cell, members = cell[kept], members[kept]
        return Pattern(offsets(np.bincount(cell)), members.astype(np.int32))

    def _along_globe(self, centres: FloatArray, distances: FloatArray) -> FloatArray:
        """Take out of distances the height of their centre, which is no gap in data."""
        if self._globe is None:
            return distances
        middle, radius = self._globe
        own = np.linalg.norm(centres[:, :3] - middle, axis=1, keepdims=True)
        return np.sqrt(np.maximum(distances**2 - (own - radius) ** 2, 0.0))

    def _growth(self, distances: FloatArray, near: IndexArray) -> FloatArray:
        """Return the factor by which each cell's neighbourhood is enlarged.

        Cells in gaps and between lines of data need more data. They can afford them,
        since they are large beside the data's spacing, and therefore few.
        """
        radius, inner = distances[:, -1], distances[:, near.shape[1] // 20]
        spacing = np.exp(self._log_spacing[near].mean(axis=1))
        kind = np.searchsorted(_UNEVEN, radius / spacing / self._even_radius)
        in_gap = inner**self._dim > _EMPTY * radius**self._dim
        return np.where(in_gap, _GROWTH[-1], np.take(_GROWTH, kind))

    def _query(
        self, level: int, centres: FloatArray, count: float
    ) -> tuple[FloatArray, IndexArray]:
        tree = self._trees[level]
        distances, found = tree.query(centres, min(round(count), tree.n))
        return distances.reshape(len(centres), -1), found.reshape(len(centres), -1)

    def _query_past(
        self,
        level: int,
        centres: FloatArray,
        cells: OffsetArray,
        count: float,
        is_gone: IsGone,
    ) -> tuple[FloatArray, IndexArray]:
        """Find the nearest data that are not gone; those only fill up a short list."""
        size = self._trees[level].n
        count = min(round(count), size)
        distances = np.empty((cells.size, count))
        found = np.empty((cells.size, count), dtype=np.int64)
        rows, asked = np.arange(cells.size), 2 * count
        while rows.size:
            spans, ranks = self._query(level, centres[cells[rows]], asked)
            gone = is_gone(cells[rows, None], ranks)
            first = np.argsort(gone, axis=1, kind="stable")[:, :count]
            distances[rows] = np.take_along_axis(spans, first, 1)
            found[rows] = np.take_along_axis(ranks, first, 1)
            rows = rows[((~gone).sum(axis=1) < count) & (asked < size)]
            asked *= 3
        return distances, found


def _told_apart(ordering: CoarseToFine) -> tuple[FloatArray, float]:
    """Return the search coordinates with repeated points moved a little, and how far.

    Which of two points at one place is nearer must not depend on a tree's shape.
    """
    coordinates, repeated = ordering.coordinates, ordering.spacing <= FINEST
    if not repeated.any():
        return coordinates, 0.0
    coordinates, ranks = coordinates.copy(), np.flatnonzero(repeated)[:, None]
    step, axes = (
        max(1e-6 * ordering.spacing[~repeated].min(), FINEST),
        coordinates.shape[1],
    )
    coordinates[repeated] += step * irrational_shift(axes, ranks)
    return coordinates, step * math.sqrt(axes)


def _drift_anchors(drift: FloatArray, coarsest: int) -> IndexArray:
    """Return the data that all neighbourhoods share, which fix every drift term.

    They are the coarsest ones, and a few more where those miss a rare category.
    """
    size, count = drift.shape
    anchors = list(range(min(coarsest, size)))
    if count:
        basis = np.linalg.qr(drift)[0]
        # The ridge is far below the weight of any one datum that fixes a term alone.
        known = basis[anchors].T @ basis[anchors] + 1e-6 / size * np.eye(count)
        solved = np.linalg.solve(known, basis.T).T
        leverage = np.einsum("ij,ij->i", basis, solved)
        leverage[anchors] = 0.0
        while leverage[worst := int(np.argmax(leverage))] > _LEVERAGE:
            anchors.append(worst)
            gain = np.linalg.solve(known, basis[worst])
            leverage -= (basis @ gain) ** 2 / (1 + basis[worst] @ gain)
            leverage[worst] = 0.0
            known += np.outer(basis[worst], basis[worst])
    return np.array(anchors, dtype=np.int32)
