"""What the samplers know of a process that is built on a Gaussian field."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from cskern._numerics._kinks import Function
from cskern._utils._types import FloatArray

# Relative to the largest variance: far above rounding, far below any visible effect.
INDEFINITE = 1e-7


class Link(IntEnum):
    EXPONENTIAL = 0
    POSITIVE_PART = 1
    STEP = 2


@dataclass(frozen=True)
class GaussianCore:
    """Spectral functions link(a G + b c), seen from a site at which G is zero.

    With the exponential link, c is minus the semivariogram and G holds increments.
    Otherwise c is the correlation, and G the residual of kriging from the site.
    """

    name: str
    link: Link
    structure: Function  # c at positive distances
    coefficients: Callable[[int, np.random.Generator], tuple[FloatArray, FloatArray]]

    @property
    def has_increments(self) -> bool:
        return self.link == Link.EXPONENTIAL

    def centre(self, distances: FloatArray) -> FloatArray:
        values = np.full(distances.shape, 0.0 if self.has_increments else 1.0)
        apart = distances > 0
        values[apart] = self.structure(distances[apart])
        if not np.isfinite(values).all():
            where = distances[~np.isfinite(values)][0]
            raise ValueError(f"{self.name} is not finite at the distance {where:g}.")
        return values

    def covariance(self, between: FloatArray, from_site: FloatArray) -> FloatArray:
        """Return the covariance of G, from c between points and from the site."""
        rows, columns = from_site[..., :, None], from_site[..., None, :]
        if self.has_increments:
            return between - rows - columns
        return between - rows * columns

    def apply_link(self, x: FloatArray) -> FloatArray:
        if self.link == Link.EXPONENTIAL:
            return np.exp(x)
        return np.where(x > 0, x if self.link == Link.POSITIVE_PART else 1.0, 0.0)

    def indefinite(self, size: float) -> ValueError:
        return ValueError(
            f"{self.name} is not a valid model at these sites: its covariance matrix "
            f"is indefinite, by {size:.2g} of the largest variance. A model that is "
            "used beyond its dimension, or comes from an inverse map, can be so."
        )
