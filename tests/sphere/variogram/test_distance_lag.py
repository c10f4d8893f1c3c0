import dataclasses

import gstools as gs
import numpy as np
import pytest
from helpers.sphere_cases import MODELS, awkward, scattered, wendland
from numpy.testing import assert_allclose, assert_array_equal

import cskern as ck
from cskern import sphere


@pytest.mark.parametrize("k", [0, 1, 2])
def test_estimates_equal_a_loop_over_pairs(k):
    pos, ratios = awkward(k), [2.0] * (k - 1)
    values = np.random.default_rng(0).normal(size=pos.shape[1])
    values[5] = np.nan
    edges, lag_edges = np.array([0, 0, 0.4, 1.1, 3.2]), np.array([0, 0, 0.7, 2.1])
    found = sphere.vario_estimate(
        pos, values, 50 * edges, lag_edges, geo_scale=50, lag_anis=ratios
    )

    i, j = np.triu_indices(values.size, 1)
    units = wendland().isometrize(pos[:2])
    chord = np.linalg.norm(units[:, i] - units[:, j], axis=0)
    lag = np.linalg.norm((pos[2:, i] - pos[2:, j]).T / [1, *ratios][:k], axis=1)
    half_square = (values[i] - values[j]) ** 2 / 2
    row = np.where(
        chord > 0, np.digitize(2 * np.arcsin(chord.clip(0, 2) / 2), edges) - 1, 0
    )
    column = np.where(lag > 0, np.digitize(lag, lag_edges) - 1, 0)
    for cell in np.ndindex(4, 3):
        pairs = (row == cell[0]) & (column == cell[1]) & ~np.isnan(half_square)
        assert found.counts[cell] == pairs.sum()
        if not pairs.any():
            assert np.isnan(found.gamma[cell])
            continue
        assert found.gamma[cell] == pytest.approx(half_square[pairs].mean())
        assert found.lag[cell] == pytest.approx(np.sqrt(np.mean(lag[pairs] ** 2)))
        arc = 100 * np.arcsin(np.sqrt(np.mean(chord[pairs] ** 2)) / 2)
        assert found.distance[cell] == pytest.approx(arc)


def test_default_bins_hold_zero_only_where_it_occurs():
    axes = np.linspace(0, 40, 9), np.linspace(0, 60, 8), np.arange(12.0)
    values = np.random.default_rng(0).normal(size=(9, 8, 12))
    grid = sphere.vario_estimate(axes, values, mesh_type="structured")
    assert grid.gamma.shape == (16, 6)
    assert grid.counts[0, 2] == 9 * 8 * 11
    assert_array_equal(
        grid.counts, sphere.vario_estimate(gs.generate_grid(axes), values).counts
    )
    assert sphere.vario_estimate(scattered(99, 1), np.arange(99)).gamma.shape == (15, 5)
    assert sphere.vario_estimate(scattered(99, 0), np.arange(99)).gamma.shape == (15, 1)
    with pytest.raises(ValueError, match="transpose"):
        sphere.vario_estimate(scattered(99, 1).T, np.arange(99))


def exact_estimate(model, unit=1.0):
    distance, lag = np.meshgrid(
        np.linspace(0, 1.6, 12), np.linspace(0, 3, 7), indexing="ij"
    )
    gamma, counts = model.vario_sphere(distance, lag), np.full(lag.shape, 50)
    edges = np.zeros(13), np.zeros(8)
    return sphere.Variogram(gamma, counts, distance * unit, lag, *edges, unit, None, ())


@pytest.mark.parametrize(
    ("name", "var"),
    [
        ("product", 1e-12),
        ("sum", 1),
        ("gneiting", 1e12),
        ("dynamic", 1),
        ("multiquadric", 1),
    ],
)
def test_a_fit_recovers_the_model(name, var):
    truth, model = MODELS[name](var=var, nugget=0.1 * var), MODELS[name]()
    model.lag_scale = 100.0
    held = {"kappa": False} if "kappa" in model.opt_arg else {}
    for parameter in {"beta", "gamma", "delta", "q", "space_share"} & set(
        model.opt_arg
    ):
        setattr(
            model, parameter, 0.3 if (name, parameter) != ("dynamic", "beta") else 1
        )
    estimate = exact_estimate(truth, unit=6371.0)
    found, covariance, r2 = model.fit_variogram(estimate, return_r2=True, **held)
    assert r2 == pytest.approx(1)
    assert np.all(np.diag(covariance) >= 0)
    assert_allclose(list(found.values()), truth.iso_arg_list, rtol=1e-5)


def test_parameters_are_held_or_set_and_a_failure_changes_nothing():
    estimate, model = exact_estimate(MODELS["product"](nugget=0.2)), MODELS["product"]()
    found, covariance = model.fit_variogram(
        estimate, nugget=0.1, var=False, kappa=False
    )
    assert (found["nugget"], found["var"], covariance.shape) == (0.1, 1.0, (2, 2))
    model = MODELS["product"](time_unit="D")
    for changes, options, message in [
        ({}, {"nugget": 0.3, "range": 1}, "Unknown parameter range"),
        ({}, {"nugget": 0.3, "len_scale": 4}, "support"),
        ({"time_unit": "h"}, {}, "time_unit"),
        ({"lag_anis": (2.0,)}, {}, "lag_anis"),
        ({"counts": 0 * estimate.counts}, {}, "no pairs"),
    ]:
        with pytest.raises(ValueError, match=message):
            model.fit_variogram(dataclasses.replace(estimate, **changes), **options)
    assert model == MODELS["product"](time_unit="D")
    with pytest.raises(ValueError, match="vario_estimate"):
        model.fit_variogram([0.1, 0.2], [0.5, 1.0])


def test_a_fit_keeps_compact_supports_valid_and_compact():
    model = sphere.ProductSum(wendland(), ck.Askey(dim=1), (1, 1, 0))
    model.fit_variogram(
        exact_estimate(sphere.Multiquadric(gs.Gaussian(dim=1), 0.1)),
        var=9,
        nugget=False,
        kappa=False,
    )
    assert model.weights[2] == 0
    assert model.support == pytest.approx(np.pi)


def test_a_sphere_alone_takes_gstools_variograms():
    distances = np.linspace(200, 15000, 20)
    truth, model = (
        sphere.GreatCircle(ck.Wendland(len_scale=c), geo_scale=gs.KM_SCALE)
        for c in (13000, 5)
    )
    model.fit_variogram(distances, truth.vario_sphere(distances), nugget=False)
    assert model.len_scale == pytest.approx(13000, rel=1e-6)


def test_from_simulated_data_to_a_fit_and_its_plot():
    def make(length, duration, **kwargs):
        space = sphere.GreatCircle(ck.Wendland(len_scale=length))
        return sphere.Product(space, ck.Askey(dim=1, len_scale=duration), **kwargs)

    pos = np.vstack([np.tile(scattered(250, 0), 16), np.arange(16.0).repeat(250)])
    values = ck.SRF(make(0.4, 3.0, nugget=0.1), seed=0)(pos)
    estimate = sphere.vario_estimate(
        pos, values, [0, *np.linspace(0, 0.6, 13)], np.arange(6)
    )
    model = make(1.0, 1.0)
    model.fit_variogram(estimate)
    assert_allclose([model.len_scale, model.lag_scale, model.sill], [0.4, 3, 1.1], 0.15)
    dots, line = estimate.plot(model).lines[2:4]
    assert_allclose(dots.get_ydata(), estimate.gamma[:, 1])
    assert_allclose(line.get_ydata(), model.vario_sphere(line.get_xdata(), 1.0))


def test_the_plotted_model_follows_lags_that_grow_with_distance():
    track = np.linspace(0, 60, 40)
    estimate = sphere.vario_estimate(
        (0 * track, track, track / 30), track, None, [0, 9]
    )
    model = MODELS["product"]()
    end = estimate.plot(model).lines[1].get_ydata()[-1]
    last = np.nanargmax(estimate.distance[:, 0]), 0
    assert end == pytest.approx(
        model.vario_sphere(estimate.distance[last], estimate.lag[last])
    )
