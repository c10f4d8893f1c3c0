"""Walks between dimensions of a correlation that has no exact kernel.

Such a correlation is a user's formula, a product, or one without compact support.
Errors are absolute here, where those of a ``Kernel`` are relative.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from typing import Any

import numpy as np

from cskern._numerics._autodiff import Jet
from cskern._numerics._logspace import Logs
from cskern._numerics._numdiff import FittedDerivatives, slope_over_radius
from cskern._numerics._quadrature import in_chunks, log_integrals
from cskern._numerics._special import real_log_beta
from cskern._numerics._tails import IntegralBeyond, geometric_rest
from cskern._utils._types import ArrayFunction, FloatArray
from cskern.radial._compiled._arrays import evaluate
from cskern.radial._compiled._chebyshev_table import ChebyshevTable, TableError

# A function of a vector of lags and of an order.
Family = Callable[[FloatArray, int], FloatArray]

_ZERO = np.zeros(1)


@dataclass(frozen=True, eq=False)
class Profile:
    """A correlation f of scale 1, as a function of a vector of lags h >= 0."""

    values: ArrayFunction
    # The lags at which it is not smooth, and that from which it is 0, or infinity.
    kinks: Sequence[float]
    edge: float
    # The power of h with which it falls, if that is known.
    roughness: float | None = None
    # h**order times a derivative, up to the order ``orders``.
    derivatives: Family | None = None
    orders: float = 0
    # (-1/h d/dh)**order f, where the order -1 is the integral of t f(t) from h on. It
    # raises ValueError at the orders for which it has no formula.
    descentes: Family | None = None
    # What the walk that led here gave at 0, before it was scaled to 1.
    divisor: float = 1.0

    @cached_property
    def walked(self) -> Callable[..., "Profile"]:
        """The result of one of the walks below, given by its name and arguments."""
        return cache(lambda walk, *arguments: getattr(self, walk)(*arguments))

    @cached_property
    def _fitted(self) -> Callable[[int], FittedDerivatives]:
        def fit(order: int) -> FittedDerivatives:
            function = partial(self.scaled, order=order)
            return FittedDerivatives(function, self.kinks, self.edge)

        return cache(fit)

    def scaled(self, h: FloatArray, order: int) -> FloatArray:
        """Return h**order times the derivative of that order."""
        if order == 0:
            return self.values(h)
        if self.derivatives and order <= self.orders:
            return self.derivatives(h, order)
        with np.errstate(all="ignore"):
            jet = self._fitted(order - 1)(Jet.variable(h))
        return np.nan_to_num(jet.terms[1] - (order - 1) * jet.value)

    def integral(self, power: int) -> ArrayFunction:
        """Return the integral of ``t**(power - 1) f(t)`` from h on."""
        return IntegralBeyond(self.values, power, self.kinks, self.edge)

    def integral_scale(self) -> float:
        """Return the integral over all lags: infinity or NaN if there is none."""
        try:
            return self.integral(1)(_ZERO).item()
        except ValueError:
            far = self.values(np.geomspace(1e2, 1e6, 200))
            return math.inf if np.all(far > 0) else math.nan

    @cached_property
    def _descente(self) -> Callable[[int], ArrayFunction]:
        return cache(self._make_descente)

    def _make_descente(self, order: int) -> ArrayFunction:
        if order == 0:
            return self.values
        if formula := self.descentes:
            with suppress(ValueError):
                formula(_ZERO, order)
                return lambda h: formula(h, order)
        if abs(order) > 1:
            raise ValueError(f"There is no formula for the descente of order {order}.")
        return self.integral(2) if order < 0 else self._slope_over_lag()

    def _stepped(self, step: int) -> "Profile":
        """Return a descente of the order 1 or -1, scaled to 1 at the origin."""
        function = self._descente(step)
        divisor = float(function(_ZERO)[0])
        if not 0 < divisor < math.inf:
            raise ValueError("it would not have a positive variance")

        def descentes(h: FloatArray, order: int) -> FloatArray:
            return self._descente(order + step)(h) / divisor

        def values(h: FloatArray) -> FloatArray:
            return function(h) / divisor

        return Profile(values, self.kinks, self.edge, None, None, 0, descentes, divisor)

    def montee(self) -> "Profile":
        """Return the integral of t f(t) from h on; ValueError if there is none."""
        result = self._stepped(-1)

        def derivatives(h: FloatArray, order: int) -> FloatArray:
            total = self.scaled(h, order - 1)
            if order > 1:
                total = total + (order - 1) * self.scaled(h, order - 2)
            return -h * (h * total) / result.divisor

        return replace(result, roughness=2.0, derivatives=derivatives, orders=math.inf)

    def descente(self) -> "Profile":
        """Return f'(h) / h; ValueError if that has no limit at 0."""
        return self._stepped(1)

    def _slope_over_lag(self) -> ArrayFunction:
        """Return -f'(h) / h, continued to the short lags at which it would cancel."""
        unit = min(1.0, self.edge, *self.kinks)
        if (series := slope_over_radius(self.values, unit)) is not None:
            least, near = series.domain[1] / 2, -series
        else:  # it may still reach its limit like a fractional power
            lags = unit * 0.5 ** np.arange(1, 40)
            found = -self.scaled(lags, 1) / lags**2
            # Where rounding has left nothing of the slope, it would look settled.
            found = found[np.logical_and.accumulate(found != 0) | (lags > unit / 100)]
            count, rest, ratio, error = geometric_rest(np.diff(found))
            if not (error < 1e-5 * abs(found[count]) and ratio > 0):
                raise ValueError("its values show no second derivative at the origin")
            least = lags[count]

            def near(h: FloatArray) -> FloatArray:  # type: ignore[misc]
                return found[count] + rest * (1 - (h / least) ** -math.log2(ratio))

        def function(h: FloatArray) -> FloatArray:
            out, far = near(np.minimum(h, least)), h > least
            out[far] = -self.scaled(h[far], 1) / h[far] / h[far]
            return out

        return function

    def with_slope(self, divisor: float) -> "Profile":
        """Return f + h f' / divisor."""

        def derivatives(h: FloatArray, order: int) -> FloatArray:
            higher = self.scaled(h, order + 1) / divisor
            return (1 + order / divisor) * self.scaled(h, order) + higher

        values = partial(derivatives, order=0)
        return Profile(
            values, self.kinks, self.edge, self.roughness, derivatives, math.inf
        )

    def turned(self, low: int, high: int) -> "Profile":
        """Return the turning bands from ``low`` dimensions up to ``high``."""
        table = _tabulated(self.values)
        function = table or self.values
        constant = math.log(2) - real_log_beta(low / 2, (high - low) / 2)
        breaks = np.array([0.0, *self.kinks, self.edge])

        def mean(h: FloatArray) -> FloatArray:
            """Average f(h sin(a)) over the angle a, in pieces between the kinks."""
            angles = np.arcsin(np.minimum(breaks[:, None] / np.maximum(h, 1e-300), 1))
            piece, point = np.nonzero(np.diff(angles, axis=0))
            starts, widths = angles[piece, point], np.diff(angles, axis=0)[piece, point]

            def integrand(rows: Any, log_u: FloatArray, _: FloatArray) -> Logs:
                angle = starts[rows, None] + widths[rows, None] * np.exp(log_u)
                sine = np.maximum(np.sin(angle), 1e-300)
                found = function((h[point[rows], None] * sine).ravel())
                weight = (low - 1) * np.log(sine) + constant
                weight += (high - low - 1) * np.log(np.abs(np.cos(angle)))
                return _absolute(found.reshape(sine.shape), -14.0).times(weight)

            pieces = log_integrals(integrand, point.size).values() * widths
            return np.bincount(point, pieces, h.size).astype(float)

        values = partial(in_chunks, mean, nodes=256)
        kinks = [kink for kink in breaks[1:].tolist() if kink < math.inf]
        # If f has endless waves, so has the result, and its table would fail slowly.
        quicker = table and _tabulated(values)
        return Profile(quicker or values, kinks, math.inf, self.roughness)


def _absolute(values: FloatArray, log_scale: float) -> Logs:
    """Return numbers whose errors do not shrink with them below ``exp(log_scale)``."""
    log_abs, sign, _ = Logs.of(values)
    return Logs(log_abs, sign, np.maximum(log_abs, log_scale))


def _tabulated(function: ArrayFunction) -> ArrayFunction | None:
    """Return a correlation from tables in h and 1 / h, if it is smooth enough."""

    def table(direction: int) -> ChebyshevTable:
        def logs(depth: FloatArray) -> Logs:
            return _absolute(function(np.exp(direction * np.minimum(depth, 160))), 0.0)

        return ChebyshevTable(logs, 1e-13, 1000)

    try:
        far, near = table(1).evaluator(0.0), table(-1).evaluator(1.0)
    except TableError:
        return None

    def values(h: FloatArray) -> FloatArray:
        out, is_far, below_one = np.empty_like(h), h > 1, np.nextafter(1, 0)
        out[is_far] = evaluate(far, 1 / h[is_far])
        out[~is_far] = evaluate(near, np.minimum(h[~is_far], below_one))
        return out

    return values
