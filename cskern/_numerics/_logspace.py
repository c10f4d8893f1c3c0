"""Numbers stored as logarithms, so that high powers neither overflow nor underflow."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from cskern._utils._types import FloatArray


class Logs(NamedTuple):
    """Real numbers ``sign * exp(log_abs)``.

    Their rounding errors are relative to ``exp(log_scale)``, which exceeds their
    magnitude where larger terms have cancelled.
    """

    log_abs: FloatArray
    sign: Any
    log_scale: FloatArray

    @classmethod
    def of(cls, values: FloatArray) -> "Logs":
        with np.errstate(divide="ignore"):
            log_abs = np.log(np.abs(values))
        return cls(log_abs, np.sign(values), log_abs)

    @classmethod
    def stack(cls, terms: Iterable["Logs"]) -> "Logs":
        """Join numbers of one shape along a new last axis."""
        parts = zip(*(np.broadcast_arrays(*term) for term in terms), strict=True)
        return cls(*(np.stack(part, axis=-1) for part in parts))

    def times(self, log_factor: Any, sign: Any = 1.0) -> "Logs":
        log_abs = self.log_abs + log_factor
        uncancelled = self.log_scale is self.log_abs
        log_scale = log_abs if uncancelled else self.log_scale + log_factor
        return Logs(log_abs, self.sign * sign, log_scale)

    def summed(self) -> "Logs":
        """Add along the last axis."""
        top = np.maximum(self.log_scale.max(axis=-1, keepdims=True), -1e300)
        terms = np.exp(self.log_abs - top)
        uncancelled = self.log_scale is self.log_abs
        scales = terms if uncancelled else np.exp(self.log_scale - top)
        log_abs, sign, _ = Logs.of((terms * self.sign).sum(axis=-1))
        log_scale = Logs.of(scales.sum(axis=-1)).log_abs
        return Logs(log_abs + top[..., 0], sign, log_scale + top[..., 0])

    def values(self) -> FloatArray:
        return self.sign * np.exp(self.log_abs)


def log1mexp(x: FloatArray) -> FloatArray:
    """Return log(1 - exp(-x)) for x > 0, to full relative accuracy."""
    far = np.log1p(-np.exp(-np.maximum(x, 0.5)))
    return np.where(x > 0.5, far, np.log(-np.expm1(-x)))


def complex_log(values: Any) -> Any:
    """Return the complex logarithm, with a very negative number for log(0)."""
    with np.errstate(divide="ignore"):
        return np.where(values == 0, -1e300, np.log(values + 0j))


def log_sum(logs: Any, weights: Any, real: bool = False) -> tuple[Any, FloatArray]:
    """Return the complex log of ``sum(weights * exp(logs))`` along the last axis.

    With ``real``, of its real part. The second result is the sum of the terms'
    magnitudes over that of their sum: the factor by which rounding errors have grown.
    """
    top = np.real(logs).max(axis=-1, keepdims=True)
    terms = weights * np.exp(logs - top)
    total = terms.sum(axis=-1).real if real else terms.sum(axis=-1)
    growth = np.abs(terms).sum(axis=-1) / np.maximum(np.abs(total), 1e-200)
    return complex_log(total) + top[..., 0], growth
