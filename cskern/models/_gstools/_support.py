"""The support radius of any GSTools model, and its compiled form if it has one."""

import math
from typing import Any, NamedTuple

import gstools as gs
import numpy as np

_GSTOOLS_COMPACT = (
    gs.Circular,
    gs.Cubic,
    gs.HyperSpherical,
    gs.Linear,
    gs.Spherical,
    gs.SuperSpherical,
    gs.TPLSimple,
)
# Multiples of a support at which the correlation is checked to vanish.
_BEYOND = np.array([1 + 1e-9, 1.003, 1.03, 1.13, 1.37, 1.9, 3.1, 11.3])


class CompiledTerm(NamedTuple):
    """One summand of a covariance: ``variance * evaluator(distance / support)``."""

    evaluator: Any
    support: float
    variance: float


def summands(model: gs.CovModel) -> list[gs.CovModel]:
    """Return the models in a sum, or the model itself."""
    return list(model.models) if isinstance(model, gs.SumModel) else [model]


def is_plain_sum(model: gs.CovModel) -> bool:
    """Tell whether the model is a sum whose class has not replaced the formula."""
    return isinstance(model, gs.SumModel) and all(
        getattr(type(model), formula) is getattr(gs.SumModel, formula)
        for formula in ("correlation", "covariance")
    )


def support_of(model: gs.CovModel) -> float:
    """Return the distance beyond which the covariance is zero, or infinity."""
    declared = getattr(model, "support", None)
    if declared is not None:
        return _checked_support(model, declared() if callable(declared) else declared)
    if isinstance(model, gs.SumModel):
        return max(map(support_of, model.models), default=0.0)
    # A subclass may have replaced the formula, hence the check.
    if isinstance(model, _GSTOOLS_COMPACT) and _vanishes(model, model.len_rescaled):
        return float(model.len_rescaled)
    return math.inf


def _checked_support(model: gs.CovModel, support: float) -> float:
    if not support >= 0:
        raise ValueError(f"{model.name}.support must be a distance, not {support!r}.")
    if math.isfinite(support) and not _vanishes(model, support):
        raise ValueError(
            f"{model.name} declares support = {support:g}, but its correlation is not "
            "zero beyond that distance. `support` is in the units of the positions: "
            "for a cor(h) that ends at h = 1, return self.len_rescaled."
        )
    return float(support)


def _vanishes(model: gs.CovModel, support: float) -> bool:
    if support == 0:
        return True
    # An expanded polynomial leaves a rounding error at the edge.
    return bool(np.all(np.abs(model.correlation(support * _BEYOND)) <= 1e-14))


def compiled_terms(model: gs.CovModel) -> list[CompiledTerm] | None:
    """Return the covariance as compiled terms, or None if a part needs Python."""
    if isinstance(model, gs.SumModel) and not is_plain_sum(model):
        return None
    terms = []
    for part in summands(model):
        evaluator = getattr(part, "_compiled_evaluator", lambda: None)()
        if evaluator is None:
            return None
        terms.append(CompiledTerm(evaluator, float(part.support), part.var))
    return terms
