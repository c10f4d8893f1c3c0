"""The kernels of a user's own function, and of a series of lag models."""

import math
from collections.abc import Callable, Mapping
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from cskern._numerics._chebyshev import chebyshev_nodes, chebyshev_series
from cskern._numerics._kinks import find_support
from cskern._numerics._numdiff import slope_over_radius
from cskern._numerics._quadrature import in_chunks
from cskern._utils._inputs import as_floats
from cskern._utils._types import FloatArray
from cskern.models._gstools._derivatives import Derivatives
from cskern.sphere._models._correlations import SphereKernel
from cskern.sphere._spectral._gegenbauer import gegenbauer_derivatives

PairFunction = Callable[[FloatArray, FloatArray], FloatArray]

_ZERO = np.zeros(1)
_OCTAVES = 2.0 ** np.arange(-60, 61)
# The values of one argument, over its scale, at which the other's support is sought.
_PROBES = np.array([0, 0.03, 0.17, 0.37, 0.61, 0.89, 1.3, 2.3, 4.1, 9, 30, 1e3, 1e6])
_TERMS = 24
_MAX_HALVINGS = 24


class FunctionKernel(SphereKernel):
    """A function of distance and lag, of which nothing is known but its values."""

    def __init__(
        self,
        function: Callable[..., Any],
        radius: float,
        len_scale: float,
        lag_scale: float | None,
    ) -> None:
        """Search for the scales and supports; without lags, ``lag_scale`` is None."""
        self._function, self._radius = function, radius
        angle_unit = len_scale / radius
        self._angle_scale = _half_way(self._values, angle_unit, math.pi)
        lags = _ZERO
        if lag_scale is None:
            self.angular_terms = (self,)
        else:
            self.lag_scale = _half_way(self._by_lag, lag_scale, math.inf)
            lags = _PROBES * self.lag_scale
            angles = np.unique(np.minimum(_PROBES * self._angle_scale, math.pi))
            self.lag_reach = _reach(self._by_lag, self.lag_scale, angles)
        if (reach := _reach(self._values, self._angle_scale, lags)) <= math.pi:
            self.angle_reach = reach

    def __call__(
        self, angle: FloatArray, lag: FloatArray, x_order: int = 0, lag_order: int = 0
    ) -> FloatArray:
        if not (x_order or lag_order):
            return self._values(angle, lag)
        if x_order + lag_order > 1:
            raise ValueError(
                "A function has no formula for its derivatives, and only one descente "
                "can be found accurately from its values."
            )
        if not (self._is_smooth_in_angle if x_order else self._is_smooth_in_lag):
            raise ValueError(
                f"The function must have two derivatives at "
                f"{'distance' if x_order else 'lag'} 0, and they could not be found "
                "from its values. Take a smoother one."
            )
        angle, lag = np.broadcast_arrays(angle, lag)
        out = np.where(np.isnan(angle + lag), np.nan, 0.0)
        inside = (angle < self.angle_reach) & (lag < self.lag_reach)
        if lag_order:
            unit = min(self.lag_scale, self.lag_reach)
            out[inside] = _descente(self._by_lag, lag[inside], angle[inside], unit)
            return out
        # The antipode is a second origin, where the sine is 0 again.
        near, far = inside & (angle <= math.pi / 2), inside & (angle > math.pi / 2)
        unit = min(self._angle_scale, self.angle_reach, math.pi / 2)
        out[near] = _descente(self._values, angle[near], lag[near], unit)
        out[far] = -_descente(self._mirrored, math.pi - angle[far], lag[far], 1.0)
        return out / np.sinc(np.minimum(angle, math.pi - angle) / math.pi)

    def _values(self, angle: FloatArray, lag: FloatArray) -> FloatArray:
        angle, lag = np.broadcast_arrays(np.minimum(angle, math.pi), lag)
        if not angle.size:
            return np.zeros(angle.shape)
        with np.errstate(all="ignore"):
            found = self._function(self._radius * angle.ravel(), lag.flatten())
        values = as_floats(found, "The function's result")
        if values.shape != (angle.size,):
            raise ValueError(
                "The function must take arrays, and return one value for each distance "
                f"and lag; for {angle.size} it returned the shape {values.shape}."
            )
        return values.reshape(angle.shape)

    def _by_lag(self, lag: FloatArray, angle: FloatArray) -> FloatArray:
        return self._values(angle, lag)

    def _mirrored(self, angle: FloatArray, lag: FloatArray) -> FloatArray:
        return self._values(math.pi - angle, lag)

    @cached_property
    def _is_smooth_in_angle(self) -> bool:
        curve, length = partial(self._values, lag=_ZERO), self._angle_scale
        return slope_over_radius(curve, min(length, self.angle_reach)) is not None

    @cached_property
    def _is_smooth_in_lag(self) -> bool:
        curve, length = partial(self._values, _ZERO), self.lag_scale
        return slope_over_radius(curve, min(length, self.lag_reach)) is not None


def _half_way(function: PairFunction, unit: float, top: float) -> float:
    """Return about where a correlation has made half of its fall in one argument."""
    grid = np.unique(np.minimum(unit * _OCTAVES, top))
    falls = np.nan_to_num(1 - function(grid, _ZERO), posinf=0.0)
    if not falls.max() > 1e-14:
        return min(unit, top)
    return float(grid[np.argmax(falls >= falls.max() / 2)])


def _reach(function: PairFunction, unit: float, others: FloatArray) -> float:
    """Return the first argument's support, for all these values of the second."""

    def largest(h: FloatArray, others: FloatArray) -> FloatArray:
        return np.fmax.reduce(np.abs(function(unit * h[:, None], others)), axis=1)

    # Most functions without a support show that at less cost.
    if find_support(partial(largest, others=_ZERO)) == math.inf:
        return math.inf
    return unit * find_support(partial(largest, others=others))


def _descente(
    function: PairFunction, r: FloatArray, other: FloatArray, unit: float
) -> FloatArray:
    """Return -1/r d/dr of ``function(r, other)``, which is flat at r = 0.

    Each point has a Chebyshev series on a panel around it, which is halved until the
    series converges. Where noise or a kink prevents that, the best one serves.
    """
    nodes, identity = (1 + chebyshev_nodes(_TERMS)) / 2, np.eye(_TERMS)
    to_slope = 2 * chebyshev.chebder(identity).T
    # From 0, dividing the series by r avoids the cancellation of dividing values.
    quotients = [chebyshev.chebdiv(row, [0.5, 0.5])[0] for row in to_slope]
    to_quotient = np.array([np.pad(q, (0, _TERMS - 1 - q.size)) for q in quotients])

    def at(chosen: Any) -> FloatArray:
        x, fixed = r[chosen], other[chosen]
        size = np.abs(function(_ZERO, fixed))
        widths = unit * np.exp2(np.floor(np.log2(np.maximum(x / unit, 1))))
        out, errors = np.full(x.size, np.nan), np.full(x.size, np.inf)
        rows = np.arange(x.size)
        for _ in range(_MAX_HALVINGS):
            width = widths[rows]
            index, place = np.divmod(x[rows] / width, 1)
            radii = (index[:, None] + nodes) * width[:, None]
            values = function(radii, fixed[rows, None])
            series = chebyshev_series(values)
            rounding = 1e-15 * np.maximum(size[rows], np.abs(values).max(axis=1))
            tails = np.abs(series[:, -4:]).max(axis=1)
            series[np.abs(series) < rounding[:, None] / 4] = 0.0
            slopes = np.where(index[:, None], series @ to_slope, series @ to_quotient)
            found = chebyshev.chebval(2 * place - 1, slopes.T, tensor=False)
            found /= -width * np.where(index, x[rows], width)
            error = (tails + rounding) / width
            better = error < errors[rows]
            out[rows[better]], errors[rows[better]] = found[better], error[better]
            if not (rows := rows[tails > 2 * rounding]).size:
                break
            widths /= 2
        return out

    points: Any = np.arange(r.size)
    return in_chunks(at, points, _TERMS)


class SeriesKernel(SphereKernel):
    """Gegenbauer polynomials of S^dim, each times a weight and a profile of the lag.

    The profiles are stretched by ``stretch``. A degree without one ignores the lag.
    """

    def __init__(
        self,
        dim: int,
        weights: Mapping[int, float],
        profiles: Mapping[int, Derivatives],
        stretch: float,
    ) -> None:
        self.dim, self.weights = dim, weights
        self.profiles, self.stretch = profiles, stretch
        if not profiles:
            self.angular_terms = (self,)
            return
        heaviest = max(profiles, key=weights.__getitem__)
        self.lag_scale = stretch * profiles[heaviest].length
        if len(profiles) == len(weights):
            self.lag_reach = stretch * max(p.support for p in profiles.values())

    def __call__(
        self, angle: FloatArray, lag: FloatArray, x_order: int = 0, lag_order: int = 0
    ) -> FloatArray:
        out, lag = np.zeros(np.broadcast(angle, lag).shape), lag / self.stretch
        count = max(self.weights) + 1
        for n, polynomial in gegenbauer_derivatives(self.dim, angle, count, x_order):
            if n in self.profiles:
                factor = self.profiles[n].descente(lag, lag_order)
                out += self.weights[n] * polynomial * factor
            elif n in self.weights and not lag_order:
                out += self.weights[n] * polynomial
        return out / self.stretch ** (2 * lag_order)
