"""A real radial root in any dimension, from the square root of the spectrum.

That square root changes sign at each double zero. Just off the real axis it has no
such zeros, and follows from the spectrum by continuity. Its inverse transform would
converge slowly, since a root may end with a jump, so the root is a series whose
transform is fitted to it.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev
from scipy import optimize, special

from cskern._numerics._quadrature import split_integral, tanh_sinh
from cskern._numerics._special import log_sphere_area
from cskern._utils._types import ArrayFunction, FloatArray
from cskern.radial._checks._spectral_scan import SpectralScan
from cskern.radial._root_functions import ConvolutionRoot

_OFF_AXIS = 0.25j
# The phase is followed in small steps, and the fit takes every so many of them.
_WAVE_NUMBERS, _STRIDE = np.arange(0, 192, 1 / 32), 48
_TERMS = (1, 2, 3, 5, 7, 9, 13, 17, 25, 33)
# The misfit of a right series, and one that no power at the edge could explain.
_ROUNDING, _HOPELESS = 2e-14, 1e-3
_MOST_JOINTS = 3
_LAGS = np.append(0.0, (1 - np.cos(np.pi * np.arange(1, 24) / 24)) / 2)


@dataclass(frozen=True)
class SeriesRoot(ConvolutionRoot):
    """``(1 - t**2)**power`` times a Chebyshev series in t between each two edges."""

    power: float
    edges: tuple[float, ...]
    series: tuple[tuple[float, ...], ...] = field(repr=False)

    def _profile(self, t: FloatArray) -> FloatArray:
        t = np.abs(t)
        values = np.zeros(t.shape)
        for low, high, terms in zip(
            self.edges, self.edges[1:], self.series, strict=False
        ):
            inside = (t >= low) & (t <= high)
            x = (2 * t[inside] - low - high) / (high - low)
            values[inside] = chebyshev.chebval(x, terms)
        return values * (np.maximum(1 - t, 0) * (1 + t)) ** self.power

    def _convolved(self, lag: float) -> float:
        """Return the self-convolution at a lag in units of the model's support."""
        dim, shift, edges = self.dim, 2 * lag, np.array(self.edges)

        def around(t: FloatArray) -> FloatArray:
            """Return the mean of the shifted root on the spheres of radius t."""
            if dim == 1 or shift == 0:
                return (self._profile(t - shift) + self._profile(t + shift)) / 2
            t = t[:, None]
            product = np.maximum(4 * t * shift, 1e-300)
            sines = np.clip((edges**2 - (t - shift) ** 2) / product, 0, 1) ** 0.5

            def integrand(angle: FloatArray) -> FloatArray:
                distance = np.sqrt((t - shift) ** 2 + product * np.sin(angle / 2) ** 2)
                return self._profile(distance) * np.sin(angle) ** (dim - 2)

            share = math.exp(log_sphere_area(dim - 1) - log_sphere_area(dim))
            return share * split_integral(integrand, 2 * np.arcsin(sines), 16)

        def integrand(t: FloatArray) -> FloatArray:
            return dim * t ** (dim - 1) * self._profile(t) * around(t[0])

        limits = np.abs(np.concatenate([edges, edges - shift, edges + shift]))
        return split_integral(
            integrand, np.unique(np.minimum(limits, 1))[None], 16
        ).item()


class _TransformFit:
    """Least squares between a series' transform and the spectrum's square root."""

    def __init__(self, scan: SpectralScan, edges: FloatArray) -> None:
        dim, w = scan.dim, _WAVE_NUMBERS + _OFF_AXIS
        spectrum = scan.spectrum(w) * scan.moment(dim, absolute=True)
        phase = np.unwrap(np.angle(spectrum))[::_STRIDE] / 2
        # The transforms are means over the root's ball, of radius 1/2.
        size = np.sqrt(np.abs(spectrum[::_STRIDE]) * dim * 2.0**dim)
        self._target = _parts(size**2 * np.exp(1j * phase))
        self._scale = np.linalg.norm(self._target)

        rule, widths = tanh_sinh(32), np.diff(edges)[:, None]
        self._x, t = 2 * rule.nodes - 1, edges[:-1, None] + widths * rule.nodes
        self._base = (1 - edges[1:, None] + widths * np.exp(rule.log_v)) * (1 + t)
        waves = special.hyp0f1(dim / 2, -((w[::_STRIDE, None, None] * t / 4) ** 2))
        # Times the size of the target, whose error then is that of the spectrum.
        weights = size[:, None, None] * dim * t ** (dim - 1) * widths * rule.weights
        self._waves = _parts(waves * weights)

    def solve(self, power: float, count: int) -> tuple[FloatArray, FloatArray]:
        """Return a series of ``count`` terms for each piece, and the residuals."""
        basis = chebyshev.chebvander(self._x, count - 1)
        weighted = (self._waves * self._base**power).reshape(-1, self._x.size)
        design = (weighted @ basis).reshape(self._target.size, -1)
        series: Any = np.linalg.lstsq(design, self._target, 1e-13)[0]
        return series.reshape(-1, count), (design @ series - self._target) / self._scale

    def misfit(self, power: float, count: int) -> float:
        return float(np.linalg.norm(self.solve(power, count)[1]))

    def best_power(self, count: int) -> float:
        """Return the power at the edge; the series takes up its whole part."""
        start = min(np.arange(0.05, 1, 0.15), key=lambda p: self.misfit(p, count))
        found = optimize.least_squares(
            lambda power: self.solve(power[0], count)[1],
            start,
            method="lm",
            max_nfev=12,
        )
        return min(
            0.0, max(float(found.x[0]), 0.0), key=lambda p: self.misfit(p, count)
        )


def _parts(values: Any) -> FloatArray:
    return np.concatenate([values.real, values.imag])


def radial_root(
    cor: ArrayFunction, scan: SpectralScan, kinks: Sequence[float], tolerance: float
) -> SeriesRoot | None:
    """Return a bounded root of a correlation with support 1, if one convolves to it."""
    # A joint at t in the root meets its edge at the lag (1 + t) / 2.
    joints = [2 * kink - 1 for kink in kinks if kink > 0.501][-_MOST_JOINTS:]
    edges = (0.0, *joints, 1.0)
    fit = _TransformFit(scan, np.array(edges))
    if fit.misfit(0.0, _TERMS[-1]) > _HOPELESS:
        return None
    needs_power, trials = fit.misfit(0.0, _TERMS[-3]) > _ROUNDING, []
    for count in _TERMS:
        power = fit.best_power(count) if needs_power else 0.0
        trials.append((fit.misfit(power, count), power, count))
        if trials[-1][0] < _ROUNDING:
            break
    # More terms than are needed would add waves that the spectrum does not show.
    misfit, power, count = next(t for t in trials if t[0] <= 3 * min(trials)[0])
    if misfit > tolerance:
        return None
    series = fit.solve(power, count)[0]
    series *= np.copysign(1, chebyshev.chebval(-1, series[0]))
    root = SeriesRoot(scan.dim, 0.5, power, edges, tuple(map(tuple, series.tolist())))
    error = float(np.abs(list(map(root._convolved, _LAGS)) - cor(_LAGS)).max())
    return replace(root, error=error) if error < tolerance else None
