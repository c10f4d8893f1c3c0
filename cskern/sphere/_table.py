"""A costly function of angle and lag, interpolated in cells that are built on use."""

import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

from cskern._threads import spans
from cskern._types import FloatArray

# The lower and upper end on each axis; they coincide where the argument is 0.
Cell = tuple[tuple[float, float], tuple[float, float]]

_TERMS = 20
_NODES = chebyshev.chebpts1(_TERMS)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, _TERMS - 1))
_TOLERANCE = 1e-13
_MAX_SPLITS = 12
_BATCH = 4096


class Table:
    """Chebyshev series on cells that double in size away from zero.

    ``on_grid(angles, lags)`` gives the function for all combinations. It is zero from
    ``reaches`` on, and errors are judged against ``size``, by default its value at
    the origin. A value does not depend on what was asked before.
    """

    def __init__(
        self,
        on_grid: Callable[[FloatArray, FloatArray], FloatArray],
        reaches: tuple[float, float],
        lag_scale: float,
        size: float | None = None,
    ) -> None:
        self._on_grid = on_grid
        self._reaches = reaches
        self._units = (
            min(reaches[0], math.pi),
            reaches[1] if reaches[1] < math.inf else lag_scale,
        )
        self._series: dict[Cell, FloatArray] = {}
        if size is None:
            size = self._fitted(((0.0, 0.0), (0.0, 0.0))).item()
        self._tolerance = _TOLERANCE * abs(size)

    def __call__(self, angle: FloatArray, lag: FloatArray) -> FloatArray:
        angle, lag = np.broadcast_arrays(angle, lag)
        points = np.array([angle.ravel(), lag.ravel()])
        out = np.where(np.isnan(points).any(axis=0), np.nan, 0.0)
        inside = np.flatnonzero((self._reaches > points.T).all(axis=1))
        scaled = points[:, inside] / np.array(self._units)[:, None]
        fractions, exponents = np.frexp(scaled)
        exponents -= fractions == 0.5  # the antipode is the end of the last cell
        ends = np.where(scaled > 0, np.ldexp(1.0, exponents), 0.0)
        order = np.lexsort(ends)
        changes = np.flatnonzero(np.diff(ends[:, order]).any(axis=0)) + 1
        for group in np.split(order, changes) if order.size else ():
            top, far = (ends[:, group[0]] * self._units).tolist()
            cell = ((top / 2, top), (far / 2, far))
            out[inside[group]] = self._evaluate(cell, points[:, inside[group]], 0)
        return out.reshape(angle.shape)

    def _fitted(self, cell: Cell) -> FloatArray:
        if cell not in self._series:
            axes = [
                low + (high - low) / 2 * (1 + _NODES) if high else np.zeros(1)
                for low, high in cell
            ]
            left, right = (_TO_SERIES if high else np.eye(1) for _, high in cell)
            self._series[cell] = left @ self._on_grid(*axes) @ right.T
        return self._series[cell]

    def _evaluate(self, cell: Cell, points: FloatArray, splits: int) -> FloatArray:
        series = self._fitted(cell)
        errors = [
            np.abs(rows[_TERMS - 2 :]).max(initial=0) for rows in (series, series.T)
        ]
        if max(errors) <= self._tolerance:
            return _sum_series(series, cell, points)
        if splits == _MAX_SPLITS:  # beside a kink
            return np.array(
                [self._on_grid(*point[:, None]).item() for point in points.T]
            )
        axis = int(np.argmax(errors))
        low, high = cell[axis]
        middle = (low + high) / 2
        below = points[axis] <= middle
        out = np.empty(below.size)
        for chosen, half in (below, (low, middle)), (~below, (middle, high)):
            if chosen.any():
                child = (cell[0], half) if axis else (half, cell[1])
                out[chosen] = self._evaluate(child, points[:, chosen], splits + 1)
        return out


def _sum_series(series: FloatArray, cell: Cell, points: FloatArray) -> FloatArray:
    out = np.empty(points.shape[1])
    for start, stop in spans(out.size, _BATCH):
        by_angle, by_lag = (
            chebyshev.chebvander((2 * x - low - high) / (high - low or 1), terms - 1)
            for x, (low, high), terms in zip(
                points[:, start:stop], cell, series.shape, strict=True
            )
        )
        out[start:stop] = np.einsum("ij,ij->i", by_angle @ series, by_lag)
    return out
