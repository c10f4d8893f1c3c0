"""
A large grid on Dask
====================

``lazy_grid`` gives a map whose chunks are kriged only when they are read. So it can
stream to a file, and need never be in memory as a whole.

The data are 2,500 random cells of matplotlib's elevation model of the Jacksboro fault.
"""

import tempfile

import dask
import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib import cbook

import cskern as ck

raster = cbook.get_sample_data("jacksboro_fault_dem.npz")["elevation"]
terrain = raster[::-1].T.astype(float)  # indexed as [x, y]
cells = np.random.default_rng(0).choice(terrain.size, 2500, replace=False)
i, j = np.unravel_index(cells, terrain.shape)
pos, elevation = (0.0744 * i, 0.0926 * j), terrain[i, j]  # km, and m

# A short support keeps each node cheap.
model = ck.Wendland(dim=2, k=1)
ck.fit_likelihood(model, pos, elevation, len_scale=2.5)
krige = ck.krige.Ordinary(model, pos, elevation)

# %%
# Nothing is kriged yet, and this grid has a node every 2 m.

axis = np.linspace(0, 30, 15_001)
fine = krige.lazy_grid([axis, axis], chunks=500, return_var=False)
print(f"{fine.field.size:,} nodes, {fine.nbytes / 1e9:.1f} GB")

# %%
# Reading a window kriges only the chunks under it. Writing to Zarr kriges them all,
# here for a node every 30 m. Dask's threads share out the chunks.

coarse = krige.lazy_grid([axis[::15], axis[::15]], return_var=False)
with dask.config.set(scheduler="threads"), tempfile.TemporaryDirectory() as folder:
    window = fine.isel(x=slice(7000, 7500), y=slice(2000, 2500)).compute()
    coarse.to_zarr(f"{folder}/terrain.zarr", consolidated=False)
    saved = xr.open_zarr(f"{folder}/terrain.zarr", consolidated=False)
    overview = saved.field.coarsen(x=2, y=2, boundary="trim").mean().compute()
print(f"Wrote {saved.field.size:,} nodes in {saved.field.data.npartitions} chunks")

figure, (left, right) = plt.subplots(1, 2, figsize=(10.5, 4.3), layout="constrained")
overview.plot.imshow(ax=left, cmap="terrain", cbar_kwargs={"label": "elevation (m)"})
left.add_patch(plt.Rectangle((14, 4), 1, 1, fill=False, color="r"))
window.field.plot.contourf(ax=right, levels=20, cbar_kwargs={"label": "elevation (m)"})
for ax, title in (left, "Read back from Zarr"), (right, "The red square, at 2 m"):
    ax.set(title=title, xlabel="east (km)", ylabel="north (km)", aspect="equal")
figure.savefig("large_grid.png", dpi=80)
