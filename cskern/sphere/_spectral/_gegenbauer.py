"""Gegenbauer polynomials, scaled to 1 at angle 0, and expansions in them."""

import math
from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from cskern._numerics._adaptive_quadrature import graded_edges, resolve
from cskern._utils._threads import spans
from cskern._utils._types import FloatArray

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

    def integrals(lags: FloatArray) -> FloatArray:
        def family(angle: FloatArray) -> FloatArray:
            return function(angle[:, None], np.append(0.0, lags))

        nodes, masses = resolve(
            lambda angle: family(angle) * np.sin(angle[:, None]) ** (dim - 1),
            np.union1d(even, graded_edges(family, top)),
        )
        out = np.empty((len(rows), lags.size))
        for n, polynomial in enumerate(gegenbauer(dim, nodes, count)):
            if n in rows:
                out[rows[n]] = (polynomial @ masses)[1:]
        return out

    batches = spans(lags.size, _LAGS_PER_RULE)
    out = np.hstack([integrals(lags[start:stop]) for start, stop in batches])
    # The number of spherical harmonics of each degree.
    counts = special.comb(degrees + dim, dim) - special.comb(degrees + dim - 2, dim)
    return out * counts[:, None] / special.beta(dim / 2, 0.5)
