"""Products with the covariances between targets and data, tile by tile."""

import math
import threading
from concurrent.futures import Executor
from functools import cached_property, partial

import numpy as np
from scipy import sparse

from cskern._utils._executor import MAX_TASKS, WorkerCache, executor_map
from cskern._utils._threads import progress_bar
from cskern._utils._types import FloatArray, OffsetArray
from cskern.sparse._assembly import pair_values
from cskern.sparse._cholesky._factor import CholeskyFactor
from cskern.sparse._cholesky._regularisation import factorise
from cskern.sparse._covariance import PairCovariance
from cskern.sparse._duplicates import coincidences, shared_nuggets
from cskern.sparse._search._neighbours import NeighbourSearch, offsets, row_spans

# A tile holds this many pairs, or a share of the factor's size if that is more: each
# tile inverts the top of the tree again, which a large factor must not do often.
_TILE_PAIRS = 2**23
_TILE_SHARE_OF_FACTOR = 1 / 6
_TARGETS_PER_TASK = 2048


class Projection:
    """The part of a global predictor that an executor's workers rebuild.

    In the ``exact`` mode, a target on a data point shares that point's nugget.
    """

    def __init__(
        self,
        covariance: PairCovariance,
        points: FloatArray,
        noise: FloatArray | float,
        exact: bool,
        factor: CholeskyFactor | None = None,
    ) -> None:
        self.covariance, self.points = covariance, points
        self.noise, self.exact = noise, exact
        self._factor, self._lock = factor, threading.Lock()
        self.search = (
            factor.symbolic.search
            if factor
            else NeighbourSearch(points, covariance.blocks)
        )

    @property
    def factor(self) -> CholeskyFactor:
        """The factor, which a worker that is asked only for means never builds."""
        with self._lock:
            if self._factor is None:
                self._factor = factorise(self.covariance, self.points, self.noise)
            return self._factor

    @cached_property
    def worker_cache(self) -> WorkerCache["Projection"]:
        """What an executor's tasks carry instead of this object."""
        parts = self.covariance, self.points, self.noise, self.exact
        return WorkerCache(partial(Projection, *parts), self)

    def coincidences(self, targets: FloatArray) -> sparse.csr_array:
        """Return a one for each target (row) and data point (column) at one place."""
        return coincidences(self.covariance, self.points, self.search, targets)

    def covariances(
        self, targets: FloatArray, counts: OffsetArray | None = None
    ) -> tuple[sparse.csr_array, FloatArray]:
        """Return the targets' covariances with the data, and their own variances."""
        covariance = self.covariance
        pattern = self.search.pairs(targets, counts=counts)
        values = pair_values(covariance, targets, self.points, pattern)
        cross = pattern.matrix(values, len(self.points))
        variances = np.full(len(targets), covariance.variance + covariance.nugget)
        if self.exact and covariance.nugget:
            ones = self.coincidences(targets)
            shared = shared_nuggets(ones, covariance.nugget, variances)
            cross = cross + shared if shared.nnz else cross
        return cross, variances

    def project(
        self,
        targets: FloatArray,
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
        order = self._spatial_order(targets)
        if executor is None:
            parts = [self._project(targets[order], columns, with_variance, progress)]
        else:
            tasks = math.ceil(len(targets) / (task_size or _TARGETS_PER_TASK))
            tiles = np.array_split(targets[order], min(tasks, MAX_TASKS))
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

    def _spatial_order(self, targets: FloatArray) -> OffsetArray:
        """Bring neighbours together, so that a tile touches few data and fronts."""
        search = NeighbourSearch(targets, self.covariance.blocks, leaf_size=256)
        return search.order.astype(np.int64)

    def _project(
        self,
        targets: FloatArray,
        columns: FloatArray,
        with_variance: bool,
        progress: bool = False,
    ) -> tuple[FloatArray, FloatArray]:
        products = np.empty((len(targets), columns.shape[1]))
        variances = np.empty(len(targets))
        columns = np.ascontiguousarray(columns)
        counts = self.search.count(targets)
        entries = self.factor.symbolic.fronts.entries if with_variance else 0
        tile_pairs = max(_TILE_PAIRS, int(entries * _TILE_SHARE_OF_FACTOR))
        tiles = [slice(*span) for span in row_spans(offsets(counts), tile_pairs)]
        # A single tile shows the progress of its variances instead.
        inner = progress and with_variance and len(tiles) == 1
        with progress_bar(progress and not inner, len(targets), "kriging") as bar:
            for tile in tiles:
                cross, variances[tile] = self.covariances(targets[tile], counts[tile])
                products[tile] = cross @ columns
                if with_variance:
                    variances[tile] -= self.factor.quadratic_forms(cross, inner)
                bar.update(tile.stop - tile.start)
        return products, variances


def _project_tile(
    worker_cache: WorkerCache[Projection],
    columns: FloatArray,
    with_variance: bool,
    targets: FloatArray,
) -> tuple[FloatArray, FloatArray]:
    return worker_cache.get()._project(targets, columns, with_variance)
