"""A raster is used where it lies, or refused: it is never scrambled."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import cskern as ck
from cskern._utils._rasters import match_points

X, Y = np.linspace(1, 9, 6), np.linspace(7, 2, 4)
GRID = np.meshgrid(X, Y, indexing="ij")
FLAT = np.reshape(GRID, (2, -1))
RNG = np.random.default_rng(0)
RASTER, VALUES = 1 + RNG.random((6, 4)), RNG.normal(size=24)
YEARS = RNG.random(30)
MODEL = ck.Wendland(dim=2, len_scale=5, nugget=0.1)
EDGES = [0, 2, 4, 6]


def drifting():
    return ck.krige.ExtDrift(MODEL, FLAT + 0.3, VALUES, np.cos(FLAT[0]))


def upscaled():
    return ck.SRF(ck.Wendland(dim=2, len_scale=5), upscaling="coarse_graining", seed=1)


def maxima(raster):
    if isinstance(raster, xr.DataArray):  # with the years last
        return np.sin(40 * raster * xr.DataArray(YEARS, dims="year"))
    return np.sin(40 * np.multiply.outer(YEARS, raster))


def stored(pos, mesh, raster):
    krige = drifting()
    krige.set_pos(pos, mesh)
    return krige(ext_drift=raster)


def reset(pos, **data):
    krige = ck.krige.Ordinary(MODEL, pos, VALUES)
    krige.set_condition(**data)
    return krige(FLAT + 0.3)


ON_ANY_MESH = {
    "targets": lambda pos, mesh, r: drifting()(pos, mesh, r),
    "stored targets": stored,
    "CondSRF": lambda pos, mesh, r: ck.CondSRF(drifting())(pos, 1, mesh, ext_drift=r),
    "conditioned ensemble": lambda pos, mesh, r: ck.CondSRF(drifting()).ensemble(
        pos, 2, mesh, 1, ext_drift=r
    ),
    "volumes": lambda pos, mesh, r: upscaled()(pos, 1, r, mesh),
    "ensemble": lambda pos, mesh, r: upscaled().ensemble(pos, 2, mesh, point_volumes=r),
    "variogram": lambda pos, mesh, r: ck.vario_estimate(pos, r, EDGES, mesh_type=mesh),
    "stack": lambda pos, mesh, r: ck.vario_estimate(
        pos, [r, r**2], EDGES, mesh_type=mesh
    ),
    "mask": lambda pos, mesh, r: ck.vario_estimate(
        pos, VALUES, EDGES, mask=r > 1.7, mesh_type=mesh
    ),
    "sphere": lambda pos, mesh, r: (
        ck.sphere.vario_estimate(pos, r, [0, 0.04, 0.1], mesh_type=mesh).gamma
    ),
    "madogram": lambda pos, mesh, r: ck.extremes.madogram(
        pos, maxima(r), EDGES, mesh_type=mesh
    ),
}
AT_POINTS = {
    "cond_val": lambda pos, r: ck.Krige(MODEL, pos, r)(FLAT + 0.3),
    "cond_err": lambda pos, r: ck.Krige(MODEL, pos, VALUES, cond_err=r)(FLAT + 0.3),
    "ext_drift": lambda pos, r: ck.Krige(
        MODEL, pos, VALUES, ext_drift=[r, r**2]
    ).leave_one_out(),
    "new values": lambda pos, r: reset(pos, cond_val=r),
    "new errors": lambda pos, r: reset(pos, cond_err=r),
    "likelihood": lambda pos, r: ck.log_likelihood(MODEL, pos, r),
    "its drift": lambda pos, r: ck.log_likelihood(MODEL, pos, VALUES, ext_drift=r),
    "its errors": lambda pos, r: ck.log_likelihood(MODEL, pos, VALUES, cond_err=r),
}
MESHES = [([X, Y], "structured"), (GRID, "unstructured"), (FLAT, "unstructured")]


def labelled(raster=RASTER, x=X, y=Y):
    """Return the raster as files hold it: in rows, and with y the other way."""
    coords = {"north": np.float32(y[::-1]), "east": np.float32(x)}
    return xr.DataArray(raster.T[::-1], coords, ("north", "east"))


@pytest.mark.parametrize("name", ON_ANY_MESH | AT_POINTS)
def test_rasters_are_matched_or_refused(name):
    for pos, mesh in MESHES if name in ON_ANY_MESH else MESHES[1:]:
        call = ON_ANY_MESH.get(name) or (lambda pos, _, r: AT_POINTS[name](pos, r))
        expected = call(pos, mesh, RASTER.ravel())
        assert_array_equal(call(pos, mesh, RASTER), expected)
        assert_array_equal(call(pos, mesh, labelled()), expected)
        with pytest.raises(ValueError, match=r"4, 6\).*\(6, 4\)\. Transpose"):
            call(pos, mesh, RASTER.T)


@pytest.mark.parametrize("name", ON_ANY_MESH)
def test_a_meshgrid_is_not_axes(name):
    with pytest.raises(ValueError, match="meshgrid"):
        ON_ANY_MESH[name](GRID, "structured", RASTER)


def matched(data, pos, mesh="structured", **form):
    return np.ravel(match_points(data, "data", pos, mesh, dim=len(pos), **form))


def test_shapes_that_keep_the_order_are_taken():
    cube, axes = RNG.random((6, 4, 3)), np.meshgrid(X, Y, [0, 1, 2], sparse=True)
    for shape in (24, 3), (6, 12), (72, 1), (1, 6, 4, 3):
        assert_array_equal(matched(cube.reshape(shape), axes), cube.ravel())
    assert ck.SRF(MODEL).structured(axes[:2]).shape == (6, 4)
    for shape in (3, 24), (4, 6, 3), (3, 4, 6):
        with pytest.raises(ValueError, match="Transpose"):
            matched(cube.reshape(shape), axes)


def test_coordinate_arrays_must_agree():
    with pytest.raises(ValueError, match="Transpose"):
        ck.Krige(MODEL, (GRID[0], GRID[1].T), VALUES)
    curved = GRID[0] + GRID[1] ** 2, GRID[0] * GRID[1]
    with pytest.raises(ValueError, match="Transpose"):
        reset(curved, cond_val=RASTER.T)
    east, north = (labelled(array) for array in curved)
    krige = ck.Krige(MODEL, (east.T, north), labelled())
    assert_allclose(krige(curved), ck.Krige(MODEL, curved, RASTER)(curved))


def test_a_table_of_stations_and_days():
    pos = np.repeat(X, 4), np.repeat(X**2, 4), np.tile(Y, 6)
    assert_array_equal(matched(RASTER, pos, "unstructured"), RASTER.ravel())
    with pytest.raises(ValueError, match="Transpose"):
        matched(RASTER.T, pos, "unstructured")


def test_square_xarrays():
    square = RASTER[:4]
    assert_array_equal(matched(labelled(square, X[:4]), [X[:4], Y]), square.ravel())
    alike = labelled(square, Y)
    axes = [alike.east, alike.north[::-1] * 1000]
    assert_array_equal(matched(alike, axes), square.ravel())
    with pytest.warns(UserWarning, match="by their names"):
        found = matched(alike.rename(east="x", north="y"), [Y, Y])
    assert_array_equal(found, square.ravel())


def test_xarrays_of_longitudes_dates_and_stations():
    days = np.datetime64("2020-01-01") + np.arange(6)
    coords = {"lon": [0, 90, 180, 270], "time": days[::-1]}
    array = xr.DataArray(RASTER, coords, ("time", "lon"))
    axes = [[10], [-180, -90, 0, 90], days]
    found = matched(array, axes, latlon=True, time_unit="D")
    assert_array_equal(found, RASTER[::-1, [2, 3, 0, 1]].T.ravel())
    x, y = (xr.DataArray(row, {"station": list("abcdef")}) for row in (X, X**2))
    assert_array_equal(matched(x[::-1], (x, y), "unstructured"), X)


def test_stacked_xarrays():
    stacked = labelled().stack(point=("north", "east"))
    assert_array_equal(matched(stacked, [X, Y]), RASTER.ravel())
    pos = stacked.east, stacked.north
    assert_array_equal(matched(stacked[::-1], pos, "unstructured"), stacked)


def test_lists_of_points_along_other_dimensions_keep_their_order():
    labels = {"a": X, "b": X[::-1], "c": X + 1}
    x, y, values = (xr.DataArray(X**2, {dim: labels[dim]}) for dim in labels)
    krige = ck.Krige(MODEL, (x, y), values)
    assert_array_equal([*krige.cond_pos, krige.cond_val], [X**2] * 3)


def test_an_xarray_of_other_places_is_refused_but_not_one_in_other_units():
    with pytest.raises(ValueError, match="along 'east' are not those"):
        matched(labelled(x=X + 0.8), [X, Y])
    in_metres = xr.DataArray(RASTER, {"east": 1000 * X, "north": 1000 * Y})
    for array in in_metres, xr.DataArray(RASTER):
        assert_array_equal(matched(array, [X, Y]), RASTER.ravel())
        with pytest.raises(ValueError, match="Transpose"):
            matched(array.T, [X, Y])


@pytest.mark.parametrize("latlon", [False, True])
def test_a_missing_coordinate_does_not_keep_a_raster_from_being_sorted(latlon):
    first, second = np.array([0.1, 0.2]), np.array([0.3, np.nan, 0.1, 0.2])
    values = np.arange(8.0).reshape(2, 4)
    stored = {"a": first.astype("f4"), "b": second.astype("f4")}
    raster = xr.DataArray(values, stored).isel(b=slice(None, None, -1))
    form = {"dim": 2, "latlon": latlon}
    matched = match_points(raster, "data", [first, second], "structured", **form)
    assert matched.tolist() == values.tolist()
