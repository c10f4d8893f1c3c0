"""
The globe over time
===================

A product of a Wendland function along great circles and Askey's function in time is
fitted to the variogram over distance and lag, and kriged onto a map for the middle of
the period.

The data are simulated at 150 stations on 12 days. For your own, run ``python globe.py
stations.csv`` on a file with the columns ``lat``, ``lon``, ``time`` and ``value``.
Times are numbers, or dates such as ``2016-08-04 13:30``, which are counted in days.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import cskern as ck


def product_model(distance=1000.0, duration=1.0, **kwargs):
    space = ck.Wendland(dim=3, len_scale=distance)
    return ck.sphere.Product(
        ck.sphere.GreatCircle(space, geo_scale=ck.KM_SCALE),
        ck.Askey(dim=1, len_scale=duration),
        **kwargs,
    )


def simulate():
    rng = np.random.default_rng(1)
    stations = np.degrees(np.arcsin(rng.uniform(-1, 1, 150))), rng.uniform(0, 360, 150)
    pos = np.vstack([np.tile(stations, 12), np.arange(12.0).repeat(150)])
    truth = product_model(6000.0, 3.5, var=4.0, nugget=0.1)
    return pos, ck.SRF(truth, mean=10.0, seed=1)(pos)


def read_csv(path):
    """Return positions and values; rows without a value are left out."""
    table = pd.read_csv(path, usecols=["lat", "lon", "time", "value"])
    table = table.dropna(subset="value")
    if not pd.api.types.is_numeric_dtype(table.time):
        # Only ISO dates: 04/08/2016 could be in April or in August.
        dates = pd.to_datetime(table.time, format="ISO8601", utc=True)
        table["time"] = (dates - dates.min()) / pd.Timedelta(days=1)
    return table[["lat", "lon", "time"]].to_numpy(float).T, table.value.to_numpy(float)


def draw(pos, values, estimate, model):
    moment = np.quantile(pos[2], 0.5, method="nearest")
    lat, lon = np.linspace(-90, 90, 61), np.linspace(-180, 180, 121)
    mean, variance = ck.krige.Ordinary(model, pos, values).structured(
        [lat, lon, [moment]]
    )

    figure = plt.figure(figsize=(11, 5.4), layout="constrained")
    grid = figure.add_gridspec(2, 2, width_ratios=(1, 1.25))
    ax = estimate.plot(model, figure.add_subplot(grid[:, 0]))
    ax.set(xlabel="great-circle distance (km)", title="Variogram and fit")
    near = abs(pos[2] - moment) < model.lag_support / 4
    sites = np.radians((pos[1, near] + 180) % 360 - 180), np.radians(pos[0, near])
    maps = (mean, "Kriged field", "viridis"), (variance**0.5, "Standard error", "magma")
    for row, (field, title, colours) in enumerate(maps):
        ax = figure.add_subplot(grid[row, 1], projection="mollweide")
        image = ax.pcolormesh(
            np.radians(lon),
            np.radians(lat),
            field[..., 0],
            cmap=colours,
            shading="gouraud",
        )
        ax.plot(*sites, "w.", markersize=2)
        ax.set(title=f"{title} at time {moment:.6g}", xticks=[], yticks=[])
        figure.colorbar(image, shrink=0.8)
    figure.savefig("globe.png", dpi=80)


if __name__ == "__main__":
    pos, values = read_csv(sys.argv[1]) if sys.argv[1:] else simulate()
    estimate = ck.sphere.vario_estimate(pos, values, geo_scale=ck.KM_SCALE)
    model = product_model()
    model.fit_variogram(estimate)
    print(f"Supports of {model.support:.0f} km and {model.lag_support:.3g} in time")
    draw(pos, values, estimate, model)
