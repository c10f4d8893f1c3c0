"""Max-stable fields

The balls have the TCF (1 - h)^2 with a support of 50 cells; the first field
includes recovering their diameters. The Brown-Resnick process has the semivariogram
4h, at uniform sites in the unit square. Its peer is a plain NumPy loop of the method of
Dombry, Engelke and Oesting (2016), with one Cholesky factor for all draws. The Swiss
data are 47 summer maxima of daily rainfall at 79 stations. Their extremal
coefficients are means over the pairs within 0-10, 10-20, 20-40, 40-60, 60-80 and
80-122 km, and are checked against values that were computed outside this package.
"""

from collections.abc import Iterator

import gstools as gs
import numpy as np
from scipy.spatial.distance import cdist, pdist

import cskern as ck
from benchmarks.harness import Row, best_time, data_file, seconds, skipped, speedup
from cskern import extremes as ex

SWISS_EDGES = [0, 10, 20, 40, 60, 80, 122]
SWISS_COEFFICIENTS = np.array([1.320, 1.407, 1.492, 1.577, 1.616, 1.649])


def ball_rows() -> Iterator[Row]:
    process = ex.RandomBalls(ck.Askey(dim=2, mu=2, len_scale=50))

    def duration(side: int, repeats: int) -> float:
        axes = [np.arange(float(side))] * 2
        return best_time(
            lambda: process.simulate(axes, 1, 1, mesh_type="structured"), repeats
        )

    first, small, large = duration(500, 1), duration(500, 3), duration(2000, 2)
    measured = f"{seconds(first)}; each further one {seconds(small)}"
    yield Row("a 500 x 500 field of random balls", measured)
    measured = f"{seconds(large)}: **{large / small:.1f}x** the time"
    yield Row("16 times as many sites", measured)


def plain_brown_resnick(pos: np.ndarray, size: int) -> np.ndarray:
    rng = np.random.default_rng(1)
    g = 4 * cdist(pos.T, pos.T)
    root = np.zeros(g.shape)
    root[1:, 1:] = np.linalg.cholesky((g[0] + g[:, :1] - g)[1:, 1:])
    fields = np.zeros((size, len(g)))
    for field in fields:
        for site in range(len(g)):
            arrival = rng.standard_exponential()
            while 1 / arrival > field[site]:
                gaussian = root @ rng.standard_normal(len(g))
                function = np.exp(gaussian - gaussian[site] - g[site]) / arrival
                if np.all(function[:site] < field[:site]):
                    np.maximum(field, function, out=field)
                arrival += rng.standard_exponential()
    return fields


def brown_resnick_row() -> Row:
    pos = np.random.default_rng(0).random((2, 1000))
    process = ex.BrownResnick(ex.PowerVariogram(0.25, 1.0))
    ours = best_time(lambda: process.simulate(pos, 100, 1))
    theirs = best_time(lambda: plain_brown_resnick(pos, 100), repeats=1)
    case = "100 Brown-Resnick fields at 1,000 sites"
    return speedup(case, ours, "NumPy loop", theirs)


def listed(coefficients: np.ndarray) -> str:
    return ", ".join(f"{value:.3f}" for value in coefficients)


def swiss_rows() -> Iterator[Row]:
    files = [data_file(f"swiss_rain_{part}.csv") for part in ("stations", "maxima")]
    if None in files:
        yield skipped("Swiss rainfall", "CSKERN_DATA does not hold the files")
        return
    pos = np.loadtxt(files[0], delimiter=",", skiprows=1, usecols=(1, 2)).T
    maxima = np.loadtxt(files[1], delimiter=",", skiprows=1)[:, 1:]
    distances = pdist(pos.T)
    bins = np.digitize(distances, SWISS_EDGES) - 1

    def by_bin(values: np.ndarray) -> np.ndarray:
        return np.bincount(bins, values) / np.bincount(bins)

    # The reference averages coefficients, so each distance gets a bin of its own.
    distinct, index = np.unique(distances.round(8), return_inverse=True)
    tcf = ex.madogram(pos, maxima, np.r_[distinct - 6e-9, np.inf])[1]
    found = by_bin(2 - tcf[index])
    np.testing.assert_allclose(found, SWISS_COEFFICIENTS, atol=5e-4)
    case = "Swiss rainfall: extremal coefficients"
    yield Row(case, listed(found))

    for process in (
        ex.BrownResnick(ex.PowerVariogram()),
        ex.RandomBalls(gs.Stable(dim=2, alpha=0.5)),
    ):
        # Like the reference, without the correction for ranks.
        fit = ex.fit_madogram(process, pos, maxima, correct_bias=False)
        shown = ", ".join(f"{n} {v:.3g}" for n, v in fit.parameters.items() if v)
        name = f"`{type(process).__name__}` of `{type(process.model).__name__}`"
        fitted = by_bin(fit.process.extremal_coefficient(distances))
        yield Row(f"those of a fitted {name}", f"{listed(fitted)} ({shown})")


def run() -> Iterator[Row]:
    yield from ball_rows()
    yield brown_resnick_row()
    yield from swiss_rows()
