"""Laws of the random factors by which processes are mixed."""

import copy
import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from cskern._numerics._quadrature import gauss_legendre, in_chunks, split_integral
from cskern._utils._inputs import as_finite
from cskern._utils._types import FloatArray
from cskern.extremes._tcf._tcf_families import arctan_tail, dagum_tail
from cskern.models._gstools._closed_forms import matern

Generator = np.random.Generator


class NamedDistribution(NamedTuple):
    """A law of S with a closed E erfc(S t) (Strokorb et al. 2015, Table 3)."""

    parameter: str
    default: float
    upper: float
    mean_erfc: Callable[[Any, float], Any]
    draw: Callable[[int, Generator, float], FloatArray]


def _draw_matern(count: int, rng: Generator, nu: float) -> FloatArray:
    product = rng.standard_exponential(count) * rng.beta(nu, 0.5 - nu, count)
    return 0.5 / np.sqrt(np.maximum(product, 1e-200))


NAMED_DISTRIBUTIONS = {
    "exponential": NamedDistribution(
        *("a", 1.0, math.inf),
        lambda t, a: np.exp(-2 * t / a),
        lambda count, rng, a: 1 / (a * np.sqrt(rng.standard_exponential(count))),
    ),
    "matern": NamedDistribution("nu", 0.25, 0.5, matern, _draw_matern),
    "arctan": NamedDistribution(
        *("a", 1.0, math.inf),
        lambda t, a: arctan_tail(t / a),
        lambda count, rng, a: np.abs(rng.standard_normal(count)) / (a * math.sqrt(2)),
    ),
    "dagum": NamedDistribution(
        *("a", 1.0, math.inf),
        lambda t, a: dagum_tail(t / a),
        lambda count, rng, a: np.sqrt(rng.standard_exponential(count)) / a,
    ),
}


def checked_distribution(law: Any, name: str) -> Any:
    """Return a private copy of a user's law: a distribution, or a tuple of values."""
    if isinstance(law, str) or (callable(law) and not hasattr(law, "ppf")):
        raise TypeError(
            f"{name} must be a number, a sequence of equally likely numbers, or a "
            f"distribution with a ppf method, as of scipy.stats, not {law!r}."
        )
    if hasattr(law, "ppf") or hasattr(law, "icdf"):
        law = copy.deepcopy(law)
    else:
        law = tuple(as_finite(law, name).ravel().tolist())
        if not law:
            raise ValueError(f"{name} is empty.")
    try:
        values = MixingDistribution(law).quantile(
            np.array([1e-300, 1e-9, 0.5, 1 - 1e-9])
        )
    except TypeError as error:
        raise TypeError(
            f"{name} must be a distribution with all its parameters."
        ) from error
    if not (values[0] >= 0 and values[-1] > 0 and np.isfinite(values[2])):
        raise ValueError(
            f"{name} must take positive values only, but ranges from {values[0]:g} to "
            f"{values[-1]:g}."
        )
    return law


class MixingDistribution:
    """Draws from, and means over, what ``checked_distribution`` returned."""

    def __init__(self, law: Any) -> None:
        self.law = law

    def quantile(self, chance: FloatArray) -> FloatArray:
        if isinstance(self.law, tuple):
            rank = np.minimum(chance * len(self.law), len(self.law) - 1).astype(int)
            return np.sort(self.law)[rank]
        inverse = self.law.ppf if hasattr(self.law, "ppf") else self.law.icdf
        with np.errstate(all="ignore"):
            return np.asarray(inverse(chance), dtype=np.float64)

    def draw(self, count: int, rng: Generator) -> FloatArray:
        return self._bounded(rng.random(count))

    def _bounded(self, chance: FloatArray) -> FloatArray:
        """Return quantiles that can be squared, and divided by."""
        return np.clip(
            self.quantile(np.clip(chance, 1e-300, 1 - 2**-53)), 1e-100, 1e100
        )

    @cached_property
    def largest(self) -> float:
        return float(self.quantile(np.ones(1))[0])

    def mean(
        self,
        function: Callable[[FloatArray, FloatArray], FloatArray],
        h: FloatArray,
        kinks: Sequence[float] = (),
    ) -> FloatArray:
        """Return E function(h, S), which may have kinks where h / S is in ``kinks``."""
        values, weights = self._rule
        # A discrete law has an exact rule, with few nodes.
        if not len(kinks) or values.size < 200 or not hasattr(self.law, "cdf"):
            return in_chunks(
                lambda h: function(h[:, None], values) @ weights, h, values.size
            )

        def split_mean(h: FloatArray) -> FloatArray:
            with np.errstate(all="ignore"):
                inner = self.law.cdf(h[:, None] / np.flip(kinks))
            limits = np.column_stack([np.zeros(h.size), inner, np.ones(h.size)])
            return split_integral(
                lambda u: function(h[:, None], self._bounded(u)), limits, 32
            )

        return in_chunks(split_mean, h, 200)

    @cached_property
    def _rule(self) -> tuple[FloatArray, FloatArray]:
        """Return values and weights that integrate any smooth function of log S.

        Panels of the probability axis are halved until the quantile function is
        resolved, which also finds the atoms and the kinks of a law.
        """
        if isinstance(self.law, tuple):
            values, counts = np.unique(self.law, return_counts=True)
            return np.maximum(values, 1e-100), counts / counts.sum()
        nodes, weights = gauss_legendre(10)
        probes = np.r_[0.0, nodes, 1.0]
        vandermonde = np.polynomial.legendre.legvander(2 * probes - 1, probes.size - 1)
        last_terms = np.linalg.inv(vandermonde)[-2:].T
        borders = np.r_[0.0, special.expit(np.arange(-40.0, 37.0)), 1.0]
        low, width = borders[:-1], np.diff(borders)
        found, masses = [], []
        while low.size:
            values = self._bounded(low[:, None] + width[:, None] * probes)
            logs = np.log(values)
            error = np.abs(logs @ last_terms).sum(axis=1) * width
            done = (error < 1e-12) & (np.ptp(logs, axis=1) < 1) | (width < 1e-14)
            done |= low.size > 5000
            found.append(values[done, 1:-1].ravel())
            masses.append((width[done, None] * weights).ravel())
            low, width = low[~done], width[~done] / 2
            low, width = np.r_[low, low + width], np.r_[width, width]
        values, index = np.unique(np.concatenate(found), return_inverse=True)
        return values, np.bincount(index, np.concatenate(masses)).astype(np.float64)


def same_distribution(this: Any, that: Any) -> bool:
    """Compare two laws, though SciPy's distributions have no equality."""
    chances = np.linspace(0.001, 0.999, 101)
    return type(this) is type(that) and np.array_equal(
        MixingDistribution(this).quantile(chances),
        MixingDistribution(that).quantile(chances),
    )
