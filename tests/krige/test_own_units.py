"""Expectations, quantiles and exceedances, against SciPy's laws and quadrature."""

import copy
import inspect
import pickle

import gstools as gs
import numpy as np
import pytest
from gstools import normalizer as normalizers
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, special, stats

import cskern as ck

MODEL = ck.Wendland(dim=1, var=0.3, len_scale=2, nugget=0.05)
POS, VALUES, TARGETS = [0.0, 1.0, 2.5], [4.0, 5.5, 4.5], np.array([0.0, 0.6, 9.0])


class Scores(normalizers.Normalizer):
    """A table, which holds its last values."""

    def _normalize(self, data):
        return np.interp(data, [0, 9], [-1, 2])

    def _denormalize(self, data):
        return np.interp(data, [-1, 2], [0, 9])


class Falling(normalizers.Normalizer):
    normalize_range = (0.0, np.inf)

    def _normalize(self, data):
        return -np.log(data)

    def _denormalize(self, data):
        return np.exp(-data)


def far_from_data(normalizer, mean, variance):
    """Return a kriging object whose last target has this normalised distribution."""
    model = ck.Wendland(dim=1, var=variance)
    krige = ck.krige.Simple(model, [0.0], [1.0], mean, normalizer)
    krige([5.0], post_process=False)
    return krige


@pytest.mark.parametrize("call", [{}, {"store": False}, {"post_process": False}])
@pytest.mark.parametrize(
    "normalizer", [normalizers.LogNormal, normalizers.BoxCox(lmbda=0)]
)
def test_lognormal_with_mean_and_trend(normalizer, call):
    options = {"mean": np.sin, "trend": np.cos, "normalizer": normalizer}
    raw, variance = gs.Krige(MODEL, POS, VALUES, **options)(TARGETS, post_process=False)
    law = stats.lognorm(variance**0.5, np.cos(TARGETS), np.exp(raw + np.sin(TARGETS)))
    krige = ck.Krige(MODEL, POS, VALUES, **options)
    for result in krige(TARGETS, **call):
        result[:] = 0  # which are the user's own
    assert_allclose(krige.expectation(), law.mean())
    assert_allclose(krige.quantile([0.01, 0.7]), law.ppf([[0.01], [0.7]]))
    for threshold in -5, 4.2, [1, 5, np.nan], np.inf:
        assert_allclose(krige.exceedance(threshold), law.sf(threshold))


@pytest.mark.filterwarnings("ignore:.*beyond the values")
@pytest.mark.parametrize(
    ("normalizer", "inverse"),
    [
        (None, lambda y: y),
        (normalizers.BoxCox(lmbda=0.5), lambda y: max(1 + y / 2, 0) ** 2),
        (normalizers.BoxCox(lmbda=2), lambda y: max(1 + 2 * y, 0) ** 0.5),
        (normalizers.BoxCox(lmbda=-0.05), lambda y: special.inv_boxcox(y, -0.05)),
        (normalizers.BoxCoxShift(lmbda=1, shift=2), lambda y: max(1 + y, 0) - 2),
        (normalizers.YeoJohnson(lmbda=0.3), None),
        (normalizers.Modulus(lmbda=0.4), None),
        (normalizers.Manly(lmbda=-0.05), lambda y: -20 * np.log1p(-y / 20)),
        (Scores(), None),
        (Falling(), None),
    ],
    ids=lambda value: "function" if inspect.isfunction(value) else repr(value),
)
@settings(max_examples=2)
@given(st.floats(-1, 1), st.floats(0.1, 1.2))
def test_any_normalizer(normalizer, inverse, mean, spread):
    inverse = inverse or (lambda y: normalizer._denormalize(np.array([y]))[0])
    krige = far_from_data(normalizer, mean, spread**2)
    expected = integrate.quad(
        lambda z: inverse(mean + spread * z) * np.exp(-z * z / 2) / (2 * np.pi) ** 0.5,
        -10,
        10,
        points=[(kink - mean) / spread for kink in (-2, -1, -0.5, 0, 2)],
    )[0]
    assert_allclose(krige.expectation(), expected, 1e-5, 1e-12)
    high = max(inverse(mean + spread * z) for z in stats.norm.ppf([0.1, 0.9]))
    assert_allclose(krige.quantile(0.9), high, atol=1e-12)
    if high > inverse(-1.0) or isinstance(normalizer, Falling):
        assert krige.exceedance(high) <= 0.1 + 1e-9 < krige.exceedance(high - 1e-4)


def test_what_box_cox_cannot_undo_is_dry():
    krige = far_from_data(normalizers.BoxCox(lmbda=0.5), -1.0, 1.0)
    assert_allclose(krige.exceedance(0), stats.norm.cdf(1))
    assert krige.exceedance(-1e-9) == 1
    with pytest.warns(UserWarning, match=r"1 of the results .* range, \(0, inf\)"):
        assert krige.quantile(0.1) == 0
    with pytest.warns(UserWarning, match="up to 16% of the chance"):
        expected = (2 * stats.norm.cdf(1) + stats.norm.pdf(1)) / 4
        assert_allclose(krige.expectation(), expected)


@pytest.mark.parametrize(
    "kind", [normalizers.BoxCox, normalizers.YeoJohnson, normalizers.Manly]
)
def test_a_pole_gives_no_finite_expectation(kind):
    krige = far_from_data(kind(lmbda=-0.5), 0.0, 1.0)
    with pytest.warns(UserWarning, match="not finite at 1 points"):
        assert krige.expectation() == np.inf
    with pytest.warns(UserWarning, match="beyond the values"):
        assert_array_equal(np.isinf(krige.quantile([0.9, 0.99])), [[False], [True]])


@pytest.mark.parametrize("normalizer", [None, normalizers.BoxCox(lmbda=-0.2)])
def test_on_exact_data_there_is_no_doubt(normalizer):
    krige = ck.Krige(MODEL, POS, VALUES, normalizer=normalizer, exact=True)
    krige(POS)
    assert_allclose([krige.expectation(), krige.quantile(0.99)], [VALUES] * 2, 1e-6)
    assert_array_equal(krige.exceedance(5), [0, 1, 0])


def test_blocks_and_masks_carry_over():
    krige = ck.Krige(MODEL, POS, VALUES, trend=np.square)
    mean, variance = krige(TARGETS, block=2, mask=[0, 1, 0])
    assert_allclose(krige.quantile(0.9), stats.norm.ppf(0.9, mean, variance**0.5))


def test_a_conditioned_field_counts_as_a_call():
    krige = ck.Krige(MODEL, POS, VALUES, normalizer=normalizers.LogNormal)
    ck.CondSRF(krige)(TARGETS, seed=1)
    assert_allclose(krige.expectation(), krige.field * np.exp(krige.krige_var / 2))


def test_copies_keep_the_last_call():
    krige = ck.Krige(
        MODEL, POS, VALUES, 1, normalizer=normalizers.LogNormal, mean=np.sin
    )
    krige(TARGETS)
    for twin in copy.deepcopy(krige), pickle.loads(pickle.dumps(krige)):
        assert_array_equal(twin.expectation(), krige.expectation())


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda k: k(return_var=False), "no kriging variance"),
        (lambda k: k(only_mean=True), "no kriging variance"),
        (lambda k: setattr(k.model, "len_scale", 3), "have changed"),
        (lambda k: setattr(k.normalizer, "lmbda", 0.9), "have changed"),
        (lambda k: setattr(k, "trend", np.sin), "have changed"),
        (lambda k: setattr(k, "cond_err", 0.2), "have changed"),
        (lambda k: k.set_condition(cond_val=[1, 2, 3]), "have changed"),
        (lambda k: k.set_pos([1, 2, 3]), "have changed"),
    ],
)
def test_a_stale_call_is_refused(change, message):
    krige = ck.Krige(copy.deepcopy(MODEL), POS, VALUES, normalizer=normalizers.BoxCox)
    with pytest.raises(ValueError, match="Nothing has been kriged"):
        krige.expectation()
    krige(TARGETS)
    change(krige)
    with pytest.raises(ValueError, match=message):
        krige.quantile(0.5)


def test_bad_arguments():
    krige = far_from_data(None, 0, 1)
    for q in 0, 1, 95, np.nan, [0.5, -1]:
        with pytest.raises(ValueError, match="strictly between 0 and 1"):
            krige.quantile(q)
    for threshold in np.nan, [1, 2]:
        with pytest.raises(ValueError, match="threshold must be"):
            krige.exceedance(threshold)
