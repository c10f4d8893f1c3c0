"""A continuous function of the wave number, evaluated across all its panels at once."""

from typing import Any, NamedTuple

import numpy as np

from cskern._utils._types import FloatArray

# Terms this small do not show in a probability.
_NEGLIGIBLE = 1e-17


class Piecewise(NamedTuple):
    """Chebyshev series a and b of ``a + Re(exp(i w) b)``, a column for each panel."""

    edges: FloatArray
    smooth: FloatArray
    wave: Any
    last_value: float

    @classmethod
    def starting(cls, edge: float, value: float) -> "Piecewise":
        return cls(np.array([edge]), np.empty((1, 0)), np.empty((1, 0), complex), value)

    @property
    def end(self) -> float:
        return float(self.edges[-1])

    def continued(self, end: float, smooth: FloatArray, wave: Any) -> "Piecewise":
        """Return it with one more panel, shifted to meet the last one."""
        signs = (-1.0) ** np.arange(max(len(smooth), len(wave)))
        start = smooth @ signs[: len(smooth)]
        start += (np.exp(1j * self.end) * (wave @ signs[: len(wave)])).real
        rise = smooth.sum() + (np.exp(1j * end) * wave.sum()).real - start
        smooth = np.append(smooth[0] - start + self.last_value, smooth[1:])
        least = _NEGLIGIBLE * min(1.0, abs(self.last_value))
        return Piecewise(
            np.append(self.edges, end),
            _with_column(self.smooth, smooth, max(least, 1e-15 * abs(rise))),
            _with_column(self.wave, wave, least),
            self.last_value + rise,
        )

    def __call__(self, w: FloatArray) -> FloatArray:
        panel = np.searchsorted(self.edges, w, "right") - 1
        lower, upper = self.edges[panel], self.edges[panel + 1]
        t = (w - lower) / (upper - lower) * 2 - 1
        values = _clenshaw(self.smooth, panel, t)
        waving = np.flatnonzero(self.wave.any(axis=0)[panel])
        if waving.size:
            amplitude = _clenshaw(self.wave, panel[waving], t[waving])
            values[waving] += (np.exp(1j * w[waving]) * amplitude).real
        return values


def _with_column(table: Any, series: Any, least: float) -> Any:
    series = series[: np.flatnonzero(np.abs(series) > least).max(initial=-1) + 1]
    joined = np.zeros((max(len(table), len(series)), table.shape[1] + 1), table.dtype)
    joined[: len(table), :-1] = table
    joined[: len(series), -1] = series
    return joined


def _clenshaw(table: Any, panel: Any, t: FloatArray) -> Any:
    last = before = np.zeros(len(t), table.dtype)
    twice = 2 * t
    for row in table[:0:-1]:
        last, before = row[panel] + twice * last - before, last
    return table[0][panel] + t * last - before
