"""Cut space into overlapping cells, each small beside its neighbourhood of data.

The cells depend on the data alone. Targets only decide which of them are looked at.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cskern._utils._types import FloatArray, OffsetArray
from cskern.sparse._local._ordering import FINEST, irrational_shift
from cskern.sparse._search._neighbours import Pattern

# A cell is halved while its half-diagonal exceeds this share of the distance from its
# centre to the last of its nearest data.
_LARGEST_SHARE = 0.55
# A cell's weight falls from 1 to 0 over this share of its half side, on either side of
# each face. Together with the above, a cell's nearest data hold all that it overlaps.
_MARGIN = 0.25
# The data lie in the unit cube. Beyond this, all distances to them are the same.
_FARTHEST = 1e17
# The half side of a cube around the data that is sure to be halved.
_LEAST_HALF_SIDE = math.pi


class Cells(NamedTuple):
    """The cells that hold targets. A visit is one target in one cell.

    The visits are sorted by cell, and the cells by their place, so that a target meets
    its cells in the same order whatever the other targets are.
    """

    centres: FloatArray
    # For each visit:
    cell: OffsetArray
    target: OffsetArray
    weight: FloatArray


class Visits(NamedTuple):
    """Some cells' data, and their targets ``visitor[start[i]:start[i + 1]]``."""

    neighbourhoods: Pattern
    start: OffsetArray
    visitor: OffsetArray


def find_cells(
    targets: FloatArray, radius_at: Callable[[FloatArray], FloatArray]
) -> Cells:
    """Return the cells of targets (n, axes), with weights that sum to 1 for each.

    ``radius_at`` gives the distance from a cell's centre to the last of its nearest
    data. Cells are halved along each axis in turn.
    """
    count, axes = targets.shape
    # Beside the data, so that the first cuts do not pass through them.
    origin, unit = -1 - irrational_shift(axes) / 2, _LEAST_HALF_SIDE
    # In these units all faces are exact, and the same however large the first cell is.
    positions = np.ascontiguousarray((targets - origin).T / unit)
    positions = positions.clip(-_FARTHEST, _FARTHEST)
    half_sides = np.full(
        axes, 2.0 ** math.frexp(max(2 * np.abs(positions).max(), 1))[1]
    )
    centres = np.zeros((1, axes))
    cell, target = np.zeros(count, dtype=np.int64), np.arange(count)
    leaves, leaf_count, axis = [], 0, 0
    while cell.size:
        diagonal = unit * np.linalg.norm(half_sides)
        is_leaf = diagonal <= _LARGEST_SHARE * radius_at(origin + unit * centres)
        is_leaf |= diagonal < FINEST
        if is_leaf.any():
            ends = is_leaf[cell]
            offsets = positions[:, target[ends]] - centres[cell[ends]].T
            number = leaf_count + np.cumsum(is_leaf) - 1
            weight = _weights(offsets / half_sides[:, None])
            leaves.append((centres[is_leaf], number[cell[ends]], target[ends], weight))
            leaf_count += int(is_leaf.sum())
            cell, target = cell[~ends], target[~ends]

        half_sides[axis] /= 2
        offset = positions[axis, target] - centres[:, axis][cell]
        half = half_sides[axis]
        below, above = (
            np.abs(offset - c) < (1 + _MARGIN) * half for c in (-half, half)
        )
        cell = np.concatenate([2 * cell[below], 2 * cell[above] + 1])
        target = np.concatenate([target[below], target[above]])
        used = np.bincount(cell, minlength=2 * len(centres)) > 0
        centres = np.repeat(centres, 2, axis=0)
        centres[0::2, axis] -= half_sides[axis]
        centres[1::2, axis] += half_sides[axis]
        centres, cell = centres[used], (np.cumsum(used) - 1)[cell]
        axis = (axis + 1) % axes

    centres, cell, target, weight = map(np.concatenate, zip(*leaves, strict=True))
    by_place = np.lexsort(centres.T)
    cell = np.argsort(by_place)[cell]
    visits = np.argsort(cell, kind="stable")
    # No weight is zero, which would not blend with an infinite variance.
    cell, target, weight = cell[visits], target[visits], weight[visits] + 1e-300
    weight /= np.bincount(target, weight)[target]
    return Cells(origin + unit * centres[by_place], cell, target, weight)


def home_cells(cells: Cells) -> OffsetArray:
    """Return, for each target, the cell in which it has the most weight."""
    by_target = np.lexsort((-cells.weight, cells.target))
    return cells.cell[by_target[np.diff(cells.target[by_target], prepend=-1) > 0]]


def unblended(centres: FloatArray, cell_of: OffsetArray) -> Cells:
    """Return cells of which each target visits just one."""
    targets = np.argsort(cell_of, kind="stable")
    return Cells(centres, cell_of[targets], targets, np.ones(targets.size))


def _weights(offsets: FloatArray) -> FloatArray:
    """Return smooth weights at offsets (axes, n) from a centre, in half sides."""
    depth = np.clip((1 + _MARGIN - np.abs(offsets)) / (2 * _MARGIN), 0.0, 1.0)
    return np.prod(depth * depth * (3 - 2 * depth), axis=0)
