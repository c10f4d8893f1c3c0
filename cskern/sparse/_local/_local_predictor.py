"""Kriging from neighbourhoods, blended so that maps have no seams.

Each cell's prediction is the best linear unbiased one from its neighbourhood, so its
variance is a true error variance. A blend of predictions errs no more than the same
blend of their variances says.
"""

import math
from collections.abc import Callable
from concurrent.futures import Executor
from functools import cached_property, partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from cskern._utils._executor import MAX_TASKS, WorkerCache, executor_map
from cskern._utils._memory import require_memory
from cskern._utils._threads import (
    parallel_map,
    progress_bar,
    single_blas_thread,
    spans,
)
from cskern._utils._types import FloatArray, OffsetArray
from cskern.sparse._block_targets import BlockTargets, Targets, centres_of
from cskern.sparse._cholesky._global_solver import GlobalSolver
from cskern.sparse._duplicates import coincidences, shared_nuggets
from cskern.sparse._ill_conditioning import (
    JITTERS,
    PivotError,
    not_positive_definite,
    warn_if_sensitive,
    warn_of_jitter,
)
from cskern.sparse._local._cell_kriging import CellKriging
from cskern.sparse._local._cells import Cells, Visits, find_cells, home_cells, unblended
from cskern.sparse._local._left_out import LeftOut
from cskern.sparse._local._neighbourhoods import Neighbourhoods
from cskern.sparse._local._ordering import CoarseToFine
from cskern.sparse._local._pooling import Pools
from cskern.sparse._local._vecchia_factor import drift_weights
from cskern.sparse._search._kd_tree import KdTree
from cskern.sparse._search._neighbours import NeighbourSearch, Pattern
from cskern.sparse._solver import KrigingData, Omissions, Predictor

# Targets are kriged in tiles of so many, or of so many results if those are fewer.
_TILE_TARGETS, _TILE_RESULTS = 2**17, 2**23
# A thread's task has this many visits; with default sizes, a cell costs as much as 100.
_TASK_VISITS, _CELL_VISITS = 8192, 100
_TARGETS_PER_WORKER_TASK = 2**14
# The excess variance is sampled at so many targets, against the global solver for so
# many data. With more data, fewer targets get so much larger neighbourhoods.
_EXACT_SAMPLE, _MOST_EXACT = 1000, 7000
_SAMPLE, _ENLARGED = 200, 4.0
# A block shares its cell's neighbourhood if it lies within this share of the distance
# from the cell's centre to the last of the nearest data.
_SHARED_REACH = 0.8


class _Sources(NamedTuple):
    """What neighbourhoods are drawn from, and the datum that each row is named by."""

    points: FloatArray
    noise: FloatArray
    columns: FloatArray
    datum_of: OffsetArray


class _Tile(NamedTuple):
    """Results at some targets, and how near to singular their systems came."""

    means: FloatArray
    variances: FloatArray
    jitter: float
    sensitivity: float


class LocalPredictor(Predictor):
    """Kriges each target from the ``nearest`` data, and from others at all scales.

    A solution is just the values. Inside, data are pooled and numbered by their rank.
    """

    def __init__(
        self, data: KrigingData, nearest: int, conditioning: int, regularise: bool
    ) -> None:
        self.data, self._nearest, self._regularise = data, nearest, regularise
        self._conditioning = conditioning
        self._pools = pools = Pools(data)
        self._ordering = CoarseToFine(data.covariance, data.points[pools.first])
        self._datum_of = pools.first[self._ordering.order]
        self._points = data.points[self._datum_of]
        self._drift = data.drift[self._datum_of]
        self._noise = pools.noise[self._ordering.order]
        # Neither a sphere's radius nor a constant coordinate is a dimension to fill.
        dim = np.count_nonzero(np.ptp(self._points, axis=0))
        dim -= data.covariance.model.latlon
        self._neighbourhoods = Neighbourhoods(
            self._ordering, self._drift, nearest, max(int(dim), 1)
        )

    def solve(self, values: FloatArray) -> FloatArray:
        return values

    def coefficients(self, solution: FloatArray) -> FloatArray:
        return self._drift_weights @ solution

    @cached_property
    def _drift_weights(self) -> FloatArray:
        is_exact = len(self._points) <= self._nearest
        conditioning = self._nearest if is_exact else self._conditioning
        return drift_weights(self.data, conditioning, self._regularise)

    def predict(
        self,
        solution: FloatArray,
        targets: Targets,
        drift: FloatArray,
        with_variance: bool,
        progress: bool = False,
        executor: Executor | None = None,
        task_size: int | None = None,
    ) -> tuple[FloatArray, FloatArray | None]:
        columns, count = self._columns(solution), len(targets)
        size = min(_TILE_TARGETS, max(1, _TILE_RESULTS // columns.shape[1]))
        if executor is not None:
            wanted = task_size or _TARGETS_PER_WORKER_TASK
            size = min(size, max(wanted, math.ceil(count / MAX_TASKS)))
        order = self._spatial_order(centres_of(targets), size)
        pieces = [order[start:stop] for start, stop in spans(count, size)]
        with progress_bar(progress, count, "kriging") as bar:
            if executor is None:
                krige = partial(self._krige, columns, with_variance, report=bar.update)
                tiles = [krige(targets[piece], drift[piece]) for piece in pieces]
            else:
                task = partial(_krige_tile, self._worker_cache, columns, with_variance)
                items = [(targets[piece], drift[piece]) for piece in pieces]
                tiles = executor_map(
                    executor, task, items, lambda item: bar.update(len(item[0]))
                )
        means, variances = self._join(tiles, order, solution)
        if with_variance:
            # On a data point the exact value is zero, and rounding has either sign.
            return means, np.maximum(variances, 0.0)
        return means, None

    def cross_validate(
        self, solution: FloatArray, progress: bool = False
    ) -> tuple[FloatArray, FloatArray]:
        columns = self._columns(solution)
        order = self._spatial_order(self._points, _TILE_TARGETS)

        def leave_out(ranks: OffsetArray) -> _Tile:
            def run(kriging: CellKriging, visits: Visits, *out: FloatArray) -> None:
                kriging.leave_out(visits._replace(visitor=ranks[visits.visitor]), *out)

            cells, around = self._cells_of(self._points[ranks])
            return self._blend(self._sources(columns), cells, around, run, bar.update)

        with progress_bar(progress, order.size, "leaving out") as bar:
            pieces = spans(order.size, _TILE_TARGETS)
            tiles = [leave_out(order[start:stop]) for start, stop in pieces]
        by_pool = self._join(tiles, self._ordering.order[order], solution)
        return self._pools.leave_out(solution, *by_pool)

    def leave_groups_out(
        self, solution: FloatArray, omissions: Omissions, progress: bool = False
    ) -> tuple[FloatArray, FloatArray]:
        left_out = LeftOut(self._pools, self._ordering.order, solution, omissions)
        count = len(self._points)
        rows = np.append(np.arange(count), left_out.stand_in_ranks)
        by_rank = self._sources(self._columns(solution))
        sources = _Sources._make(array[rows] for array in by_rank)
        sources.noise[count:] = left_out.stand_in_noise
        sources.columns[count:, -1] = left_out.stand_in_values
        neighbourhoods = self._neighbourhoods

        def krige(entries: OffsetArray) -> _Tile:
            ranks, group = left_out.rank[entries], left_out.group[entries]
            coordinates = self._ordering.coordinates[ranks]
            # A group's targets in one cell share a neighbourhood, around their middle.
            home = home_cells(find_cells(coordinates, neighbourhoods.radius))
            _, first, cell_of = np.unique(group * (home.max() + 1) + home, True, True)
            lowest, highest = coordinates[first], coordinates[first]
            np.minimum.at(lowest, cell_of, coordinates)
            np.maximum.at(highest, cell_of, coordinates)
            cells = unblended((lowest + highest) / 2, cell_of)

            def around(numbers: OffsetArray) -> Pattern:
                groups = group[first[numbers]]
                is_gone = partial(left_out.is_gone, groups)
                members = neighbourhoods.around(cells.centres[numbers], 1.0, is_gone)
                return left_out.with_stand_ins(groups, members)

            run = self._predicting(self._points[ranks], self._drift[ranks], True)
            return self._blend(sources, cells, around, run, bar.update)

        errors, variances = np.full((2, omissions.point.size), np.nan)
        served = left_out.entries_to_krige(self._drift, neighbourhoods.anchors)
        if served.size:
            with progress_bar(progress, served.size, "leaving out") as bar:
                pieces = spans(served.size, _TILE_TARGETS)
                tiles = [krige(served[start:stop]) for start, stop in pieces]
            means, explained = self._join(tiles, served, solution)
            points = omissions.point[served]
            noise = np.broadcast_to(self.data.noise, solution.size)[points]
            errors[served] = solution[points] - means
            variances[served] = self.data.covariance.variance - explained + noise
        return errors, variances

    def excess_variance(self, targets: FloatArray, drift: FloatArray) -> float:
        if len(self._points) <= self._nearest:
            return 0.0
        zeros = np.zeros(len(self.data.points))
        is_small = zeros.size <= _MOST_EXACT
        # Evenly through a spatial order, which is a stratified sample.
        count = min(len(targets), _EXACT_SAMPLE if is_small else _SAMPLE)
        picks = ((np.arange(count) + 0.5) * len(targets) / count).astype(np.int64)
        chosen = self._spatial_order(targets, 2)[picks]
        sample, columns = (targets[chosen], drift[chosen]), self._columns(zeros)
        local = self._krige(columns, True, *sample).variances
        if is_small:
            exact = GlobalSolver().predictor(self.data, self._regularise)
            better = np.asarray(exact.predict(exact.solve(zeros), *sample, True)[1])
        else:
            better = self._krige(columns, True, *sample, _ENLARGED).variances
        covariance = self.data.covariance
        # On a datum without noise both variances are rounding errors.
        known = better <= 1e-10 * (covariance.variance + covariance.nugget)
        excess = np.where(known, 0.0, (local - better) / np.where(known, 1.0, better))
        return max(float(excess.mean()), 0.0)

    def coincidences(self, targets: FloatArray) -> sparse.csr_array:
        data = self.data
        return coincidences(data.covariance, data.points, self._search, targets)

    @cached_property
    def _search(self) -> NeighbourSearch:
        return NeighbourSearch(self.data.points, self.data.covariance.blocks)

    @cached_property
    def _worker_cache(self) -> WorkerCache["LocalPredictor"]:
        settings = self.data, self._nearest, self._conditioning, self._regularise
        return WorkerCache(partial(LocalPredictor, *settings), self)

    def _columns(self, values: FloatArray) -> FloatArray:
        pooled = self._pools.average(values)[self._ordering.order]
        return np.ascontiguousarray(np.column_stack([self._drift, pooled]))

    def _spatial_order(self, targets: FloatArray, tile: int) -> OffsetArray:
        """Bring neighbours together, so that few cells lie in more than one tile."""
        if len(targets) <= tile:
            return np.arange(len(targets))
        tree = KdTree(self._ordering.search_coordinates(targets), None, tile // 4)
        return np.asarray(tree.order, dtype=np.int64)

    def _join(
        self, tiles: list[_Tile], order: Any, values: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """Return the tiles' results in the targets' own order, and give any warning."""
        means, variances, jitters, sensitivities = zip(*tiles, strict=True)
        if max(jitters):
            warn_of_jitter(self.data.covariance, max(jitters))
        else:
            warn_if_sensitive(max(sensitivities), values)
        place = np.argsort(order)
        joined = np.concatenate(means)[place].reshape(place.size, *values.shape[1:])
        return joined, np.concatenate(variances)[place]

    def _krige(
        self,
        columns: FloatArray,
        with_variance: bool,
        targets: Targets,
        drift: FloatArray,
        enlarged: float = 1.0,
        report: Callable[[float], object] = float,
    ) -> _Tile:
        covariance, shared = self.data.covariance, None
        if isinstance(targets, BlockTargets):
            cells, around = self._cells_of_blocks(targets.points)
            sills, targets = targets.variances, targets.points.reshape(len(targets), -1)
        else:
            cells, around = self._cells_of(targets, enlarged)
            sills = np.full(len(targets), covariance.variance + covariance.nugget)
            if self.data.exact and covariance.nugget:
                ones = self.coincidences(targets)
                shared = shared_nuggets(ones, covariance.nugget, sills)
                shared = shared[:, self._datum_of]
        run = self._predicting(targets, drift, with_variance, shared)
        tile = self._blend(self._sources(columns), cells, around, run, report, enlarged)
        return tile._replace(variances=sills - tile.variances)

    def _predicting(
        self,
        targets: FloatArray,
        drift: FloatArray,
        with_variance: bool,
        shared: sparse.csr_array | None = None,
    ) -> Callable[..., None]:
        """Return the ``run`` of `_blend` for means, and the variances explained."""
        drift = np.ascontiguousarray(drift)
        if shared is None:
            shared = sparse.csr_array((len(targets), len(self._points)))
        shared.indptr = shared.indptr.astype(np.int64)  # once, and not in each task

        def run(kriging: CellKriging, visits: Visits, *out: FloatArray) -> None:
            explained = out[1] if with_variance else None
            kriging.predict(visits, targets, drift, shared, out[0], explained)

        return run

    def _sources(self, columns: FloatArray) -> _Sources:
        return _Sources(self._points, self._noise, columns, self._datum_of)

    def _cells_of(
        self, targets: FloatArray, enlarged: float = 1.0
    ) -> tuple[Cells, Callable[[OffsetArray], Pattern]]:
        """Return the targets' cells, and the way to some of their neighbourhoods."""
        coordinates = self._ordering.search_coordinates(targets)
        cells = find_cells(coordinates, self._neighbourhoods.radius)
        around = self._neighbourhoods.around
        return cells, lambda numbers: around(cells.centres[numbers], enlarged)

    def _cells_of_blocks(
        self, blocks: FloatArray
    ) -> tuple[Cells, Callable[[OffsetArray], Pattern]]:
        """Do as `_cells_of`, with one cell for a block: its own, if it is large."""
        neighbourhoods = self._neighbourhoods
        blocks = self._ordering.search_coordinates(blocks)
        middles = blocks.mean(axis=1)
        shared = find_cells(middles, neighbourhoods.radius)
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

    def _blend(
        self,
        sources: _Sources,
        cells: Cells,
        around: Callable[[OffsetArray], Pattern],
        run: Callable[..., None],
        report: Callable[[float], object],
        enlarged: float = 1.0,
    ) -> _Tile:
        """Have ``run`` fill in the visits' results, and average them by target."""
        covariance, terms = self.data.covariance, self._drift.shape[1]
        points, noise, columns, datum_of = sources
        visits = cells.cell.size
        means, variances = (
            np.empty((visits, columns.shape[1] - terms)),
            np.zeros(visits),
        )
        jitters = JITTERS if self._regularise else ()

        def krige_cells(span: tuple[int, int]) -> tuple[float, float]:
            part = slice(*span)
            numbers, starts = np.unique(cells.cell[part], return_index=True)
            members = around(numbers)
            data = points, noise, columns, terms
            kriging = CellKriging(covariance, *data, jitters, _largest(members))
            starts = np.append(starts, span[1] - span[0])
            try:
                run(
                    kriging,
                    Visits(members, starts, cells.target[part]),
                    means[part],
                    variances[part],
                )
            except PivotError as error:
                point = datum_of[error.args[0]]
                raise not_positive_definite(
                    covariance, self.data.noise, self._regularise, point
                ) from None
            return kriging.jitter, kriging.sensitivity

        larger = max(enlarged * self._nearest / 100, 1.0)
        cost = np.arange(visits) + _CELL_VISITS * larger * cells.cell
        cuts = np.flatnonzero(np.diff(cost // _TASK_VISITS, prepend=-1, append=-1))
        with single_blas_thread():
            found = parallel_map(
                krige_cells,
                pairwise(cuts.tolist()),
                lambda span: report(cells.weight[slice(*span)].sum() * (1 - 1e-9)),
            )
        blend = sparse.csr_array((cells.weight, (cells.target, np.arange(visits))))
        return _Tile(blend @ means, blend @ variances, *np.max(found, axis=0))


def _largest(neighbourhoods: Pattern) -> int:
    """Return the size of the largest neighbourhood, unless its matrix cannot fit."""
    size = int(np.diff(neighbourhoods.indptr).max())
    require_memory(
        8.0 * size**2,
        f"A neighbourhood of {size:,} points",
        "Give cskern.LocalSolver fewer neighbours.",
    )
    return size


def _krige_tile(
    predictor: WorkerCache[LocalPredictor],
    columns: FloatArray,
    with_variance: bool,
    targets: tuple[Targets, FloatArray],
) -> _Tile:
    return predictor.get()._krige(columns, with_variance, *targets)
