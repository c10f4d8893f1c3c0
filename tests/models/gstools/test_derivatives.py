"""Derivatives of correlations, from formulas, jets and fits."""

import gstools as gs
import numpy as np
import pytest
from helpers.max_stable_cases import user_model
from numpy.testing import assert_allclose

from cskern import extremes as ex
from cskern.models._gstools._derivatives import derivatives_of

R = np.array([1e-3, 0.4, 2.0, 9.0])


@pytest.mark.parametrize(
    "lags",
    [
        lambda h: h,
        np.asarray,
        lambda h: h.astype(float),
        lambda h: h[...],
        lambda h: np.where(h, h, 0),
    ],
)
def test_code_that_needs_an_array_is_differentiated_by_its_values(lags):
    model = user_model(lambda h: (1 + lags(h)) * np.exp(-lags(h)), len_scale=2)
    derivatives, h = derivatives_of(model), R / 2
    expected = np.array([1 + h, -h * h, h * h * (h - 1), h**3 * (2 - h)]) * np.exp(-h)
    assert_allclose(derivatives.scaled(R), expected, rtol=1e-7, atol=1e-13)
    assert_allclose(derivatives.descente(R, 1), np.exp(-h) / 4, rtol=1e-9)


def test_a_bug_in_a_users_code_is_not_swallowed():
    def formula(h):
        if isinstance(h, np.ndarray):
            return np.exp(-h)
        return {}["rate"]

    with pytest.raises(KeyError, match="rate"):
        ex.RandomBalls(user_model(formula))


@pytest.mark.parametrize(
    "model",
    [
        gs.Matern(nu=2.3, len_scale=2),
        gs.Matern(nu=25),
        gs.Integral(nu=5),
        gs.Rational(alpha=1.7),
        ex.GeneralizedCauchy(nu=2, beta=0.6),
        gs.Cubic(len_scale=3),
    ],
    ids=lambda model: model.name,
)
def test_descentes_agree_with_the_jets(model):
    derivatives, r = derivatives_of(model), R[1:3]
    _, first, second, _ = derivatives.scaled(r)
    assert_allclose(derivatives.descente(r, 1), -first / r**2, rtol=1e-11)
    if model.name != "Cubic":
        assert_allclose(derivatives.descente(r, 2), (second - first) / r**4, rtol=1e-10)
