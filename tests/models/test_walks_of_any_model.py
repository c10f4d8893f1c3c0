"""Walks of sums, of a user's formulas, and of models without compact support."""

import copy
import pickle
from functools import partial

import gstools as gs
import numpy as np
import pytest
from helpers.max_stable_cases import user_model
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special
from scipy.integrate import quad

import cskern as ck

pytestmark = pytest.mark.filterwarnings("ignore::cskern.ValidityWarning")

LAGS = np.array([0, 1e-7, 0.03, 0.39, 0.41, 0.8, 0.999, 1.5, 30])
WALKS = [
    *(ck.montee, ck.descente, ck.hole_effect),
    *(partial(ck.turning_bands, dim=dim) for dim in (2, 4)),
]


def two_wendlands(h):
    """It has a kink, cancels at both edges, and lets no derivative through."""
    parts = np.minimum(np.multiply.outer([1, 2.5], np.asarray(h)), 1)
    return np.tensordot([0.25, 0.75], np.polyval([4, -15, 20, -10, 0, 1], parts), 1)


@pytest.mark.parametrize("walk", WALKS)
def test_a_users_formula_walks_like_the_sum_that_it_is(walk):
    first = ck.Wendland(var=1e-12, len_scale=1e6, nugget=2)
    exact = walk(first + ck.Wendland(var=3e-12, len_scale=4e5))
    own = walk(user_model(two_wendlands, dim=3, len_scale=1e6))
    assert_allclose(own.cor(LAGS), exact.correlation(1e6 * LAGS), rtol=0, atol=1e-12)
    assert (own.dim, own.support) == (exact.dim, exact.support)
    assert (exact.var, exact.nugget) == (pytest.approx(4e-12, 1e-14, 0), 2)
    assert (exact.validity().status, exact.roughness) == ("valid", own.roughness)


def test_the_montee_of_a_mixed_sum_is_its_integral():
    model = gs.Spherical(len_scale=0.4) + gs.Exponential(var=0.1) + gs.Cubic(var=0)

    def tail(r):
        parts = (r, max(r, 0.4)), (max(r, 0.4), np.inf)
        return sum(quad(lambda t: t * model.correlation(t), *ends)[0] for ends in parts)

    result = ck.montee(model, var=5)
    expected = [5 * tail(r) / tail(0) for r in LAGS]
    assert_allclose(result.covariance(LAGS), expected, atol=1e-9)
    assert_allclose(ck.descente(result).correlation(LAGS), model.correlation(LAGS))


@pytest.mark.parametrize(
    ("walked", "formula"),
    [
        (lambda: ck.montee(gs.Exponential()), lambda h: (1 + h) * np.exp(-h)),
        (lambda: ck.montee(gs.JBessel(nu=1.5)), lambda h: np.sinc(h / np.pi)),
        (lambda: ck.descente(gs.Rational(alpha=1)), lambda h: (1 + h * h) ** -2),
        (lambda: ck.hole_effect(gs.Exponential()), lambda h: (1 - h) * np.exp(-h)),
        (
            lambda: ck.turning_bands(gs.Exponential(dim=1), 3),
            lambda h: special.exprel(-h),
        ),
        (
            lambda: ck.turning_bands(gs.Exponential(dim=5), 1),
            lambda h: (1 - 5 * h / 3 + h * h / 3) * np.exp(-h),
        ),
        (
            lambda: ck.montee(user_model(lambda h: (1 + h**0.1) ** -21, dim=3)),
            lambda h: 1 - (h**0.1 / (1 + h**0.1)) ** 20,
        ),
    ],
)
def test_walks_without_compact_support_match_their_formulas(walked, formula):
    model = walked()
    model.len_scale = 1e-6
    assert_allclose(model.correlation(-1e-6 * LAGS), formula(LAGS), rtol=0, atol=1e-13)
    assert_allclose(model.correlation([[np.nan, np.inf]]), [[np.nan, 0]])
    assert model.support == np.inf


@settings(max_examples=8)
@given(alpha=st.floats(1.001, 20))
def test_the_montee_of_a_heavy_tail(alpha):
    h = np.append(LAGS, 1e9)
    found = ck.montee(gs.Rational(alpha=alpha)).cor(h)
    assert_allclose(found, (1 + h * h / alpha) ** (1 - alpha), rtol=0, atol=1e-11)


class FromVariogram(gs.CovModel):
    def variogram(self, r):
        return self.nugget - self.var * np.expm1(-r / self.len_scale)


class Redefined(ck.Askey):
    def cor(self, h):
        return np.maximum(1 - np.abs(h), 0) ** 3


def test_other_ways_to_write_a_model():
    found = ck.montee(FromVariogram(var=2, nugget=0.3)).cor(LAGS)
    assert_allclose(found, (1 + LAGS) * np.exp(-LAGS), rtol=0, atol=1e-12)
    found, known = ck.montee(Redefined(dim=3)), ck.Wendland(dim=3, k=1)
    assert_allclose(found.cor(LAGS), known.cor(LAGS), rtol=0, atol=1e-13)


def test_a_second_derivative_is_found_beside_a_fractional_power():
    def matern(h, nu):
        h = np.maximum(h, 1e-30)
        return 2 ** (1 - nu) / special.gamma(nu) * h**nu * special.kv(nu, h)

    found = ck.descente(user_model(partial(matern, nu=2))).cor(LAGS)
    assert_allclose(found, matern(LAGS, 1), rtol=0, atol=1e-6)


@pytest.mark.parametrize("walk", WALKS)
def test_a_walk_without_compact_support_is_a_full_model(walk):
    model = walk(gs.Matern(dim=3, nu=3.5, len_scale=2, var=3, nugget=0.5))

    def from_spectrum(k):
        return special.hyp0f1(model.dim / 2, -(k**2) / 4) * model.spectral_rad_pdf(k)

    expected = quad(from_spectrum, 0, 200, limit=200)[0]
    assert model.correlation(1) == pytest.approx(expected, abs=1e-7)
    area = quad(model.correlation, 0, np.inf)[0]
    assert model.integral_scale == pytest.approx(area, abs=1e-7)
    assert (model.sill, model.nu, model.roughness) == (3.5, 3.5, 2)
    assert pickle.loads(pickle.dumps(model)) == copy.deepcopy(model) == model


def test_a_change_of_the_source_is_followed_and_checked():
    model = ck.montee(gs.Rational(alpha=2))
    model.alpha = 3
    with pytest.raises(ValueError, match="must fall faster"):
        model.alpha = 0.9
    assert model.cor(1) == pytest.approx((4 / 3) ** -2)
    assert ck.turning_bands(ck.turning_bands(model, 2), 1) == model
