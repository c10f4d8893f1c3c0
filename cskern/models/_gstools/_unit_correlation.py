"""Any compactly supported model as a correlation on [0, 1], a user's own included."""

import math

import gstools as gs
import numpy as np

from cskern._utils._types import ArrayFunction, FloatArray
from cskern.models._base._derived import require_model
from cskern.models._gstools._derivatives import derivatives_of
from cskern.models._gstools._support import summands, support_of


def unit_correlation(model: gs.CovModel) -> tuple[ArrayFunction, float]:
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
    # A sum without any variance weights its terms equally.
    correlation = derivatives_of(model).values if model.var else model.correlation

    def cor(r: FloatArray) -> FloatArray:
        values = correlation(r * support)
        if not np.isfinite(values).all():
            where = r[np.argmin(np.isfinite(values))] * support
            raise ValueError(
                f"The correlation of {model.name} is not finite at {where:g}."
            )
        return values

    return cor, support
