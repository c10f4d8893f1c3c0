"""What the plain and the conditioned field share."""

import math
from typing import Any

import numpy as np
from gstools.tools.misc import eval_func

from cskern._utils._checked_field import CheckedPositions
from cskern._utils._inputs import as_count
from cskern._utils._memory import require_memory
from cskern._utils._positions import missing_points
from cskern._utils._threads import thread_count
from cskern._utils._types import FloatArray
from cskern.fields._layout import Layout
from cskern.fields._simulation import BATCH_NUMBERS


class SimulatedField(CheckedPositions):
    """A field with checked positions, and the steps around an ensemble's draws."""

    def _layout(self, pos: Any, mesh_type: str) -> Layout:
        if pos is None:
            pos, mesh_type = self.pos, self.mesh_type
        if pos is None:
            raise ValueError(f"{self.name}: no position tuple 'pos' present.")
        return Layout(self._read_pos(pos, mesh_type))

    def _values_at(self, layout: Layout) -> int:
        return layout.size * (self.dim if self.value_type == "vector" else 1)

    def _empty_ensemble(self, layout: Layout, size: Any) -> FloatArray:
        """Return room for the flat fields, or refuse before any of them is drawn."""
        size = as_count(size, "size", 1)
        width = self._values_at(layout)
        in_work = min(size * width, thread_count() * max(width, BATCH_NUMBERS))
        require_memory(
            8.0 * (size * width + 4 * in_work),
            f"An ensemble of {size:,} fields of {width:,} values",
            "Draw fewer at a time, with another seed for each call.",
        )
        return np.empty((size, width))

    def _finish_ensemble(
        self, layout: Layout, fields: FloatArray, post_process: bool
    ) -> FloatArray:
        """Shape flat fields, and apply mean, normalizer and trend to them in place."""
        components = (self.dim,) if self.value_type == "vector" else ()
        fields = fields.reshape(len(fields), *components, *layout.shape)
        fields[..., missing_points(layout.given)] = np.nan
        if post_process:
            pos = self._for_functions(layout.pos)
            where = (pos, self.dim, layout.mesh_type, self.value_type, True)
            fields += eval_func(self.mean, *where)
            # A normalizer makes several copies of what it is given.
            parts = min(len(fields), math.ceil(fields.size / 2**20))
            for part in np.array_split(fields, parts):
                part[...] = self.normalizer.denormalize(part)
            fields += eval_func(self.trend, *where)
        return fields
