"""
Block kriging
=============

The mean over a block is known better than the value at a point, since small features
cancel within it. With ``block=``, kriging gives that mean and its variance.

The data are 1,000 random cells of matplotlib's elevation model of the Jacksboro fault.
The whole model gives the true mean of each block.
"""

import matplotlib.pyplot as plt
import numpy as np
from matplotlib import cbook

import cskern as ck

raster = cbook.get_sample_data("jacksboro_fault_dem.npz")["elevation"]
terrain = raster[::-1].T[:225, :180].astype(float)  # indexed as [x, y]
x, y = 0.0744 * (np.arange(225) + 0.5), 0.0926 * (np.arange(180) + 0.5)  # km

cells = np.random.default_rng(0).choice(terrain.size, 1000, replace=False)
i, j = np.unravel_index(cells, terrain.shape)
pos, elevation = (x[i], y[j]), terrain[i, j]

model = ck.Wendland(dim=2, k=1)
krige = ck.krige.Ordinary(model, pos, elevation, fit_variogram=True)

# %%
# Each block has 15 by 12 cells, or about 1.1 km on a side. The targets are the centres.

centres = x.reshape(-1, 15).mean(axis=1), y.reshape(-1, 12).mean(axis=1)
mean, variance = krige.structured(
    centres, block=(15 * 0.0744, 12 * 0.0926), block_points=6
)
point_mean, point_variance = krige.structured(centres)

truth = terrain.reshape(15, 15, 15, 12).mean(axis=(1, 3))
for name, estimate, doubt in (
    ("blocks", mean, variance),
    ("points at the centres", point_mean, point_variance),
):
    found, stated = np.sqrt(np.mean((estimate - truth) ** 2)), np.sqrt(doubt.mean())
    print(f"Kriging {name}: RMSE {found:.1f} m, standard error {stated:.1f} m")

figure, (left, middle, right) = plt.subplots(
    1, 3, figsize=(12.5, 3.7), layout="constrained"
)
for ax, values, colours, title in (
    (left, mean, "terrain", "Mean elevation of each block (m)"),
    (middle, np.sqrt(variance), "viridis", "Its standard error (m), and the data"),
):
    figure.colorbar(ax.pcolormesh(*centres, values.T, cmap=colours))
    ax.set(title=title, xlabel="east (km)", ylabel="north (km)", aspect="equal")
middle.plot(*pos, "w.", markersize=2)

edges = np.linspace(-100, 100, 26)
right.hist((mean - truth).ravel(), edges, label="block")
right.hist((point_mean - truth).ravel(), edges, histtype="step", lw=2, label="centre")
right.set(title="Error against the true mean", xlabel="error (m)", ylabel="blocks")
right.legend()
figure.savefig("blocks.png", dpi=80)
