"""Mixtures of f(r / t) over the scales t in [ratio, 1], with the weight t^(eps-1).

They give the differences of Zastavnyi and Porcu without any cancellation.
"""

import math
from typing import Any

import numpy as np

from cskern._numerics._logspace import Logs
from cskern._numerics._quadrature import log_integrals
from cskern._utils._types import FloatArray
from cskern.radial._function import Function, LinearCombination
from cskern.radial._kernel import Kernel
from cskern.radial._spectral._spectrum import MixedSpectrum, Spectrum, mixture_mass


class Dilated(Function):
    """The function f(r / ratio), for a ratio below 1."""

    def __init__(self, function: Function, ratio: float) -> None:
        self.function, self.ratio = function, ratio
        self.edge = math.inf

    def origin(self) -> tuple[float, float]:
        power, coefficient = self.function.origin()
        return power, coefficient * self.ratio**-power

    def logs(self, neg_log_r: FloatArray) -> Logs:
        inner = neg_log_r + math.log(self.ratio)
        logs = self.function.tabulated(np.where(inner > 0, inner, 1.0))
        return logs.times(np.where(inner > 0, 0.0, -np.inf))

    def derivative(self) -> Function:
        return Dilated(self.function.derivative(), self.ratio).times(1 / self.ratio)


class MixtureIntegral(Function):
    """The integral of t^(eps-1) f(r / t) over t from ``ratio`` to 1."""

    def __init__(self, function: Function, eps: float, ratio: float) -> None:
        self.function, self.eps, self.ratio = function, eps, ratio
        self.edge = function.edge + 1

    def origin(self) -> tuple[float, float]:
        power, coefficient = self.function.origin()
        return power, coefficient * mixture_mass(self.eps - power, self.ratio)

    def logs(self, neg_log_r: FloatArray) -> Logs:
        length = np.minimum(neg_log_r, -math.log(self.ratio))

        def integrand(rows: Any, log_u: FloatArray, log_v: FloatArray) -> Logs:
            span = length[rows, None]
            inner = (neg_log_r[rows, None] - span) + span * np.exp(log_v)
            log_weight = -self.eps * span * np.exp(log_u)
            return self.function.tabulated(inner).times(log_weight)

        means = log_integrals(integrand, len(neg_log_r), (1.0, self.edge))
        return means.times(np.log(length))

    def derivative(self) -> Function:
        function, eps, ratio = self.function, self.eps, self.ratio
        if function.edge >= 0.25:
            return MixtureIntegral(function.derivative(), eps - 1, ratio)
        # By parts, since f' is not integrable at the edge, or only just.
        ends = [(-1.0, -1, function), (ratio**eps, -1, Dilated(function, ratio))]
        return LinearCombination([(eps, -1, self), *ends])


class MixtureKernel(Kernel):
    """The mixture of a kernel. Walks between dimensions commute with mixing."""

    def __init__(self, inner: Kernel, eps: float, ratio: float) -> None:
        mass = mixture_mass(eps, ratio)
        super().__init__(
            MixtureIntegral(inner.function, eps, ratio).normalised(),
            inner.origin_power,
            moment=lambda p: inner.moment(p) * mixture_mass(eps + p, ratio) / mass,
        )
        self.has_formula = inner.has_formula
        self._inner, self._eps, self._ratio = inner, eps, ratio

    def _make_spectrum(self, dim: int) -> Spectrum:
        inner = self._inner.spectrum(dim)
        return MixedSpectrum(inner, self._eps, self._ratio, self.origin_power)

    def montee(self) -> Kernel:
        return MixtureKernel(self._inner.montee(), self._eps + 2, self._ratio)

    def descente(self) -> Kernel:
        return MixtureKernel(self._inner.descente(), self._eps - 2, self._ratio)

    def with_slope(self, divisor: float) -> Kernel:
        return MixtureKernel(self._inner.with_slope(divisor), self._eps, self._ratio)
