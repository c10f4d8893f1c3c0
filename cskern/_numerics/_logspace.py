"""Numbers held as logarithms, so that high powers neither overflow nor underflow."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from cskern._utils._types import FloatArray


class Logs(NamedTuple):
    """Real numbers ``sign * exp(size)``, whose rounding errors follow ``exp(scale)``.

    The scale exceeds the size where larger terms have cancelled.
    """

    size: FloatArray
    sign: Any
    scale: FloatArray

    @classmethod
    def of(cls, values: FloatArray) -> "Logs":
        with np.errstate(divide="ignore"):
            size = np.log(np.abs(values))
        return cls(size, np.sign(values), size)

    @classmethod
    def stack(cls, terms: Iterable["Logs"]) -> "Logs":
        """Join numbers of one shape along a new last axis."""
        parts = zip(*(np.broadcast_arrays(*term) for term in terms), strict=True)
        return cls(*(np.stack(part, axis=-1) for part in parts))

    def times(self, log_factor: Any, sign: Any = 1.0) -> "Logs":
        size = self.size + log_factor
        scale = size if self.scale is self.size else self.scale + log_factor
        return Logs(size, self.sign * sign, scale)

    def summed(self) -> "Logs":
        """Add along the last axis."""
        top = np.maximum(self.scale.max(axis=-1, keepdims=True), -1e300)
        terms = np.exp(self.size - top)
        scales = terms if self.scale is self.size else np.exp(self.scale - top)
        size, sign, _ = Logs.of((terms * self.sign).sum(axis=-1))
        scale = Logs.of(scales.sum(axis=-1)).size
        return Logs(size + top[..., 0], sign, scale + top[..., 0])

    def values(self) -> FloatArray:
        return self.sign * np.exp(self.size)


def log_gap(depth: FloatArray) -> FloatArray:
    """Return log(1 - r) at r = exp(-depth), to full relative accuracy."""
    far = np.log1p(-np.exp(-np.maximum(depth, 0.5)))
    return np.where(depth > 0.5, far, np.log(-np.expm1(-depth)))


def complex_log(values: Any) -> Any:
    """Return the complex logarithm, with a very negative number for log(0)."""
    with np.errstate(divide="ignore"):
        return np.where(values == 0, -1e300, np.log(values + 0j))


def log_sum(logs: Any, weights: Any, real: bool = False) -> tuple[Any, FloatArray]:
    """Return the complex log of ``sum(weights * exp(logs))`` along the last axis.

    With ``real``, of its real part. The second result is the sum of the terms' sizes
    over the size of their sum: the factor by which rounding errors have grown.
    """
    top = np.real(logs).max(axis=-1, keepdims=True)
    terms = weights * np.exp(logs - top)
    total = terms.sum(axis=-1).real if real else terms.sum(axis=-1)
    growth = np.abs(terms).sum(axis=-1) / np.maximum(np.abs(total), 1e-200)
    return complex_log(total) + top[..., 0], growth
