"""Random fields

The model is Wendland's C2 function. On the grid its support is 50 cells, and the time
includes the spectrum; `gs.SRF` has the same model and its default 1,000 modes. The
scattered points are uniform in the unit square, with 50 neighbours each. The
conditioned fields come from ordinary kriging of such points, none of them on a node;
the time includes the kriging, and the memory is the peak of a fresh process.
"""

import time
from collections.abc import Iterator

import gstools as gs
import numpy as np

import cskern as ck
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


def grid_rows() -> Iterator[Row]:
    axes = [np.arange(1024.0)] * 2
    model = ck.Wendland(dim=2, len_scale=50)
    ours = best_time(lambda: ck.SRF(model, seed=1).structured(axes))
    theirs = best_time(lambda: gs.SRF(model, seed=1).structured(axes), repeats=1)
    yield speedup("a 1024 x 1024 field", ours, "`gs.SRF`", theirs, 150)
    tiled = ck.SRF(ck.Spherical(dim=2, len_scale=50), generator="MovingAverage")
    duration = best_time(lambda: tiled.structured(axes), repeats=1)
    yield Row("the same grid by `MovingAverage`, spherical model", seconds(duration))


def scattered_row() -> Row:
    pos, _, support = workload(100_000)
    srf = ck.SRF(ck.Wendland(dim=2, len_scale=support, nugget=NUGGET))
    first = best_time(lambda: srf(pos, seed=1), repeats=1)
    further = best_time(lambda: srf(pos, seed=None), repeats=5)
    case = "a further draw at 100,000 scattered points"
    return speedup(case, further, "the first", first, 20)


def conditioned_time() -> float:
    pos, values, support = workload(10_000)
    start = time.perf_counter()
    model = ck.Wendland(dim=2, len_scale=support, nugget=NUGGET)
    field = ck.CondSRF(ck.krige.Ordinary(model, pos, values))
    field.ensemble(grid_axes(500**2), 100, "structured", seed=1)
    return time.perf_counter() - start


def conditioned_row() -> Row:
    duration, peak = in_fresh_process(conditioned_time)
    return Row(
        "100 conditioned 500 x 500 fields on 10,000 data",
        f"{seconds(duration)}, {peak:.2f} GiB",
        "60 s, 4 GiB",
        duration < 60 and peak < 4,
    )


def run() -> Iterator[Row]:
    yield from grid_rows()
    yield scattered_row()
    yield conditioned_row()
