"""Exact algebra on functions of the form (1 - r)^e p(r) / r^m."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from itertools import accumulate, pairwise

import numpy as np

from cskern._numerics._logspace import Logs, log1mexp
from cskern._utils._types import FloatArray
from cskern.radial._compiled._evaluator import Evaluator, PolynomialEvaluator
from cskern.radial._function import Function
from cskern.radial._wendland_integers import expand, wendland_factor

# Repeated multiplication loses a rounding error for each power; a table does not.
_LARGEST_POWER = 400


@dataclass(frozen=True)
class Factored(Function):
    """``(1 - r)**exponent * p(r) / r**pole``, with p's lowest power first."""

    exponent: Fraction
    factor: tuple[Fraction, ...]
    pole: int = 0

    @classmethod
    def of(
        cls, exponent: Fraction | int, factor: Iterable[Fraction | int], pole: int = 0
    ) -> "Factored":
        """Return the function with all powers of r and 1 - r drawn out of p."""
        terms = [Fraction(term) for term in factor]
        while len(terms) > 1 and terms[-1] == 0:
            terms.pop()
        while len(terms) > 1 and pole and terms[0] == 0:
            terms, pole = terms[1:], pole - 1
        while len(terms) > 1 and sum(terms) == 0:
            terms, exponent = list(accumulate(terms[:-1])), exponent + 1
        return cls(Fraction(exponent), tuple(terms), pole)

    def times(self, scale: Fraction | float, power: int = 0) -> "Factored":
        terms = [0] * max(power, 0) + [Fraction(scale) * c for c in self.factor]
        return Factored.of(self.exponent, terms, self.pole + max(-power, 0))

    def normalised(self) -> "Factored":
        return self.times(1 / self.factor[0])

    def euler(self, constant: Fraction | float = 0) -> "Factored":
        shift = Fraction(constant) - self.pole
        padded = (Fraction(0), *self.factor, Fraction(0))
        terms = [
            (i + shift) * here - (self.exponent + i - 1 + shift) * below
            for i, (below, here) in enumerate(pairwise(padded))
        ]
        return Factored.of(self.exponent - 1, terms, self.pole)

    def derivative(self) -> "Factored":
        return self.euler().times(1, -1)

    def montee(self) -> "Factored":
        terms = [Fraction(0)]
        for i, below in reversed(list(enumerate((Fraction(0), *self.factor)))):
            terms.append((below + (i + 1) * terms[-1]) / (self.exponent + 1 + i))
        return Factored.of(self.exponent + 1, reversed(terms))

    @property
    def edge(self) -> float:  # type: ignore[override]
        return float(self.exponent)

    def origin(self) -> tuple[float, float]:
        power = next((i for i, term in enumerate(self.factor) if term), 0)
        return power - self.pole, float(self.factor[power])

    def logs(self, neg_log_r: FloatArray) -> Logs:
        powers = np.array([i for i, term in enumerate(self.factor) if term])
        terms = [self.factor[i] for i in powers]
        log_powers = -np.outer(neg_log_r, powers - self.pole)
        log_abs = log_powers + [_log_abs(term) for term in terms]
        signs = np.array([1.0 if term > 0 else -1.0 for term in terms])
        factor = Logs(log_abs, signs, log_abs).summed()
        return factor.times(self.edge * log1mexp(neg_log_r))

    def compiled(self, is_correlation: bool = False) -> Evaluator:
        if not any(self.factor):
            return PolynomialEvaluator([0.0], 0)
        if self.exponent.denominator == 1 and 0 <= self.exponent <= _LARGEST_POWER:
            factor = [float(term) for term in self.factor]
            ceiling = 1.0 if is_correlation else math.inf
            return PolynomialEvaluator(factor, int(self.exponent), self.pole, ceiling)
        return super().compiled(is_correlation)


def _log_abs(number: Fraction) -> float:
    """Return log|number|, also beyond the range of floats."""
    octave = number.numerator.bit_length() - number.denominator.bit_length()
    if abs(octave) < 1000:
        return math.log(abs(number))
    return math.log(abs(number) / Fraction(2) ** octave) + octave * math.log(2)


def wendland(l: float, k: int) -> Factored:
    """Return Wendland's psi_{l,k}, 1 at the origin; l need not be whole."""
    ratio = Fraction(l)
    factor = wendland_factor(ratio.numerator, ratio.denominator, k)
    return Factored(ratio + k, tuple(Fraction(term, factor[0]) for term in factor))


def wu(k: int, l: int) -> Factored:
    """Return k descentes of the self-convolution of (1 - 4 x^2)^l, 1 at the origin."""
    # With u = 1 - r the convolution is u^(2l+1) times the integral over [0, 1] of
    # (t (1 - t) (r + u t) (r + u (1 - t)))^l = (s (r + u^2 s))^l, s = t (1 - t).
    factor = [Fraction(0)] * (2 * l + 1)
    for j in range(l + 1):
        beta = Fraction(1, (2 * (l + j) + 1) * math.comb(2 * (l + j), l + j))
        for i, term in enumerate(expand([math.comb(l, j)], 2 * j)):
            factor[l - j + i] += beta * term
    function = Factored.of(2 * l + 1, factor)
    for _ in range(k):
        function = function.derivative().times(1, -1)
    return function.normalised()
