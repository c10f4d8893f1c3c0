"""From a storm's shape to its TCF."""

import copy
import math
import pickle
from functools import partial

import gstools as gs
import numpy as np
import pytest
from helpers.reference_tables import reference_rows
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

from cskern import extremes as ex

from_shape = ex.MovingMaxima.from_shape
LAGS = np.array([1e-6, 0.01, 0.3, 1, 1.9, 5, 30])


@pytest.mark.parametrize("shape", ["gaussian", lambda u: np.exp(-u * u / 2)])
def test_smith_against_the_reference(shape):
    rows = reference_rows("extremes", family="m2r_gaussian", quantity="tcf")
    process = from_shape(shape, len_scale=rows[0]["params"]["a"])
    expected = [float(row["value"]) for row in rows]
    assert process.tcf([row["x"] for row in rows]) == pytest.approx(expected, abs=1e-12)


def test_smith_in_four_dimensions():
    process, s = from_shape("gaussian", 4, len_scale=1e7), np.array([0.5, 3, 9])
    radius = stats.chi(6, scale=1e7)
    assert process.diameter_sf(2e7 * s) == pytest.approx(radius.sf(1e7 * s), rel=1e-9)
    assert 2e7 * process.diameter_pdf(2e7 * s) == pytest.approx(stats.chi(6).pdf(s))
    assert 1e28 * process.shape(0) == pytest.approx((2 * np.pi) ** -2)


@pytest.mark.parametrize(
    ("shape", "dim", "tcf"),
    [
        (lambda u: np.maximum(1 - u, 0), 1, lambda h: np.maximum(1 - h / 2, 0) ** 2),
        (lambda u: (1 + u) ** -1.2, 1, lambda h: (1 + h / 2) ** -0.2),
        (lambda u: np.exp(-u / 5000), 1, lambda h: np.exp(-h / 1e4)),
        (
            lambda u: np.exp(u) / (1 + np.exp(u)) ** 2,  # NaN far out
            1,
            lambda h: 2 * special.expit(-h / 2),
        ),
        (lambda u: special.k0(2 * u), 2, lambda h: np.exp(-h)),
        (
            lambda u: np.sqrt(np.maximum(1 - u * u, 0)),
            2,
            gs.Spherical(len_scale=2).correlation,
        ),
        (
            lambda u: (1 + 4 * u) * np.exp(-2 * u) / u**2.5,  # the paper's Example 4
            3,
            lambda h: special.erfc(np.sqrt(h)),
        ),
        (lambda u: np.exp(-u * u / 8), 6, lambda h: special.erfc(h / 32**0.5)),
    ],
)
def test_closed_forms(shape, dim, tcf):
    assert from_shape(shape, dim).tcf(LAGS) == pytest.approx(tcf(LAGS), abs=1e-12)


@settings(max_examples=2)
@given(st.floats(0.1, 0.9), st.floats(0.5, 9), st.integers(1, 3))
def test_steps_are_balls(radius, height, dim):
    process = from_shape(lambda u: (u <= 1) + height * (u < radius), dim)
    share = 1 / (1 + height * radius**dim)
    balls = gs.HyperSpherical(dim, share, 2) + gs.HyperSpherical(
        dim, 1 - share, 2 * radius
    )
    assert process.tcf(LAGS) == pytest.approx(balls.correlation(LAGS), abs=1e-12)
    atoms = np.array(sorted(process.diameter_atoms.items()))
    np.testing.assert_allclose(atoms, [[2 * radius, 1 - share], [2, share]])
    assert process.support == 2


def test_the_model_serves_other_processes():
    wide, narrow = (from_shape("gaussian", 1, len_scale=a).model for a in (3, 1))
    expected = (stats.chi(3).sf(1 / 3) + stats.chi(3).sf(1)) / 2
    assert ex.RandomBalls(wide + narrow).diameter_sf(2) == pytest.approx(expected)
    mixed = ex.MixedMovingMaxima(narrow, [1, 3])
    assert mixed.tcf(2) == pytest.approx((wide + narrow).correlation(2))
    assert ex.check_tcf(wide).has_storms


def test_copies_are_equal():
    process = from_shape(partial(np.interp, xp=[0, 0.3, 1], fp=[3, 1, 0]), anis=0.5)
    for twin in copy.deepcopy(process), pickle.loads(pickle.dumps(process)):
        assert twin == process != from_shape("gaussian", anis=0.5)
        assert twin.tcf(0.5) == process.tcf(0.5)


@pytest.mark.parametrize(
    ("shape", "error", "message"),
    [
        (lambda u: u * np.exp(-u), ValueError, "must not grow"),
        (lambda u: np.exp(-u) + 0.1 * (abs(u - 3) < 0.2), ValueError, "near 2.8"),
        (lambda u: 1 - u, ValueError, "not negative"),
        (lambda u: 1 / (1 + u * u), ValueError, "its tail"),
        (lambda u: np.exp(-u) / u**2, ValueError, "its pole"),
        (np.zeros_like, ValueError, "must be positive"),
        (lambda u: 1.0, ValueError, "each radius"),
        (lambda u: math.exp(-u), TypeError, "np.vectorize"),
        ("cone", ValueError, "gaussian"),
        ([1, 0], TypeError, "function of the radius"),
    ],
)
def test_refusals(shape, error, message):
    with pytest.raises(error, match=message):
        from_shape(shape)
