"""The base of the compactly supported models."""

from typing import Any

import numpy as np

from cskern._inputs import as_count, as_floats
from cskern._types import FloatArray
from cskern.models._checked import CheckedModel
from cskern.radial._evaluate import evaluate
from cskern.radial._evaluator import Evaluator
from cskern.radial._kernel import Kernel

_FORMS = ("cor", "correlation", "covariance", "variogram")


class CompactModel(CheckedModel):
    """A covariance model that is exactly 0 from the distance ``support`` on."""

    _is_redefined = False

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        cls._is_redefined = any(
            getattr(cls, form) is not getattr(CompactModel, form) for form in _FORMS
        )

    def _make_kernel(self) -> Kernel:
        """Return the correlation in units of the support."""
        raise NotImplementedError

    def _reach(self) -> float:
        """Return the support in units of ``len_rescaled``."""
        return 1.0

    @property
    def _kernel(self) -> Kernel:
        if "kernel" not in self._cache:
            self._cache["kernel"] = self._make_kernel()
        return self._cache["kernel"]

    def _compiled_evaluator(self) -> Evaluator | None:
        """Return the correlation in units of ``support``, unless it is redefined."""
        return None if self._is_redefined else self._kernel.evaluator

    def _derivative(self, r: Any, order: int = 1) -> FloatArray:
        """Return a derivative of ``correlation`` at lags r >= 0, one-sided at 0."""
        evaluator = self._kernel.derivative(as_count(order, "order"))
        return evaluate(evaluator, r, self.support, self.support**-order)

    @property
    def support(self) -> float:
        """:class:`float`: The distance, along the main axis, where correlation ends."""
        return float(self.len_rescaled * self._reach())

    def cor(self, h: Any) -> FloatArray:
        """Return the correlation at lags in units of ``len_rescaled``."""
        return evaluate(self._kernel.evaluator, h, self._reach())

    def correlation(self, r: Any) -> FloatArray:
        """Return the correlation at the lags ``r``."""
        if type(self).cor is not CompactModel.cor:
            return self.cor(np.abs(as_floats(r, "The lags")) / self.len_rescaled)
        return evaluate(self._kernel.evaluator, r, self.support)

    def covariance(self, r: Any) -> FloatArray:
        """Return the covariance at the lags ``r``, without the nugget."""
        if self._is_redefined:
            return self.var * self.correlation(r)
        return evaluate(self._kernel.evaluator, r, self.support, self.var)

    def variogram(self, r: Any) -> FloatArray:
        """Return the variogram at the lags ``r``, with the nugget."""
        if self._is_redefined:
            return self.var - self.covariance(r) + self.nugget
        evaluator, var = self._kernel.evaluator, self.var
        return evaluate(evaluator, r, self.support, -var, var, self.nugget)

    def calc_integral_scale(self) -> float:
        """Return the integral of the correlation over all positive lags."""
        return self.support * self._kernel.moment(1)

    @property
    def roughness(self) -> float:
        """:class:`float`: The power of the lag with which the variogram starts."""
        return min(2.0, float(self._kernel.origin_power))
