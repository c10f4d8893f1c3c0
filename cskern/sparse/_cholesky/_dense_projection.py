"""Products with dense tiles of the covariances between targets and data."""

from functools import partial

import numpy as np

from cskern._utils._threads import progress_bar
from cskern._utils._types import FloatArray, OffsetArray
from cskern.sparse._block_covariance import BlockCovariance
from cskern.sparse._block_targets import Targets, points_of
from cskern.sparse._cholesky._dense_algebra import covariance_block
from cskern.sparse._cholesky._dense_factor import DenseFactor, tiles
from cskern.sparse._cholesky._projection import Projection
from cskern.sparse._cholesky._schedule import Job, run_jobs

# Evaluating a covariance takes as long as this many operations inside BLAS.
_FLOPS_PER_VALUE = 300


class DenseProjection(Projection[DenseFactor]):
    """The projection that goes with a dense factor."""

    def pair_count(self, targets: Targets) -> float:
        return len(points_of(targets)) * len(self.points)

    def flops(self, targets: Targets, with_variance: bool) -> float:
        solving = len(targets) * len(self.points) ** 2 if with_variance else 0
        return self.pair_count(targets) * _FLOPS_PER_VALUE + solving

    def covariances(self, targets: Targets) -> tuple[FloatArray, FloatArray]:
        compiled = BlockCovariance(self.covariance)
        points = points_of(targets)
        each = len(points) // len(targets)
        cross = covariance_block(compiled, self.points, points[::each]).T
        for k in range(1, each):
            cross += covariance_block(compiled, self.points, points[k::each]).T
        if each > 1:
            cross /= each
        shared, variances = self._nuggets(targets)
        if shared is not None:
            entries = shared.tocoo()
            cross[entries.row, entries.col] += entries.data
        return cross, variances

    def _order(self, targets: Targets) -> OffsetArray:
        return np.arange(len(targets))

    def _project(
        self,
        targets: Targets,
        columns: FloatArray,
        with_variance: bool,
        progress: bool = False,
    ) -> tuple[FloatArray, FloatArray]:
        products = np.empty((len(targets), columns.shape[1]))
        variances = np.empty(len(targets))
        factor = self.factor if with_variance else None

        def serve(tile: slice) -> None:
            cross, variances[tile] = self.covariances(targets[tile])
            products[tile] = cross @ columns
            if factor is not None:
                variances[tile] -= factor.quadratic_forms(cross.T)

        jobs = [
            Job(self.flops(targets[i:j], with_variance), partial(serve, slice(i, j)))
            for i, j in tiles(len(targets), len(self.points))
        ]
        with progress_bar(progress, sum(job.cost for job in jobs), "kriging") as bar:
            run_jobs(jobs, bar)
        return products, variances
