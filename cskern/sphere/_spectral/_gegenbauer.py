"""Gegenbauer polynomials, scaled to 1 at angle 0, and expansions in them."""

import math
from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import ArrayLike

from cskern._numerics._adaptive_quadrature import graded_edges, resolve
from cskern._numerics._special import log_rising, real_log_beta
from cskern._utils._threads import spans
from cskern._utils._types import FloatArray

MAX_DEGREE = 20_000
# The radians of phase that one panel of the quadrature rule may span.
_PHASE_PER_PANEL = 12.0
_LAGS_PER_RULE = 64


def gegenbauer(dim: int, angle: FloatArray, count: int) -> Iterator[FloatArray]:
    """Yield the polynomials of the sphere S^dim with degrees below ``count``."""
    # Differences in 1 - cos keep the digits that the cosine of a small angle loses.
    versine = 2 * np.sin(angle / 2) ** 2
    value, step = np.ones_like(versine), -versine
    for n in range(1, count + 1):
        yield value
        value = value + step
        step = (n * step - (2 * n + dim - 1) * versine * value) / (n + dim - 1)


def gegenbauer_derivatives(
    dim: int, angle: FloatArray, count: int, order: int
) -> Iterator[tuple[int, FloatArray]]:
    """Yield the degrees from ``order`` on, with that derivative in cos(angle)."""
    # A derivative lowers the degree and raises the dimension by two.
    polynomials = gegenbauer(dim + 2 * order, angle, count - order)
    for n, polynomial in enumerate(polynomials, order):
        ratios = ((n - i) * (n + i + dim - 1) / (dim + 2 * i) for i in range(order))
        yield n, math.prod(ratios) * polynomial


def log_multiplicity(dim: int, degrees: ArrayLike) -> FloatArray:
    """Return the logarithm of the number of spherical harmonics of each degree."""
    n = np.maximum(degrees, 1.0)
    logs = np.log(2 + (dim - 1) / n) + log_rising(n, dim - 1).real - math.lgamma(dim)
    return np.where(np.equal(degrees, 0), 0.0, logs)


def expansion(
    function: Callable[[FloatArray, FloatArray], FloatArray],
    reach: float,
    dim: int,
    degrees: ArrayLike,
    lags: FloatArray,
) -> FloatArray:
    """Return the Schoenberg functions of ``function(angle, lag)``, as (degrees, lags).

    ``degrees`` are whole and distinct. The function is 0 beyond the angle ``reach``.
    """
    top, degrees = min(reach, math.pi), np.asarray(degrees, dtype=float)
    rows = {int(degree): row for row, degree in enumerate(degrees)}
    count = max(rows) + 1
    even = np.linspace(0, top, 2 + int(top * (count + dim) / _PHASE_PER_PANEL))
    widest = math.sin(min(top, math.pi / 2))

    def integrals(lags: FloatArray) -> FloatArray:
        def family(angle: FloatArray) -> FloatArray:
            return function(angle[:, None], np.append(0.0, lags))

        nodes, masses = resolve(
            lambda angle: (
                family(angle) * (np.sin(angle[:, None]) / widest) ** (dim - 1)
            ),
            np.union1d(even, graded_edges(family, top)),
        )
        out = np.empty((len(rows), lags.size))
        for n, polynomial in enumerate(gegenbauer(dim, nodes, count)):
            if n in rows:
                out[rows[n]] = (polynomial @ masses)[1:]
        return out

    batches = spans(lags.size, _LAGS_PER_RULE)
    out = np.hstack([integrals(lags[start:stop]) for start, stop in batches])
    logs = log_multiplicity(dim, degrees) - real_log_beta(dim / 2, 0.5)
    logs += (dim - 1) * math.log(widest)
    with np.errstate(divide="ignore"):
        return np.sign(out) * np.exp(np.log(np.abs(out)) + logs[:, None])
