"""Where a correlation that is known only by its values ends, or is not smooth."""

import math
from collections.abc import Callable

import numpy as np
from scipy import ndimage

from cskern._utils._types import FloatArray

Function = Callable[[FloatArray], FloatArray]

_ORDER = 8
_STEP = 2.0**-8


def roughness(values: FloatArray, window: int = 49) -> FloatArray:
    """Return the local noise in closely and evenly spaced values of a function."""
    order = 12
    if values.size <= order:
        return np.zeros(values.size)
    # White noise grows by the root of the central binomial coefficient.
    noise = np.abs(np.diff(values, order)) / math.sqrt(math.comb(2 * order, order))
    noise = np.pad(np.where(np.isnan(noise), np.inf, noise), order // 2, "edge")
    return ndimage.maximum_filter1d(noise, window)


def find_edge(function: Function) -> float:
    """Return the radius from which a function of scale 1 is zero, or infinity."""
    radii = 2.0 ** np.arange(-20, 20, 1 / 8)
    values = np.nan_to_num(function(radii))
    # An expanded polynomial can leave a constant rounding error beyond its edge.
    rest = values[-1]
    alive = np.flatnonzero(values != rest)
    if not alive.size or abs(rest) > 1e-14 or values[-2] != rest:
        return math.inf
    last = alive[-1]
    if abs(values[max(last - 1, 0)]) < 1e-150:  # it merely underflows
        return math.inf
    low, high = radii[last : last + 2]
    for _ in range(11):
        radii = np.linspace(low, high, 33)
        inside = function(radii[:-1]) != rest
        low, high = radii[np.flatnonzero(inside).max(initial=0) :][:2]
    short = _shortest_decimal(high, 1e-6)
    return short if abs(function(np.array([short]))[0]) < 1e-15 else float(high)


def find_kinks(function: Function, edge: float) -> list[float]:
    """Return the radii below ``edge`` at which a low derivative jumps or is infinite.

    A kink shows as a spike in high differences, and stays one under magnification
    until it sinks into the rounding errors.
    """
    stop = math.log(min(edge * 1.5, 1e5))
    grid = np.arange(math.log(1e-5), stop, _STEP)
    found = sorted(_magnify(function, grid, _STEP))
    return [
        _shortest_decimal(math.exp(place), doubt)
        for place, doubt in found
        if doubt < _STEP and place + 2 * doubt + 1e-6 < math.log(edge)
    ]


def _magnify(
    function: Function, grid: FloatArray, step: float
) -> list[tuple[float, float]]:
    """Return the logarithms of the kinks within a grid, each with its uncertainty."""
    if grid.size <= _ORDER:
        return []
    spikes = np.abs(np.diff(np.nan_to_num(function(np.exp(grid))), _ORDER))
    background = ndimage.percentile_filter(spikes, 70, 65, mode="mirror")
    groups, count = ndimage.label(
        ndimage.binary_dilation(spikes > 30 * background + 3e-14, iterations=2)
    )
    found: list[tuple[float, float]] = []
    for group in range(1, count + 1):
        weights = np.where(groups == group, spikes, 0.0)
        centre = grid[0] + step * (np.argmax(weights) + _ORDER / 2)
        finer = centre + step / 3 * np.arange(-72, 73)
        closer = _magnify(function, finer, step / 3) if step > 1e-13 else []
        members = grid[_ORDER // 2 : -_ORDER // 2][groups == group]
        closer = [kink for kink in closer if members[0] <= kink[0] <= members[-1]]
        found += closer or [(centre, 3 * step)]
    return found


def _shortest_decimal(number: float, doubt: float) -> float:
    """Prefer 0.3 to 0.29999997: kinks tend to stand where someone typed them."""
    for digits in range(int(-math.log10(doubt)) - 1):
        rounded = float(f"{number:.{digits}e}")
        if abs(rounded - number) <= doubt * number:
            return rounded
    return float(number)
