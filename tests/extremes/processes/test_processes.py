"""The TCF of each class against the reference table, and what all classes share."""

import copy
import pickle

import gstools as gs
import mpmath as mp
import numpy as np
import pandas as pd
import pytest
from helpers.max_stable_cases import (
    chi,
    class_name,
    one_of_each,
    phi,
    power,
    user_model,
)
from helpers.reference_tables import reference_rows
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

import cskern as ck
from cskern import extremes as ex


def vbr(dim, mixing, range, smooth, **parameter):
    variogram = ex.PowerVariogram(range, smooth)
    return ex.VarianceMixedBrownResnick(variogram, mixing, **parameter)


FAMILIES = {
    "br_power": lambda dim, range, smooth: power(range, smooth),
    "br_bounded": lambda dim, var, a: ex.BrownResnick(gs.Exponential(dim, var, a)),
    "vbr": vbr,
    "eg": lambda dim, a: ex.ExtremalGaussian(gs.Exponential(dim, 3.0, a)),
    "ebg": lambda dim, a: ex.ExtremalBinaryGaussian(gs.Exponential(dim, 3.0, a)),
    "m2r_gaussian": lambda dim, a: ex.MovingMaxima(
        ex.PoweredErfc(dim, nu=1, len_scale=a * 8**0.5)
    ),
    "mps_gamma": lambda dim, shape, rate: ex.PoissonStorms(
        stats.gamma(shape, scale=1 / rate), dim
    ),
    "m3b_fixed": lambda dim, diameter: ex.RandomBalls(
        gs.HyperSpherical(dim, len_scale=diameter)
    ),
    "phi_d": phi,
    "chi_d": chi,
}


@pytest.mark.parametrize("family", FAMILIES)
def test_reference_tcf(family):
    for row in reference_rows("extremes", family=family, quantity="tcf"):
        process, value = (
            FAMILIES[family](row["dim"], **row["params"]),
            float(row["value"]),
        )
        expected = pytest.approx(value, rel=1e-12, abs=0)
        assert process.tcf(row["x"]) == expected
        assert process.extremal_coefficient(row["x"]) == pytest.approx(2 - value)
    assert process.as_model().correlation(row["x"]) == expected


def test_reference_turning_bands():
    for row in reference_rows("extremes", quantity="turning_bands"):
        inner = gs.Exponential(dim=row["params"]["k"], len_scale=row["params"]["a"])
        process = ex.TurningBands(ex.PoissonStorms(inner), row["dim"])
        assert process.tcf(row["x"]) == pytest.approx(float(row["value"]), rel=1e-12)


@pytest.mark.parametrize("h", [1e-5, 0.4, 1.0, 1.001, 7.0, 1e6])
def test_turning_bands_at_kinks_and_far_out(h):
    """From the line to space, the TCF is averaged over (0, h)."""
    short = ex.TurningBands(ex.RandomBalls(ck.Askey(dim=1, mu=1.3)), 3)
    expected = -np.expm1(2.3 * np.log1p(-h)) if h < 1 else 1.0
    assert short.tcf(h) == pytest.approx(expected / (2.3 * h), rel=1e-11)
    long = ex.TurningBands(ex.PoissonStorms(1.0, 1), 3)
    assert long.tcf(h) == pytest.approx(-np.expm1(-h) / h, rel=1e-11)
    assert phi(3).tcf(h) == pytest.approx(1 - h / 2 if h < 1 else 0.5 / h, rel=1e-12)


@pytest.mark.parametrize(
    ("name", "distribution"),
    [
        ("exponential", stats.invweibull(2, scale=1 / 1.3)),
        ("arctan", stats.halfnorm(scale=1 / (1.3 * 2**0.5))),
        ("dagum", stats.make_distribution(stats.weibull_min)(c=2.0) / 1.3),
    ],
)
def test_a_users_distribution_matches_the_named_one(name, distribution):
    lags, variogram = np.geomspace(1e-6, 20, 30), ex.PowerVariogram(1, 1.5)
    named = ex.VarianceMixedBrownResnick(variogram, name, a=1.3).tcf(lags)
    found = ex.VarianceMixedBrownResnick(variogram, distribution).tcf(lags)
    np.testing.assert_allclose(found, named, rtol=1e-10, atol=1e-15)


def test_distributions_with_atoms_and_kinks():
    h = np.array([0.03, 0.7, 4.0])
    counts = ex.PoissonStorms(stats.poisson(2.5, loc=1), 1).tcf(h)
    np.testing.assert_allclose(counts, np.exp(2.5 * np.expm1(-h) - h), rtol=1e-10)
    triangle = ex.PoissonStorms(stats.triang(0.5, scale=2), 1).tcf(h)
    np.testing.assert_allclose(triangle, (np.expm1(-h) / h) ** 2, rtol=1e-10)
    values = ex.PoissonStorms([1, 3, 3], 1, len_scale=2).tcf(h)
    np.testing.assert_allclose(values, (np.exp(-h / 2) + 2 * np.exp(-1.5 * h)) / 3)


def test_mixed_moving_maxima():
    """On the line, diameters of density s exp(-s) give exp(-h)."""
    h, tent = np.array([1e-4, 0.5, 1.0, 6.0]), gs.Linear(dim=1)
    process = ex.MixedMovingMaxima(tent, stats.gamma(2))
    np.testing.assert_allclose(process.tcf(h), np.exp(-h), rtol=1e-10)
    assert process.support == np.inf
    process = ex.MixedMovingMaxima(tent, stats.randint(1, 4))
    expected = np.mean([np.maximum(1 - h / size, 0) for size in (1, 2, 3)], axis=0)
    np.testing.assert_allclose(process.tcf(h), expected, rtol=1e-10)
    assert process.support == 3


def test_example_4_has_one_tcf():
    class Intensity:
        def ppf(self, probability):
            return np.pi / 2 / np.cos(np.pi / 2 * probability) ** 2

    h, model = np.geomspace(1e-6, 30, 20), ex.PoweredErfc(dim=3)
    for process in (
        power(0.25),
        ex.PoissonStorms(Intensity()),
        ex.MovingMaxima(model),
        ex.RandomBalls(model),
    ):
        np.testing.assert_allclose(process.tcf(h), special.erfc(h**0.5), rtol=1e-10)


def test_power_variogram_follows_gstools_at_zero():
    variogram = ex.PowerVariogram(2.0, 1.5, nugget=0.5)
    assert variogram.variogram([0, -8]).tolist() == [0.5, 8.5]
    assert variogram.vario_nugget([0, 1e-30]).tolist() == [0, 0.5]


def test_a_nugget_is_a_jump_after_zero():
    model = gs.Exponential(dim=2, var=3.0, nugget=1.0)
    expected = {
        ex.BrownResnick: special.erfc(0.5),
        ex.ExtremalGaussian: 1 - np.sqrt(1 / 8),
        ex.ExtremalBinaryGaussian: 0.5 + np.arcsin(0.75) / np.pi,
        ex.RandomBalls: 0.75,
        ex.PoissonStorms: 0.75,
    }
    for kind, value in expected.items():
        assert kind(model).tcf([0, 1e-14]) == pytest.approx([1, value])


@settings(max_examples=8)
@given(st.floats(-6, 7), st.floats(-12, 12))
def test_units_do_not_matter(log_length, log_variance):
    def tcf(length, variance):
        model = gs.Exponential(2, variance, length) + gs.Spherical(
            2, 3 * variance, length
        )
        kinds = ex.ExtremalGaussian, ex.RandomBalls
        return [kind(model).tcf(length * np.array([1e-4, 0.5, 3])) for kind in kinds]

    np.testing.assert_allclose(tcf(10**log_length, 10**log_variance), tcf(1, 1), 1e-9)


@pytest.mark.parametrize("process", one_of_each(), ids=class_name)
class TestEveryProcess:
    def test_input_forms(self, process):
        h = np.array([[0.0, 0.25], [0.5, 2.0]])
        expected = process.tcf(h)
        assert expected.shape == (2, 2) and expected[0, 0] == 1
        for form in h.tolist(), h.astype("f4"), pd.DataFrame(h), -h:
            np.testing.assert_array_equal(process.tcf(form), expected)
        assert isinstance(process.tcf(1), float)
        assert np.isnan(process.tcf(np.ma.masked_equal([1, 2], 2))[1])
        assert process.tcf([]).shape == (0,)
        assert process.tcf(np.inf) == pytest.approx(process.tcf(1e30), abs=1e-12)

    def test_anisotropy(self, process):
        across = 0.3 * np.array([[-np.sin(0.7)], [np.cos(0.7)]])
        assert process.tcf_spatial(across) == pytest.approx(process.tcf(0.6))
        assert process.as_model().cor_spatial(across) == pytest.approx(process.tcf(0.6))

    def test_pickles_hold_no_tables(self, process):
        fields = process.simulate([[0, 1], [0, 0]], 3, 1)
        assert len(pickle.dumps(process)) < 30_000
        for twin in copy.deepcopy(process), pickle.loads(pickle.dumps(process)):
            assert twin == process and repr(twin) == repr(process)
        np.testing.assert_array_equal(twin.simulate([[0, 1], [0, 0]], 3, 1), fields)
        assert sum(other == process for other in one_of_each()) == 1
        model = process.as_model()
        assert pickle.loads(pickle.dumps(model)) == model

    def test_the_model_stretches_the_process(self, process):
        model, h = process.as_model(), np.array([0.1, 0.7, 1.5])
        model.len_scale *= 3
        model.anis = 0.25
        np.testing.assert_allclose(model.variogram(3 * h), 1 - process.tcf(h))
        lags = np.array([h, h[::-1]])
        np.testing.assert_allclose(
            model.process.tcf_spatial(lags), model.cor_spatial(lags)
        )
        assert model.support == pytest.approx(3 * process.support)
        with pytest.raises(ValueError, match="dimension"):
            model.dim = 3


def test_a_process_is_apart_from_its_model():
    model = gs.Exponential(dim=2)
    process = ex.RandomBalls(model)
    model.len_scale = process.model.len_scale = 5.0
    assert process.tcf(1) == np.exp(-1)
    assert process != ex.RandomBalls(gs.Exponential(dim=2, len_scale=1 + 1e-12))


def test_the_model_is_fitted_like_any_other():
    h = np.linspace(0.05, 6, 30)
    model = power().as_model()
    model.fit_variogram(h, 1 - power(0.7, 1.4).tcf(h), var=1.0, nugget=False)
    assert model.process.parameters == pytest.approx(
        {"len_scale": 0.7, "alpha": 1.4, "nugget": 0}, rel=1e-4
    )
    truth = ex.BrownResnick(gs.Exponential(dim=2, var=2.5, len_scale=3))
    model = ex.BrownResnick(gs.Exponential(dim=2)).as_model()
    model.fit_variogram(h, 1 - truth.tcf(h), var=1.0, nugget=False)
    assert model.process_var == pytest.approx(2.5, rel=1e-3)
    assert len(model.plot("correlation").lines) == 1


def test_integral_scales():
    assert power(2.5e5).as_model().integral_scale == pytest.approx(5e5, rel=1e-10)
    assert phi(3).as_model().integral_scale == np.inf
    assert chi(3).as_model().integral_scale == pytest.approx(
        float(mp.quad(lambda h: float(chi(3).tcf(float(h))), [0, 0.5, 1]))
    )
    slow = ex.GeneralizedCauchy(dim=2, beta=1.1)
    assert ex.PoissonStorms(slow).as_model().integral_scale == pytest.approx(10)


@pytest.mark.parametrize(
    "process",
    [
        chi(2),
        ex.BallProduct(power(), ck.Askey(dim=2, anis=1, len_scale=0.7)),
        ex.MovingMaxima(gs.Spherical(dim=2, len_scale=0.8, anis=0.5, angles=1.0)),
        ex.RandomBalls(user_model(lambda h: np.maximum(1 - h / 0.6, 0) ** 2, dim=2)),
    ],
    ids=class_name,
)
def test_kriging_with_a_compact_tcf(process):
    rng = np.random.default_rng(0)
    pos, values, targets = (
        rng.uniform(0, 3, (2, 80)),
        rng.random(80),
        rng.random((2, 9)),
    )
    expected = gs.krige.Ordinary(process.as_model(), pos, values)(targets)
    found = ck.krige.Ordinary(process.as_model(), pos, values)(targets)
    np.testing.assert_allclose(found, expected, rtol=1e-9)


def test_kriging_takes_a_tcf_without_compact_support():
    given = power().as_model(), [[0, 1], [0, 1]], [1, 2]
    target = [[0.2], [0.5]]
    np.testing.assert_allclose(ck.Krige(*given)(target), gs.Krige(*given)(target), 1e-9)


@pytest.mark.parametrize(
    ("model", "formula"),
    [
        (ex.GeneralizedCauchy(nu=1.5, beta=2), lambda h: (1 + h**1.5) ** -2),
        (ex.PoweredErfc(nu=0.75), lambda h: mp.erfc(h**0.75)),
        (ex.Dagum(), lambda h: 1 - h / mp.sqrt(1 + h * h)),
        (ex.Arctan(), lambda h: 1 - 2 / mp.pi * mp.atan(h)),
    ],
    ids=class_name,
)
def test_families(model, formula):
    model.len_scale = 4.0
    with mp.workdps(40):
        for h in 0, 1e-9, 0.3, 1, 17, 1e8:
            expected = float(formula(mp.mpf(h)))
            assert model.correlation(4 * h) == pytest.approx(expected, rel=1e-12, abs=0)
        finite = not isinstance(model, ex.Arctan)
        expected = 4 * mp.quad(formula, [0, 1, 100, 1e5, 1e12]) if finite else np.inf
    assert model.integral_scale == pytest.approx(float(expected))


PLANE = gs.Exponential(dim=2)


@pytest.mark.parametrize(
    ("make", "error", "message"),
    [
        (lambda: ex.PowerVariogram(1, 2.1), ValueError, "alpha"),
        (lambda: ex.PowerVariogram(0, 1), ValueError, "len_scale"),
        (lambda: ex.PowerVariogram(np.nan), ValueError, "finite"),
        (lambda: ex.GeneralizedCauchy(nu=2.5), ValueError, "nu must be <= 2"),
        (lambda: ex.BrownResnick(gs.Exponential), TypeError, "instance"),
        (lambda: ex.BrownResnick(gs.Stable(var=np.nan)), ValueError, "var"),
        (lambda: ex.ExtremalGaussian(ex.PowerVariogram()), TypeError, "no correlation"),
        (lambda: ex.ExtremalGaussian(gs.Stable(var=0)), ValueError, "no correlation"),
        (lambda: vbr(2, "normal", 1, 1), ValueError, "one of"),
        (lambda: vbr(2, "matern", 1, 1, nu=0.5), ValueError, r"\(0, 0.5\)"),
        (lambda: vbr(2, "dagum", 1, 1, nu=0.2), TypeError, "no parameter nu"),
        (lambda: vbr(2, stats.norm(), 1, 1), ValueError, "positive"),
        (lambda: vbr(2, stats.gamma, 1, 1), TypeError, "all its parameters"),
        (lambda: vbr(2, np.sqrt, 1, 1), TypeError, "ppf"),
        (lambda: ex.PoissonStorms(gs.Spherical()), ValueError, "completely monotone"),
        (lambda: ex.PoissonStorms(ex.PoweredErfc(nu=0.6)), ValueError, "nu <= 0.5"),
        (lambda: ex.PoissonStorms(PLANE, dim=3), TypeError, "model itself"),
        (lambda: ex.MixedMovingMaxima(gs.Gaussian()), ValueError, "not a TCF"),
        (lambda: ex.TurningBands(phi(3), 2), ValueError, "raise the dimension"),
        (lambda: ex.TurningBands(power(), 2), ValueError, "a dim"),
        (lambda: ex.TurningBands(power(anis=0.5), 3), ValueError, "isotropic"),
        (lambda: ex.TurningBands(PLANE, 3), TypeError, "process"),
        (lambda: ex.BallProduct(phi(3), PLANE), ValueError, "same dimension"),
        (lambda: ex.BallProduct(power(anis=0.5), PLANE), ValueError, "anisotropy"),
        (lambda: ex.BallProduct(phi(2), ex.MovingMaxima(PLANE)), TypeError, "flat"),
    ],
)
def test_bad_arguments(make, error, message):
    with pytest.raises(error, match=message):
        make()


def matern_20(h):
    x = mp.sqrt(20) * h
    return 2**-19 / mp.gamma(20) * x**20 * mp.besselk(20, x)


def bessel_50(h):
    return mp.gamma(51) * mp.besselj(50, h) / (h / 2) ** 50


@pytest.mark.parametrize(
    ("family", "nu", "formula"),
    [(gs.Matern, 20, matern_20), (gs.JBessel, 50, bessel_50)],
)
def test_bessel_models_of_high_order_hold_at_tiny_lags(family, nu, formula):
    lags = np.array([1e-100, 1e-16, 1e-7, 1e-5, 0.5, 3, 1e6])
    with mp.workdps(40):
        lost = np.array([float(abs(1 - formula(mp.mpf(h)))) for h in lags])
    model = family(dim=2, nu=nu, len_scale=7, var=3, nugget=1)
    variogram = 3 * lost + 1
    for given_model in model, model + gs.Nugget(dim=2, nugget=0):
        found = ex.BrownResnick(given_model).tcf(7 * lags)
        assert found == pytest.approx(special.erfc(np.sqrt(variogram) / 2), abs=1e-11)
    found = ex.ExtremalGaussian(model).tcf([*7 * lags, np.inf])
    assert found == pytest.approx(1 - np.sqrt(np.r_[variogram, 4] / 8), abs=1e-11)


def test_only_a_concrete_process_has_a_model():
    with pytest.raises(TypeError, match="must be a max-stable process"):
        ex.TailCorrelation(gs.Exponential(dim=2))
    with pytest.raises(TypeError, match="abstract"):
        ex.MaxStableProcess()


def test_turning_bands_of_a_pure_nugget_are_independent():
    balls = ex.RandomBalls(gs.Linear(dim=1, var=0, nugget=1))
    assert ex.TurningBands(balls, 3).tcf([0, 0.5, 2]).tolist() == [1, 0, 0]


@pytest.mark.parametrize("length", [1e-6, 1, 1e7])
def test_scales_of_the_models_of_shapes_and_conversions(length):
    smith = ex.MovingMaxima.from_shape("gaussian", len_scale=length).model
    assert smith.integral_scale / length == pytest.approx(np.sqrt(8 / np.pi), rel=1e-9)
    cones = ex.MovingMaxima.from_shape(lambda u: (1 - u).clip(0), 1, len_scale=length)
    assert cones.model.integral_scale / length == pytest.approx(2 / 3, rel=1e-9)
    process = ex.BrownResnick(gs.Exponential(len_scale=length))
    converted = ex.convert(process, ex.ExtremalGaussian).model  # it tends to 0.458
    assert converted.integral_scale == converted.percentile_scale(0.9) == np.inf


@pytest.mark.parametrize("length", [1e-6, 1e7])
@pytest.mark.parametrize("per", [0.01, 0.5, 0.9])
@pytest.mark.parametrize("nu", [0.03, 0.3, 2])
def test_percentile_scales_of_rough_models_with_heavy_tails(nu, per, length):
    model = ex.GeneralizedCauchy(nu=nu, len_scale=length)
    exact = length * (per / (1 - per)) ** (1 / nu)
    assert model.percentile_scale(per) == pytest.approx(exact, rel=1e-9, abs=0)
