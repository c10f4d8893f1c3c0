"""The kernels of least curvature (Ehm, Gneiting and Richards 2004, Theorem 5.1).

In n dimensions this is the self-convolution of Omega_n(2 j |x|) on |x| <= 1/2,
where j is the first zero of Omega_n.
"""

import math
from decimal import Decimal, localcontext
from fractions import Fraction
from functools import cache
from typing import Any

import numpy as np
from scipy import special

from cskern._numerics._logspace import complex_log, log_sum
from cskern._numerics._quadrature import gauss_legendre, gauss_on
from cskern._numerics._special import log_omega, log_omega_wave, log_sphere_area, omega
from cskern._utils._types import FloatArray
from cskern.radial._polynomial import Factored


def _digits(n: int) -> int:
    return 60 + 3 * n


@cache
def _squared_zero(n: int) -> Decimal:
    """Return j^2, by Newton's method on Omega_n as a power series in x^2."""
    with localcontext(prec=_digits(n) + n):
        square = Decimal(0)
        for _ in range(40 + n):  # from the left, it converges monotonically
            term, value, slope = Decimal(1), Decimal(1), Decimal(0)
            for i in range(1, 60 + 3 * n):
                term /= -2 * i * (n + 2 * i - 2)
                slope += i * term
                term *= square
                value += term
            square -= value / slope
        return square


def first_bessel_zero(dim: int) -> float:
    """Return the first positive zero of the Bessel function of order dim/2 - 1."""
    return math.sqrt(_squared_zero(dim))


def _solve_from_edge(n: int, power: Decimal, right: list[Decimal]) -> list[Decimal]:
    """Solve (Laplacian + 4 j^2) f = g in series of u = 1 - r.

    ``right`` is the series of r g / u^(power - 2); that of f / u^power is returned.
    """
    wave = 4 * _squared_zero(n)
    f = [Decimal(0)] * 3
    for i, term in enumerate(right):
        p = power + i
        term += (p - 1) * (p + n - 3) * f[-1] - wave * (f[-2] - f[-3])
        f.append(term / (p * (p - 1)))
    return f[3:]


def minimum_variance_function(n: int) -> Factored:
    """Return the kernel as (1 - r)^((n+5)/2) times a polynomial, exact to rounding.

    Twice applied, Laplacian + 4 j^2 leaves the self-convolution of a sphere,
    (1 - r^2)^((n-3)/2) / r. The series of the solution about r = 1 reaches to -1.
    """
    count = 90 + 2 * n
    with localcontext(prec=_digits(n)):
        half = Decimal(n - 3) / 2
        series = [Decimal(1)]
        for i in range(count):
            series.append(series[-1] * (i - half) / (2 * i + 2))
        if n == 1:  # the sphere is two points, and the first solution a sine
            series = [Decimal(1)] + [Decimal(0)] * count
            for i in range(2, count + 1, 2):
                series[i] = -series[i - 2] * 4 * _squared_zero(1) / (i * (i + 1))
        else:
            series = _solve_from_edge(n, half + 2, series)
        times_r = [a - b for a, b in zip(series, [Decimal(0), *series], strict=False)]
        series = _solve_from_edge(n, half + 4, times_r)
        total = sum(series)
        while abs(series[-1] / total) < 1e-24:
            series.pop()
        factor = [
            (-1) ** k * sum(math.comb(i, k) * term for i, term in enumerate(series))
            for k in range(len(series))
        ]
        terms = [Fraction(round(term / factor[0] * 2**100), 2**100) for term in factor]
    # The slope at the origin must vanish exactly, or f' / r would have a pole.
    terms[1] = Fraction(n + 5, 2)
    return Factored.of(Fraction(n + 5, 2), terms)


class MinimumVarianceSource:
    """Gives log S: a formula in n dimensions, and its projection in fewer."""

    is_exact = True

    def __init__(self, n: int, dim: int) -> None:
        self._n, self._lost = n, n - dim
        self._zero = first_bessel_zero(n)
        self._constant = (
            math.log(4 * self._zero**2) - n * math.log(4 * math.sqrt(math.pi))
        ) - math.lgamma(n / 2)

    def closed_form(self, w: FloatArray) -> Any:
        """Return log S in n dimensions."""
        n, j, x = self._n, self._zero, w / 2
        near = np.abs(x - j) < 1
        ratio = log_omega(n, x) - complex_log(np.where(near, 1.0, (j - x) * (j + x)))
        # Next to j the ratio is 0 / 0, and is taken as a mean of the derivative.
        nodes, weights = gauss_legendre(12)
        between = np.sqrt(j**2 + nodes * (x[near, None] ** 2 - j**2))
        ratio[near] = complex_log(omega(n + 2, between) @ weights / (2 * n))
        return 2 * ratio.real + self._constant + 0j

    def _parts(self, w: Any) -> tuple[Any, Any]:
        """Return log A and log B in n dimensions; only B holds for complex w."""
        x, j = w / 2, self._zero
        root = log_omega_wave(self._n, x) - np.log(x - j) - np.log(x + j)
        wave = 2 * root + self._constant - math.log(2)
        return wave.real + 0j, wave

    def _projected_tail(self, w: FloatArray, start: Any) -> tuple[Any, Any]:
        """Integrate A and B over the lost dimensions, from the length ``start``."""
        lost, w = self._lost, w[:, None]
        area = log_sphere_area(lost)
        # With u the length of the lost components, u = first + start tan(angle).
        angle, weights = (math.pi / 2 * part for part in gauss_legendre(96))
        u = np.sqrt(start - w) * np.sqrt(start + w) + start * np.tan(angle)
        logs = self._parts(np.hypot(w, u))[0] + (lost - 1) * np.log(u) + np.log(start)
        smooth = log_sum(logs + area, weights / np.cos(angle) ** 2)[0]
        # The wave decays along t = start + i y.
        power = lost / 2 - 1 if np.all(start == w) else 0.0
        y, weights = special.roots_genlaguerre(40, power)
        t = start + 1j * y
        logs = (lost / 2 - 1) * (np.log(t - w) + np.log(t + w)) - power * np.log(y)
        wave = log_sum(logs + self._parts(t)[1] + np.log(t) + area, 1j * weights)[0]
        return smooth, wave

    def direct(self, w: FloatArray) -> Any:
        if not self._lost:
            return self.closed_form(w)
        start = 8.0 * math.ceil(1.5 * max(w.max(), 2 * self._zero) / 8 + 3)
        edges = np.linspace(0, 1, int(start / 8) + 1)
        shares, weights = gauss_on(edges[:-1], edges[1:])
        length = np.sqrt(start**2 - w[:, None] ** 2)
        u = length * shares
        logs = self.closed_form(np.hypot(w[:, None], u)) + (self._lost - 1) * np.log(u)
        near = log_sum(logs + log_sphere_area(self._lost), length * weights)[0]
        smooth, wave = self._projected_tail(w, start)
        parts = np.stack([near, smooth, wave], axis=-1)
        return log_sum(parts, np.array([1, 1, np.exp(1j * start)]), real=True)[0]

    def split(self, w: FloatArray) -> tuple[Any, Any] | None:
        if w.min() < 4 * self._zero:
            return None
        return self._projected_tail(w, w[:, None]) if self._lost else self._parts(w)
