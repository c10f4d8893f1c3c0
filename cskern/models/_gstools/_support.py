"""The support radius of any GSTools model."""

import math
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import gstools as gs
import numpy as np

from cskern._numerics._kinks import find_support, hidden_stretch
from cskern.models._gstools._known_models import facts_of, keeps_formula

# Multiples of a support at which the correlation is checked to vanish.
_BEYOND = np.array([1 + 1e-9, 1.003, 1.03, 1.13, 1.37, 1.9, 3.1, 11.3])
# The warning filters are global, so two threads must not swap them at once.
_FILTER_LOCK = threading.RLock()


@contextmanager
def quietly() -> Iterator[None]:
    """Silence a formula that is tried at extreme lags."""
    with (
        _FILTER_LOCK,
        warnings.catch_warnings(action="ignore"),
        np.errstate(all="ignore"),
    ):
        yield


def summands(model: gs.CovModel) -> list[gs.CovModel]:
    """Return the models in a sum, or the model itself."""
    return list(model.models) if isinstance(model, gs.SumModel) else [model]


def is_plain_sum(model: gs.CovModel) -> bool:
    """Tell whether the model is a sum whose class has not replaced the formula."""
    return keeps_formula(type(model), gs.SumModel)


def independent_terms(model: gs.CovModel) -> list[gs.CovModel]:
    """Return the models whose covariances add up to this one's.

    GSTools' own sum weights its terms equally if its variance is below 1e-8.
    """
    return summands(model) if is_plain_sum(model) else [model]


def support_of(model: gs.CovModel) -> float:
    """Return the distance beyond which the covariance is zero, or infinity.

    It is what the model declares, or what is known of its class, or else what a search
    of its values finds.
    """
    declared = getattr(model, "support", None)
    if declared is not None:
        return _checked_support(model, declared() if callable(declared) else declared)
    if is_plain_sum(model):
        return max(map(support_of, model.models), default=0.0)
    if facts := facts_of(model):
        return float(model.len_rescaled) if facts.kernel else math.inf
    return _searched_support(model)


def support_error(model: gs.CovModel) -> float:
    """Return the share by which a support that was searched for may be too short."""
    if is_plain_sum(model):
        return max(map(support_error, model.models), default=0.0)
    if getattr(model, "support", None) is not None or facts_of(model):
        return 0.0
    with quietly():
        return hidden_stretch(model.correlation, _searched_support(model))


def _searched_support(model: gs.CovModel) -> float:
    length = float(model.len_rescaled)
    with quietly():
        try:
            support = length * find_support(lambda h: model.correlation(h * length))
            if not 0 < support < math.inf:
                return math.inf
            # A subclass may have replaced the covariance, and kept the correlation.
            beyond = np.abs(model.covariance(support * _BEYOND))
        except Exception:
            # A formula need not hold at extreme lags. One that also fails at an
            # ordinary lag has a bug, which this call reports.
            model.covariance(np.array([length / 2]))
            return math.inf
    return support if np.all(beyond <= 1e-14 * model.var) else math.inf


def _checked_support(model: gs.CovModel, support: float) -> float:
    if not support >= 0:
        raise ValueError(f"{model.name}.support must be a distance, not {support!r}.")
    # An expanded polynomial leaves a rounding error at the edge.
    if 0 < support < math.inf and not np.all(
        np.abs(model.correlation(support * _BEYOND)) <= 1e-14
    ):
        raise ValueError(
            f"{model.name} declares support = {support:g}, but its correlation is not "
            "zero beyond that distance. `support` is in the units of the positions: "
            "for a cor(h) that ends at h = 1, return self.len_rescaled."
        )
    return float(support)
