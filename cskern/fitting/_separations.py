"""The separations that a model tells apart, such as distance and time."""

from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from cskern._utils._types import FloatArray
from cskern.sparse._covariance import PairCovariance
from cskern.sparse._search._neighbours import axis_ranges


class Separation(NamedTuple):
    """The distance along some axes of an embedding, all in one of its blocks.

    ``unit`` turns it into the unit of the positions, or of ``geo_scale``.
    """

    name: str
    axes: slice
    block: int = 0
    unit: float = 1.0


def separations(covariance: PairCovariance) -> list[Separation]:
    """Return the separation in space, and that in time or in the lags, if any."""
    model = covariance.model
    if not covariance.is_euclidean:
        sphere, *lags = (slice(*ends) for ends in axis_ranges(covariance.blocks))
        space = Separation("space", sphere, 0, model.geo_scale)
        return [space, *(Separation("time or depth", axes, 1) for axes in lags)]
    if not model.temporal or model.dim == 1:
        return [Separation("time" if model.temporal else "space", slice(None))]
    time = Separation("time", slice(-1, None), 0, model.anis[-1])
    return [Separation("space", slice(-1)), time]


def covariance_along(
    covariance: PairCovariance, separation: Separation, lengths: list[float]
) -> FloatArray:
    """Return the covariance of embedded points that differ in one separation alone."""
    distances = np.zeros((len(covariance.blocks), len(lengths)))
    is_chord = covariance.blocks[separation.block].angular
    distances[separation.block] = angle_of(np.array(lengths)) if is_chord else lengths
    return covariance(*distances)


def dense_covariance(covariance: PairCovariance, points: FloatArray) -> FloatArray:
    """Return the matrix of a few embedded points, without the nugget."""
    blocks, distances = covariance.blocks, []
    for block, (first, end) in zip(blocks, axis_ranges(blocks), strict=True):
        straight = cdist(points[:, first:end], points[:, first:end]).ravel()
        distances.append(angle_of(straight) if block.angular else straight)
    return covariance.checked(*distances).reshape(len(points), len(points))


def angle_of(chord: FloatArray) -> FloatArray:
    """Return the angle between two unit vectors, from their distance."""
    return 2 * np.arcsin(np.minimum(chord / 2, 1.0))
