"""Exact fields of very smooth models, at any positions.

Kriging with such a model magnifies the least roughness, so a field that is to be
conditioned can bear neither a jitter nor a sequential draw. But its spectrum ends, to
rounding. The embedding of a coarse lattice around the points then has all of its
frequencies, and their sum is the field between the nodes too.
"""

import math

import numpy as np
from scipy import fft

from cskern._utils._types import FloatArray
from cskern.fields._circulant._embedding import Radial, Torus, torus_size
from cskern.fields._circulant._lattice import Lattice
from cskern.fields._circulant._padding import effective_reach
from cskern.fields._layout import Layout
from cskern.fields._modes._mode_sum import ModeSum, isometry_of
from cskern.fields._samplers import LinearSampler
from cskern.sparse._covariance import PairCovariance

# The share of the variance that may lie beyond the lattice's frequencies.
_LOST = 1e-14
_MOST_CELLS = 2**22
# A term at a node of a grid, in a matrix product, costs this share of one at a point.
_NODE_COST = 1 / 8


class FourierSeries(LinearSampler):
    """Sums all the modes of a torus, with independent normal coefficients.

    ``terms`` measures the work of one draw.
    """

    def __init__(
        self, covariance: PairCovariance, layout: Layout, torus: Torus
    ) -> None:
        *leading, last = torus.periods
        axes = [*map(fft.fftfreq, leading), fft.rfftfreq(last)]
        cycles = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
        kept = np.square(cycles).sum(axis=-1) < 0.25
        self.vectors = 2 * math.pi * cycles[kept] @ torus.lattice.dual.T
        # A real transform stores one of each pair of conjugate frequencies.
        copies = np.where(cycles[kept][:, -1] > 0, 2, 1)
        self.deviations = np.sqrt(torus.eigenvalues[kept] * copies / torus.size)
        self.width = 2 * self.deviations.size
        self.points, self.grid = _centred(covariance, layout)
        nodes = layout.size if self.grid else 0
        self.terms = self.deviations.size * (self.points.shape[1] + _NODE_COST * nodes)

    def apply(self, noise: FloatArray) -> FloatArray:
        fields = []
        for cosines, sines in noise.reshape(len(noise), 2, -1):
            weights = self.deviations * np.hypot(cosines, sines)
            modes = ModeSum(self.vectors, np.arctan2(sines, cosines), weights[:, None])
            on_grid = [modes.on_grid(*self.grid)] if self.grid else []
            fields.append(np.hstack([*on_grid, modes.at_points(self.points)]))
        return np.vstack(fields)


def fourier_series(covariance: PairCovariance, layout: Layout) -> FourierSeries | None:
    """Return the series, unless the model is too rough or its range too short."""
    radial = Radial(covariance, effective_reach(covariance))
    step = _resolving_step(radial, covariance.variance)
    if step is None:
        return None
    extent = np.ptp(covariance.model.isometrize(layout.points()), axis=1)
    # The margin keeps a whole number of steps from depending on rounding.
    shape = tuple(int(steps * (1 + 1e-6)) + 2 for steps in extent / step)
    lattice = Lattice(np.zeros(extent.size), step * np.eye(extent.size), shape)
    if torus_size(lattice, radial.reach) > _MOST_CELLS:
        return None
    torus = Torus(lattice, radial)
    series = FourierSeries(covariance, layout, torus)
    lost = covariance.variance - np.square(series.deviations).sum()
    is_whole = max(abs(lost), torus.deficit) <= 10 * _LOST * covariance.variance
    return series if is_whole else None


def _resolving_step(radial: Radial, variance: float) -> float | None:
    """Return a step at which the spectrum along a line ends before Nyquist's limit."""
    if radial.reach == math.inf:
        return None
    for count in np.geomspace(20, 2000, 26).astype(int):
        step = radial.reach / count
        spectrum = fft.dct(radial.evaluate(step * np.arange(count + 1)), type=1)
        if np.abs(spectrum[int(0.9 * count) :]).sum() / count <= _LOST * variance:
            return step
    return None


def _centred(
    covariance: PairCovariance, layout: Layout
) -> tuple[FloatArray, tuple[tuple[FloatArray, ...], FloatArray] | None]:
    """Return the scattered points, and the arguments of `ModeSum.on_grid` if any."""
    model = covariance.model
    if (matrix := isometry_of(model)) is None:
        return model.isometrize(layout.points()), None
    # Small phases keep the digits that map coordinates would lose.
    origin = np.array([[row[0]] for row in layout.pos])
    if not isinstance(layout.pos, tuple):
        return matrix @ (layout.points() - origin), None
    axes = tuple(axis - axis[0] for axis in layout.pos)
    return matrix @ (layout.extra - origin), (axes, matrix)
