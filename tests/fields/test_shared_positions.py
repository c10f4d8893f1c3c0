"""A conditioned field shares its positions with its kriging object."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import cskern as ck

RNG = np.random.default_rng(0)
POS, HERE, THERE = RNG.random((3, 2, 30))
MODEL = ck.Wendland(dim=2, len_scale=0.5, nugget=0.01)


def left_behind():
    """Return an object with a field HERE, whose kriging object has moved THERE."""
    field = ck.CondSRF(ck.krige.Ordinary(MODEL, POS, POS[0]))
    field(HERE, seed=1, store="first")
    field.krige(THERE, store=["kriged", "kriged_var"])
    return field


def test_a_draw_at_the_new_positions_drops_the_fields_at_the_old_ones():
    field = left_behind()
    field(THERE, seed=2, store="second")
    assert set(field.to_xarray()) == {"second", "raw_field", "raw_krige"}
    assert "kriged" in field.krige.field_names


def test_a_pickle_does_not_give_old_fields_the_new_coordinates():
    with pytest.raises(ValueError, match="have changed"):
        pickle.loads(pickle.dumps(left_behind())).to_xarray()


def test_fields_at_the_same_positions_are_kept():
    field = ck.CondSRF(ck.krige.Ordinary(MODEL, POS, POS[0]))
    field(HERE, seed=1, store="first")
    field.krige(HERE.copy())
    field(HERE, seed=2, store="second")
    assert {"first", "second"} < set(field.to_xarray())


@pytest.mark.parametrize("solver", ["global", ck.LocalSolver(neighbours=8)])
def test_a_target_without_its_drift_is_nan_as_in_kriging(solver):
    krige = ck.krige.ExtDrift(MODEL, POS, POS[0], POS[1] ** 2, solver=solver)
    drift = np.where(HERE[0] < 0.3, np.nan, HERE[1] ** 2)
    field = ck.CondSRF(krige, seed=1)
    whole = field(HERE, ext_drift=HERE[1] ** 2)
    expected = np.where(np.isnan(drift), np.nan, whole)
    assert_allclose(field(HERE, ext_drift=drift), expected, atol=1e-12)
    assert_allclose(field.ensemble(HERE, 2, ext_drift=drift)[0], expected, atol=1e-12)
    assert_array_equal(np.isnan(krige.expectation()), np.isnan(drift))
