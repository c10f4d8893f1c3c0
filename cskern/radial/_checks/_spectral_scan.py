"""Moments and spectrum of any function on [0, 1], from its values alone."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special

from cskern._numerics._adaptive_quadrature import Panels, bisect_panels
from cskern._numerics._chebyshev import chebyshev_nodes, chebyshev_series
from cskern._numerics._special import omega
from cskern._utils._types import ArrayFunction, BoolArray, FloatArray

_MAX_SPLITS = 600
# The spectrum is entire, of exponential type 1, so 40 terms resolve 32 wave numbers.
_BAND, _TERMS = 32, 40
SAMPLES_PER_UNIT = 32
MAX_WAVE_NUMBER = 1024
_BANDS = MAX_WAVE_NUMBER // _BAND


def _is_rough(panels: Panels) -> BoolArray:
    errors = panels.last_terms.max(axis=(1, 2))
    return (errors > 1e-13) & (errors * panels.widths > 1e-17)


class SpectralScan:
    """A quadrature rule that is fitted to one correlation, and what follows from it.

    Panels are halved wherever the correlation is not smooth, so kinks need not be
    known. The rule resolves wave numbers up to ``MAX_WAVE_NUMBER``.
    """

    def __init__(self, cor: ArrayFunction, dim: int) -> None:
        self.dim = dim
        # Graded panels cannot overlook a correlation that falls within a short lag.
        even = np.linspace(0, 1, 2 * _BANDS + 1)
        edges = np.union1d(even, even[1] * 4.0 ** -np.arange(10))
        panels, _ = bisect_panels(cor, edges, _is_rough, _MAX_SPLITS)
        self._r, self._weights = panels.nodes.ravel(), panels.weights.ravel()
        self._values = panels.values.ravel()
        self._errors = panels.last_terms.max(axis=(1, 2)).repeat(panels.nodes.shape[1])

    def moment(self, power: float, absolute: bool = False) -> float:
        """Return the integral of ``cor(r) r**(power - 1)``, or of its magnitude."""
        values = np.abs(self._values) if absolute else self._values
        return float(self._weights * values @ self._r ** (power - 1))

    @cached_property
    def noise(self) -> float:
        """A generous estimate of the error in `spectrum`."""
        error = self._weights * self._errors @ self._r ** (self.dim - 1)
        return float(1e-14 + 4 * error / self.moment(self.dim, absolute=True))

    @cached_property
    def _coefficients(self) -> FloatArray:
        nodes = chebyshev_nodes(_TERMS)
        mass = self._weights * self._values * self._r ** (self.dim - 1)
        mass /= self.moment(self.dim, absolute=True)
        r, mass = (part[np.abs(mass) > 1e-20] for part in (self._r, mass))
        values = [
            self._omega(np.outer(_BAND * (band + (nodes + 1) / 2), r)) @ mass
            for band in range(_BANDS)
        ]
        return chebyshev_series(np.array(values)).T

    def _omega(self, t: FloatArray) -> FloatArray:
        # The scan needs absolute accuracy only, which SciPy gives five times faster.
        if self.dim > 3:
            return special.hyp0f1(self.dim / 2, -t * t / 4)
        return omega(self.dim, t)

    def spectrum(self, w: Any) -> Any:
        """Return the spectral density, scaled to 1 at 0 if the correlation is >= 0.

        The wave numbers may have a small imaginary part.
        """
        band = np.minimum(w.real // _BAND, _BANDS - 1).astype(int)
        x = 2 * (w / _BAND - band) - 1
        return chebyshev.chebval(x, self._coefficients[:, band], tensor=False)

    @cached_property
    def samples(self) -> tuple[FloatArray, FloatArray]:
        """Evenly spaced wave numbers, and `spectrum` at each."""
        w = np.arange(MAX_WAVE_NUMBER * SAMPLES_PER_UNIT + 1) / SAMPLES_PER_UNIT
        return w, self.spectrum(w)

    def first_negative(self) -> float | None:
        """Return the first wave number whose density is negative beyond its error."""
        w, density = self.samples
        negative = density < -self.noise
        return float(w[np.argmax(negative)]) if negative.any() else None
