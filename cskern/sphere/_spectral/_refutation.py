"""Numerical tests that can show a function to be invalid on S^d x R^k, never valid.

Each test returns what it found, in words, or None.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import ndimage, special

from cskern._numerics._special import omega
from cskern._utils._types import FloatArray
from cskern.models._base._validity import Validity
from cskern.sphere._models._correlations import SphereKernel
from cskern.sphere._spectral._gegenbauer import expansion, gegenbauer, log_multiplicity

_ZERO = np.zeros(1)
_ROUNDING = 1e-12
_LOW_DEGREES = np.arange(128)
# The spectrum is sampled at these degrees, and these wave numbers over `lag_scale`.
_DEGREES = np.union1d(np.arange(16), np.round(2.0 ** np.arange(4, 13.1, 1 / 8)))
_WAVE_NUMBERS = 2.0 ** np.arange(-4, 9.1, 1 / 8)
# Each wave is damped by a Gaussian that is so many of its radians wide. A valid model
# stays valid under that factor, and neither a heavy tail nor a high degree costs more.
_WINDOW = 16.0
# The steps of two rules in the logarithm, whose difference estimates their error.
_STEPS = 0.05, 0.036


class _Rule(NamedTuple):
    """A quadrature rule along one argument, with a row for each wave."""

    nodes: FloatArray
    frequencies: FloatArray
    waves: FloatArray
    weights: FloatArray
    damped_weights: FloatArray

    def within(self, reach: float) -> tuple[FloatArray, FloatArray]:
        """Return the nodes and the rows for a function that is 0 from ``reach`` on."""
        # A window blurs the spectrum, so waves that the rule resolves go without.
        is_resolved = self.frequencies * reach <= 4 * _WINDOW
        weights = np.where(is_resolved[:, None], self.weights, self.damped_weights)
        inside = self.nodes < reach
        return self.nodes[inside], (weights * self.waves)[:, inside]


def scanned(kernel: SphereKernel, dim: int, axes: int, doubt: str) -> Validity:
    """Return the validity of a kernel on S^dim x R^axes that lacks a proof.

    ``doubt`` says why it does.
    """
    with np.errstate(all="ignore"):
        found = (
            _not_finite(kernel, axes)
            or _negative_coefficient(kernel, dim)
            or _rough_antipode(kernel)
            or _negative_spectrum(kernel, dim, axes)
        )
    if found:
        return Validity("invalid", f"{found}; {doubt}")
    return Validity("unproven", doubt)


def _not_finite(kernel: SphereKernel, axes: int) -> str | None:
    """Try ordinary arguments only, since a formula may overflow at extreme ones."""
    angles = np.linspace(0, min(kernel.angle_reach, math.pi), 33)[:-1]
    lags = np.linspace(0, min(kernel.lag_reach, 8 * kernel.lag_scale), 17)
    lags = lags[:-1] if axes else _ZERO
    if not (found := np.argwhere(~np.isfinite(kernel(angles[:, None], lags)))).size:
        return None
    row, column = found[0]
    return f"it is not finite at the angle {angles[row]:.3g} and lag {lags[column]:.3g}"


def _negative_coefficient(kernel: SphereKernel, dim: int) -> str | None:
    reach = kernel.angle_reach
    try:
        spectrum = expansion(kernel, reach, dim, _LOW_DEGREES, _ZERO)[:, 0]
    except ValueError:  # too noisy for this accuracy, which does not make it invalid
        return None
    # The error is the same in the weight of each single harmonic.
    weights = spectrum * np.exp(-log_multiplicity(dim, _LOW_DEGREES))
    if not weights.min() < -10 * _ROUNDING * np.abs(weights).max() - 1e-15:
        return None
    degree = weights.argmin()
    return f"the Schoenberg coefficient of degree {degree} is {spectrum[degree]:.3g}"


def _rough_antipode(kernel: SphereKernel) -> str | None:
    """Compare the two ends, where the series differs only in the signs of its terms."""
    steps = np.append(0.0, 2.0 ** np.arange(-30, 0))
    near, far = kernel(steps, _ZERO), kernel(math.pi - steps, _ZERO)
    if np.any(np.abs(far - far[0]) > near[0] - near + 100 * _ROUNDING * near[0]):
        return "it changes faster at the antipode than at distance 0"
    return None


def _negative_spectrum(kernel: SphereKernel, dim: int, axes: int) -> str | None:
    """Seek a negative value of a Schoenberg function's Fourier transform."""
    reach = min(kernel.angle_reach, math.pi)
    lag_reach = kernel.lag_reach / kernel.lag_scale
    spectra = []
    for step in _STEPS:
        angles, by_angle = _angle_rule(dim, step).within(reach)
        lags, by_lag = _ZERO, np.ones((1, 1))
        if axes:
            lags, by_lag = _lag_rule(axes, step).within(lag_reach)
        values = kernel(angles[:, None], lags * kernel.lag_scale)
        sizes = np.abs(by_angle) @ np.abs(values) @ np.abs(by_lag.T)
        spectra.append(by_angle @ values @ by_lag.T)
        shortfall = -spectra[-1] - 1e-9 * sizes
        if not np.any(shortfall > 0):
            return None
    errors = ndimage.maximum_filter(np.abs(spectra[0] - spectra[1]), 5)
    if not (negative := np.argwhere(shortfall > 5 * errors)).size:
        return None
    row, column = negative[0]
    where = f"its spectrum is negative near degree {_DEGREES[row]:.0f}"
    wave_number = _WAVE_NUMBERS[column] / kernel.lag_scale
    return f"{where} and wave number {wave_number:.3g}" if axes else where


def _nodes(fine: float, top: float, step: float) -> tuple[FloatArray, FloatArray]:
    """Return the trapezoidal rule in the logarithm, which hurries below ``fine``."""
    u = np.arange(-3.4, math.log(top / fine) + step, step)
    nodes = fine * np.exp(u - np.exp(-u))
    return nodes, nodes * (1 + np.exp(-u))


def _rule(
    nodes: FloatArray,
    frequencies: FloatArray,
    waves: FloatArray,
    log_weights: FloatArray,
    distances: FloatArray,
) -> _Rule:
    damped = log_weights - np.outer(frequencies / _WINDOW, distances) ** 2
    # One factor for both keeps the rows of one size, whichever of them are damped.
    total = special.logsumexp(damped, axis=1, keepdims=True)
    weights = np.exp(log_weights - total), np.exp(damped - total)
    return _Rule(nodes, frequencies, waves, *weights)


@lru_cache(4)
def _angle_rule(dim: int, step: float) -> _Rule:
    nodes, weights = _nodes(4 / _DEGREES[-1], 16 * math.pi, step)
    angles = math.pi * np.tanh(nodes / math.pi)
    logs = np.log(weights / np.cosh(nodes / math.pi) ** 2)
    logs += (dim - 1) * np.log(np.sin(angles))
    wanted = set(_DEGREES.tolist())
    polynomials = enumerate(gegenbauer(dim, angles, int(_DEGREES[-1]) + 1))
    waves = np.array([values for degree, values in polynomials if degree in wanted])
    return _rule(angles, _DEGREES, waves, logs, 2 * np.sin(angles / 2))


@lru_cache(4)
def _lag_rule(axes: int, step: float) -> _Rule:
    top = (5 + math.sqrt(axes)) * _WINDOW / _WAVE_NUMBERS[0]
    lags, weights = _nodes(4 / _WAVE_NUMBERS[-1], top, step)
    waves = omega(axes, np.outer(_WAVE_NUMBERS, lags))
    logs = np.log(weights) + (axes - 1) * np.log(lags)
    return _rule(lags, _WAVE_NUMBERS, waves, logs, lags)
