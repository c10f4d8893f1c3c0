"""The integral behind Buhmann's class and the generalized Askey functions."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.polynomial.chebyshev import chebval
from scipy import special

from cskern._numerics._logspace import Logs, log_gap
from cskern._numerics._quadrature import chebyshev_nodes, chebyshev_series, tanh_sinh
from cskern._numerics._special import log_beta, real_log_beta
from cskern._utils._types import FloatArray
from cskern.radial._function import Function, LinearCombination

_EDGE_NODES = (1 + chebyshev_nodes(14)) / 2
_CIRCLE = np.exp(2j * np.pi * np.arange(64) / 64)


@dataclass(frozen=True)
class BuhmannIntegral(Function):
    """The integral over [r, 1] of (1-(r/s)^q)^(nu-1) (1-s^delta)^(mu-1) s^(alpha-1).

    Differentiation lowers nu. For nu < 0 the integral is Hadamard's finite part, and
    nu = 0 stands for (1 - r^delta)^(mu-1) r^alpha. All is times exp(log_factor).
    """

    q: int
    delta: float
    mu: float
    nu: float
    alpha: float
    log_factor: float = 0.0

    def normalised(self) -> "BuhmannIntegral":
        return replace(self, log_factor=-self._log_mass(self.alpha))

    def _log_mass(self, alpha: float) -> float:
        return real_log_beta(alpha / self.delta, self.mu) - math.log(self.delta)

    def log_mellin(self, p: Any) -> Any:
        """Return the log of the integral of r^(p-1) f(r), continued to complex p."""
        outer = log_beta((self.alpha + p) / self.delta, self.mu)
        constant = self.log_factor - math.log(self.q * self.delta)
        return log_beta(p / self.q, self.nu) + outer + constant

    @property
    def edge(self) -> float:
        return self.mu + self.nu - 1

    def origin(self) -> tuple[float, float]:
        if self.nu == 0:
            return self.alpha, math.exp(self.log_factor)
        if self.alpha > 0:
            return 0.0, math.exp(self.log_factor + self._log_mass(self.alpha))
        mass = special.beta(-self.alpha / self.q, self.nu) if self.alpha else math.inf
        return self.alpha, float(mass) / self.q * math.exp(min(self.log_factor, 700))

    def derivative(self) -> Function:
        if self.nu == 0:
            return self.derivative_times(0)
        if self.nu == 1:
            return replace(self, nu=0.0).times(-1.0, -1)
        lowered = replace(self, nu=self.nu - 1, alpha=self.alpha - self.q)
        return lowered.times(-self.q * (self.nu - 1), self.q - 1)

    def derivative_times(self, power: int) -> Function:
        # Where r^power f starts with a constant, the product rule would cancel it.
        if self.nu != 0 and (power + self.alpha != 0 or self.mu <= 1):
            return super().derivative_times(power)
        lowered = replace(self, mu=self.mu - 1, alpha=self.alpha + self.delta)
        return LinearCombination(
            [
                (power + self.alpha, power - 1, self),
                (-self.delta * (self.mu - 1), power - 1, lowered),
            ]
        )

    def logs(self, depth: FloatArray) -> Logs:
        if self.nu == 0:
            size = (self.mu - 1) * log_gap(self.delta * depth) - self.alpha * depth
        elif self.nu < 0:
            return self._finite_part(depth).times(self.log_factor)
        else:
            size = self._positive(depth)
        size += self.log_factor
        return Logs(size, 1.0, size)

    def _positive(self, depth: FloatArray) -> FloatArray:
        """Return the log of the integral, with quadrature only where it is needed."""
        # Up to this depth, a short series gives f / depth^edge.
        limit = 0.25 / max(2.0, self.delta, abs(self.alpha) / (self.mu + self.nu))
        shallow, deep = depth < limit, depth > self._deep
        between = ~(shallow | deep)
        depths = np.append(limit * _EDGE_NODES, depth[between])
        near, rest = np.split(self._integral(depths).size, [len(_EDGE_NODES)])
        series = chebyshev_series(near - self.edge * np.log(_EDGE_NODES))
        share = depth[shallow] / limit
        size = np.empty_like(depth)
        size[shallow] = chebval(2 * share - 1, series) + self.edge * np.log(share)
        size[between] = rest
        if deep.any():
            size[deep] = self._log_mass(self.alpha)
        return size

    @cached_property
    def _deep(self) -> float:
        """The depth from which f equals f(0), by Markov's inequality."""
        if self.alpha <= 0:
            return math.inf
        power = min(self.q, 0.9 * self.alpha)
        moment = self._log_mass(self.alpha - power) - self._log_mass(self.alpha)
        return (40 + abs(math.log(self.nu)) + moment) / power

    def _integral(self, depth: FloatArray, skipped: FloatArray | None = None) -> Logs:
        """Integrate over x = -log(s) from 0 to ``depth - skipped``."""
        length = depth if skipped is None else depth - skipped

        def integrand(rows: Any, log_u: FloatArray, log_v: FloatArray) -> Logs:
            # Shares below exp(-300) are held there, and made up for in the logs.
            held_u, held_v = np.maximum(log_u, -300), np.maximum(log_v, -300)
            x = length[rows, None] * np.exp(held_u)
            y = length[rows, None] * (self.q * np.exp(held_v))
            if skipped is not None:
                y += self.q * skipped[rows, None]
            size = _power_of_gap(self.mu - 1, self.delta * x)
            size += _power_of_gap(self.nu - 1, y)
            size += (self.mu - 1) * (log_u - held_u) + (self.nu - 1) * (log_v - held_v)
            x *= self.alpha
            size -= x
            return Logs(size, 1.0, size)

        ends = self.mu, self.nu if self.nu > 0 else 1.0
        # With small powers, most of these integrals settle at twice the usual step.
        step = 2.0**-4 if max(*ends, self.alpha, self.delta) < 10 else 2.0**-5
        return tanh_sinh(integrand, len(depth), ends, step).times(np.log(length))

    def _finite_part(self, depth: FloatArray) -> Logs:
        """Integrate Taylor's series next to s = r, and the rest as usual."""
        nu, delta, q = self.nu, self.delta, self.q
        rate = 1 / depth + abs(self.alpha) + (q * (1 - nu) + delta) / 4
        rate += (self.mu + 1) / (depth * special.exprel(np.minimum(delta * depth, 700)))
        reach = 0.25 / rate
        y = 2 * reach[:, None] * _CIRCLE
        rest = np.exp(-delta * depth) / -np.expm1(-delta * depth)
        varying = np.exp(
            (nu - 1) * np.log(-special.expm1(-q * y) / (q * y))
            + (self.mu - 1) * special.log1p(-rest[:, None] * special.expm1(delta * y))
            + self.alpha * y
        )
        degrees = np.arange(len(_CIRCLE))
        taylor = np.fft.fft(varying).real / len(_CIRCLE)
        near = Logs.of(taylor * 0.5**degrees / (nu + degrees)).summed()
        constant = (self.mu - 1) * log_gap(delta * depth) - self.alpha * depth
        near = near.times(constant + nu * np.log(q * reach) - math.log(q))
        return Logs.stack([near, self._integral(depth, reach)]).summed()


def _power_of_gap(power: float, depth: FloatArray) -> FloatArray:
    """Return the log of (1 - exp(-depth))^power; ``depth`` may be overwritten."""
    if power > 16:
        return power * log_gap(depth)
    # This quicker form has an absolute error, which a small power does not magnify.
    for step in np.negative, np.expm1, np.negative, np.log:
        step(depth, out=depth)
    depth *= power
    return depth
