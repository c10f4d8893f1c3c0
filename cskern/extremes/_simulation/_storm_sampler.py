"""Feed the compiled sweep with storms, which are drawn in batches."""

from collections.abc import Iterator, Sequence

import numpy as np

from cskern._utils._types import FloatArray
from cskern.extremes._simulation._spectral_factors import Draw, FactorKind
from cskern.extremes._simulation._storm_sweep import StormSweep
from cskern.sparse._search._kd_tree import KdTree

# Visits of a site or a box between two checks for Ctrl-C.
_BUDGET = 2**22


class StormSampler:
    """Draws fields at the points of a tree."""

    def __init__(
        self, draw: Draw, profiles: Sequence[FloatArray], tree: KdTree
    ) -> None:
        self.draw, self.tree = draw, tree
        self.profiles = np.concatenate([np.empty((0, 2)), *profiles])
        self.profile_starts = np.cumsum([0, *map(len, profiles)], dtype=np.int64)
        self.block_size = max(1, 2**15 // tree.size)

    def run(self, fields: FloatArray, rng: np.random.Generator) -> Iterator[int]:
        sweep = StormSweep(self.tree, fields, self.profiles, self.profile_starts, rng)
        # One storm for each site is needed on average.
        batch = min(fields.size + 16, 2**16 // self.tree.dim**2)
        while (before := sweep.sites_done) < fields.size:
            if sweep.needs_storms:
                self._load(sweep, max(batch, 16), rng)
            sweep.advance(_BUDGET)
            yield sweep.sites_done - before

    def _load(self, sweep: StormSweep, count: int, rng: np.random.Generator) -> None:
        # Balls come first, as they are the cheapest way to a zero.
        factors = sorted(self.draw(count, rng), key=lambda factor: factor.kind)
        dim = self.tree.dim
        affine = np.zeros((count, len(factors), dim, dim + 1))
        tables = np.zeros(count, dtype=np.int64)
        for index, factor in enumerate(factors):
            rank = factor.offset.shape[1]
            affine[:, index, :rank, :dim] = factor.frame
            affine[:, index, :rank, dim] = factor.offset
            if factor.kind == FactorKind.PROFILE:
                tables[:] = factor.table
        sweep.load(
            np.array([factor.kind for factor in factors], dtype=np.int32),
            np.array([factor.offset.shape[1] for factor in factors], dtype=np.int32),
            affine,
            np.column_stack([factor.size for factor in factors]),
            tables,
        )
