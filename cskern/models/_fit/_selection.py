"""Which parameters a fit varies, read by the rules of GSTools' ``fit_variogram``."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from cskern._utils._inputs import as_finite, as_number
from cskern.models._base._parameter import Unit
from cskern.models._fit._axis import Axis, Kind
from cskern.models._fit._parameter_bounds import shape_bounds
from cskern.models._fit._parameter_units import GEOMETRY_UNITS

_SCALE_KINDS = {
    Unit.VARIANCE: Kind.VARIANCE,
    Unit.DISTANCE: Kind.LENGTH,
    Unit.LAG: Kind.LENGTH,
    Unit.RATIO: Kind.RATIO,
}


class InvalidParameters(ValueError):
    """A model has refused the values of a trial, which a fit can step back from."""


def is_flag(choice: Any) -> bool:
    return isinstance(choice, bool | np.bool_)


class Selection(ABC):
    """The free parameters of a model or a process.

    Of the ``choices``, True frees a parameter, False fixes it at its present value, and
    a number at that number. A subclass applies them, and then calls `_select`.

    Attributes
    ----------
    units, names
        All the parameters that can be chosen.
    flags, fixed
        Whether the caller freed each one that was named, and the numbers given.
    template
        A copy of the model or process, with the values that are fixed or guessed.
    ratios, angles
        The free places in ``anis`` and ``angles``.
    references
        Free parameters that need no coordinate, because a total is fixed.
    """

    def __init__(
        self, owner: str, units: Mapping[str, Unit], choices: Mapping[str, Any]
    ) -> None:
        self._owner, self.units = owner, {**units, **GEOMETRY_UNITS}
        self.names = list(self.units)
        self._check_names(choices, "parameter")
        self.flags = {name: is_flag(c) and bool(c) for name, c in choices.items()}
        self.fixed = self._numbers({n: c for n, c in choices.items() if not is_flag(c)})
        self.references: list[str] = []

    def _check_names(self, names: Iterable[str], role: str) -> None:
        if unknown := [name for name in names if name not in self.names]:
            raise ValueError(
                f"Unknown {role} {', '.join(unknown)}: the parameters of {self._owner} "
                f"are {', '.join(self.names)}."
            )

    @staticmethod
    def _numbers(values: Mapping[str, Any]) -> dict[str, Any]:
        return {
            name: (as_finite if name in GEOMETRY_UNITS else as_number)(value, name)
            for name, value in values.items()
        }

    def _select(self, template: Any, geometry: Any) -> None:
        """Find the free shape parameters, and the free entries of the geometry."""
        self.template, self.geometry = template, geometry
        self.shapes = shape_bounds(template, self.flags)
        self.ratios: list[int] = []
        self.angles: list[int] = []
        if self.flags["anis"]:
            self.ratios = list(range(geometry.dim - 1))
        if self.flags["anis"] and geometry.latlon:
            if not geometry.temporal or hasattr(template, "_pair_covariance"):
                raise ValueError(
                    f"anis cannot be fitted: this {self._owner} is isotropic on the "
                    "sphere."
                )
            self.ratios = self.ratios[-1:]
        if self.flags.get("angles", self.flags["anis"]) and not geometry.latlon:
            dim = geometry.dim - 1 if geometry.temporal else geometry.dim
            self.angles = list(range(dim * (dim - 1) // 2))

    def bounds(self, name: str) -> tuple[float, float]:
        """Return the range of a parameter that is not among the ``shapes``."""
        return 0.0, math.inf

    def axes(self) -> list[Axis]:
        """Return the free parameters at the template's values, each with the unit 1."""
        anis, angles = self.geometry.anis, self.geometry.angles
        axes = [
            Axis("anis", Kind.RATIO, anis[place], *self.bounds("anis"), place=place)
            for place in self.ratios
        ]
        axes += [
            Axis("angles", Kind.ANGLE, angles[place], -math.inf, math.inf, place=place)
            for place in self.angles
        ]
        for c in self.shapes.coordinates:
            kind = _SCALE_KINDS[self.units[c.name]] if c.is_scale else Kind.SHAPE
            axes.append(Axis(c.name, kind, c.start, c.lower, c.upper))
        return axes

    @property
    def free(self) -> list[str]:
        """The names of all the parameters that are fitted."""
        free = {axis.name for axis in self.axes()}
        return [name for name in self.names if name in free]

    def require_free(self) -> None:
        if not self.free:
            raise ValueError("No parameter is selected for fitting: all are held.")

    def completed(self, values: dict[str, Any]) -> dict[str, Any]:
        """Turn the values of the axes into those of the parameters."""
        point = [values[shape.name] for shape in self.shapes.coordinates]
        return values | self.shapes.values(point)

    def changed(self, values: Mapping[str, Any]) -> Any:
        """Return the template with other values, for use until the next call."""
        try:
            return self._with_values(values)
        except ValueError as error:
            raise InvalidParameters(*error.args) from None

    @abstractmethod
    def _with_values(self, values: Mapping[str, Any]) -> Any:
        """Set the values on a copy of the template, without evaluating it."""
