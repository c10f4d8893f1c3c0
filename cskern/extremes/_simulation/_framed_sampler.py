"""Extremal functions of a Gaussian process that is turned, or cut by balls.

Each spectral function sees other sites, or sees them at other distances, so each
needs a factorisation of its own. Only sites within reach of the balls take part,
and a function is drawn at a few near sites first, which reject most.
"""

import math
from collections.abc import Iterator
from contextlib import suppress

import numpy as np
from numpy.random import Generator
from scipy import spatial

from cskern._utils._memory import require_memory
from cskern._utils._threads import spans
from cskern._utils._types import BoolArray, FloatArray
from cskern.extremes._simulation._spectral_functions import (
    INDEFINITE,
    Draw,
    FactorKind,
    GaussianCore,
)
from cskern.sparse._search._kd_tree import KdTree

_NEAR = 8
# Where its logarithm has a mean below minus this, a function is 0.
_VANISHING = 1e10


class FramedSampler:
    """Draws fields at the points of a tree; no function reaches beyond ``reach``."""

    def __init__(
        self, core: GaussianCore, draw: Draw, reach: float, tree: KdTree
    ) -> None:
        self.core, self.draw = core, draw
        self.points = np.asarray(tree.points)
        self.reach = min(reach, 2 * math.hypot(*np.ptp(self.points, axis=0)))
        self.index = spatial.KDTree(self.points)
        self.block_size = max(1, 2**18 // tree.size)
        sample = self.points[:: max(1, tree.size // 50)]
        most = self.index.query_ball_point(sample, self.reach, return_length=True).max()
        require_memory(
            8.0 * (8 + tree.dim) * most * most,
            f"A Gaussian field on the {most:,} sites within reach of one site",
            "Use fewer sites, or smaller balls.",
        )

    def run(self, fields: FloatArray, rng: Generator) -> Iterator[int]:
        for site, point in enumerate(self.points):
            arrivals = rng.standard_exponential(len(fields))
            others = np.array(self.index.query_ball_point(point, self.reach), dtype=int)
            others = others[others != site]
            lags = self.points[others] - point
            order = np.lexsort((np.linalg.norm(lags, axis=1), others > site))
            others, lags = others[order], lags[order]
            earlier = others < site
            while (pending := np.flatnonzero(1 / arrivals > fields[:, site])).size:
                levels = 1 / arrivals[pending]
                cells = np.ix_(pending, others)
                ceilings = np.where(earlier, fields[cells] / levels[:, None], np.inf)
                functions = self._functions(lags, ceilings, rng)
                kept = (functions < ceilings).all(axis=1)
                functions *= (levels * kept)[:, None]
                fields[cells] = np.maximum(fields[cells], functions)
                fields[pending[kept], site] = levels[kept]
                arrivals[pending] += rng.standard_exponential(pending.size)
            yield len(fields)

    def _functions(
        self, lags: FloatArray, ceilings: FloatArray, rng: Generator
    ) -> FloatArray:
        """Draw a function for each row, unless a near site already rejects it."""
        count, core = len(ceilings), self.core
        functions = np.zeros(ceilings.shape)
        if not len(lags):
            return functions
        covered: BoolArray = np.ones(ceilings.shape, dtype=bool)
        for factor in self.draw(count, rng):
            if factor.kind == FactorKind.BALL:
                covered &= factor.covers(lags)
            else:
                points = factor.project(lags)
        a, b = (column[:, None] for column in core.coefficients(count, rng))
        centre = core.centre(np.linalg.norm(points, axis=2))
        # The variances of such sites would round those of the near ones away.
        if (far := b * centre < -_VANISHING).any():
            covered &= ~far
            points[far], centre[far] = 0.0, 0.0

        near = slice(_NEAR)
        near_roots = self._roots(points[:, near], centre[:, near])
        normals = rng.standard_normal(near_roots.shape[:2])
        values = core.apply_link(a * _times(near_roots, normals) + b * centre[:, near])
        functions[:, near] = values * covered[:, near]
        if len(lags) <= _NEAR:
            return functions

        passed = np.flatnonzero((functions[:, near] < ceilings[:, near]).all(axis=1))
        for start, stop in spans(passed.size, max(1, 2**14 // len(lags) ** 2)):
            rows = passed[start:stop]
            wanted = covered[rows].any(axis=0) | (np.arange(len(lags)) < _NEAR)
            cells = np.ix_(rows, np.flatnonzero(wanted))
            roots = self._roots(points[cells], centre[cells])
            # Two roots of one matrix differ by a rotation. So this noise repeats the
            # near values, with no inverse of a matrix that may be singular.
            rotation = _polar(near_roots[rows]).mT @ _polar(roots[:, near])
            noise = rng.standard_normal(roots.shape[:2])
            noise += _times(rotation.mT, normals[rows] - _times(rotation, noise))
            gaussians = _times(roots, noise)
            values = core.apply_link(a[rows] * gaussians + b[rows] * centre[cells])
            functions[cells] = values * covered[cells]
        return functions

    def _roots(self, points: FloatArray, centre: FloatArray) -> FloatArray:
        """Return L with L L' the covariance of G, for each set of points."""
        distances = np.linalg.norm(points[:, :, None] - points[:, None], axis=3)
        covariance = self.core.covariance(self.core.centre(distances), centre)
        with suppress(np.linalg.LinAlgError):
            return np.asarray(np.linalg.cholesky(covariance), dtype=np.float64)
        values, vectors = np.linalg.eigh(covariance)
        # A spectral function has no unit, so neither has the floor of 1.
        size = (-values[:, 0] / np.maximum(values[:, -1], 1.0)).max()
        if size > INDEFINITE:
            raise self.core.indefinite(size)
        return vectors * np.sqrt(np.maximum(values, 0.0))[:, None]


def _times(matrices: FloatArray, vectors: FloatArray) -> FloatArray:
    return np.einsum("cik,ck->ci", matrices, vectors)


def _polar(matrices: FloatArray) -> FloatArray:
    """Return the orthonormal factor Q of each matrix S Q, where S is symmetric."""
    left, _, right = np.linalg.svd(matrices, full_matrices=False)
    return left @ right
