"""The bias that ranks leave in a madogram between independence and identity.

Where two sites share a storm, they have equal margins but unequal ranks. For flat
storms that lowers the estimated TCF by about 0.05 with 47 replicates, which would
shrink a fitted support. The size depends on the process, so it is simulated.
"""

import numpy as np

from cskern._utils._types import ArrayFunction, FloatArray
from cskern.extremes._estimation._madogram import RankedMaxima
from cskern.extremes._processes._process import MaxStableProcess
from cskern.extremes._simulation._simulate import simulate

_FIELDS = 12_000
_LEVELS = 6
# Keeps the bias near zero at values of the TCF that the sites do not show.
_RIDGE = 0.01


def _basis(tcf: FloatArray) -> FloatArray:
    """Return smooth functions that vanish at both ends, as the bias does."""
    root = np.sqrt(1 - tcf)
    return np.column_stack([tcf * root, tcf * root**2, tcf * root**3])


def rank_bias(
    process: MaxStableProcess, distances: FloatArray, replicates: int, dim: int
) -> ArrayFunction:
    """Return the mean excess of the corrected madogram, as a function of the TCF."""
    tcf = process.tcf(distances)
    levels = np.linspace(tcf.min(), tcf.max(), _LEVELS)
    nearest = np.unique([np.argmin(np.abs(tcf - level)) for level in levels])
    points = np.zeros((nearest.size + 1, dim))
    points[1:, 0] = distances[nearest]
    studies = max(_FIELDS // replicates, 4)
    fields = simulate(process._sampler, points, studies * replicates, 0, False, None)

    # The studies lie side by side, further apart than any pair of one study.
    span = points[-1, 0]
    places = points[:, 0] + 3 * span * np.arange(studies)[:, None]
    maxima = fields.reshape(replicates, -1)
    pairs = RankedMaxima(places.reshape(-1, 1), maxima, 1.5 * span, True).all_pairs()
    # Measured against the true margins of the same draws, most of the noise cancels.
    margins = np.exp(-1 / maxima)
    exact = np.abs(margins[:, pairs.first] - margins[:, pairs.second]).mean(axis=0) / 2
    lags, index = np.unique(np.round(pairs.distances / span, 9), return_inverse=True)
    design = _basis(process.tcf(lags * span))[index]
    normal = design.T @ design + _RIDGE * np.eye(design.shape[1])
    weights = np.linalg.solve(normal, design.T @ (pairs.madograms - exact))
    return lambda tcf: _basis(tcf) @ weights
