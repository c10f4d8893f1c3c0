"""The box of coordinates that a fit searches, and the model at each of its points."""

import math
from typing import Any

import numpy as np

from cskern._utils._types import BoolArray, FloatArray
from cskern.fitting._likelihood._axis import Kind
from cskern.fitting._likelihood._observations import Observations
from cskern.fitting._likelihood._selection import Selection
from cskern.fitting._likelihood._starting_values import starting_axes
from cskern.sparse._covariance import Block, PairCovariance


class Space:
    """The coordinates of the free parameters. Subsets of them are Boolean masks.

    Attributes
    ----------
    lower, upper, start
        The box, and a point in it.
    variances
        The variances, with the nugget.
    supports
        The lengths that can decide the support.
    geometry
        All that can change the neighbours of a point.
    tied
        Whether a variance follows from the others, because their total is held.
    scalable
        Whether all the variances may be multiplied by any common factor.
    """

    def __init__(self, selection: Selection, data: Observations) -> None:
        self.selection, self._pos = selection, data.pos
        self.tied = (selection.sill, selection.total_variance) != (None, None)
        # Terms with a held total are scaled to it, so the first needs no coordinate.
        first = selection.variances[: self.tied]
        first += selection.lengths[: selection.mean_length is not None]
        axes = starting_axes(selection, data)
        self._references = {a.name: a.start for a in axes if a.name in first}
        self.axes = [axis for axis in axes if axis.name not in first]
        self.lower, self.upper, start = (
            np.array([axis.coordinate(getattr(axis, end)) for axis in self.axes])
            for end in ("lower", "upper", "start")
        )
        self.start = self.clip(start)
        self.variances = self.of_kind(Kind.VARIANCE, Kind.NUGGET)
        self.supports = np.array([axis.is_support for axis in self.axes], dtype=bool)
        self.geometry = self.supports | self.of_kind(Kind.RATIO, Kind.ANGLE)
        for index in np.flatnonzero(self.of_kind(Kind.SHAPE)):
            step = np.eye(len(self.axes))[index] / 2
            below, above = (self._blocks(self.start + s) for s in (-step, step))
            self.geometry[index] = below != above

        held = selection.held_variance
        held += 0.0 if selection.nugget else selection.template.nugget
        names = selection.variances + ["nugget"] * selection.nugget
        names += ["var"] if selection.variances else []
        self.scalable = (
            bool(names)
            and not (self.tied or held or data.errors is not None)
            and all(selection.bounds(name) == (0, math.inf) for name in names)
        )

    def _blocks(self, point: FloatArray) -> tuple[Block, ...] | None:
        try:
            return self.covariance(self.clip(point)).blocks
        except ValueError:
            return None

    def of_kind(self, *kinds: Kind) -> BoolArray:
        return np.array([axis.kind in kinds for axis in self.axes], dtype=bool)

    def clip(self, point: FloatArray) -> FloatArray:
        return np.clip(point, self.lower, self.upper)

    def scaled(self, point: FloatArray, factor: float) -> FloatArray:
        """Return the point with all variances multiplied by a factor."""
        point = np.where(self.of_kind(Kind.NUGGET), point * factor, point)
        return point + self.of_kind(Kind.VARIANCE) * math.log(factor)

    def values(self, point: FloatArray) -> dict[str, Any]:
        """Return the values of the parameters that are fitted."""
        selection, model = self.selection, self.selection.template
        values: dict[str, Any] = dict(self._references)
        for axis, coordinate in zip(self.axes, point.tolist(), strict=True):
            if axis.place is None:
                values[axis.name] = axis.value(coordinate)
            else:
                vector = values.setdefault(axis.name, getattr(model, axis.name).copy())
                vector[axis.place] = axis.value(coordinate)
        shapes = selection.shapes
        values |= shapes.values([values[axis.name] for axis in shapes.coordinates])
        total = selection.total_variance
        if selection.sill is not None:
            total = selection.sill - values["nugget"]
        if total is not None:
            left = max(total - selection.held_variance, 0.0)
            weight = sum(values[name] for name in selection.variances)
            values |= {n: left * (values[n] / weight) for n in selection.variances}
        if selection.mean_length is not None:
            weights = [values.get(n, getattr(model, n)) for n in selection.terms("var")]
            mean = np.average([values[n] for n in selection.lengths], weights=weights)
            factor = selection.mean_length / float(mean)
            values |= {name: values[name] * factor for name in selection.lengths}
        return values

    def covariance(self, point: FloatArray) -> PairCovariance:
        """Return the covariance at a point; a ValueError if the model refuses it."""
        return self.selection.covariance(self.values(point), self._pos)
