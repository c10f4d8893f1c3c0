"""Read, evaluate and change the model or power variogram that a process holds."""

import copy
import dataclasses
import math
from collections.abc import Mapping
from typing import Any

import gstools as gs
import numpy as np
from scipy import special

from cskern._numerics._autodiff import Jet
from cskern._utils._inputs import as_finite
from cskern._utils._types import FloatArray
from cskern.extremes._processes._geometry import Geometry
from cskern.extremes._processes._power_variogram import PowerVariogram
from cskern.extremes._tcf._tcf_ranges import is_family
from cskern.models._base._validity import Validity, weakest
from cskern.models._fit._parameter_bounds import (
    Coordinate,
    ShapeBox,
    plain_box,
    set_parameters,
    shape_box,
)
from cskern.models._gstools._support import summands


def checked_copy(model: Any, as_variogram: bool = False) -> Any:
    """Return a private copy of a model, or say why a process cannot use it."""
    if isinstance(model, PowerVariogram):
        if as_variogram:
            return model
        raise TypeError(
            "A PowerVariogram has no correlation. Use it with BrownResnick, whose "
            "as_model() has the TCF as its correlation."
        )
    if not isinstance(model, gs.CovModel):
        raise TypeError(
            "model must be an instance of gstools.CovModel, such as "
            f"gstools.Exponential(dim=2), not {model!r}."
        )
    for part in (model, *summands(model)):
        if hasattr(part, "_pair_covariance"):
            raise TypeError(
                f"{part.name} measures distance in its own way, which max-stable "
                "processes do not follow. On the sphere, use a model with latlon=True."
            )
        for name, value in zip(part.arg, part.arg_list, strict=True):
            as_finite(value, f"{part.name}: {name}")
    if not all(part.len_scale > 0 for part in summands(model)):
        raise ValueError(f"{model.name}: len_scale must be positive, not 0.")
    if not (as_variogram or model.sill > 0):
        raise ValueError(f"{model.name} has no correlation: var and nugget are both 0.")
    return copy.deepcopy(model)


def declared_validity(model: Any, dim: int) -> Validity:
    """Return what a model says of itself; one that says nothing is taken on trust."""
    parts = [part for part in summands(model) if hasattr(part, "validity")]
    return weakest(*(part.validity(dim) for part in parts))


def geometry_of(model: Any) -> Geometry:
    if isinstance(model, PowerVariogram):
        return Geometry.euclidean(model.dim, model.anis, model.angles)
    return Geometry.of(model)


# GSTools' own sums and nuggets take whatever is below 1e-8 for zero. These do not.


def semivariogram(model: Any, h: Any) -> Any:
    """Return the semivariogram at a flat array, or a jet, of positive lags."""
    if isinstance(model, PowerVariogram):
        return (h / model.len_scale) ** model.alpha + model.nugget
    if isinstance(h, Jet):
        return np.maximum(model.variogram(h), 0.0)
    is_sum = isinstance(model, gs.SumModel)
    total = np.full(h.shape, model.nugget if is_sum else 0.0)
    for part in model if is_sum else [model]:
        if is_family(part, gs.Matern, gs.JBessel):
            total += part.var * (1 - _term_correlation(part, h)) + part.nugget
        else:
            total += part.variogram(h)
    return np.maximum(total, 0.0)


def correlation(model: gs.CovModel, h: FloatArray) -> FloatArray:
    """Return the covariance over the sill at a flat array of positive lags."""
    total = np.zeros(h.shape)
    for part in summands(model):
        if part.var > 0:
            total += part.var / model.sill * _term_correlation(part, h)
    return total


def _term_correlation(part: gs.CovModel, h: FloatArray) -> FloatArray:
    """Mend GSTools' Bessel models, whose factors overflow and give 0 at small lags."""
    if isinstance(h, Jet):
        return part.correlation(h)
    length = part.len_rescaled
    if is_family(part, gs.Matern) and part.nu >= 1:
        # Beyond these lags the correlation is 1 and 0 to the last digit.
        return part.correlation(np.clip(h, 1e-12 * length, 1e4 * length))
    if is_family(part, gs.JBessel):
        near = special.hyp0f1(part.nu + 1, -((np.minimum(h / length, 1) / 2) ** 2))
        return np.where(h < length, near, part.correlation(np.maximum(h, length)))
    return part.correlation(h)


def is_length(name: str) -> bool:
    return any(word in name for word in ("len_", "_scale", "support"))


def parameter_values(model: Any, as_variogram: bool) -> dict[str, float]:
    """Return the numbers on which a process depends, apart from its geometry."""
    if isinstance(model, PowerVariogram):
        names = ["len_scale", "alpha"]
    elif isinstance(model, gs.SumModel):
        # A correlation depends on the ratios of the variances alone.
        skipped = () if as_variogram else ("var_0",)
        names = [n for n in model.sub_arg if n not in skipped] + model.opt_arg
    else:
        names = ["var"] * as_variogram + ["len_scale", *model.opt_arg]
    return {name: float(getattr(model, name)) for name in [*names, "nugget"]}


def parameter_box(
    model: Any, selection: Mapping[str, bool], as_variogram: bool, excess: bool
) -> ShapeBox:
    """Return the box of the parameters that a fit varies; the nugget only if asked."""
    values = parameter_values(model, as_variogram)
    if isinstance(model, PowerVariogram):
        alpha = Coordinate("alpha", model.alpha, min(1e-3, model.alpha), 2.0)
        box = plain_box(*[alpha] * selection.get("alpha", True))
        shape_names, bounds = ["alpha"], {}
    else:
        # No search is free of units that starts from a length of zero.
        held = {n: False for n, value in values.items() if is_length(n) and not value}
        box = shape_box(model, held | dict(selection), excess)
        shape_names, bounds = model.opt_arg, model.arg_bounds
    for name, value in values.items():
        lower, upper = bounds.get(name, (0.0, math.inf))[:2]
        wanted = selection.get(name, name != "nugget")
        if wanted and name not in shape_names and lower < upper:
            is_scale = name != "nugget" and value > 0
            box += plain_box(Coordinate(name, value, lower, upper, is_scale=is_scale))
    return box


def changed(model: Any, values: Mapping[str, Any]) -> Any:
    """Return a copy with other parameters, among which may be anis and angles."""
    if isinstance(model, PowerVariogram):
        return dataclasses.replace(model, **values)
    model = copy.deepcopy(model)
    set_parameters(model, values)
    return model


def typical_length(model: Any) -> float:
    if isinstance(model, gs.SumModel):
        return max(model.len_scales, default=1.0)
    return float(model.len_scale)


def draw_summands(
    model: gs.CovModel, count: int, rng: np.random.Generator
) -> np.ndarray:
    """Choose terms of a sum by their variances; the nugget counts as the last."""
    variances = np.array([part.var for part in summands(model)] + [model.nugget])
    return rng.choice(variances.size, count, p=variances / variances.sum())
