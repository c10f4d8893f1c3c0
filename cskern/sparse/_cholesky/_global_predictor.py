"""Kriging through the Cholesky factor of all the data."""

from collections.abc import Callable
from concurrent.futures import Executor
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import sparse

from cskern._utils._executor import WorkerCache
from cskern._utils._memory import entries_to_keep
from cskern._utils._types import FloatArray
from cskern.sparse._block_targets import Targets
from cskern.sparse._cholesky._dense_factor import DensePattern
from cskern.sparse._cholesky._dense_projection import DenseProjection
from cskern.sparse._cholesky._group_inverse import leave_groups_out
from cskern.sparse._cholesky._limits import naming_the_local_solver, warn_if_long
from cskern.sparse._cholesky._projection import Projection, SparseProjection
from cskern.sparse._cholesky._regularisation import analyse, factorise
from cskern.sparse._drift import DriftFit
from cskern.sparse._ill_conditioning import warn_if_sensitive
from cskern.sparse._solver import (
    KrigingData,
    Omissions,
    PortablePredictor,
    Predictor,
    Region,
)


class DualWeights(NamedTuple):
    """The prediction at a target is k' weights + f' coefficients."""

    weights: FloatArray
    coefficients: FloatArray


class GlobalPredictor(Predictor):
    """Kriges each target from all the data."""

    def __init__(self, data: KrigingData, regularise: bool, progress: bool) -> None:
        covariance, points, noise, drift, exact = data
        with naming_the_local_solver():
            symbolic = analyse(points, covariance.blocks)
            symbolic.require_room_for_factor()
            warn_if_long(symbolic.flops, f"Factorising for {len(points):,} data")
            self.factor = factorise(
                covariance, points, noise, symbolic, progress, regularise
            )
        self._jitter = self.factor.least_noise - float(np.min(noise))
        self.data = data._replace(noise=noise + self._jitter)
        is_dense = isinstance(symbolic, DensePattern)
        kind = DenseProjection if is_dense else SparseProjection
        self.projection: Projection[Any] = kind(
            covariance, points, self.data.noise, exact, self.factor
        )
        self._drift_fit = DriftFit(self.factor.whiten(drift))
        # inv(K) F inv(R): its squared rows are what the drift costs in precision.
        self._drift_weights = self.factor.backward_substitution(self._drift_fit.basis)

    def solve(self, values: FloatArray) -> DualWeights:
        coefficients, residual = self._drift_fit.regress(self.factor.whiten(values))
        weights = self.factor.backward_substitution(residual)
        if not self._jitter:
            spread = np.sqrt(self.factor.symbolic.neighbours)
            largest = self.data.covariance.variance * np.abs(weights).max()
            warn_if_sensitive(spread * largest, values)
        return DualWeights(weights, coefficients)

    def coefficients(self, solution: DualWeights) -> FloatArray:
        return solution.coefficients

    def predict(
        self,
        solution: DualWeights,
        targets: Targets,
        drift: FloatArray,
        with_variance: bool,
        progress: bool = False,
        executor: Executor | None = None,
        task_size: int | None = None,
    ) -> tuple[FloatArray, FloatArray | None]:
        if executor is None:  # whose workers may have any number of threads
            flops = self.projection.flops(targets, with_variance)
            warn_if_long(flops, f"Kriging {len(targets):,} targets")
        mean = drift @ solution.coefficients
        weights = solution.weights.reshape(self.factor.size, -1)
        columns = (
            np.hstack([weights, self._drift_weights]) if with_variance else weights
        )
        products, variance = self.projection.project(
            targets, columns, with_variance, progress, executor, task_size
        )
        mean += products[:, : weights.shape[1]].reshape(mean.shape)
        if not with_variance:
            return mean, None
        unmatched = self._drift_fit.standardise(drift) - products[:, weights.shape[1] :]
        variance += np.einsum("ij,ij->i", unmatched, unmatched)
        # On a data point the exact value is zero, and rounding has either sign.
        return mean, np.maximum(variance, 0.0)

    def portable(self, solution: DualWeights) -> PortablePredictor:
        return _Refactorised(self, solution)

    def means_at(
        self, targets: FloatArray, drift: FloatArray
    ) -> Callable[[DualWeights], FloatArray]:
        if self.projection.pair_count(targets) >= entries_to_keep():
            return super().means_at(targets, drift)
        cross, _ = self.projection.covariances(targets)
        return lambda solution: cross @ solution.weights + drift @ solution.coefficients

    def cross_validate(
        self, solution: DualWeights, progress: bool = False
    ) -> tuple[FloatArray, FloatArray]:
        symbolic = self.factor.symbolic
        passes = 1 if isinstance(symbolic, DensePattern) else 2
        warn_if_long(passes * symbolic.flops, f"Leaving out {symbolic.size:,} data")
        # The inverse's diagonal serves all the points (Dubrule 1983).
        with naming_the_local_solver():
            inverse = self.factor.inverse_diagonal(progress)
        precision = inverse - np.square(self._drift_weights).sum(axis=1)
        known = precision > 1e-10 * inverse
        precision[~known] = 1.0
        return solution.weights / precision, np.where(known, 1 / precision, np.inf)

    def leave_groups_out(
        self, solution: DualWeights, omissions: Omissions, progress: bool = False
    ) -> tuple[FloatArray, FloatArray]:
        weights = solution.weights, self._drift_weights
        return leave_groups_out(self.data, self.factor, *weights, omissions, progress)

    def coincidences(self, targets: FloatArray) -> sparse.csr_array:
        return self.projection.coincidences(targets)


class _Refactorised(PortablePredictor):
    """Each process that is sent this factorises the matrix of all the data, once."""

    def __init__(self, predictor: GlobalPredictor, solution: DualWeights) -> None:
        build = partial(GlobalPredictor, predictor.data, False, False)
        self._cache, self._solution = WorkerCache(build, predictor), solution

    def excerpt(self, region: Region) -> Self:
        return self

    def predict(
        self, targets: Targets, drift: FloatArray, with_variance: bool
    ) -> tuple[FloatArray, FloatArray | None]:
        return self._cache.get().predict(self._solution, targets, drift, with_variance)
