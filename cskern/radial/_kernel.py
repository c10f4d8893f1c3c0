"""What a model needs of its correlation function, and the walks between dimensions."""

import math
from collections.abc import Callable
from functools import cache, cached_property

import numpy as np
from scipy.optimize import brentq

from cskern.radial._evaluate import evaluate
from cskern.radial._evaluator import Evaluator
from cskern.radial._function import Combination, Function, TailIntegral
from cskern.radial._hankel import HankelSource
from cskern.radial._spectrum import Spectrum, Term
from cskern.radial._waves import WaveTable


class Kernel:
    """A correlation function with support 1. It never changes, so it can be shared.

    Everything costly is built when it is first used. Without a formula for its
    ``moment`` or for the ``terms`` of its spectral density, quadrature gives them.
    """

    def __init__(
        self,
        function: Function,
        origin_power: float,
        terms: Callable[[int], list[Term]] | None = None,
        moment: Callable[[float], float] | None = None,
    ) -> None:
        self.function = function
        # The first power of r at the origin that is not smooth.
        self.origin_power = origin_power
        self.has_formula = terms is not None
        self.terms = cache(terms or self._terms_by_quadrature)
        # The integral of r^(p-1) f(r).
        self.moment = cache(moment or (lambda p: TailIntegral(function, p).at_zero()))
        self._derivatives: dict[int, Evaluator] = {}
        self._spectra: dict[int, Spectrum] = {}

    def _terms_by_quadrature(self, dim: int) -> list[Term]:
        return [Term(1.0, 0, WaveTable(HankelSource(self.function, dim)))]

    @cached_property
    def evaluator(self) -> Evaluator:
        return self.function.compiled(ceiling=1.0)

    def derivative(self, order: int) -> Evaluator:
        if order not in self._derivatives:
            function = self.function
            for _ in range(order):
                function = function.derivative()
            self._derivatives[order] = function.compiled()
        return self._derivatives[order]

    def spectrum(self, dim: int) -> Spectrum:
        if dim not in self._spectra:
            self._spectra[dim] = self._make_spectrum(dim)
        return self._spectra[dim]

    def _make_spectrum(self, dim: int) -> Spectrum:
        return Spectrum(self.terms(dim), dim)

    def first_crossing(self, level: float) -> float:
        """Return the least radius at which the function falls to a level in (0, 1)."""
        return first_crossing(lambda r: evaluate(self.evaluator, r), level, 1.0)

    def montee(self) -> "Kernel":
        """Return the integral of t f(t) from r to 1, scaled to 1 at the origin."""
        mass = self.moment(2)
        return self._derived(
            self.function.montee().normalised(),
            self.origin_power + 2,
            lambda dim: _scaled(self.terms(dim + 2), 2 * math.pi / mass),
            lambda p: self.moment(p + 2) / (p * mass),
        )

    def descente(self) -> "Kernel":
        """Return f'(r) / r, scaled to 1 at the origin; f must be smooth there."""
        slope = self.function.derivative().times(1, -1)
        scale = -1 / (2 * math.pi * slope.at_zero())
        return self._derived(
            slope.normalised(),
            self.origin_power - 2,
            lambda dim: _scaled(self.terms(dim - 2), scale),
        )

    def with_slope(self, divisor: float) -> "Kernel":
        """Return f + r f' / divisor."""
        return self._derived(
            self.function.euler(divisor).normalised(),
            self.origin_power,
            lambda dim: (
                _scaled(self.terms(dim), 1 - dim / divisor)
                + _scaled(self.terms(dim + 2), 2 * math.pi / divisor, 2)
            ),
            lambda p: (1 - p / divisor) * self.moment(p),
        )

    def blended(self, other: "Kernel", share: float) -> "Kernel":
        """Return (1 - share) f + share g."""
        return self._derived(
            Combination([(1 - share, 0, self.function), (share, 0, other.function)]),
            min(self.origin_power, other.origin_power),
            lambda dim: (
                _scaled(self.terms(dim), 1 - share) + _scaled(other.terms(dim), share)
            ),
            lambda p: (1 - share) * self.moment(p) + share * other.moment(p),
        )

    def _derived(
        self,
        function: Function,
        origin_power: float,
        terms: Callable[[int], list[Term]],
        moment: Callable[[float], float] | None = None,
    ) -> "Kernel":
        return Kernel(function, origin_power, terms if self.has_formula else None, moment)


def _scaled(terms: list[Term], scale: float, power: int = 0) -> list[Term]:
    return [Term(scale * t.scale, power + t.power, t.table) for t in terms]


def first_crossing(function: Callable[..., object], level: float, top: float) -> float:
    """Return the least r <= top at which a correlation falls to ``level``."""
    grid = np.append(np.geomspace(1e-300, 2.0**-8, 1024), np.linspace(2.0**-8, 1, 256)[1:])
    grid = np.append(grid, np.geomspace(1, top, 256)[1:]) if top > 1 else grid
    first = int(np.argmax(np.asarray(function(grid)) <= level))
    if first == 0:
        return float(grid[0])
    bracket = grid[first - 1 : first + 1]
    return brentq(lambda r: function(r) - level, *bracket, xtol=5e-324)  # type: ignore[operator]
