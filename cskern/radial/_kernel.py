"""What a model needs of its correlation function, and the walks between dimensions."""

import math
from collections.abc import Callable
from functools import cache, cached_property, partial
from typing import Any

from cskern.radial._compiled._evaluator import Evaluator
from cskern.radial._function import Function, LinearCombination, TailIntegral
from cskern.radial._spectral._density_table import WaveTable
from cskern.radial._spectral._hankel import HankelSource
from cskern.radial._spectral._spectrum import Spectrum, SpectrumTerm

# Gives the terms of a spectral density in any dimension.
Terms = Callable[[int], list[SpectrumTerm]]


class Kernel:
    """A correlation function with support 1. It never changes, so it can be shared.

    Everything costly is built when it is first used. Without a formula for its
    ``moment`` or for the ``terms`` of its spectral density, quadrature gives them.
    """

    def __init__(
        self,
        function: Function,
        origin_power: float,
        terms: Terms | None = None,
        moment: Callable[[float], float] | None = None,
    ) -> None:
        self.function = function
        # The first power of r at the origin that is not smooth.
        self.origin_power = origin_power
        self.has_formula = terms is not None
        self.terms = cache(terms or partial(quadrature_terms, function))
        # The integral of r^(p-1) f(r).
        self.moment = cache(moment or (lambda p: TailIntegral(function, p).at_zero()))
        self.derivative = cache(self._make_derivative)
        self.spectrum = cache(self._make_spectrum)
        # The result of one of the walks below, given by its name and arguments.
        self.walked = cache(lambda walk, *arguments: getattr(self, walk)(*arguments))

    @cached_property
    def evaluator(self) -> Evaluator:
        return self.function.compiled(is_correlation=True)

    def _make_derivative(self, order: int) -> Evaluator:
        function = self.function
        for _ in range(order):
            function = function.derivative()
        return function.compiled()

    def _make_spectrum(self, dim: int) -> Spectrum:
        return Spectrum(self.terms(dim), dim)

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
        rest = 1 - share
        return self._derived(
            LinearCombination([(rest, 0, self.function), (share, 0, other.function)]),
            min(self.origin_power, other.origin_power),
            lambda d: _scaled(self.terms(d), rest) + _scaled(other.terms(d), share),
            lambda p: rest * self.moment(p) + share * other.moment(p),
        )

    def _derived(
        self, function: Function, power: float, terms: Terms, moment: Any = None
    ) -> "Kernel":
        return Kernel(function, power, terms if self.has_formula else None, moment)


def quadrature_terms(function: Function, dim: int) -> list[SpectrumTerm]:
    return [SpectrumTerm(WaveTable(HankelSource(function, dim)))]


def _scaled(
    terms: list[SpectrumTerm], scale: float, power: int = 0
) -> list[SpectrumTerm]:
    return [SpectrumTerm(t.table, scale * t.scale, power + t.power) for t in terms]
