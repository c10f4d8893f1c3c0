"""The spectral density of any function, by quadrature.

Errors are about 1e-15 of the density at 0, and what falls below them is 0. Large
wave numbers see only the two ends of the support, each through a smooth window, so
the ripple that a kink in between would add is left out there.
"""

import math
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import erfc

from cskern._numerics._logspace import complex_log, log_sum
from cskern._numerics._quadrature import gauss_on
from cskern._numerics._special import log_omega_wave, log_sphere_area, omega
from cskern._utils._types import FloatArray
from cskern.radial._function import Function

_LARGEST_DIRECT = 256
# The window falls around the phase 72, over a width that leaks exp(-12^2 / 4).
_CENTRE, _WIDTH = 72.0, 12.0
_MOST_GROWTH = 1e14


class HankelSource:
    """Gives complex logarithms of S on a panel of wave numbers."""

    is_exact = False

    def __init__(self, function: Function, dim: int) -> None:
        self._function, self._dim = function, dim
        self._constant = log_sphere_area(dim) - dim * math.log(2 * math.pi)

    @cached_property
    def _whole(self) -> tuple[FloatArray, FloatArray]:
        """Radii, and weights that include the function."""
        neg_log_r = self._function.table.edges
        kept = neg_log_r[(neg_log_r > 1e-10) & (neg_log_r < 50)]
        even = np.linspace(0, 1, _LARGEST_DIRECT // 12 + 2)
        edges = np.unique(np.r_[np.exp(-kept), 4.0 ** np.arange(-36, 0), even])
        r, weights = gauss_on(edges[:-1], edges[1:])
        values = self._function.tabulated(-np.log(r)).values()
        weights *= values * r ** (self._dim - 1)
        matters = np.abs(weights) > 1e-20 * np.abs(weights).max()
        return r[matters], weights[matters]

    @cached_property
    def _window(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Phases, weights that include the window, and Omega."""
        edges = np.r_[0, 4.0 ** np.arange(-26, 2), np.arange(8, 2.1 * _CENTRE, 8)]
        x, weights = gauss_on(edges[:-1], edges[1:])
        return x, weights * erfc((x - _CENTRE) / _WIDTH) / 2, omega(self._dim, x)

    def direct(self, w: FloatArray) -> Any:
        r, weights = self._whole
        return complex_log(omega(self._dim, np.outer(w, r)) @ weights) + self._constant

    def split(self, w: FloatArray) -> tuple[Any, Any] | None:
        if w.min() < _LARGEST_DIRECT:
            return None
        x, weights, omegas = self._window
        r = x / w[:, None]
        log_w = np.log(w)
        inner = self._function.tabulated(log_w[:, None] - np.log(x))
        smooth, growth = log_sum(
            np.maximum(inner.log_abs, -1e300) + (self._dim - 1) * np.log(x),
            inner.sign * weights * omegas,
            real=True,
        )
        smooth += self._constant - self._dim * log_w
        if growth.min() > _MOST_GROWTH:
            smooth[:] = -1e300
        outer = self._function.tabulated(-np.log1p(-r))
        log_abs = np.maximum(outer.log_abs, -1e300) + (self._dim - 1) * np.log1p(-r)
        wave, growth = log_sum(
            log_abs + log_omega_wave(self._dim, w[:, None] - x),
            outer.sign * weights * np.exp(-1j * x),
        )
        wave = wave + self._constant - log_w
        return smooth, None if growth.min() > _MOST_GROWTH else wave
