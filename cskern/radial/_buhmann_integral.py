"""The integral behind Buhmann's class and the generalized Askey functions."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.polynomial.chebyshev import chebval
from scipy import special

from cskern._numerics._chebyshev import chebyshev_nodes, chebyshev_series
from cskern._numerics._logspace import Logs, log1mexp
from cskern._numerics._quadrature import log_integrals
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
    def edge(self) -> float:  # type: ignore[override]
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
        terms = (power + self.alpha, self), (-self.delta * (self.mu - 1), lowered)
        return LinearCombination((scale, power - 1, term) for scale, term in terms)

    def logs(self, neg_log_r: FloatArray) -> Logs:
        if self.nu == 0:
            log_abs = self._log_weight(neg_log_r)
        elif self.nu < 0:
            return self._finite_part(neg_log_r).times(self.log_factor)
        else:
            log_abs = self._positive(neg_log_r)
        log_abs += self.log_factor
        return Logs(log_abs, 1.0, log_abs)

    def _log_weight(self, neg_log_r: FloatArray) -> FloatArray:
        """Return the log of (1 - r^delta)^(mu-1) r^alpha."""
        return (self.mu - 1) * log1mexp(self.delta * neg_log_r) - self.alpha * neg_log_r

    def _positive(self, neg_log_r: FloatArray) -> FloatArray:
        """Return the log of the integral, with quadrature only where it is needed."""
        # Up to this -log(r), a short series gives f / (-log r)^edge.
        limit = 0.25 / max(2.0, self.delta, abs(self.alpha) / (self.mu + self.nu))
        near_edge, near_origin = neg_log_r < limit, neg_log_r > self._constant_from
        between = ~(near_edge | near_origin)
        sampled = np.append(limit * _EDGE_NODES, neg_log_r[between])
        near, rest = np.split(self._integral(sampled).log_abs, [len(_EDGE_NODES)])
        series = chebyshev_series(near - self.edge * np.log(_EDGE_NODES))
        share = neg_log_r[near_edge] / limit
        log_abs = np.empty_like(neg_log_r)
        log_abs[near_edge] = chebval(2 * share - 1, series) + self.edge * np.log(share)
        log_abs[between] = rest
        if near_origin.any():
            log_abs[near_origin] = self._log_mass(self.alpha)
        return log_abs

    @cached_property
    def _constant_from(self) -> float:
        """The -log(r) from which f equals f(0) to rounding, by Markov's inequality."""
        if self.alpha <= 0:
            return math.inf
        power = min(self.q, 0.9 * self.alpha)
        moment = self._log_mass(self.alpha - power) - self._log_mass(self.alpha)
        return (40 + abs(math.log(self.nu)) + moment) / power

    def _integral(
        self, neg_log_r: FloatArray, skipped: FloatArray | None = None
    ) -> Logs:
        """Integrate over x = -log(s) from 0 to ``neg_log_r - skipped``."""
        length = neg_log_r if skipped is None else neg_log_r - skipped

        def integrand(rows: Any, log_u: FloatArray, log_v: FloatArray) -> Logs:
            # u and v are clipped at exp(-300), which the logs then correct.
            u_clip, v_clip = np.maximum(log_u, -300), np.maximum(log_v, -300)
            x = length[rows, None] * np.exp(u_clip)
            y = length[rows, None] * (self.q * np.exp(v_clip))
            if skipped is not None:
                y += self.q * skipped[rows, None]
            log_abs = _times_log1mexp(self.mu - 1, self.delta * x)
            log_abs += _times_log1mexp(self.nu - 1, y)
            u_lost, v_lost = log_u - u_clip, log_v - v_clip
            log_abs += (self.mu - 1) * u_lost + (self.nu - 1) * v_lost
            x *= self.alpha
            log_abs -= x
            return Logs(log_abs, 1.0, log_abs)

        ends = self.mu, self.nu if self.nu > 0 else 1.0
        # With small powers, most of these integrals converge at half the usual density.
        density = 16 if max(*ends, self.alpha, self.delta) < 10 else 32
        means = log_integrals(integrand, len(neg_log_r), ends, density)
        return means.times(np.log(length))

    def _finite_part(self, neg_log_r: FloatArray) -> Logs:
        """Integrate Taylor's series next to s = r, and the rest as usual."""
        nu, delta, q = self.nu, self.delta, self.q
        rate = 1 / neg_log_r + abs(self.alpha) + (q * (1 - nu) + delta) / 4
        growth = special.exprel(np.minimum(delta * neg_log_r, 700))
        rate += (self.mu + 1) / (neg_log_r * growth)
        reach = 0.25 / rate
        y = 2 * reach[:, None] * _CIRCLE
        rest = np.exp(-delta * neg_log_r) / -np.expm1(-delta * neg_log_r)
        varying = np.exp(
            (nu - 1) * np.log(-special.expm1(-q * y) / (q * y))
            + (self.mu - 1) * special.log1p(-rest[:, None] * special.expm1(delta * y))
            + self.alpha * y
        )
        degrees = np.arange(len(_CIRCLE))
        taylor = np.fft.fft(varying).real / len(_CIRCLE)
        near = Logs.of(taylor * 0.5**degrees / (nu + degrees)).summed()
        constant = self._log_weight(neg_log_r)
        near = near.times(constant + nu * np.log(q * reach) - math.log(q))
        return Logs.stack([near, self._integral(neg_log_r, reach)]).summed()


def _times_log1mexp(power: float, x: FloatArray) -> FloatArray:
    """Return ``power * log1mexp(x)``; ``x`` may be overwritten."""
    if power > 16:
        return power * log1mexp(x)
    # This quicker form has an absolute error, which a small power does not magnify.
    for step in np.negative, np.expm1, np.negative, np.log:
        step(x, out=x)
    x *= power
    return x
