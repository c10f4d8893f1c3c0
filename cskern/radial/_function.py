"""Functions on [0, 1] that know their derivatives, and their linear combinations.

Derivatives are taken on the formula and only then tabulated, so they keep the
relative accuracy of the function itself.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np

from cskern._numerics._logspace import Logs
from cskern._numerics._quadrature import log_integrals
from cskern._utils._types import FloatArray
from cskern.radial._compiled._chebyshev_table import (
    FULL_ACCURACY,
    MIN_NEG_LOG,
    ChebyshevTable,
    TableError,
)
from cskern.radial._compiled._evaluator import Evaluator


class Function:
    """A function of r in [0, 1] that is 0 beyond. It never changes."""

    # The power of 1 - r with which it ends.
    edge: float

    def origin(self) -> tuple[float, float]:
        """Return the power of r with which it starts, and its coefficient."""
        raise NotImplementedError

    def logs(self, neg_log_r: FloatArray) -> Logs:
        """Evaluate the formula at a vector of radii, which are given as -log(r)."""
        raise NotImplementedError

    def derivative(self) -> "Function":
        raise NotImplementedError

    def derivative_times(self, power: int) -> "Function":
        """Return the derivative of ``r**power * f``."""
        terms = (power, power - 1, self), (1.0, power, self.derivative())
        return LinearCombination(terms)

    def times(self, scale: float, power: int = 0) -> "Function":
        """Return ``scale * r**power * f``."""
        return LinearCombination([(scale, power, self)])

    def euler(self, constant: float = 0) -> "Function":
        """Return ``r f' + constant * f``."""
        return LinearCombination([(1.0, 1, self.derivative()), (constant, 0, self)])

    def montee(self) -> "Function":
        """Return the integral of t f(t) from r to 1."""
        return TailIntegral(self, 2)

    def normalised(self) -> "Function":
        """Return the multiple that is 1 at r = 0."""
        return self.times(1 / self.at_zero())

    def at_zero(self) -> float:
        power, coefficient = self.origin()
        if power == 0:
            return float(coefficient)
        return 0.0 if power > 0 else float(coefficient) * math.inf

    @cached_property
    def table(self) -> ChebyshevTable:
        return ChebyshevTable(self.logs)

    def tabulated(self, neg_log_r: FloatArray) -> Logs:
        """Evaluate through the table, at any array of -log(r), however small."""
        logs = self.table.logs(neg_log_r)
        if neg_log_r.min() >= MIN_NEG_LOG:
            return logs
        ratio = np.clip(neg_log_r / MIN_NEG_LOG, 1e-300, 1)
        return logs.times(self.edge * np.log(ratio))

    def compiled(self, is_correlation: bool = False) -> Evaluator:
        """Return the evaluator; rounding leaves that of a correlation at most 1."""
        if is_correlation:
            return self.table.evaluator(1.0, ceiling=1.0)
        return self.table.evaluator(self.at_zero())


class LinearCombination(Function):
    """The sum of ``scale * r**power * function`` over some terms."""

    def __init__(self, terms: Iterable[tuple[float, int, Function]]) -> None:
        merged: dict[tuple[int, Function], float] = defaultdict(float)
        for scale, power, function in terms:
            inner = function.terms if isinstance(function, LinearCombination) else None
            for factor, shift, atom in [(1.0, 0, function)] if inner is None else inner:
                merged[power + shift, atom] += scale * factor
        self.terms: list[tuple[float, int, Function]] = [
            (scale, power, atom) for (power, atom), scale in merged.items() if scale
        ]
        self.edge = min((atom.edge for _, _, atom in self.terms), default=0.0)

    def origin(self) -> tuple[float, float]:
        starts: dict[float, float] = defaultdict(float)
        for scale, shift, atom in self.terms:
            power, coefficient = atom.origin()
            starts[power + shift] += scale * coefficient
        return min(starts.items(), default=(0.0, 0.0))

    def logs(self, neg_log_r: FloatArray) -> Logs:
        terms = []
        for scale, power, atom in self.terms:
            log_factor = math.log(abs(scale)) - power * neg_log_r
            terms.append(atom.logs(neg_log_r).times(log_factor, np.sign(scale)))
        return Logs.stack(terms or [Logs.of(0 * neg_log_r)]).summed()

    def derivative(self) -> Function:
        return LinearCombination(
            (scale, 0, atom.derivative_times(power))
            for scale, power, atom in self.terms
        )


class TailIntegral(Function):
    """The integral of ``t**(power - 1) f(t)`` from r to 1."""

    def __init__(self, function: Function, power: float) -> None:
        self.function, self.power = function, power
        self.edge = function.edge + 1

    def origin(self) -> tuple[float, float]:
        return 0.0, self.logs(np.array([1000.0])).values().item()

    def derivative(self) -> Function:
        return self.function.times(-1.0, int(self.power) - 1)

    def _between(self, starts: FloatArray, stops: FloatArray) -> Logs:
        widths = stops - starts

        def integrand(rows: Any, log_u: FloatArray, _: FloatArray) -> Logs:
            neg_log_r = starts[rows, None] + widths[rows, None] * np.exp(log_u)
            return self.function.tabulated(neg_log_r).times(-self.power * neg_log_r)

        means = log_integrals(integrand, len(starts), (self.edge, 1.0))
        return means.times(Logs.of(widths).log_abs)

    @cached_property
    def _up_to_panels(self) -> tuple[FloatArray, Logs]:
        """The integral up to each of the table's panels, on which f is smooth."""
        edges = np.append(0.0, self.function.table.edges)
        pieces = self._between(edges[:-1], edges[1:])
        before = np.where(np.tri(len(edges), len(edges) - 1, -1), 0.0, -np.inf)
        return edges, pieces.times(before).summed()

    def logs(self, neg_log_r: FloatArray) -> Logs:
        edges, totals = self._up_to_panels
        panel = np.searchsorted(edges, neg_log_r) - 1
        whole = Logs(*(part[panel] for part in totals))
        return Logs.stack([whole, self._between(edges[panel], neg_log_r)]).summed()


class Sampled(Function):
    """A function without a formula for its derivatives, which come from its table.

    Their errors are about 1e-12 / r**order. ``start`` is the power and coefficient
    of the first term after the value ``at_zero``.
    """

    def __init__(
        self,
        logs: Callable[[FloatArray], Logs],
        edge: float,
        start: tuple[float, float],
        at_zero: float = 1.0,
    ) -> None:
        self._logs, self.edge, self._start, self._at_zero = logs, edge, start, at_zero

    def origin(self) -> tuple[float, float]:
        return (0.0, self._at_zero) if self._at_zero else self._start

    def logs(self, neg_log_r: FloatArray) -> Logs:
        return self._logs(neg_log_r)

    @cached_property
    def table(self) -> ChebyshevTable:
        """The most accurate table that the function's own noise allows."""
        for tolerance in FULL_ACCURACY, 1e-11, 1e-8:
            with suppress(TableError):
                return ChebyshevTable(self.logs, tolerance)
        return ChebyshevTable(self.logs, 1e-5)

    @cached_property
    def _slope(self) -> "Sampled":
        power, coefficient = self._start
        start = power, -power * coefficient
        return Sampled(self.table.slopes, self.edge - 1, start, at_zero=0)

    def derivative(self) -> Function:
        return self._slope.times(-1.0, -1)
