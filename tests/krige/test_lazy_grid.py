"""Chunked grids equal the eager result, and are not computed before they are read."""

import pickle

import dask
import dask.array as da
import gstools as gs
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import cskern as ck
from cskern.krige import _lazy_grid

RNG = np.random.default_rng(0)
POS = RNG.random((2, 3000))
VALUES = np.exp(np.sin(9 * POS[0]) + POS[1])
AXES = [np.linspace(-0.1, 1.1, 31), np.linspace(1, 0, 22)]
MODEL = gs.Exponential(dim=2, len_scale=0.3, anis=0.5, angles=0.6, nugget=0.05)
FEW = ck.LocalSolver(neighbours=12)


@pytest.fixture(autouse=True)
def _excerpts_of_few_data(monkeypatch):
    monkeypatch.setattr(_lazy_grid, "_FEW_DATA", 0)


def assert_equals_eager(krige, axes, chunks, lazy_options=None, **options):
    lazy = krige.lazy_grid(axes, chunks, **options | (lazy_options or {}))
    assert isinstance(lazy.field.data, da.Array)
    krige.structured(axes, **options)
    eager = krige.to_xarray()
    xr.testing.assert_allclose(lazy.compute(), eager, rtol=0, atol=1e-11)
    assert lazy.attrs.keys() == eager.attrs.keys()
    return lazy


@pytest.mark.parametrize("solver", ["global", FEW])
def test_with_transforms_drifts_and_a_mask(solver):
    drifts = np.array([POS[0] ** 2, POS[0] * POS[1]])
    krige = ck.Krige(
        ck.Wendland(dim=2, len_scale=0.05, nugget=0.05),
        *(POS, VALUES, "linear", drifts),
        normalizer=gs.normalizer.LogNormal,
        trend=lambda x, y: -x,
        solver=solver,
    )
    x, y = np.meshgrid(*AXES, indexing="ij")
    gapped, mask = np.where(y > 0.9, np.nan, x * y), x < 0.3
    lazily = {
        "ext_drift": [da.from_array(x**2, 7), gapped],
        "mask": da.from_array(mask),
    }
    assert_equals_eager(
        krige, AXES, (10, 12), lazily, ext_drift=[x**2, gapped], mask=mask
    )


@pytest.mark.parametrize("block", [None, 0.01, 0.3])
def test_points_and_blocks_with_rotated_anisotropy(block):
    krige = ck.krige.Ordinary(MODEL, POS, VALUES, solver=FEW)
    lazy = assert_equals_eager(krige, AXES, {"x": 11, "y": -1}, block=block)
    assert lazy.chunks == {"y": (22,), "x": (11, 11, 9)}


def test_on_the_sphere_with_time_and_a_missing_coordinate():
    lat, lon, time = RNG.uniform([[-1], [0], [0]], [[1], [360], [9]], (3, 4000))
    pos = np.degrees(np.arcsin(lat)), lon, time
    space = ck.sphere.GreatCircle(gs.Exponential(len_scale=0.5))
    model = ck.sphere.Product(space, gs.Exponential(dim=1, len_scale=9), nugget=0.1)
    krige = ck.krige.Ordinary(model, pos, lat + time, solver=FEW)
    axes = np.linspace(-90, 90, 8), np.linspace(-180, 180, 13), [1.0, np.nan]
    assert_equals_eager(krige, axes, (4, 7, 1), return_var=False)


def test_a_raster_gives_the_axes_and_a_drift_in_its_own_order():
    x, y = AXES
    raster = xr.DataArray(np.outer(y, x), {"northing": y, "easting": x})
    krige = ck.krige.ExtDrift(MODEL, POS, VALUES, POS[0] * POS[1], solver=FEW)
    lazily = {"ext_drift": raster.sortby("northing").chunk(9)}
    assert_equals_eager(krige, raster, {"easting": 16}, lazily, ext_drift=raster)


def test_nothing_is_kriged_before_it_is_read_and_later_changes_do_not_count():
    model = gs.Exponential(dim=2, len_scale=0.3)
    krige = ck.krige.Ordinary(model, POS, VALUES, solver=FEW)
    axis = np.linspace(0, 1, 300_000)
    lazy = krige.lazy_grid([axis, axis], 100_000)
    assert lazy.nbytes > 1e12
    corner = krige.lazy_grid([axis[:20], axis[:20]])
    expected = krige.structured([axis[:20], axis[:20]])[1]
    model.var = 9
    krige.set_condition(cond_val=-VALUES)
    assert_allclose(pickle.loads(pickle.dumps(corner)).krige_var.T, expected)


def test_a_cluster_streams_it_to_zarr_and_each_chunk_has_part_of_the_data(
    dask_client, tmp_path
):
    pos = RNG.random((2, 40_000))
    krige = ck.krige.Ordinary(MODEL, pos, np.sin(9 * pos[0]), solver=FEW)
    lazy = krige.lazy_grid(AXES, 8)
    first = lazy.field.data.blocks[0, 0]
    (first,) = dask.optimize(first)
    assert len(pickle.dumps(dict(first.dask))) < len(pickle.dumps(krige)) / 2
    writing = lazy.to_zarr(tmp_path / "map", compute=False, consolidated=False)
    dask_client.compute(writing, sync=True)
    stored = xr.open_zarr(tmp_path / "map", consolidated=False)
    mean, variance = krige.structured(AXES)
    assert_allclose(stored.field.T, mean, rtol=0, atol=1e-11)
    assert_allclose(stored.krige_var.T, variance, rtol=0, atol=1e-11)


def test_it_streams_to_netcdf(tmp_path):
    krige = ck.krige.Ordinary(MODEL, POS, VALUES, solver=FEW)
    krige.lazy_grid(AXES, 16).to_netcdf(tmp_path / "map.nc")
    with xr.open_dataset(tmp_path / "map.nc") as stored:
        assert_allclose(stored.field.T, krige.structured(AXES)[0], rtol=0, atol=1e-11)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"chunks": 0}, "chunks"),
        ({"chunks": (3, 3, 3)}, "a size for each"),
        ({"chunks": {"z": 3}}, "the axes are"),
        ({"mask": np.zeros((22, 31))}, "Transpose"),
        ({"mask": np.zeros((5, 31))}, "grid's shape"),
        ({"ext_drift": np.zeros((31, 22))}, "0 external drift"),
    ],
)
def test_bad_input_is_refused_at_once(options, message):
    krige = ck.krige.Ordinary(MODEL, POS[:, :9], VALUES[:9])
    with pytest.raises(ValueError, match=message):
        krige.lazy_grid(AXES, **options)


@pytest.mark.parametrize("drifts", [1, 2])
def test_lazy_rasters_are_read_only_where_a_chunk_is_kriged(drifts):
    x, y = AXES
    read = []

    def note(block):
        read.append(block.size)
        return block

    raster = xr.DataArray(np.outer(y, x), {"y": y, "x": x})
    lazy = raster.copy(data=raster.chunk(11).data.map_blocks(note, meta=raster.data))
    at_data = [(POS[0] * POS[1]) ** (k + 1) for k in range(drifts)]
    krige = ck.krige.ExtDrift(MODEL, POS, VALUES, at_data, solver=FEW)
    layers = [lazy, lazy**2] if drifts == 2 else lazy
    grid = krige.lazy_grid(raster, 11, ext_drift=layers, mask=lazy < 0)
    assert not read
    corner = grid.field[:11, :11].values
    assert set(read) == {121} and len(read) <= 3
    eager = krige(raster, ext_drift=[raster, raster**2][:drifts], mask=raster < 0)[0]
    assert_allclose(corner, eager.T[:11, :11], rtol=0, atol=1e-11)


def test_one_number_is_no_drift():
    krige = ck.krige.ExtDrift(MODEL, POS[:, :9], VALUES[:9], POS[0, :9])
    with pytest.raises(ValueError, match="ext_drift must have the grid's shape"):
        krige.lazy_grid(AXES, ext_drift=1.0)
