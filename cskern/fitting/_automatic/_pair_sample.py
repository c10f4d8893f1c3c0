"""Pairs of points at every scale that the data have, in cells of similar lag.

Points are paired with their nearest neighbours among all the data, then among a
quarter of them, and so on. Short lags, which decide kriging, thus get many pairs
however the data are spaced, and the cost hardly depends on the number of points.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np
from scipy.spatial import KDTree

from cskern._utils._positions import distinct_columns
from cskern._utils._types import FloatArray, OffsetArray

_MOST_CENTRES, _NEIGHBOURS, _THINNING = 3000, 8, 4
# Coordinates are shrunk by this factor to find the neighbours along them.
_SHRINK = 30.0
# Lags below this share of the extent are one cell. Irrational, to miss any lattice.
_SHORTEST = math.pi * 1e-8


class PairSample:
    """Weighted pairs of points, given by groups (n, axes) of their coordinates.

    Each group has a lag of its own, in its own unit. The sample depends on neither the
    units nor the order of the points.

    Attributes
    ----------
    order
        A random permutation of the points, whose beginnings are the thinned sets.
    first, second, weights, cell
        The points of each pair, how much it counts, and its cell.
    counts
        The weight of each cell.
    lags
        The root mean square lags (groups, cells).
    """

    def __init__(self, groups: Sequence[FloatArray], values: FloatArray) -> None:
        extents = [float(np.linalg.norm(np.ptp(group, axis=0))) for group in groups]
        scaled = [
            (group - group.min(axis=0)) / (extent or 1.0)
            for group, extent in zip(groups, extents, strict=True)
        ]
        self.order = _shuffled(np.hstack(scaled))
        pieces = zip(*_pairs(scaled, self.order), strict=True)
        first, second, weights = map(np.concatenate, pieces)
        lags = np.array([np.linalg.norm(g[first] - g[second], axis=1) for g in scaled])
        # A record that was entered twice would deny the nugget.
        kept = lags.any(axis=0) | (values[first] != values[second])
        self.first, self.second, self.weights = first[kept], second[kept], weights[kept]
        lags = lags[:, kept]
        cells_per_octave = 4 / len(groups)
        octaves = np.log2(np.maximum(lags / _SHORTEST, 1.0))
        self.cell = distinct_columns(np.ceil(cells_per_octave * octaves))[1]
        self.counts = np.bincount(self.cell, self.weights)
        self.lags = np.sqrt([self._means(lag**2) for lag in lags]) * np.c_[extents]

    def _means(self, of_pairs: FloatArray) -> FloatArray:
        return np.bincount(self.cell, self.weights * of_pairs) / self.counts

    def differences(self, values: FloatArray) -> FloatArray:
        return values[self.first] - values[self.second]

    def variogram(self, values: FloatArray) -> FloatArray:
        return self._means(self.differences(values) ** 2) / 2


def _shuffled(points: FloatArray) -> OffsetArray:
    rng = np.random.default_rng(0)
    keys = (points * (1 + rng.random(points.shape[1]))).sum(axis=1)
    return rng.permutation(np.argsort(keys, kind="stable"))


def _pairs(
    groups: list[FloatArray], order: OffsetArray
) -> Iterator[tuple[OffsetArray, OffsetArray, FloatArray]]:
    """Yield the points and weights of pairs, for groups that have an extent of 1."""
    points = np.hstack(groups)[order]
    # The jitter breaks the ties of a lattice, which rounding would otherwise do.
    points += _SHORTEST * np.random.default_rng(1).random(points.shape)
    centres = min(len(points), _MOST_CENTRES)
    for factors in _metrics([group.any() for group in groups]):
        search = points * np.repeat(factors, [group.shape[1] for group in groups])
        size = len(points)
        while True:
            ranks = np.arange(1, min(_NEIGHBOURS + 1, size) + 1)
            tree = KDTree(search[:size], 32, compact_nodes=False, balanced_tree=False)
            second = tree.query(search[:centres], ranks)[1].ravel()
            first = np.repeat(np.arange(centres), ranks.size)
            apart = first != second
            # Pairs that share their few points tell no more than those points do.
            weights = np.full(apart.sum(), min(size / centres, 1.0))
            yield order[first[apart]], order[second[apart]], weights
            if size <= _NEIGHBOURS + 1:
                break
            size = max(size // _THINNING, _NEIGHBOURS + 1)


def _metrics(varies: list[np.bool_]) -> Iterator[FloatArray]:
    """Yield factors for the groups: all equal, then along and across each group."""
    count = sum(map(int, varies))
    for shrunk in product((False, True), repeat=count):
        if sum(shrunk) in {0, 1, count - 1} - {count}:
            factors = np.zeros(len(varies))
            factors[varies] = np.where(shrunk, 1 / _SHRINK, 1.0)
            yield factors
