"""Sums and integrals to infinity, whose tails may fall as slowly as a power."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from cskern._numerics._adaptive_quadrature import Panels, bisect_panels
from cskern._numerics._quadrature import gauss_legendre, in_chunks
from cskern._utils._types import ArrayFunction, BoolArray, FloatArray

_RULE = gauss_legendre(20)
# Where a function is surveyed. A fourth power of the last radius is still finite.
_PER_OCTAVE = 16
_RADII = 2.0 ** np.arange(-40, 240.01, 1 / _PER_OCTAVE)
_MAX_SPLITS = 3000
_LARGEST_ERROR = 1e-7


class GeometricRest(NamedTuple):
    """What a series adds after ``count`` terms, if they go on falling by ``ratio``."""

    count: int  # type: ignore[assignment]
    rest: float
    ratio: float
    error: float


def geometric_rest(terms: FloatArray, first: int = 0) -> GeometricRest:
    """Extrapolate a series by Aitken's rule where that is steadiest, from ``first``.

    The error is infinite if the terms do not fall there.
    """
    with np.errstate(all="ignore"):
        ratios = np.where(terms == 0, 0.0, terms / np.append(np.nan, terms[:-1]))
        rests = np.where(
            np.abs(ratios) < 1 - 1e-6, terms * ratios / (1 - ratios), np.nan
        )
        changes = np.abs(terms + np.diff(rests, prepend=np.nan))
        errors = (changes + np.append(np.nan, changes[:-1])) / (1 - ratios)
    errors[np.isnan(errors)] = np.inf
    best = first + int(np.argmin(errors[first:]))
    return GeometricRest(best + 1, rests[best], ratios[best], errors[best])


def extrapolated_rest(terms: FloatArray) -> FloatArray:
    """Return what follows on terms (count, series) that are sums of geometric ones.

    This is Wynn's (1956) epsilon algorithm, stopped where it is steadiest.
    """
    # Partial sums, less the last one.
    table = np.vstack([-np.cumsum(terms[::-1], axis=0)[::-1], np.zeros_like(terms[:1])])
    before, rest, error = np.zeros_like(table), np.zeros(terms.shape[1]), np.inf
    with np.errstate(all="ignore"):
        for _ in range((len(terms) - 1) // 2):
            for _ in range(2):
                before, table = (
                    table,
                    before[1 : len(table)] + 1 / np.diff(table, axis=0),
                )
            change = np.abs(table[-1] - table[-2])
            rest, error = (
                np.where(change < error, table[-1], rest),
                np.fmin(change, error),
            )
    return rest


class IntegralBeyond:
    """The integral of ``t**(power - 1) f(t)`` from r on, for an f of scale 1.

    It is zero from ``edge`` on, which may be infinite. ``ValueError`` is raised if the
    integral does not exist, or cannot be had to seven digits.
    """

    def __init__(
        self, function: ArrayFunction, power: int, kinks: Sequence[float], edge: float
    ) -> None:
        radii = _RADII[edge > _RADII]
        sizes = np.abs(function(radii))
        last = int(np.flatnonzero(sizes > 1e-290).max(initial=0))
        end = edge if edge < math.inf else radii[min(last + 1, radii.size - 1)]
        moments = sizes * radii**power
        tolerance = 1e-14 * moments.max()

        def is_rough(panels: Panels) -> BoolArray:
            return panels.last_terms[:, 1:].max(axis=(1, 2)) * panels.widths > tolerance

        edges = np.union1d(radii[:: _PER_OCTAVE // 2], [0.0, *kinks])
        panels, _ = bisect_panels(
            lambda t: function(t) * t ** (power - 1),
            np.append(edges[edges < end], end),
            is_rough,
            _MAX_SPLITS,
            _RULE,
        )
        panels = Panels(*(part[np.argsort(panels.nodes[:, 0])] for part in panels))
        values, centres = panels.values[..., 0], panels.nodes[:, [0, -1]].mean(axis=1)
        if not np.isfinite(values).all():
            raise ValueError("the correlation is not finite")
        masses = values @ _RULE[1] * panels.widths

        # What is left out if the integral just stops where the function vanishes.
        error = 0.0 if edge < math.inf else 100 * moments[last]
        self._end, self._rest, self._rate = end, 0.0, 0.0
        if error > tolerance:
            borders = radii[: last + 1 : _PER_OCTAVE]
            octaves = np.bincount(np.searchsorted(borders, centres), masses)
            # A formula may end in rounding errors, and be sound only before them.
            sound = np.flatnonzero(sizes > 1e6 * sizes[last]).max(initial=last // 2)
            first = min(sound // _PER_OCTAVE, borders.size - 1)
            tail = geometric_rest(octaves[: borders.size].astype(float), first)
            if tail.error < error and tail.ratio > 0:
                self._end, self._rest = borders[tail.count - 1], tail.rest
                self._rate, error = math.log2(tail.ratio), tail.error

        kept = centres < self._end
        error += panels.last_terms[kept].max(axis=(1, 2)) @ panels.widths[kept]
        if not error <= _LARGEST_ERROR * np.abs(masses[kept]).sum():
            raise ValueError(
                f"the correlation must fall faster than 1 / r^{power}, and it does "
                "not, or its tail oscillates or settles too slowly to be integrated"
            )
        self._centres, self._halves = centres[kept], panels.widths[kept] / 2
        series = legendre.legfit(2 * _RULE[0] - 1, values[kept].T, _RULE[0].size - 1)
        self._series = -legendre.legint(series, lbnd=1) * self._halves
        self._series[0] += np.cumsum(np.append(self._rest, masses[kept][:0:-1]))[::-1]

    def __call__(self, r: FloatArray) -> FloatArray:
        """Return the integral from each of a vector of radii on."""
        rest = self._rest * np.maximum(r / self._end, 1.0) ** self._rate
        return np.where(r < self._end, in_chunks(self._from_series, r, 4), rest)

    def _from_series(self, r: FloatArray) -> FloatArray:
        r = np.minimum(r, self._end)
        panel = np.searchsorted((self._centres + self._halves)[:-1], r)
        x = (r - self._centres[panel]) / self._halves[panel]
        return legendre.legval(x, self._series[:, panel], tensor=False)
