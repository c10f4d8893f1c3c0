"""
Space and time
==============

Wells are read on different days, and one logger fails for a season. Kriging in space
and time maps the water level on any day, and fills the gap from the neighbours.

The data are simulated, with supports of 6 km and 120 days.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import cskern as ck

rng = np.random.default_rng(1)
wells = pd.DataFrame(rng.uniform(0, 10, (28, 2)), columns=["x", "y"])  # km
wells.iloc[:3] = [[5.0, 5.0], [4.2, 5.4], [5.6, 4.3]]
table = wells.reset_index(names="well").merge(
    pd.DataFrame({"day": np.arange(0.0, 365, 5)}), how="cross"
)
# Well 0 has a logger, and the others are read about every three weeks.
table = table[(table.well == 0) | (rng.random(len(table)) < 0.25)]

truth = ck.Wendland(spatial_dim=2, temporal=True, len_scale=[6, 6, 120], nugget=0.01)
table = table.assign(level=ck.SRF(truth, seed=1)((table.x, table.y, table.day)))
is_lost = (table.well == 0) & table.day.between(130, 250)
readings, lost = table[~is_lost], table[is_lost]

# %%
# Time is the last coordinate. The fit estimates how many days count as a kilometre.

pos = readings.x, readings.y, readings.day
model = ck.Wendland(spatial_dim=2, temporal=True)
ck.fit_likelihood(model, pos, readings.level)
distance, _, duration = model.len_scale_vec
print(
    f"{len(readings)} readings: supports of {distance:.1f} km and {duration:.0f} days"
)

krige = ck.krige.Ordinary(model, pos, readings.level)
axis, days = np.linspace(0, 10, 50), [130, 160, 190, 220]
maps = krige.structured([axis, axis, days], return_var=False)

year = np.arange(361.0)
series, _ = krige.structured([[5.0], [5.0], year])
low, high = krige.quantile([0.025, 0.975])

figure, panels = plt.subplot_mosaic(
    [days, ["well"] * 4], figsize=(11, 5.6), layout="constrained"
)
for day, level in zip(days, maps.T, strict=True):
    image = panels[day].pcolormesh(axis, axis, level, cmap="RdBu", vmin=-3, vmax=3)
    panels[day].plot(wells.x, wells.y, "k.", markersize=3)
    panels[day].plot(5, 5, "k*", markersize=10)
    panels[day].set(title=f"Day {day}", xlabel="km", aspect="equal")
figure.colorbar(image, ax=[panels[day] for day in days], label="level (m)")

ax = panels["well"]
ax.fill_between(year, low.ravel(), high.ravel(), alpha=0.25, label="95 % interval")
ax.plot(year, series.ravel(), label="kriged")
ax.plot("day", "level", "k.", data=readings.query("well == 0"), label="readings")
ax.plot("day", "level", "C3x", data=lost, label="lost readings")
ax.set(title="The well at the star", xlabel="day", ylabel="level (m)")
ax.legend(ncols=4, loc="upper center", bbox_to_anchor=(0.5, -0.25))
figure.savefig("space_time.png", dpi=80)
