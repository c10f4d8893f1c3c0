"""Quadrature rules that many integrals over one family of functions can share."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from cskern._utils._types import FloatArray

# Maps n points to the values of several functions there, of shape (n, functions).
Family = Callable[[FloatArray], FloatArray]

_ORDER = 20
_NODES, _WEIGHTS = legendre.leggauss(_ORDER)
# From values at the nodes to the last two coefficients of their Legendre series.
_LAST_TERMS = np.linalg.inv(legendre.legvander(_NODES, _ORDER - 1))[-2:]
_TOLERANCE = 1e-13
_MAX_HALVINGS = 60
_MAX_GRADES = 200
_MAX_EXTRA_PANELS = 8000


class Rule(NamedTuple):
    """Nodes, and the functions' values there times the weights of the nodes."""

    nodes: FloatArray
    masses: FloatArray


def resolve(family: Family, edges: FloatArray) -> Rule:
    """Halve the panels between ``edges`` until they resolve every function.

    The rule then also integrates the functions times any factor that is smooth
    between the edges. SciPy's adaptive routines would start anew for each factor.
    Errors are judged against the largest function: callers include the one through
    the origin, so that the rounding of a far tail is not taken for roughness.
    """
    low, high = edges[:-1], edges[1:]
    budget = low.size + _MAX_EXTRA_PANELS
    nodes, masses, settled = [], [], 0.0
    for _ in range(_MAX_HALVINGS):
        half = (high - low)[:, None] / 2
        points = low[:, None] + half * (1 + _NODES)
        values = family(points.ravel()).reshape(*points.shape, -1) * half[..., None]
        if not np.isfinite(values).all():
            raise ValueError("The model cannot be integrated: it is not finite.")
        weighted = values * _WEIGHTS[:, None]
        sizes = np.abs(weighted).sum(axis=1).max(axis=1)
        errors = np.abs(_LAST_TERMS @ values).max(axis=(1, 2))
        rough = errors > _TOLERANCE * (settled + sizes.sum())
        settled += sizes[~rough].sum()
        nodes.append(points[~rough].ravel())
        masses.append(weighted[~rough].reshape(-1, values.shape[-1]))
        if not rough.any():
            return Rule(np.concatenate(nodes), np.concatenate(masses))
        budget -= 2 * rough.sum()
        if budget < 0:
            break
        middle = (low + high)[rough] / 2
        low, high = np.append(low[rough], middle), np.append(middle, high[rough])
    raise ValueError(
        "The model cannot be integrated accurately: it oscillates too long, or its "
        "values are noisy."
    )


def graded_edges(family: Family, top: float) -> FloatArray:
    """Return edges from 0 to ``top`` that halve toward 0 until the functions level.

    No peak at 0 can then hide between the nodes, however narrow it is.
    """
    peak = family(np.zeros(1))
    rounding = _TOLERANCE * np.abs(peak).max()
    for count in range(4, _MAX_GRADES, 4):
        near = family(top * 0.5 ** np.array([count - 1, count]))
        if np.all(np.abs(near - peak) <= 1e-3 * np.abs(peak) + rounding):
            break
    return np.append(0.0, top * 0.5 ** np.arange(count, -1, -1))
