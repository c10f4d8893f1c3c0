"""What every valid correlation with support 1 obeys (Ehm, Gneiting, Richards 2004)."""

import math

import numpy as np
from scipy import special

from cskern._numerics._special import ball_volume
from cskern._utils._types import ArrayFunction, FloatArray
from cskern.radial._minimum_variance import first_bessel_zero


def pointwise_bound(dim: int, r: FloatArray) -> FloatArray:
    """Return the largest possible ``|cor(r)|``, for 0 < r < 1."""
    on_line = np.cos(np.pi / (np.ceil(1 / r) + 1))
    if dim == 1:
        return on_line
    sine_squared = np.where(r * r < 0.5, 0.25 / np.maximum(r, 0.5) ** 2, 1 - r * r)
    cap = special.betainc((dim - 1) / 2, 0.5, sine_squared) / 2
    return np.where(r < 0.5, on_line, cap)


def turan_bound(dim: int) -> float:
    """Return the largest possible integral of ``|cor|`` over all space."""
    return ball_volume(dim) / 2**dim


def curvature_bound(dim: int) -> float:
    """Return the least possible ``-cor''(0)``."""
    return 4 * first_bessel_zero(dim) ** 2 / dim


def estimate_curvature(cor: ArrayFunction) -> float:
    """Return ``-cor''(0)`` to about four digits; infinity if there is none."""
    r = np.ldexp(np.ones(59), -np.arange(1, 60))
    drop = 1 - cor(r)
    # At shorter lags, rounding would swamp the differences.
    clear = np.flatnonzero(np.abs(drop) > 1e-6)
    last = max(2, clear[-1] if clear.size else 0)
    far, middle, near = (2 * drop / r**2)[last - 2 : last + 1]
    before, change = middle - far, near - middle
    if abs(change) <= 1e-6 * abs(near):
        return float(near)
    if change / before > 0.99:
        return math.copysign(math.inf, change)
    return float(near + change**2 / (before - change))  # Aitken's extrapolation
