import gstools as gs
import numpy as np
import pytest
from numpy.testing import assert_allclose

import cskern as ck

TAPER = ck.Wendland(dim=3, k=2, len_scale=6)
LAGS = np.concatenate([[0], np.geomspace(1e-9, 1, 30), np.linspace(1, 7, 41)])


class Rounded(gs.CovModel):
    def cor(self, h):
        return np.exp(-np.abs(h).astype(np.float32)).astype(float)


@pytest.mark.parametrize(
    ("model", "roughness"),
    [
        (gs.Matern(nu=0.3), 0.6),
        (gs.Matern(nu=12, len_scale=0.1), 2),
        (gs.Gaussian(len_scale=1e-3), 2),
        (gs.Stable(alpha=0.4, len_scale=1e4), 0.4),
        (gs.JBessel(nu=1.5, len_scale=0.2), 2),
        (gs.Spherical(len_scale=2), 1),
        (gs.Rational(alpha=0.7), 2),
        (ck.GeneralizedWendland(kappa=0.25, len_scale=6), 1.5),
        (gs.Exponential(var=1e-12) + gs.Gaussian(var=3e-12, len_scale=2), 1),
    ],
    ids=str,
)
def test_is_the_product_and_compiled(model, roughness):
    tapered = ck.Tapered(model, TAPER)
    terms = model.models if isinstance(model, gs.SumModel) else [model]
    expected = sum(term.covariance(LAGS) for term in terms) * TAPER.correlation(LAGS)
    assert_allclose(tapered.covariance(LAGS), expected, 1e-12, 2e-14 * model.var)
    assert tapered._compiled_evaluator() is not None
    assert tapered.roughness == roughness
    assert tapered.support == (2 if isinstance(model, gs.Spherical) else 6)


def test_a_model_too_noisy_for_a_table_is_multiplied_directly():
    tapered = ck.Tapered(Rounded(var=2), TAPER)
    expected = 2 - Rounded(var=2).covariance(LAGS) * TAPER.correlation(LAGS)
    assert tapered._compiled_evaluator() is None
    assert_allclose(tapered.variogram(LAGS), expected, atol=1e-15)
    assert tapered.validity().status == "unproven"
    assert tapered.integral_scale == pytest.approx(
        ck.Tapered(gs.Exponential(), TAPER).integral_scale, rel=1e-5
    )


@pytest.mark.parametrize("dim", [1, 3])
def test_spectrum_of_a_product_that_is_known(dim):
    tapered = ck.Tapered(gs.TPLSimple(dim=dim, nu=2.5), ck.Askey(dim=4, mu=3))
    known = ck.Askey(dim=dim, mu=5.5)
    k = np.array([0, 3, 50, 255, 257, 1e4])
    assert_allclose(tapered.spectral_density(k), known.spectral_density(k), rtol=1e-8)
    assert_allclose(tapered.spectral_rad_cdf(k), known.spectral_rad_cdf(k), atol=1e-9)


def test_the_parameters_of_both_factors_can_be_fitted():
    truth = ck.Tapered(gs.Matern(dim=2, nu=0.8, var=2, len_scale=1.5), TAPER)
    model = ck.Tapered(gs.Matern(dim=2), TAPER)
    lags = np.linspace(0.1, 7, 30)
    model.fit_variogram(lags, truth.variogram(lags), nugget=False)
    assert (model.model.nu, model.model.len_scale) == pytest.approx((0.8, 1.5), 1e-5)
    assert model.taper == TAPER
    model.taper_len_scale = 9
    model.fit_variogram(lags, truth.variogram(lags), nugget=False, taper_len_scale=True)
    assert model.support == pytest.approx(6, 1e-4)


def test_a_taper_made_for_fewer_dimensions_stays_valid_in_a_fit():
    model = ck.Tapered(gs.Gaussian(dim=3), ck.Askey(dim=1, mu=3, len_scale=5))
    lags = np.linspace(0.2, 6, 12)
    model.fit_variogram(lags, np.minimum(lags, 5), len_scale=99, taper_mu=True)
    assert model.taper_mu == pytest.approx(2, abs=1e-3)


def test_changes_reach_the_factors_and_are_checked():
    base = gs.Matern(dim=2, nu=0.8, anis=0.5, nugget=0.1)
    model = ck.Tapered(base, ck.Wendland(dim=2, len_scale=6))
    model.correlation(1.0)
    model.nu, model.taper_k, model.len_scale = 1.5, 2, 3
    assert (base.nu, model.taper_l, model.nugget, model.anis[0]) == (0.8, 4, 0.1, 0.5)
    expected = gs.Matern(nu=1.5, len_scale=3).correlation(1.0) * TAPER.correlation(1.0)
    assert model.correlation(1.0) == pytest.approx(expected, 1e-13)
    before = repr(model)
    for name, value in ("nu", np.nan), ("nu", 99), ("taper_l", 3), ("dim", 4):
        with pytest.raises(ValueError, match=name.removeprefix("taper_")):
            setattr(model, name, value)
    assert repr(model) == before
    assert model != ck.Tapered(gs.Stable(dim=2), TAPER)


def test_integral_scale_can_be_set():
    model = ck.Tapered(gs.Exponential(), TAPER, integral_scale=0.7)
    assert model.integral_scale == pytest.approx(0.7, 1e-12)
    with pytest.raises(ValueError, match="cannot be had"):
        model.integral_scale = 3


@pytest.mark.parametrize(
    ("model", "taper", "message"),
    [
        (TAPER, gs.Matern(), "must have compact support"),
        (gs.Matern(dim=3), ck.Askey(dim=1), "for its taper, it needs mu"),
        (gs.Matern(), ck.Wendland(anis=0.5), "anisotropy of the model"),
        (gs.Nugget(), TAPER, "no length scale"),
    ],
)
def test_bad_factors_are_named(model, taper, message):
    with pytest.raises(ValueError, match=message):
        ck.Tapered(model, taper)


def test_a_nugget_is_not_taken_for_roughness(monkeypatch):
    """After 1.7, GSTools estimates every model's roughness, and a nugget makes it 0."""

    class Silent(gs.CovModel):
        def cor(self, h):
            return 1 / (1 + np.abs(h) ** 1.5)

    class Declared(Silent):
        roughness = property(lambda self: 0.0 if self.nugget else 1.5)

    measured = ck.Tapered(Silent(dim=2), TAPER).roughness
    estimate = property(lambda self: 0.0 if self.nugget else 1.3)
    monkeypatch.setattr(gs.CovModel, "roughness", estimate, raising=False)
    for nugget in 0, 0.1:
        assert ck.Tapered(Declared(dim=2, nugget=nugget), TAPER).roughness == 1.5
        assert ck.Tapered(Silent(dim=2, nugget=nugget), TAPER).roughness == measured
