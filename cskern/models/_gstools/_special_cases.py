"""Recognise Euclid's hat and Askey's function by their values.

Theorems single out these two, and they occur under many names: as members of most
compact families, as results of walks, and as users' own classes.
"""

import math

import gstools as gs
import numpy as np
from scipy.optimize import brentq

from cskern._utils._types import FloatArray
from cskern.models._gstools._closed_forms import hat
from cskern.models._gstools._known_models import facts_of
from cskern.models._gstools._support import support_of

# In units of the support. High orders fall to zero within the shortest of these.
_LAGS = np.r_[np.geomspace(1e-8, 0.01, 30), np.linspace(0.02, 0.99, 50)]


def hat_order(model: gs.CovModel) -> float:
    """Return n if the correlation is the overlap of two n-dimensional balls, or 0."""
    if (facts := facts_of(model)) and facts.hat_order:
        return facts.hat_order
    values, middle = _sample(model)

    def misfit(order: float) -> float:
        return hat(_LAGS[[middle]], order).item() - values[middle]

    if not misfit(0.5) > 0 > misfit(1e5):
        return 0.0
    order = brentq(misfit, 0.5, 1e5, xtol=1e-15)
    return _rounded(order) if _agree(values, hat(_LAGS, order)) else 0.0


def askey_power(model: gs.CovModel) -> float:
    """Return mu if the correlation is (1 - r / support)**mu, or 0."""
    values, middle = _sample(model)
    if not 0 < values[middle] < 1:
        return 0.0
    logs = np.log1p(-_LAGS)
    power = math.log(values[middle]) / logs[middle]
    return _rounded(power) if _agree(values, np.exp(power * logs)) else 0.0


def _sample(model: gs.CovModel) -> tuple[FloatArray, int]:
    """Return the values at `_LAGS`, or zeros, and the index of that nearest to 1/2."""
    support = support_of(model)
    if not 0 < support < math.inf:
        return np.zeros(_LAGS.size), 0
    values = model.correlation(_LAGS * support)
    return values, int(np.argmin(np.abs(values - 0.5)))


def _agree(values: FloatArray, expected: FloatArray) -> bool:
    return bool(np.abs(values - expected).max() < 1e-12)


def _rounded(parameter: float) -> float:
    """Drop the rounding error, so that a parameter on a bound stays on it."""
    return float(f"{parameter:.11g}")
