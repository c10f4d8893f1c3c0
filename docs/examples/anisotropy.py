"""
Anisotropy
==========

A long ridge makes the land more alike along one direction than across it. With
``anis=True``, the likelihood finds that direction and the ratio of the two ranges.

The data are 300 random cells around a ridge in matplotlib's elevation model of the
Jacksboro fault. The other cells show how good each map is.
"""

import matplotlib.pyplot as plt
import numpy as np
from matplotlib import cbook

import cskern as ck

raster = cbook.get_sample_data("jacksboro_fault_dem.npz")["elevation"]
terrain = raster[::-1].T[240:340, 195:275].astype(float)  # indexed as [x, y]
x, y = 0.0744 * np.arange(terrain.shape[0]), 0.0926 * np.arange(terrain.shape[1])  # km

cells = np.random.default_rng(0).choice(terrain.size, 300, replace=False)
i, j = np.unravel_index(cells, terrain.shape)
pos, elevation = (x[i], y[j]), terrain[i, j]

# %%
# Fit a model without anisotropy and one with it. The lower AIC marks the better one.

maps = {}
for name, anis in ("Isotropic", False), ("Anisotropic", True):
    model = ck.Askey(dim=2, mu=3)
    fit = ck.fit_likelihood(model, pos, elevation, anis=anis)
    mean = ck.krige.Ordinary(model, pos, elevation).structured([x, y], return_var=False)
    rmse = np.sqrt(np.mean((mean - terrain) ** 2))
    maps[f"{name}: RMSE {rmse:.1f} m"] = mean
    print(f"{name}: AIC {fit.aic:.0f}, RMSE {rmse:.1f} m")

angle, ratio = np.degrees(model.angles[0]), model.anis[0]
print(f"The main axis is {angle:.0f}° north of east, and the ratio is {ratio:.2f}")

# %%
# Variograms along the model's two axes show the same difference.

lags, gammas = ck.vario_estimate(
    pos, elevation, np.linspace(0, 2, 11), direction=model.main_axes()
)

figure, panels = plt.subplots(2, 2, figsize=(8.8, 7.2), layout="constrained")
ax, distance = panels[0, 0], np.linspace(0, 2, 100)
for axis, label in enumerate(["along the ridge", "across it"]):
    ax.plot(lags, gammas[axis], f"C{axis}o", label=label)
    ax.plot(distance, model.vario_axis(distance, axis), f"C{axis}")
ax.set(title="Data and model", xlabel="distance (km)", ylabel="semivariance (m²)")
ax.legend()

colours = {"cmap": "terrain", "vmin": terrain.min(), "vmax": terrain.max()}
maps = {"True terrain, and the data": terrain} | maps
for ax, (title, heights) in zip(panels.flat[1:], maps.items(), strict=True):
    image = ax.pcolormesh(x, y, heights.T, **colours)
    ax.set(title=title, xlabel="east (km)", ylabel="north (km)")
panels[0, 1].plot(*pos, "k.", markersize=2)
figure.colorbar(image, ax=panels, label="elevation (m)", shrink=0.6)
figure.savefig("anisotropy.png", dpi=80)
