"""A costly function of angle and lag, interpolated in cells that are built on use."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from itertools import product

import numpy as np
from numpy.polynomial import chebyshev

from cskern._numerics._chebyshev import chebyshev_nodes, chebyshev_series
from cskern._utils._threads import spans
from cskern._utils._types import FloatArray, OffsetArray

# The lower and upper end on one axis; 0 and infinity each have a panel of no width.
Panel = tuple[float, float]
Cell = tuple[Panel, Panel]

_TERMS = 20
_NODES = chebyshev_nodes(_TERMS)
_TOLERANCE = 1e-13
_MAX_SPLITS = 12
_BATCH = 4096
# Up to this many points, cosines cost less than the recurrence's Python loop.
_FEW = 200


class CellTable:
    """Chebyshev series on cells that double in size away from zero.

    ``on_grid(angles, lags)`` gives the function for all combinations. It is zero from
    ``reaches`` on, and errors are relative to ``size``, by default its value at
    the origin. A value does not depend on what was asked before.
    """

    def __init__(
        self,
        on_grid: Callable[[FloatArray, FloatArray], FloatArray],
        reaches: tuple[float, float],
        lag_scale: float,
        size: float | None = None,
    ) -> None:
        self._on_grid, self._reaches = on_grid, reaches
        lag_unit = reaches[1] if reaches[1] < math.inf else lag_scale
        self._units = min(reaches[0], math.pi), lag_unit
        self._fitted = cache(self._fit)
        if size is None:
            size = self._fitted(((0.0, 0.0), (0.0, 0.0))).item()
        self._tolerance = _TOLERANCE * abs(size)

    def __call__(self, angle: FloatArray, lag: FloatArray) -> FloatArray:
        # Integrals over a table ask for a column against a row, which is far cheaper.
        if angle.shape[1:] == (1,) and lag.ndim == 1:
            return self._grid(angle[:, 0], lag)
        if lag.shape[1:] == (1,) and angle.ndim == 1:
            return self._grid(angle, lag[:, 0]).T
        angle, lag = np.broadcast_arrays(angle, lag)
        shape, angle, lag = angle.shape, angle.ravel(), lag.ravel()
        out = np.where(np.isnan(angle + lag), np.nan, 0.0)
        for across, rows in self._panels(0, angle):
            for along, among in self._panels(1, lag[rows]):
                chosen = rows[among]
                points = angle[chosen], lag[chosen]
                out[chosen] = self._evaluate((across, along), points, False)
        return out.reshape(shape)

    def _grid(self, angles: FloatArray, lags: FloatArray) -> FloatArray:
        out = np.zeros((angles.size, lags.size))
        cells = product(self._panels(0, angles), self._panels(1, lags))
        for (across, rows), (along, columns) in cells:
            axes = angles[rows], lags[columns]
            out[rows[:, None], columns] = self._evaluate((across, along), axes, True)
        return out

    def _panels(self, axis: int, x: FloatArray) -> Iterator[tuple[Panel, OffsetArray]]:
        """Yield the panels of one axis that hold some of ``x``, and which they hold."""
        inside = np.flatnonzero(x < self._reaches[axis])
        fractions, exponents = np.frexp(x[inside] / self._units[axis])
        exponents[fractions == 0.5] -= 1  # the antipode is the end of the last panel
        ends = np.ldexp(np.sign(fractions) * self._units[axis], exponents)
        for end in np.unique(ends).tolist():
            yield (end / 2, end), inside[ends == end]
        if self._reaches[axis] == math.inf and (endless := x == math.inf).any():
            yield (math.inf, math.inf), np.flatnonzero(endless)

    def _fit(self, cell: Cell) -> FloatArray:
        axes = [
            low + (high - low) / 2 * (1 + _NODES) if low < high else np.full(1, low)
            for low, high in cell
        ]
        return chebyshev_series(chebyshev_series(self._on_grid(*axes)).T).T

    def _evaluate(
        self, cell: Cell, points: Sequence[FloatArray], grid: bool, splits: int = 0
    ) -> FloatArray:
        """Return the values at all combinations of ``points``, or at their pairs."""
        series = self._fitted(cell)
        errors = [np.abs(c[_TERMS - 2 :]).max(initial=0) for c in (series, series.T)]
        if max(errors) <= self._tolerance:
            return _sum_series(series, cell, points, grid)
        if splits == _MAX_SPLITS:  # beside a kink
            if grid:
                return self._on_grid(*points)
            return np.ravel([self._on_grid(*x[:, None]) for x in np.transpose(points)])
        axis = int(np.argmax(errors))
        low, high = cell[axis]
        below = points[axis] <= (middle := (low + high) / 2)
        out = np.empty((points[0].size, points[1].size) if grid else below.size)
        for chosen, half in (below, (low, middle)), (~below, (middle, high)):
            if chosen.any():
                child = (cell[0], half) if axis else (half, cell[1])
                part = [
                    x if grid and n != axis else x[chosen] for n, x in enumerate(points)
                ]
                place = np.s_[:, chosen] if grid and axis else chosen
                out[place] = self._evaluate(child, part, grid, splits + 1)
        return out


def _polynomials(x: FloatArray, panel: Panel) -> FloatArray:
    low, high = panel
    if low == high:
        return np.ones((x.size, 1))
    scaled = np.clip((2 * x - low - high) / (high - low), -1, 1)
    if x.size > _FEW:
        return np.asarray(chebyshev.chebvander(scaled, _TERMS - 1), np.float64)
    return np.cos(np.arccos(scaled)[:, None] * np.arange(_TERMS))


def _sum_series(
    series: FloatArray, cell: Cell, points: Sequence[FloatArray], grid: bool
) -> FloatArray:
    if grid:
        by_angle, by_lag = map(_polynomials, points, cell)
        return by_angle @ series @ by_lag.T
    out = np.empty(points[0].size)
    for start, stop in spans(out.size, _BATCH):
        by_angle, by_lag = map(_polynomials, [x[start:stop] for x in points], cell)
        out[start:stop] = np.einsum("ij,ij->i", by_angle @ series, by_lag)
    return out
