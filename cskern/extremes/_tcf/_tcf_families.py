"""Correlations that are tail correlation functions, and that GSTools lacks."""

import math
from typing import Any

import numpy as np
from scipy import special

from cskern._numerics._autodiff import Jet
from cskern._utils._inputs import as_floats
from cskern.models._base._model import CheckedModel
from cskern.models._base._parameter import Parameter, Shape
from cskern.models._base._validity import Validity

_ALWAYS = Validity("valid", "it is a mixture of Gaussian models, in every dimension")


def _lags(h: Any) -> Any:
    return h if isinstance(h, Jet) else np.abs(as_floats(h, "The lags"))


def arctan_tail(t: Any) -> Any:
    """Return 1 - (2 / pi) arctan t, with all its digits at both ends."""
    near = 1 - 2 / np.pi * np.arctan(t)
    return np.where(t < 1, near, 2 / np.pi * np.arctan(1 / np.maximum(t, 0.5)))


def dagum_tail(t: Any) -> Any:
    """Return 1 - t / sqrt(1 + t^2), with all its digits at both ends."""
    t = np.minimum(t, 1e150)
    root = np.sqrt(1 + t * t)
    return np.where(t < 1, 1 - t / root, 1 / root / (root + t))


class GeneralizedCauchy(CheckedModel):
    r"""The model :math:`(1 + h^\nu)^{-\beta}`, with ``h = r / len_scale``.

    It is a correlation for ``nu <= 2`` and a TCF for ``nu <= 1``, in every
    dimension. It takes all arguments of ``gstools.CovModel``.

    Parameters
    ----------
    nu : float
        The power at the origin, in (0, 2]; 1 by default.
    beta : float
        Positive; the tail falls with the power ``nu * beta``. 1 by default.
    """

    nu = Parameter(0, 2, "oc", default=1.0, fitted=True, search=(0.01, 2))
    beta = Parameter(0, math.inf, "oo", default=1.0, fitted=True, search=(0.01, 100))

    def _validity_in(self, shape: Shape, dim: int) -> Validity:
        return _ALWAYS

    def cor(self, h: Any) -> Any:
        """Return the correlation at lags in units of ``len_rescaled``."""
        return np.exp(-self.beta * np.log1p(_lags(h) ** self.nu))

    def calc_integral_scale(self) -> float:
        """Return the integral of the correlation, finite if ``nu * beta > 1``."""
        power = 1 / self.nu
        if self.beta <= power:
            return math.inf
        return self.len_rescaled * power * special.beta(power, self.beta - power)


class PoweredErfc(CheckedModel):
    r"""The model :math:`\operatorname{erfc}(h^\nu)`, with ``h = r / len_scale``.

    For ``nu <= 1`` it is, in every dimension, the TCF of a Brown-Resnick process
    with the semivariogram :math:`4 h^{2\nu}`. It takes all arguments of
    ``gstools.CovModel``.

    Parameters
    ----------
    nu : float
        The power, in (0, 2); 0.5 by default. Above 1 it is no TCF, and is not
        proven to be a correlation.
    """

    nu = Parameter(0, 2, "oo", default=0.5, fitted=True, search=(0.01, 1))

    def _validity_in(self, shape: Shape, dim: int) -> Validity:
        if shape.nu <= 1:
            return _ALWAYS
        return Validity("unproven", "only nu <= 1 is proven")

    def cor(self, h: Any) -> Any:
        """Return the correlation at lags in units of ``len_rescaled``."""
        return special.erfc(_lags(h) ** self.nu)

    def calc_integral_scale(self) -> float:
        """Return the integral of the correlation over all positive lags."""
        return self.len_rescaled * special.gamma(0.5 / self.nu + 0.5) / math.pi**0.5


class Arctan(CheckedModel):
    r"""The model :math:`1 - (2/\pi) \arctan h`, with ``h = r / len_scale``.

    It is a TCF in every dimension, and takes all arguments of ``gstools.CovModel``.
    """

    def _validity_in(self, shape: Shape, dim: int) -> Validity:
        return _ALWAYS

    def cor(self, h: Any) -> Any:
        """Return the correlation at lags in units of ``len_rescaled``."""
        return arctan_tail(_lags(h))

    def calc_integral_scale(self) -> float:
        """Return infinity: the correlation falls like 1 / r."""
        return math.inf


class Dagum(CheckedModel):
    r"""The model :math:`1 - h / \sqrt{1 + h^2}`, with ``h = r / len_scale``.

    It is a TCF in every dimension, and takes all arguments of ``gstools.CovModel``.
    """

    def _validity_in(self, shape: Shape, dim: int) -> Validity:
        return _ALWAYS

    def cor(self, h: Any) -> Any:
        """Return the correlation at lags in units of ``len_rescaled``."""
        return dagum_tail(_lags(h))

    def calc_integral_scale(self) -> float:
        """Return the integral of the correlation over all positive lags."""
        return float(self.len_rescaled)
