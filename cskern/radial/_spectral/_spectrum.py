"""The spectral density of a kernel, and the distribution of the wave number."""

import math
from collections.abc import Iterator, Sequence
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize.elementwise import find_root
from scipy.special import exprel

from cskern._numerics._chebyshev import chebyshev_nodes, chebyshev_series
from cskern._numerics._special import log_sphere_area
from cskern._utils._threads import spans
from cskern._utils._types import ArrayFunction, BoolArray, FloatArray
from cskern.radial._spectral._density_table import LAST_OCTAVE, WaveTable
from cskern.radial._spectral._piecewise import Piecewise

# Quantiles are capped at 2^500, so that phases k.x stay finite.
_LAST_QUANTILE_OCTAVE = 500
_SMALLEST, _LARGEST = 1e-300, np.nextafter(2.0**LAST_OCTAVE, 0)
_CHUNK = 2**15


class SpectrumTerm(NamedTuple):
    """The density ``scale * w**power * table(w)``."""

    table: WaveTable
    scale: float = 1.0
    power: int = 0


class Spectrum:
    """A sum of terms, as a density in ``dim`` dimensions for the support 1."""

    def __init__(self, terms: Sequence[SpectrumTerm], dim: int) -> None:
        self.terms, self.dim = [term for term in terms if term.scale], dim
        self._cdf_below = cache(lambda w: self._cdf(np.nextafter([w], 0)).item())

    def _density(self, w: FloatArray, log_factor: FloatArray) -> FloatArray:
        total = np.zeros_like(w)
        for table, scale, power in self.terms:
            total += scale * table.density(w, log_factor + power * np.log(w))
        return total

    def _cdf(self, w: FloatArray) -> FloatArray:
        total, area = np.zeros_like(w), log_sphere_area(self.dim)
        for table, scale, power in self.terms:
            total += scale * table.cumulative(w, self.dim + power, area)
        return total

    def density(
        self, w: FloatArray, log_factor: float = 0.0, power: int = 0
    ) -> FloatArray:
        """Return ``S(w) w**power exp(log_factor)`` for w >= 0 of any shape."""

        def finite(w: FloatArray) -> FloatArray:
            w = np.maximum(w, _SMALLEST)
            return self._density(w, log_factor + power * np.log(w))

        return _where(w <= _LARGEST, finite, w, 0.0)

    def _octaves(self) -> Iterator[tuple[float, float]]:
        """Yield the powers of two, each with its cdf, until no mass is left."""
        below = 0.0
        for octave in range(LAST_OCTAVE):
            mass = self._cdf_below(2.0**octave)
            yield 2.0**octave, mass
            if abs(1 - mass) < 1e-14 or (mass > 0.999 and abs(mass - below) < 1e-16):
                return
            below = mass

    def cdf(self, w: FloatArray) -> FloatArray:
        """Return the probability that the wave number is at most w."""
        largest = w[np.isfinite(w)].max(initial=0.0)
        for top, _ in self._octaves():
            if top > largest:
                break
        mass = _where(w < top, lambda w: self._cdf(np.maximum(w, _SMALLEST)), w, 1.0)
        return np.where(w == 0, 0.0, np.clip(mass, 0, 1))

    def ppf(self, q: FloatArray) -> FloatArray:
        """Return the quantiles of the wave number; NaN outside [0, 1]."""
        inside = (q > 0) & (q < 1)
        largest = q[inside].max(initial=0.0)
        for top, mass in self._octaves():
            if mass > largest or top >= 2.0**_LAST_QUANTILE_OCTAVE:
                break
        octaves = math.log2(top)
        tiny = np.append(-990.0, -(2.0 ** np.arange(9, 2, -1)))
        bulk = np.arange(-4, min(octaves, 8), 1 / 8)
        tail = np.arange(min(octaves, 8), octaves + 1)
        grid = np.nextafter(2 ** np.concatenate([tiny, bulk, tail]), 0)
        outside = np.select([q == 0, q == 1], [0.0, math.inf], math.nan)
        return _where(inside, quantile_function(self._cdf, grid), q, outside)


class MixedSpectrum(Spectrum):
    """The spectrum of f(r / t), mixed over t in [ratio, 1] with weight t^(eps-1)."""

    def __init__(
        self, inner: Spectrum, eps: float, ratio: float, origin_power: float
    ) -> None:
        super().__init__(inner.terms, inner.dim)
        self._inner, self._eps, self._ratio = inner, eps, ratio
        self._mass = mixture_mass(eps, ratio)
        # The integrand falls at least like t^decay toward small t.
        self._decay = eps - origin_power

    def _mixed(
        self, w: FloatArray, least: float, power: float, log_factor: FloatArray
    ) -> FloatArray:
        total = np.zeros_like(w)
        for table, scale, shift in self.terms:
            factor = log_factor + shift * np.log(w)
            total += scale * table.mixed(w, least, power + shift, factor)
        return total

    def _density(self, w: FloatArray, log_factor: FloatArray) -> FloatArray:
        power, total, top = self._eps + self.dim, np.zeros_like(w), 1.0
        # Pieces on which a high power of t varies little enough for Gauss's rule.
        shrink = max(0.25, math.exp(-10 / max(power, 1.0)))
        while top > self._ratio and self._decay * math.log(top) > -40:
            least = max(shrink, self._ratio / top)
            factor = log_factor + power * math.log(top)
            total += self._mixed(top * w, least, power, factor)
            top = self._ratio if least > shrink else top * shrink
        return total / self._mass

    @cached_property
    def _bulk(self) -> Piecewise:
        """The distribution function where most of the mass is, for speed."""
        table = Piecewise.starting(1.0, self._exact_cdf(np.ones(1)).item())
        edges = np.array([1.0, 2, 4, *range(8, 129, 8)])
        shares = (1 + chebyshev_nodes(32)) / 2
        nodes = edges[:-1, None] + np.outer(np.diff(edges), shares)
        values = self._exact_cdf(nodes.ravel()).reshape(nodes.shape)
        for end, series in zip(edges[1:], chebyshev_series(values), strict=True):
            table = table.continued(end, series, np.zeros(1))
        return table

    def _cdf(self, w: FloatArray) -> FloatArray:
        result = np.empty_like(w)
        bulk = (w >= 1) & (w < self._bulk.end)
        result[bulk], result[~bulk] = self._bulk(w[bulk]), self._exact_cdf(w[~bulk])
        return result

    def _exact_cdf(self, w: FloatArray) -> FloatArray:
        if abs(self._eps) < 1e-7:  # the limit, since the formula divides by eps
            return MixedSpectrum(self._inner, 1e-7, self._ratio, math.inf)._exact_cdf(w)
        # By parts, in a form that does not cancel as the ratio nears 1.
        weight = log_sphere_area(self.dim) + self.dim * np.log(w)
        between = self._mixed(w, self._ratio, self.dim, weight) / self._mass
        below = self._inner._cdf(np.maximum(self._ratio * w, _SMALLEST))
        return below + (between - self._density(w, weight)) / self._eps


def quantile_function(cdf: ArrayFunction, grid: FloatArray) -> ArrayFunction:
    """Invert a distribution function, whose quantiles a positive ``grid`` brackets."""
    masses = np.maximum.accumulate(cdf(grid))

    def quantiles(q: FloatArray) -> FloatArray:
        above = np.searchsorted(masses, q).clip(1, len(grid) - 1)
        ends = np.log(grid[above - 1]), np.log(grid[above])
        found = find_root(
            lambda x, q: cdf(np.minimum(np.exp(x), grid[-1])) / q - 1,
            ends,
            args=(np.maximum(q, _SMALLEST),),
            tolerances={"fatol": 4e-15, "xatol": 1e-13},
        )
        # Rounding, or the end of the grid, may leave the root just outside.
        nearer = np.where(found.f_bracket[0] > 0, *ends)
        return np.exp(np.where(found.success, found.x, nearer))

    return quantiles


def mixture_mass(power: float, ratio: float) -> float:
    """Return the integral of t^(power-1) from ``ratio`` to 1."""
    return -math.log(ratio) * float(exprel(power * math.log(ratio)))


def _where(
    chosen: BoolArray, function: ArrayFunction, x: FloatArray, otherwise: ArrayLike
) -> FloatArray:
    """Apply a function of vectors to the chosen entries, in chunks; NaN stays."""
    result = np.where(np.isnan(x), np.nan, otherwise)
    values = x[chosen]
    for start, stop in spans(len(values), _CHUNK):
        values[start:stop] = function(values[start:stop])
    result[chosen] = values
    return result
