"""Distributions of the random factors by which processes are mixed."""

import copy
import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import special

from cskern._numerics._adaptive_quadrature import Panels, bisect_panels
from cskern._numerics._quadrature import gauss_legendre, in_chunks, split_integral
from cskern._utils._inputs import as_finite
from cskern._utils._types import BoolArray, FloatArray
from cskern.extremes._tcf._tcf_families import arctan_tail, dagum_tail
from cskern.models._gstools._closed_forms import matern

_MAX_PANELS = 5000


class NamedDistribution(NamedTuple):
    """A factor S with a closed E erfc(S t) (Strokorb et al. 2015, Table 3)."""

    mean_erfc: Callable[..., Any]  # of t and the parameter
    draw: Callable[..., FloatArray]  # of a count, a generator and the parameter
    parameter: str = "a"
    default: float = 1.0
    upper: float = math.inf


def _draw_matern(count: int, rng: Generator, nu: float) -> FloatArray:
    product = rng.standard_exponential(count) * rng.beta(nu, 0.5 - nu, count)
    return 0.5 / np.sqrt(np.maximum(product, 1e-200))


NAMED_DISTRIBUTIONS = {
    "exponential": NamedDistribution(
        lambda t, a: np.exp(-2 * t / a),
        lambda count, rng, a: 1 / (a * np.sqrt(rng.standard_exponential(count))),
    ),
    "matern": NamedDistribution(matern, _draw_matern, "nu", 0.25, 0.5),
    "arctan": NamedDistribution(
        lambda t, a: arctan_tail(t / a),
        lambda count, rng, a: np.abs(rng.standard_normal(count)) / (a * math.sqrt(2)),
    ),
    "dagum": NamedDistribution(
        lambda t, a: dagum_tail(t / a),
        lambda count, rng, a: np.sqrt(rng.standard_exponential(count)) / a,
    ),
}


def checked_distribution(given: Any, name: str) -> Any:
    """Return a copy of a user's distribution, or a tuple of equally likely values."""
    if isinstance(given, str) or (callable(given) and not hasattr(given, "ppf")):
        raise TypeError(
            f"{name} must be a number, a sequence of equally likely numbers, or a "
            f"distribution with a ppf method, as of scipy.stats, not {given!r}."
        )
    if hasattr(given, "ppf") or hasattr(given, "icdf"):
        given = copy.deepcopy(given)
    else:
        given = tuple(as_finite(given, name).ravel().tolist())
        if not given:
            raise ValueError(f"{name} is empty.")
    levels = np.array([1e-300, 1e-9, 0.5, 1 - 1e-9])
    try:
        values = MixingDistribution(given).quantile(levels)
    except TypeError as error:
        message = f"{name} must be a distribution with all its parameters."
        raise TypeError(message) from error
    if not (values[0] >= 0 and values[-1] > 0 and np.isfinite(values[2])):
        raise ValueError(
            f"{name} must take positive values only, but ranges from {values[0]:g} to "
            f"{values[-1]:g}."
        )
    return given


class MixingDistribution:
    """Draws from, and means over, what ``checked_distribution`` returned."""

    def __init__(self, given: Any) -> None:
        self.given = given

    def quantile(self, probability: FloatArray) -> FloatArray:
        if isinstance(self.given, tuple):
            rank = np.minimum(probability * len(self.given), len(self.given) - 1)
            return np.sort(self.given)[rank.astype(int)]
        inverse = self.given.ppf if hasattr(self.given, "ppf") else self.given.icdf
        with np.errstate(all="ignore"):
            return np.asarray(inverse(probability), dtype=np.float64)

    def draw(self, count: int, rng: Generator) -> FloatArray:
        return self._bounded(rng.random(count))

    def _bounded(self, probability: FloatArray) -> FloatArray:
        """Return quantiles that can be squared, and divided by."""
        inside = np.clip(probability, 1e-300, 1 - 2**-53)
        return np.clip(self.quantile(inside), 1e-100, 1e100)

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
        # A discrete distribution has an exact rule, with few nodes.
        if not len(kinks) or values.size < 200 or not hasattr(self.given, "cdf"):
            return in_chunks(
                lambda h: function(h[:, None], values) @ weights, h, values.size
            )

        def split_mean(h: FloatArray) -> FloatArray:
            with np.errstate(all="ignore"):
                inner = self.given.cdf(h[:, None] / np.flip(kinks))
            limits = np.column_stack([np.zeros(h.size), inner, np.ones(h.size)])
            return split_integral(
                lambda u: function(h[:, None], self._bounded(u)), limits, 32
            )

        return in_chunks(split_mean, h, 200)

    @cached_property
    def _rule(self) -> tuple[FloatArray, FloatArray]:
        """Return values and weights that integrate any smooth function of log S.

        Panels of the probability axis are halved until the quantile function is
        resolved, which also finds the atoms and the kinks.
        """
        if isinstance(self.given, tuple):
            values, counts = np.unique(self.given, return_counts=True)
            return np.maximum(values, 1e-100), counts / counts.sum()

        def quantiles(probability: FloatArray) -> FloatArray:
            values = self._bounded(probability)
            return np.column_stack([np.log(values), values])

        # The ends of a panel have no weight, but show a jump next to them.
        nodes, weights = gauss_legendre(10)
        rule = np.r_[0.0, nodes, 1.0], np.pad(weights, 1)
        edges = np.r_[0.0, special.expit(np.arange(-40.0, 37.0)), 1.0]
        panels, _ = bisect_panels(quantiles, edges, _is_rough, rule=rule)
        values, index = np.unique(panels.values[:, 1:-1, 1], return_inverse=True)
        masses = np.bincount(index.ravel(), panels.weights[:, 1:-1].ravel())
        return values, masses.astype(np.float64)


def _is_rough(panels: Panels) -> BoolArray:
    """Tell which panels do not resolve the log quantile; none if it is mere noise."""
    errors = panels.last_terms[:, 1:, 0].sum(axis=1) * panels.widths
    smooth = (errors < 1e-12) & (np.ptp(panels.values[..., 0], axis=1) < 1)
    return ~smooth & (panels.widths >= 1e-14) & (smooth.size <= _MAX_PANELS)
