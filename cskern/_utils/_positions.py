"""Target positions of a GSTools field: checked, copied and compared exactly."""

from typing import Any

import gstools as gs
import numpy as np

from cskern._utils._inputs import as_axes, as_positions, is_structured, position_format
from cskern._utils._memory import require_memory
from cskern._utils._types import FloatArray

Positions = FloatArray | tuple[FloatArray, ...]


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
            and all(map(np.array_equal, self.pos, pos))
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
            return as_positions(pos, **form).copy()
        return tuple(axis.copy() for axis in as_axes(pos, **form))


def all_points(pos: Positions) -> FloatArray:
    """Return positions as (dim, n), with the axes of a grid multiplied out."""
    if not isinstance(pos, tuple):
        return pos
    count = np.prod([float(axis.size) for axis in pos])
    require_memory(
        8 * count * (3 * len(pos) + 6),
        f"A grid of {count:,.0f} nodes",
        'Use fewer nodes; scattered points take mesh_type="unstructured".',
    )
    return gs.generate_grid(pos)
