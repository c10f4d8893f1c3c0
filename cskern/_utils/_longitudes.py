"""Give each place one longitude, for functions of the coordinates.

Distances do not care whether a place is written as -100 or as 260, but a drift, a mean
or a trend does. These get longitudes from one range of 360 degrees.
"""

import math
from typing import TypeVar

import numpy as np

from cskern._utils._types import FloatArray

_Positions = TypeVar("_Positions", bound=FloatArray | tuple[FloatArray, ...])

DATE_LINE = -180.0
# Data are regional if they leave a gap of over this many degrees, and no other like it.
_WIDE = 45.0


def written_west(lon: FloatArray) -> float:
    """Return the western end of the range in which longitudes seem to be written."""
    if np.isnan(lon).all():
        return DATE_LINE
    low, high = np.nanmin(lon), np.nanmax(lon)
    if low >= 0 and 180 < high <= 360:
        return 0.0
    if (low >= -180 and high <= 180) or high - low >= 360:
        return DATE_LINE
    return float(low + high) / 2 - 180


def unbroken_west(lon: FloatArray, preferred: float) -> float:
    """Return the western end of a range that keeps regional data in one piece.

    It lies on the meridian ``preferred`` if that is clear of the data, or if they go
    round the globe. Data that are written in one piece keep their longitudes.
    """
    # Rounding makes the choice the same however the longitudes are written.
    east = np.sort(np.mod(np.round(lon - preferred, 9), 360))
    gaps = np.round(np.diff(east, append=east[0] + 360), 9)
    widest = int(np.argmax(gaps))
    gap, runner_up = gaps[widest], np.delete(gaps, widest).max(initial=0)
    clearance = round(min(east[0], 360 - east[-1]), 9)
    west = preferred
    if gap > max(_WIDE, 1.5 * runner_up) and clearance < min(_WIDE, gap / 4):
        west += round(east[widest] + gap / 2, 9)
    turns = _turns(lon, west)
    if np.ptp(turns) == 0:
        return float(west + 360 * turns[0])
    return usual_west(lon, west)


def usual_west(lon: FloatArray, west: float) -> float:
    """Move a range by whole turns, so that the data start between -180 and 180."""
    first = (lon - 360 * _turns(lon, west)).min()
    return float(west - 360 * math.floor((first - DATE_LINE) / 360))


def west_of_data(lon: FloatArray) -> float:
    """Return the western end of the range for a user's functions, given the data's."""
    return unbroken_west(lon, written_west(lon))


def wrap_longitudes(pos: _Positions, west: float) -> _Positions:
    """Return points or axes (lat, lon, ...) with longitudes in [west, west + 360)."""
    turns = _turns(pos[1], west)
    if not turns.any():
        return pos
    rows = (pos[0], pos[1] - 360 * turns, *pos[2:])
    return rows if isinstance(pos, tuple) else np.array(rows)  # type: ignore[return-value]


def _turns(lon: FloatArray, west: float) -> FloatArray:
    return np.floor(np.round(lon - west, 9) / 360)
