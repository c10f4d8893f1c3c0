"""Order the data from coarse to fine, so that every prefix is spread over all of them.

Grids here and in ``_cells.py`` are shifted and scaled by irrational numbers. Data on a
lattice then give no ties, which rounding would break one way in metres and another in
kilometres.
"""

import math

import numpy as np

from cskern._utils._types import FloatArray, IndexArray
from cskern.sparse._covariance import PairCovariance
from cskern.sparse._local._thinning import thin

# Points closer than this share of the data's extent count as repeated.
FINEST = 2.0**-46


def irrational_shift(axes: int, number: int = 1) -> FloatArray:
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


class CoarseToFine:
    """Embedded points, thinned on grids whose cells shrink by sqrt(2) a level.

    Repeated points come last. Distances are in search coordinates: the model's own
    geometry, in which the data fill part of the unit cube.

    Attributes
    ----------
    order
        The number of the point that has each rank.
    coordinates
        The points' search coordinates, by rank.
    spacing
        For each rank, the side of the cell that the point was the first to fill.
    """

    def __init__(self, covariance: PairCovariance, points: FloatArray) -> None:
        scales, self._corner = axis_scales(covariance), points.min(axis=0)
        extent = (np.ptp(points, axis=0) * scales).max()
        self._scales = scales / (extent or covariance.length(covariance.blocks[0]))
        coordinates = self.search_coordinates(points)
        size, axes = points.shape
        self.order: IndexArray = np.empty(size, dtype=np.int32)
        self.spacing = np.full(size, FINEST)
        left, side, level = np.arange(size, dtype=np.int32), math.e / 2, 1
        while left.size and side > FINEST:
            done = size - left.size
            # A cell overlaps at most three of the next level's along each axis.
            cells = min(left.size, max(done, 1) * 3**axes)
            shift = irrational_shift(axes, level)
            new = thin(coordinates, self.order[:done], left, side, shift, cells)
            self.order[done : done + new.size] = left[new]
            self.spacing[done : done + new.size] = side
            left, side, level = np.delete(left, new), side / math.sqrt(2), level + 1
        self.order[size - left.size :] = left
        self.coordinates = coordinates[self.order]

    def search_coordinates(self, points: FloatArray) -> FloatArray:
        """Map embedded points (n, axes) to the coordinates in which they are near."""
        return np.ascontiguousarray((points - self._corner) * self._scales)
