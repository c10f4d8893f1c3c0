"""Kriging of positions, with drifts and repeated points, through any solver."""

from collections.abc import Sequence
from concurrent.futures import Executor

import numpy as np

from cskern._utils._types import FloatArray
from cskern.sparse._choice import Choice, solve_with
from cskern.sparse._covariance import PairCovariance
from cskern.sparse._drift import Drift, DriftFunction
from cskern.sparse._duplicates import find_sites
from cskern.sparse._solver import KrigingData, Solution


class KrigingSystem:
    """All of kriging that depends on the positions and the model, but not the values.

    Positions are (field_dim, n), and external drifts (count, n). Data points that
    coincide and have no ``noise`` are one site, which takes their average.
    """

    def __init__(
        self,
        choice: Choice,
        covariance: PairCovariance,
        pos: FloatArray,
        noise: FloatArray | float,
        exact: bool,
        unbiased: bool,
        functions: Sequence[DriftFunction],
        external: FloatArray | None,
        regularise: bool,
        progress: bool = False,
    ) -> None:
        self.covariance, self.pos, self.regularise = covariance, pos, regularise
        latlon = covariance.model.latlon
        self.drift = Drift(pos, unbiased, functions, external, latlon=latlon)
        points = covariance.embed(pos)
        self.sites = find_sites(covariance, points, noise)
        self.sites.warn_if_merged()
        points = points[self.sites.first]
        if isinstance(noise, np.ndarray):
            noise = noise[self.sites.first]
        drift = self.sites.average(self.drift.columns)
        self.data = data = KrigingData(covariance, points, noise, drift, exact)
        self.choice, self.predictor = solve_with(
            choice,
            covariance,
            len(points),
            lambda solver: solver.predictor(data, regularise, progress),
        )

    def solve(self, values: FloatArray) -> Solution:
        """Solve for values (n,), or several sets (n, count), at the data points."""
        return self.predictor.solve(self.sites.average(values))

    def predict(
        self,
        solution: Solution,
        pos: FloatArray,
        external: FloatArray | None,
        with_variance: bool,
        progress: bool = False,
        executor: Executor | None = None,
        task_size: int | None = None,
    ) -> tuple[FloatArray, FloatArray | None]:
        """Return the means, shaped like the solved values, and the variances."""
        targets, drift = self.covariance.embed(pos), self.drift.at(pos, external)
        return self.predictor.predict(
            solution, targets, drift, with_variance, progress, executor, task_size
        )

    def excess_variance(self, pos: FloatArray, external: FloatArray | None) -> float:
        """Estimate the mean share by which the variances exceed the exact ones."""
        targets, drift = self.covariance.embed(pos), self.drift.at(pos, external)
        return self.predictor.excess_variance(targets, drift)
