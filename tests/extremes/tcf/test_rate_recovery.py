"""The law of the intensity behind a user's completely monotone model."""

import numpy as np
import pytest
from helpers.max_stable_cases import user_model
from scipy import special

from cskern import extremes as ex


class EveryRate:
    """Stands in for a generator: draws each rate once, and keeps the probabilities."""

    def choice(self, size, count, p):
        self.weights = p
        return np.arange(size)


@pytest.mark.parametrize(
    "formula",
    [
        lambda h: 0.3 * np.exp(-1e3 * h) + 0.7 * np.exp(-1.37 * h),
        lambda h: np.exp(-(h**0.1)),
        lambda h: np.exp(-(h**0.999)),
        lambda h: (1 - np.exp(-h)) / h,
    ],
)
def test_the_law_gives_the_model(formula):
    process = ex.PoissonStorms(user_model(formula, True, len_scale=1e6))
    rng = EveryRate()
    rates, weights = process._rate_samplers[0](1, rng), rng.weights
    h = np.geomspace(1e-7, 1e9, 500)
    assert np.exp(-np.outer(h, rates)) @ weights == pytest.approx(formula(h), abs=1e-7)


@pytest.mark.parametrize(
    ("formula", "reason"),
    [
        (lambda h: np.exp(-(h**1.001)), "not convex"),
        (lambda h: special.erfc(h**0.51), "not convex"),
        (lambda h: np.cos(h) * np.exp(-h), "negative"),
        (lambda h: 0.5 + np.exp(-h) / 2, "tends to 0.5"),
        (lambda h: np.maximum(1 - h, 0) ** 3, "is 0 from the distance 1"),
        (lambda h: np.maximum(np.exp(-2 * h), np.exp(-1 - h)), "closest mixture"),
    ],
)
def test_refusals(formula, reason):
    with pytest.raises(ValueError, match=reason):
        ex.PoissonStorms(user_model(formula))
