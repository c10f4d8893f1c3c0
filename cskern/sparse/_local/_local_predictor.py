"""The local solver's side of kriging: tiles of targets, tasks and cross-validation."""

from concurrent.futures import Executor
from functools import cached_property, partial

import numpy as np
from scipy import sparse

from cskern._utils._executor import executor_map
from cskern._utils._threads import progress_bar, spans
from cskern._utils._types import FloatArray, OffsetArray
from cskern.sparse._block_targets import BlockTargets, Targets, centres_of, points_of
from cskern.sparse._cholesky._global_solver import GlobalSolver
from cskern.sparse._duplicates import SamePlace
from cskern.sparse._local._blending import TILE_TARGETS, Blender, Tile
from cskern.sparse._local._cell_kriging import CellKriging
from cskern.sparse._local._cells import Visits, home_cells, unblended
from cskern.sparse._local._left_out import LeftOut
from cskern.sparse._local._neighbourhoods import Neighbourhoods
from cskern.sparse._local._ordering import CoarseToFine
from cskern.sparse._local._pooling import Pools
from cskern.sparse._local._vecchia_factor import drift_weights
from cskern.sparse._search._kd_tree import KdTree
from cskern.sparse._search._neighbours import Pattern
from cskern.sparse._solver import KrigingData, Omissions, Predictor, Region

_TARGETS_PER_WORKER_TASK = 2**15
# The excess variance is sampled at so many targets, against the global solver for so
# many data. With more data, fewer targets get so much larger neighbourhoods.
_EXACT_SAMPLE, _MOST_EXACT = 1000, 7000
_SAMPLE, _ENLARGED = 200, 4.0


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
        ordering = CoarseToFine(data.covariance, data.points[pools.first])
        self._order, self._datum_of = ordering.order, pools.first[ordering.order]
        self._points = data.points.take(self._datum_of, axis=0)
        self._drift = data.drift.take(self._datum_of, axis=0)
        self._noise = pools.noise[self._order]
        latlon = data.covariance.model.latlon
        self._neighbourhoods = Neighbourhoods(ordering, self._drift, nearest, latlon)
        self._same_place = SamePlace(data.covariance, data.points)
        self._sharing_nuggets = None
        if data.exact and data.covariance.nugget:
            self._sharing_nuggets = self._same_place.among(self._points)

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
        blender = self.portable(solution)
        with progress_bar(progress, len(targets), "kriging") as bar:
            if executor is None:
                tiles = blender.tiles_of(targets)
                krige = partial(blender.krige, report=bar.update)
                found = [krige(targets[t], drift[t], with_variance) for t in tiles]
            else:
                tiles = blender.tiles_of(targets, task_size or _TARGETS_PER_WORKER_TASK)
                found = executor_map(
                    executor,
                    partial(_krige_excerpt, with_variance),
                    tiles,
                    lambda tile: bar.update(tile.size),
                    lambda tile: _with_excerpt(blender, targets[tile], drift[tile]),
                )
        means, variances = blender.join(found, tiles)
        means = means.reshape(len(targets), *solution.shape[1:])
        return means, variances if with_variance else None

    def portable(self, solution: FloatArray) -> Blender:
        pooled = self._pools.average(solution)[self._order]
        return Blender(
            self.data.covariance,
            self._regularise,
            self._neighbourhoods,
            self._drift.shape[1],
            self._points,
            self._noise,
            np.ascontiguousarray(np.column_stack([self._drift, pooled])),
            self._datum_of,
            self._sharing_nuggets,
        )

    def cross_validate(
        self, solution: FloatArray, progress: bool = False
    ) -> tuple[FloatArray, FloatArray]:
        blender = self.portable(solution)

        def leave_out(ranks: OffsetArray) -> Tile:
            def run(kriging: CellKriging, visits: Visits, *out: FloatArray) -> None:
                kriging.leave_out(visits._replace(visitor=ranks[visits.visitor]), *out)

            cells, around = blender.cells_of(self._points[ranks])
            return blender.blend(cells, around, run, bar.update)

        tiles = blender.tiles_of(self._points)
        with progress_bar(progress, len(self._points), "leaving out") as bar:
            found = [leave_out(ranks) for ranks in tiles]
        errors, variances = blender.join(found, [self._order[ranks] for ranks in tiles])
        return self._pools.leave_out(solution, errors[:, 0], variances)

    def leave_groups_out(
        self, solution: FloatArray, omissions: Omissions, progress: bool = False
    ) -> tuple[FloatArray, FloatArray]:
        left_out = LeftOut(self._pools, self._order, solution, omissions)
        count = len(self._points)
        rows = np.append(np.arange(count), left_out.stand_in_ranks)
        blender = self.portable(solution).rows(rows)
        blender.noise[count:] = left_out.stand_in_noise
        blender.columns[count:, -1] = left_out.stand_in_values
        neighbourhoods = self._neighbourhoods

        def krige(entries: OffsetArray) -> Tile:
            ranks, group = left_out.rank[entries], left_out.group[entries]
            coordinates = neighbourhoods.search_coordinates(self._points[ranks])
            # A group's targets in one cell share a neighbourhood, around their middle.
            home = home_cells(neighbourhoods.cells(coordinates))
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

            run = blender.predicting(self._points[ranks], self._drift[ranks], True)
            return blender.blend(cells, around, run, bar.update)

        errors, variances = np.full((2, omissions.point.size), np.nan)
        served = left_out.entries_to_krige(self._drift, neighbourhoods.anchors)
        if served.size:
            with progress_bar(progress, served.size, "leaving out") as bar:
                tiles = [np.arange(*span) for span in spans(served.size, TILE_TARGETS)]
                found = [krige(served[tile]) for tile in tiles]
            means, explained = blender.join(found, tiles)
            points = omissions.point[served]
            noise = np.broadcast_to(self.data.noise, solution.size)[points]
            errors[served] = solution[points] - means[:, 0]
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
        tree = KdTree(self._neighbourhoods.search_coordinates(targets), None, 1)
        chosen = np.asarray(tree.order)[picks]
        sample, blender = (targets[chosen], drift[chosen]), self.portable(zeros)
        local = blender.krige(*sample, True).variances
        if is_small:
            exact = GlobalSolver().predictor(self.data, self._regularise)
            better = np.asarray(exact.predict(exact.solve(zeros), *sample, True)[1])
        else:
            better = blender.krige(*sample, True, _ENLARGED).variances
        covariance = self.data.covariance
        # On a datum without noise both variances are rounding errors.
        known = better <= 1e-10 * (covariance.variance + covariance.nugget)
        excess = np.where(known, 0.0, (local - better) / np.where(known, 1.0, better))
        return max(float(excess.mean()), 0.0)

    def coincidences(self, targets: FloatArray) -> sparse.csr_array:
        return self._same_place.pairs(targets)


def _with_excerpt(
    blender: Blender, targets: Targets, drift: FloatArray
) -> tuple[Blender, Targets, FloatArray]:
    """Return what a task carries: its targets, and the data that their cells use."""
    region = Region(points_of(targets))
    if isinstance(targets, BlockTargets):
        region = Region(np.vstack([region.points, centres_of(targets)]), 0.0, True)
    return blender.excerpt(region), targets, drift


def _krige_excerpt(
    with_variance: bool, task: tuple[Blender, Targets, FloatArray]
) -> Tile:
    blender, targets, drift = task
    return blender.krige(targets, drift, with_variance)
