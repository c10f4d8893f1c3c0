"""``fit_variogram=True`` predicts held-out data about as well as the true model."""

import gstools as gs
import numpy as np
import pytest
from numpy.testing import assert_allclose

import cskern as ck

GLOBE = {"latlon": True, "temporal": True, "geo_scale": gs.KM_SCALE}
POS = np.random.default_rng(0).random((2, 120))
VALUES = ck.SRF(ck.Spherical(dim=2, len_scale=0.4, nugget=0.1), seed=1)(POS)


def repeated(places, steps):
    """Return each place at the depths or times 0, 1, ..., place by place."""
    last = np.tile(np.arange(float(steps)), places.shape[1])
    return np.vstack([np.repeat(places, steps, axis=1), last])


# Each layout gives the data's points, the held-out ones, and the true model.


def lattice(rng):
    pos = gs.generate_grid([np.arange(13) * 100.0] * 2)
    return pos, rng.random((2, 150)) * 1200, ck.Wendland(dim=2, len_scale=600)


def clusters(rng):
    pos = np.repeat(rng.random((2, 15)) * 1000, 15, 1) + rng.normal(0, 15, (2, 225))
    held_out = np.hstack([pos[:, ::3], rng.random((2, 75)) * 1000])
    truth = ck.Spherical(dim=2, len_scale=300, nugget=0.1)
    return np.delete(pos, np.s_[::3], 1), held_out, truth


def lines(rng):
    pos = gs.generate_grid([np.arange(5) * 200.0, np.arange(32) * 25.0])
    truth = ck.Wendland(dim=2, len_scale=400, nugget=0.05)
    return pos, rng.random((2, 150)) * 800, truth


def boreholes(rng):
    pos = repeated(rng.random((2, 34)) * 1000, 10)
    truth = ck.Spherical(dim=3, len_scale=500, anis=[1, 0.01], nugget=0.1)
    return pos[:, :200], pos[:, 200:], truth


def daily(rng):
    pos = repeated(rng.random((2, 32)) * 8 + [[37], [-92]], 10)
    truth = ck.Wendland(len_scale=500, anis=[1, 1, 0.01], nugget=0.1, **GLOBE)
    return pos[:, :180], pos[:, 180:], truth


def product(length=1.0, days=1.0, **options):
    space = ck.Wendland(latlon=True, geo_scale=gs.KM_SCALE, len_scale=length)
    return ck.sphere.Product(space, ck.Askey(dim=1, len_scale=days), **options)


def sphere(rng):
    return *daily(rng)[:2], product(500, 5, nugget=0.1)


@pytest.mark.parametrize(
    ("layout", "model", "with_drift"),
    [
        (lattice, lambda: ck.Wendland(dim=2), False),
        (lattice, lambda: ck.Wendland(dim=2), True),
        (clusters, lambda: gs.Spherical(dim=2), False),
        (lines, lambda: ck.Wendland(dim=2), True),
        (boreholes, lambda: ck.Spherical(dim=3, anis=[1, 0.5]), True),
        (daily, lambda: ck.Wendland(**GLOBE), False),
        (sphere, product, False),
    ],
)
def test_held_out_data(layout, model, with_drift):
    coverages, ratios = [], []
    for seed in range(4):
        rng = np.random.default_rng(seed)
        pos, targets, truth = layout(rng)
        size, points = pos.shape[1], np.hstack([pos, targets])
        values, at_data, at_targets = ck.SRF(truth, seed=seed)(points), {}, {}
        if with_drift:
            covariate = rng.normal(size=values.size)
            values = values + 3 * covariate + points[0] / 100
            at_data = {"drift_functions": "linear", "ext_drift": covariate[:size]}
            at_targets = {"ext_drift": covariate[size:]}
        data, held_out = (pos, values[:size]), values[size:]
        krige = ck.Krige(model(), *data, fit_variogram=True, **at_data)
        mean, variance = krige(targets, **at_targets)
        best = ck.Krige(truth, *data, **at_data)(targets, **at_targets)[0]
        coverages.append(np.mean(np.abs(mean - held_out) < 1.96 * np.sqrt(variance)))
        ratios.append(np.linalg.norm(mean - held_out) / np.linalg.norm(best - held_out))
    assert 0.90 <= np.mean(coverages) <= 0.98
    assert np.mean(ratios) < 1.1


def fitted(pos, values, model=None, **options):
    model = model or ck.Spherical(dim=2)
    return ck.Krige(model, pos, values, fit_variogram=True, **options).model


def test_units_offsets_and_order_do_not_matter():
    pos = gs.generate_grid([np.arange(22.0)] * 2)
    values = ck.SRF(ck.Spherical(dim=2, len_scale=6, nugget=0.2), seed=1)(pos)
    plain, moved = (
        fitted(pos, values),
        fitted(0.7 * pos[:, ::-1] + 5e6, values[::-1] / 1e6),
    )
    assert_allclose(
        moved.iso_arg_list, np.multiply(plain.iso_arg_list, [1e-12, 0.7, 1e-12]), 1e-3
    )


def test_many_points_are_sampled_at_all_scales():
    truth = ck.Spherical(dim=1, len_scale=20, nugget=0.2)
    axis = np.arange(30_000.0)
    model = fitted(axis, ck.SRF(truth, seed=1).structured(axis), ck.Spherical(dim=1))
    assert_allclose(model.iso_arg_list, truth.iso_arg_list, 0.25)


@pytest.mark.parametrize("first", [gs.Spherical, ck.Spherical])
def test_sums(first):
    model = fitted(1e6 * POS, VALUES, first(dim=2) + ck.Wendland(dim=2))
    mean, variance = ck.Krige(model, 1e6 * POS, VALUES).leave_one_out()
    assert 0.8 < np.mean((mean - VALUES) ** 2 / variance) < 1.2
    assert 2e5 < max(model.len_scales) < 8e5


def test_known_errors_replace_the_nugget():
    model = fitted(POS, VALUES, cond_err=0.1)
    assert model.nugget == 0
    assert 0.25 < model.len_scale < 0.6


def test_a_time_ratio_is_held_only_if_the_user_gave_it():
    pos, _, truth = daily(np.random.default_rng(0))
    values = ck.SRF(truth, seed=0)(pos)
    assert fitted(pos, values, ck.Wendland(anis=0.02, **GLOBE)).anis[-1] == 0.02
    krige = ck.Krige(ck.Wendland(**GLOBE), pos, values, fit_variogram=True)
    in_days = krige.model.anis[-1]
    krige.set_condition(pos * [[1], [1], [24]], values, fit_variogram=True)
    assert_allclose(krige.model.anis[-1], 24 * in_days, 0.01)


@pytest.mark.parametrize("slope", [0, 2])
def test_constant_values_give_a_constant_map(slope):
    krige = ck.krige.Universal(ck.Spherical(dim=2), POS, VALUES, "linear")
    with pytest.warns(UserWarning, match="values are constant"):
        krige.set_condition(cond_val=0.1 + slope * POS[0], fit_variogram=True)
    assert_allclose(krige([3.0, 0.5])[0], 0.1 + 3 * slope)
    assert krige.model == ck.Spherical(dim=2)


def test_data_that_cannot_be_fitted_are_named():
    with pytest.raises(ValueError, match="2 data are too few"):
        fitted(POS[:, :2], VALUES[:2])
    with pytest.raises(ValueError, match="All positions are the same"):
        fitted(np.ones((2, 5)), VALUES[:5])
