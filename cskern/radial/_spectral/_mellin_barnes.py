"""The spectral density of a kernel whose Mellin transform M is known.

With h = dim / 2, and any c between 0 and the first pole on the right,

    S(w) = 2 (4 pi)^-h / (2 pi i) * integral over Re s = c of
           Gamma(s) M(dim - 2 s) / Gamma(h - s) * (w / 2)^(-2 s) ds.

On a path through the integrand's saddle points nothing cancels, however small S is.
For large w there are two: one on the real axis, which gives the smooth tail that
the origin of the kernel causes, and one near i w / 2, for the wave from its edge.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyval
from scipy import special

from cskern._numerics._logspace import log_sum
from cskern._numerics._quadrature import gauss_on
from cskern._numerics._special import log_rising, stirling_remainder
from cskern._utils._types import FloatArray

# Terms this far below the largest, in natural logs, are dropped.
_NEGLIGIBLE = 42.0
# A path is given up if rounding errors grow by more than this.
_MOST_GROWTH = 40.0
# The Taylor series of 1 + (x - 1) exp(x).
_BEND = [0.0] + [(k - 1) / math.factorial(k) for k in range(1, 34)]
_DIAGONAL = complex(math.sqrt(0.5), math.sqrt(0.5))


class BarnesSource:
    """Gives complex logarithms of S on a panel of wave numbers."""

    is_exact = True

    def __init__(
        self, log_mellin: Callable[[Any], Any], origin_power: float, dim: int
    ) -> None:
        self._log_mellin, self._dim = log_mellin, dim
        self._constant = math.log(2) - dim / 2 * math.log(4 * math.pi)
        pole = (origin_power + dim) / 2
        shares = np.r_[special.expit(np.arange(-14, 14, 0.4)), np.arange(1, 64) / 64]
        self._crossings = pole * shares
        self._clearances = np.minimum(self._crossings, pole - self._crossings)
        # Looking off the axis keeps a zero of the integrand from posing as a saddle.
        lift = np.minimum(self._clearances, 1.0)
        self._heights = self._log_integrand(self._crossings + 0.5j * lift).real
        self._heights += np.log(lift) / 2
        orders = np.arange(100)
        # The offset turns 0 / 0, met in dimensions below 1, into its limit.
        moments = self._log_reduced(dim + 2 * orders + 1e-18j)
        self._taylor = moments - special.gammaln(orders + 1)
        self._last_rule: tuple[Any, Any] = None, None

    def _log_reduced(self, p: Any) -> Any:
        return self._log_mellin(p) - special.loggamma(p / 2) + self._constant

    def _log_integrand(self, s: Any) -> Any:
        return special.loggamma(s) + self._log_reduced(self._dim - 2 * s)

    def direct(self, w: FloatArray) -> Any:
        """Return log S, at a cost that grows with w."""
        orders = np.arange(len(self._taylor))
        terms = self._taylor + 2 * orders * np.log(w / 2)[:, None]
        total, growth = log_sum(terms, (-1.0) ** orders, real=True)
        converged = terms[:, -1].real < total.real - _NEGLIGIBLE
        if w.max() <= 1 or (converged.all() and growth.max() < 8):
            return total
        start, clearance = self._crossing(w)
        top = 2.0 ** math.ceil(math.log2(w.max()))
        # The panels of an octave mostly share their path.
        key, rule = self._last_rule
        if key != (start, top):
            height = 0.6 * top + 10
            upward = start + 1j * _graded(clearance, height)
            # Beyond the second saddle the integrand falls fast toward the left.
            leftward = upward[-1] + 1j * _DIAGONAL * _graded(2.0, 2 * height + 60)
            rule = self._rule(np.append(upward, leftward[1:]), np.array([top, top / 2]))
            self._last_rule = (start, top), rule
        return _integrate(rule, w)[0]

    def split(self, w: FloatArray) -> tuple[Any, Any] | None:
        """Return log A and log B of S = A + Re(exp(i w) B), if the two separate."""
        start, clearance = self._crossing(w)
        ray = start + _DIAGONAL * _graded(clearance, min(w.min() / 2, 1e4))
        heights = self._exponents(ray, w[[0, -1]]).real
        fallen = (heights < heights[:, :1] - _NEGLIGIBLE - 5).all(axis=0)
        smooth = None
        if fallen.any():
            smooth, growth = _integrate(self._rule(ray[: fallen.argmax() + 1], w), w)
            # A zero of A, which only a kernel that is not valid has, is no failure.
            smooth = smooth if np.median(growth) < _MOST_GROWTH else None
        passing = np.log(1 + 2 * start / (1j * w))[:, None]
        bound = self._wave_exponents(passing, w)[:, 0].real + np.log(w) / 2
        if np.all(bound < self._exponents(ray[1:2], w)[:, 0].real - _NEGLIGIBLE):
            return self.direct(w) if smooth is None else smooth, None
        wave = None if smooth is None else self._wave(w)
        return None if wave is None else (smooth, wave)

    def _crossing(self, w: FloatArray) -> tuple[float, float]:
        """Return the saddle on the real axis, and its distance from the poles."""
        best = np.argmin(self._heights - 2 * self._crossings * np.log(w / 2).mean())
        return self._crossings[best], min(self._clearances[best], 1.0)

    def _exponents(self, s: Any, w: FloatArray) -> Any:
        return self._log_integrand(s + 1e-18j) - 2 * s * np.log(w / 2)[:, None]

    def _rule(self, corners: Any, w: FloatArray) -> tuple[Any, Any, Any]:
        """Return nodes, weights and log integrands on a polygon, for a range of w."""
        probes = self._exponents(corners[1:], w[[0, -1]])
        probes = np.hstack([probes[:, :1], probes])
        matters = (probes.real > probes.real[:, :1] - _NEGLIGIBLE - 5).any(axis=0)
        change = np.pad(np.abs(np.diff(probes)).max(axis=0), 1)
        change = np.maximum(change[1:-1], np.maximum(change[:-2], change[2:]) / 1.25)
        counts = np.where(matters[:-1] | matters[1:], change // 12 + 1, 0).astype(int)
        side = np.repeat(np.arange(len(counts)), counts)
        place = np.arange(len(side)) - (np.cumsum(counts) - counts)[side]
        step = np.diff(corners)[side] / counts[side]
        starts = corners[side] + place * step
        s, weights = gauss_on(starts, starts + step)
        return s, weights, self._log_integrand(s)

    def _wave_exponents(self, x: Any, w: FloatArray) -> Any:
        """Return the log of exp(i w) times the integrand, at s = i w exp(x) / 2."""
        s = 0.5j * w[:, None] * np.exp(x)
        # Stirling's formula for Gamma(s) / Gamma(-s), with the large phase taken out.
        gammas = 1j * (w[:, None] * polyval(x, _BEND) - math.pi / 2)
        gammas += 2 * stirling_remainder(s) - log_rising(-s, self._dim / 2)
        return gammas + self._log_mellin(self._dim - 2 * s) + self._constant

    def _wave(self, w: FloatArray) -> Any:
        """Integrate across the saddle near i w / 2, or return None."""
        width = 1 / np.sqrt(w[:, None])
        saddle = np.zeros_like(width, dtype=complex)
        for _ in range(3):
            sides = self._wave_exponents(saddle + width * [-0.1, 0.1], w)
            saddle -= np.diff(sides) / 0.2 * width / 1j * np.exp(-saddle)
            if not np.all(np.abs(saddle) < 0.6):
                return None
        step = 0.6 * _DIAGONAL * width * np.exp(-saddle / 2)
        x = saddle + step * np.arange(-20, 21)
        if np.abs(x.imag).max() > 1.35:  # too near the poles on the real axis
            return None
        terms = self._wave_exponents(x, w) + x
        total, growth = log_sum(terms, step * w[:, None] / (2 * math.pi))
        ends = terms[:, [0, -1]].real.max(axis=1) - terms.real.max(axis=1)
        if ends.max() > 5 - _NEGLIGIBLE or growth.max() > _MOST_GROWTH:
            return None
        return total.conj()


def _integrate(rule: tuple[Any, Any, Any], w: FloatArray) -> tuple[Any, FloatArray]:
    """Integrate along a path from the real axis, and along its mirror image."""
    s, weights, logs = rule
    exponents = logs - 2 * s * np.log(w / 2)[:, None]
    return log_sum(exponents, weights / (1j * math.pi), real=True)


def _graded(clearance: float, length: float) -> FloatArray:
    """Return steps from 0 to ``length`` that start small next to a pole."""
    count = max(2, math.ceil(math.log(2 * length / clearance, 1.25)) + 1)
    return np.append(0.0, np.geomspace(min(clearance, length) / 2, length, count))
