"""Storms in five, seven and nine dimensions (Strokorb et al. 2015, Lemma 24).

As a function of t = s^2, the shape two dimensions up is -4 / pi times the derivative.
A model's three derivatives give the shapes in three and five dimensions, and Chebyshev
fits to those give three derivatives more.
"""

from functools import cached_property

import numpy as np
from numpy.polynomial import Chebyshev

from cskern._numerics._autodiff import Jet
from cskern._numerics._numdiff import FittedDerivatives
from cskern._utils._types import FloatArray
from cskern.models._gstools._derivatives import Derivatives

HIGHEST_DIM = 9
# The fits cover the lags between this and its inverse.
_SHORTEST = 2.0**-60


class CoreMasses:
    """The masses of a storm's core: its height at the radius s / 2, times that ball."""

    def __init__(self, term: Derivatives) -> None:
        self._from_three, self._from_five = _LowerShape(term, 3), _LowerShape(term, 5)

    def __call__(self, s: FloatArray, dim: int) -> FloatArray:
        """Return a row for each odd dimension from 5 to ``dim``, which is 7 to 11."""
        masses = self._from_three.next_masses(s)
        if dim > HIGHEST_DIM:
            masses = np.vstack([masses, self._from_five.next_masses(s)[-1]])
        return masses[: (dim - 3) // 2]


class _LowerShape:
    """The shape in three or five dimensions, at lags h in units of the length."""

    def __init__(self, term: Derivatives, dim: int) -> None:
        self.term, self.dim = term, dim
        self.ends = np.union1d(term.kinks, term.support) / term.length

    def _mass(self, h: FloatArray) -> FloatArray:
        _, _, second, third = self.term.scaled(h * self.term.length)
        return second / 3 if self.dim == 3 else (second - third) / 15

    def _height(self, h: FloatArray) -> FloatArray:
        return self._mass(h) / h**self.dim

    @cached_property
    def _fit(self) -> FittedDerivatives:
        return FittedDerivatives(self._height, list(self.ends[:-1]), self.ends[-1])

    @cached_property
    def _peak(self) -> Chebyshev | None:
        """A series in h^2 for a smooth peak, where derivatives by h would cancel."""
        for stop in min(self.ends[0] ** 2 / 2, 1.0) * 0.25 ** np.arange(7):
            series = Chebyshev.interpolate(
                lambda t: self._height(np.sqrt(t)), 40, (0, stop)
            )
            sizes = np.abs(series.coef)
            if (noise := sizes[30:].max()) < 1e-9 * sizes.max():
                return series.trim(4 * noise + 1e-16 * sizes.max())
        return None

    def next_masses(self, s: FloatArray) -> FloatArray:
        """Return the masses of the core two, four and six dimensions up."""
        h = s / self.term.length
        within = np.clip(h, _SHORTEST, 1 / _SHORTEST)
        slopes = self._fit(Jet.variable(within**2) ** 0.5).stacked()[1:]
        slopes *= within**self.dim
        # Beyond the fit, all the masses follow the same power of the lag.
        if (beyond := within != h).any():
            ratio = self._mass(h[beyond]) / self._mass(within[beyond])
            slopes[:, beyond] *= np.where(np.isfinite(ratio), ratio, 0.0)
        if (peak := self._peak) is not None:
            near = h * h < peak.domain[1] / 2
            for order, row in enumerate(slopes, 1):
                scale = h[near] ** (self.dim + 2 * order)
                row[near] = scale * peak.deriv(order)(h[near] ** 2)
        return slopes * np.cumprod(-2 / (self.dim + np.array([2, 4, 6])))[:, None]
