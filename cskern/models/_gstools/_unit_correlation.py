"""Any compactly supported model as a correlation on [0, 1], a user's own included."""

import math

import gstools as gs
import numpy as np

from cskern._utils._types import FloatArray
from cskern.models._base._derived import require_model
from cskern.models._gstools._support import is_plain_sum, summands, support_of
from cskern.radial._checks._spectral_scan import Correlation


def unit_correlation(model: gs.CovModel) -> tuple[Correlation, float]:
    """Return the correlation in units of the support, and the support."""
    require_model(model, "model")
    support = support_of(model)
    if support == math.inf:
        part = max(summands(model), key=support_of)
        raise ValueError(
            f"{part.name} has no compact support: its correlation does not become "
            "exactly zero. Taper it with cskern.Tapered."
        )
    if support == 0:
        raise ValueError(f"{model.name} has no correlation beside its nugget.")
    # SumModel.correlation takes variances below 1e-8 as equal.
    parts, weights = [model], [1.0]
    if is_plain_sum(model) and model.var > 0:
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
