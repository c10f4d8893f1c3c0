"""Split repeated measurements into their average and their deviations from it.

The two are independent, and the deviations are pure noise. So the density of the data
is that of the averages times a factor that needs no approximation. Unlike the pools of
kriging (``_pooling.py``), this holds for data whose drifts differ too.
"""

import numpy as np
from scipy import sparse

from cskern._utils._types import FloatArray
from cskern.sparse._ill_conditioning import PivotError
from cskern.sparse._local._conditioning_sets import ConditioningSets


class Replicates:
    """The data on the sites of some conditioning sets, with ``noise`` on each datum.

    Attributes
    ----------
    noise
        The error variance of each site's average.
    shares
        Its ratio to the least of its data's.
    count
        The degrees of freedom of the deviations.
    log_determinant
        Their part of log det K.
    """

    def __init__(self, sets: ConditioningSets, noise: FloatArray) -> None:
        self._sets, self._size, sites = sets, noise.size, sets.datum_of.size
        self.noise, self.shares = noise[sets.datum_of], np.ones(sites)
        self.count, self.log_determinant = 0, 0.0
        self._averages = self._deviations = None
        if sets.data.size == sites:
            return
        data, site, noise = sets.data, sets.site_of, noise[sets.data]
        least = self.noise
        np.minimum.at(least, site, noise)
        exact = noise == 0
        if (twice := exact & (np.bincount(site, exact)[site] > 1)).any():
            raise PivotError(int(data[twice][-1]))
        weights = np.divide(least[site], noise, out=np.ones(site.size), where=~exact)
        self.shares = 1 / np.bincount(site, weights)
        self.noise = least * self.shares
        entries = weights * self.shares[site], (site, data)
        self._averages = sparse.csr_array(entries, (sites, self._size))
        # In a sample, some sites are only conditioned on.
        counted = np.zeros(sites, dtype=bool)
        counted[sets.head] = counted[sets.members[:, -1]] = True
        counted &= np.bincount(site) > 1
        deviating = counted[site] & ~exact
        self._deviations = data[deviating], site[deviating], noise[deviating] ** -0.5
        self.count = int(counted[site].sum() - counted.sum())
        self.log_determinant = float(
            np.log(noise[deviating]).sum()
            - np.log(least[counted & (least > 0)]).sum()
            - np.log(self.shares[counted]).sum()
        )

    def split(self, columns: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the sites' averages of columns (n, k), and the whitened deviations."""
        if self._averages is None or self._deviations is None:
            return columns.take(self._sets.datum_of, axis=0), columns[:0]
        data, site, scale = self._deviations
        averages = self._averages @ columns
        return averages, scale[:, None] * (columns[data] - averages[site])

    def split_transposed(
        self, averages: FloatArray, deviations: FloatArray
    ) -> FloatArray:
        """Apply the transpose of `split`, to weighted deviations that sum to zero."""
        if self._averages is None or self._deviations is None:
            columns = np.zeros((self._size, averages.shape[1]))
            columns[self._sets.datum_of] = averages
            return columns
        data, _, scale = self._deviations
        columns = self._averages.T @ averages
        columns[data] += scale[:, None] * deviations
        return columns
