"""Storms in more than three dimensions."""

import gstools as gs
import mpmath as mp
import numpy as np
import pytest
from helpers.max_stable_cases import user_model
from scipy import special

import cskern as ck
from cskern import extremes as ex


def by_lemma_24(formula, dim, s):
    """Return the shape at s / 2, and the density of the diameter from its slope."""
    order = (dim - 1) // 2
    with mp.workdps(30):
        slopes = mp.diffs(
            lambda t: -mp.diff(formula, mp.sqrt(t)), mp.mpf(s) ** 2, order + 1
        )
        shape, slope = (float(x) * (-4 / np.pi) ** order for x in list(slopes)[-2:])
    volume = (np.pi * s * s / 4) ** (dim / 2) / special.gamma(dim / 2 + 1)
    return shape, -2 * s * slope * volume


@pytest.mark.parametrize(
    ("model", "formula"),
    [
        (gs.Exponential(9), lambda h: mp.exp(-h)),
        (ex.PoweredErfc(7, nu=1), mp.erfc),
        (
            user_model(lambda h: np.maximum(1 - h, 0) ** 4.3, True, dim=7),
            lambda h: (1 - h) ** 4.3,
        ),
        (
            ex.GeneralizedCauchy(5, nu=0.3) + ck.Askey(5, 3.0, 2.0, mu=3),
            lambda h: (1 / (1 + h**0.3) + 3 * (1 - h / 2) ** 3) / 4,
        ),
    ],
)
def test_against_mpmath(model, formula):
    process = ex.RandomBalls(model)
    for s in 0.01, 0.95:
        found = process.shape(s / 2), process.diameter_pdf(s)
        expected = by_lemma_24(formula, model.dim, s)
        assert found == pytest.approx(expected, rel=1e-7, abs=0)


def test_the_diameter_has_an_atom_and_a_density():
    """In five dimensions, (1 - h)^3 mixes 2/5 of the unit ball with smaller ones."""
    process, s = ex.RandomBalls(ck.Askey(5, mu=3, len_scale=1e6)), np.array([0.1, 0.9])
    assert process.diameter_atoms == pytest.approx({1e6: 0.4})
    assert process.diameter_sf(1e6 * s) == pytest.approx(1 - 0.6 * s * s, rel=1e-9)


@pytest.mark.parametrize(
    ("dim", "excess"), [(2, 0.05), (3, 0.01), (5, 0.05), (9, 0.03)]
)
def test_askey_above_its_bound_has_no_atom(dim, excess):
    """The survival function of the diameter ends like (1 - s)**excess."""
    model = ck.Askey(dim, mu=(dim + 1) / 2 + excess)
    assert ex.RandomBalls(model).diameter_atoms == {}
    with_balls = ex.RandomBalls(model + gs.HyperSpherical(dim))
    assert with_balls.diameter_atoms == pytest.approx({1: 0.5}, rel=0.01)


def test_a_users_ball_overlap_keeps_its_diameter():
    def overlap(h):
        return 1 - special.betainc(0.5, 5, np.minimum(h, 1) ** 2)

    process = ex.RandomBalls(user_model(overlap, True, dim=9, len_scale=7.3))
    assert process.diameter_atoms == pytest.approx({7.3: 1})


def test_sums_of_balls_in_an_even_dimension():
    process = ex.RandomBalls(gs.HyperSpherical(4) + gs.HyperSpherical(4, 3, 7.3))
    assert process.diameter_atoms == pytest.approx({1: 0.25, 7.3: 0.75})


@pytest.mark.parametrize("length", [1e-6, 1e7])
def test_a_volume_beyond_the_floats(length):
    process = ex.RandomBalls(gs.HyperSpherical(100, len_scale=length))
    assert process.diameter_sf([length / 2, 2 * length]).tolist() == [1, 0]
    assert process.shape(0) == (np.inf if length < 1 else 0)


@pytest.mark.parametrize(
    ("formula", "dim", "has_storms"),
    [
        (lambda h: np.maximum(1 - h, 0) ** 2.9, 5, False),
        (lambda h: np.maximum(1 - h, 0) ** 2, 5, False),
        (lambda h: np.exp(-h), 4, True),
    ],
)
def test_reports(formula, dim, has_storms):
    assert ex.check_tcf(user_model(formula), dim).has_storms is has_storms


def test_a_slight_misfit_is_no_refutation():
    model = user_model(lambda h: np.maximum(1 - h, 0) ** 2 * (1 - 0.999 * h), dim=5)
    with pytest.raises(ValueError, match="though it may have some"):
        ex.RandomBalls(model)
