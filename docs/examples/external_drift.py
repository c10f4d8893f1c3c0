"""
External drift
==============

Air is colder higher up, so a mountain station misleads ordinary kriging about the
valley next to it. With the elevation as an external drift, kriging estimates the lapse
rate and allows for it.

The data are temperatures at airports in the western United States, at about 21:00 UTC
on 18 November 2026 (NOAA Aviation Weather Center, public domain).
"""

import matplotlib.pyplot as plt
import numpy as np
from bokeh_sampledata.wind_observations import data as reports

import cskern as ck

stations = reports.query("33 < latitude < 46 and -117 < longitude < -102")
# A few elevations are wrong: no station here lies above 4,000 m.
stations = stations.query("elevation < 4000").dropna(subset="temperature")
pos = stations.latitude, stations.longitude
temperature, height = stations.temperature, stations.elevation / 1000

# %%
# Fit each model with the drift that it will be used with. The data reach no sill, so
# they cannot tell the support, and we hold it at the size of the region.

plain, residual = (ck.Askey(mu=3, latlon=True, geo_scale=ck.KM_SCALE) for _ in range(2))
ck.fit_likelihood(plain, pos, temperature, len_scale=2000)
fit = ck.fit_likelihood(residual, pos, temperature, ext_drift=height, len_scale=2000)
rate, error = fit.drift_coefficients[1], fit.drift_standard_errors[1]
print(f"{len(stations)} stations: {rate:.1f} ± {error:.1f} °C for each km of height")

ordinary = ck.krige.Ordinary(plain, pos, temperature)
with_height = ck.krige.ExtDrift(residual, pos, temperature, height)

# %%
# A map needs the drift at each node, which would usually come from an elevation model.
# A constant gives the temperature at one level, without the imprint of the mountains.

lat, lon = np.linspace(33, 46, 80), np.linspace(-117, -102, 80)
level = np.full((lat.size, lon.size), 1.5)
maps = {
    "Ordinary kriging": ordinary.structured([lat, lon])[0],
    "With drift, at 1,500 m": with_height.structured([lat, lon], ext_drift=level)[0],
}

figure, panels = plt.subplots(1, 3, figsize=(12, 4), layout="constrained")
colours = {"cmap": "RdYlBu_r", "vmin": temperature.min(), "vmax": temperature.max()}
for ax, (title, mean) in zip(panels, maps.items(), strict=False):
    image = ax.pcolormesh(lon, lat, mean, **colours)
    ax.plot(stations.longitude, stations.latitude, "k.", markersize=2)
    ax.set(title=title, xlabel="longitude", ylabel="latitude", aspect=1.3)
figure.colorbar(image, ax=panels[:2], label="temperature (°C)")

for name, krige in ("ordinary", ordinary), ("with drift", with_height):
    result = krige.cross_validate()
    label = f"{name}: RMSE {result.rmse:.1f} °C"
    panels[2].plot(height, result.mean - result.observed, ".", label=label)
    print(label)
panels[2].axhline(0, color="k", linewidth=0.8)
panels[2].set(title="Leave-one-out errors", xlabel="height (km)", ylabel="error (°C)")
panels[2].legend()
figure.savefig("external_drift.png", dpi=80)
