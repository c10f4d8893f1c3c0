"""
Skewed data, a mask and xarray
==============================

Wind speeds are skewed, and never negative. So we krige their square roots, and turn the
result into the expected speed and the chance of a strong wind.

The data are from airports in the north-central United States, at about 21:00 UTC on
18 November 2026 (NOAA Aviation Weather Center, public domain). The borders are from the
U.S. Census Bureau's TIGER/Line files.
"""

import matplotlib.pyplot as plt
import numpy as np
import shapely
from bokeh_sampledata import us_states
from bokeh_sampledata.wind_observations import data as reports

import cskern as ck

stations = reports.query("36 < latitude < 50 and -105 < longitude < -89")
pos, speed = (stations.latitude, stations.longitude), stations.speed  # knots

# %%
# A Box-Cox transform with the power 1/2 is the square root, and its shift admits calms.
# Stations without a speed are left out.

root = ck.normalizer.BoxCoxShift(lmbda=0.5, shift=0.01)
model = ck.Askey(mu=3, latlon=True, geo_scale=ck.KM_SCALE)
krige = ck.krige.Ordinary(model, pos, speed, normalizer=root, fit_variogram=True)
print(krige.cross_validate())

# %%
# The mask is True where no result is wanted: here, outside seven states. The call
# returns the median, and two more methods describe the speed at the same nodes.

codes = "ND", "SD", "NE", "KS", "MN", "IA", "MO"
states = [state["geometry"] for state in us_states.records() if state["code"] in codes]
lat, lon = np.arange(35.9, 49.5, 0.1), np.arange(-104.2, -88.9, 0.1)
inside = shapely.contains_xy(shapely.union_all(states), lon, lat[:, None])

krige.structured([lat, lon], mask=~inside)
maps = krige.to_xarray(expected=krige.expectation(), chance=krige.exceedance(15.0))

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4.8), layout="constrained")
maps.expected.plot(ax=left, cbar_kwargs={"label": "knots"})
maps.chance.plot(ax=right, cmap="magma", vmin=0, vmax=1, cbar_kwargs={"label": ""})
left.plot(stations.longitude, stations.latitude, "k.", markersize=2)
for ax, title in (left, "Expected wind speed"), (right, "Chance of over 15 knots"):
    for code in codes:
        ax.plot("lons", "lats", color="0.6", linewidth=0.8, data=us_states.data[code])
    ax.set(title=title, aspect=1.35)
figure.savefig("skewed_data.png", dpi=80)
