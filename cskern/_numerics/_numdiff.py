"""Derivatives of a function that is known only by its values.

Between kinks the axis is cut into cells that shrink towards both ends. Chebyshev
series are fitted on windows of many widths, and each cell takes the one with
the least estimated error: a wide window where the function is analytic, a narrow
one next to a singularity. Many more nodes than terms average the rounding errors.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev, chebyshev

from cskern._numerics._autodiff import Jet
from cskern._numerics._chebyshev import chebyshev_series
from cskern._utils._types import ArrayFunction, FloatArray

_NODES = 512
_MOST_TERMS = 64
_OCTAVES = 70
_OCTAVES_AT_KINK = 40


class FittedDerivatives:
    """A formula for jets, fitted to a function of scale 1 that ends at ``edge``."""

    def __init__(
        self, function: ArrayFunction, kinks: Sequence[float], edge: float
    ) -> None:
        starts, windows, series = [], [], []
        for low, high in pairwise([0.0, *kinks, edge]):
            cells = _cells(function, low, high)
            candidates = _windows(cells, low, high)
            coefficients, noise = _fit(function, candidates)
            errors = _errors(function, cells, candidates, coefficients, noise)
            best = errors.argmin(axis=1)
            starts.append(cells[:-1])
            windows.append(candidates[best])
            series.append(coefficients[best])
        self._end = cells[-1]
        self._starts = np.concatenate(starts)
        self._windows = np.concatenate(windows)
        stacked = np.concatenate(series)
        self._degrees = _degrees(stacked)
        self._series = np.zeros((len(stacked), 4, _MOST_TERMS))
        for order in range(4):
            derivative = chebyshev.chebder(stacked, order, axis=1)
            self._series[:, order, : _MOST_TERMS - order] = derivative

    def __call__(self, radius: Jet) -> Jet:
        inside = radius.value < self._end
        r: Any = np.where(inside, radius, self._starts[-1])
        cells = np.searchsorted(self._starts, r.value, side="right") - 1
        low, high, power = self._windows[cells].T
        to_stop = (high - r) / (high - low)
        x = 2 * np.where(power == 2, np.sqrt(to_stop), to_stop) - 1
        order = np.argsort(cells.astype(np.int16), kind="stable")
        degree = self._degrees[cells].max(initial=0)
        terms = chebyshev.chebvander(x.value[order], degree)
        outer = np.empty((cells.size, 4))
        present, starts = np.unique(cells[order], return_index=True)
        for cell, rows in zip(present, pairwise([*starts, cells.size]), strict=True):
            part, length = slice(*rows), self._degrees[cell] + 1
            outer[order[part]] = terms[part, :length] @ self._series[cell, :, :length].T
        return x.chain(outer.T * inside)


def slope_over_radius(function: ArrayFunction, length: float) -> Chebyshev | None:
    """Return f'(r) / r as a series near 0, or None unless f is smooth and flat at 0.

    Dividing the series avoids the cancellation that dividing values would have.
    """
    for stop in length * 0.5 ** np.arange(7):
        series = Chebyshev.interpolate(function, 24, (0, stop)).trim(2e-15)
        if series.degree() < 20:
            quotient, cusp = divmod(series.deriv(), Chebyshev.identity((0, stop)))
            return quotient if abs(cusp(0.0)) * stop <= 1e-9 else None
    return None


def _cells(function: ArrayFunction, low: float, high: float) -> FloatArray:
    """Return the borders of the cells of one smooth piece."""
    octaves = _OCTAVES if low == 0 else _OCTAVES_AT_KINK
    if high == math.inf:
        borders = low + (low or 1.0) * 2.0 ** np.arange(-octaves, _OCTAVES)
    else:
        rising = low + (high - low) * 2.0 ** np.arange(-octaves, 0)
        falling = high - (high - low) * 2.0 ** -np.arange(2, _OCTAVES_AT_KINK)
        borders = np.r_[rising, falling, high]
    borders = np.unique(np.r_[low, borders])
    # In a steep tail only short cells keep the relative accuracy.
    sizes = np.log(np.fmax(np.abs(function(borders)), 1e-300))
    counts = np.clip(np.ceil(-np.diff(sizes) / 4), 1, 100).astype(int)
    counts[(sizes[:-1] < -300) | (borders[1:] == high)] = 1
    parts = map(np.linspace, borders[:-1], borders[1:], counts + 1)
    return np.unique(np.concatenate(list(parts)))


def _windows(cells: FloatArray, low: float, high: float) -> FloatArray:
    """Return rows of (start, stop, power), for series in (stop - r)**(1 / power)."""
    start, stop = cells[:-1], cells[1:]
    windows: list[tuple[Any, Any, float]] = [(low, stop, 1.0)]
    for share in 0.3, 0.7:
        left = share * np.minimum(2 * (stop - start), start - low)
        right = share * np.minimum(3 * (stop - start), high - stop)
        windows.append((start - left, stop + right, 1.0))
    if high < math.inf:
        # Half-integer powers at an edge, as of the circular model, become analytic.
        windows += [(start, high, 1.0), (start, high, 2.0)]
    return np.vstack([np.column_stack(np.broadcast_arrays(*w)) for w in windows])


def _fit(function: ArrayFunction, windows: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return each window's coefficients above the noise, and the error of one."""
    low, high, power = windows.T[:, :, None]
    angles = np.pi * (np.arange(_NODES) + 0.5) / (2 * _NODES)
    to_stop, rest = np.cos(angles) ** 2, np.sin(angles) ** 2
    # The `chebyshev_nodes`, measured from the start so that small radii keep digits.
    radii = low + (high - low) * np.where(power == 2, rest * (1 + to_stop), rest)
    values = np.nan_to_num(function(radii.ravel())).reshape(radii.shape)
    coefficients = chebyshev_series(values)
    least = 2e-18 * np.abs(values).max(axis=1) + 1e-305
    noise = np.maximum(6 * np.abs(coefficients[:, _NODES // 2 :]).mean(axis=1), least)
    # A lone spike far out is noise too: the series ends at four small terms.
    quiet = np.abs(coefficients[:, : _MOST_TERMS + 4]) <= noise[:, None]
    gaps = quiet[:, :-3] & quiet[:, 1:-2] & quiet[:, 2:-1] & quiet[:, 3:]
    length = np.where(gaps.any(axis=1), gaps.argmax(axis=1), _MOST_TERMS)
    kept = np.arange(_NODES) < length[:, None]
    dropped = np.where(kept, 0.0, np.abs(coefficients)).max(axis=1)
    return (coefficients * kept)[:, :_MOST_TERMS], np.maximum(noise, dropped)


def _degrees(coefficients: FloatArray) -> FloatArray:
    return ((coefficients != 0) * np.arange(_MOST_TERMS)).max(axis=1)


def _errors(
    function: ArrayFunction,
    cells: FloatArray,
    windows: FloatArray,
    coefficients: FloatArray,
    noise: FloatArray,
) -> FloatArray:
    """Estimate the log of the third derivative's error, by cell and window."""
    low, high, power = windows.T
    start, stop = cells[:-1, None], cells[1:, None]
    degree = _degrees(coefficients) + 3.0
    to_stop = np.clip((high - (start + stop) / 2) / (high - low), 1e-30, 1.0)
    y = to_stop ** (1 / power)
    # The inequalities of Bernstein and Markov bound the slope of the next term.
    slope = degree / np.maximum(2 * np.sqrt(y * (1 - y)), 2.5 / degree)
    growth = np.where(power == 2, (slope**3 + slope / y**2) / (2 * y) ** 3, slope**3)
    errors = np.log(noise) + np.log(growth) - 3 * np.log(high - low)
    errors[(start < low) | (high < stop)] = np.inf

    # The estimate fails for a series that has not converged, or that has too few
    # nodes within a short cell. Those rank last, by their misfit.
    cell, window = np.nonzero(errors < np.inf)
    series, noise = coefficients[window].T, noise[window]
    fitted = chebyshev.chebval(2 * y[cell, window] - 1, series, tensor=False)
    values = np.nan_to_num(function((cells[:-1] + cells[1:]) / 2))[cell]
    misfit = np.abs(fitted - values)
    size = np.abs(series).sum(axis=0) + 1e-290
    failed = (misfit > 300 * noise) | (noise > 1e-10 * size) | (series[-4:] != 0).any(0)
    rank = 1e4 + np.log(misfit + noise)
    errors[cell[failed], window[failed]] = rank[failed]
    return errors
