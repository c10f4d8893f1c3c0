"""Build the table of a function on [0, 1].

The variable is -log(r). Its octaves are panels graded toward both 0 and
1, on which powers of r and of 1 - r are equally smooth. A panel holds the logarithm
of the function where it can, which keeps the relative accuracy down to underflow,
and is halved until its Chebyshev series has converged.
"""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.polynomial import chebyshev

from cskern._numerics._chebyshev import chebyshev_nodes, chebyshev_series
from cskern._numerics._logspace import Logs
from cskern._utils._types import BoolArray, FloatArray
from cskern.radial._compiled._evaluator import (
    PANEL_OCTAVES,
    PANEL_TERMS,
    TableEvaluator,
)

_NODES = chebyshev_nodes(PANEL_TERMS)
_TO_POWERS = np.array(
    [
        np.pad(chebyshev.cheb2poly([0] * degree + [1]), (0, PANEL_TERMS - 1 - degree))
        for degree in range(PANEL_TERMS)
    ]
)

FULL_ACCURACY = 1e-14
MIN_NEG_LOG = 2.0 ** PANEL_OCTAVES[0]
# Logarithms of the smallest and of about the largest float.
_UNDERFLOW, _OVERFLOW = -745.0, 690.0
_NEGLIGIBLE = 1e-305
_MOST_HALVINGS = 44


class TableError(ArithmeticError):
    """The function is too rough or too noisy for a table."""


def _series(
    values: FloatArray, node_error: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Return the Chebyshev series of each row, and the error that halving may cure.

    The nodes are rounded, by ``node_error`` times the width of their panel.
    """
    series = chebyshev_series(values)
    # The terms fall by about 6 each, and the error is the first that is left out.
    error = np.maximum(np.abs(series[:, -1]) / 3, np.abs(series[:, -2]) / 10)
    return series, error - node_error * np.abs(series[:, 1])


def _fit_panels(
    sample: Logs, tolerance: FloatArray, node_error: FloatArray
) -> tuple[FloatArray, FloatArray, BoolArray]:
    """Return each panel's series, its sign (0 if not logarithmic), and if it fits."""
    logs, signs, scales = sample
    if np.isnan(logs).any():
        raise TableError("The function is NaN inside its support.")
    least, largest = logs.min(axis=1), logs.max(axis=1)
    finite_logs = np.clip(logs, -1e100, 1e100)
    one_signed = (np.abs(signs.sum(axis=1)) == PANEL_TERMS) & np.isfinite(least)
    # Logarithms far from 0 carry a rounding error of their own size.
    allowed = tolerance + 4e-16 * np.abs(finite_logs).max(axis=1)
    cancelled = np.exp(np.clip(scales - finite_logs, 0, 50).min(axis=1))
    log_series, log_error = _series(finite_logs, node_error)
    log_fits = log_error <= np.minimum(allowed * cancelled, 1e-3)
    log_fits = one_signed & (log_fits | (least > _OVERFLOW))
    if log_fits.all():
        return log_series, signs[:, 0], log_fits

    series, error = _series(signs * np.exp(np.minimum(logs, _OVERFLOW)), node_error)
    scale = np.exp(np.minimum(scales.max(axis=1), _OVERFLOW))
    # A series of values is accurate only relative to the largest of them.
    level = ~one_signed | (scales.max(axis=1) < scales.min(axis=1) + 3)
    fits = level & (error <= np.minimum(allowed, tolerance + 3e-13) * scale)
    fits |= (error <= _NEGLIGIBLE) | (largest < _UNDERFLOW)
    fits &= largest < _OVERFLOW
    fits |= (cancelled > 1e11) & (scale >= math.exp(_OVERFLOW))
    series[log_fits] = log_series[log_fits]
    return series, np.where(log_fits, signs[:, 0], 0.0), fits | log_fits


class ChebyshevTable:
    """A function of -log(r), to a relative ``tolerance`` where nothing cancels."""

    def __init__(
        self,
        function: Callable[[FloatArray], Logs],
        tolerance: float = FULL_ACCURACY,
        most_panels: int = 4096,
    ) -> None:
        self.tolerance = tolerance
        starts = 2.0 ** np.array(PANEL_OCTAVES)
        widths = starts.copy()
        levels = []
        count = 0
        for halvings in range(_MOST_HALVINGS + 1):
            nodes = starts[:, None] + widths[:, None] * (0.5 + 0.5 * _NODES)
            sample = np.broadcast_arrays(*function(nodes.ravel()))
            series, signs, fits = _fit_panels(
                Logs(*(part.reshape(nodes.shape) for part in sample)),
                # Rounding noise does not shrink with a panel: ask less of small ones.
                # Terms such as r^3 / r^3 bring noise that grows with -log(r).
                tolerance * min(1.5**halvings, 12) + 3e-16 * starts,
                4e-16 * starts / widths,
            )
            fits |= (starts > -_UNDERFLOW) | (halvings == _MOST_HALVINGS)
            count += len(starts)
            children = np.where(fits, 0, count + 2 * (np.cumsum(~fits) - 1))
            levels.append((series @ _TO_POWERS, children, signs, starts, widths))
            if fits.all():
                break
            if count > most_panels:
                raise TableError("The function is too rough to be tabulated.")
            widths = np.repeat(widths[~fits] / 2, 2)
            starts = np.repeat(starts[~fits], 2)
            starts[1::2] += widths[1::2]
        *self._panels, starts, self._widths = map(
            np.concatenate, zip(*levels, strict=True)
        )
        # The values of -log(r) at which the panels start, in order.
        self.edges: FloatArray = np.unique(starts)

    @cached_property
    def _lookup(self) -> TableEvaluator:
        return self.evaluator(math.nan)

    def evaluator(self, at_zero: float, ceiling: float = math.inf) -> TableEvaluator:
        coefficients, children, signs = self._panels
        return TableEvaluator(coefficients, children, signs, at_zero, ceiling)

    def logs(self, neg_log_r: FloatArray) -> Logs:
        """Return the function at any array of -log(r), from ``MIN_NEG_LOG`` on."""
        found = self._lookup.panels_at(neg_log_r.ravel())
        values, signs = found.reshape(2, *neg_log_r.shape)
        plain = signs == 0
        values[plain], signs[plain], _ = Logs.of(values[plain])
        return Logs(values, signs, values)

    def slopes(self, neg_log_r: FloatArray) -> Logs:
        """Return the derivative in -log(r), which is less accurate than the table."""
        coefficients, children, signs = self._panels
        slopes = np.roll(coefficients * np.arange(PANEL_TERMS), -1, axis=1)
        slopes *= 2 / self._widths[:, None]
        slope, sign = TableEvaluator(slopes, children, signs, 0.0).panels_at(neg_log_r)
        value = self.logs(neg_log_r)
        log_abs, slope_sign, _ = Logs.of(slope)
        log_abs += np.where(sign == 0, 0.0, value.log_abs)
        scale = np.maximum(log_abs, value.log_abs + np.log(PANEL_TERMS**2 / neg_log_r))
        return Logs(log_abs, slope_sign * np.where(sign == 0, 1.0, sign), scale)
