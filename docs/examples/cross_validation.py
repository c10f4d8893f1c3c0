"""
Cross-validation
================

Cross-validation predicts each datum from the others. It ranks models, shows whether
their standard errors can be trusted, and points to suspect data.

The data are dew points at airports in the central United States, at about 21:00 UTC on
18 November 2026 (NOAA Aviation Weather Center, public domain).
"""

import matplotlib.pyplot as plt
import pandas as pd
from bokeh_sampledata.wind_observations import data as reports

import cskern as ck

stations = reports.query("33 < latitude < 45 and -103 < longitude < -88")
stations = stations.dropna(subset="dewpoint")
pos = stations.latitude, stations.longitude

# %%
# Lower is better for the RMSE, and for the CRPS, which also judges the intervals.
# Their coverage should be near 0.95.

results = {}
for family in ck.Spherical, ck.Wendland, ck.Gaussian:
    model = family(latlon=True, geo_scale=ck.KM_SCALE)
    krige = ck.krige.Universal(
        model, pos, stations.dewpoint, "linear", fit_variogram=True
    )
    results[model.name] = krige.cross_validate()

scores = pd.DataFrame(
    [(result.rmse, result.crps, result.coverage) for result in results.values()],
    index=list(results),
    columns=["RMSE", "CRPS", "coverage"],
)
print(scores.round(3))

# %%
# A z-score is a station's error over its standard error. Under a true model, hardly any
# lies beyond ±4, so those that do deserve a second look.

name = scores.CRPS.idxmin()
best = results[name]
stations = stations.assign(predicted=best.mean, z=best.z_scores)
suspect = stations.query("abs(z) > 4")
print(
    suspect[["station", "dewpoint", "predicted", "z"]].round(1).to_string(index=False)
)

figure, (*pair, ax) = plt.subplots(1, 3, figsize=(12.5, 4), layout="constrained")
best.plot(pair)
pair[0].set_title(f"Dew point (°C), {name} model")
pair[1].set_title("Are the errors as stated?")
dots = ax.scatter(
    "longitude",
    "latitude",
    c="z",
    s=14,
    cmap="coolwarm",
    vmin=-4,
    vmax=4,
    data=stations,
)
ax.plot(suspect.longitude, suspect.latitude, "ko", markersize=10, fillstyle="none")
ax.set(title="Suspect stations", xlabel="longitude", ylabel="latitude", aspect=1.3)
ax.locator_params(nbins=5)
figure.colorbar(dots, label="z-score", extend="both")
figure.savefig("cross_validation.png", dpi=80)
