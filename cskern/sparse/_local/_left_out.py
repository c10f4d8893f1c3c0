"""The data that remain for a neighbourhood when a group of them is left out."""

import numpy as np

from cskern._utils._types import BoolArray, FloatArray, IndexArray, OffsetArray
from cskern.sparse._drift import share_without
from cskern.sparse._local._pooling import Pools
from cskern.sparse._search._neighbours import Pattern
from cskern.sparse._solver import Omissions

# A group is quicker kriged anew if it has over this share of the n data. So it is if
# its size squared passes this many n, since each of its searches must look past it.
_LARGEST_SHARE, _LARGEST_SQUARE = 1 / 32, 200
# The data that are in all neighbourhoods must keep this share of the drift's squares.
_LEAST_HOLD = 0.02


class LeftOut:
    """What each group takes from the pools, which are numbered by their rank.

    A pool that only loses part of its data gets a stand-in for the rest. Stand-ins are
    numbered on from the last rank.

    Attributes
    ----------
    group, rank
        Those of each entry of the omissions.
    stand_in_ranks, stand_in_noise, stand_in_values
        The pool of each stand-in, and what remains of it.
    """

    def __init__(
        self,
        pools: Pools,
        order: IndexArray,
        values: FloatArray,
        omissions: Omissions,
    ) -> None:
        self._sizes, self._count = np.diff(omissions.start), order.size
        self._data_count, point = len(values), omissions.point
        self.group = np.repeat(np.arange(self._sizes.size), self._sizes)
        self.rank = np.argsort(order)[pools.pool_of[point]]
        keys, part = np.unique(self.group * order.size + self.rank, return_inverse=True)
        groups, ranks = np.divmod(keys, order.size)
        pool = order[ranks]
        # Only points without noise change their value, and those are never pooled.
        is_gone = np.isnan(omissions.change)
        is_whole = np.bincount(part, is_gone) == np.bincount(pools.pool_of)[pool]
        self._owner = np.full(order.size, -1)
        self._owner[ranks[is_whole]] = groups[is_whole]

        pooled, lost = pools.average(values)[pool], is_gone * pools.shares[point]
        rest = np.maximum(1 - np.bincount(part, lost), np.finfo(float).eps)
        moves = lost * (pooled[part] - values[point]) + np.nan_to_num(omissions.change)
        self._keys, self.stand_in_ranks = keys[~is_whole], ranks[~is_whole]
        self.stand_in_noise = (pools.noise[pool] / rest)[~is_whole]
        self.stand_in_values = (pooled + np.bincount(part, moves) / rest)[~is_whole]

    def entries_to_krige(self, drift: FloatArray, anchors: IndexArray) -> OffsetArray:
        """Return the entries of all groups that are not better kriged anew."""
        sizes, count = self._sizes, self._data_count
        is_served = sizes <= min(
            _LARGEST_SHARE * count, (_LARGEST_SQUARE * count) ** 0.5
        )
        owners = self._owner[anchors] + 1  # 0 for those that no group takes
        hold = share_without(drift[anchors], owners, sizes.size + 1)[1:]
        return np.flatnonzero((is_served & (hold >= _LEAST_HOLD))[self.group])

    def is_gone(
        self, groups: OffsetArray, cells: OffsetArray, ranks: IndexArray
    ) -> BoolArray:
        """Tell which data are gone for the cells, each of which serves a group."""
        return self._owner[ranks] == groups[cells]

    def with_stand_ins(self, groups: OffsetArray, members: Pattern) -> Pattern:
        """Replace, in each cell's neighbourhood, the pools that its group has cut."""
        if not self._keys.size:
            return members
        indptr, ranks = members
        keys = np.repeat(groups, np.diff(indptr)) * self._count + ranks
        place = np.searchsorted(self._keys, keys).clip(max=self._keys.size - 1)
        ranks = np.where(self._keys[place] == keys, self._count + place, ranks)
        return Pattern(indptr, ranks.astype(np.int32))
