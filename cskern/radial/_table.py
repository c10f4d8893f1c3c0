"""Build the table of a function on [0, 1].

The variable is the depth -log(r). Its octaves are panels graded toward both 0 and
1, on which powers of r and of 1 - r are equally smooth. A panel holds the logarithm
of the function where it can, which keeps the relative accuracy down to underflow,
and is halved until its Chebyshev series has converged.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

from cskern._types import BoolArray, FloatArray
from cskern.radial._evaluator import PANEL_OCTAVES, PANEL_TERMS, TableEvaluator

# Gives log|f| and the sign of f at an array of depths.
SignedLog = Callable[[FloatArray], tuple[FloatArray, FloatArray | float]]

_ANGLES = np.pi * (np.arange(PANEL_TERMS) + 0.5) / PANEL_TERMS
_NODES = np.cos(_ANGLES)
_TO_SERIES = np.cos(np.outer(_ANGLES, np.arange(PANEL_TERMS))) * (2 / PANEL_TERMS)
_TO_SERIES[:, 0] /= 2
_TO_POWERS = np.array(
    [
        np.pad(chebyshev.cheb2poly([0] * degree + [1]), (0, PANEL_TERMS - 1 - degree))
        for degree in range(PANEL_TERMS)
    ]
)

_UNDERFLOW, _OVERFLOW = -746.0, 710.0
# The depth of the smallest positive float.
_DEEPEST = 745.0
_MOST_HALVINGS = 44
_MOST_PANELS = 4096


class TableError(ArithmeticError):
    """The function is too rough or too noisy for a table."""


def signed_log(values: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return log|values| and their signs."""
    with np.errstate(divide="ignore"):
        return np.log(np.abs(values)), np.sign(values)


def log_gap(depth: FloatArray) -> FloatArray:
    """Return log(1 - r) at r = exp(-depth), to full relative accuracy."""
    far = np.log1p(-np.exp(-np.maximum(depth, 0.5)))
    return np.where(depth > 0.5, far, np.log(-np.expm1(-depth)))


def _series(values: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return the Chebyshev series of each row, and the size of its last terms."""
    centre = values[:, PANEL_TERMS // 2]
    series = (values - centre[:, None]) @ _TO_SERIES
    series[:, 0] += centre
    return series, np.abs(series[:, -2:]).max(axis=1)


def _fit_panels(
    logs: FloatArray, signs: FloatArray, tolerance: float, floor: float
) -> tuple[FloatArray, FloatArray, BoolArray]:
    """Return each panel's series, its sign (0 if not logarithmic), and if it fits."""
    if np.isnan(logs).any():
        raise TableError("The function is NaN inside its support.")
    largest = logs.max(axis=1)
    finite_logs = np.clip(logs, -1e100, 1e100)
    log_series, log_error = _series(finite_logs)
    one_signed = np.abs(signs.sum(axis=1)) == PANEL_TERMS
    # Logarithms far from 0 carry a rounding error of their own size.
    allowed = tolerance + 4e-16 * np.abs(finite_logs).max(axis=1)
    log_fits = one_signed & (log_error <= allowed) & np.isfinite(logs).all(axis=1)
    log_fits |= one_signed & (logs.min(axis=1) > _OVERFLOW)

    values = signs * np.exp(np.minimum(logs, 690.0))
    series, error = _series(values)
    size = np.abs(values).max(axis=1)
    # A series of values is accurate only relative to the largest of them.
    level = ~one_signed | (largest < logs.min(axis=1) + 3)
    fits = (error <= floor) | (level & (error <= allowed.clip(max=1e-12) * size))
    fits = (fits & (largest < 690)) | (largest < _UNDERFLOW)
    series[log_fits] = log_series[log_fits]
    return series, np.where(log_fits, signs[:, 0], 0.0), fits | log_fits


def build_table(
    function: SignedLog,
    at_zero: float = 1.0,
    ceiling: float = math.inf,
    tolerance: float = 2e-14,
    floor: float = 1e-305,
) -> TableEvaluator:
    """Tabulate a function to a relative ``tolerance``, or the absolute ``floor``."""
    starts = 2.0 ** np.array(PANEL_OCTAVES)
    widths = starts.copy()
    levels = []
    count = 0
    for halvings in range(_MOST_HALVINGS + 1):
        depths = starts[:, None] + widths[:, None] * (0.5 + 0.5 * _NODES)
        logs, signs = function(depths.ravel())
        series, panel_signs, fits = _fit_panels(
            logs.reshape(depths.shape),
            np.broadcast_to(signs, logs.shape).reshape(depths.shape),
            # Rounding noise does not shrink with the panel, so ask less of small ones.
            tolerance * min(1.5**halvings, 25),
            floor,
        )
        fits |= (starts > _DEEPEST) | (halvings == _MOST_HALVINGS)
        count += len(starts)
        children = np.where(fits, 0, count + 2 * (np.cumsum(~fits) - 1))
        levels.append((series @ _TO_POWERS, children, panel_signs))
        if fits.all():
            break
        if count > _MOST_PANELS:
            raise TableError("The function is too rough to be tabulated.")
        widths = np.repeat(widths[~fits] / 2, 2)
        starts = np.repeat(starts[~fits], 2)
        starts[1::2] += widths[1::2]
    coefficients, children, panel_signs = map(np.concatenate, zip(*levels, strict=True))
    return TableEvaluator(coefficients, children, panel_signs, at_zero, ceiling)
