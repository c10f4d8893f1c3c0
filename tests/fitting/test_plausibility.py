"""No fit ends quietly on nonsense. Any other warning is an error in these tests."""

import gstools as gs
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import cskern as ck

KM = {"latlon": True, "geo_scale": gs.KM_SCALE}
GRID = gs.generate_grid([np.arange(10.0)] * 2)
STATIONS = np.random.default_rng(0).random((2, 20)) * 8 + [[37], [-92]]
DAILY = np.vstack([np.tile(STATIONS, 8), np.arange(8.0).repeat(20)])
TRUTH = ck.Wendland(len_scale=500, anis=0.01, nugget=0.1, temporal=True, **KM)
VALUES = ck.SRF(TRUTH, seed=1)(DAILY)


def by_variogram(model, pos, values):
    model.fit_variogram(*ck.vario_estimate(pos, values))


def by_kriging(model, pos, values):
    ck.krige.Ordinary(model, pos, values, fit_variogram=True)


@pytest.mark.parametrize("fit", [by_variogram, by_kriging, ck.fit_likelihood])
def test_ranges_that_the_data_cannot_show(fit):
    with pytest.warns(UserWarning, match="far below the spacing.*noise"):
        fit(ck.Spherical(dim=2), GRID, GRID.sum(axis=0) % 2 + GRID[0] / 100)
    bounded = ck.Spherical(dim=2)
    bounded.set_arg_bounds(len_scale=[500, 1000])
    with pytest.warns(UserWarning, match="far beyond the extent.*trend"):
        fit(bounded, GRID, GRID[0] + np.sin(GRID[1]))


def test_bins_in_another_unit_than_the_model():
    pos = np.random.default_rng(0).random((2, 200))
    values = ck.SRF(ck.Spherical(dim=2, len_scale=0.3), seed=1)(pos)
    centers, gamma = ck.vario_estimate(pos, values, latlon=True)
    for lags in centers, centers.copy():
        with pytest.warns(UserWarning, match="same geo_scale"):
            ck.Spherical(**KM).fit_variogram(lags, gamma)
    with pytest.warns(UserWarning, match="all round its sphere"):
        ck.Spherical(latlon=True).fit_variogram(centers * gs.KM_SCALE, gamma)
    # A survey of one kilometre has lags as small as radians, and is sound.
    ck.Spherical(**KM).fit_variogram(*ck.vario_estimate(pos / 100, values, **KM))
    centers *= gs.KM_SCALE
    ck.Spherical(**KM).fit_variogram(centers, gamma)


def test_the_likelihood_fits_the_time_ratio_unless_it_is_given():
    model = ck.Wendland(temporal=True, **KM)
    result = ck.fit_likelihood(model, DAILY, VALUES)
    assert_allclose([model.len_scale, model.anis[-1]], [500, 0.01], 0.35)
    again = ck.fit_likelihood(model, DAILY, VALUES, init_guess="current")
    assert again.parameter_count == result.parameter_count == 5
    model.anis = 0.02
    ck.fit_likelihood(model, DAILY, VALUES, init_guess="current")
    assert model.anis[-1] == 0.02
    with pytest.warns(UserWarning, match="far below the spacing of the data in space"):
        ck.fit_likelihood(ck.Wendland(temporal=True, **KM), DAILY, VALUES, anis=False)


def test_only_the_time_ratio_is_fitted_by_default():
    model = ck.Wendland(spatial_dim=2, temporal=True, anis=[0.8, 1], angles=0.3)
    ck.fit_likelihood(model, DAILY * [[100], [100], [1]], VALUES)
    assert (model.anis[0], model.angles[0]) == (0.8, 0.3)
    assert 0.005 < model.anis[1] < 0.02


def test_one_variogram_cannot_tell_the_time_ratio():
    lags = np.linspace(20, 600, 10)
    with pytest.warns(UserWarning, match="ratio of time to space"):
        ck.Wendland(temporal=True, **KM).fit_variogram(lags, TRUTH.variogram(lags))


def test_a_message_about_a_bound_does_not_begin_with_converged():
    model = ck.Spherical(dim=2, len_scale=1.5)
    model.set_arg_bounds(len_scale=[1, 2])
    values = ck.SRF(ck.Spherical(dim=2, len_scale=6), seed=1)(GRID)
    result = ck.fit_likelihood(model, GRID, values)
    assert result.converged
    assert result.message.startswith("On a bound: ")


@pytest.mark.parametrize(
    "model", [TRUTH, ck.sphere.Gneiting(len_scale=500, geo_scale=gs.KM_SCALE)]
)
def test_targets_in_another_epoch(model):
    krige = ck.krige.Ordinary(model, DAILY, VALUES)
    krige([40, -90, 30])  # a forecast
    for field in krige, ck.CondSRF(krige, seed=1):
        with pytest.warns(UserWarning, match="far from all data in time.*same origin"):
            field([40, -90, 18_000])


def test_a_normalizer_that_rounds_the_data_away_is_undone():
    pos = np.random.default_rng(0).random((2, 43)) * 500
    truth = ck.Spherical(dim=2, len_scale=150, nugget=0.3)
    values = 31 + 0.5 * ck.SRF(truth, seed=5)(pos)
    options = {"normalizer": gs.normalizer.BoxCox, "fit_normalizer": True}
    with pytest.warns(UserWarning, match="normalizer .* rounds the data away"):
        krige = ck.krige.Ordinary(truth, pos, values, exact=True, **options)
    assert_allclose(krige(pos)[0], values)
    with pytest.warns(UserWarning, match="normalizer .* rounds the data away"):
        gamma = ck.vario_estimate(pos, values, **options)[1]
    assert_allclose(gamma, ck.vario_estimate(pos, values)[1])
    with pytest.warns(UserWarning, match="normalizer is not fitted"):
        krige.set_condition(cond_val=np.full(43, 2.0), fit_normalizer=True)
    assert_allclose(krige([1, 1])[0], 2)


def test_a_false_maximum_from_rounding_does_not_hide_the_box_cox_power():
    rng = np.random.default_rng(0)
    for scale in 1, 500, 5e4:
        values = scale * rng.lognormal(0, 0.7, 150)
        krige = ck.krige.Ordinary(
            ck.Wendland(dim=1),
            np.arange(150),
            values,
            normalizer=gs.normalizer.BoxCox,
            fit_normalizer=True,
        )
        assert_allclose(krige.normalizer.lmbda, stats.boxcox(values)[1], atol=1e-4)
