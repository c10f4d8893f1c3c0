"""Kernels

Each peer runs in the same process, and the best of several calls counts. Lags are
uniform on the support. The hypergeometric formula runs on a tenth of the lags, and
its time is multiplied by ten. A change of shape is the median over new values of
`kappa`, each followed by an evaluation.
"""

import math
import statistics
from collections.abc import Iterator
from fractions import Fraction

import gstools as gs
import numpy as np
from scipy.special import hyp2f1

import cskern as ck
from benchmarks.harness import Row, best_time, seconds, speedup


class NumpyWendland(gs.CovModel):
    def cor(self, h: np.ndarray) -> np.ndarray:
        h = np.minimum(h, 1.0)
        return (1 - h) ** 4 * (1 + 4 * h)


def fraction_recursion(l: int, k: int) -> list[int]:
    """Integrate the expanded polynomial k times, and scale it to coprime integers."""
    terms = [Fraction((-1) ** i * math.comb(l, i)) for i in range(l + 1)]
    for _ in range(k):
        raised = [-term / (i + 2) for i, term in enumerate(terms)]
        terms = [-sum(raised, Fraction(0)), Fraction(0), *raised]
    multiple = math.lcm(*(term.denominator for term in terms))
    whole = [int(term * multiple) for term in terms]
    common = math.gcd(*whole)
    return [term // common for term in whole]


def hypergeometric(r: np.ndarray, kappa: float, mu: float) -> np.ndarray:
    shape, z = (mu / 2, (mu + 1) / 2, kappa + mu + 1), 1 - r**2
    return z ** (kappa + mu) * hyp2f1(*shape, z) / hyp2f1(*shape, 1.0)


def _generation() -> Row:
    assert ck.wendland_polynomial(9, 7).coefficients == fraction_recursion(9, 7)
    ours = best_time(lambda: ck.wendland_polynomial(9, 7).coefficients, 2000)
    theirs = best_time(lambda: fraction_recursion(9, 7), 200)
    return speedup("`wendland_polynomial(9, 7)`, uncached", ours, "`Fraction`", theirs)


def _polynomial() -> Row:
    lags = np.random.default_rng(0).random(10**7)
    model, peer = ck.Wendland(k=1, var=2), NumpyWendland(var=2)
    assert np.allclose(model.covariance(lags[:999]), peer.covariance(lags[:999]))
    ours = best_time(lambda: model.covariance(lags), 7)
    theirs = best_time(lambda: peer.covariance(lags))
    return speedup("`Wendland(k=1)`, 1e7 lags", ours, "NumPy subclass", theirs)


def _table() -> Row:
    lags = np.random.default_rng(0).random(10**6)
    model, few = ck.GeneralizedWendland(kappa=0.7, mu=3.4), lags[::10]
    assert np.allclose(model.correlation(few), hypergeometric(few, 0.7, 3.4))
    ours = best_time(lambda: model.correlation(lags), 15)
    theirs = 10 * best_time(lambda: hypergeometric(few, 0.7, 3.4))
    case = "`GeneralizedWendland(kappa=0.7, mu=3.4)`, 1e6 lags"
    return speedup(case, ours, "`hyp2f1`", theirs)


def _change_of_shape() -> Row:
    model = ck.GeneralizedWendland(dim=2, mu=3.4)
    kappas = iter(np.linspace(0.01, 1.89, 50))

    def change() -> None:
        model.kappa = next(kappas)
        model.correlation(0.5)

    median = statistics.median(best_time(change, 1) for _ in range(50))
    return Row("a change of `kappa`", seconds(median))


def run() -> Iterator[Row]:
    yield _generation()
    yield _polynomial()
    yield _table()
    yield _change_of_shape()
