"""Extremal functions of a process that is built on one Gaussian field.

Nearly every spectral function is rejected by a site next to the present one. So
each is first drawn at a few such sites alone. The few that pass are completed at
all sites, for all fields in one matrix product, and with the same values at the
near sites: the law is that of the plain algorithm.
"""

from collections.abc import Iterator

import numpy as np
from scipy import linalg
from scipy.spatial.distance import cdist

from cskern._memory import require_memory
from cskern._threads import spans
from cskern._types import FloatArray, OffsetArray
from cskern.extremes._gaussian_draws import INDEFINITE, GaussianCore
from cskern.extremes._screen import merge, screen
from cskern.sparse._tree import KdTree

_NEAR = 16
_POOL_ROWS = 4096
_BLOCK_VALUES = 2**21


class GaussianSampler:
    """Draws fields at the points of a tree, from one dense factorisation."""

    def __init__(self, core: GaussianCore, tree: KdTree) -> None:
        points, count = np.asarray(tree.points), tree.size
        require_memory(
            8.0 * 4 * count * count,
            f"The Gaussian field of {core.name} at {count:,} sites",
            "Use fewer sites, or a process made of storms, such as RandomBalls, which "
            "needs no matrix.",
        )
        self.core = core
        self.block_size = max(1, _BLOCK_VALUES // count)
        self.centres = np.empty((count, count))
        self.near: list[OffsetArray] = []
        for start, stop in spans(count, max(1, 2**18 // count)):
            distances = cdist(points[start:stop], points)
            self.centres[start:stop] = core.centre(distances)
            for site, row in enumerate(distances, start):
                near = np.argpartition(row[: site + 1], min(_NEAR, site))[: _NEAR + 1]
                near = near[near != site]
                self.near.append(near[np.argsort(row[near], kind="stable")][:_NEAR])
        if core.has_increments:
            anchor = np.argmin(np.linalg.norm(points - points.mean(axis=0), axis=1))
            covariance = core.covariance(self.centres, self.centres[anchor])
        else:
            covariance = self.centres
        self.root = _root(core, covariance)

    def run(self, fields: FloatArray, rng: np.random.Generator) -> Iterator[int]:
        pool = np.empty((0, 3 + _NEAR))
        for site, near in enumerate(self.near):
            arrivals = rng.standard_exponential(len(fields))
            centre = self.centres[site]
            weights = np.ones(centre.size) if self.core.has_increments else centre
            # G at the near sites depends on the noise through `basis` alone.
            local = self.root[near] - np.outer(weights[near], self.root[site])
            basis, triangle = np.linalg.qr(local.T)
            root, link = np.ascontiguousarray(triangle.T), self.core.link
            view = site, near, root, centre[near], link
            pending = np.arange(len(fields))
            while (
                pending := pending[1 / arrivals[pending] > fields[pending, site]]
            ).size:
                passed, drawn = [], []
                while pending.size:
                    if not len(pool):
                        pool = self._pool(min(_POOL_ROWS, 2 * fields.size), rng)
                    chosen = np.empty(pending.size, dtype=np.int64)
                    settled, used = screen(
                        fields, arrivals, pending, *view, pool, chosen
                    )
                    kept = np.flatnonzero(chosen[:settled] >= 0)
                    passed.append(pending[kept])
                    drawn.append(pool[chosen[kept]])
                    pending, pool = pending[settled:], pool[used:]
                pending, rows = np.concatenate(passed), np.concatenate(drawn)
                if pending.size:
                    noise = rng.standard_normal((pending.size, len(basis)))
                    noise += (rows[:, 3 : 3 + basis.shape[1]] - noise @ basis) @ basis.T
                    gaussians = noise @ self.root.T
                    gaussians -= np.outer(gaussians[:, site], weights)
                    merge(
                        fields, arrivals, pending, site, gaussians, centre, link, rows
                    )
            yield len(fields)

    def _pool(self, count: int, rng: np.random.Generator) -> FloatArray:
        a, b = self.core.coefficients(count, rng)
        steps = rng.standard_exponential(count)
        return np.column_stack([a, b, steps, rng.standard_normal((count, _NEAR))])


def _root(core: GaussianCore, covariance: FloatArray) -> FloatArray:
    """Return L with L L' = covariance, with as many columns as its rank."""
    largest = covariance.diagonal().max()
    if largest == 0:
        return np.zeros((len(covariance), 1))
    factor, pivots, rank, _ = linalg.lapack.dpstrf(covariance.T, lower=True)
    root = np.zeros((len(covariance), rank))
    for row, site in enumerate(pivots - 1):
        width = min(row + 1, rank)
        root[site, :width] = factor[row, :width]
    del factor
    # The factorisation stops in the same way at a zero and at a negative pivot.
    rest = pivots[rank:] - 1
    tail = root[rest]
    for start, stop in spans(rest.size, 256):
        block = covariance[np.ix_(rest[start:stop], rest)] - tail[start:stop] @ tail.T
        if (size := np.abs(block).max() / largest) > INDEFINITE:
            raise core.indefinite(size)
    return root
