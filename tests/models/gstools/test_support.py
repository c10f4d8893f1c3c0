"""The search for a support that a model does not declare."""

import math
import warnings

import gstools as gs
import numpy as np
import pytest
from helpers.max_stable_cases import user_model
from numpy.testing import assert_allclose
from scipy import special

import cskern as ck
from cskern import extremes as ex
from cskern import sphere
from cskern.models._gstools._support import support_of


def spherical(h):
    return np.where(h < 1, 1 - 1.5 * h + 0.5 * h**3, 0)


def wendland(h):
    h = np.minimum(h, 1)
    return 1 - 10 * h**2 + 20 * h**3 - 15 * h**4 + 4 * h**5


def tent(h):
    return np.maximum(1 - np.abs(h), 0)


def ball_overlap(h, dim):
    return 1 - special.betainc(0.5, (dim + 1) / 2, np.minimum(h, 1) ** 2)


def test_every_entry_point_finds_the_same_support():
    model, known = user_model(spherical, len_scale=0.7), ck.Spherical(len_scale=0.7)
    pos = np.random.default_rng(0).random((3, 30))
    assert ck.diagnose(model).support == 0.7
    assert ck.Tapered(gs.Exponential(), model).support == 0.7
    assert ex.RandomBalls(model).support == 0.7
    with pytest.warns(ck.ValidityWarning):
        assert ck.montee(model).support == 0.7
    with pytest.warns(ck.ValidityWarning):
        assert sphere.GreatCircle(model).support == 0.7
    for compute in (
        lambda m: ck.covariance_matrix(m, pos).toarray(),
        lambda m: ck.krige.Ordinary(m, pos, pos[0])(pos + 0.1),
        lambda m: ck.SRF(m, generator="SparseCholesky")(pos, seed=1),
    ):
        assert_allclose(compute(model), compute(known), atol=1e-12)


@pytest.mark.parametrize("length", [1e-6, 15, 37, 1e7])
@pytest.mark.parametrize(
    ("formula", "reach"),
    [
        (spherical, 1),
        (wendland, 1),
        (lambda h: spherical(h / 0.3), 0.3),
        # These end so flatly that rounding hides their last stretch.
        (lambda h: ball_overlap(h, 9), 1),
        (lambda h: ball_overlap(h / 7.3, 9), 7.3),
        (lambda h: 1 - (1 - tent(h) ** 8), 1),
        (lambda h: tent(h / math.pi) ** 20, math.pi),
        (lambda h: np.exp(-h) * (h < 3), 3),
        (lambda h: tent(h) + tent(h - 700) / 2, 701),
        (lambda h: (1 - h) ** 60 * (h < 1) + tent(h), 1),  # NaN far out
    ],
)
def test_the_support_is_found_to_rounding(formula, reach, length):
    found = support_of(user_model(formula, len_scale=length))
    assert found == pytest.approx(reach * length, rel=1e-14)


@pytest.mark.parametrize(("length", "reach"), [(15, 1), (30, 1), (1, math.e)])
def test_a_users_spherical_model_is_not_refuted(length, reach):
    model = user_model(lambda h: spherical(h / reach), len_scale=length)
    assert ck.diagnose(model).status == "unproven"
    height = (np.pi / 6 * (reach * length) ** 3) ** -0.5
    assert ck.convolution_root(model)(0) == pytest.approx(height)


def warns_far_out(h):
    if h.max() > 100:
        warnings.warn("out of range", stacklevel=1)
    return np.exp(-h)


@pytest.mark.parametrize(
    "formula",
    [
        lambda h: np.exp(-h),
        lambda h: np.exp(-h * h),
        lambda h: np.exp(-h) * np.cos(h),
        lambda h: 1 - (1 - np.exp(-h * h)),
        lambda h: 1 - np.tanh(h),
        lambda h: np.exp(-h.astype(np.float32)),
        lambda h: 1 / np.cosh(h),
        lambda h: np.array([1 / math.cosh(x) for x in h]),
        lambda h: np.sqrt(1 - h),
        lambda h: 0.5 + tent(h) / 2,
        warns_far_out,
    ],
)
def test_a_tail_is_no_support_and_the_search_is_silent(formula):
    with warnings.catch_warnings(record=True, action="always") as caught:
        assert support_of(user_model(formula)) == math.inf
    assert not caught


def test_a_replaced_covariance_is_not_cut_off():
    class Longer(gs.Spherical):
        def covariance(self, r):
            return self.var * np.exp(-r)

    assert support_of(Longer()) == math.inf


def test_a_bug_at_ordinary_lags_is_reported():
    with pytest.raises(AttributeError, match="missing"):
        support_of(user_model(lambda h: h.missing()))
