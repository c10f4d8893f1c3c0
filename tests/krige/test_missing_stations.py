"""A point without a value comes back when it has one again."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import cskern as ck

RNG = np.random.default_rng(0)
POS, DRIFT, ERROR = RNG.random((2, 30)), RNG.random((2, 30)), RNG.random(30) / 10
MODEL = ck.Spherical(dim=2, len_scale=0.5)


def day(*missing):
    values = np.random.default_rng([1, *missing]).normal(size=30)
    values[list(missing)] = np.nan
    return values


def fresh(values, drift=DRIFT, error=ERROR):
    return ck.Krige(MODEL, POS, values, ext_drift=drift, cond_err=error)


def assert_like(krige, values, drift=DRIFT, error=ERROR):
    kept = np.isfinite(values)
    options = {"ext_drift": drift[:, kept], "cond_err": error[kept]}
    right = ck.Krige(MODEL, POS[:, kept], values[kept], **options)
    assert_allclose(krige(POS / 2, ext_drift=DRIFT), right(POS / 2, ext_drift=DRIFT))


def test_values_for_the_points_given_or_for_those_kept():
    krige = fresh(day(3))
    for values in day(), day(5), day(7), day(3, 7, 9), day():
        krige.set_condition(cond_val=values)
        assert_like(krige, values)
        kept, values = np.isfinite(values), 2 * values
        values[20] = np.nan
        krige.set_condition(cond_val=values[kept])
        assert_like(krige, values)
        krige = pickle.loads(pickle.dumps(krige))


def test_drifts_and_errors_for_the_points_given_or_for_those_kept():
    krige = fresh(day(3))
    krige.set_condition(ext_drift=DRIFT**2)
    krige.cond_err = 2 * ERROR
    krige.set_condition(cond_val=day())
    assert_like(krige, day(), DRIFT**2, 2 * ERROR)
    krige.set_condition(None, day(4), np.delete(DRIFT, 4, 1), np.delete(ERROR, 4))
    assert_like(krige, day(4))
    with pytest.raises(ValueError, match=r"ext_drift .* never given at point 4"):
        krige.set_condition(cond_val=day())
    assert_like(krige, day(4))


def test_new_positions_for_the_points_given_or_for_those_kept():
    krige = ck.Krige(MODEL, POS / 3, day(3), cond_err=ERROR)
    krige.set_condition(POS, ext_drift=DRIFT)
    assert_like(krige, day(3))
    krige.set_condition(krige.cond_pos, ext_drift=krige.cond_ext_drift)
    assert_like(krige, day(3))


def test_a_point_needs_a_position_once_it_has_a_value():
    krige = ck.Krige(MODEL, np.where(np.isnan(day(3)), np.nan, POS), day(3))
    with pytest.raises(ValueError, match="cond_pos must be finite"):
        krige.set_condition(cond_val=day())
    with pytest.raises(ValueError, match="30 points, but cond_val has 28"):
        krige.set_condition(cond_val=day()[:28])
