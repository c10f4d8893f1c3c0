"""The local solver.

**Excess variance** is the local kriging variance over the global one, less 1, averaged
over 1,000 random targets. Each layout has 6,000 data in the unit square or cube; the
gap is a disc of radius 0.25, and the boreholes are 0.3 deep. Kriging is ordinary, and
the sill is 1. The five figures are for an exponential model of length 0.2; the same
with a nugget of 0.3; a spherical one of range 0.4 with a nugget of 0.05; Matérn's 5/2
of length 0.08, and a Gaussian one of length 0.2, both with a nugget of 0.01.

**Times** are for uniform points, `gs.Exponential(len_scale=0.2, nugget=0.01)` and as
many grid nodes as points, from the constructor to the mean and variance, in a new
process whose peak memory is given. The fit starts from no guess, on an exact draw of an
Askey model with `mu=3` and a support of 0.2, at 1e5 random nodes of a 1000 x 1000 grid.
"""

import time
from collections.abc import Iterator

import gstools as gs
import numpy as np

import cskern as ck
from benchmarks.hard_cases import boreholes
from benchmarks.harness import (
    NUGGET,
    Row,
    best_time,
    grid_axes,
    in_fresh_process,
    seconds,
    speedup,
    workload,
)
from benchmarks.survey_layouts import LAYOUTS, layout, models

COUNT = 100_000
MOST_EXCESS = (0.005, 0.005, 0.035, 0.035, np.inf)


def excess_variance(name: str) -> Row:
    pos, targets = layout(name, 6000, 1000)
    excess = []
    for model in models(len(pos)).values():
        local, exact = (
            ck.krige.Ordinary(model, pos, pos[0], solver=solver)(targets)[1]
            for solver in ("local", "global")
        )
        excess.append(np.mean(local / exact - 1))
    return Row(
        f"excess variance, {name}",
        " / ".join(f"{100 * share:.2f}" for share in excess) + " %",
        "0.5 / 0.5 / 3.5 / 3.5 %",
        bool(np.all(np.less_equal(excess, MOST_EXCESS))),
    )


def time_kriging(count: int, dim: int) -> float:
    pos, values, _ = workload(count, dim=dim)
    model = gs.Exponential(dim=dim, len_scale=0.2, nugget=NUGGET)
    axes = grid_axes(count, dim)
    return best_time(
        lambda: ck.krige.Ordinary(model, pos, values, solver="local").structured(axes),
        1,
    )


def time_likelihood(count: int) -> float:
    pos, values, _ = workload(count)
    model = gs.Exponential(dim=2, len_scale=0.2, nugget=NUGGET)
    return best_time(lambda: ck.log_likelihood(model, pos, values, solver="local"), 2)


def time_boreholes(solver: str) -> float:
    *data, axes = boreholes()
    return best_time(
        lambda: ck.krige.Ordinary(*data, solver=solver).structured(axes), 1
    )


def recovery() -> Row:
    truth = ck.Askey(dim=2, mu=3, len_scale=0.2, nugget=NUGGET)
    axes = grid_axes(10 * COUNT)
    chosen = np.random.default_rng(0).choice(10 * COUNT, COUNT, replace=False)
    values = ck.SRF(truth, seed=0).structured(axes).ravel()[chosen]
    pos, model = gs.generate_grid(axes)[:, chosen], ck.Askey(dim=2, mu=3)
    start = time.perf_counter()
    fit = ck.fit_likelihood(model, pos, values, solver="local")
    duration = time.perf_counter() - start
    shares = ", ".join(
        f"{name} {fit.parameters[name] / true:.3f} ± {error / true:.3f}"
        for name, error in fit.standard_errors.items()
        for true in [getattr(truth, name)]
    )
    return Row("REML fit, 1e5 points", f"{seconds(duration)}; of the truth: {shares}")


def run() -> Iterator[Row]:
    yield from map(excess_variance, LAYOUTS)
    for case, count, dim in (
        ("1e5", COUNT, 2),
        ("1e6", 10 * COUNT, 2),
        ("1e5", COUNT, 3),
    ):
        duration, peak = in_fresh_process(time_kriging, count, dim)
        measured = f"{seconds(duration)}, {peak:.2f} GiB"
        yield Row(f"kriging, {case} points in {dim}-D", measured)
    for case, count in ("1e5", COUNT), ("1e6", 10 * COUNT):
        duration, peak = in_fresh_process(time_likelihood, count)
        measured = f"{seconds(duration)}, {peak:.2f} GiB"
        yield Row(f"one likelihood with its set-up, {case} points", measured)
    yield recovery()
    ours, exact = (in_fresh_process(time_boreholes, s)[0] for s in ("local", "global"))
    yield speedup("the boreholes of the hard layouts", ours, "global", exact, 10)
