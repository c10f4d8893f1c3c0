"""Feed the compiled screen with the draws of a process on one Gaussian field."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy.linalg import lapack
from scipy.spatial.distance import cdist

from cskern._utils._memory import require_memory
from cskern._utils._threads import spans
from cskern._utils._types import FloatArray
from cskern.extremes._simulation._gaussian_screen import GaussianScreen
from cskern.extremes._simulation._spectral_functions import INDEFINITE, GaussianCore
from cskern.sparse._search._kd_tree import KdTree

_NEAR = 24
# A near site that the others determine this well, relative to the largest variance,
# does not screen: kriging from it would magnify rounding errors.
_REDUNDANT = 1e-6
_PANEL = 256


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
        self.block_size = max(1, 2**14 // count)
        self.centres = np.empty((count, count))
        self.near = np.zeros((count, min(_NEAR, count)), dtype=np.int64)
        for start, stop in spans(count, max(1, 2**18 // count)):
            distances = cdist(points[start:stop], points)
            self.centres[start:stop] = core.centre(distances)
            for site, row in enumerate(distances, start):
                if width := min(_NEAR, site):
                    nearest = np.argpartition(row[:site], width - 1)[:width]
                    self.near[site, :width] = np.sort(nearest)
        covariance = self.centres
        if core.has_increments:
            anchor = np.argmin(np.linalg.norm(points - points.mean(axis=0), axis=1))
            covariance = core.covariance(self.centres, self.centres[anchor])
        largest = covariance.diagonal().max()
        self._factorise(covariance, largest)
        self._factorise_near(largest)

    def _factorise(self, covariance: FloatArray, largest: float) -> None:
        """Find a pivoted Cholesky factor, with as many columns as the rank."""
        factor, pivots, rank, _ = lapack.dpstrf(covariance.T, lower=True)
        self.root = np.tril(factor[:, :rank])
        self.places = np.argsort(pivots)
        # The factorisation stops in the same way at a zero and at a negative pivot.
        rest, tail = pivots[rank:] - 1, self.root[rank:]
        for start, stop in spans(rest.size, _PANEL):
            block = covariance[np.ix_(rest[start:stop], rest)]
            misfit = np.abs(block - tail[start:stop] @ tail.T).max()
            # A spectral function has no unit, so neither has the floor of 1.
            if misfit > INDEFINITE * max(largest, 1.0):
                raise self.core.indefinite(misfit / largest)

    def _factorise_near(self, largest: float) -> None:
        count, width = self.near.shape
        self.counts = np.zeros(count, dtype=np.int64)
        self.roots = np.zeros((count, width, width))
        for site in range(1, count):
            near = self.near[site, : min(site, width)]
            between = self.centres[np.ix_(near, near)]
            covariance = self.core.covariance(between, self.centres[site, near])
            # LAPACK takes its first pivot whatever the tolerance.
            if covariance.diagonal().max() > (tolerance := _REDUNDANT * largest):
                factor, pivots, rank, _ = lapack.dpstrf(covariance, tolerance, True)
                near[:] = near[pivots - 1]
                self.counts[site] = rank
                self.roots[site, :rank, :rank] = factor[:rank, :rank]

    def drawn_centres(self, site: int) -> FloatArray:
        """Return minus the semivariogram that the factor gives to the near sites."""
        rows = self.root[self.places[self.near[site, :site]]]
        return -np.sum((rows - self.root[self.places[site]]) ** 2, axis=1) / 2

    def run(self, fields: FloatArray, rng: np.random.Generator) -> Iterator[int]:
        tables = self.centres, self.near, self.counts, self.roots
        batch = min(fields.size + 8, 4096)
        draws = partial(self._draws, batch, rng)
        field_batch = min(batch, max(128, 2**14 // len(self.root)))
        gaussians = partial(self._gaussians, field_batch, rng)
        link, arrival = self.core.link, rng.standard_exponential()
        screen = GaussianScreen(fields, tables, link, arrival, draws, gaussians)
        done = 0
        while (before := done) < fields.size:
            done = screen.advance()
            yield done - before
        if self.core.has_increments:
            np.exp(fields, out=fields)

    def _draws(self, count: int, rng: np.random.Generator) -> FloatArray:
        normals = rng.standard_normal((count, self.near.shape[1]))
        steps = rng.standard_exponential(count)
        return np.column_stack([*self.core.coefficients(count, rng), steps, normals])

    def _gaussians(self, count: int, rng: np.random.Generator) -> FloatArray:
        noise = rng.standard_normal((count, self.root.shape[1]))
        fields = np.empty((count, len(self.root)))
        # Panels skip the zeros, and unlike SciPy's triangular product free the GIL.
        for start, stop in spans(len(self.root), _PANEL):
            fields[:, start:stop] = noise[:, :stop] @ self.root[start:stop, :stop].T
        return fields.take(self.places, axis=1)
