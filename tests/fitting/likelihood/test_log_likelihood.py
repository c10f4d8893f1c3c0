"""log_likelihood against dense algebra."""

import gstools as gs
import numpy as np
import pandas as pd
import pytest
from helpers.dense_algebra import dense_covariance, dense_regression, simulate
from helpers.point_layouts import LAYOUTS, make_layout
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import LinAlgWarning
from scipy.stats import multivariate_normal

import cskern as ck

METHODS = pytest.mark.parametrize("method", ["ml", "reml"])
MODEL = ck.Wendland(dim=2, var=1.7, len_scale=0.2, nugget=0.1)
POS, VALUES = simulate(MODEL, 300)
X, Y = POS
ONE = np.ones(300)


def close_to(expected):
    return pytest.approx(expected, rel=1e-11, abs=1e-10)


@METHODS
def test_a_known_mean_gives_the_normal_density(method):
    density = multivariate_normal(3 + X, dense_covariance(MODEL, POS)).logpdf(VALUES)
    for values, mean in (VALUES, lambda x, y: 3 + x), (VALUES - X, 3):
        value = ck.log_likelihood(MODEL, POS, values, method, mean=mean)
        assert type(value) is float
        assert value == close_to(density)


@METHODS
@pytest.mark.parametrize(
    ("options", "columns"),
    [
        ({}, [ONE]),
        ({"drift_functions": "linear"}, [ONE, X, Y]),
        ({"drift_functions": 2}, [ONE, X, Y, X * X, X * Y, Y * Y]),
        ({"drift_functions": lambda x, y: 7 * np.sin(x)}, [ONE, 7 * np.sin(X)]),
        ({"ext_drift": 50 * X * Y}, [ONE, 50 * X * Y]),
        ({"drift_functions": 1, "ext_drift": [X**3, Y**3]}, [ONE, X, Y, X**3, Y**3]),
        ({"drift_functions": "linear", "mean": 0.0}, [X, Y]),
    ],
)
def test_drifts_are_taken_as_given(options, columns, method):
    matrix = dense_covariance(MODEL, POS)
    expected = dense_regression(matrix, VALUES, np.transpose(columns), method)[0]
    assert ck.log_likelihood(MODEL, POS, VALUES, method, **options) == close_to(
        expected
    )


@METHODS
@pytest.mark.parametrize("errors", [0.0, 0.3, X * (Y > 0.5)])
def test_measurement_errors_replace_the_nugget(errors, method):
    matrix = dense_covariance(MODEL, POS, POS) + np.diag(errors * ONE)
    expected = dense_regression(matrix, VALUES, method=method)[0]
    value = ck.log_likelihood(MODEL, POS, VALUES, method, cond_err=errors)
    assert value == close_to(expected)


@pytest.mark.parametrize(
    "model",
    [
        ck.Askey(dim=1, len_scale=0.1),
        ck.Wendland(
            dim=3, k=2, len_scale=[0.6, 0.3, 0.2], angles=[1, 2, 3], nugget=0.1
        ),
        gs.Spherical(dim=2, len_scale=5.0, rescale=2.0),
        gs.Cubic(dim=2, len_scale=0.4, nugget=0.1) + ck.Askey(dim=2, len_scale=0.1),
        ck.Askey(latlon=True, temporal=True, geo_scale=gs.KM_SCALE, len_scale=40),
        gs.Nugget(dim=2, nugget=0.4),
    ],
    ids=lambda model: model.name,
)
def test_models_of_every_kind(model):
    pos, values = simulate(model, 250)
    expected = dense_regression(dense_covariance(model, pos), values)[0]
    assert ck.log_likelihood(model, pos, values, "reml") == close_to(expected)


@given(
    layout=st.sampled_from(sorted(LAYOUTS)),
    count=st.integers(1, 300),
    dim=st.integers(1, 3),
    support=st.floats(0.01, 2.0),
    method=st.sampled_from(["ml", "reml"]),
)
def test_any_layout(layout, count, dim, support, method):
    model = ck.Wendland(dim=dim, len_scale=support, nugget=0.05)
    pos, values = simulate(model, pos=make_layout(layout, count, dim))
    expected = dense_regression(dense_covariance(model, pos), values, method=method)[0]
    assert ck.log_likelihood(model, pos, values, method) == close_to(expected)


@pytest.mark.parametrize(("length", "size"), [(1e-6, 1e6), (1e7, 1e-6)])
def test_units_only_shift_it(length, size):
    model = ck.Wendland(
        dim=2, var=1.7 * size**2, len_scale=0.2 * length, nugget=0.1 * size**2
    )
    options = {"drift_functions": "quadratic"}
    expected = ck.log_likelihood(MODEL, POS, VALUES, **options) - 300 * np.log(size)
    value = ck.log_likelihood(model, POS * length, VALUES * size, **options)
    assert value == close_to(expected)


def test_offsets_cost_no_digits():
    pos, values = np.round(POS * 2**20) / 2**20, np.round(VALUES * 2**20) / 2**20
    expected = ck.log_likelihood(MODEL, pos, values, "reml", "quadratic")
    value = ck.log_likelihood(MODEL, pos + 5e6, values + 1e9, "reml", "quadratic")
    assert value == close_to(expected)


def test_missing_values_are_dropped_with_their_covariates():
    kept = X < 0.8
    options = {"ext_drift": Y[kept] ** 2, "cond_err": X[kept]}
    expected = ck.log_likelihood(MODEL, POS[:, kept], VALUES[kept], **options)
    gaps = np.where(kept, 0.0, np.nan)
    options = {"ext_drift": pd.Series(Y**2 + gaps), "cond_err": (X + gaps).tolist()}
    for values in np.ma.array(VALUES, mask=~kept), pd.array(VALUES + gaps, "Float64"):
        assert ck.log_likelihood(MODEL, POS, values, **options) == expected


def test_inputs_are_left_unchanged():
    pos, values = POS.copy(), VALUES.copy()
    ck.log_likelihood(MODEL, pos, values, mean=lambda x, y: np.negative(x, out=x))
    assert np.array_equal(pos, POS)
    assert np.array_equal(values, VALUES)


def test_repeated_points_need_a_nugget_or_are_averaged():
    pos = np.hstack([POS, POS[:, :5], POS[:, 5:10] + 1e-12])
    values = np.concatenate([VALUES, VALUES[:10] + 1])
    expected = dense_regression(dense_covariance(MODEL, pos), values, method="ml")[0]
    assert ck.log_likelihood(MODEL, pos, values) == close_to(expected)
    exact = ck.Wendland(dim=2, len_scale=0.1)
    with pytest.warns(UserWarning, match="averaged"):
        value = ck.log_likelihood(exact, pos, values)
    averages = VALUES + 0.5 * (np.arange(300) < 10)
    assert value == close_to(ck.log_likelihood(exact, POS, averages))


def test_ill_conditioning_is_reported():
    model = ck.Wendland(dim=2, k=3, len_scale=50, nugget=2e-14)
    with pytest.warns(LinAlgWarning, match="ill-conditioned"):
        ck.log_likelihood(model, POS[:, :30], VALUES[:30])
    model.nugget = 0
    with pytest.raises(np.linalg.LinAlgError, match="nugget"):
        ck.log_likelihood(model, POS, VALUES)


@pytest.mark.parametrize("function", [ck.log_likelihood, ck.fit_likelihood])
@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"model": gs.Spherical(dim=2, var=np.nan)}, "var must be finite"),
        ({"pos": POS.T}, "transpose"),
        ({"pos": POS * np.nan}, "pos must be finite"),
        ({"pos": [[], []], "values": []}, "empty"),
        ({"values": VALUES[1:]}, "lengths do not match"),
        ({"method": "map"}, "method"),
        ({"mean": np.nan}, "mean"),
        ({"ext_drift": 2 * X + 1, "drift_functions": "linear"}, "collinear"),
        ({"ext_drift": X[1:]}, "ext_drift"),
        ({"cond_err": -1.0}, "not negative"),
        ({"cond_err": [1.0, 2.0]}, "cond_err"),
    ],
)
def test_bad_input_is_named(function, change, message):
    with pytest.raises(ValueError, match=message):
        function(**{"model": MODEL, "pos": POS, "values": VALUES} | change)
