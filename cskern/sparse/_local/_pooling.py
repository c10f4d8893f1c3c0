"""Pool repeated measurements, which would crowd all else out of a neighbourhood."""

import numpy as np
from scipy import sparse

from cskern._utils._positions import distinct_columns
from cskern._utils._types import FloatArray
from cskern.sparse._duplicates import NEGLIGIBLE
from cskern.sparse._solver import KrigingData


class Pools:
    """Noisy data with the same position and drift, as one weighted average each.

    Kriging from the averages is the same as kriging from the data.

    Attributes
    ----------
    pool_of, first
        Each datum's pool, and each pool's first datum.
    shares
        Each datum's weight in its pool's average.
    noise
        The error variance of each pool's average.
    """

    def __init__(self, data: KrigingData) -> None:
        size = len(data.points)
        self._noise = noise = np.broadcast_to(data.noise, size)
        noisy = noise > NEGLIGIBLE * data.covariance.variance
        self.pool_of = self.first = np.arange(size)
        # One sorted column rules repeats out at a fraction of the cost of sorting rows.
        mixed = (data.points * np.sqrt(np.arange(2, 2 + data.points.shape[1]))).sum(1)
        if not np.diff(np.sort(mixed[noisy])).all():
            keys = data.points.T, data.drift.T, np.where(noisy, -1, self.first)
            self.first, self.pool_of = distinct_columns(np.vstack(keys))
        precision = 1 / np.where(noisy, noise, 1.0)
        self.shares = precision / np.bincount(self.pool_of, precision)[self.pool_of]
        self.noise = (noise * self.shares)[self.first]

    def average(self, values: FloatArray) -> FloatArray:
        """Return the pools' values, from those of the data (n,) or (n, count)."""
        entries = self.shares, (self.pool_of, np.arange(self.pool_of.size))
        return sparse.csr_array(entries) @ values

    def leave_out(
        self, values: FloatArray, errors: FloatArray, variances: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """Turn the errors of leaving out whole pools into those of single data."""
        pool = self.pool_of
        errors, variances = errors[pool], variances[pool]
        repeated = np.bincount(pool)[pool] > 1
        pool, share = pool[repeated], self.shares[repeated]
        own, pooled = values[repeated], self.average(values)[pool]
        # The rest of its pool, and all other pools, are two independent measurements.
        rest = np.maximum(1 - share, np.finfo(float).eps)
        rest_error, rest_noise = (own - pooled) / rest, self.noise[pool] / rest
        other_error = own - pooled + errors[repeated]
        other_noise = np.maximum(variances[repeated] - self.noise[pool], 0.0)
        gain = rest_noise / (rest_noise + other_noise)
        errors[repeated] = rest_error + gain * (other_error - rest_error)
        variances[repeated] = self._noise[repeated] + (1 - gain) * rest_noise
        return errors, variances
