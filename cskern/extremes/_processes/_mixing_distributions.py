"""Distributions of the random factors by which processes are mixed."""

import copy
import math
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import special

from cskern._numerics._adaptive_quadrature import Panels, bisect_panels
from cskern._numerics._quadrature import gauss_legendre, in_chunks, split_integral
from cskern._utils._inputs import as_finite
from cskern._utils._types import BoolArray, FloatArray
from cskern._utils._warnings import ApproximationWarning, warn
from cskern.extremes._tcf._tcf_families import arctan_tail, dagum_tail
from cskern.models._gstools._closed_forms import matern

Integrand = Callable[[FloatArray, FloatArray], FloatArray]

_MAX_PANELS = 5000
_ACCURACY = 1e-8
_MOST_BREAKS = 200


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
    quantile = MixingDistribution(given).quantile
    try:
        values = quantile(np.array([1e-300, 1e-9, 0.5, 0.99]))
        if not values[-1] > 0:  # SciPy may sum a long tail term by term to get here
            values[-1:] = quantile(np.array([1 - 1e-9]))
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
            values = np.asarray(inverse(probability.ravel()), dtype=np.float64)
        return values.reshape(probability.shape)

    def draw(self, count: int, rng: Generator) -> FloatArray:
        return self._bounded(rng.random(count))

    def _bounded(self, probability: FloatArray) -> FloatArray:
        """Return quantiles that can be squared, and divided by."""
        inside = np.clip(probability, 1e-300, 1 - 2**-53)
        return np.clip(self.quantile(inside), 1e-100, 1e100)

    @cached_property
    def largest(self) -> float:
        return float(self.quantile(np.ones(1))[0])

    @cached_property
    def breaks(self) -> list[float]:
        """The ends of the range, and the heaviest atoms of a discrete law."""
        values, weights = self._atoms or np.zeros((2, 0))
        heaviest = values[np.argsort(weights)[-_MOST_BREAKS:]]
        return [*self.quantile(np.array([1e-300])), *heaviest, self.largest]

    def mean(
        self, function: Integrand, h: FloatArray, kinks: Sequence[float] = ()
    ) -> FloatArray:
        """Return E function(h, S), which may have kinks where h / S is in ``kinks``."""
        values, weights = self._atoms or self._rule

        def means(h: FloatArray) -> FloatArray:
            total = function(h[:, None], values) @ weights
            if len(kinks) and not self._atoms:
                total += self._correction(function, h, kinks)
            return total

        return in_chunks(means, h, values.size)

    def _correction(
        self, function: Integrand, h: FloatArray, kinks: Sequence[float]
    ) -> FloatArray:
        """Return what the rule misses on the panels at and next to the kinks."""
        panels, log_kinks = self._panels, np.log(h[:, None] / np.flip(kinks))
        low, high = panels.values[:, [0, -1], 0].T
        near = np.abs(log_kinks[..., None] - (low + high) / 2) < 1.5 * (high - low)
        row, panel = np.nonzero(near.any(axis=1))
        if not row.size:
            return np.zeros(h.size)
        ends, lags = panels.nodes[panel][:, [0, -1]], h[row, None]
        splits = self._probability(np.exp(log_kinks[row]), ends[:, :1], ends[:, 1:])
        limits = np.column_stack([ends[:, 0], splits, ends[:, 1]])
        split = split_integral(lambda u: function(lags, self._bounded(u)), limits, 8)
        plain = function(lags, panels.values[panel, :, 1]) * panels.weights[panel]
        missed = np.bincount(row, split - plain.sum(axis=1), h.size)
        # Without a cdf, release 0.1.0 gave the plain rule's values. They stay where
        # they are accurate enough.
        least = 0.0 if hasattr(self.given, "cdf") else 0.8 * _ACCURACY
        return np.where(np.abs(missed) > least, missed, 0.0)

    def _probability(
        self, values: FloatArray, low: FloatArray, high: FloatArray
    ) -> FloatArray:
        """Return the cdf, clipped to a range; without one, invert the quantiles."""
        if hasattr(self.given, "cdf"):
            with np.errstate(all="ignore"):
                return np.clip(self.given.cdf(values), low, high)
        found = np.broadcast_to(low, values.shape)
        for share in 0.5 ** np.arange(1, 27):
            trial = found + share * (high - low)
            found = np.where(self._bounded(trial) < values, trial, found)
        return found

    @cached_property
    def _atoms(self) -> tuple[FloatArray, FloatArray] | None:
        """The values and probabilities of a discrete law that gives them away."""
        given = self.given
        family = getattr(given, "dist", given)
        if isinstance(given, tuple):
            values, counts = np.unique(given, return_counts=True)
            weights = counts.astype(np.float64)
        elif hasattr(family, "xk"):  # SciPy's table of values, which may be shifted
            values, weights = family.xk + (given.support()[0] - family.xk[0]), family.pk
        elif found := self._lattice():
            values, weights = found
        else:
            return None
        return np.maximum(values, 1e-100), weights / weights.sum()

    def _lattice(self) -> tuple[FloatArray, FloatArray] | None:
        """Return the atoms of a law with a ``pmf`` on whole steps."""
        start, median = self.quantile(np.array([1e-15, 0.5]))
        if not (hasattr(self.given, "pmf") and self.given.pmf(median) > 0):
            return None
        for steps in _lattice_steps():
            with np.errstate(all="ignore"):
                weights = self.given.pmf(start + steps) * np.gradient(steps)
            if abs(np.nansum(weights) - 1) < _ACCURACY / 4:
                used = weights > 1e-20
                return start + steps[used], weights[used]
        return None

    @cached_property
    def _panels(self) -> Panels:
        """The quantiles' logarithms and the quantiles, on panels that resolve them.

        Halving panels of the probability axis finds the atoms, gaps and kinks.
        """

        def quantiles(probability: FloatArray) -> FloatArray:
            values = self._bounded(probability)
            return np.column_stack([np.log(values), values])

        def is_rough(panels: Panels) -> BoolArray:
            return (_errors(panels) > 0) & (panels.widths.size <= _MAX_PANELS)

        # The ends of a panel have no weight, but show a jump next to them.
        nodes, weights = gauss_legendre(10)
        rule = np.r_[0.0, nodes, 1.0], np.pad(weights, 1)
        edges = np.r_[0.0, special.expit(np.arange(-40.0, 37.0)), 1.0]
        panels, _ = bisect_panels(quantiles, edges, is_rough, rule=rule)
        if (error := _errors(panels).sum()) > _ACCURACY:
            warn(
                f"The TCF may be off by {error:.0e}, and not within {_ACCURACY:g}: the "
                "distribution has thousands of atoms or gaps, or a noisy ppf. Give it "
                "a pmf, or give a list of equally likely values. Fields stay exact.",
                ApproximationWarning,
            )
        return panels

    @cached_property
    def _rule(self) -> tuple[FloatArray, FloatArray]:
        """Values and weights that integrate any smooth function of log S."""
        panels = self._panels
        values, index = np.unique(panels.values[:, 1:-1, 1], return_inverse=True)
        masses = np.bincount(index.ravel(), panels.weights[:, 1:-1].ravel())
        return values, masses.astype(np.float64)


def _lattice_steps() -> Iterator[FloatArray]:
    """Yield the steps from a law's first atom that may hold it, the cheapest first."""
    yield np.arange(2.0**11)
    # In a long, smooth tail, an atom can stand for its neighbours.
    yield np.unique(np.rint(np.exp(np.arange(0, 50, 2.0**-14)))) - 1
    yield np.arange(2.0**21)


def _errors(panels: Panels) -> FloatArray:
    """Estimate the error in the mean of log S on the panels that do not resolve it."""
    errors = panels.last_terms[:, 1:, 0].sum(axis=1) * panels.widths
    smooth = (errors < 1e-12) & (np.ptp(panels.values[..., 0], axis=1) < 1)
    return np.where(smooth | (panels.widths < 1e-14), 0.0, np.maximum(errors, 1e-300))
