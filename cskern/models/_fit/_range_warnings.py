"""Say when a fitted range is one that the data cannot have shown, and why."""

import math
import weakref
from typing import Any

import gstools as gs
import numpy as np

from cskern._utils._types import FloatArray
from cskern._utils._warnings import warn

# A range is too short if less correlation than this is left between neighbours.
LEAST_CORRELATION = 0.05
# It is too long if the variogram makes less than this share of its rise across all
# the data. For a spherical model, that is a range of ten times their extent.
LEAST_RISE = 0.15

# For each array of bin centres that is alive, by its id: its sum, and its `geo_scale`.
_BIN_UNITS: dict[int, tuple[float, float]] = {}


def warn_of_short_range(spacing: str) -> None:
    warn(
        f"The fitted range is far below {spacing}: the model leaves no correlation "
        "there, so kriging learns nothing from that far. The values may be mostly "
        "noise, or sampled or binned too coarsely. Or a ratio (anis), a bound or "
        "geo_scale does not suit the units of the positions."
    )


def warn_of_long_range(extent: str) -> None:
    warn(
        f"The fitted range is far beyond {extent}: the variogram reaches no sill, so "
        "range and variance are not determined. The values may have a trend, which "
        "belongs in a drift. Or a ratio (anis), a bound or geo_scale does not suit the "
        "units of the positions."
    )


def note_geo_scale(centers: FloatArray, geo_scale: float) -> None:
    """Remember the unit of great-circle bins, which a plain array cannot carry."""
    _BIN_UNITS[id(centers)] = float(centers.sum()), geo_scale
    weakref.finalize(centers, _BIN_UNITS.pop, id(centers), None)


def unit_mismatch(model: gs.CovModel, x_data: Any, lags: FloatArray) -> str | None:
    """Return a warning if the lags seem not to be in the unit of a latlon model."""
    if not model.latlon:
        return None
    radius, largest = model.geo_scale, np.nanmax(lags)
    total, estimated_with = _BIN_UNITS.get(id(x_data), (math.nan, math.nan))
    if total == lags.sum():  # they have not been converted in place
        if math.isclose(estimated_with, radius, rel_tol=0.01):
            return None
        sign = f"the bins were estimated with geo_scale={estimated_with:g}"
    elif largest > 2 * math.pi * radius:
        sign = f"a lag of {largest:g} goes all round its sphere"
    elif largest <= math.pi and radius >= 1000:
        sign = f"the lags end at {largest:g}, as if they were in radians"
    else:
        return None
    return (
        f"The fitted range is in the wrong unit: the model has geo_scale={radius:g}, "
        f"but {sign}. Give vario_estimate and the model the same geo_scale: "
        "gs.KM_SCALE for kilometres, or the default 1 for radians."
    )
