"""The random ingredients of spectral functions, drawn for many functions at once.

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

from cskern._utils._types import BoolArray, FloatArray


class FactorKind(IntEnum):
    BALL = 0  # of radius `size`
    PROFILE = 1  # a tabulated radial shape, stretched by `size`
    CELL = 2  # of Poisson hyperplanes, with the intensity `size`
    GAUSSIAN = 3  # whatever a Gaussian field gives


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

    def seen_through(self, frame: FloatArray) -> Self:
        return replace(self, frame=self.frame @ frame)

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
