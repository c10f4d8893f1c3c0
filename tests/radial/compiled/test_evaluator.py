import tracemalloc

import gstools as gs
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import cskern as ck
from cskern._numerics._logspace import Logs, log1mexp
from cskern.radial._compiled import _evaluator
from cskern.radial._compiled._arrays import evaluate
from cskern.radial._compiled._chebyshev_table import ChebyshevTable, TableError

RADII = np.concatenate(
    [
        np.geomspace(5e-324, 0.5, 700),
        1 - np.geomspace(2**-53, 0.5, 300),
        np.random.default_rng(0).random(1001),
    ]
)
both_evaluators = pytest.mark.parametrize(
    "model", [ck.Wendland(len_scale=0.9), ck.Askey(mu=2.3, len_scale=0.9)], ids=repr
)


def build_table(function):
    """Tabulate a function that gives log|f| and its sign."""

    def logs(neg_log_r):
        log_abs, sign = function(neg_log_r)
        return Logs(log_abs, sign, log_abs)

    return ChebyshevTable(logs).evaluator(at_zero=1.0)


def test_every_instruction_set_gives_the_same_bits():
    models = (
        ck.Wendland(k=5),
        ck.GeneralizedWendland(kappa=0.7),
        ck.WendlandDifference(),
    )
    radii = np.append(RADII, [0, 1, 2, np.inf, np.nan])
    widest = [model.variogram(radii) for model in models]
    try:
        for name in _evaluator.INSTRUCTION_SETS:
            _evaluator.use_instructions(name)
            assert_array_equal([model.variogram(radii) for model in models], widest)
    finally:
        _evaluator.use_instructions(_evaluator.INSTRUCTION_SETS[-1])
    assert _evaluator.INSTRUCTION_SETS[0] == "portable"


@pytest.mark.parametrize(("start", "end"), [(0.01, 0.5), (-0.9, 3.7), (0, 300.5)])
def test_a_table_keeps_the_relative_accuracy_at_both_ends(start, end):
    table = build_table(
        lambda neg_log_r: (end * log1mexp(neg_log_r) - start * neg_log_r, -1.0)
    )
    expected = -(RADII**start) * np.exp(end * np.log1p(-RADII))
    assert_allclose(evaluate(table, RADII), expected, rtol=5e-13, atol=1e-305)


def test_a_table_follows_changes_of_sign_and_kinks():
    def function(r):
        return np.cos(40 * r) * np.abs(r - 0.3) ** 1.5

    table = build_table(lambda neg_log_r: Logs.of(function(np.exp(-neg_log_r)))[:2])
    assert_allclose(evaluate(table, RADII), function(RADII), atol=1e-13)


def test_noise_is_not_tabulated():
    rng = np.random.default_rng(0)
    with pytest.raises(TableError, match="too rough"):
        build_table(lambda neg_log_r: (1e-6 * rng.random(neg_log_r.shape), 1.0))


@both_evaluators
def test_any_form_of_lags_gives_the_same_values(model):
    lags = np.arange(-60, 60).reshape(4, 5, 6) / 64
    lags.flags.writeable = False
    plain = np.reshape([model.covariance(lag) for lag in lags.flat], lags.shape)
    for view in np.transpose, np.flip, lambda a: a[::2, :, 1::3], lambda a: a[:0]:
        assert_array_equal(model.covariance(view(lags)), view(plain), strict=True)
    for form in lags.astype("f4"), lags.astype(">f8"), lags.tolist():
        assert_array_equal(model.covariance(form), plain, strict=True)
    assert model.covariance(np.broadcast_to(0.25, (2, 3)))[1, 2] == model.covariance(
        0.25
    )
    assert model.covariance(np.arange(2)).tolist() == [1, 0]
    assert isinstance(model.covariance(0), float)
    for missing in np.ma.array([0, 0], mask=[0, 1]), pd.array([0, None]), [0, np.nan]:
        assert_array_equal(model.covariance(missing), [1, np.nan])
    with pytest.raises(TypeError, match="real numbers"):
        model.covariance(1j)


@both_evaluators
@pytest.mark.parametrize("stride", [1, 2])
def test_threads_agree_and_only_the_output_is_allocated(model, stride, monkeypatch):
    lags = np.linspace(0, 1, 1_200_002 * stride).reshape(2, -1)[:, ::stride]
    monkeypatch.setattr(gs.config, "NUM_THREADS", 1)
    alone = model.variogram(lags)
    monkeypatch.setattr(gs.config, "NUM_THREADS", 3)
    tracemalloc.start()
    together = model.variogram(lags)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert np.array_equal(together, alone)
    assert peak < 1.1 * together.nbytes
