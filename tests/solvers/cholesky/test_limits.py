"""What the global solver says of jobs that need too much time or memory."""

import copy

import gstools as gs
import numpy as np
import pytest
from numpy.testing import assert_allclose

import cskern as ck
from cskern.sparse._cholesky import _limits
from cskern.sparse._cholesky._symbolic import SymbolicFactorisation

POS = np.random.default_rng(0).random((2, 300))
VAL = np.sin(9 * POS[0]) + np.random.default_rng(1).normal(0, 0.3, 300)
DENSE = gs.Exponential(dim=2, len_scale=0.2, nugget=0.1)
SPARSE = ck.Wendland(dim=2, len_scale=0.15, nugget=0.1)


@pytest.mark.parametrize("model", [DENSE, SPARSE])
def test_each_long_job_warns_once(model, monkeypatch):
    krige = ck.krige.Ordinary(model, POS, VAL)
    monkeypatch.setattr(_limits, "_LONG_MINUTES", 1e-10)
    jobs = {
        "Factorising for 300 data": lambda: ck.krige.Simple(model, POS, VAL),
        "Kriging 1,600 targets": lambda: krige.structured([np.linspace(0, 1, 40)] * 2),
        "Leaving out 300 data": krige.leave_one_out,
        "The likelihood of 300 data": lambda: ck.log_likelihood(model, POS, VAL),
        "A fit to 300 data": lambda: ck.fit_likelihood(
            copy.deepcopy(model), POS, VAL, len_scale=False
        ),
    }
    for name, job in jobs.items():
        with pytest.warns(UserWarning, match=f'{name}.*solver="local"') as caught:
            job()
        assert [warning.filename for warning in caught] == [__file__]
    ck.SRF(SPARSE, generator="SparseCholesky", seed=1)(POS)  # it has no `solver`


def test_a_long_job_is_announced_before_it_starts(monkeypatch):
    monkeypatch.setattr("cskern._utils._memory.available_memory", lambda: 2**40)
    monkeypatch.setattr(gs.config, "NUM_THREADS", 2)
    pos = np.random.default_rng(0).random((2, 60_000))
    # The tests turn warnings into errors, which ends the job here.
    with pytest.raises(UserWarning, match="some 20 minutes"):
        ck.log_likelihood(DENSE, pos, pos[0], solver="global")


@pytest.mark.parametrize("function", [ck.krige.Ordinary, ck.log_likelihood])
def test_a_dense_matrix_that_cannot_fit_is_refused(function, monkeypatch):
    monkeypatch.setattr("cskern._utils._memory.available_memory", lambda: 2**27)
    pos = np.random.default_rng(0).random((2, 5000))
    with pytest.raises(MemoryError, match=r'GiB.*no compact support.*solver="local"'):
        function(DENSE, pos, pos[0], solver="global")


def test_variances_do_without_a_selected_inverse_that_cannot_fit(monkeypatch):
    krige, refusals = ck.krige.Ordinary(SPARSE, POS, VAL), []
    axes = [np.linspace(0, 1, 50)] * 2
    expected = krige.structured(axes)

    def refuse(*args, **kwargs):
        refusals.append(1)
        raise MemoryError("No room.")

    monkeypatch.setattr(SymbolicFactorisation, "require_room", refuse)
    assert_allclose(krige.structured(axes), expected, rtol=0, atol=1e-12)
    assert refusals
    with pytest.raises(MemoryError, match='solver="local"'):
        krige.leave_one_out()
