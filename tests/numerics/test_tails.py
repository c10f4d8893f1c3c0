"""Extrapolated series, and the montées of slowly settling tails that need them."""

import gstools as gs
import mpmath as mp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special

import cskern as ck
from cskern import extremes as ex
from cskern import sphere
from cskern._numerics._tails import extrapolated_rest

ORDERS = np.arange(12)[:, None]
LAGS = np.array([0, 1e-3, 1, 1e4, 1e12])


@settings(max_examples=30, derandomize=True, deadline=None)
@given(
    st.lists(st.sampled_from([-0.8, 0.2, 0.5, 0.9]), min_size=1, unique=True),
    st.integers(-12, 12),
)
def test_a_sum_of_geometric_series_is_continued_exactly(ratios, exponent):
    ratios, size = np.array(ratios), 10.0**exponent
    terms = size * np.sum(ratios**ORDERS, axis=1, keepdims=True)
    exact = size * np.sum(ratios**12 / (1 - ratios))
    assert extrapolated_rest(terms).item() == pytest.approx(exact, rel=1e-9, abs=0)


def test_each_series_is_continued_by_itself():
    """The first is no finite sum of geometric series, and the others have ended."""
    terms = np.hstack([1 / (1 + 2.0**ORDERS), ORDERS < 3, 0 * ORDERS])
    exact = float(mp.nsum(lambda n: 1 / (1 + 2**n), [12, mp.inf]))
    assert_allclose(extrapolated_rest(terms), [exact, 0, 0], rtol=1e-8)


def cauchy_moment(nu, beta, power, start=0.0):
    """Return the integral of v^(power - 1) (1 + v^nu)^-beta from ``start`` on."""
    a, b = beta - power / nu, power / nu
    return special.beta(a, b) / nu * special.betainc(a, b, 1 / (1 + start**nu))


@pytest.mark.parametrize(
    ("nu", "beta", "times"),
    [(0.1, 21, 1), (1, 2.02, 1), (0.25, 17, 2)],
)
def test_the_montee_in_the_lag_of_a_slowly_settling_tail(nu, beta, times):
    lag_model = ex.GeneralizedCauchy(dim=5, nu=nu, beta=beta)
    model = sphere.Product(sphere.GreatCircle(gs.Exponential()), lag_model)
    walk = sphere.montee_euclidean(model, times)
    exact = cauchy_moment(nu, beta, 2 * times, LAGS)
    if times == 2:
        exact = (exact - LAGS**2 * cauchy_moment(nu, beta, 2, LAGS)) / 2
    assert_allclose(walk.divisor * walk.cor_sphere(0, LAGS), exact, rtol=1e-9)


@pytest.mark.parametrize(
    ("nu", "beta"), [(0.1, 21), (0.2, 10.5), (0.5, 4.1), (1, 2.02)]
)
def test_the_euclidean_montee_of_a_slowly_settling_tail(nu, beta):
    walk = ck.montee(ex.GeneralizedCauchy(dim=3, nu=nu, beta=beta))
    exact = cauchy_moment(nu, beta, 2, LAGS)
    assert_allclose(walk.correlation(LAGS), exact / exact[0], rtol=1e-9)
