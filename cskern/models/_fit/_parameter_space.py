"""The coordinates that a fit searches, and the model at each point."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from cskern._utils._types import BoolArray, FloatArray
from cskern.models._fit._axis import Axis, Kind
from cskern.models._fit._selection import Selection


class ParameterSpace:
    """The free parameters as coordinates without units. Subsets are Boolean masks.

    ``axes`` are those of the selection, with units and starts that suit the data.

    Attributes
    ----------
    lower, upper, start
        The bounds of the coordinates, and a point within them.
    """

    def __init__(self, selection: Selection, axes: Sequence[Axis]) -> None:
        self.selection, references = selection, selection.references
        self._references = {a.name: a.start for a in axes if a.name in references}
        self.axes = [axis for axis in axes if axis.name not in references]
        self.lower, self.upper, start = (
            np.array([axis.coordinate(getattr(axis, end)) for axis in self.axes])
            for end in ("lower", "upper", "start")
        )
        self.start = self.clip(start)

    def of_kind(self, *kinds: Kind) -> BoolArray:
        return np.array([axis.kind in kinds for axis in self.axes], dtype=bool)

    def clip(self, point: FloatArray) -> FloatArray:
        return np.clip(point, self.lower, self.upper)

    def values(self, point: FloatArray) -> dict[str, Any]:
        """Return the values of the parameters that are fitted."""
        values: dict[str, Any] = dict(self._references)
        for axis, coordinate in zip(self.axes, point.tolist(), strict=True):
            if axis.place is None:
                values[axis.name] = axis.value(coordinate)
            else:
                given = np.array(getattr(self.selection.geometry, axis.name))
                values.setdefault(axis.name, given)[axis.place] = axis.value(coordinate)
        return self.selection.completed(values)

    def at(self, point: FloatArray) -> Any:
        """Return the model or process at a point, or raise `InvalidParameters`."""
        return self.selection.changed(self.values(point))

    def slopes(self, point: FloatArray, moving: BoolArray) -> dict[str, FloatArray]:
        """Return each parameter's derivatives by some coordinates, on the last axis."""
        values, count = self.values(point), moving.sum()
        slopes = {name: np.zeros((*np.shape(v), count)) for name, v in values.items()}
        for column, index in enumerate(np.flatnonzero(moving)):
            step = 1e-6 * np.eye(point.size)[index]
            above, below = self.clip(point + step), self.clip(point - step)
            high, low = self.values(above), self.values(below)
            width = (above - below)[index] or 1.0
            for name, slope in slopes.items():
                slope[..., column] = (high[name] - low[name]) / width
        return slopes

    def require_data(self, count: int, what: str) -> None:
        if count < len(self.axes):
            raise ValueError(
                f"{count} {what} are too few for {len(self.axes)} parameters."
            )
