"""The local solver.

Uniform points, `gs.Exponential(len_scale=0.2, nugget=0.01)` and as many grid nodes as
points. Kriging is ordinary, and timed from the constructor to the mean and variance, in
a new process whose peak memory is given. The fit starts from no guess, on an exact draw
of `Askey(mu=3)` with a support of 0.2, at 1e5 random nodes of a 1000 x 1000 grid. The
page on [solvers](solvers.md) has the accuracy.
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

COUNT = 100_000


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
