"""A model as GSTools' fit should see it: without units, and with a box of bounds."""

import copy
import math
from typing import Any, NamedTuple

import gstools as gs
import numpy as np

from cskern._utils._types import FloatArray
from cskern.models._base import _identity
from cskern.models._fit._parameter_bounds import (
    ShapeBounds,
    closed_range,
    is_within,
    set_parameters,
)
from cskern.models._gstools._private_api import UndecoratedModel

# A length scale is kept this far from 0 and infinity, in units of the largest lag.
_LENGTHS = 1e-12, 1e12


class Units(NamedTuple):
    """The length and the variance that count as 1."""

    length: float
    variance: float

    @staticmethod
    def bounds(bounds: Any, unit: float) -> tuple[Any, ...]:
        """Return bounds in a unit, closed since an optimiser may reach them."""
        return bounds[0] / unit, bounds[1] / unit


class KeptSill:
    """A mixin whose nugget can be whatever the variances leave of a sill.

    Under ``sill=``, GSTools overlooks the bounds, and in a sum the sill itself.
    """

    kept_sill: float | None = None

    def variogram(self: Any, r: Any) -> Any:
        sill = self.sill if self.kept_sill is None else self.kept_sill
        return sill - self.covariance(r)

    def keep_sill(self: Any, sill: float, free: list[str], held: float) -> None:
        """Narrow the ``free`` variances to what the sill and the ``held`` one allow."""
        names = [*free, "nugget"]
        lower, upper = np.array([self.arg_bounds[name][:2] for name in names]).T
        rest, rounding = sill - held, 1e-12 * abs(sill)
        if not lower.sum() - rounding <= rest <= upper.sum() + rounding:
            raise ValueError(
                "fit: sill out of bounds. The variances and the nugget cannot add up "
                "to it, given their bounds and those that are held."
            )
        for index, name in enumerate(free):
            others = [np.delete(ends, index).sum() for ends in (upper, lower)]
            bounds = np.clip(rest - np.array(others), lower[index], upper[index])
            self.set_arg_bounds(**{name: bounds.tolist()})
        self.kept_sill = sill


class StandIn(KeptSill, UndecoratedModel):
    """Stands for one model. Its optional arguments are the coordinates of a box."""

    def __init__(self, model: Any, box: ShapeBounds, units: Units) -> None:
        self._box, self._units = box, units
        self._user_bounds = {
            name: model.arg_bounds[name] for name in ("var", "len_scale")
        }
        self._scales = [
            axis.start if axis.is_scale else 1.0 for axis in box.coordinates
        ]
        self._applied: dict[str, float] = {}
        self._model = copy.deepcopy(model)
        self._model.set_arg_bounds(False, var=(0, math.inf), nugget=(0, math.inf))
        set_parameters(self._model, {"var": 1.0, "nugget": 0.0})
        arguments = _identity.arguments(model) | {"rescale": 1.0}
        bounds = {"anis": model.anis_bounds}
        for name in "var", "nugget", "len_scale":
            unit = units.length if name == "len_scale" else units.variance
            arguments[name] /= unit
            bounds[name] = units.bounds(model.arg_bounds[name], unit)
        arguments["geo_scale"] /= units.length
        super().__init__(**arguments)
        self.set_arg_bounds(False, **bounds)

    def _axes(self) -> list[tuple[Any, float]]:
        return list(zip(self._box.coordinates, self._scales, strict=True))

    def default_opt_arg(self) -> dict[str, float]:
        return {axis.name: axis.start / scale for axis, scale in self._axes()}

    def default_opt_arg_bounds(self) -> dict[str, Any]:
        return {a.name: (a.lower / scale, a.upper / scale) for a, scale in self._axes()}

    def check_arg_bounds(self) -> None:
        """Do nothing: the optimiser keeps to the bounds, and the result is checked."""

    def spectral_density(self, k: Any) -> Any:
        """Not needed; its presence saves GSTools from preparing a Hankel transform."""
        raise NotImplementedError

    def _point(self) -> FloatArray:
        return np.array([getattr(self, a.name) * scale for a, scale in self._axes()])

    def _shape_and_length(self) -> dict[str, float]:
        length = min(max(self.len_scale, _LENGTHS[0]), _LENGTHS[1]) * self._units.length
        length = clipped(length, self._user_bounds["len_scale"])
        return self._box.values(self._point().tolist()) | {"len_scale": length}

    def fitted(self) -> dict[str, float]:
        """Return the parameters of the model that this one stands for."""
        var = clipped(self.var * self._units.variance, self._user_bounds["var"])
        return self._shape_and_length() | {"var": var}

    def cor(self, h: Any) -> Any:
        return self.correlation(h * self.len_scale)

    def correlation(self, r: Any) -> Any:
        values = self._shape_and_length()
        if changes := dict(values.items() - self._applied.items()):
            set_parameters(self._model, changes)
            self._applied = values
        lags = np.asarray(r) * self._units.length
        if hasattr(self._model, "_trial_correlation"):
            return self._model._trial_correlation(lags)
        return 1 - self._model.variogram(lags)

    def convert_guesses(self, guesses: dict[str, Any], ending: str) -> None:
        """Turn first guesses for the model's parameters into coordinates, in place."""
        point = self._point()
        for index, (axis, scale) in enumerate(self._axes()):
            if (value := guesses.get(axis.name + ending)) is not None:
                if axis.is_offset:
                    value += point[index] - self._box.values(point.tolist())[axis.name]
                point[index] = min(max(value, axis.lower), axis.upper)
                guesses[axis.name + ending] = point[index] / scale
        for name in set(self._model.opt_arg) - set(self.opt_arg):
            guesses.pop(name + ending, None)

    def jacobian(self) -> FloatArray:
        """Return the derivatives of the parameters by the optional arguments."""
        point, names = self._point(), [axis.name for axis in self._box.coordinates]
        centre = self._box.values(point.tolist())
        matrix = np.empty((len(names), len(names)))
        for index, (axis, scale) in enumerate(self._axes()):
            moved = point.copy()
            step = (
                1e-7 * scale * (1 if point[index] + 1e-7 * scale < axis.upper else -1)
            )
            moved[index] += step
            values = self._box.values(moved.tolist())
            matrix[:, index] = [(values[n] - centre[n]) * scale / step for n in names]
        order = np.argsort(names).astype(int)
        return matrix[np.ix_(order, order)]


class StandInSum(KeptSill, gs.SumModel):
    """Stands for a sum of models."""

    check_arg_bounds = StandIn.check_arg_bounds


def clipped(value: float, bounds: Any) -> float:
    """Return the nearest value within GSTools' bounds."""
    if is_within(value, bounds):
        return float(value)
    lower, upper = closed_range(bounds)
    return float(min(max(value, lower), upper))
