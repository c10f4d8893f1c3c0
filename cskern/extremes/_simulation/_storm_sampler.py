"""Feed the compiled sweep with storms, which are drawn in batches."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from numpy.random import Generator

from cskern._utils._types import FloatArray
from cskern.extremes._simulation._spectral_functions import Draw, FactorKind
from cskern.extremes._simulation._storm_sweep import StormSweep
from cskern.sparse._search._kd_tree import KdTree


class StormSampler:
    """Draws fields at the points of a tree."""

    def __init__(self, draw: Draw, profiles: list[FloatArray], tree: KdTree) -> None:
        self.draw, self.tree = draw, tree
        self.profiles = np.concatenate([np.empty((0, 2)), *profiles])
        self.starts = np.cumsum([0, *map(len, profiles)], dtype=np.int64)
        self.block_size = max(1, 2**15 // tree.size)

    def run(self, fields: FloatArray, rng: Generator) -> Iterator[int]:
        # One storm for each site is needed on average.
        batch = max(16, min(fields.size + 16, 2**16 // self.tree.dim**2))
        storms = partial(self._storms, batch, rng)
        sweep = StormSweep(self.tree, fields, self.profiles, self.starts, storms, rng)
        done = 0
        while (before := done) < fields.size:
            done = sweep.advance()
            yield done - before

    def _storms(self, count: int, rng: Generator) -> tuple[np.ndarray, ...]:
        # Balls come first, as they are the cheapest way to a zero.
        factors = sorted(self.draw(count, rng), key=lambda factor: factor.kind)
        dim = self.tree.dim
        affine = np.zeros((count, len(factors), dim, dim + 1))
        tables = np.zeros(count, dtype=np.int64)
        kinds, ranks = np.zeros((2, len(factors)), dtype=np.int32)
        for index, factor in enumerate(factors):
            kinds[index], ranks[index] = factor.kind, factor.offset.shape[1]
            affine[:, index, : ranks[index], :dim] = factor.frame
            affine[:, index, : ranks[index], dim] = factor.offset
            if factor.kind == FactorKind.PROFILE:
                tables[:] = factor.table
        sizes = np.column_stack([factor.size for factor in factors])
        return kinds, ranks, affine, sizes, tables
