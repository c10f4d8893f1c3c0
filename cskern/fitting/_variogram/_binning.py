"""Empirical variograms of clean arrays, by distance and by direction or lag.

The compiled walk compares squared distances, chords and cosines. The limits made
here put every pair where comparing its distance or angle would, to the last bit.
"""

import math
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from cskern._utils._inputs import as_floats
from cskern._utils._threads import parallel_map, progress_bar
from cskern._utils._types import FloatArray, OffsetArray
from cskern.fitting._variogram._pair_sums import LEAF_SIZE, PairSums
from cskern.sparse._search._kd_tree import KdTree

# Points to a task: few enough that Ctrl-C is answered within a second or so.
_TASK_SIZE = 512


@dataclass(frozen=True)
class Sectors:
    """Unit vectors, with the angle and the distance by which a pair may stray."""

    directions: FloatArray
    tolerance: float
    bandwidth: float

    def least_cosine(self) -> float:
        """Return the smallest float whose arc cosine is below the tolerance."""
        outside, inside = -1.0, 1.0
        while outside < (middle := (outside + inside) / 2) < inside:
            if math.acos(middle) < self.tolerance:
                inside = middle
            else:
                outside = middle
        return inside

    def disjoint(self) -> bool:
        return all(
            np.arccos(min(abs(np.dot(one, other)), 1.0)) >= 2 * self.tolerance
            for one, other in combinations(self.directions, 2)
        )


def as_edges(edges: Any, name: str) -> FloatArray:
    """Return the edges of at least one bin."""
    array = as_floats(edges, name)
    if array.ndim != 1 or array.size < 2:
        raise ValueError(f"{name} must list at least two edges, not {edges!r}.")
    if not np.all(array[:-1] <= array[1:]):
        raise ValueError(f"{name} must increase and hold no NaN, but is {array}.")
    return np.ascontiguousarray(array)


def binned_variogram(
    points: FloatArray,
    fields: FloatArray,
    edges: FloatArray,
    estimator: str = "matheron",
    latlon: bool = False,
    sectors: Sectors | None = None,
    lag_edges: FloatArray | None = None,
    progress: bool = False,
) -> tuple[FloatArray, OffsetArray]:
    """Return the variogram and the pair counts, each of shape (groups, bins).

    ``points`` is (dim, n), and ``fields`` is (m, n) with NaN for missing values.
    With ``latlon`` the edges are in radians, and the rows of ``points`` after
    latitude and longitude give a Euclidean lag, which ``lag_edges`` bins. The
    groups are these lag bins, or the directions of ``sectors``, or all pairs.
    """
    if (name := str(estimator).lower()) not in ("matheron", "cressie"):
        raise ValueError(
            f'estimator must be "matheron" or "cressie", not {estimator!r}.'
        )
    robust = name == "cressie"
    present = ~np.isnan(fields).all(axis=0)
    points, fields = points[:, present], fields[:, present]
    groups = 1 if sectors is None else len(sectors.directions)
    shape = (groups if lag_edges is None else lag_edges.size - 1, edges.size - 1)
    sums, counts = np.zeros(shape), np.zeros(shape, dtype=np.int64)
    if not present.any():
        return sums, counts

    embedded, axes, limits = points, len(points), _squared_limits(edges)
    if latlon:
        embedded, limits, doubtful = _on_sphere(points, edges)
        axes = 3
    axis_scale = np.ones(len(embedded))
    if lag_edges is not None and 0 < lag_edges[-1] < np.inf:
        axis_scale[axes:] = math.sqrt(limits[-1]) / lag_edges[-1]
    tree = KdTree(embedded.T, axis_scale, LEAF_SIZE)
    order = np.asarray(tree.order)
    pairs = PairSums(tree, np.ascontiguousarray(fields[:, order]), limits, axes, robust)
    if latlon:
        pairs.measure_angles(np.ascontiguousarray(points[:2].T[order]), edges, doubtful)
    if lag_edges is not None:
        pairs.group_by_lag(_squared_limits(lag_edges))
    if sectors is not None:
        units, cosine = np.ascontiguousarray(sectors.directions), sectors.least_cosine()
        pairs.group_by_direction(units, cosine, sectors.bandwidth, sectors.disjoint())

    # Each task is a node of the tree, on the first level whose nodes are small enough.
    first = 0
    while first < tree.first_leaf and tree.size > _TASK_SIZE * (first + 1):
        first = 2 * first + 1
    finished: dict[int, tuple[FloatArray, OffsetArray]] = {}
    with progress_bar(progress, tree.size, "variogram") as bar:

        def walk(node: int) -> None:
            finished[node] = pairs.from_node(node)

        # Totals are added in a fixed order, so threads do not change the rounding.
        def add(node: int) -> None:
            node_sums, node_counts = finished.pop(node)
            sums[:] += node_sums
            counts[:] += node_counts
            bar.update(tree.stop[node] - tree.start[node])

        parallel_map(walk, range(first, 2 * first + 1), add)

    size = np.maximum(counts, 1.0)
    if robust:
        bias = 0.457 + 0.494 / size + 0.045 / size**2
        return (sums / size) ** 4 / (2 * bias), counts
    return sums / (2 * size), counts


def _on_sphere(points: FloatArray, edges: FloatArray) -> tuple[FloatArray, ...]:
    """Return unit vectors with the lags, and squared chords above and below edges."""
    lat, lon = np.deg2rad(points[:2])
    units = np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)
    # Well above the rounding of a chord, and of the haversine formula.
    slack = 1e-14 * (1 + np.abs(lon).max())
    chords = 2 * np.sin(np.clip(edges, 0, np.pi) / 2)
    above = np.where(edges > 0, chords + slack, 0.0) ** 2
    return np.vstack([*units, points[2:]]), above, np.maximum(chords - slack, 0.0) ** 2


def _squared_limits(edges: FloatArray) -> FloatArray:
    """Return, for each edge, the smallest float whose square root reaches it."""
    with np.errstate(over="ignore"):
        limits = np.maximum(edges, 0.0) ** 2
    # At most three floats share a square root.
    for _ in range(2):
        lower = np.nextafter(limits, 0.0)
        limits = np.where(np.sqrt(lower) >= edges, lower, limits)
    return np.where(np.sqrt(limits) < edges, np.nextafter(limits, np.inf), limits)
