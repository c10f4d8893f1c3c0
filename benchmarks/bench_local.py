"""The local solver

The first section's 100,000 points in other spaces, against the time in the plane. On
the sphere the points are uniform over the globe and a unit of time; the exponential
lengths are 0.7 radians and 0.2. The boreholes are those of the
[hard layouts](#hard-layouts).
"""

from collections.abc import Iterator

import gstools as gs

import cskern as ck
from benchmarks.hard_cases import boreholes
from benchmarks.harness import (
    COUNT,
    LENGTH,
    NUGGET,
    Row,
    best_time,
    long_range,
    seconds,
    time_kriging,
)


def run() -> Iterator[Row]:
    plane = time_kriging(long_range(), COUNT, "local", 2)
    space = ck.sphere.GreatCircle(gs.Exponential(len_scale=0.7))
    models = {
        "in the unit cube": long_range(3),
        "sphere x time, `latlon=True, temporal=True`": gs.Exponential(
            latlon=True, temporal=True, len_scale=[0.7] * 3 + [LENGTH], nugget=NUGGET
        ),
        "sphere x time, a `Product`": ck.sphere.Product(
            space, gs.Exponential(dim=1, len_scale=LENGTH), nugget=NUGGET
        ),
    }
    for case, model in models.items():
        duration = time_kriging(model, COUNT, "local")
        yield Row(
            case, f"{seconds(duration)}: **{duration / plane:.1f}** times as long"
        )
    *data, axes = boreholes()
    duration = best_time(
        lambda: ck.krige.Ordinary(*data, solver="local").structured(axes), 1
    )
    yield Row(boreholes.__doc__ or "", seconds(duration))
