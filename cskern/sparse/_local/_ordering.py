"""Order the data from coarse to fine, so that every prefix is spread over all of them.

Grids here and in ``_cells.py`` are shifted and scaled by irrational numbers. Data on a
lattice then give no ties, which rounding would break one way in metres and another in
kilometres.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from cskern._utils._threads import parallel_map, spans
from cskern._utils._types import FloatArray, IndexArray
from cskern.sparse._covariance import PairCovariance
from cskern.sparse._local._thinning import ThinningGrid

# Points closer than this share of the data's extent count as repeated.
FINEST = 2.0**-46
_POINTS_PER_TASK = 2**15


def irrational_shift(axes: int, number: Any = 1) -> FloatArray:
    """Return one of a sequence of vectors in the unit cube that fit no lattice."""
    return (number * np.exp(np.arange(1, axes + 1) / math.pi)) % 1.0


def axis_scales(covariance: PairCovariance) -> FloatArray:
    """Return factors with which equal distances lose about equal correlation."""
    blocks = covariance.blocks
    if len(blocks) == 1:
        return np.ones(blocks[0].axes)
    curves = []
    for number, block in enumerate(blocks):
        distances = np.zeros((len(blocks), 200))
        distances[number] = covariance.length(block) * np.geomspace(1e-6, 1e2, 200)
        if block.angular:
            distances[number] = np.minimum(distances[number], math.pi)
        lost = np.maximum.accumulate(covariance.at_zero - covariance(*distances))
        curves.append((lost, distances[number]))
    level = min((lost[-1] for lost, _ in curves if lost[-1] > 0), default=0.0) / 4
    lengths = [np.interp(level, *curve) for curve in curves]
    return np.repeat(np.reciprocal(lengths), [block.axes for block in blocks])


class SearchFrame(NamedTuple):
    """The map from embedded points to the coordinates in which they are near."""

    corner: FloatArray
    scales: FloatArray

    def of(self, points: FloatArray) -> FloatArray:
        coordinates: FloatArray = np.subtract(points, self.corner, order="C")
        coordinates *= self.scales
        return coordinates


class CoarseToFine:
    """Embedded points, thinned on grids whose cells shrink by sqrt(2) a level.

    Repeated points come last. Distances are in search coordinates: the model's own
    geometry, in which the data fill part of the unit cube.

    Attributes
    ----------
    order
        The number of the point that has each rank.
    frame, coordinates
        The map to search coordinates, and the points in them, by rank.
    spacing
        For each rank, the side of the cell that the point was the first to fill.
    """

    def __init__(self, covariance: PairCovariance, points: FloatArray) -> None:
        size, axes = points.shape
        # NumPy reduces an array of few columns far faster one column at a time.
        corner, top = np.array([(x.min(), x.max()) for x in points.T]).T
        scales = axis_scales(covariance)
        extents = (top - corner) * scales
        extent = extents.max() or covariance.length(covariance.blocks[0])
        self.frame = SearchFrame(corner, scales / extent)
        axis = int(np.argmax(extents))
        numbers = np.argsort(points[:, axis]).astype(np.int32)
        coordinates = self.frame.of(points.take(numbers, axis=0))
        places, self.spacing = np.empty(size, dtype=np.int32), np.full(size, FINEST)
        is_taken = np.zeros(size, dtype=bool)
        done, side, level = 0, math.e / 2, 1
        while done < size and side > FINEST:
            shift = irrational_shift(axes, level)
            new = _thinned(
                ThinningGrid(coordinates, axis, numbers, is_taken, side, shift), size
            )
            ranks = slice(done, done + new.size)
            places[ranks], self.spacing[ranks], is_taken[new] = new, side, True
            done, side, level = ranks.stop, side / math.sqrt(2), level + 1
        repeats = np.flatnonzero(~is_taken)
        places[done:] = repeats[np.argsort(numbers[repeats])]
        self.order: IndexArray = numbers[places]
        self.coordinates = coordinates.take(places, axis=0)


def _thinned(grid: ThinningGrid, size: int) -> IndexArray:
    """Return a level's points, in a scrambled order that depends on the cells alone."""
    parts = parallel_map(lambda span: grid.thin(*span), spans(size, _POINTS_PER_TASK))
    places, hashes = map(np.concatenate, zip(*parts, strict=True))
    chosen: IndexArray = places[np.argsort(hashes)]
    return chosen
