"""Choose between circulant embedding and the sparse factor, and set the choice up.

The choice never depends on free memory or threads, since it decides what a seed gives.
"""

import math
from typing import Literal

import gstools as gs
import numpy as np
from numpy.linalg import LinAlgError

from cskern._utils._positions import all_points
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
    method: Method, covariance: PairCovariance, layout: Layout, progress: bool
) -> LinearSampler:
    """Return a sampler of the layout's positions, followed by its extra points."""
    model = covariance.model
    if covariance.variance == 0:
        return ZeroSampler(layout.size + layout.extra.shape[1])
    euclidean = covariance.is_euclidean and not model.latlon and covariance.is_compact
    if method != "sparse" and euclidean and layout.lattice is not None:
        grid = _Grid(model, layout, layout.lattice)
        if sampler := grid.sampler(forced=method == "circulant"):
            return sampler
    elif method == "circulant" and layout.size > 1:
        fault = "these positions are uneven" if euclidean else "this one is on a sphere"
        raise ValueError(
            f"Circulant embedding needs a regular grid in Euclidean space, but "
            f'{fault}. Use the generator "SparseCholesky", or "Exact", which chooses.'
        )
    pos = layout.points()
    covariance = pair_covariance(model, near=pos)
    return FactorSampler(covariance, covariance.embed(pos), progress)


class _Grid:
    """A regular grid and extra points, in the coordinates of an isotropic model.

    ``extra`` has each extra point's index among the nodes and the ``off_grid`` points.
    """

    def __init__(self, model: gs.CovModel, layout: Layout, lattice: Lattice) -> None:
        steps = pair_covariance(model).embed(lattice.steps.T)
        self.covariance = covariance = pair_covariance(model, lattice.origin[:, None])
        origin = covariance.embed(lattice.origin[:, None])[0]
        self.lattice = Lattice(origin, steps, lattice.shape)
        self.radial = Radial(covariance, covariance.blocks[0].reach)
        self.extra = np.empty(0, dtype=np.int64)
        self.off_grid = np.empty((0, origin.size))
        if not layout.extra.size:
            return
        nodes = covariance.embed(all_points(layout.pos))
        points, shape = covariance.embed(layout.extra), lattice.shape
        nearest = np.clip(np.rint(self.lattice.locate(points)), 0, np.add(shape, -1))
        self.extra = np.ravel_multi_index(tuple(nearest.astype(np.int64).T), shape)
        gap = np.linalg.norm(points - nodes[self.extra], axis=1)
        apart = np.flatnonzero(gap > same_place_reach(covariance, nodes)[0])
        # In a random order, the earlier neighbours of a point surround it.
        apart = np.random.default_rng(0).permutation(apart)
        self.extra[apart] = len(nodes) + np.arange(apart.size)
        self.off_grid = points[apart]

    def sampler(self, forced: bool) -> GridSampler | None:
        """Return a sampler on a torus, or None if the sparse factor is cheaper."""
        lattice, box = self.lattice, tuple(map(slice, self.lattice.shape))
        entries = math.inf if forced else _factor_entries(lattice, self.radial.reach)
        if len(self.off_grid):
            return self._with_off_grid_points(entries)
        cells = torus_size(lattice, self.radial.reach)
        if cells > max(4096, 4 ** len(box) * lattice.size):
            for radial in cutoffs(self.radial, lattice):
                size = torus_size(lattice, radial.reach)
                if size < cells / 2 and not _factor_is_cheaper(entries, size):
                    torus = Torus(lattice, radial)
                    if torus.deficit <= _CUTOFF_ROUNDING * self.covariance.variance:
                        return GridSampler(torus, box, self.extra)
            if _factor_is_cheaper(entries, cells):
                return None
        return GridSampler(self._checked_torus(lattice), box, self.extra)

    def _with_off_grid_points(self, entries: float) -> GridSampler | None:
        inner, points = self.lattice, self.off_grid
        # The torus must hold the points as well, so the lattice grows around them.
        index = inner.locate(points)
        before = np.maximum(np.ceil(-index.min(axis=0)), 0.0)
        counts = before + np.maximum(inner.shape, np.ceil(index.max(axis=0)) + 1)
        # With the origin at its corner, map coordinates lose no digits in later sums.
        shape = tuple(map(int, counts))
        lattice = Lattice(np.zeros_like(inner.origin), inner.steps, shape)
        points = points - inner.origin + before @ inner.steps
        cells = torus_size(lattice, self.radial.reach)
        # The points' covariances with the torus take time, but need not be stored.
        cross_entries = len(points) * np.prod(2 * lattice.span(self.radial.reach))
        if (
            _factor_is_cheaper(entries, cells)
            or entries <= min(cross_entries, _LARGE_FACTOR)
            or (len(points) >= inner.size and entries < math.inf)
        ):
            return None
        torus = self._checked_torus(lattice)
        matrix = sparse_covariances(self.covariance, points, points)
        first = before.astype(np.int64)
        box = tuple(map(slice, first, first + inner.shape))
        off_grid = OffGridPoints(torus, self.radial, points, matrix)
        return GridSampler(torus, box, self.extra, off_grid)

    def _checked_torus(self, lattice: Lattice) -> Torus:
        torus = Torus(lattice, self.radial)
        share = torus.deficit / self.covariance.variance
        name, dim = self.covariance.model.name, self.covariance.model.dim
        if math.isnan(share):
            raise ValueError(f"The covariance of {name} is not finite on the grid.")
        if share > ROUNDING:
            raise LinAlgError(
                f"The circulant embedding has negative eigenvalues, worth {share:.1e} "
                f"of the variance. Rounding does not explain that, so {name} is not a "
                f"valid covariance in {dim} dimensions (cskern.diagnose tells more)."
            )
        return torus


def _factor_is_cheaper(entries: float, cells: float) -> bool:
    """Weigh a factor against a torus: by time while it is small, and then by memory."""
    entries_per_cell = 8 if entries <= _LARGE_FACTOR else 2
    return entries <= max(_SMALL_FACTOR, entries_per_cell * cells)


def _factor_entries(lattice: Lattice, reach: float) -> float:
    """Estimate the size of a grid's sparse factor, under nested dissection."""
    shape, width = np.array(lattice.shape, float), np.maximum(lattice.span(reach), 1.0)
    inner_faces = np.zeros(shape.size)
    pieces, entries = 1.0, 0.0
    while True:
        axis = np.argmax(shape / width)
        slabs = shape.prod() * np.minimum(width / shape, 1.0)
        separator, border = slabs[axis], inner_faces @ slabs
        entries += pieces * separator * (separator / 2 + border)
        if shape[axis] <= width[axis]:
            return float(entries)
        shape[axis] = (shape[axis] - width[axis]) / 2
        inner_faces[axis] = 1 + inner_faces[axis] / 2
        pieces *= 2
