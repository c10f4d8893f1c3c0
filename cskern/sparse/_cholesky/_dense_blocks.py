"""Blocks of a dense covariance matrix, from a table where stations and times repeat.

Data from 130 stations on 15 days have nearly two million pairs, but only 130 x 130
distances and 15 lags.
"""

from collections.abc import Callable

import numpy as np

from cskern._utils._positions import distinct_columns
from cskern._utils._types import FloatArray
from cskern.sparse._block_covariance import BlockCovariance
from cskern.sparse._cholesky._dense_algebra import covariance_block, tabulated_block
from cskern.sparse._covariance import Block, PairCovariance
from cskern.sparse._distances import measure

# Returns the covariances, without nugget, between two slices of the points.
BlockReader = Callable[[slice, slice], FloatArray]

# A table may have this share of the matrix's entries, and at most so many.
_LARGEST_SHARE, _MOST_ENTRIES = 0.2, 2**20
# Up to so many points, looking for repeats takes longer than it could save.
_FEW_POINTS = 100


def block_reader(covariance: PairCovariance, points: FloatArray) -> BlockReader:
    """Return the quickest way to the covariances among embedded points."""
    is_candidate = len(covariance.blocks) == 2 and len(points) > _FEW_POINTS
    if is_candidate and (reader := _from_table(covariance, points)):
        return reader
    compiled = BlockCovariance(covariance)
    return lambda rows, columns: covariance_block(
        compiled, points[rows], points[columns]
    )


def _from_table(covariance: PairCovariance, points: FloatArray) -> BlockReader | None:
    """Tabulate each lag for each pair of stations, unless there are too many."""
    space, time = covariance.blocks
    places, moments = np.hsplit(points, [space.axes])
    stations, station_of = distinct_columns(places.T)
    times, time_of = distinct_columns(moments.T)
    room = min(_LARGEST_SHARE * len(points) ** 2, _MOST_ENTRIES)
    if max(stations.size**2, times.size) * times.size > room:
        return None
    lags, lag_of = np.unique(_all_distances(moments[times], time), return_inverse=True)
    if stations.size**2 * lags.size > room:
        return None
    distances = _all_distances(places[stations], space)
    values = covariance.checked(
        distances.repeat(lags.size), np.tile(lags, distances.size)
    )
    table = values.reshape(stations.size, stations.size, lags.size)
    lag_numbers = lag_of.reshape(times.size, times.size).astype(np.int32)
    codes = np.column_stack([station_of, time_of]).astype(np.int32)
    return lambda rows, columns: tabulated_block(
        table, lag_numbers, codes[rows], codes[columns]
    )


def _all_distances(points: FloatArray, block: Block) -> FloatArray:
    """Return the flat matrix of distances among points on the axes of one block."""
    count = len(points)
    starts = count * np.arange(count + 1, dtype=np.int64)
    partners = np.tile(np.arange(count, dtype=np.int32), count)
    distances = np.empty(count**2)
    measure(points, points, starts, partners, 0, block.axes, block.angular, distances)
    return distances
