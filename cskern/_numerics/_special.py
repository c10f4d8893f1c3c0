"""Special functions, in the forms and ranges where SciPy's lose digits."""

import math
from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyval
from scipy import special

from cskern._numerics._logspace import complex_log
from cskern._utils._types import FloatArray

_STIRLING = (1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360, 1 / 156)


def stirling_remainder(z: Any) -> Any:
    """Return what Stirling's formula leaves of log Gamma(z), for large z."""
    inverse = 1 / z
    return inverse * polyval(inverse * inverse, _STIRLING)


def _is_large(z: Any) -> Any:
    return ((z.real > 0) & (np.abs(z) >= 10)) | (np.abs(z.imag) >= 10)


def log_rising(z: Any, step: Any) -> Any:
    """Return log Gamma(z + step) - log Gamma(z), without cancellation at large z."""
    z, step = np.broadcast_arrays(np.asarray(z) + 0j, step)
    large = _is_large(z) & _is_large(z + step)
    result = np.empty_like(z)
    x, a = z[~large], step[~large]
    result[~large] = special.loggamma(x + a) - special.loggamma(x)
    x, a = z[large], step[large]
    result[large] = (
        (x - 0.5) * special.log1p(a / x)
        + a * (np.log(x + a) - 1)
        + (stirling_remainder(x + a) - stirling_remainder(x))
    )
    return result


def log_beta(z: Any, a: float) -> Any:
    """Return the complex logarithm of the beta function, for a > 0."""
    z = np.asarray(z) + 0j
    larger = np.abs(z) > a
    small = np.where(larger, a, z)
    return special.loggamma(small) - log_rising(np.where(larger, z, a), small)


def real_log_beta(a: float, b: float) -> float:
    """Return the logarithm of the beta function of two positive numbers."""
    if max(a, b) < 10:
        return float(special.betaln(a, b))
    return float(log_beta(a, b).real)


def log_sphere_area(dim: float) -> float:
    """Return the log of the area of the unit sphere in ``dim`` dimensions."""
    return math.log(2) + dim / 2 * math.log(math.pi) - math.lgamma(dim / 2)


def ball_volume(dim: int) -> float:
    """Return the volume of the unit ball, which is 1 in no dimensions."""
    return math.exp(log_sphere_area(dim)) / dim if dim else 1.0


def mean_projection(dim: int) -> float:
    """Return the mean length of a uniform unit vector's first coordinate."""
    return float(special.beta(dim / 2, 0.5) / np.pi)


def log_omega(dim: float, t: FloatArray) -> Any:
    """Return the complex log of Omega(t), the mean of cos(t u_1) over unit vectors."""
    half = dim / 2
    near = t < 2 * math.sqrt(half)
    ratios = [-1 / (j * (half + j - 1)) for j in range(1, 22)]
    series = polyval(np.where(near, t, 0) ** 2 / 4, np.cumprod([1.0, *ratios]))
    far = np.where(near, dim + 1.0, t)
    bessel = complex_log(special.jv(half - 1, far)) + (1 - half) * np.log(far / 2)
    return np.where(near, complex_log(series), bessel + math.lgamma(half))


def omega(dim: float, t: FloatArray) -> FloatArray:
    """Return Omega(t), the radial kernel of the Fourier transform."""
    if dim == 1:
        return np.cos(t)
    if dim == 2:
        return special.j0(t)
    if dim == 3:
        return np.divide(np.sin(t), t, out=np.ones_like(t), where=t != 0)
    return np.exp(log_omega(dim, t)).real


def log_omega_wave(dim: float, t: Any) -> Any:
    """Return log W(t), where Omega(t) = Re(exp(i t) W(t)) and W does not oscillate."""
    order = dim / 2 - 1
    t = t + 0j
    far = np.abs(t) > 40 + order**2
    ratios = [(4 * order**2 - (2 * j - 1) ** 2) / (8 * j) for j in range(1, 16)]
    hankel = polyval(1j / t, np.cumprod([1.0, *ratios])) * np.sqrt(2 / math.pi / t)
    turn = np.exp(-1j * math.pi * (order / 2 + 0.25))
    hankel[~far] = special.hankel1e(order, t[~far]) / turn
    return np.log(hankel) + np.log(turn) - order * np.log(t / 2) + math.lgamma(dim / 2)
