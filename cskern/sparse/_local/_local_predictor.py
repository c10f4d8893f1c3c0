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
from cskern.sparse._local._cells import Visits, find_cells
from cskern.sparse._local._neighbourhoods import Neighbourhoods
from cskern.sparse._local._ordering import CoarseToFine
from cskern.sparse._local._pooling import Pools
from cskern.sparse._local._vecchia_factor import drift_weights
from cskern.sparse._search._kd_tree import KdTree
from cskern.sparse._search._neighbours import NeighbourSearch, Pattern
from cskern.sparse._solver import KrigingData, Predictor

# Targets are kriged in tiles of so many, or of so many results if those are fewer.
_TILE_TARGETS, _TILE_RESULTS = 2**17, 2**23
# A thread's task has this many visits; with default sizes, a cell costs as much as 100.
_TASK_VISITS, _CELL_VISITS = 8192, 100
_TARGETS_PER_WORKER_TASK = 2**14
# The excess variance is sampled at so many targets, against the global solver for so
# many data. With more data, fewer targets get so much larger neighbourhoods.
_EXACT_SAMPLE, _MOST_EXACT = 1000, 7000
_SAMPLE, _ENLARGED = 200, 4.0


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
        targets: FloatArray,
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
        order = self._spatial_order(targets, size)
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

            return self._blend(columns, self._points[ranks], run, bar.update)

        with progress_bar(progress, order.size, "leaving out") as bar:
            pieces = spans(order.size, _TILE_TARGETS)
            tiles = [leave_out(order[start:stop]) for start, stop in pieces]
        by_pool = self._join(tiles, self._ordering.order[order], solution)
        return self._pools.leave_out(solution, *by_pool)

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
        targets: FloatArray,
        drift: FloatArray,
        enlarged: float = 1.0,
        report: Callable[[float], object] = float,
    ) -> _Tile:
        covariance, drift = self.data.covariance, np.ascontiguousarray(drift)
        sills = np.full(len(targets), covariance.variance + covariance.nugget)
        shared = sparse.csr_array((len(targets), len(self._points)))
        if self.data.exact and covariance.nugget:
            shared = shared_nuggets(
                self.coincidences(targets), covariance.nugget, sills
            )
            shared = shared[:, self._datum_of]
        shared.indptr = shared.indptr.astype(np.int64)  # once, and not in each task

        def run(kriging: CellKriging, visits: Visits, *out: FloatArray) -> None:
            explained = out[1] if with_variance else None
            kriging.predict(visits, targets, drift, shared, out[0], explained)

        tile = self._blend(columns, targets, run, report, enlarged)
        return tile._replace(variances=sills - tile.variances)

    def _blend(
        self,
        columns: FloatArray,
        targets: FloatArray,
        run: Callable[..., None],
        report: Callable[[float], object],
        enlarged: float = 1.0,
    ) -> _Tile:
        """Have ``run`` fill in the visits' results, and average them by target."""
        covariance, terms = self.data.covariance, self._drift.shape[1]
        coordinates = self._ordering.search_coordinates(targets)
        cells = find_cells(coordinates, self._neighbourhoods.radius)
        visits = cells.cell.size
        means, variances = (
            np.empty((visits, columns.shape[1] - terms)),
            np.zeros(visits),
        )
        jitters = JITTERS if self._regularise else ()

        def krige_cells(span: tuple[int, int]) -> tuple[float, float]:
            part = slice(*span)
            numbers, starts = np.unique(cells.cell[part], return_index=True)
            members = self._neighbourhoods.around(cells.centres[numbers], enlarged)
            data = self._points, self._noise, columns, terms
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
                point, noise = self._datum_of[error.args[0]], self.data.noise
                raise not_positive_definite(
                    covariance, noise, self._regularise, point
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
    targets: tuple[FloatArray, FloatArray],
) -> _Tile:
    return predictor.get()._krige(columns, with_variance, *targets)
