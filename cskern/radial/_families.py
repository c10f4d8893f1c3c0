"""The kernel of each family. Recent ones are kept, with the tables they have built."""

import math
from functools import lru_cache

import numpy as np

from cskern._numerics._special import log_omega
from cskern._utils._types import ArrayFunction
from cskern.radial import _minimum_variance, _polynomial
from cskern.radial._buhmann_integral import BuhmannIntegral
from cskern.radial._function import Function
from cskern.radial._kernel import Kernel, quadrature_terms
from cskern.radial._scale_mixture import MixtureKernel
from cskern.radial._spectral._density_table import WaveTable
from cskern.radial._spectral._mellin_barnes import BarnesSource
from cskern.radial._spectral._spectrum import SpectrumTerm

_cached = lru_cache(32)


def _from_integral(
    integral: BuhmannIntegral, function: Function | None = None
) -> Kernel:
    """Return the kernel of an integral, whose values a simpler function may give."""
    integral = integral.normalised()
    power = integral.alpha if integral.q == 2 else min(integral.alpha, 1.0)

    def terms(dim: int) -> list[SpectrumTerm]:
        source = BarnesSource(integral.log_mellin, power, dim)
        return [SpectrumTerm(WaveTable(source, _as_square(integral, source, dim)))]

    def moment(p: float) -> float:
        return math.exp(integral.log_mellin(p).real)

    return Kernel(function or integral, power, terms, moment)


def _as_square(
    integral: BuhmannIntegral, source: BarnesSource, dim: int
) -> ArrayFunction | None:
    """Return log S of a kernel that is the self-convolution of a power of 1 - x^2."""
    order = integral.alpha + dim
    shape = integral.q, integral.delta, 2 * integral.mu, 2 * integral.nu - 1
    if shape != (2, 2, order, integral.alpha):
        return None
    at_zero = source.direct(np.array([1e-100]))
    return lambda w: at_zero + 2 * log_omega(order + 1, w / 2).real


@_cached
def buhmann(delta: float, mu: float, nu: float, alpha: float) -> Kernel:
    return _from_integral(BuhmannIntegral(2, delta, mu, nu, alpha))


@_cached
def generalized_wendland(mu: float, kappa: float) -> Kernel:
    if (mu, kappa) == (1, 0):
        return wu(0, 0)
    exact = _polynomial.wendland(mu, int(kappa)) if kappa == int(kappa) else None
    return _from_integral(BuhmannIntegral(2, 1.0, mu, kappa + 1, 2 * kappa + 1), exact)


@_cached
def generalized_askey(n: float, k: float, m: float) -> Kernel:
    if k == n:
        return generalized_wendland(n + m + 1, 0.0)
    return _from_integral(BuhmannIntegral(1, 1.0, m + 1, n + 1, k + 1))


@_cached
def wu(k: int, l: int) -> Kernel:
    integral = BuhmannIntegral(2, 2.0, l + 1, l - k + 1, 2 * (l - k) + 1)
    return _from_integral(integral, _polynomial.wu(k, l))


def euclid_hat(n: int) -> Kernel:
    return wu(n // 2, n // 2) if n % 2 else buhmann(2.0, (n + 1) / 2, 1.0, 1.0)


@_cached
def truncated_power(lam: float, kappa: float) -> Kernel:
    if lam == 1:
        return generalized_wendland(kappa, 0.0)
    power = BuhmannIntegral(2, lam, kappa + 1, 0.0, 0.0)
    return _from_integral(BuhmannIntegral(2, lam, kappa, 1.0, lam), power)


@_cached
def wendland_difference(mu: float, kappa: float, eps: float, ratio: float) -> Kernel:
    """Return the difference of two G, as a mixture of G - r G' / eps over scales."""
    part, share = generalized_wendland(mu, kappa), (2 * kappa + 1) / eps
    if mu < 2.05:
        return MixtureKernel(part.with_slope(-eps), eps, ratio)
    smoother = generalized_wendland(mu - 2, kappa + 1)
    # On the boundary the roughest term vanishes, even if eps was rounded.
    inner = smoother if abs(share - 1) < 1e-15 else part.blended(smoother, share)
    return MixtureKernel(inner, eps, ratio)


@_cached
def minimum_variance(n: int) -> Kernel:
    function = _minimum_variance.minimum_variance_function(n)

    def terms(dim: int) -> list[SpectrumTerm]:
        if dim > n:
            return quadrature_terms(function, dim)
        source = _minimum_variance.MinimumVarianceSource(n, dim)
        closed_form = source.closed_form if dim == n else None
        return [SpectrumTerm(WaveTable(source, closed_form))]

    return Kernel(function, 3.0, terms)
