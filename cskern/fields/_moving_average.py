"""Fields as sums of a convolution root at random places, with Gaussian weights."""

import math
from collections.abc import Sequence

import gstools as gs
import numpy as np
from numpy.random import SeedSequence

from cskern._numerics._special import ball_volume
from cskern._utils._memory import require_memory
from cskern._utils._threads import parallel_map
from cskern._utils._types import FloatArray
from cskern._utils._warnings import ApproximationWarning, warn
from cskern.fields._layout import Layout
from cskern.fields._samplers import FieldSource
from cskern.fields._shot_noise import hashed_normals, sum_kernels
from cskern.models._convolution_roots import section_root
from cskern.models._gstools._support import summands
from cskern.radial._root_functions import ConvolutionRoot, FormulaRoot
from cskern.sparse._covariance import PairCovariance
from cskern.sparse._search._neighbours import row_spans

_POINTS_PER_TASK = 2**13
# Beyond this many cells from the origin, a kernel's place in its cell gets coarse.
_MAX_CELL = 2.0**42
# No sample of a field would show an error of this size in its correlation.
_SILENT_ERROR = 1e-5


def _shape(root: ConvolutionRoot) -> tuple[int, FloatArray, FloatArray]:
    """Return the root as `sum_kernels` takes it: a series, or else linear pieces."""
    if isinstance(root, FormulaRoot):
        return *root._series(), np.empty((0, 2))
    return 0, np.empty(0), root._pieces()


class _Kernels:
    """The sum for one model, in units where each unit cell holds one kernel."""

    def __init__(self, model: gs.CovModel, points: FloatArray, overlap: float) -> None:
        root, dim = section_root(model), points.shape[1]
        self.hidden = root.dim - dim
        self.shape = _shape(root)
        if root.error > _SILENT_ERROR:
            warn(
                f"The convolution root of {model.name} was computed, and its "
                f"correlation is off by up to {root.error:.1g}. For an exact field, "
                'use generator="Exact".',
                ApproximationWarning,
            )
        # A peaked root does its work near its centre, so more of them must overlap.
        count = overlap * root._peakedness()
        share = ball_volume(root.dim) / ball_volume(self.hidden)
        self.radius = (count / share) ** (1 / dim)
        self.amplitude = math.sqrt(model.var / count)
        cells = points * (self.radius / root.support)
        if np.abs(cells).max() > _MAX_CELL:
            raise ValueError(
                f"The positions lie {np.abs(points).max() / root.support / 2:.1e} "
                "supports from the origin, too far to resolve the model. Shift them."
            )
        # The points of a tile, one radius wide, share one list of kernels.
        self.capacity = math.ceil(3 * self.radius + 2) ** dim
        require_memory(
            16.0 * self.capacity * (dim + 4),
            f"A moving average of {count:,.0f} kernels a point in {dim} dimensions",
            'Lower `overlap`, or use the generator "Exact".',
        )
        tile = np.floor(cells / self.radius)
        self.order = np.lexsort(tile.T)
        self.cells = np.ascontiguousarray(cells[self.order])
        first = np.flatnonzero(np.diff(tile[self.order], axis=0).any(axis=1)) + 1
        # Tiles are also cut, so that threads share a crowded one.
        cuts = np.union1d(first, np.arange(0, len(cells), _POINTS_PER_TASK))
        self.tiles = np.append(cuts, len(cells)).astype(np.int64)

    def add_to(self, field: FloatArray, key: int) -> None:
        sums = np.empty(len(self.cells))
        kernel = (self.radius, self.hidden, *self.shape, key)

        def sum_span(span: tuple[int, int]) -> None:
            tiles = self.tiles[span[0] : span[1] + 1]
            sum_kernels(self.cells, tiles, self.capacity, *kernel, sums)

        parallel_map(sum_span, row_spans(self.tiles, _POINTS_PER_TASK))
        field[self.order] += self.amplitude * sums


class MovingAverageSource(FieldSource):
    """Draws in which each value, nugget included, depends on its own point alone."""

    def __init__(
        self, overlap: float, covariance: PairCovariance, layout: Layout, progress: bool
    ) -> None:
        model = covariance.model
        # Not `embed`, whose origin is not promised to be the same for every tile.
        points = model.isometrize(layout.points()).T
        self.width = len(points)
        self.terms = [_Kernels(part, points, overlap) for part in summands(model)]
        # Rounded, so that the last bits of a rotation do not decide the nugget.
        rounded = np.rint(points * (2**20 / (model.len_scale or 1.0))) + 0.0
        self.labels = np.ascontiguousarray(rounded).view(np.int64)

    def draw(self, seeds: Sequence[SeedSequence]) -> FloatArray:
        fields = np.zeros((len(seeds), self.width))
        for seed, field in zip(seeds, fields, strict=True):
            keys = seed.generate_state(len(self.terms), np.uint64)
            for term, key in zip(self.terms, keys, strict=True):
                term.add_to(field, int(key))
        return fields

    def white(self, seed: SeedSequence, count: int) -> FloatArray:
        return hashed_normals(self.labels, int(seed.generate_state(1, np.uint64)[0]))
