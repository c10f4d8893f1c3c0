"""Choose between circulant embedding and the Cholesky factor, and set the choice up.

The choice never depends on free memory or threads, since it decides what a seed gives.
"""

import copy
import math
from typing import Literal

import gstools as gs
import numpy as np
from numpy.linalg import LinAlgError

from cskern._utils._positions import all_points
from cskern._utils._types import FloatArray
from cskern.fields._circulant._embedding import Radial, Torus, cutoffs, torus_size
from cskern.fields._circulant._lattice import Lattice
from cskern.fields._circulant._off_grid import OffGridPoints
from cskern.fields._circulant._padding import effective_reach, padded_torus
from cskern.fields._fourier_series import fourier_series
from cskern.fields._layout import Layout
from cskern.fields._samplers import (
    GridSampler,
    LinearSampler,
    ZeroSampler,
    factor_sampler,
)
from cskern.sparse._assembly import sparse_covariances
from cskern.sparse._covariance import ROUNDING, PairCovariance, pair_covariance
from cskern.sparse._duplicates import same_place_reach

#: "quick" is as "auto", but takes no torus that is slow to find or to draw from.
Method = Literal["auto", "quick", "circulant", "sparse"]

#: The most points for which a dense factor counts as quick.
MOST_DENSE = 10_000
# The entries of a factor that is made in a moment, and of one that strains memory.
_SMALL_FACTOR, _LARGE_FACTOR = 2e6, 6e7
# Padding may always grow to so many cells: if it has to be quick, and otherwise.
_QUICK_TORUS, _LARGEST_TORUS = 2.0**24, 2.0**26
# The terms of a Fourier series that takes a moment, that beats a torus, and the most.
_SHORT_SERIES, _QUICK_SERIES, _LONGEST_SERIES = 2e7, 3e8, 4e9
# A cut-off is a guess, so it is held to a stricter standard than the model itself.
_CUTOFF_ROUNDING = 1e-13


def exact_sampler(
    method: Method, covariance: PairCovariance, layout: Layout, progress: bool
) -> LinearSampler:
    """Return a sampler of the layout's positions, followed by its extra points."""
    if sampler := spectral_sampler(method, covariance, layout):
        return sampler
    try:
        return factor_sampler("global", covariance, layout, progress)
    except MemoryError as error:
        remedy = 'Or pass generator="Sequential", which approximates in little memory.'
        raise MemoryError(f"{error} {remedy}") from None


def spectral_sampler(
    method: Method, covariance: PairCovariance, layout: Layout
) -> LinearSampler | None:
    """Return a sampler that needs no factor, unless the factor is the better way."""
    if covariance.variance == 0:
        return ZeroSampler(layout.count)
    series = None
    if layout.extra.size and (
        (method == "auto" and covariance.lacks_support)
        or (method == "quick" and covariance.is_euclidean)
    ):
        series = fourier_series(covariance, layout)
    # Beyond this, a draw from the dense factor would be far quicker.
    most = max(_SHORT_SERIES, 3 * layout.count**2)
    if series and series.terms <= min(most, _QUICK_SERIES):
        return series
    if sampler := _grid_sampler(method, covariance, layout):
        return sampler
    if series and series.terms <= _LONGEST_SERIES and layout.count > MOST_DENSE:
        return series
    return None


def _grid_sampler(
    method: Method, covariance: PairCovariance, layout: Layout
) -> GridSampler | None:
    euclidean = covariance.is_euclidean and not covariance.model.latlon
    if method != "sparse" and euclidean and layout.lattice is not None:
        grid = _Grid(covariance.model, layout, layout.lattice)
        if covariance.is_compact and method != "quick":
            return grid.sampler(forced=method == "circulant")
        return grid.padded_sampler(method)
    if method == "circulant" and layout.size > 1:
        fault = "these positions are uneven" if euclidean else "this one is on a sphere"
        raise ValueError(
            f"Circulant embedding needs a regular grid in Euclidean space, but "
            f'{fault}. Use the generator "SparseCholesky", or "Exact", which chooses.'
        )
    return None


class _Grid:
    """A regular grid and extra points, in the coordinates of an isotropic model.

    ``extra`` has each extra point's index among the nodes and the ``off_grid`` points.
    """

    def __init__(self, model: gs.CovModel, layout: Layout, lattice: Lattice) -> None:
        steps = pair_covariance(model).embed(lattice.steps.T)
        self.covariance = covariance = pair_covariance(model, lattice.origin[:, None])
        origin = covariance.embed(lattice.origin[:, None])[0]
        self.lattice = Lattice(origin, steps, lattice.shape)
        self.radial = Radial(covariance, effective_reach(covariance))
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
            cells, cross_entries = self._off_grid_cost()
            if (
                _factor_is_cheaper(entries, cells)
                or entries <= min(cross_entries, _LARGE_FACTOR)
                or (len(self.off_grid) >= lattice.size and not forced)
            ):
                return None
            return self._with_off_grid_points()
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

    def padded_sampler(self, method: Method) -> GridSampler | None:
        """Return a sampler on a torus, or None if none within the method's bounds."""
        lattice, box = self.lattice, tuple(map(slice, self.lattice.shape))
        most = self._most_cells(method)
        if len(self.off_grid):
            # Points between the nodes need a covariance that is valid between them.
            if self.radial.reach < math.inf:
                cells, cross_entries = self._off_grid_cost()
                # Each step of the iteration at the points has both of these costs.
                if method == "circulant" or 4 * cells + cross_entries / 8 <= most:
                    return self._with_off_grid_points()
            fault = "falls too slowly for data between the nodes"
        else:
            whole = torus_size(lattice, self.radial.reach)
            variance = self.covariance.variance
            torus = padded_torus(lattice, self.radial, variance, min(most, whole))
            if torus or whole <= most:
                return GridSampler(
                    torus or self._checked_torus(lattice), box, self.extra
                )
            fault = f"has negative eigenvalues with any padding up to {most:,.0f} cells"
        if method == "circulant":
            raise LinAlgError(
                f"The circulant embedding of {self.covariance.model.name} {fault}. "
                'Use the generator "Sequential", or "Exact" for few points.'
            )
        return None

    def _most_cells(self, method: Method) -> float:
        """Return the size beyond which a torus is not worth trying."""
        unpadded = 2.0 ** len(self.lattice.shape) * self.lattice.size
        most = max(_LARGEST_TORUS, 16 * unpadded)
        if method == "quick":
            most = max(_QUICK_TORUS, 4 * unpadded)
        count = self.lattice.size + len(self.off_grid)
        if method == "circulant" or (method == "quick" and count > MOST_DENSE):
            return most
        entries = count**2 / 2
        return min(most, entries / 8) if entries > _SMALL_FACTOR else 0.0

    def _enlarged(self) -> tuple[Lattice, FloatArray]:
        """Return a lattice around all the points, and its steps before the grid."""
        inner = self.lattice
        index = inner.locate(self.off_grid)
        before = np.maximum(np.ceil(-index.min(axis=0)), 0.0)
        counts = before + np.maximum(inner.shape, np.ceil(index.max(axis=0)) + 1)
        # With the origin at its corner, map coordinates lose no digits in later sums.
        shape = tuple(map(int, counts))
        return Lattice(np.zeros_like(inner.origin), inner.steps, shape), before

    def _off_grid_cost(self) -> tuple[float, float]:
        """Return the torus's cells, and how many covariances they have with points."""
        lattice, reach = self._enlarged()[0], self.radial.reach
        stencil = np.prod(2 * lattice.span(reach))
        return torus_size(lattice, reach), len(self.off_grid) * stencil

    def _with_off_grid_points(self) -> GridSampler:
        inner, (lattice, before) = self.lattice, self._enlarged()
        points = self.off_grid - inner.origin + before @ inner.steps
        torus = self._checked_torus(lattice)
        truncated = copy.copy(self.covariance)
        truncated.blocks = (truncated.blocks[0]._replace(reach=self.radial.reach),)
        matrix = sparse_covariances(truncated, points, points)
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
