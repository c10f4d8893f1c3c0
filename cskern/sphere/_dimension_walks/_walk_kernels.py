"""Derivatives and integrals of kernels, which are kernels again."""

import math
from abc import abstractmethod
from functools import cache, partial

import numpy as np

from cskern._numerics._adaptive_quadrature import graded_edges, resolve
from cskern._numerics._quadrature import gauss_legendre
from cskern._numerics._tails import extrapolated_rest
from cskern._utils._types import ArrayFunction, FloatArray
from cskern.sphere._dimension_walks._cell_table import CellTable
from cskern.sphere._models._correlations import SphereKernel
from cskern.sphere._spectral._gegenbauer import expansion, gegenbauer_derivatives

_ZERO = np.zeros(1)
# A tail is followed until it is this small, or its powers of the lag reach 2**240.
_NEGLIGIBLE = 1e-18
_MAX_EXPONENT = 240


class WalkKernel(SphereKernel):
    """An operator applied ``times`` times to a kernel, whose supports it keeps."""

    def __init__(self, base: SphereKernel, times: int) -> None:
        self.base, self.times = base, times
        self.angle_reach, self.lag_reach = base.angle_reach, base.lag_reach
        self.lag_scale, self.angular_terms = base.lag_scale, base.angular_terms


class _AngleOperator(WalkKernel):
    """An operator in the angle, which also acts on each of the ``angular_terms``."""

    def __init__(self, base: SphereKernel, times: int, *arguments: int) -> None:
        super().__init__(base, times)
        if base.angular_terms:
            self.angular_terms = tuple(
                self if term is base else type(self)(term, times, *arguments)
                for term in base.angular_terms
            )


class Scaled(WalkKernel):
    """A positive multiple."""

    def __init__(self, base: SphereKernel, factor: float) -> None:
        super().__init__(base, 1)
        self.factor = factor

    def __call__(
        self, angle: FloatArray, lag: FloatArray, x_order: int = 0, lag_order: int = 0
    ) -> FloatArray:
        return self.factor * self.base(angle, lag, x_order, lag_order)


class LagDerivative(WalkKernel):
    """(-1/t d/dt)**times."""

    def __call__(
        self, angle: FloatArray, lag: FloatArray, x_order: int = 0, lag_order: int = 0
    ) -> FloatArray:
        return self.base(angle, lag, x_order, lag_order + self.times)


class AngleDerivative(_AngleOperator):
    """(d/dx)**times."""

    def __call__(
        self, angle: FloatArray, lag: FloatArray, x_order: int = 0, lag_order: int = 0
    ) -> FloatArray:
        return self.base(angle, lag, x_order + self.times, lag_order)


class _Integral(WalkKernel):
    """A repeated integral. Derivatives undo it; what remains of it is tabulated."""

    def __init__(self, base: SphereKernel, times: int) -> None:
        super().__init__(base, times)
        self._table = cache(self._make_table)

    def _make_table(self, times: int, other_order: int) -> CellTable:
        on_grid = partial(self._on_grid, times, other_order)
        return CellTable(on_grid, (self.angle_reach, self.lag_reach), self.lag_scale)

    @abstractmethod
    def _on_grid(
        self, times: int, other_order: int, angles: FloatArray, lags: FloatArray
    ) -> FloatArray:
        """Integrate a derivative in the other argument, for all (angles, lags)."""


def _cauchy_weights(lengths: FloatArray, times: int) -> FloatArray:
    """Return the weights that turn a repeated integral into a single one."""
    powers = np.where(lengths > 0, lengths ** (times - 1), 0.0)
    return powers / math.factorial(times - 1)


class AngleIntegral(_Integral, _AngleOperator):
    """The integral in x from -1, repeated."""

    def __call__(
        self, angle: FloatArray, lag: FloatArray, x_order: int = 0, lag_order: int = 0
    ) -> FloatArray:
        if x_order >= self.times:
            return self.base(angle, lag, x_order - self.times, lag_order)
        return self._table(self.times - x_order, lag_order)(angle, lag)

    def _on_grid(
        self, times: int, other_order: int, angles: FloatArray, lags: FloatArray
    ) -> FloatArray:
        def family(angle: FloatArray) -> FloatArray:
            return self.base(angle[:, None], np.append(0.0, lags), 0, other_order)

        edges = graded_edges(family, min(self.angle_reach, math.pi))
        nodes, masses = resolve(
            lambda angle: family(angle) * np.sin(angle[:, None]),
            np.union1d(edges, angles),
        )
        start = angles[:, None]
        lengths = 2 * np.sin((nodes + start) / 2) * np.sin((nodes - start) / 2)
        return _cauchy_weights(lengths, times) @ masses[:, 1:]


class LagIntegral(_Integral):
    """The integral of v phi(v) from the lag to infinity, repeated."""

    def __call__(
        self, angle: FloatArray, lag: FloatArray, x_order: int = 0, lag_order: int = 0
    ) -> FloatArray:
        if lag_order >= self.times:
            return self.base(angle, lag, x_order, lag_order - self.times)
        return self._table(self.times - lag_order, x_order)(angle, lag)

    def _on_grid(
        self, times: int, other_order: int, angles: FloatArray, lags: FloatArray
    ) -> FloatArray:
        if lags[0] == math.inf:
            return np.zeros((angles.size, 1))
        angles = np.append(0.0, angles)

        def family(lag: FloatArray) -> FloatArray:
            return self.base(angles, lag[:, None], other_order)

        if self.lag_reach < math.inf:
            edges, rest = graded_edges(family, self.lag_reach), np.zeros(angles.size)
        else:
            start = max(self.lag_scale, lags.max())
            far, rest = _tail(family, start, times)
            edges = np.append(graded_edges(family, start), far)
        power = 2 * times - 1
        nodes, masses = resolve(
            lambda lag: family(lag) * lag[:, None] ** power, np.union1d(edges, lags)
        )
        ratios = lags[:, None] / nodes
        weights = _cauchy_weights((1 - ratios) * (1 + ratios) / 2, times)
        rest = rest / (2 ** (times - 1) * math.factorial(times - 1))
        return (weights @ masses + rest).T[1:]


def _tail(
    family: ArrayFunction, start: float, times: int
) -> tuple[FloatArray, FloatArray]:
    """Return doubling edges, and the integral of v**(2 times - 1) phi past them."""
    largest = 0.0
    for count in range(4, max(32, _MAX_EXPONENT // (2 * times)), 4):
        far = 2.0 ** np.arange(count - 3, count + 1)
        moments = family(start * far) * far[:, None] ** (2 * times)
        size = np.abs(moments).max()
        largest = max(largest, size)
        if size <= _NEGLIGIBLE * largest:
            return start * 2.0 ** np.arange(count + 1), np.zeros(moments.shape[1])
    # What is left by now falls like a sum of powers of the lag, or not at all.
    with np.errstate(divide="ignore", invalid="ignore"):
        rates = np.log(moments[-2] / moments[-1])
    remains = np.abs(moments[-1]) > _NEGLIGIBLE * largest
    if not np.all(rates[remains] > 1e-6):
        raise ValueError(f"The covariance must fall faster than lag**-{2 * times}.")
    step, (nodes, weights) = count // 20, gauss_legendre(20)
    lags = 2.0 ** (count + step * (np.arange(-12, 0)[:, None] + nodes)).reshape(-1, 1)
    moments = (family(start * lags[:, 0]) * lags ** (2 * times)).reshape(12, 20, -1)
    rest = extrapolated_rest(step * math.log(2) * weights @ moments)
    return start * 2.0 ** np.arange(count + 1), rest * start ** (2 * times)


class Corrected(_AngleOperator):
    """A kernel on S^dim without its degrees below ``times``."""

    def __init__(self, base: SphereKernel, times: int, dim: int) -> None:
        super().__init__(base, times, dim)
        self.dim, self.angle_reach = dim, math.inf
        self._schoenberg = cache(self._make_schoenberg)

    def __call__(
        self, angle: FloatArray, lag: FloatArray, x_order: int = 0, lag_order: int = 0
    ) -> FloatArray:
        out = self.base(angle, lag, x_order, lag_order)
        terms = gegenbauer_derivatives(self.dim, angle, self.times, x_order)
        for degree, polynomial in terms:
            out = out - polynomial * self._schoenberg(degree, lag_order)(_ZERO, lag)
        return out

    def _make_schoenberg(self, degree: int, lag_order: int) -> CellTable:
        function, reach = partial(self.base, lag_order=lag_order), self.base.angle_reach
        return CellTable(
            lambda _, lags: expansion(function, reach, self.dim, [degree], lags),
            (math.inf, self.lag_reach),
            self.lag_scale,
            self.base.at_origin(0, lag_order),
        )


def angle_montee(base: SphereKernel, times: int, dim: int) -> SphereKernel:
    """Integrate in x down to S^dim, and drop the low degrees unless they are valid."""
    integral = AngleIntegral(base, times)
    if integral.angular_terms is not None and all(
        expansion(term, term.angle_reach, dim, np.arange(times), _ZERO).min()
        >= -1e-13 * term.at_origin()
        for term in integral.angular_terms
    ):
        return integral
    return Corrected(integral, times, dim)
