"""Any compactly supported model as a correlation on [0, 1], a user's own included."""

import math

import gstools as gs
import numpy as np

from cskern._utils._types import FloatArray
from cskern.models._base._derived import require_model
from cskern.models._gstools._support import summands, support_of
from cskern.radial._checks._spectral_scan import Correlation


def unit_correlation(model: gs.CovModel) -> tuple[Correlation, float]:
    """Return the correlation in units of the support, and the support."""
    require_model(model, "model")
    support = support_of(model)
    if support == math.inf:
        support = max(map(_found_support, summands(model)))
    if support == 0:
        raise ValueError(f"{model.name} has no correlation beside its nugget.")
    # SumModel.correlation takes variances below 1e-8 as equal.
    parts, weights = [model], [1.0]
    if type(model).correlation is gs.SumModel.correlation and model.var > 0:
        parts, weights = model.models, [var / model.var for var in model.vars]

    def cor(r: FloatArray) -> FloatArray:
        terms = zip(weights, parts, strict=True)
        values = np.asarray(sum(w * part.correlation(r * support) for w, part in terms))
        if not np.isfinite(values).all():
            where = r[np.argmin(np.isfinite(values))] * support
            raise ValueError(
                f"The correlation of {model.name} is not finite at {where:g}."
            )
        return values

    return cor, support


def _found_support(model: gs.CovModel) -> float:
    """Return the support, searching for it if the model does not declare one."""
    if (support := support_of(model)) < math.inf:
        return support

    def size(r: FloatArray) -> FloatArray:
        with np.errstate(all="ignore"):
            return np.abs(model.correlation(r))

    lags = model.len_rescaled * 2.0 ** (np.arange(-640, 641) / 32)
    values = size(lags)
    # An expanded polynomial may leave a constant rounding error beyond its support.
    residue = values[-1] if values[-1] <= 1e-14 else 0.0
    last = np.flatnonzero(values != residue).max(initial=0)
    if last < lags.size - 1:
        inside, outside = lags[last : last + 2]
        for _ in range(8):
            trials = np.linspace(inside, outside, 65)
            step = np.flatnonzero(size(trials[:-1]) != residue).max(initial=0)
            inside, outside = trials[step : step + 2]
        # A tail that has only underflowed is already next to nothing well before.
        if size(outside * np.linspace(0.9, 1, 20)).max() > 1e-200:
            return float(outside)
    raise ValueError(
        f"{model.name} has no compact support: its correlation does not become exactly "
        "zero. Taper it with cskern.Tapered."
    )
