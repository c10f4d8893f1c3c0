"""Fit a model to a variogram over distance and lag, by weighted least squares."""

import copy
import math
from collections.abc import Mapping
from itertools import product
from typing import Any

import numpy as np
from scipy.optimize import least_squares, nnls

from cskern._utils._inputs import as_finite, as_number
from cskern._utils._types import FloatArray
from cskern._utils._warnings import warn
from cskern.models._fit._parameter_bounds import (
    Coordinate,
    set_parameters,
    shape_bounds,
)
from cskern.sphere._variogram._distance_lag_estimate import Variogram

# Lengths are scanned over these multiples of the largest distance or lag, and kept
# within this factor of it.
_SCANNED = np.geomspace(1 / 30, 3, 9)
_WIDEST = 1e6
_STARTS = 2


class _Problem:
    """The free parameters as coordinates without units, and the misfit there."""

    def __init__(
        self, model: Any, estimate: Variogram, flags: Mapping[str, bool], weights: Any
    ) -> None:
        full = estimate.counts > 0
        self.gamma, self.lag = estimate.gamma[full], estimate.lag[full]
        self.distance = estimate.distance[full] * (model.geo_scale / estimate.geo_scale)
        self.relative = weights is None
        self.weights = (
            np.sqrt(estimate.counts[full]) if self.relative else weights[full]
        )
        self.sill = float(self.gamma.max()) or 1.0
        self.model, self.box = model, shape_bounds(model, flags)
        self.axes = [
            Coordinate(
                name,
                getattr(model, name),
                bounds[0],
                bounds[1],
                is_scale=name == "len_scale",
            )
            for name in ("var", "len_scale", "nugget")
            if flags.get(name, True)
            and (bounds := model.arg_bounds[name])[0] < bounds[1]
        ]
        self.axes += self.box.coordinates
        self.units = np.array([self._unit(axis) for axis in self.axes])
        self.logs = np.array([axis.is_scale for axis in self.axes], dtype=bool)
        self.lower, self.upper, self.start = (
            self._point(np.array([getattr(axis, end) for axis in self.axes]))
            for end in ("lower", "upper", "start")
        )

    def _unit(self, axis: Coordinate) -> float:
        if axis.name in ("var", "nugget"):
            return self.sill
        if not axis.is_scale:
            return 1.0
        return (
            float((self.lag if "lag" in axis.name else self.distance).max())
            or axis.start
        )

    def _point(self, values: FloatArray) -> FloatArray:
        scaled = values / self.units
        return np.where(
            self.logs, np.log(np.clip(scaled, 1 / _WIDEST, _WIDEST)), scaled
        )

    def values(self, point: FloatArray) -> dict[str, float]:
        scaled = np.exp(point, where=self.logs, out=point.copy()) * self.units
        numbers = [
            min(max(float(x), a.lower), a.upper)
            for x, a in zip(scaled, self.axes, strict=True)
        ]
        own = len(self.axes) - len(self.box.coordinates)
        named = {
            axis.name: x for axis, x in zip(self.axes[:own], numbers, strict=False)
        }
        return named | self.box.values(numbers[own:])

    def curve(self, point: FloatArray) -> FloatArray:
        try:
            set_parameters(self.model, self.values(point))
        except ValueError:  # a corner that the box cannot express
            return np.full(self.gamma.shape, np.nan)
        return self.model.vario_sphere(self.distance, self.lag)

    def residuals(self, point: FloatArray) -> FloatArray:
        return self._misfit(self.curve(point))

    def _misfit(self, curve: FloatArray) -> FloatArray:
        size = np.maximum(curve, 1e-9 * self.sill) if self.relative else self.sill
        misfit = (self.gamma - curve) / size * self.weights / self.weights.max()
        return np.nan_to_num(misfit, nan=1e10)

    def scan(self) -> list[FloatArray]:
        """Return the best starts on a grid of lengths: a compact model has plateaus."""
        places = {axis.name: index for index, axis in enumerate(self.axes)}
        grids = [
            np.log(_SCANNED) if log else [x]
            for log, x in zip(self.logs, self.start, strict=True)
        ]
        starts = []
        for corner in np.unique(
            np.clip(list(product(*grids)), self.lower, self.upper), axis=0
        ):
            if np.isnan(self.curve(corner)).any():
                continue
            shape = 1 - self.model.cor_sphere(self.distance, self.lag)
            columns = np.c_[shape, np.ones_like(shape)]
            shares = nnls(columns, self.gamma / self.sill)[0].clip(0.01)
            for column, name in enumerate(("var", "nugget")):
                if (index := places.get(name)) is None:
                    shares[column] = getattr(self.model, name) / self.sill
                else:
                    ends = self.lower[index], self.upper[index]
                    corner[index] = shares[column] = np.clip(shares[column], *ends)
            misfit = self._misfit(self.sill * columns @ shares)
            starts.append((misfit @ misfit, corner))
        return [start for _, start in sorted(starts, key=lambda s: s[0])[:_STARTS]]


def _check_match(model: Any, estimate: Variogram) -> None:
    if not estimate.counts.any():
        raise ValueError("The variogram has no pairs in any bin. Widen the bins.")
    has_lags = np.nanmax(estimate.lag) > 0
    if has_lags and not model.euclidean_dim:
        raise ValueError(
            f"The variogram has lags, but this {model.name} lives on the sphere alone. "
            "Estimate it with lag_edges=[0, 0], or fit a cskern.sphere.Product."
        )
    if (
        None not in (model.time_unit, estimate.time_unit)
        and model.time_unit != estimate.time_unit
    ):
        raise ValueError(
            f"The model counts time in {model.time_unit!r}, but the variogram in "
            f"{estimate.time_unit!r}. Give both the same time_unit."
        )
    ratios = (*model.lag_anis, *estimate.lag_anis)
    same = model.lag_anis == estimate.lag_anis and not any(model.lag_angles)
    if has_lags and not same and any(ratio != 1 for ratio in ratios):
        raise ValueError(
            "The variogram measures lags in another way than the model. Estimate it "
            f"with lag_anis={model.lag_anis}, in coordinates along the model's axes."
        )


def fit_estimate(
    model: Any,
    estimate: Variogram,
    init_guess: str = "default",
    weights: Any = None,
    loss: Any = "linear",
    max_eval: int | None = None,
    return_r2: bool = False,
    **para_select: Any,
) -> tuple[Any, ...]:
    """Do the work of ``SphereModel.fit_variogram``."""
    _check_match(model, estimate)
    if unknown := set(para_select) - set(model.iso_arg):
        raise ValueError(
            f"fit: unknown parameter {', '.join(sorted(unknown))}. {model.name} has: "
            f"{', '.join(model.iso_arg)}."
        )
    if init_guess not in ("default", "current"):
        raise ValueError(
            f'init_guess must be "default" or "current", not {init_guess!r}.'
        )
    if weights is not None:
        weights = np.broadcast_to(weights, estimate.counts.shape)
        weights = as_finite(np.where(estimate.counts > 0, weights, 0), "weights")
        if weights.min() < 0 or not weights.any():
            raise ValueError("weights must be >= 0, and positive in a bin with pairs.")
    flags = {
        n: bool(v) for n, v in para_select.items() if isinstance(v, bool | np.bool_)
    }
    fixed = {n: as_number(v, n) for n, v in para_select.items() if n not in flags}
    ratios = model._ratio_names()
    if any(flags.get(name) for name in ratios):
        raise ValueError("A variogram cannot tell lag_anis; cskern.fit_likelihood can.")
    trial = copy.deepcopy(model)
    set_parameters(trial, fixed)
    problem = _Problem(
        trial, estimate, flags | dict.fromkeys([*fixed, *ratios], False), weights
    )
    if not 0 < len(problem.axes) <= np.count_nonzero(problem.weights):
        raise ValueError(
            f"fit: {len(problem.axes)} parameters are selected, and "
            f"{np.count_nonzero(problem.weights)} bins have pairs. It takes at least "
            "one parameter, and a bin for each."
        )
    box = problem.lower, problem.upper
    starts = (
        problem.scan() if init_guess == "default" else [np.clip(problem.start, *box)]
    )
    options = {"loss": loss, "max_nfev": max_eval, "ftol": 1e-10, "gtol": 1e-12}
    fits = [least_squares(problem.residuals, x, bounds=box, **options) for x in starts]
    best = min(fits, key=lambda fit: fit.cost)
    if not best.success:
        warn(f"The variogram fit did not converge: {best.message}")
    set_parameters(model, fixed | problem.values(best.x))

    result = (
        {name: getattr(model, name) for name in model.iso_arg},
        _covariance(problem, best),
    )
    misfit = np.mean((problem.gamma - problem.curve(best.x)) ** 2)
    spread = np.var(problem.gamma)
    return (
        (*result, float(1 - misfit / spread) if spread else math.nan)
        if return_r2
        else result
    )


def _covariance(problem: _Problem, fit: Any) -> FloatArray:
    """Return the covariance of the fitted parameters, in the order of ``iso_arg``."""
    fitted = {axis.name for axis in problem.axes}
    names = [name for name in problem.model.iso_arg if name in fitted]
    steps = np.where(fit.x + 1e-7 < problem.upper, 1e-7, -1e-7)
    centre, *moved = (
        [problem.values(point)[name] for name in names]
        for point in (fit.x, *fit.x + np.diag(steps))
    )
    slopes = np.subtract(moved, centre).T / steps
    noise = 2 * fit.cost / max(np.count_nonzero(problem.weights) - fit.x.size, 1)
    return noise * slopes @ np.linalg.pinv(fit.jac.T @ fit.jac) @ slopes.T
