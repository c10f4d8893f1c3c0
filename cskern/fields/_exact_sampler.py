"""Choose between circulant embedding and the sparse factor, and set the choice up.

The choice never depends on free memory or threads, since it decides what a seed gives.
"""

import math
from typing import Literal

import numpy as np
from numpy.linalg import LinAlgError

from cskern._utils._types import FloatArray, OffsetArray
from cskern.fields._circulant._embedding import Radial, Torus, cutoffs, torus_size
from cskern.fields._circulant._lattice import Lattice
from cskern.fields._circulant._off_grid import OffGridPoints
from cskern.fields._layout import Layout
from cskern.fields._samplers import (
    FactorSampler,
    GridSampler,
    LinearSampler,
    ZeroSampler,
)
from cskern.sparse._assembly import sparse_covariances
from cskern.sparse._covariance import ROUNDING, PairCovariance, pair_covariance
from cskern.sparse._duplicates import same_place_reach

Method = Literal["auto", "circulant", "sparse"]

# The entries of a factor that is made in a moment, and of one that strains memory.
_SMALL_FACTOR, _LARGE_FACTOR = 2e6, 6e7
# A cut-off is a guess, so it is held to a stricter standard than the model itself.
_CUTOFF_ROUNDING = 1e-13


def exact_sampler(
    covariance: PairCovariance,
    layout: Layout,
    further: FloatArray,
    progress: bool = False,
    method: Method = "auto",
) -> LinearSampler:
    """Return a sampler of the layout's positions, followed by further ones (dim, n)."""
    model = covariance.model
    if covariance.variance == 0:
        return ZeroSampler(layout.size + further.shape[1])
    euclidean = covariance.is_euclidean and not model.latlon
    if method != "sparse" and euclidean and layout.lattice is not None:
        grid = _Grid(covariance, layout, layout.lattice, further)
        if sampler := grid.sampler(forced=method == "circulant"):
            return sampler
    elif method == "circulant" and layout.size > 1:
        fault = "these positions are uneven" if euclidean else "this one is on a sphere"
        raise ValueError(
            f"Circulant embedding needs a regular grid in Euclidean space, but "
            f'{fault}. Use the generator "SparseCholesky", or "Exact", which chooses.'
        )
    pos = np.hstack([layout.points(), further])
    covariance = pair_covariance(model, near=pos)
    return FactorSampler(covariance, covariance.embed(pos), progress)


class _Grid:
    """A regular grid and further points, in the coordinates of an isotropic model."""

    def __init__(
        self,
        covariance: PairCovariance,
        layout: Layout,
        lattice: Lattice,
        further: FloatArray,
    ) -> None:
        steps = pair_covariance(covariance.model).embed(lattice.steps.T)
        self.covariance = pair_covariance(covariance.model, lattice.origin[:, None])
        origin = self.covariance.embed(lattice.origin[:, None])[0]
        self.lattice = Lattice(origin, steps, lattice.shape)
        self.radial = Radial(self.covariance, self.covariance.blocks[0].reach)
        self.further = np.empty(0, dtype=np.int64)
        self.loose = np.empty((0, origin.size))
        if further.size:
            nodes = self.covariance.embed(layout.points())
            self.further, self.loose = self._place(
                self.covariance.embed(further), nodes
            )

    def _place(
        self, points: FloatArray, nodes: FloatArray
    ) -> tuple[OffsetArray, FloatArray]:
        """Return each point's index among nodes and loose points, and the latter."""
        shape = self.lattice.shape
        nearest = np.clip(np.rint(self.lattice.locate(points)[0]), 0, np.add(shape, -1))
        index = np.ravel_multi_index(tuple(nearest.astype(np.int64).T), shape)
        gap = np.linalg.norm(points - nodes[index], axis=1)
        loose = np.flatnonzero(gap > same_place_reach(self.covariance, nodes)[0])
        # In a random order, the earlier neighbours of a point surround it.
        loose = np.random.default_rng(0).permutation(loose)
        index[loose] = len(nodes) + np.arange(loose.size)
        return index, points[loose]

    def sampler(self, forced: bool) -> GridSampler | None:
        """Return a sampler on a torus, or None if the sparse factor is cheaper."""
        entries = math.inf
        if not forced:
            entries = _factor_entries(self.lattice, self.radial.reach)
        if len(self.loose):
            return self._with_loose_points(entries)
        lattice, box = self.lattice, tuple(map(slice, self.lattice.shape))
        cells = torus_size(lattice, self.radial.reach)
        if cells > max(4096, 4 ** len(box) * lattice.size):
            for radial in cutoffs(self.radial, lattice):
                size = torus_size(lattice, radial.reach)
                if size < cells / 2 and not _factor_is_cheaper(entries, size):
                    torus = Torus(lattice, radial)
                    if torus.deficit <= _CUTOFF_ROUNDING * self.covariance.variance:
                        return GridSampler(torus, box, self.further)
            if _factor_is_cheaper(entries, cells):
                return None
        return GridSampler(self._checked_torus(lattice), box, self.further)

    def _with_loose_points(self, entries: float) -> GridSampler | None:
        inner, points = self.lattice, self.loose
        # The torus must hold the points as well, so the lattice grows around them.
        index = inner.locate(points)[0]
        before = [max(0, math.ceil(-low)) for low in index.min(axis=0)]
        shape = tuple(
            lead + max(count, math.ceil(high) + 1)
            for lead, count, high in zip(
                before, inner.shape, index.max(axis=0), strict=True
            )
        )
        # About its corner, map coordinates lose no digits in the sums that follow.
        lattice = Lattice(np.zeros_like(inner.origin), inner.steps, shape)
        points = points - inner.origin + np.array(before, float) @ inner.steps
        cells = torus_size(lattice, self.radial.reach)
        # The points' covariances with the torus take time, but need not be stored.
        coupling = len(points) * np.prod(2 * lattice.span(self.radial.reach))
        if (
            _factor_is_cheaper(entries, cells)
            or entries <= min(coupling, _LARGE_FACTOR)
            or (len(points) >= inner.size and entries < math.inf)
        ):
            return None
        torus = self._checked_torus(lattice)
        matrix = sparse_covariances(self.covariance, points, points)
        box = tuple(map(slice, before, np.add(before, inner.shape)))
        off_grid = OffGridPoints(torus, self.radial, points, matrix)
        return GridSampler(torus, box, self.further, off_grid)

    def _checked_torus(self, lattice: Lattice) -> Torus:
        torus = Torus(lattice, self.radial)
        share = torus.deficit / self.covariance.variance
        model = self.covariance.model
        if math.isnan(share):
            raise ValueError(
                f"The covariance of {model.name} is not finite on the grid."
            )
        if share > ROUNDING:
            raise LinAlgError(
                f"The circulant embedding has negative eigenvalues, worth {share:.1e} "
                f"of the variance. Rounding does not explain that, so {model.name} is "
                f"not a valid covariance in {model.dim} dimensions (cskern.diagnose "
                "tells more)."
            )
        return torus


def _factor_is_cheaper(entries: float, cells: float) -> bool:
    """Weigh a factor against a torus: by time while it is small, and then by memory."""
    entries_per_cell = 8 if entries <= _LARGE_FACTOR else 2
    return entries <= max(_SMALL_FACTOR, entries_per_cell * cells)


def _factor_entries(lattice: Lattice, reach: float) -> float:
    """Estimate the size of a grid's sparse factor, by following its dissection."""
    shape, width = np.array(lattice.shape, float), np.maximum(lattice.span(reach), 1.0)
    inner_faces = np.zeros(shape.size)
    pieces, entries = 1.0, 0.0
    while True:
        axis = np.argmax(shape / width)
        slabs = shape.prod() * np.minimum(width / shape, 1.0)
        own, border = slabs[axis], inner_faces @ slabs
        entries += pieces * own * (own / 2 + border)
        if shape[axis] <= width[axis]:
            return float(entries)
        shape[axis] = (shape[axis] - width[axis]) / 2
        inner_faces[axis] = 1 + inner_faces[axis] / 2
        pieces *= 2
