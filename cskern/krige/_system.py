"""The kriging equations, solved through the sparse factor."""

from collections.abc import Sequence
from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import LinAlgWarning

from cskern._utils._types import FloatArray
from cskern._utils._warnings import warn
from cskern.sparse._cholesky._prediction import Conditioning
from cskern.sparse._cholesky._regularisation import factorise
from cskern.sparse._covariance import PairCovariance
from cskern.sparse._drift import Drift, DriftFit, DriftFunction
from cskern.sparse._duplicates import find_sites

# Predictions whose rounding error may pass this share of the data's size are warned of.
_TOLERATED_ERROR = 1e-7


class Solution(NamedTuple):
    """Data in dual form: the prediction at a target is k' weights + f' coefficients."""

    weights: FloatArray
    coefficients: FloatArray


class KrigingSystem:
    """All of kriging that depends on the positions and the model, but not the values.

    Positions are (field_dim, n), and external drifts (count, n). Data points that
    coincide and have no ``noise`` are one site, which takes their average.
    """

    def __init__(
        self,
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
        self.covariance = covariance
        self.drift = Drift(pos, unbiased, functions, external)
        points = covariance.embed(pos)
        self.sites = find_sites(covariance, points, noise)
        self.sites.warn_if_merged()
        points = points[self.sites.first]
        if isinstance(noise, np.ndarray):
            noise = noise[self.sites.first]
        self.factor = factorise(covariance, points, noise, None, progress, regularise)
        self.jitter = self.factor.floor - float(np.min(noise))
        self.conditioning = Conditioning(
            covariance, points, noise + self.jitter, exact, self.factor
        )
        self.drift_fit = DriftFit(self.factor, self.sites.average(self.drift.columns))
        # inv(K) F inv(R): its squared rows are what the drift costs in precision.
        self._drift_weights = self.factor.backward_substitution(self.drift_fit.basis)

    def solve(self, values: FloatArray) -> Solution:
        """Solve for values (n,), or several sets (n, count), at the data points."""
        values = self.sites.average(values)
        coefficients, residual = self.drift_fit.regress(values)
        weights = self.factor.backward_substitution(residual)
        spread = np.sqrt(self.factor.analysis.neighbours) * self.covariance.variance
        error = np.finfo(float).eps * spread * np.abs(weights).max()
        if error > _TOLERATED_ERROR * np.abs(values).max() and not self.jitter:
            warn(
                "The kriging system is ill-conditioned: rounding may move predictions "
                f"by {error:.1e}, as close points differ more than so smooth a model "
                "allows. Give the model a nugget, or choose a rougher one.",
                LinAlgWarning,
            )
        return Solution(weights, coefficients)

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
        drift = self.drift.at(pos, external)
        mean = drift @ solution.coefficients
        weights = solution.weights.reshape(self.factor.size, -1)
        products, variance = self.conditioning.project(
            self.covariance.embed(pos),
            np.hstack([weights, self._drift_weights]) if with_variance else weights,
            with_variance,
            progress,
            executor,
            task_size,
        )
        mean += products[:, : weights.shape[1]].reshape(mean.shape)
        if not with_variance:
            return mean, None
        unmatched = self.drift_fit.standardise(drift) - products[:, weights.shape[1] :]
        variance += np.einsum("ij,ij->i", unmatched, unmatched)
        # On a data point the exact value is zero, and rounding has either sign.
        return mean, np.maximum(variance, 0.0)

    def leave_one_out(
        self, values: FloatArray, solution: Solution, progress: bool = False
    ) -> tuple[FloatArray, FloatArray]:
        """Predict each data point from all the others (Dubrule 1983)."""
        sites, conditioning = self.sites, self.conditioning
        inverse = self.factor.inverse_diagonal(progress)
        precision = inverse - np.square(self._drift_weights).sum(axis=1)
        precision, inverse = precision[sites.site_of], inverse[sites.site_of]
        twins, twin_mean = self._twins(values)
        needed = (precision <= 1e-10 * inverse) & ~twins
        if needed.any():
            raise ValueError(
                f"Without data point {np.argmax(needed)} the mean or drift cannot be "
                "estimated, so it has no leave-one-out prediction. Use fewer drift "
                "terms or more data."
            )
        precision[twins] = 1.0
        mean = values - solution.weights[sites.site_of] / precision
        # A kriging variance holds the model's nugget, not the point's own error.
        noise = np.broadcast_to(conditioning.noise, self.factor.size)[sites.site_of]
        variance = np.maximum(1 / precision - noise, 0.0)
        mean[twins], variance[twins] = twin_mean[twins], 0.0
        return mean, variance + self.covariance.nugget * ~(twins & conditioning.exact)

    def _twins(self, values: FloatArray) -> tuple[np.ndarray, FloatArray]:
        """Find the points that others fix when left out, and at what value."""
        site_of, conditioning = self.sites.site_of, self.conditioning
        together = sparse.eye_array(self.factor.size)
        if conditioning.exact and self.covariance.nugget:
            together = conditioning.coincidences(conditioning.points)
        others = (together @ np.bincount(site_of))[site_of] - 1
        total = (together @ np.bincount(site_of, values))[site_of] - values
        return others > 0, total / np.maximum(others, 1)
