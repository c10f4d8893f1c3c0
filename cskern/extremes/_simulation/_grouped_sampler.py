"""Brown-Resnick fields at sites whose semivariograms span too many digits.

One factorisation serves all sites, with errors in proportion to the largest variance.
Where they would hide the short lags, independent groups of sites are drawn apart.
"""

import math
from collections.abc import Iterator

import numpy as np
from numpy.random import Generator
from scipy.sparse import csgraph, csr_array

from cskern._utils._types import ArrayFunction, FloatArray
from cskern.extremes._simulation._framed_sampler import FramedSampler
from cskern.extremes._simulation._gaussian_sampler import GaussianSampler
from cskern.extremes._simulation._simulate import MaxStableSampler
from cskern.extremes._simulation._spectral_functions import Draw, GaussianCore
from cskern.sparse._search._kd_tree import KdTree

# In the TCF: the most that rounding may change, and what counts as independence.
_ROUNDING_LIMIT = 1e-5
_INDEPENDENT = 1e-8


def increment_sampler(
    core: GaussianCore, tcf_from: ArrayFunction, draw: Draw, tree: KdTree
) -> MaxStableSampler:
    """Return a sampler that keeps the short lags; ``tcf_from`` takes the core's c."""
    sampler = GaussianSampler(core, tree)
    if _keeps_short_lags(sampler, tcf_from):
        return sampler
    levels = -np.ldexp(1.0, np.arange(-200, 1000))
    cutoff = levels[tcf_from(levels) < _INDEPENDENT].max(initial=-math.inf)
    count, labels = csgraph.connected_components(csr_array(sampler.centres > cutoff))
    del sampler
    if count == 1:  # slow, but each function is anchored at its own site
        return FramedSampler(core, draw, math.inf, tree)
    groups = []
    for label in range(count):
        members = np.flatnonzero(labels == label)
        part = KdTree(np.asarray(tree.points)[members])
        columns = members[np.asarray(part.order)]
        groups.append((columns, increment_sampler(core, tcf_from, draw, part)))
    return GroupedSampler(groups)


def _keeps_short_lags(sampler: GaussianSampler, tcf_from: ArrayFunction) -> bool:
    sites = range(1, len(sampler.near))
    if not sites:
        return True
    wanted = np.concatenate([sampler.centres[j, sampler.near[j, :j]] for j in sites])
    # LAPACK drops the variances below this. The shortest lag suffers most from it.
    bound = 1e-15 * len(sampler.near) * -sampler.centres.min()
    shortest = wanted.max()
    if bound <= _ROUNDING_LIMIT * -shortest:
        return True
    if np.ptp(tcf_from(np.array([shortest, shortest - bound]))) <= _ROUNDING_LIMIT:
        return True
    drawn = np.concatenate([sampler.drawn_centres(site) for site in sites])
    return np.abs(tcf_from(drawn) - tcf_from(wanted)).max() <= _ROUNDING_LIMIT


class GroupedSampler:
    """Draws each group of columns by a sampler of its own."""

    def __init__(self, groups: list[tuple[np.ndarray, MaxStableSampler]]) -> None:
        self.groups = groups
        self.block_size = min(sampler.block_size for _, sampler in groups)

    def run(self, fields: FloatArray, rng: Generator) -> Iterator[int]:
        for columns, sampler in self.groups:
            part = np.zeros((len(fields), columns.size))
            yield from sampler.run(part, rng)
            fields[:, columns] = part
