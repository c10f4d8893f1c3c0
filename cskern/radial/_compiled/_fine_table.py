"""Speed up an evaluator where an absolute accuracy is enough.

Panels so narrow that eight terms do, and that the leading bits of the radius find, need
no logarithm, no search and no exponential.
"""

import numpy as np
from numpy.polynomial import polynomial

from cskern._numerics._chebyshev import chebyshev_nodes
from cskern.radial._compiled._arrays import evaluate
from cskern.radial._compiled._evaluator import (
    FINE_PANELS,
    FINE_TERMS,
    Evaluator,
    FineEvaluator,
)

_NODES = chebyshev_nodes(FINE_TERMS)
_TO_POWERS = np.linalg.inv(polynomial.polyvander(_NODES, FINE_TERMS - 1)).T
# Interpolation is worst at the ends and in the middle of a panel.
_CHECKS = np.array([-1.0, 0.0, 1.0])
_TOLERANCE = 1e-14


def fine_table(source: Evaluator, octaves: range) -> FineEvaluator:
    """Tabulate the radii from ``2**octaves.start`` to ``2**octaves.stop``."""
    middles = 1 + (np.arange(FINE_PANELS) + 0.5) / FINE_PANELS
    within = middles[:, None] + np.append(_NODES, _CHECKS) / (2 * FINE_PANELS)
    radii = np.multiply.outer(2.0 ** np.array(octaves), within)
    values = evaluate(source, radii.reshape(-1, within.shape[1]))
    at_nodes, at_checks = values[:, :FINE_TERMS], values[:, FINE_TERMS:]
    # Less a constant, the values are small, and so are the rounding errors.
    level = at_checks[:, 1]
    coefficients = (at_nodes - level[:, None]) @ _TO_POWERS
    coefficients[:, 0] += level
    errors = polynomial.polyval(_CHECKS, coefficients.T) - at_checks
    coefficients[np.abs(errors).max(axis=1) > _TOLERANCE] = np.nan
    return FineEvaluator(coefficients, octaves.start, source)
