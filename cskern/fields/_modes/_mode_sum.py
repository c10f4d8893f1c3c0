"""Sum Fourier modes at scattered points, or on a grid by matrix products."""

import math
from itertools import product
from typing import Any, NamedTuple

import gstools as gs
import numpy as np

from cskern._utils._memory import require_memory
from cskern._utils._positions import all_points
from cskern._utils._threads import parallel_map, single_blas_thread, spans
from cskern._utils._types import FloatArray
from cskern.fields._modes._waves import plane_waves

_TERMS_PER_TASK = 2**23
# A task is a square of so many nodes a side, and a product takes so many modes.
_TILE, _MODES = 512, 128
# The rounding by which a grid may differ from GSTools', as a share of the deviation.
_TOLERANCE = 2e-10


class ModeSum(NamedTuple):
    """The field ``sum(weights * cos(vectors @ x - shifts))``; each has a row a mode.

    ``weights`` has a column for each component, and results have a row for each.
    """

    vectors: FloatArray
    shifts: FloatArray
    weights: FloatArray

    def at_points(self, points: FloatArray) -> FloatArray:
        """Return the field at points (dim, n)."""
        field = np.zeros((self.weights.shape[1], points.shape[1]))

        def add_up(span: tuple[int, int]) -> None:
            part = np.s_[:, span[0] : span[1]]
            field[part] = plane_waves(
                self.vectors, self.shifts, points[part], self.weights
            )

        if modes := self.shifts.size:
            length = min(max(256, _TERMS_PER_TASK // modes), 2**15)
            parallel_map(add_up, spans(points.shape[1], length))
        return field

    def on_grid(self, axes: tuple[FloatArray, ...], matrix: FloatArray) -> FloatArray:
        """Return the field at ``matrix @ node``, for the nodes in C order."""
        sizes = [axis.size for axis in axes]
        nodes = math.prod(sizes)
        require_memory(
            32.0 * nodes * self.weights.shape[1],
            f"A grid of {nodes:,} nodes",
            "Draw it in tiles, which will join.",
        )
        rows = np.cumprod(sizes)
        split = int(np.argmin(rows + nodes // rows)) + 1
        separable = self._round_alike(np.abs(matrix) @ [abs(x).max() for x in axes])
        # Each row and each column needs a cosine and a sine, but a node only a cosine.
        if not separable.any() or 4 * (rows + nodes // rows).min() > nodes:
            return self.at_points(matrix @ all_points(axes))
        turned = self._replace(vectors=self.vectors @ matrix)._select(separable)
        field = turned._product(all_points(axes[:split]), all_points(axes[split:]))
        if not separable.all():
            field += self._select(~separable).at_points(matrix @ all_points(axes))
        return field

    def _round_alike(self, extent: FloatArray) -> Any:
        """Tell which modes may have their phases rounded otherwise than in GSTools.

        Heavy-tailed spectra and map coordinates give some whose last bits matter.
        """
        squares = np.square(self.weights).sum(axis=1)
        rounding = np.finfo(float).eps * (np.abs(self.vectors) @ extent)
        errors = squares * rounding**2
        order = np.argsort(errors)
        alike = np.empty(errors.size, dtype=bool)
        alike[order] = np.cumsum(errors[order]) <= _TOLERANCE**2 * squares.sum() / 2
        return alike

    def _select(self, modes: Any) -> "ModeSum":
        return ModeSum(*(array[modes] for array in self))

    def _product(self, rows: FloatArray, columns: FloatArray) -> FloatArray:
        """Return the field where leading coordinates meet trailing ones.

        It uses cos(a + b) = cos(a) cos(b) + cos(a + pi / 2) cos(b - pi / 2).
        """
        quarter = np.tile([0, math.pi / 2], self.shifts.size)
        vectors, shifts, weights = (np.repeat(array, 2, axis=0) for array in self)
        leading, trailing = map(np.ascontiguousarray, np.hsplit(vectors, [len(rows)]))
        shifts -= quarter
        field = np.zeros((weights.shape[1], rows.shape[1], columns.shape[1]))

        def add_up(tile: tuple[tuple[int, int], ...]) -> None:
            down, across = (slice(*span) for span in tile)
            for span in spans(shifts.size, 2 * _MODES):
                terms = slice(*span)
                left = plane_waves(leading[terms], shifts[terms], rows[:, down])
                right = plane_waves(trailing[terms], quarter[terms], columns[:, across])
                for component, weight in zip(field, weights[terms].T, strict=True):
                    component[down, across] += (left.T * weight) @ right

        with single_blas_thread():
            parallel_map(add_up, product(*(spans(n, _TILE) for n in field.shape[1:])))
        return field.reshape(len(field), -1)


def isometry_of(model: gs.CovModel) -> FloatArray | None:
    """Return the matrix that ``model.isometrize`` applies, or None if it is not one."""
    if model.latlon or type(model).isometrize is not gs.CovModel.isometrize:
        return None
    return model.isometrize(np.eye(model.dim))
