"""The families whose range as a TCF is known (Strokorb et al. 2015, Table 4)."""

from collections.abc import Callable
from dataclasses import replace

import gstools as gs

from cskern.models._base._validity import reaches
from cskern.models._fit._parameter_bounds import ShapeBounds
from cskern.models._gstools._known_models import UpperBound, facts_of
from cskern.models._gstools._special_cases import askey_power, hat_order
from cskern.models._gstools._support import summands


def tcf_bound(model: gs.CovModel) -> UpperBound | None:
    """Return the bound up to which a family has radial storms, and is a TCF at all."""
    return facts.tcf_bound if (facts := facts_of(model)) else None


def has_known_storms(model: gs.CovModel, dim: int) -> bool:
    """Tell if a theorem says that a single model is the TCF of radial storms."""
    if bound := tcf_bound(model):
        return bound.holds
    facts = facts_of(model)
    if facts and (facts.is_always_tcf or facts.is_completely_monotone):
        return True
    least_power = (dim + 1) / 2 if dim <= 3 else dim // 2 + 1
    return reaches(askey_power(model), least_power) or hat_order(model) >= dim


def within_bounds(
    model: gs.CovModel,
    bounds: ShapeBounds,
    find: Callable[[gs.CovModel], UpperBound | None] = tcf_bound,
) -> ShapeBounds:
    """Narrow the bounds of a fit to the parameters for which a model is a TCF."""
    limits = {}
    for index, part in enumerate(summands(model)):
        if bound := find(part):
            limits[bound.name if part is model else f"{bound.name}_{index}"] = bound
    axes = []
    for axis in bounds.coordinates:
        if (bound := limits.get(axis.name)) and not axis.is_offset:
            upper = max(min(axis.upper, bound.upper), axis.start)
            axis = replace(axis, upper=upper)
        axes.append(axis)
    return replace(bounds, coordinates=tuple(axes))
