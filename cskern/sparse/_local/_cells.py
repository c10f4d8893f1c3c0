"""Cut space into overlapping cells, each small beside its neighbourhood of data.

The cells depend on the data alone. Targets only decide which of them are looked at.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from cskern._utils._types import BoolArray, FloatArray, OffsetArray
from cskern.sparse._local._ordering import FINEST, irrational_shift
from cskern.sparse._search._neighbours import Pattern

# A cell is halved while its half-diagonal exceeds a share of the distance from its
# centre to the last of its nearest data. The shares are for 1 to 4 or more axes: with
# more, less of a cell lies near its corners, and halving its size takes more cells.
_LARGEST_SHARES = (0.55, 0.55, 0.68, 0.78)
# Among even data, cubes are smaller than they may be by this share over the number of
# axes. That is twice the scatter of the distance above, so that few get halved.
_HEADROOM = 0.2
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


class Generation(NamedTuple):
    """The cells of one size that hold targets, and which of them are halved no more."""

    centres: FloatArray
    half_diagonal: float
    is_leaf: BoolArray
    # For each visit to a leaf, counted among the leaves:
    leaf: OffsetArray
    target: OffsetArray
    weight: FloatArray


class Subdivision:
    """The cells for data whose last nearest datum is typically ``radius`` away."""

    def __init__(self, axes: int, radius: float) -> None:
        self._share = _LARGEST_SHARES[min(axes, len(_LARGEST_SHARES)) - 1]
        # Beside the data, so that the first cuts do not pass through them.
        self._origin, self._unit = -1 - irrational_shift(axes) / 2, _LEAST_HALF_SIDE
        if 0 < radius < math.inf:
            # Sides come in powers of 2. Where they fell by chance, the number of cells
            # for a datum would vary twofold with the number of data.
            best = self._share * radius / math.sqrt(axes) / (1 + _HEADROOM / axes)
            self._unit = best * 2 ** math.ceil(math.log2(_LEAST_HALF_SIDE / best))

    def generations(
        self,
        targets: FloatArray,
        radius_at: Callable[[FloatArray], FloatArray],
        spread: FloatArray | float = 0.0,
    ) -> Iterator[Generation]:
        """Halve the cells of targets (n, axes) along each axis in turn.

        ``radius_at`` gives the distance from a cell's centre to the last of its nearest
        data. Each target stands for a box with the half sides ``spread``.
        """
        (count, axes), origin, unit = targets.shape, self._origin, self._unit
        # In these units all faces are exact, and the same however large the root is.
        positions = np.ascontiguousarray((targets - origin).T / unit)
        positions = positions.clip(-_FARTHEST, _FARTHEST)
        spread = np.broadcast_to(np.minimum(spread / unit, _FARTHEST), axes)
        reach = max(2 * (np.abs(positions).max() + spread.max()), 1)
        half_sides = np.full(axes, 2.0 ** math.frexp(reach)[1])
        centres = np.zeros((1, axes))
        cell, target, axis = np.zeros(count, dtype=np.int64), np.arange(count), 0
        while cell.size:
            diagonal = unit * math.hypot(*half_sides)
            is_leaf = diagonal <= self._share * radius_at(origin + unit * centres)
            is_leaf |= diagonal < FINEST
            ends = np.flatnonzero(is_leaf[cell]) if is_leaf.any() else cell[:0]
            offsets = positions[:, target[ends]] - centres[cell[ends]].T
            leaf = (np.cumsum(is_leaf) - 1)[cell[ends]]
            visits = leaf, target[ends], _weights(offsets / half_sides[:, None])
            yield Generation(origin + unit * centres, diagonal, is_leaf, *visits)
            if ends.size:
                cell, target = np.delete(cell, ends), np.delete(target, ends)

            half_sides[axis] /= 2
            offset = positions[axis].take(target) - centres[:, axis].take(cell)
            overlap = _MARGIN * half_sides[axis] + spread[axis]
            # A cell's margin is twice its halves', so some targets now drop out.
            is_inside = np.abs(offset) < 2 * half_sides[axis] + overlap
            below = is_inside & (offset < overlap)
            above = is_inside & (offset > -overlap)
            cell = np.concatenate([2 * cell[below], 2 * cell[above] + 1])
            target = np.concatenate([target[below], target[above]])
            used = np.bincount(cell, minlength=2 * len(centres)) > 0
            centres = np.repeat(centres, 2, axis=0)
            centres[0::2, axis] -= half_sides[axis]
            centres[1::2, axis] += half_sides[axis]
            centres, cell = centres[used], (np.cumsum(used) - 1).take(cell)
            axis = (axis + 1) % axes


def leaves_of(generations: Iterator[Generation]) -> Cells:
    """Return the cells that were not halved; a target's weights sum to 1."""
    leaves, count = [], 0
    for centres, _, is_leaf, leaf, target, weight in generations:
        leaves.append((centres[is_leaf], count + leaf, target, weight))
        count += int(is_leaf.sum())
    centres, cell, target, weight = map(np.concatenate, zip(*leaves, strict=True))
    by_place = np.lexsort(centres.T)
    cell = np.argsort(by_place)[cell]
    visits = np.argsort(cell, kind="stable")
    # No weight is zero, which would not blend with an infinite variance.
    cell, target, weight = cell[visits], target[visits], weight[visits] + 1e-300
    weight /= np.bincount(target, weight)[target]
    return Cells(centres[by_place], cell, target, weight)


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
