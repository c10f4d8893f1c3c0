"""Means over distributions with atoms and gaps."""

from types import SimpleNamespace

import gstools as gs
import numpy as np
import pytest
from scipy import integrate, special, stats

import cskern as ck
from cskern import extremes as ex

LAGS = np.array([1e-3, 0.45, 1, 2.5, 7.3, 40])
TENT = gs.Linear(dim=1)


def quantiles_only(law):
    return SimpleNamespace(ppf=law.ppf)


@pytest.mark.parametrize(
    ("law", "disguise"),
    [
        (stats.nbinom(2, 0.1), None),
        (stats.geom(1e-3), None),
        (stats.rv_discrete(values=([0.5, 2.0, 7.0], [0.2, 0.3, 0.5]))(loc=1), None),
        (stats.randint(1, 300), quantiles_only),
    ],
)
def test_discrete_laws(law, disguise):
    given, s = disguise(law) if disguise else law, np.arange(0.5, 4e4, 0.5)
    expected = np.maximum(1 - LAGS[:, None] / s, 0) @ law.pmf(s)
    found = ex.MixedMovingMaxima(TENT, given).tcf(LAGS)
    assert found == pytest.approx(expected, abs=1e-8)


def test_a_discrete_law_with_a_long_tail():
    expected = (special.zeta(1.5, 3) - 2.5 * special.zeta(2.5, 3)) / special.zeta(1.5)
    found = ex.MixedMovingMaxima(TENT, stats.zipf(1.5)).tcf(2.5)
    assert found == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("disguise", [lambda law: law, quantiles_only])
def test_a_law_with_gaps(disguise):
    edges, model = np.array([0.2, 0.9, 2, 3, 6, 9]), gs.Circular(dim=2)
    law = stats.rv_histogram(([1, 0, 2, 0, 1], edges), density=True)
    limits = np.maximum(edges, LAGS[:, None])
    pieces = integrate.tanhsinh(
        lambda s, h: model.cor(h / s) * law.pdf(s),
        limits[:, :-1],
        limits[:, 1:],
        args=(LAGS[:, None],),
    )
    found = ex.MixedMovingMaxima(model, disguise(law)).tcf(LAGS)
    assert found == pytest.approx(pieces.integral.sum(axis=1), abs=1e-8)


def test_integrals_of_a_tcf_with_a_kink_for_each_atom():
    law, sizes = stats.binom(30, 0.3, loc=1), np.arange(1, 32)
    process, t = ex.MixedMovingMaxima(TENT, law), LAGS[:, None] / sizes
    expected = np.where(t < 1, 1 - t / 2, 0.5 / t) @ law.pmf(sizes)
    assert ex.TurningBands(process, 3).tcf(LAGS) == pytest.approx(expected, abs=1e-10)
    assert process.as_model().integral_scale == pytest.approx(5, abs=1e-10)


def test_too_many_steps_give_a_warning():
    process = ex.PoissonStorms(quantiles_only(stats.randint(1, 100_000)))
    with pytest.warns(ck.ApproximationWarning, match="not within 1e-08"):
        process.tcf(1e-5)
