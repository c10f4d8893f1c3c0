"""Kriging at scale.

Uniform points in the unit square or cube, a C2 Wendland model with a nugget of 0.01
and 50 neighbours a point unless stated, and as many grid nodes as points. Our time runs
from the constructor to ordinary kriging's mean and variance, on all cores, in a new
process whose peak memory is given; at 1e5 points it is the best of three. `splu` is
SciPy's, with `MMD_AT_PLUS_A` in symmetric mode, and only factorises. GPBoost's time is
its set-up, and its variances scaled up from 500 and 2,000 nodes. gstat kriges from the
50 nearest points, which is approximate, with its spherical model. The rows that name a
model have a dense matrix: a support across the domain, or none.
"""

import importlib.util
import runpy
import shutil
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import chdir, redirect_stdout
from pathlib import Path

import gstools as gs
import numpy as np
from scipy.sparse.linalg import splu

import cskern as ck
from benchmarks.harness import (
    NUGGET,
    Row,
    best_time,
    grid_axes,
    in_fresh_process,
    seconds,
    skipped,
    speedup,
    workload,
)

COUNT = 100_000


def time_kriging(count: int, repeats: int, neighbours: int = 50, dim: int = 2) -> float:
    pos, values, support = workload(count, neighbours, dim)
    model = ck.Wendland(dim=dim, len_scale=support, nugget=NUGGET)
    axes = grid_axes(count, dim)
    return best_time(
        lambda: ck.krige.Ordinary(model, pos, values).structured(axes), repeats
    )


def time_splu() -> float:
    pos, _, support = workload(COUNT)
    model = ck.Wendland(dim=2, len_scale=support, nugget=NUGGET)
    matrix = ck.covariance_matrix(model, pos).tocsc()
    options = {"diag_pivot_thresh": 0.0, "options": {"SymmetricMode": True}}
    return best_time(lambda: splu(matrix, "MMD_AT_PLUS_A", **options), 2)


def time_gpboost() -> float:
    import gpboost

    pos, values, support = workload(COUNT)
    start = time.perf_counter()
    model = gpboost.GPModel(
        gp_coords=pos.T,
        cov_function="wendland",
        cov_fct_taper_range=support,
        cov_fct_taper_shape=1.0,
        matrix_inversion_method="cholesky",
    )
    setup = time.perf_counter() - start

    def predict(count: int) -> tuple[int, float]:
        nodes = gs.generate_grid(grid_axes(count)).T
        options = {"cov_pars": np.array([NUGGET, 1.0]), "predict_var": True}
        return len(nodes), best_time(
            lambda: model.predict(y=values, gp_coords_pred=nodes, **options), 1
        )

    predict(4)  # the first call also orders the matrix
    (few, short), (more, long) = predict(500), predict(2000)
    return setup + long + (long - short) / (more - few) * (COUNT - more)


def time_gstat() -> float | None:
    probe = ["Rscript", "-e", "library(gstat)"]
    if (
        not shutil.which("Rscript")
        or subprocess.run(probe, capture_output=True).returncode
    ):
        return None
    pos, values, support = workload(COUNT)
    with tempfile.TemporaryDirectory() as folder:
        data, nodes = Path(folder, "data.csv"), Path(folder, "nodes.csv")
        table = {"delimiter": ",", "comments": ""}
        np.savetxt(data, np.vstack([pos, values]).T, header="x,y,z", **table)
        np.savetxt(nodes, gs.generate_grid(grid_axes(COUNT)).T, header="x,y", **table)
        script = (
            f"library(gstat); data <- read.csv('{data}'); nodes <- read.csv('{nodes}');"
            f"model <- vgm(1, 'Sph', {support}, {NUGGET});"
            "cat(system.time(krige(z ~ 1, ~ x + y, data, nodes, model, beta = 0,"
            "nmax = 50, debug.level = 0))[['elapsed']])"
        )
        return float(subprocess.check_output(["Rscript", "-e", script], text=True))


def against_gstools(model: gs.CovModel, count: int, nodes: int) -> Row:
    pos, values, _ = workload(count)
    axes = grid_axes(nodes)
    ours, theirs = (
        best_time(
            lambda k=kind: k(model, pos, values).structured(axes), 600 // count + 1
        )
        for kind in (ck.krige.Ordinary, gs.krige.Ordinary)
    )
    case = f"{count:,} points to {axes[0].size ** 2:,} nodes, {model.name}"
    return speedup(case, ours, "GSTools", theirs, 1)


def time_dense(count: int) -> float:
    pos, values, _ = workload(count)
    model = gs.Exponential(dim=2, len_scale=0.3, nugget=NUGGET)
    return best_time(
        lambda: ck.krige.Ordinary(model, pos, values).structured(grid_axes(1000)), 1
    )


def quickstart() -> Row:
    script = Path(__file__).resolve().parents[1] / "docs/examples/quickstart.py"
    with tempfile.TemporaryDirectory() as folder, chdir(folder), redirect_stdout(None):
        found = runpy.run_path(str(script))
    measured = (
        f"{seconds(found['duration'])}; RMSE {found['rmse']:.2f} m; 95 % intervals "
        f"cover {100 * found['coverage']:.1f} %"
    )
    target = f"below cubic `griddata`'s {found['cubic_rmse']:.2f} m"
    case = "the quickstart: 50,000 elevations to 88,632 cells"
    return Row(case, measured, target, found["rmse"] < found["cubic_rmse"])


def run() -> Iterator[Row]:
    yield in_fresh_process(quickstart)[0]
    base, peak = in_fresh_process(time_kriging, COUNT, 3)
    yield speedup("1e5 points", base, "`splu`", in_fresh_process(time_splu)[0], 1)
    yield Row("1e5 points, memory", f"{peak:.2f} GiB", "under 1 GiB", peak < 1)
    if importlib.util.find_spec("gpboost"):
        yield speedup(
            "1e5 points", base, "GPBoost", in_fresh_process(time_gpboost)[0], 50
        )
    else:
        yield skipped("1e5 points, GPBoost", "install the `bench` extra")
    if gstat := time_gstat():
        yield speedup("1e5 points", base, "gstat", gstat, 1)
    else:
        yield skipped("1e5 points, gstat", "install R and its package gstat")

    large, peak = in_fresh_process(time_kriging, 10 * COUNT, 1)
    measured = f"{seconds(large)}, {large / base:.1f} times that of 1e5"
    yield Row("1e6 points", measured, "at most 32 times", large <= 32 * base)
    yield Row("1e6 points, memory", f"{peak:.2f} GiB", "under 10 GiB", peak < 10)
    for case, neighbours, dim in ("200 neighbours", 200, 2), ("in 3-D", 50, 3):
        duration, peak = in_fresh_process(time_kriging, COUNT, 1, neighbours, dim)
        yield Row(f"1e5 points, {case}", f"{seconds(duration)}, {peak:.2f} GiB")

    wide = ck.Spherical(dim=2, len_scale=1.5, nugget=NUGGET)
    yield against_gstools(wide, 155, 3100)
    yield against_gstools(wide, 2000, 400)
    for family in gs.Exponential, gs.Matern:
        model = family(dim=2, len_scale=0.3, nugget=NUGGET)
        for count, nodes in (3, 1), (30, 900), (155, 3100), (2000, 400):
            yield against_gstools(model, count, nodes)
    duration, peak = in_fresh_process(time_dense, 10_000)
    case = "10,000 points to 1,000 nodes, Exponential"
    yield Row(case, f"{seconds(duration)}, {peak:.2f} GiB")
