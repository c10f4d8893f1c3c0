"""The positions of a field: scattered points, or the axes of a grid."""

import math
from functools import cached_property

import numpy as np

from cskern._utils._positions import Positions, all_points, with_stand_ins
from cskern._utils._types import FloatArray
from cskern.fields._circulant._lattice import (
    Lattice,
    lattice_of_axes,
    lattice_of_points,
)


class Layout:
    """Checked positions that no user holds, so that they can be the key of a cache.

    A conditioned field is also drawn at its data: the ``extra`` points (dim, n).
    The ``given`` positions may be NaN; ``pos`` has other points in their place.
    ``size`` is the number of positions without them, and ``count`` with them.
    """

    def __init__(self, pos: Positions, extra: FloatArray | None = None) -> None:
        self.given = pos
        self.pos = with_stand_ins(pos, np.zeros((len(pos), 1)))
        self.extra = np.empty((len(pos), 0)) if extra is None else extra
        structured = isinstance(pos, tuple)
        self.mesh_type = "structured" if structured else "unstructured"
        self.shape = tuple(map(len, pos)) if structured else pos[0].shape
        self.size = math.prod(self.shape)
        self.count = self.size + self.extra.shape[1]

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Layout)
            and (self.shape, len(self.pos)) == (other.shape, len(other.pos))
            and all(map(np.array_equal, self.pos, other.pos))
            and np.array_equal(self.extra, other.extra)
        )

    def points(self) -> FloatArray:
        """Return the field's positions and then the extra points, as (dim, n)."""
        return np.hstack([all_points(self.pos), self.extra])

    @cached_property
    def lattice(self) -> Lattice | None:
        """The regular grid that the positions form, if they do."""
        if isinstance(self.pos, tuple):
            return lattice_of_axes(self.pos)
        return lattice_of_points(self.pos)
