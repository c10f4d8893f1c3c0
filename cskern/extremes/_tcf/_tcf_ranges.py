"""The families whose range as a TCF is known (Strokorb et al. 2015, Table 4)."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import gstools as gs
import numpy as np

from cskern.extremes._tcf._formulas import hat, hat_order
from cskern.extremes._tcf._tcf_families import (
    Arctan,
    Dagum,
    GeneralizedCauchy,
    PoweredErfc,
)
from cskern.models import Askey
from cskern.models._base._validity import reaches
from cskern.models._fit._parameter_bounds import ShapeBounds
from cskern.models._gstools._support import summands


class Bound(NamedTuple):
    """A range of one parameter, within which a family is the TCF of radial storms."""

    name: str
    lower: float
    upper: float
    # Whether the family is proven to be no TCF outside the range.
    is_sharp: bool = True

    def holds(self, value: float) -> bool:
        return reaches(value, self.lower) and reaches(self.upper, value)

    def __str__(self) -> str:
        if self.upper < math.inf:
            return f"{self.name} <= {self.upper:g}"
        return f"{self.name} >= {self.lower:g}"


_UPPER_BOUNDS = (
    (gs.Stable, Bound("alpha", 0.0, 1.0)),
    (gs.Matern, Bound("nu", 0.0, 0.5)),
    (GeneralizedCauchy, Bound("nu", 0.0, 1.0)),
    (PoweredErfc, Bound("nu", 0.0, 1.0)),
)
_FORMS = ("cor", "correlation", "covariance", "variogram")


def is_family(model: Any, *families: type) -> bool:
    """Tell if a model is of one of these classes, and has kept its formula."""
    return any(
        isinstance(model, family)
        and all(getattr(type(model), f) is getattr(family, f) for f in _FORMS)
        for family in families
    )


def bound_of(model: gs.CovModel, dim: int) -> Bound | None:
    for family, bound in _UPPER_BOUNDS:
        if is_family(model, family):
            return bound
    for family, name in (gs.TPLSimple, "nu"), (Askey, "mu"):
        if is_family(model, family):
            least = (dim + 1) / 2 if dim <= 3 else dim // 2 + 1
            return Bound(name, least, math.inf, is_sharp=dim <= 3 or dim % 2 == 1)
    return None


def has_known_storms(model: gs.CovModel, dim: int) -> bool:
    """Tell if a theorem says that a single model is the TCF of radial storms."""
    if bound := bound_of(model, dim):
        return bound.holds(getattr(model, bound.name))
    return (
        is_family(model, gs.Exponential, Arctan, Dagum) or hat_dimension(model) >= dim
    )


def hat_dimension(model: gs.CovModel) -> float:
    """Return n if the correlation is the overlap of two n-dimensional balls, or 0."""
    lags = np.linspace(0.01, 1.5, 50)
    values = model.correlation(lags * model.len_rescaled)
    for order in hat_order(model) or model.dim, 3, 2, 1:
        if np.abs(values - hat(lags, order)).max() < 1e-13:
            return order
    return 0


def within_bounds(
    model: gs.CovModel,
    box: ShapeBounds,
    find: Callable[[gs.CovModel, int], Bound | None] = bound_of,
) -> ShapeBounds:
    """Narrow the box of a fit to the parameters for which a model is a TCF."""
    bounds = {}
    for index, part in enumerate(summands(model)):
        if bound := find(part, model.dim):
            bounds[bound.name if part is model else f"{bound.name}_{index}"] = bound
    axes = []
    for axis in box.coordinates:
        if (bound := bounds.get(axis.name)) and not axis.is_offset:
            lower = min(max(axis.lower, bound.lower), axis.start)
            upper = max(min(axis.upper, bound.upper), axis.start)
            axis = replace(axis, lower=lower, upper=upper)
        axes.append(axis)
    return replace(box, coordinates=tuple(axes))
