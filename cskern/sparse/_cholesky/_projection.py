"""Products with the covariances between targets and data, tile by tile."""

import math
import threading
from abc import ABC, abstractmethod
from concurrent.futures import Executor
from functools import cached_property, partial
from typing import Any, Generic, TypeVar

import numpy as np
from scipy import sparse

from cskern._utils._executor import MAX_TASKS, WorkerCache, executor_map
from cskern._utils._threads import progress_bar
from cskern._utils._types import FloatArray, OffsetArray
from cskern.sparse._assembly import pair_values
from cskern.sparse._block_targets import BlockTargets, Targets, centres_of, points_of
from cskern.sparse._cholesky._base_factor import BaseFactor
from cskern.sparse._cholesky._factor import CholeskyFactor
from cskern.sparse._cholesky._limits import is_long
from cskern.sparse._cholesky._regularisation import factorise
from cskern.sparse._covariance import PairCovariance
from cskern.sparse._duplicates import SamePlace, shared_nuggets
from cskern.sparse._search._neighbours import NeighbourSearch, offsets, row_spans

# A tile holds this many pairs, or a share of the factor's size if that is more: each
# tile inverts the top of the tree again, which a large factor must not do often.
_TILE_PAIRS = 2**23
_TILE_SHARE_OF_FACTOR = 1 / 6
_TARGETS_PER_TASK = 2048
# The work for the variances is estimated from this many targets.
_SAMPLE = 500

Factor = TypeVar("Factor", bound=BaseFactor)


class Projection(ABC, Generic[Factor]):
    """The part of a global predictor that an executor's workers rebuild.

    In the ``exact`` mode, a target on a data point shares that point's nugget.
    """

    def __init__(
        self,
        covariance: PairCovariance,
        points: FloatArray,
        noise: FloatArray | float,
        exact: bool,
        factor: Factor | None = None,
    ) -> None:
        self.covariance, self.points = covariance, points
        self.noise, self.exact = noise, exact
        self._factor, self._lock = factor, threading.Lock()

    @cached_property
    def search(self) -> NeighbourSearch:
        if isinstance(self._factor, CholeskyFactor):
            return self._factor.symbolic.search
        return NeighbourSearch(self.points, self.covariance.blocks)

    @property
    def factor(self) -> Factor:
        """The factor, which a worker that is asked only for means never builds."""
        with self._lock:
            if self._factor is None:
                self._factor = factorise(self.covariance, self.points, self.noise)
            return self._factor

    @cached_property
    def worker_cache(self) -> WorkerCache["Projection[Factor]"]:
        """What an executor's tasks carry instead of this object."""
        parts = self.covariance, self.points, self.noise, self.exact
        return WorkerCache(partial(type(self), *parts), self)

    def coincidences(self, targets: FloatArray) -> sparse.csr_array:
        """Return a one for each target (row) and data point (column) at one place."""
        return SamePlace(self.covariance, self.points, self.search).pairs(targets)

    @abstractmethod
    def pair_count(self, targets: Targets) -> float:
        """Estimate how many entries the targets' `covariances` have."""

    @abstractmethod
    def flops(self, targets: Targets, with_variance: bool) -> float:
        """Estimate the work of `project`, at least where that is long."""

    @abstractmethod
    def covariances(self, targets: Targets) -> tuple[Any, FloatArray]:
        """Return the targets' covariances with the data, and their own variances."""

    @abstractmethod
    def _order(self, targets: Targets) -> OffsetArray:
        """Return the order in which the targets are best cut into tiles."""

    @abstractmethod
    def _project(
        self,
        targets: Targets,
        columns: FloatArray,
        with_variance: bool,
        progress: bool = False,
    ) -> tuple[FloatArray, FloatArray]:
        """Do the work of `project` in this process."""

    def _nuggets(self, targets: Targets) -> tuple[sparse.csr_array | None, FloatArray]:
        """Return the nuggets that targets share with data, and the targets' sills."""
        if isinstance(targets, BlockTargets):
            return None, targets.variances.copy()
        covariance = self.covariance
        sills = np.full(len(targets), covariance.variance + covariance.nugget)
        if not (self.exact and covariance.nugget):
            return None, sills
        shared = shared_nuggets(self.coincidences(targets), covariance.nugget, sills)
        return shared if shared.nnz else None, sills

    def project(
        self,
        targets: Targets,
        columns: FloatArray,
        with_variance: bool,
        progress: bool = False,
        executor: Executor | None = None,
        task_size: int | None = None,
    ) -> tuple[FloatArray, FloatArray]:
        """Return k' columns and the simple kriging variance for each embedded target.

        Here k are the target's covariances with the data, and ``columns`` is
        (n, count). The variances are left at the sill unless asked for.
        """
        order = self._order(targets)
        if executor is None:
            parts = [self._project(targets[order], columns, with_variance, progress)]
        else:
            tasks = math.ceil(len(targets) / (task_size or _TARGETS_PER_TASK))
            tiles = [targets[t] for t in np.array_split(order, min(tasks, MAX_TASKS))]
            task = partial(_project_tile, self.worker_cache, columns, with_variance)
            with progress_bar(progress, len(targets), "kriging") as bar:
                parts = executor_map(
                    executor, task, tiles, lambda t: bar.update(len(t))
                )
        products = np.empty((len(targets), columns.shape[1]))
        variances = np.empty(len(targets))
        products[order], variances[order] = map(
            np.concatenate, zip(*parts, strict=True)
        )
        return products, variances


class SparseProjection(Projection[CholeskyFactor]):
    """The projection that goes with a sparse factor."""

    def pair_count(self, targets: Targets) -> float:
        points = points_of(targets)
        return self.search.mean_neighbours(points) * len(points)

    def flops(self, targets: Targets, with_variance: bool) -> float:
        if not with_variance:
            return 0.0
        # No target costs more than a forward solve with the whole factor.
        bound = 2.0 * self.factor.symbolic.fronts.entries * len(targets)
        if not is_long(bound):
            return bound
        some = targets[np.arange(0, len(targets), math.ceil(len(targets) / _SAMPLE))]
        sample, _ = self.covariances(some)
        return self.factor.quadratic_form_flops(sample, len(targets))

    def covariances(
        self, targets: Targets, counts: OffsetArray | None = None
    ) -> tuple[sparse.csr_array, FloatArray]:
        points = points_of(targets)
        pattern = self.search.pairs(points, counts=counts)
        values = pair_values(self.covariance, points, self.points, pattern)
        cross = pattern.matrix(values, len(self.points))
        if (each := len(points) // len(targets)) > 1:
            rows = np.arange(len(points) + 1, dtype=np.int32)
            shares = np.full(len(points), 1 / each), rows[:-1], rows[::each]
            cross = sparse.csr_array(shares) @ cross
        shared, variances = self._nuggets(targets)
        return cross if shared is None else cross + shared, variances

    def _order(self, targets: Targets) -> OffsetArray:
        # With neighbours together, a tile touches few data and fronts.
        centres = centres_of(targets)
        search = NeighbourSearch(centres, self.covariance.blocks, leaf_size=256)
        return search.order.astype(np.int64)

    def _project(
        self,
        targets: Targets,
        columns: FloatArray,
        with_variance: bool,
        progress: bool = False,
    ) -> tuple[FloatArray, FloatArray]:
        products = np.empty((len(targets), columns.shape[1]))
        variances = np.empty(len(targets))
        columns = np.ascontiguousarray(columns)
        counts = self.search.count(points_of(targets)).reshape(len(targets), -1)
        entries = self.factor.symbolic.fronts.entries if with_variance else 0
        tile_pairs = max(_TILE_PAIRS, int(entries * _TILE_SHARE_OF_FACTOR))
        starts = offsets(counts.sum(axis=1))
        tiles = [slice(*span) for span in row_spans(starts, tile_pairs)]
        # A single tile shows the progress of its variances instead.
        inner = progress and with_variance and len(tiles) == 1
        with progress_bar(progress and not inner, len(targets), "kriging") as bar:
            for tile in tiles:
                lengths = counts[tile].ravel()
                cross, variances[tile] = self.covariances(targets[tile], lengths)
                products[tile] = cross @ columns
                if with_variance:
                    variances[tile] -= self.factor.quadratic_forms(cross, inner)
                bar.update(tile.stop - tile.start)
        return products, variances


def _project_tile(
    worker_cache: WorkerCache[Projection[Any]],
    columns: FloatArray,
    with_variance: bool,
    targets: Targets,
) -> tuple[FloatArray, FloatArray]:
    return worker_cache.get()._project(targets, columns, with_variance)
