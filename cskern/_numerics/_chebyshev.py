"""The nodes of Chebyshev interpolation, and the transform from values to series."""

from functools import cache
from typing import Any

import numpy as np
from scipy import special

from cskern._utils._types import FloatArray


def chebyshev_nodes(count: int) -> FloatArray:
    """Return the zeros of the Chebyshev polynomial, from 1 down to -1."""
    return np.sin(np.pi * np.arange(count - 1, -count, -2) / (2 * count))


@cache
def _to_series(count: int) -> FloatArray:
    # Reducing the angles in integers keeps the high orders accurate.
    angles = np.outer(2 * np.arange(count) + 1, np.arange(count)) % (4 * count)
    matrix = special.cosdg(90 * angles / count) * (2 / count)
    matrix[:, 0] /= 2
    return matrix


def chebyshev_series(values: Any) -> Any:
    """Return the series through values at ``chebyshev_nodes``, along the last axis."""
    centre = values[..., values.shape[-1] // 2]
    series = (values - centre[..., None]) @ _to_series(values.shape[-1])
    series[..., 0] += centre
    return series
