"""How a process describes its spectral functions to the samplers, many at a time.

Seen from a site, with the value 1 there, a spectral function is a product of
factors. Each sees the lag h through a frame: at ``frame @ h + offset``. All factors
but at most one are balls, which take only the values 0 and 1.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Self

import numpy as np
from numpy.random import Generator

from cskern._utils._types import ArrayFunction, BoolArray, FloatArray

# Relative to the largest variance: far above rounding, far below any visible effect.
INDEFINITE = 1e-7


class FactorKind(IntEnum):
    BALL = 0  # of radius `size`
    PROFILE = 1  # a tabulated radial shape, stretched by `size`
    CELL = 2  # of Poisson hyperplanes, with the intensity `size`
    GAUSSIAN = 3  # as a GaussianCore describes


@dataclass(frozen=True)
class SpectralFactor:
    """One factor of ``count`` spectral functions, in ``rank`` dimensions."""

    kind: FactorKind
    frame: FloatArray  # (count, rank, dim)
    offset: FloatArray  # (count, rank)
    size: FloatArray  # (count,)
    table: np.ndarray | int = 0  # which profile

    @classmethod
    def at_site(cls, kind: FactorKind, size: FloatArray, dim: int) -> Self:
        frame = np.broadcast_to(np.eye(dim), (size.size, dim, dim))
        return cls(kind, frame, np.zeros((size.size, dim)), size)

    @classmethod
    def ball(cls, radius: FloatArray, dim: int, rng: Generator) -> Self:
        """Place balls at random, so that they cover the site."""
        direction = rng.standard_normal((radius.size, dim))
        length = radius * rng.random(radius.size) ** (1 / dim)
        offset = direction * (length / np.linalg.norm(direction, axis=1))[:, None]
        return replace(cls.at_site(FactorKind.BALL, radius, dim), offset=offset)

    def project(self, lags: FloatArray) -> FloatArray:
        """Map lags (n, dim) to points (count, n, rank)."""
        return lags @ self.frame.transpose(0, 2, 1) + self.offset[:, None]

    def covers(self, lags: FloatArray) -> BoolArray:
        return np.linalg.norm(self.project(lags), axis=2) <= self.size[:, None]


Draw = Callable[[int, Generator], list[SpectralFactor]]


def random_frames(count: int, rank: int, dim: int, rng: Generator) -> FloatArray:
    """Draw ``rank`` orthonormal rows of length ``dim``, uniformly, by Gram-Schmidt."""
    frames = rng.standard_normal((count, rank, dim))
    for row in range(rank):
        done, vector = frames[:, :row], frames[:, row]
        vector -= np.einsum("ckd,ck->cd", done, np.einsum("ckd,cd->ck", done, vector))
        vector /= np.linalg.norm(vector, axis=1, keepdims=True)
    return frames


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
    structure: ArrayFunction  # c at positive distances
    coefficients: Callable[[int, Generator], tuple[FloatArray, FloatArray]]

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
