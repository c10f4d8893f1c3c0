"""What the sparse and the dense Cholesky factor have in common."""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np
from numpy.linalg import LinAlgError

from cskern._utils._types import FloatArray


class BaseFactor(ABC):
    """The factorisation K = P' L L' P of a symmetric positive definite matrix.

    Vectors have shape (n,) or (n, count), in the order of the points. ``diagonal`` is
    that of K, and ``least_noise``, the least noise in it, bounds the eigenvalues from
    below. A constructor raises `PivotError` if K is not positive definite in floating
    point.
    """

    def __init__(
        self, size: int, diagonal: FloatArray | float, least_noise: float
    ) -> None:
        self.size, self.least_noise = size, least_noise
        self._diagonal = np.full(size, diagonal, dtype=np.float64)
        self._pivots = np.empty(size)

    @abstractmethod
    def whiten(self, vectors: FloatArray) -> FloatArray:
        """Return W x for W = inv(L) P, so that W'W = inv(K)."""

    @abstractmethod
    def backward_substitution(self, whitened: FloatArray) -> FloatArray:
        """Return W' y, which completes the solve of K that `whiten` began."""

    @abstractmethod
    def inverse_diagonal(self, progress: bool = False) -> FloatArray:
        """Return the diagonal of inv(K)."""

    def _check(self, vectors: FloatArray) -> FloatArray:
        if len(vectors) != self.size:
            raise ValueError(f"Expected {self.size} rows, not {len(vectors)}.")
        return np.asarray(vectors, dtype=np.float64)

    def _check_pivots(self) -> None:
        # Some LAPACK builds let a NaN pass for a positive pivot.
        if not np.isfinite(self._pivots).all():
            raise LinAlgError("The covariance matrix has entries that are not finite.")

    @cached_property
    def log_determinant(self) -> float:
        """The logarithm of the determinant of K."""
        return 2 * float(np.log(self._pivots).sum())

    def solve(self, vectors: FloatArray) -> FloatArray:
        """Return inv(K) x."""
        return self.backward_substitution(self.whiten(vectors))

    def condition_exceeds(self, limit: float) -> bool:
        """Tell whether `condition` is above a limit; enough noise rules that out."""
        is_possible = self.least_noise * limit < self._diagonal.max()
        return bool(is_possible) and self.condition > limit

    @cached_property
    def condition(self) -> float:
        """An estimate of the norm of inv(K), with K scaled to a unit diagonal."""
        root = np.sqrt(self._diagonal)
        # Two steps of inverse iteration, from a start that no layout is blind to.
        vector = np.random.default_rng(0).standard_normal(self.size)
        for _ in range(2):
            vector = root * self.solve(root * vector / np.linalg.norm(vector))
        return float(np.linalg.norm(vector))
