"""Results as xarray Datasets, and gridded xarrays as targets."""

import pickle
import sys

import gstools as gs
import numpy as np
import pytest
import xarray as xr
from helpers.dense_algebra import simulate
from numpy.testing import assert_allclose, assert_array_equal

import cskern as ck

MODEL = ck.Wendland(dim=2, len_scale=0.5, nugget=0.1, anis=0.5)
POS, VALUES = simulate(MODEL, 30)
X, Y = np.linspace(0, 1, 3), np.linspace(0.9, 0.1, 3)
DATES = np.datetime64("2024-02-28T06:30:01") + np.arange(2) * np.timedelta64(25, "h")
SPACE_TIME = ck.sphere.Product(
    ck.sphere.GreatCircle(ck.Wendland(dim=3, len_scale=0.1)),
    ck.Wendland(dim=1, len_scale=5),
    time_unit="D",
)
MAKERS = {
    "krige": lambda: ck.Krige(MODEL, POS, VALUES),
    "srf": lambda: ck.SRF(MODEL, seed=1),
    "conditioned": lambda: ck.CondSRF(ck.Krige(MODEL, POS, VALUES), seed=1),
}


@pytest.mark.parametrize("make", MAKERS.values(), ids=MAKERS)
def test_grids_and_points(make):
    field = make()
    with pytest.raises(ValueError, match="no stored field"):
        field.to_xarray()
    field.structured([X, Y[:2]])
    dataset = field.to_xarray(double=2 * field.field)
    assert list(dataset) == [*field.field_names, "double"]
    assert dataset.double.dims == ("y", "x")
    assert dataset.field.sel(x=X[2], y=Y[1]) == field.field[2, 1]
    assert dataset.attrs["model_anis"] == 0.5 and dataset.attrs["model"] == repr(MODEL)
    with pytest.raises(ValueError, match="'wrong' has shape"):
        field.to_xarray(wrong=[1, 2])
    points = make()
    points([X, Y])
    dataset = points.to_xarray()
    assert_array_equal([dataset.x, dataset.y, dataset.field], [X, Y, points.field])


@pytest.mark.parametrize(
    ("model", "dims"),
    [
        (ck.Askey(dim=1), ("x",)),
        (gs.Gaussian(spatial_dim=3, temporal=True), ("time", "z", "y", "x")),
        (gs.Gaussian(dim=4) + gs.Nugget(dim=4, nugget=1), ("x3", "x2", "x1", "x0")),
        (ck.Tapered(gs.Matern(dim=2), MODEL.__class__(dim=2)), ("y", "x")),
        (gs.Gaussian(latlon=True), ("lat", "lon")),
        (SPACE_TIME, ("time", "lat", "lon")),
    ],
    ids=lambda value: getattr(value, "name", ""),
)
def test_netcdf_takes_every_kind_of_model(model, dims, tmp_path):
    dim = model.field_dim
    krige = ck.Krige(model, *simulate(model, 5), normalizer=gs.normalizer.BoxCox)
    krige.structured([X] * dim, block=[0.1] * dim, block_points=2)
    dataset = krige.to_xarray()
    assert dataset.field.dims == dims
    dataset.to_netcdf(tmp_path / "map.nc", engine="scipy")
    with xr.open_dataset(tmp_path / "map.nc", engine="scipy") as loaded:
        xr.testing.assert_equal(loaded, dataset)
        assert loaded.attrs["model"] == repr(model)
        assert_array_equal(loaded.attrs["block"], 0.1)


def test_dates_come_back_and_plots_are_maps():
    srf = ck.SRF(SPACE_TIME, seed=1)
    srf.structured([Y, X, DATES])
    dataset = srf.to_xarray()
    assert_array_equal(dataset.time, DATES)
    ax = dataset.field.sel(time="2024-02-29").plot().axes
    assert "longitude" in ax.get_xlabel() and "latitude" in ax.get_ylabel()
    assert not ax.yaxis_inverted()
    # A dated raster serves as the targets, and so does one layer of it.
    krige = ck.Krige(SPACE_TIME, [[0, 1], [1, 0], DATES], [1.0, 2.0])
    expected = krige.structured([Y, X, DATES])[0]
    assert_allclose(krige(dataset.field.transpose("lon", "time", "lat"))[0], expected)
    layer = dataset.field.isel(time=1)
    assert_allclose(krige(layer, mask=layer > 99)[0], expected[..., 1:])
    assert_array_equal(krige.to_xarray().time, DATES[1:])


def test_vector_fields():
    srf = ck.SRF(gs.Gaussian(dim=2), generator="VectorField", mode_no=9, seed=1)
    field = srf.structured([X, Y[:2]])
    assert_array_equal(srf.to_xarray().field.transpose("component", "x", "y"), field)


@pytest.mark.parametrize("make", MAKERS.values(), ids=MAKERS)
@pytest.mark.parametrize("dims", [("northing", "easting"), ("easting", "northing")])
def test_a_raster_as_targets(make, dims):
    raster = xr.DataArray(np.eye(3), {"easting": X, "northing": Y}, dims)
    field = make()
    assert_array_equal(field(raster), make().structured([X, Y]))
    dataset = pickle.loads(pickle.dumps(field)).to_xarray()
    assert dataset.field.dims == ("northing", "easting")
    xr.align(dataset.field, raster, join="exact")
    field.structured([X, 2 * Y], seed=2) if hasattr(field, "generator") else field(
        [X, Y]
    )
    assert "x" in field.to_xarray().coords


def test_rasters_as_drift_mask_and_threshold():
    height = xr.DataArray(np.add.outer(Y**2, X), {"y": Y, "x": X})
    krige = ck.krige.ExtDrift(MODEL, POS, VALUES, POS[1] ** 2 + POS[0])
    expected = krige.structured([X, Y], ext_drift=height.values.T)[0]
    chance = krige.exceedance(height.values.T + 2)
    krige.structured(height, ext_drift=height.sortby("y"), mask=height.T > 1)
    assert_allclose(krige.to_xarray().field, np.where(height > 1, np.nan, expected.T))
    assert_allclose(
        krige.exceedance(height + 2), np.where(height.T > 1, np.nan, chance)
    )


def test_an_xarray_of_positions_is_still_read_by_its_values():
    krige = ck.Krige(MODEL, POS, VALUES)
    assert_array_equal(krige(xr.DataArray([X, Y], dims=("axis", "x"))), krige([X, Y]))


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
def test_a_geotiff_comes_back_north_up(tmp_path):
    rioxarray = pytest.importorskip("rioxarray")
    krige, path = ck.Krige(MODEL, POS, VALUES), tmp_path / "map.tif"
    expected = krige.structured([X, Y[::-1]])[0].T[::-1]
    north_up = krige.to_xarray().field.sortby("y", ascending=False)
    north_up.rio.write_crs(28992).rio.to_raster(path)
    with rioxarray.open_rasterio(path) as raster:
        assert raster.rio.transform().e < 0
        assert_array_equal(raster[0], expected)
        krige(raster, mask=raster.isnull())
        again = krige.to_xarray().field
        assert (again.rio.crs, again.rio.bounds()) == (
            raster.rio.crs,
            raster.rio.bounds(),
        )
    assert_allclose(again, expected)


@pytest.mark.parametrize(
    ("raster", "message"),
    [
        (xr.DataArray(np.eye(3), dims=("y", "x")), "no coordinate for x"),
        (xr.DataArray(np.ones((3, 3, 3)), {"z": X, "y": Y, "x": X}), "dimension 'z'"),
        (xr.DataArray(X, {"x": ("well", X), "y": ("well", Y)}, "well"), "as points"),
    ],
)
def test_bad_rasters(raster, message):
    with pytest.raises(ValueError, match=message):
        ck.Krige(MODEL, POS, VALUES)(raster)


def test_a_conditioned_field_notices_that_its_krige_has_moved():
    field = MAKERS["conditioned"]()
    field([X, Y])
    field.krige([Y, X])
    with pytest.raises(ValueError, match="have changed"):
        field.to_xarray()


def test_without_xarray(monkeypatch):
    monkeypatch.setitem(sys.modules, "xarray", None)
    krige = ck.Krige(MODEL, POS, VALUES)
    krige([X, Y])
    with pytest.raises(ImportError, match=r"needs xarray.*cskern\[xarray\]"):
        krige.to_xarray()
