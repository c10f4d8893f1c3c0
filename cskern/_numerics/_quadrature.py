"""Gauss-Legendre, Filon and tanh-sinh rules, applied to many integrals at once."""

import math
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy import special

from cskern._numerics._logspace import Logs
from cskern._utils._threads import spans
from cskern._utils._types import ArrayFunction, FloatArray

_MAX_DENSITY = 2048


@cache
def gauss_legendre(
    count: int, roots: Callable[[int], Any] = legendre.leggauss
) -> tuple[FloatArray, FloatArray]:
    """Return the nodes and weights of Gauss-Legendre on [0, 1].

    NumPy's and SciPy's ``roots`` differ in the last bits, which seeded fields inherit.
    """
    nodes, weights = roots(count)
    return (nodes + 1) / 2, weights / 2


def gauss_on(starts: Any, stops: Any, count: int = 16) -> tuple[Any, Any]:
    """Return Gauss-Legendre's nodes and weights on several segments, joined."""
    nodes, weights = gauss_legendre(count)
    widths = (stops - starts)[:, None]
    return (starts[:, None] + widths * nodes).ravel(), (widths * weights).ravel()


def filon_weights(frequency: FloatArray, count: int) -> Any:
    """Return weights at the Gauss nodes to integrate f(x) exp(i frequency x)."""
    nodes, weights = gauss_legendre(count)
    degrees = np.arange(count)
    half = frequency[:, None] / 2
    moments = special.spherical_jn(degrees, half) * (2 * degrees + 1) * 1j**degrees
    basis = legendre.legvander(2 * nodes - 1, count - 1)
    return np.exp(1j * half) * (moments @ basis.T) * weights


class TanhSinhRule(NamedTuple):
    """Nodes u in (0, 1) and their weights, also as logarithms, with v = 1 - u."""

    nodes: FloatArray
    weights: FloatArray
    log_u: FloatArray
    log_v: FloatArray
    log_weights: FloatArray


@cache
def tanh_sinh(density: int, left: float = 3.2, right: float = 3.2) -> TanhSinhRule:
    """Return the rule for an integrand that is singular at the ends of (0, 1).

    It has ``density`` nodes for each unit of t in [-left, right), and the logit of a
    node is pi sinh(t).
    """
    t = np.arange(-int(left * density), right * density) / density
    logit, slope = np.pi * np.sinh(t), np.pi * np.cosh(t)
    u, v = special.expit([logit, -logit])
    log_u, log_v = special.log_expit([logit, -logit])
    log_weights = log_u + log_v + np.log(slope / density)
    return TanhSinhRule(u, slope * u * v / density, log_u, log_v, log_weights)


def log_integrals(
    integrand: Callable[[Any, FloatArray, FloatArray], Logs],
    count: int,
    powers: tuple[float, float] = (1.0, 1.0),
    density: int = 32,
) -> Logs:
    """Return ``count`` integrals over u in [0, 1], by tanh-sinh until each converges.

    ``integrand(rows, log u, log v)``, with v = 1 - u, gives a row for each integral
    that ``rows`` selects. It may be as singular as u and v to their ``powers`` - 1.
    ``density`` is that of the first rule.
    """
    left, right = (
        math.ceil(4 * math.asinh(48 / math.pi / min(power, 1.0))) / 4
        for power in powers
    )
    rows = np.arange(count)
    result = np.empty((3, count))
    while rows.size:
        *_, log_u, log_v, log_weights = tanh_sinh(density, left, right)
        log_abs, sign, log_scale = integrand(rows, log_u, log_v).times(log_weights)
        top = np.maximum(log_scale.max(axis=1), -1e300)

        def shares(logs: FloatArray, top: FloatArray = top) -> FloatArray:
            # NumPy's exp is many times slower where it underflows.
            return np.exp(np.maximum(logs - top[:, None], -700))

        terms = shares(log_abs)
        bound = (terms if log_scale is log_abs else shares(log_scale)).sum(axis=1)
        if np.ndim(sign) or sign != 1:
            terms *= sign
        even, odd = terms[:, ::2].sum(axis=1), terms[:, 1::2].sum(axis=1)
        total = Logs.of(even + odd)
        top[top == -1e300] = -np.inf
        result[:, rows] = total.log_abs + top, total.sign, np.log(bound) + top
        # Either half is a rule of twice the step, whose error is the root of ours.
        unconverged = np.abs(even - odd) > (2e-10 + 2e-14 * np.abs(top)) * bound
        rows, density = rows[unconverged & (density < _MAX_DENSITY)], 2 * density
    return Logs(*result)


def in_chunks(function: ArrayFunction, x: FloatArray, nodes: int) -> FloatArray:
    """Apply a function that expands each entry of ``x`` to ``nodes``, in pieces."""
    pieces = spans(x.size, max(1, 2**15 // nodes)) or [(0, 0)]
    return np.concatenate([function(x[a:b]) for a, b in pieces], axis=-1)


def split_integral(
    integrand: ArrayFunction, limits: FloatArray, density: int
) -> FloatArray:
    """Integrate across each row of ascending ``limits``, at which there are kinks.

    The integrand gets a row of nodes for each row of limits.
    """
    nodes, weights, *_ = tanh_sinh(density)
    total = np.zeros(len(limits))
    for low, width in zip(limits.T, np.diff(limits).T, strict=False):
        if width.any():
            total += integrand(low[:, None] + width[:, None] * nodes) @ weights * width
    return total
