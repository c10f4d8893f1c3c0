"""Matheron's turning bands toward more dimensions, where the support is lost.

The result is the mean of f(r u), with u^2 from Beta(low / 2, (high - low) / 2). The
wave number keeps its distribution.
"""

import math
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from scipy.special import betaln

from cskern._numerics._logspace import Logs, log1mexp
from cskern._numerics._quadrature import log_integrals
from cskern._utils._types import FloatArray
from cskern.radial._compiled._arrays import evaluate
from cskern.radial._compiled._chebyshev_table import ChebyshevTable
from cskern.radial._compiled._evaluator import Evaluator
from cskern.radial._kernel import Kernel


class Bands:
    """A kernel of ``low`` dimensions, turned through ``high`` dimensions."""

    def __init__(self, kernel: Kernel, low: int, high: int) -> None:
        self.kernel, self._low, self._half = kernel, low, (high - low) / 2
        self._constant = math.log(2) - betaln(low / 2, self._half)

    def _integral(self, inside: FloatArray, outside: FloatArray) -> Logs:
        """Integrate over t = r u exp(inside), at r = exp(outside - inside)."""
        function = self.kernel.function

        def integrand(rows: Any, log_t: FloatArray, _: FloatArray) -> Logs:
            neg_log_r = np.maximum(-log_t, 1e-300)
            weight = (self._half - 1) * log1mexp(2 * (neg_log_r + outside[rows, None]))
            weight += (self._low - 1) * log_t
            return function.tabulated(neg_log_r + inside[rows, None]).times(weight)

        total = log_integrals(integrand, len(inside), (1.0, self._half))
        return total.times(self._constant - self._low * outside)

    @cached_property
    def _tables(self) -> tuple[Evaluator, Evaluator]:
        """The result at r up to 1, and at 1 / r beyond."""
        near = ChebyshevTable(lambda inside: self._integral(inside, 0 * inside))
        far = ChebyshevTable(lambda outside: self._integral(0 * outside, outside))
        return near.evaluator(1.0, ceiling=1.0), far.evaluator(0.0)

    def __call__(self, r: FloatArray) -> FloatArray:
        """Evaluate at radii r >= 0, in units of the kernel's support."""
        near, far = self._tables
        x = np.minimum(np.where(r > 1, 1 / np.maximum(r, 1), r), np.nextafter(1, 0))
        return np.where(r > 1, evaluate(far, x), evaluate(near, x))[()]

    def integral(self) -> float:
        """Return the integral over all positive radii."""
        moment = self.kernel.moment(1)
        if self._low == 1:  # the tail is proportional to moment / r
            return math.inf if moment else self._integral_without_tail()
        log_beta = betaln((self._low - 1) / 2, self._half)
        return moment * math.exp(self._constant + log_beta - math.log(2))

    def _integral_without_tail(self) -> float:
        """Take the limit of the formula in ``integral``: -c times that of f log r."""
        function = self.kernel.function

        def integrand(_: Any, log_r: FloatArray, __: FloatArray) -> Logs:
            neg_log_r = np.maximum(-log_r, 1e-300)[None, :]
            weight = np.log(neg_log_r) + self._constant
            return function.tabulated(neg_log_r).times(weight)

        return log_integrals(integrand, 1).values().item()


# The recent ones are kept, with their tables.
bands = lru_cache(8)(Bands)
