"""The base of cskern's kriging objects and random fields."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import gstools as gs
import numpy as np

from cskern._utils._longitudes import wrap_longitudes, written_west
from cskern._utils._positions import (
    Positions,
    as_axes,
    as_positions,
    is_structured,
    missing_points,
    position_format,
)
from cskern._utils._rasters import match_points
from cskern._utils._types import FloatArray


class CheckedPositions(gs.field.Field):
    """A field that refuses malformed positions, and never keeps a stale result.

    GSTools takes positions within a relative 1e-5 as unchanged: 50 m on a map grid.
    """

    pos: Any
    mesh_type: str

    def set_pos(
        self, pos: Any, mesh_type: str = "unstructured", info: bool = False
    ) -> dict[str, bool] | None:
        """Set the positions, and delete the stored fields if they have changed.

        With ``info``, return ``{"deleted": bool}``.
        """
        pos = self._read_pos(pos, mesh_type)
        deleted = not (
            self.pos is not None
            and self.mesh_type == mesh_type
            and len(self.pos) == len(pos)
            and all(map(partial(np.array_equal, equal_nan=True), self.pos, pos))
        )
        self.mesh_type = mesh_type
        self.pos = pos
        if deleted:
            self.delete_fields()
        return {"deleted": deleted} if info else None

    def _read_pos(self, pos: Any, mesh_type: str) -> Positions:
        """Return a clean copy of scattered points or of the axes of a grid."""
        form = position_format(self.model)
        if not is_structured(mesh_type):
            return as_positions(pos, allow_nan=True, **form).copy()
        return tuple(axis.copy() for axis in as_axes(pos, allow_nan=True, **form))

    def _match(self, data: Any, name: str, pos: Any, mesh_type: str) -> Any:
        """Return data in the order of valid positions; None means the stored ones."""
        if pos is None:
            pos, mesh_type = self.pos, self.mesh_type
        return match_points(data, name, pos, mesh_type, **position_format(self.model))

    def post_field(
        self, field: Any, name: str = "field", process: bool = True, save: bool = True
    ) -> FloatArray:
        """Shape, transform and store a field, with NaN where a position is missing."""
        if self.pos is not None and (missing := missing_points(self.pos)).any():
            field = np.where(missing, np.nan, np.reshape(field, self.field_shape))
        with self._wrapped_pos():
            return super().post_field(field, name, process, save)

    def transform(
        self,
        method: str,
        field: str = "field",
        store: Any = True,
        process: bool = False,
        **kwargs: Any,
    ) -> FloatArray:
        """Transform a stored field, as :meth:`gstools.field.Field.transform` does."""
        with self._wrapped_pos():
            return super().transform(method, field, store, process, **kwargs)

    @contextmanager
    def _wrapped_pos(self) -> Iterator[None]:
        """Let GSTools, which takes mean and trend at ``pos``, see `_for_functions`."""
        given = self.pos
        if given is None or (wrapped := self._for_functions(given)) is given:
            yield
            return
        self.pos = wrapped
        try:
            yield
        finally:
            self.pos = given

    def _for_functions(self, pos: Any) -> Any:
        """Return points or axes as the mean and the trend get them."""
        if self.latlon and (callable(self.mean) or callable(self.trend)):
            return wrap_longitudes(pos, self._west(pos))
        return pos

    def _west(self, pos: Positions) -> float:
        """Return the western end of the longitudes that functions get at ``pos``."""
        return written_west(pos[1])
