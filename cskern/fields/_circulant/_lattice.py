"""Regular grids: recognise one among the positions, and measure a support on it."""

import math
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from cskern._utils._types import FloatArray

# Deviations from even spacing that count as rounding, as fractions of a step: the
# first always, and anything up to the second if the coordinates resolve no less.
_ALWAYS_ROUNDING = 1e-9
_NEVER_ROUNDING = 1e-3


@dataclass(frozen=True, eq=False)
class Lattice:
    """The nodes ``origin + index @ steps`` for all indices in ``shape``, in C order.

    ``steps`` has one row for each axis of the lattice. There may be fewer axes than
    coordinates, as in a plane through three dimensions.
    """

    origin: FloatArray
    steps: FloatArray
    shape: tuple[int, ...]

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @cached_property
    def dual(self) -> FloatArray:
        """The matrix that takes a displacement to a number of steps on each axis."""
        # Unit steps keep the rank decision of pinv free of the units.
        lengths = np.linalg.norm(self.steps, axis=1)
        return np.linalg.pinv(self.steps / lengths[:, None]) / lengths

    def span(self, distance: float) -> FloatArray:
        """Return how many steps a ball of this radius extends along each axis."""
        return distance * np.linalg.norm(self.dual, axis=0)

    def locate(self, points: FloatArray) -> FloatArray:
        """Return the fractional indices of points (n, coordinates)."""
        return (points - self.origin) @ self.dual

    def lengths(self, lags: tuple[np.ndarray, ...]) -> FloatArray:
        """Return the lengths of displacements, given in steps for each axis."""
        squares = (
            sum(step * lag for step, lag in zip(column, lags, strict=True) if step) ** 2
            for column in self.steps.T
            if column.any()
        )
        return np.sqrt(reduce(np.add, squares))


def lattice_of_axes(axes: tuple[FloatArray, ...]) -> Lattice | None:
    """Return the lattice of a structured grid, or None if an axis is uneven."""
    steps, shape = [], []
    for axis, unit in zip(axes, np.eye(len(axes)), strict=True):
        if axis.size == 1:
            continue
        even, step = np.linspace(axis[0], axis[-1], axis.size, retstep=True)
        if step == 0 or np.abs(axis - even).max() > _slack(axis, abs(step)):
            return None
        steps.append(step * unit)
        shape.append(axis.size)
    origin = np.array([axis[0] for axis in axes])
    return Lattice(origin, np.array(steps), tuple(shape)) if steps else None


def lattice_of_points(pos: FloatArray) -> Lattice | None:
    """Return the lattice whose nodes are ``pos`` (dim, n) in that order, or None."""
    steps: list[FloatArray] = []
    shape: list[int] = []
    line = pos
    while line.shape[1] > 1:
        moves = np.diff(line, axis=1)
        first = moves[:, :1]
        turns = np.abs(moves - first).max(axis=0) > 0.1 * np.abs(first).max()
        count = int(np.argmax(turns)) + 1 if turns.any() else line.shape[1]
        if line.shape[1] % count or len(shape) == len(pos) or not first.any():
            return None
        steps.insert(0, (line[:, count - 1] - line[:, 0]) / (count - 1))
        shape.insert(0, count)
        line = line[:, ::count]
    if not steps:
        return None
    lattice = Lattice(pos[:, 0].copy(), np.array(steps), tuple(shape))
    lengths = np.linalg.norm(lattice.steps, axis=1, keepdims=True)
    if np.linalg.matrix_rank(lattice.steps / lengths, tol=1e-6) < len(shape):
        return None
    # A rotation spreads the rounding of the largest coordinate to all of them.
    largest = float(np.abs(pos).max())
    index = np.indices(shape, sparse=True)
    for row, column in zip(pos, lattice.steps.T, strict=True):
        even = sum(step * i for step, i in zip(column, index, strict=True))
        slack = _slack(row, lengths.min(), largest)
        if np.abs((row - row[0]).reshape(shape) - even).max() > slack:
            return None
    return lattice


def _slack(coordinates: FloatArray, step: float, largest: float = 0.0) -> float:
    """Return the deviation from even spacing that rounding can explain."""
    own = float(np.abs(coordinates).max())
    rounding = 16 * math.ulp(max(own, largest))
    with np.errstate(over="ignore"):
        single = coordinates.astype(np.float32)
    if np.array_equal(single, coordinates):  # as read from many NetCDF files
        rounding = max(rounding, 2 * float(np.spacing(np.float32(own))))
    return min(max(rounding, _ALWAYS_ROUNDING * step), _NEVER_ROUNDING * step)
