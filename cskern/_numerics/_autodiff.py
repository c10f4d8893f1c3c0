"""Exact derivatives of a formula that is written with NumPy's functions.

Finite differences lose many digits in a third derivative. A ``Jet`` passed through
``cor(h)`` in place of an array carries three derivatives along (forward-mode automatic
differentiation). Every operation that it does not support raises ``TypeError``.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from scipy import special

from cskern._utils._types import FloatArray


class Jet(NDArrayOperatorsMixin):
    """A function of r with its scaled derivatives: f, r f', r^2 f'' and r^3 f'''."""

    def __init__(self, terms: Sequence[Any]) -> None:
        self.terms = tuple(terms)

    @classmethod
    def variable(cls, r: FloatArray) -> "Jet":
        return cls((r, r, 0.0, 0.0))

    @property
    def value(self) -> Any:
        return self.terms[0]

    def stacked(self) -> FloatArray:
        return np.array(np.broadcast_arrays(*self.terms), dtype=np.float64)

    def chain(self, outer: Sequence[Any]) -> "Jet":
        """Apply a function, given with its three derivatives at ``value``."""
        _, a, b, c = self.terms
        third = outer[3] * a * a * a + 3 * outer[2] * a * b + outer[1] * c
        return Jet((outer[0], outer[1] * a, outer[2] * a * a + outer[1] * b, third))

    def chain_scaled(self, outer: Sequence[Any]) -> "Jet":
        """Do the same from scaled derivatives, which stay finite at a singularity."""
        inverse = np.where(self.value == 0, 0.0, np.divide(1.0, self.value))
        return Jet([term * inverse for term in self.terms]).chain(outer)

    def __array__(self, *args: Any, **kwargs: Any) -> FloatArray:
        raise TypeError("An array would lose the derivatives.")

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):  # NumPy and Python look for optional protocols
            raise AttributeError(name)
        raise TypeError(f"A jet is not an array, and has no attribute {name!r}.")

    def __bool__(self) -> bool:
        raise TypeError("A jet has no truth value.")

    def __array_ufunc__(
        self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any
    ) -> Any:
        if method != "__call__" or set(options) - {"dtype"}:
            return NotImplemented
        jets = [_as_jet(item) for item in inputs]
        if ufunc in _COMPARISONS:
            return ufunc(*(jet.value for jet in jets))
        if ufunc in _SLOPES:
            x = jets[0].value
            return jets[0].chain((ufunc(x), *_SLOPES[ufunc](x)))
        return _RULES[ufunc](*jets) if ufunc in _RULES else NotImplemented

    def __array_function__(
        self, function: Any, types: Any, args: Any, kwargs: Any
    ) -> Any:
        if function is np.where:
            return _select(*args, **kwargs)
        if function is np.clip and len(args) == 3 and not kwargs:
            x, low, high = args
            x = x if low is None else np.maximum(x, low)
            return x if high is None else np.minimum(x, high)
        return NotImplemented


def _as_jet(item: Any) -> Jet:
    if isinstance(item, Jet):
        return item
    return Jet((np.asarray(item, dtype=np.float64), 0.0, 0.0, 0.0))


def _select(condition: Any, first: Any, second: Any) -> Jet:
    pairs = zip(_as_jet(first).terms, _as_jet(second).terms, strict=True)
    return Jet([np.where(np.asarray(condition), *pair) for pair in pairs])


def _add(f: Jet, g: Jet) -> Jet:
    return Jet([a + b for a, b in zip(f.terms, g.terms, strict=True)])


def _multiply(f: Jet, g: Jet) -> Jet:
    (a, b, c, d), (p, q, r, s) = f.terms, g.terms
    third = a * s + 3 * (b * r + c * q) + d * p
    return Jet((a * p, a * q + b * p, a * r + 2 * b * q + c * p, third))


def _divide(f: Jet, g: Jet) -> Jet:
    (a, b, c, d), (p, q, r, s) = f.terms, g.terms
    value = a / p
    first = (b - value * q) / p
    second = (c - value * r - 2 * first * q) / p
    third = (d - value * s - 3 * (first * r + second * q)) / p
    return Jet((value, first, second, third))


def _power(base: Any, exponent: Jet) -> Jet:
    if np.ndim(exponent.value):
        return np.exp(exponent * np.log(base))
    p, x = float(exponent.value), base.value
    falling = (1.0, p, p * (p - 1), p * (p - 1) * (p - 2))
    if p.is_integer() and p >= 0:
        return base.chain([c * x ** max(p - k, 0) for k, c in enumerate(falling)])
    value = x**p
    return base.chain_scaled([c * value for c in falling])


def _erf_slopes(x: FloatArray) -> list[FloatArray]:
    slope = 2 / math.sqrt(math.pi) * np.exp(-x * x)
    return [slope, -2 * x * slope, (4 * x * x - 2) * slope]


def _arcsin_slopes(x: FloatArray) -> list[FloatArray]:
    rest = 1 - x * x
    return [rest**-0.5, x * rest**-1.5, (1 + 2 * x * x) * rest**-2.5]


def _arctan_slopes(x: FloatArray) -> list[FloatArray]:
    slope = 1 / (1 + x * x)
    return [slope, -2 * x * slope**2, (6 * x * x - 2) * slope**3]


_COMPARISONS = (np.less, np.less_equal, np.greater, np.greater_equal, np.equal)

_SLOPES: dict[Any, Callable[[FloatArray], Sequence[Any]]] = {
    np.exp: lambda x: [np.exp(x)] * 3,
    np.expm1: lambda x: [np.exp(x)] * 3,
    np.log1p: lambda x: [1 / (1 + x), -1 / (1 + x) ** 2, 2 / (1 + x) ** 3],
    np.sin: lambda x: [np.cos(x), -np.sin(x), -np.cos(x)],
    np.cos: lambda x: [-np.sin(x), -np.cos(x), np.sin(x)],
    np.arcsin: _arcsin_slopes,
    np.arccos: lambda x: [-slope for slope in _arcsin_slopes(x)],
    np.arctan: _arctan_slopes,
    special.erf: _erf_slopes,
    special.erfc: lambda x: [-slope for slope in _erf_slopes(x)],
}

_RULES: dict[Any, Callable[..., Any]] = {
    np.add: _add,
    np.subtract: lambda f, g: _add(f, -g),
    np.negative: lambda f: Jet([-term for term in f.terms]),
    np.multiply: _multiply,
    np.divide: _divide,
    np.power: _power,
    np.square: lambda f: _multiply(f, f),
    np.sqrt: lambda f: f**0.5,
    np.log: lambda f: f.chain_scaled((np.log(f.value), 1.0, -1.0, 2.0)),
    np.absolute: lambda f: _select(f.value < 0, -f, f),
    np.maximum: lambda f, g: _select(f.value > g.value, f, g),
    np.minimum: lambda f, g: _select(f.value < g.value, f, g),
}
