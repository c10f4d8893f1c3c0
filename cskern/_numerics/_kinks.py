"""Where a correlation that is known only by its values ends, or is not smooth."""

import math

import numpy as np
from scipy import ndimage

from cskern._utils._types import ArrayFunction, FloatArray

_ORDER = 8
_STEP = 2.0**-8
# Where a support is sought. The even steps catch a narrow peak beyond a gap.
_RADII = np.union1d(2.0 ** (np.arange(-640, 641) / 32), np.arange(1, 1024, 0.5))
# The largest share by which a support is lengthened to a round number.
_MOST_HIDDEN = 0.02


def local_noise(values: FloatArray, window: int = 49) -> FloatArray:
    """Return the local noise in closely and evenly spaced values of a function."""
    order = 12
    if values.size <= order:
        return np.zeros(values.size)
    # White noise grows by the root of the central binomial coefficient.
    noise = np.abs(np.diff(values, order)) / math.sqrt(math.comb(2 * order, order))
    noise = np.pad(np.where(np.isnan(noise), np.inf, noise), order // 2, "edge")
    return ndimage.maximum_filter1d(noise, window)


def find_support(function: ArrayFunction) -> float:
    """Return the radius from which a correlation of scale 1 is zero, or infinity."""
    values = np.abs(function(_RADII))
    # A formula may overflow far out. It must be zero for an octave before that.
    end = np.flatnonzero(np.isfinite(values)).max(initial=0)
    # An expanded polynomial can leave a constant rounding error instead of zero.
    zero = values[end]
    last = np.flatnonzero(values[:end] != zero).max(initial=-1)
    if last < 0 or zero > 1e-14 or _RADII[end] < 2 * _RADII[last]:
        return math.inf
    radii = _RADII
    for _ in range(11):
        # Rounding gives stray zeros inside, so the bracket spans several steps.
        radii = np.linspace(radii[last], radii[min(last + 8, radii.size - 1)], 257)
        values = np.abs(function(radii))
        last = np.flatnonzero(values[:-1] != zero).max(initial=0)
    edge, least = float(radii[last + 1]), max(values[last], zero)
    # A tail that is merely lost to underflow or rounding is tiny well before that: a
    # Gaussian one has lost 81% of its digits at 0.9 of the way.
    before = np.abs(function(edge * np.linspace(0.9, 1, 20))).max()
    if least <= 1e-14 and not before > least**0.7:
        return math.inf
    # Rounding also hides the last stretch before an edge that someone typed.
    slack = max(1e-6, min(hidden_stretch(function, edge), _MOST_HIDDEN))
    for digits in 1, 2, 4:  # with three, it would too often be met by chance
        typed = float(f"{edge:.{digits}g}")
        is_close = edge * (1 - 1e-15) <= typed <= edge * (1 + slack)
        if is_close and abs(function(np.array([typed]))[0]) <= 1e-14:
            return typed
    return edge


def hidden_stretch(function: ArrayFunction, edge: float) -> float:
    """Return a generous bound on the share of a support that rounding may have hidden.

    It is the stretch before the edge in which the values have fewer than four digits.
    """
    gaps = np.geomspace(1e-15, 0.5, 200)
    values = np.abs(function(edge * (1 - gaps)))
    least = values[np.argmax(values > 0)]
    return float(gaps[np.argmax(values > 1e4 * least)]) if least < 1e-13 else 0.0


def find_kinks(function: ArrayFunction, edge: float) -> list[float]:
    """Return the radii below ``edge`` at which a low derivative jumps or is infinite.

    A kink shows as a spike in high differences, and stays one under magnification
    until it sinks into the rounding errors.
    """
    stop = math.log(min(edge * 1.5, 1e5))
    grid = np.arange(math.log(1e-5), stop, _STEP)
    found = sorted(_magnify(function, grid, _STEP))
    return [
        _shortest_decimal(math.exp(log_radius), error)
        for log_radius, error in found
        if error < _STEP and log_radius + 2 * error + 1e-6 < math.log(edge)
    ]


def _magnify(
    function: ArrayFunction, grid: FloatArray, step: float
) -> list[tuple[float, float]]:
    """Return the logarithms of the kinks within a grid, each with its error."""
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


def _shortest_decimal(number: float, error: float) -> float:
    """Prefer 0.3 to 0.29999997: kinks tend to stand where someone typed them."""
    for digits in range(int(-math.log10(error)) - 1):
        rounded = float(f"{number:.{digits}e}")
        if abs(rounded - number) <= error * number:
            return rounded
    return float(number)
