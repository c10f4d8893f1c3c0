"""A spectral density, tabulated octave by octave as it is asked for.

An octave of large wave numbers holds S = A + Re(exp(i w) B) with smooth A and B.
Where a source cannot split S so, the octave is cut into short panels.
"""

import math
from collections.abc import Iterator
from functools import cache
from typing import Any, Protocol

import numpy as np
from numpy.polynomial.chebyshev import chebder, chebint, chebval

from cskern._numerics._chebyshev import chebyshev_nodes, chebyshev_series
from cskern._numerics._quadrature import filon_weights, gauss_legendre
from cskern._utils._types import ArrayFunction, FloatArray
from cskern.radial._spectral._piecewise import Piecewise

LAST_OCTAVE = 1000
# A kernel of support 1 oscillates with period 2 pi at most; 24 terms resolve this.
_SHORT = 8.0
_FIRST_SPLIT = 7
_MOST_HALVINGS = 3
_NODES = chebyshev_nodes(24)
_GAUSS_POINTS = 32


class DensitySource(Protocol):
    """Gives complex logarithms of S at the nodes of one panel."""

    # Whether they keep their relative accuracy however small S is.
    is_exact: bool

    def direct(self, w: FloatArray) -> Any: ...

    def split(self, w: FloatArray) -> tuple[Any, Any] | None: ...


class _Series:
    """Interpolates complex logarithms if they are smooth, and else their values."""

    def __init__(self, logs: Any, real: bool, try_logs: bool = True) -> None:
        self.offset = logs.real.max()
        logs = logs - self.offset
        self.is_log = False
        if try_logs and logs.real.min() > -1e4:
            phase = np.unwrap(logs.imag)
            series = chebyshev_series(logs.real + 1j * phase)
            self.is_log = np.abs(series[-2:]).max() < 1e-11 + 1e-15 * abs(self.offset)
            self.sign = math.copysign(1.0, math.cos(phase[0])) if real else 1.0
        if not self.is_log:
            series = chebyshev_series(np.exp(logs))
        self.terms = series.real if real else series

    def __call__(self, t: FloatArray, log_factor: Any) -> Any:
        value = chebval(t, self.terms)
        if self.is_log:
            return self.sign * np.exp(value + (self.offset + log_factor))
        return value * np.exp(self.offset + log_factor)


class _Panel:
    def __init__(
        self, lower: float, upper: float, smooth: _Series, wave: _Series | None = None
    ) -> None:
        self.lower, self.upper, self.smooth, self.wave = lower, upper, smooth, wave

    def _place(self, w: FloatArray) -> FloatArray:
        return (w - self.lower) / (self.upper - self.lower) * 2 - 1

    def density(self, w: FloatArray, log_factor: Any) -> FloatArray:
        value = self.smooth(self._place(w), log_factor)
        if self.wave:
            value += (np.exp(1j * w) * self.wave(self._place(w), log_factor)).real
        return value

    def integral(
        self, w: FloatArray, least: float, power: float, log_factor: Any
    ) -> FloatArray:
        """Integrate t^(power-1) S(t w) over the t in [least, 1] with t w in here."""
        nodes, weights = gauss_legendre(_GAUSS_POINTS)
        start = np.maximum(least, self.lower / w)
        width = np.maximum(np.minimum(w, self.upper) / w - start, 0)
        t = start[:, None] + width[:, None] * nodes
        place = self._place(t * w[:, None])
        factor = (power - 1) * np.log(t) + np.reshape(log_factor, (-1, 1))
        total: Any = self.smooth(place, factor) @ weights
        if self.wave:
            terms = self.wave(place, factor) * filon_weights(width * w, _GAUSS_POINTS)
            total += (np.exp(1j * start * w) * terms.sum(axis=1)).real
        return np.asarray(width * total)

    def antiderivative(self, power: float, log_factor: float) -> tuple[FloatArray, Any]:
        """Return series a, b with a + Re(exp(i w) b) an integral of w^(power-1) S."""
        half = (self.upper - self.lower) / 2

        def series(part: _Series, count: int) -> Any:
            nodes = chebyshev_nodes(count)
            weights = (power - 1) * np.log(self.lower + half * (1 + nodes))
            return chebyshev_series(part(nodes, weights + log_factor + math.log(half)))

        wave = np.zeros(_GAUSS_POINTS, dtype=complex)
        # Integration by parts, which ends since the amplitude is a polynomial.
        term = series(self.wave, _GAUSS_POINTS) / (1j * half) if self.wave else wave
        while np.abs(term).max() > 1e-19:
            wave[: len(term)] += term
            term = chebder(term) * (1j / half)
        return chebint(series(self.smooth, 2 * _GAUSS_POINTS)), wave


class WaveTable:
    """S(w) for 0 <= w < 2^LAST_OCTAVE. Results are times ``exp(log_factor)``.

    ``closed_form`` gives log S where a formula is more accurate, as next to zeros.
    """

    def __init__(
        self, source: DensitySource, closed_form: ArrayFunction | None = None
    ) -> None:
        self._source, self._closed_form = source, closed_form
        # Entries never change in place, and are right whichever thread stores them.
        self._split = cache(self._make_split)
        self._short_panel = cache(self._make_short_panel)
        self._integrals: dict[Any, Piecewise] = {}

    def _make_split(self, lower: float, upper: float) -> tuple[_Panel | None, bool]:
        """Return a panel of A and B, if any, and whether it is right at its ends."""
        ends = np.array([1.0, -1.0])
        places = np.insert(ends, 1, _NODES)
        parts = self._source.split(lower + (upper - lower) * (1 + places) / 2)
        if parts is None:
            return None, False
        known = [part for part in parts if part is not None]
        series = [_Series(part[1:-1], real=part is parts[0]) for part in known]
        log_abs = np.max([part[[0, -1]].real for part in known], axis=0)
        with np.errstate(over="ignore", invalid="ignore"):
            error = sum(
                np.abs(fitted(ends, -log_abs) - np.exp(part[[0, -1]] - log_abs))
                for fitted, part in zip(series, known, strict=True)
            )
        tolerance = 1e-12 + 1e-14 * np.abs(log_abs)
        fits = not self._source.is_exact or np.all(error < tolerance)
        return _Panel(lower, upper, *series), bool(fits)

    def _long_panel(self, w: float, lower: float, upper: float) -> _Panel | None:
        """Return the part of an octave around w on which A and B are smooth enough."""
        for _ in range(_MOST_HALVINGS + 1):
            panel, fits = self._split(lower, upper)
            if fits or panel is None:
                return panel
            middle = (lower + upper) / 2
            lower, upper = (lower, middle) if w < middle else (middle, upper)
        # Far out, short panels would be too many, and what is left is rounding noise.
        return panel if lower >= 2**11 else None

    def _panel(self, w: float) -> _Panel:
        octave = max(math.frexp(w)[1], 0)
        lower, upper = 2.0 ** (octave - 1) if octave else 0.0, 2.0**octave
        if octave > _FIRST_SPLIT and (panel := self._long_panel(w, lower, upper)):
            return panel
        if lower >= 2**16:
            raise ArithmeticError(
                "The spectral density of this kernel cannot be computed at "
                f"the wave number {w:g} / support: its orders are too high."
            )
        if lower > _SHORT:
            lower = w // _SHORT * _SHORT
            upper = lower + _SHORT
        return self._short_panel(lower, upper)

    def _make_short_panel(self, lower: float, upper: float) -> _Panel:
        logs = self._source.direct(lower + (upper - lower) * (1 + _NODES) / 2)
        return _Panel(lower, upper, _Series(logs, real=True, try_logs=False))

    def _grouped(self, w: FloatArray) -> Iterator[tuple[_Panel, Any]]:
        """Yield the panels that hold some of the wave numbers, with their indices."""
        order = np.argsort(w)
        ordered, start = w[order], 0
        while start < len(w):
            panel = self._panel(ordered[start])
            stop = int(np.searchsorted(ordered, panel.upper))
            yield panel, order[start:stop]
            start = stop

    def density(self, w: FloatArray, log_factor: FloatArray) -> FloatArray:
        result = np.empty_like(w)
        left = np.arange(len(w))
        if self._closed_form:
            known = w < 1e7  # SciPy's Bessel functions fail further out
            result[known] = np.exp(self._closed_form(w[known]) + log_factor[known]).real
            left = left[~known]
        for panel, chosen in self._grouped(w[left]):
            chosen = left[chosen]
            result[chosen] = panel.density(w[chosen], log_factor[chosen])
        return result

    def cumulative(self, w: FloatArray, power: float, log_factor: float) -> FloatArray:
        """Integrate u^(power-1) S(u) from 0 to w > 0."""
        key = power, log_factor
        first = self._panel(0.0)
        result = np.empty_like(w)
        low = w < first.upper
        scales = log_factor + power * np.log(w[low])
        result[low] = first.integral(w[low], 0.0, power, scales)
        if not low.all():
            known = self._integrals.get(key) or Piecewise.starting(
                first.upper, first.integral(np.ones(1), 0.0, *key).item()
            )
            while known.end <= w.max():
                panel = self._panel(known.end)
                known = known.continued(panel.upper, *panel.antiderivative(*key))
                self._integrals[key] = known
            result[~low] = known(w[~low])
        return result

    def mixed(
        self, w: FloatArray, least: float, power: float, log_factor: FloatArray
    ) -> FloatArray:
        """Integrate t^(power-1) S(t w) over t from ``least`` to 1, for w > 0."""
        result = np.zeros_like(w)
        position = least * w.min(initial=math.inf)
        while position < w.max(initial=0.0):
            panel = self._panel(position)
            rows = (least * w < panel.upper) & (w > panel.lower)
            result[rows] += panel.integral(w[rows], least, power, log_factor[rows])
            ahead = least * w[w > panel.upper].min(initial=math.inf)
            position = max(panel.upper, ahead)
        return result
