"""Krige targets from the neighbourhoods of their cells, and blend the results.

Each cell's prediction is the best linear unbiased one from its neighbourhood, so its
variance is a true error variance. A blend of predictions errs no more than the same
blend of their variances says.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import sparse

from cskern._utils._memory import require_memory
from cskern._utils._threads import parallel_map, single_blas_thread
from cskern._utils._types import FloatArray, OffsetArray
from cskern.sparse._block_targets import BlockTargets, Targets, centres_of
from cskern.sparse._covariance import PairCovariance
from cskern.sparse._duplicates import SamePlace, shared_nuggets
from cskern.sparse._ill_conditioning import (
    JITTERS,
    PivotError,
    not_positive_definite,
    warn_if_sensitive,
    warn_of_jitter,
)
from cskern.sparse._local._cell_kriging import CellKriging
from cskern.sparse._local._cells import Cells, Visits, home_cells, unblended
from cskern.sparse._local._neighbourhoods import Neighbourhoods
from cskern.sparse._search._neighbours import Pattern
from cskern.sparse._solver import PortablePredictor, Region

# Targets are kriged in tiles of so many, or of so many results if those are fewer.
TILE_TARGETS, _TILE_RESULTS = 2**17, 2**23
# A thread's task has this many visits; with default sizes, a cell costs as much as 100.
_TASK_VISITS, _CELL_VISITS = 8192, 100
# A block shares its cell's neighbourhood if it lies within this share of the distance
# from the cell's centre to the last of the nearest data.
_SHARED_REACH = 0.8

# Gives the neighbourhoods of the cells with some numbers.
Around = Callable[[OffsetArray], Pattern]


class Tile(NamedTuple):
    """Results at some targets, and how near to singular their systems came."""

    means: FloatArray
    variances: FloatArray
    jitter: float
    sensitivity: float


@dataclass(frozen=True, eq=False)
class Blender(PortablePredictor):
    """Pooled data with their values, by rank: all of them, or those of a region.

    ``columns`` holds the drift's ``terms`` and then the sets of values, and
    ``datum_of`` the number by which a message names each row. In exact kriging with a
    nugget, ``same_place`` finds the rows whose nugget a target shares.
    """

    covariance: PairCovariance
    regularise: bool
    neighbourhoods: Neighbourhoods
    terms: int
    points: FloatArray
    noise: FloatArray
    columns: FloatArray
    datum_of: OffsetArray
    same_place: SamePlace | None

    def rows(self, ranks: OffsetArray) -> Self:
        """Return a copy with other rows, which the neighbourhoods must then suit."""
        names = "points", "noise", "columns", "datum_of"
        return replace(self, **{name: getattr(self, name)[ranks] for name in names})

    def excerpt(self, region: Region) -> Self:
        ranks, neighbourhoods = self.neighbourhoods.excerpt(region)
        part = self.rows(ranks)
        same_place = self.same_place and self.same_place.among(part.points)
        return replace(part, neighbourhoods=neighbourhoods, same_place=same_place)

    def predict(
        self, targets: Targets, drift: FloatArray, with_variance: bool
    ) -> tuple[FloatArray, FloatArray | None]:
        tiles = self.tiles_of(targets)
        found = [self.krige(targets[t], drift[t], with_variance) for t in tiles]
        means, variances = self.join(found, tiles)
        return means[:, 0], variances if with_variance else None

    def tiles_of(self, targets: Targets, size: int | None = None) -> list[OffsetArray]:
        """Cut the targets into compact sets, so that few cells lie in more than one."""
        most = min(TILE_TARGETS, max(1, _TILE_RESULTS // self.columns.shape[1]))
        size, tiles = size or most, []
        coordinates = self.neighbourhoods.search_coordinates(centres_of(targets)).T
        pending = [np.arange(len(targets))]
        while pending:
            chosen = pending.pop()
            if (count := math.ceil(chosen.size / size)) <= 1:
                tiles.append(chosen)
                continue
            along = max((axis[chosen] for axis in coordinates), key=np.ptp)
            cut = chosen.size * (count // 2) // count
            pending += np.split(chosen[np.argpartition(along, cut)], [cut])[::-1]
        return tiles

    def krige(
        self,
        targets: Targets,
        drift: FloatArray,
        with_variance: bool,
        enlarged: float = 1.0,
        report: Callable[[float], object] = float,
    ) -> Tile:
        """Krige one tile, from neighbourhoods that may be ``enlarged``."""
        covariance, shared = self.covariance, None
        if isinstance(targets, BlockTargets):
            cells, around = self._cells_of_blocks(targets.points)
            sills, targets = targets.variances, targets.points.reshape(len(targets), -1)
        else:
            cells, around = self.cells_of(targets, enlarged)
            sills = np.full(len(targets), covariance.variance + covariance.nugget)
            if self.same_place is not None:
                ones = self.same_place.pairs(targets)
                shared = shared_nuggets(ones, covariance.nugget, sills, self.noise)
        run = self.predicting(targets, drift, with_variance, shared)
        tile = self.blend(cells, around, run, report, enlarged)
        # On a data point the exact value is zero, and rounding has either sign.
        return tile._replace(variances=np.maximum(sills - tile.variances, 0.0))

    def predicting(
        self,
        targets: FloatArray,
        drift: FloatArray,
        with_variance: bool,
        shared: sparse.csr_array | None = None,
    ) -> Callable[..., None]:
        """Return the ``run`` of `blend` for means, and the variances explained."""
        drift = np.ascontiguousarray(drift)
        if shared is None:
            shared = sparse.csr_array((len(targets), len(self.points)))
        shared.indptr = shared.indptr.astype(np.int64)  # once, and not in each task

        def run(kriging: CellKriging, visits: Visits, *out: FloatArray) -> None:
            explained = out[1] if with_variance else None
            kriging.predict(visits, targets, drift, shared, out[0], explained)

        return run

    def cells_of(
        self, targets: FloatArray, enlarged: float = 1.0
    ) -> tuple[Cells, Around]:
        """Return the targets' cells, and the way to some of their neighbourhoods."""
        neighbourhoods = self.neighbourhoods
        cells = neighbourhoods.cells(neighbourhoods.search_coordinates(targets))
        around = neighbourhoods.around
        return cells, lambda numbers: around(cells.centres[numbers], enlarged)

    def _cells_of_blocks(self, blocks: FloatArray) -> tuple[Cells, Around]:
        """Do as `cells_of`, with one cell for a block: its own, if it is large."""
        neighbourhoods = self.neighbourhoods
        blocks = neighbourhoods.search_coordinates(blocks)
        middles = blocks.mean(axis=1)
        shared = neighbourhoods.cells(middles)
        home, count = home_cells(shared), len(shared.centres)
        reach = np.linalg.norm(blocks - shared.centres[home, None], axis=2).max(axis=1)
        is_large = reach > _SHARED_REACH * neighbourhoods.radius(shared.centres)[home]
        home[is_large] = count + np.flatnonzero(is_large)
        used, cell_of = np.unique(home, return_inverse=True)
        cells = unblended(np.vstack([shared.centres, middles])[used], cell_of)

        def around(numbers: OffsetArray) -> Pattern:
            members = neighbourhoods.around(cells.centres[numbers])
            if (large := np.flatnonzero(used[numbers] >= count)).size:
                points = blocks[used[numbers[large]] - count]
                return neighbourhoods.covering(members, large, points)
            return members

        return cells, around

    def blend(
        self,
        cells: Cells,
        around: Around,
        run: Callable[..., None],
        report: Callable[[float], object],
        enlarged: float = 1.0,
    ) -> Tile:
        """Have ``run`` fill in the visits' results, and average them by target."""
        visits, sets = cells.cell.size, self.columns.shape[1] - self.terms
        means, variances = np.empty((visits, sets)), np.zeros(visits)
        data = self.covariance, self.points, self.noise, self.columns, self.terms
        jitters = JITTERS if self.regularise else ()

        def krige_cells(span: tuple[int, int]) -> tuple[float, float]:
            part = slice(*span)
            numbers, starts = np.unique(cells.cell[part], return_index=True)
            members, starts = around(numbers), np.append(starts, span[1] - span[0])
            kriging = CellKriging(*data, jitters, _largest(members))
            here = Visits(members, starts, cells.target[part])
            try:
                run(kriging, here, means[part], variances[part])
            except PivotError as error:
                point = self.datum_of[error.args[0]]
                raise not_positive_definite(
                    self.covariance, self.noise, self.regularise, point
                ) from None
            return kriging.jitter, kriging.sensitivity

        larger = max(enlarged * self.neighbourhoods.nearest / 100, 1.0)
        cost = np.arange(visits) + _CELL_VISITS * larger * cells.cell
        cuts = np.flatnonzero(np.diff(cost // _TASK_VISITS, prepend=-1, append=-1))
        with single_blas_thread():
            found = parallel_map(
                krige_cells,
                pairwise(cuts.tolist()),
                lambda span: report(cells.weight[slice(*span)].sum() * (1 - 1e-9)),
            )
        blend = sparse.csr_array((cells.weight, (cells.target, np.arange(visits))))
        return Tile(blend @ means, blend @ variances, *np.max(found, axis=0))

    def join(
        self, found: Sequence[Tile], tiles: Sequence[Any]
    ) -> tuple[FloatArray, FloatArray]:
        """Return the tiles' results in the targets' own order, and give any warning."""
        if jitter := max(tile.jitter for tile in found):
            warn_of_jitter(self.covariance, jitter)
        else:
            sensitivity = max(tile.sensitivity for tile in found)
            warn_if_sensitive(sensitivity, self.columns[:, self.terms :])
        count = sum(len(tile) for tile in tiles)
        means, variances = np.empty((count, found[0].means.shape[1])), np.empty(count)
        for chosen, tile in zip(tiles, found, strict=True):
            means[chosen], variances[chosen] = tile.means, tile.variances
        return means, variances


def _largest(neighbourhoods: Pattern) -> int:
    """Return the size of the largest neighbourhood, unless its matrix cannot fit."""
    size = int(np.diff(neighbourhoods.indptr).max())
    require_memory(
        8.0 * size**2,
        f"A neighbourhood of {size:,} points",
        "Give cskern.LocalSolver fewer neighbours.",
    )
    return size
