"""The covariances between scattered points and the cells of a torus."""

import math
from collections.abc import Iterable
from itertools import chain
from typing import Any

import numpy as np
from scipy import sparse

from cskern._utils._memory import entries_to_keep, require_memory
from cskern._utils._threads import parallel_map, spans
from cskern._utils._types import FloatArray
from cskern.fields._circulant._embedding import Radial, Torus

# A block's product has a result of the torus's size, so blocks must not be small.
# Their entries are computed in slabs that stay in cache.
_BLOCK_ENTRIES = 2**23
_SLAB_ENTRIES = 2**16


class CrossCovariance:
    """The matrix B of points (rows) and cells (columns), in sparse blocks of rows.

    The points lie within the box of the torus's lattice, or beside it in dimensions
    that the lattice does not span. Every row is one stencil, moved to its point's cell.
    """

    def __init__(self, torus: Torus, radial: Radial, points: FloatArray) -> None:
        self.torus, self.radial = torus, radial
        lattice, margin = torus.lattice, np.add(torus.halo, 1)
        index = np.floor(lattice.locate(points))
        self.cell = np.clip(index, 0, np.add(lattice.shape, -1)).astype(np.int64)
        self.within = points - lattice.origin - self.cell @ lattice.steps
        extent = tuple(np.add(lattice.shape, 2 * margin))
        require_memory(
            (24.0 + 16 * len(extent)) * math.prod(map(float, extent)),
            f"Conditioning a grid of shape {lattice.shape} on data between its nodes",
            f"The support spans {torus.halo} cells: shorten it, use a coarser grid, or "
            "move the data to the nodes.",
        )
        # Cells are numbered in the lattice with a margin all round, and then wrapped.
        cells = np.ix_(*map(np.arange, -margin, lattice.shape + margin))
        self.wrapped = np.ravel_multi_index(cells, torus.periods, "wrap").ravel()
        self.start = np.ravel_multi_index(tuple(self.cell.T), extent)
        corners = np.indices((2,) * len(extent)).reshape(len(extent), -1) - 0.5
        radius = radial.reach * (1 + 1e-9) + lattice.lengths(tuple(corners)).max()
        from_centre = np.ix_(*(np.arange(-m, m + 1) - 0.5 for m in margin))
        stencil = np.nonzero(lattice.lengths(from_centre) <= radius)
        self.shift = np.ravel_multi_index(stencil, extent)
        self.lags = lattice.steps.T @ (np.array(stencil) - margin[:, None])
        # Neighbours in consecutive rows meet the same cells, which are then in cache.
        order = np.argsort(self.start, kind="stable")
        rows = max(1, _BLOCK_ENTRIES // self.shift.size)
        self.groups = [order[start:stop] for start, stop in spans(len(order), rows)]
        kept = int(entries_to_keep() // (rows * self.shift.size))
        self.blocks = parallel_map(self._block, self.groups[:kept])

    def _block(self, members: Any) -> sparse.csr_array:
        shape = (members.size, self.shift.size)
        kind = np.int32 if max(self.torus.size, math.prod(shape)) < 2**31 else np.int64
        values, columns = np.empty(shape), np.empty(shape, dtype=kind)
        for rows in spans(shape[0], max(1, _SLAB_ENTRIES // shape[1])):
            chosen = members[slice(*rows)]
            for first, end in spans(shape[1], _SLAB_ENTRIES):
                slab = slice(*rows), slice(first, end)
                gaps = self.lags[:, None, first:end] - self.within[chosen].T[..., None]
                r = np.sqrt(np.einsum("ijk,ijk->jk", gaps, gaps))
                values[slab] = self.radial.evaluate(r)
                cells = self.start[chosen, None] + self.shift[first:end]
                columns[slab] = self.wrapped[cells]
        # On a short torus a cell comes up twice in a row; products add the two.
        starts = np.arange(shape[0] + 1, dtype=kind) * shape[1]
        entries = values.ravel(), columns.ravel(), starts
        return sparse.csr_array(entries, shape=(shape[0], self.torus.size))

    def _pieces(self) -> Iterable[tuple[Any, sparse.csr_array]]:
        blocks = chain(self.blocks, map(self._block, self.groups[len(self.blocks) :]))
        return zip(self.groups, blocks, strict=True)

    def gather(self, fields: FloatArray) -> FloatArray:
        """Return B times each of the fields (draws, *periods)."""
        columns = np.ascontiguousarray(fields.reshape(len(fields), -1).T)
        values = np.empty((len(fields), len(self.cell)))
        for members, block in self._pieces():
            values[:, members] = (block @ columns).T
        return values

    def spread(self, values: FloatArray) -> FloatArray:
        """Return B' times each row of values (draws, points)."""
        columns = sum(block.T @ values.T[members] for members, block in self._pieces())
        return np.transpose(columns).reshape(len(values), *self.torus.periods)
