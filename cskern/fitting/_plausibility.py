"""Warnings for a model that does not suit its data, or data that miss the targets."""

import math

import gstools as gs
import numpy as np
from scipy.spatial import KDTree

from cskern._utils._positions import distinct_columns
from cskern._utils._types import FloatArray
from cskern._utils._warnings import warn
from cskern.fitting._separations import covariance_along, separations
from cskern.models._fit._range_warnings import (
    LEAST_CORRELATION,
    LEAST_RISE,
    warn_of_long_range,
    warn_of_short_range,
)
from cskern.sparse._covariance import PairCovariance, pair_covariance

_SAMPLE = 1000
# Targets are absurdly far if they lie so many time spans and ranges from the data.
_FAR = 10


def check_fitted_range(model: gs.CovModel, pos: FloatArray) -> None:
    """Warn if a range is far below the data's spacing, or far beyond their extent."""
    covariance = pair_covariance(model, pos)
    points, short, long = covariance.embed(pos), [], []
    for separation in separations(covariance):
        part = points[:, separation.axes]
        part = part[distinct_columns(part.T)[0]]
        if len(part) == 1:
            continue
        tree = KDTree(part, balanced_tree=False, compact_nodes=False)
        nearest = tree.query(part[:: max(1, len(part) // _SAMPLE)], [2])[0]
        spacing, extent = np.median(nearest), math.hypot(*np.ptp(part, axis=0))
        zero, near, far = covariance_along(covariance, separation, [0, spacing, extent])
        if near <= LEAST_CORRELATION * (zero + covariance.nugget):
            short.append(f"in {separation.name} ({spacing * separation.unit:.3g})")
        elif zero - far < LEAST_RISE * zero and zero - far > 2 * (zero - near):
            # The second test spares what levels off early, as a product-sum may.
            long.append(f"in {separation.name} ({extent * separation.unit:.3g})")
    if short:
        warn_of_short_range(f"the spacing of the data {' and '.join(short)}")
    if long:
        warn_of_long_range(f"the extent of the data {' and '.join(long)}")


def check_target_times(
    covariance: PairCovariance, pos: FloatArray, targets: FloatArray
) -> None:
    """Warn if most targets lie absurdly far from all the data in time."""
    model = covariance.model
    if not model.temporal:
        return
    separation = separations(covariance)[-1]
    for row in range(-1, 0) if covariance.is_euclidean else range(2, len(pos)):
        times, first, last = targets[row], pos[row].min(), pos[row].max()
        gap = float(np.median(np.maximum(first - times, times - last)))
        if gap <= _FAR * (last - first):
            continue
        ends = np.tile(pos[:, :1], 2)
        ends[row, 1] += gap
        step = np.diff(covariance.embed(ends), axis=0)[0, separation.axes]
        lags = [share * float(np.linalg.norm(step)) for share in (0, 1 / _FAR, 1)]
        zero, near, far = covariance_along(covariance, separation, lags)
        if near - far < LEAST_CORRELATION * (zero - far):
            warn(
                f"The targets are far from all data in {separation.name}: they lie "
                f"from {times.min():g} to {times.max():g}, and the data from {first:g} "
                f"to {last:g}. No correlation reaches that far. Do both count from the "
                "same origin, and in the same unit?"
            )
