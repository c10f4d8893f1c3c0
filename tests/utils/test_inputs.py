"""Every entry point reads input in any ordinary form, and names what it cannot read."""

import datetime

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import cskern as ck
from cskern._utils._inputs import as_count, as_floats
from cskern._utils._positions import as_axes, as_positions

RNG = np.random.default_rng(0)
# Whole numbers are the same in every type.
POS = np.array(np.divmod(RNG.choice(400, 40, replace=False), 20), dtype=float)
VAL = np.round(20 * np.sin(POS[0] / 3) + POS[1] + RNG.normal(0, 2, 40))


def model():
    return ck.Wendland(dim=2, var=100, len_scale=8, nugget=2)


def fitted(pos, values):
    fit = ck.fit_likelihood(model(), pos, values, len_scale=False)
    return fit.log_likelihood


WITH_VALUES = {
    "Krige": lambda pos, values: ck.Krige(model(), pos, values)(POS + 0.5),
    "vario_estimate": lambda pos, values: ck.vario_estimate(pos, values, [0, 3, 6, 9]),
    "log_likelihood": lambda pos, values: ck.log_likelihood(model(), pos, values),
    "fit_likelihood": fitted,
}
POSITIONS_ONLY = {
    "covariance_matrix": lambda pos: ck.covariance_matrix(model(), pos).toarray(),
    "other": lambda pos: ck.covariance_matrix(model(), POS, pos).toarray(),
    "targets": lambda pos: ck.Krige(model(), POS, VAL)(pos),
    "SRF": lambda pos: ck.SRF(model(), seed=1)(pos),
    "ensemble": lambda pos: ck.SRF(model()).ensemble(pos, 2, seed=1),
    "CondSRF": lambda pos: ck.CondSRF(ck.Krige(model(), POS + 0.5, VAL))(pos, seed=1),
    "simulate": lambda pos: ck.extremes.BrownResnick(model()).simulate(pos, 2, seed=1),
}
# As in GSTools, these give NaN at a missing target.
ANSWER_NAN = {"targets", "SRF", "ensemble", "CondSRF"}
ENTRY_POINTS = WITH_VALUES | {
    name: lambda pos, values, call=call: call(pos)
    for name, call in POSITIONS_ONLY.items()
}


def read_only(array):
    array = array.copy()
    array.flags.writeable = False
    return array


def by_row(convert):
    return lambda array: (
        convert(array) if array.ndim == 1 else tuple(map(convert, array))
    )


FORMS = {
    "list": np.ndarray.tolist,
    "integer": lambda array: array.astype(np.int16),
    "float32": lambda array: array.astype(np.float32),
    "big-endian": lambda array: array.astype(">f8"),
    "read-only": read_only,
    "strided": lambda array: np.asfortranarray(np.repeat(array, 2, -1))[..., ::2],
    "masked": lambda array: np.ma.array(array, mask=False),
    "pandas": by_row(lambda row: pd.Series(row, index=np.arange(row.size)[::-1])),
    "nullable": by_row(lambda row: pd.Series(row).astype("Int64")),
    "frame": lambda array: pd.DataFrame(array.T).astype("Float64").squeeze().T,
    "xarray": xr.DataArray,
}


@pytest.mark.parametrize("name", ENTRY_POINTS)
def test_any_form_gives_the_same_result(name):
    pos, values = POS.copy(), VAL.copy()
    expected = ENTRY_POINTS[name](pos, values)
    assert_array_equal(pos, POS)
    assert_array_equal(values, VAL)
    for form, convert in FORMS.items():
        result = ENTRY_POINTS[name](convert(POS), convert(VAL))
        assert_allclose(result, expected, rtol=1e-12, atol=1e-12, err_msg=form)


@pytest.mark.parametrize("name", WITH_VALUES)
def test_missing_values_are_dropped(name):
    missing = np.arange(40) % 7 == 0
    expected = WITH_VALUES[name](POS[:, ~missing], VAL[~missing])
    for values in (
        np.where(missing, np.nan, VAL),
        np.ma.array(np.where(missing, -9999, VAL), mask=missing),
        pd.Series(VAL).astype("Float64").mask(missing),
        [None if gone else value for gone, value in zip(missing, VAL, strict=True)],
    ):
        assert_allclose(WITH_VALUES[name](POS, values), expected, rtol=1e-12)


@pytest.mark.parametrize("form", [np.array, np.ndarray.tolist, pd.DataFrame])
@pytest.mark.parametrize(
    "call",
    [
        lambda pos: ck.SRF(model())(pos),
        lambda pos: ck.vario_estimate(pos, VAL),
        lambda pos: ck.sphere.vario_estimate(pos, VAL),
        lambda pos: ck.extremes.madogram(pos, [VAL, -VAL], [0, 5]),
    ],
)
def test_a_table_of_points_gets_one_message_with_or_without_a_model(call, form):
    message = r"\(dim, n\) = \(2, n\).*shape \(40, 2\)\. It looks like \(n, dim\)"
    with pytest.raises(ValueError, match=message):
        call(form(POS.T))


@pytest.mark.filterwarnings("error")
def test_infinity_as_no_data_is_dropped_without_a_warning():
    found = ck.vario_estimate(POS, np.r_[np.inf, VAL[1:]], [0, 3, 6], no_data=np.inf)
    assert_allclose(found, ck.vario_estimate(POS[:, 1:], VAL[1:], [0, 3, 6]))


def test_a_column_of_positions_is_a_line_without_a_model_too():
    maxima = np.random.default_rng(1).random((5, 40))
    for call, data in (ck.vario_estimate, VAL), (ck.extremes.madogram, maxima):
        line = call(POS[0], data, [0, 3, 6])
        assert_array_equal(call(POS[:1].T, data, [0, 3, 6]), line)


@pytest.mark.parametrize("name", ENTRY_POINTS)
def test_bad_positions_are_named(name):
    call = ENTRY_POINTS[name]
    with pytest.raises(ValueError, match="transpose"):
        call(POS.T, VAL)
    for hole in (
        np.where(POS[0, 3] == POS, np.nan, POS),
        np.ma.masked_equal(POS, POS[0, 3]),
    ):
        if name in ANSWER_NAN:
            missing = (POS[0, 3] == POS).any(axis=0)
            assert (np.isnan(call(hole, VAL)) == missing).all()
        else:
            with pytest.raises(ValueError, match="NaN"):
                call(hole, VAL)
    with pytest.raises(ValueError, match="infinite"):
        call(np.where(POS[0, 3] == POS, np.inf, POS), VAL)
    if name == "targets":
        assert not np.size(call(np.empty((2, 0)), []))
    else:
        with pytest.raises(ValueError, match="empty"):
            call(np.empty((2, 0)), [])
    with pytest.raises(ValueError, match="length"):
        call((POS[0], POS[1, :-1]), VAL)
    with pytest.raises(TypeError, match="real numbers"):
        call(POS.astype(str), VAL)


@pytest.mark.parametrize("name", WITH_VALUES)
def test_mismatched_values_are_named(name):
    with pytest.raises(ValueError, match=r"40.*39|39.*40"):
        WITH_VALUES[name](POS, VAL[:-1])


def test_infinite_values_are_dropped_with_a_warning():
    with pytest.warns(UserWarning, match="1 infinite"):
        assert ck.Krige(model(), POS, np.r_[-np.inf, VAL[1:]]).cond_no == 39


def test_shapes_of_positions():
    assert as_positions([1, 2, 3], 1).shape == (1, 3)
    assert as_positions(np.ones((3, 1)), 1).shape == (1, 3)
    assert as_positions([1, 2, 3], 3).shape == (3, 1)
    assert as_positions(np.meshgrid([1, 2, 3], [4, 5]), 2).shape == (2, 6)
    with pytest.raises(ValueError, match="dimension of the model"):
        as_positions(np.ones((3, 4)), 2)
    with pytest.raises(ValueError, match="2 axes"):
        as_axes([[1, 2]], 2)
    with pytest.raises(ValueError, match="swapped"):
        as_positions([[120.0], [40.0]], 2, latlon=True)


def test_times_need_a_unit():
    days = np.array(["1970-01-02", "1970-01-04T12"], dtype="datetime64[h]")
    zoned = pd.Series(days).dt.tz_localize("UTC").dt.tz_convert("Asia/Tokyo")
    for times in days, zoned, days - np.datetime64(0, "D"):
        assert_array_equal(as_floats(times, "time", "D"), [1, 3.5])
    with pytest.raises(TypeError, match="timedelta64"):
        as_floats(days, "time")


DAYS = np.datetime64("2020-06-01") + np.arange(40) % 4
STAMPS = pd.Series(DAYS)
ZONED = STAMPS.dt.tz_localize("UTC").dt.tz_convert("America/Denver")
DATES = {
    "timestamps": list(STAMPS),
    "zoned": ZONED,
    "zoned timestamps": ZONED.to_numpy(),
    "zoned datetimes": [stamp.to_pydatetime() for stamp in ZONED],
    "datetimes": tuple(DAYS.astype("datetime64[s]").tolist()),
    "dates": STAMPS.dt.date,
    "categories": STAMPS.astype("category"),
    "objects": np.array(list(DAYS.astype("datetime64[ns]")), dtype=object),
}


def space_time():
    space = ck.sphere.GreatCircle(ck.Wendland(len_scale=0.3))
    return ck.sphere.Product(space, ck.Askey(dim=1, len_scale=3), time_unit="D")


@pytest.mark.parametrize(
    "call",
    [
        lambda t: ck.Krige(space_time(), (*POS, t), VAL)((*POS + 1, t)),
        lambda t: ck.Krige(space_time(), (*POS, DAYS), VAL)((3, 4, next(iter(t)))),
        lambda t: ck.log_likelihood(space_time(), (*POS, t), VAL),
        lambda t: ck.covariance_matrix(space_time(), (*POS, t)).toarray(),
        lambda t: ck.SRF(space_time(), seed=1).structured(([1, 2], [3], t[:4])),
        lambda t: ck.sphere.vario_estimate((*POS, t), VAL, time_unit="D").gamma,
    ],
)
def test_dates_in_any_form(call):
    expected = call(DAYS)
    for form, dates in DATES.items():
        assert_array_equal(call(dates), expected, err_msg=form)
    for text in DAYS.astype(str), STAMPS.astype(str):
        with pytest.raises(TypeError, match="to_datetime"):
            call(text)


def test_durations_and_missing_dates():
    times = [datetime.timedelta(hours=12), pd.Timedelta("36h"), pd.NaT, None]
    assert_array_equal(as_floats(times, "lag", "D"), [0.5, 1.5, np.nan, np.nan])
    table = pd.DataFrame({"lat": POS[0], "lon": POS[1], "day": STAMPS})
    assert_array_equal(as_positions(table.T, 3, time_unit="D")[2], DAYS.astype(int))
    with pytest.raises(TypeError, match="time_unit"):
        as_floats(datetime.date(2020, 6, 1), "time")


def test_counts():
    assert as_count(3.0, "size") == 3
    for bad in 2.5, -1, np.nan, [1, 2]:
        with pytest.raises(ValueError, match="size must be"):
            as_count(bad, "size")
