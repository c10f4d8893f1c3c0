"""Fixed rules on (0, 1), to take one integral for each of many radii at once."""

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy import special

from cskern._utils._threads import spans
from cskern._utils._types import FloatArray


@cache
def gauss_legendre(count: int) -> tuple[FloatArray, FloatArray]:
    """Return nodes and weights for a smooth integrand."""
    nodes, weights = special.roots_legendre(count)
    return (nodes + 1) / 2, weights / 2


@cache
def tanh_sinh(density: int) -> tuple[FloatArray, FloatArray]:
    """Return nodes and weights for an integrand that is singular at the ends."""
    half = int(3.2 * density)
    t = np.arange(-half, half + 1) / density
    logit = np.pi * np.sinh(t)
    nodes = special.expit(logit)
    return nodes, np.pi * np.cosh(t) * nodes * special.expit(-logit) / density


def in_chunks(
    function: Callable[[FloatArray], FloatArray], x: FloatArray, nodes: int
) -> FloatArray:
    """Apply a function that expands each entry of ``x`` to ``nodes``, in pieces."""
    pieces = spans(x.size, max(1, 2**15 // nodes)) or [(0, 0)]
    return np.concatenate([function(x[a:b]) for a, b in pieces], axis=-1)


def split_integral(
    integrand: Callable[[FloatArray], FloatArray], limits: FloatArray, density: int
) -> FloatArray:
    """Integrate across each row of ascending ``limits``, at which there are kinks.

    The integrand gets a row of nodes for each row of limits.
    """
    nodes, weights = tanh_sinh(density)
    total = np.zeros(len(limits))
    for low, width in zip(limits.T, np.diff(limits).T, strict=False):
        if width.any():
            total += integrand(low[:, None] + width[:, None] * nodes) @ weights * width
    return total


def mean_projection(dim: int) -> float:
    """Return the mean length of a uniform unit vector's first coordinate."""
    return float(special.beta(dim / 2, 0.5) / np.pi)
