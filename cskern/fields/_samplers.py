"""Linear maps from white noise to a field without its nugget."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

import numpy as np
from numpy.random import SeedSequence, default_rng

from cskern._utils._types import FloatArray, OffsetArray
from cskern.fields._circulant._embedding import Torus
from cskern.fields._circulant._off_grid import OffGridPoints
from cskern.fields._layout import Layout
from cskern.sparse import LocalSolver
from cskern.sparse._choice import Choice, solver_for
from cskern.sparse._covariance import PairCovariance, pair_covariance
from cskern.sparse._duplicates import find_sites


def standard_normals(seeds: Sequence[SeedSequence], count: int) -> FloatArray:
    """Return one row of white noise for each seed."""
    noise = np.empty((len(seeds), count))
    for seed, row in zip(seeds, noise, strict=True):
        default_rng(seed).standard_normal(out=row)
    return noise


class FieldSource(ABC):
    """Draws a field at fixed positions, one row for each seed."""

    #: About how many numbers one draw holds while it is made.
    width: int
    #: How to make this source again, if what made it may choose otherwise next time.
    factory: Callable[..., "FieldSource"] | None = None

    @abstractmethod
    def draw(self, seeds: Sequence[SeedSequence]) -> FloatArray:
        """Return one field for each seed, without the nugget."""

    def white(self, seed: SeedSequence, count: int) -> FloatArray:
        """Return the standard normal values that the nugget multiplies."""
        return default_rng(seed).standard_normal(count)


class LinearSampler(FieldSource):
    """A source that is linear in ``width`` independent standard normal values."""

    @abstractmethod
    def apply(self, noise: FloatArray) -> FloatArray:
        """Map each row of white noise to a field."""

    def draw(self, seeds: Sequence[SeedSequence]) -> FloatArray:
        return self.apply(standard_normals(seeds, self.width))


class ZeroSampler(LinearSampler):
    """The field of a model that has no variance beside its nugget."""

    def __init__(self, size: int) -> None:
        self.width = size

    def apply(self, noise: FloatArray) -> FloatArray:
        return np.zeros(noise.shape)


class FactorSampler(LinearSampler):
    """Multiplies by a square root of the covariance matrix of embedded points."""

    def __init__(
        self,
        solver: Choice,
        covariance: PairCovariance,
        points: FloatArray,
        progress: bool,
    ) -> None:
        self.is_exact = solver == "global"
        self.sites = find_sites(covariance, points)
        self.width = self.sites.first.size
        distinct = points[self.sites.first]
        self.root = solver_for(solver).square_root(covariance, distinct, progress)

    def apply(self, noise: FloatArray) -> FloatArray:
        values = self.root(noise.T)
        return (values[self.sites.site_of] if self.sites.merged else values).T


def factor_sampler(
    solver: Choice, covariance: PairCovariance, layout: Layout, progress: bool
) -> LinearSampler:
    """Return a sampler through a solver's factor: exact if global, else sequential."""
    if covariance.variance == 0:
        return ZeroSampler(layout.count)
    pos = layout.points()
    covariance = pair_covariance(covariance.model, near=pos)
    return FactorSampler(solver, covariance, covariance.embed(pos), progress)


def sequential_sampler(
    conditioning: int | None, covariance: PairCovariance, layout: Layout, progress: bool
) -> LinearSampler:
    """Return a sampler that draws each point given so many earlier ones."""
    # Kriging magnifies the errors in a smooth model's draw, so that takes more.
    sizes = LocalSolver(conditioning=conditioning or (60 if layout.extra.size else 30))
    return factor_sampler(sizes, covariance, layout, progress)


class GridSampler(LinearSampler):
    """Cuts a box from fields on a torus, and appends the values at extra points.

    Each extra point is given as an index into the box's nodes followed by the
    points of ``off_grid``.
    """

    def __init__(
        self,
        torus: Torus,
        box: tuple[slice, ...],
        extra: OffsetArray,
        off_grid: OffGridPoints | None = None,
    ) -> None:
        self.torus, self.box = torus, box
        self.extra, self.off_grid = extra, off_grid
        eigenvalues = off_grid.eigenvalues if off_grid else torus.eigenvalues
        self.amplitudes = torus.amplitudes(eigenvalues)
        self.width = torus.noise_size + (off_grid.size if off_grid else 0)

    def apply(self, noise: FloatArray) -> FloatArray:
        torus, between = self.torus, []
        modes = torus.modes(noise[:, : torus.noise_size]) * self.amplitudes
        if self.off_grid:
            between.append(self.off_grid.draw(modes, noise[:, torus.noise_size :]))
        fields = torus.synthesize(modes, tuple(side.stop for side in self.box))
        nodes = fields[:, *self.box].reshape(len(noise), -1)
        if not self.extra.size:
            return nodes
        return np.hstack([nodes, np.hstack([nodes, *between])[:, self.extra]])
