"""Which solver "auto" takes, what it says, and which choices are refused."""

import gstools as gs
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import cskern as ck
from cskern.sparse import _choice

POS = np.random.default_rng(0).random((2, 10_001))
VAL = np.sin(9 * POS[0])
ENDLESS = gs.Exponential(dim=2, len_scale=0.3, nugget=0.1)


@pytest.mark.parametrize("model", [ENDLESS, ck.Askey(dim=2, len_scale=0.01) + ENDLESS])
def test_many_data_without_compact_support_go_local_with_one_warning(model):
    with pytest.warns(ck.ApproximationWarning, match='solver="global"') as caught:
        krige = ck.krige.Ordinary(model, POS, VAL)
    assert [warning.filename for warning in caught] == [__file__]
    assert krige.solver == "local"
    krige.set_condition(cond_val=2 * VAL)
    chosen = ck.krige.Ordinary(model, POS, 2 * VAL, solver="local")
    assert_array_equal(krige(POS[:, :5] / 2), chosen(POS[:, :5] / 2))


def test_what_can_be_exact_stays_so(monkeypatch):
    monkeypatch.setattr(_choice, "_MOST_DENSE", 100)
    assert ck.krige.Ordinary(ENDLESS, POS[:, :100], VAL[:100]).solver == "global"
    on_sphere = ck.sphere.GreatCircle(gs.Exponential())
    for model in ck.Askey(dim=2, len_scale=3), gs.Spherical(dim=2), on_sphere:
        assert ck.krige.Ordinary(model, POS[:, :200], VAL[:200]).solver == "global"
    forced = ck.krige.Ordinary(ENDLESS, POS[:, :200], VAL[:200], solver="global")
    assert forced.solver == "global"


def test_what_does_not_fit_goes_local_and_follows_the_model(monkeypatch):
    monkeypatch.setattr("cskern._utils._memory.available_memory", lambda: 2**27)
    model = ck.Askey(dim=2, len_scale=2, nugget=0.1)
    with pytest.warns(ck.ApproximationWarning, match="does not fit in memory"):
        krige = ck.krige.Ordinary(model, POS, VAL)
    assert krige.solver == "local"
    with pytest.warns(ck.ApproximationWarning, match="does not fit in memory"):
        value = ck.log_likelihood(model, POS, VAL)
    assert value == ck.log_likelihood(model, POS, VAL, solver="local")
    with pytest.raises(MemoryError, match='solver="local"'):
        ck.krige.Ordinary(model, POS, VAL, solver="global")
    model.len_scale = 0.01
    assert krige.solver == "global"


@pytest.mark.parametrize(
    ("solver", "error"),
    [("Local", ValueError), (None, TypeError), (ck.LocalSolver, TypeError)],
)
def test_an_unknown_solver_is_refused(solver, error):
    for function in ck.krige.Ordinary, ck.log_likelihood, ck.fit_likelihood:
        with pytest.raises(error, match='"auto", "global", "local"'):
            function(ENDLESS, POS[:, :20], VAL[:20], solver=solver)


@pytest.mark.parametrize("name", ["neighbours", "conditioning"])
@pytest.mark.parametrize("size", [0, -3, 2.5, np.nan])
def test_sizes_must_be_positive_integers(name, size):
    with pytest.raises(ValueError, match=name):
        ck.LocalSolver(**{name: size})
