"""The distribution of a variable whose normalised value is Gaussian."""

import math
from collections.abc import Callable
from contextlib import suppress
from itertools import pairwise
from typing import Any

import gstools as gs
import numpy as np
from scipy.special import ndtr, ndtri

from cskern._utils._threads import parallel_map, spans
from cskern._utils._types import FloatArray
from cskern._utils._warnings import warn
from cskern.models._gstools._private_api import unchecked_transforms

# Integrals run over so many standard deviations, with so many nodes between two kinks.
_REACH, _NODES, _TARGETS_PER_TASK = 12.0, 40, 2048
# They stop so many short of a pole, and diverge unless by then the integrand has fallen
# to this share of their size.
_POLE_GAP, _DIED_OUT = 0.5, 0.01
# An expectation warns if over this probability lies beyond the normalizer's range.
_NOTABLE = 0.01


class BackTransform:
    """A normalizer, with the normalised values that it can and cannot undo.

    Box-Cox and its like map the variable onto part of the line only. What a Gaussian
    puts beyond that part stands for the end of the variable's range, which may be
    infinite. Means and variances are flat arrays of normalised values.
    """

    def __init__(self, normalizer: gs.normalizer.Normalizer) -> None:
        self._name, self._kind = repr(normalizer), type(normalizer)
        self._forward, self._backward = unchecked_transforms(normalizer)
        self._range = np.array(normalizer.normalize_range, dtype=float)
        # GSTools' own denormalize_range is missing or wrong for some parameters.
        ends = np.array(normalizer.denormalize_range, dtype=float)
        self._limits = self._range.copy()
        with np.errstate(all="ignore"), suppress(ValueError):
            found = self._forward(np.nextafter(self._range, self._range[::-1]))
            ends = np.where(np.isnan(found), ends, found)
            # A table, as of normal scores, may hold its last value beyond its end.
            last, further = self._backward(ends), self._backward(2 * ends - ends[::-1])
            is_held = np.isfinite(ends) & np.isfinite(last) & (last == further)
            self._limits[is_held] = last[is_held]
        # A decreasing normalizer is turned round.
        self._sign = -1.0 if ends[0] > ends[1] else 1.0
        self._low, self._high = self._sign * ends

    def is_linear(self, low: float, high: float) -> bool:
        """Tell whether it is a straight line between two normalised values."""
        if self._kind is gs.normalizer.Normalizer:
            return True
        ends = np.clip(self._sign * np.array([low, high]), self._low, self._high)
        values = self._undo(np.linspace(ends[0], ends[1], 35)[1:-1])
        rounding = 8 * np.finfo(float).eps * np.abs(values).max()
        return bool(
            np.abs(np.diff(values, 2)).max() <= 1e-12 * np.ptp(values) + rounding
        )

    def quantile(self, mean: FloatArray, variance: FloatArray, q: Any) -> FloatArray:
        """Return the quantiles, with the axes of ``q`` in front."""
        normal = self._sign * mean + np.multiply.outer(ndtri(q), np.sqrt(variance))
        if count := np.count_nonzero((normal < self._low) | (normal > self._high)):
            self._warn_of_range(f"{count:,} of the results lie")
        return self._undo(normal)

    def exceedance(
        self, mean: FloatArray, variance: FloatArray, threshold: FloatArray
    ) -> FloatArray:
        """Return the probability of a value above the threshold."""
        excess = self._sign * mean - self._normalise(threshold)
        with np.errstate(divide="ignore", invalid="ignore"):
            chance = np.where(
                variance > 0, ndtr(excess / np.sqrt(variance)), excess > 0
            )
        chance[threshold < self._limits[0]] = 1.0
        chance[threshold >= self._limits[1]] = 0.0
        return np.where(np.isnan(threshold), np.nan, chance)

    def expectation(self, mean: FloatArray, variance: FloatArray) -> FloatArray:
        """Return the mean of the variable itself."""
        if self._kind is gs.normalizer.Normalizer:
            return mean.copy()
        if self._kind is gs.normalizer.LogNormal:
            return np.exp(mean + variance / 2)
        mean = self._sign * mean
        median, low, high = self._undo(mean), *self._scores_of_ends(mean, variance)
        beyond = np.column_stack([ndtr(low), ndtr(-high)]) @ np.isfinite(self._limits)
        if count := np.count_nonzero(beyond > _NOTABLE):
            self._warn_of_range(
                f"At {count:,} targets, up to {beyond.max():.0%} of the chance lies"
            )
        centre = np.where(np.isfinite(median), median, 0.0)
        return centre + self._integrate(
            "expectation", mean, variance, mean, lambda z, x, i: x - centre[i, None]
        )

    def crps(
        self, mean: FloatArray, variance: FloatArray, observed: FloatArray
    ) -> FloatArray:
        """Return the continuous ranked probability score of each observed value."""
        if self._kind is gs.normalizer.Normalizer:
            error, spread = np.abs(observed - mean), np.sqrt(variance)
            z = np.minimum(error / np.maximum(spread, 1e-150), 40.0)
            return error * (2 * ndtr(z) - 1) + spread * (2 * _density(z) - np.pi**-0.5)

        def quantile_score(z: FloatArray, x: FloatArray, part: slice) -> FloatArray:
            excess = x - observed[part, None]
            return 2 * np.abs(excess) * ndtr(-np.sign(excess) * z)

        kink = self._normalise(observed)
        return self._integrate(
            "CRPS", self._sign * mean, variance, kink, quantile_score
        )

    def _normalise(self, values: FloatArray) -> FloatArray:
        normal = np.where(values <= self._range[0], self._low, self._high)
        inside = (values > self._range[0]) & (values < self._range[1])
        with np.errstate(over="ignore"):
            normal[inside] = self._sign * self._forward(values[inside])
        return normal

    def _undo(self, normal: FloatArray) -> FloatArray:
        values = np.where(normal <= self._low, *self._limits)
        inside = (normal > self._low) & (normal < self._high)
        with np.errstate(over="ignore", divide="ignore"):
            values[inside] = self._backward(self._sign * normal[inside])
        return values

    def _scores_of_ends(self, mean: FloatArray, variance: FloatArray) -> FloatArray:
        return _scores(np.array([[self._low], [self._high]]), mean, variance)

    def _integrate(
        self,
        what: str,
        mean: FloatArray,
        variance: FloatArray,
        kink: FloatArray,
        function: Callable[[FloatArray, FloatArray, slice], FloatArray],
    ) -> FloatArray:
        """Return the means of ``function(scores, values, part)``, part by part."""
        nodes, weights = np.polynomial.legendre.leggauss(_NODES)
        is_pole, outward = np.isinf(self._limits)[:, None], np.array([[-1], [1]])

        def integrate(span: tuple[int, int]) -> FloatArray:
            part = slice(*span)
            gaussian = mean[part], variance[part]

            def integrand(z: FloatArray) -> FloatArray:
                normal = mean[part, None] + np.sqrt(variance[part, None]) * z
                return function(z, self._undo(normal), part) * _density(z)

            ends = self._scores_of_ends(*gaussian)
            stops = np.where(is_pole, ends - _POLE_GAP * outward, _REACH * outward)
            stops = stops.clip(-_REACH, _REACH)
            # Several of GSTools' normalizers change their formula at zero.
            kinks = [_scores(at, *gaussian) for at in (0.0, mean[part], kink[part])]
            cuts = np.sort(np.vstack([stops, ends, *kinks]).clip(*stops), axis=0)
            total, size = np.zeros((2, cuts.shape[1]))
            with np.errstate(invalid="ignore"):
                for start, stop in pairwise(cuts):
                    if (half := (stop - start) / 2).any():
                        values = integrand(start[:, None] + np.outer(half, 1 + nodes))
                        total += values @ weights * half
                        size += np.abs(values) @ weights * half
                last = integrand(stops.T)
                is_open = ~(np.abs(last) <= _DIED_OUT * size[:, None]) | np.isinf(last)
                is_open = (is_open | ((stops * outward).T <= 0)) & is_pole.T
                signs = [1 if what == "CRPS" else -1, 1]
                tails = np.where(is_open, np.multiply(signs, np.inf), 0.0).sum(axis=1)
            return np.where(is_open.any(axis=1), tails, total)

        parts = parallel_map(integrate, spans(mean.size, _TARGETS_PER_TASK))
        result = np.concatenate([np.empty(0), *parts])
        if count := np.count_nonzero(~np.isfinite(result)):
            warn(
                f"The {what} is not finite at {count:,} points, where {self._name} "
                "gives the variable too heavy a tail. Use quantiles, or a normalizer "
                "that maps onto the whole line, such as LogNormal."
            )
        return result

    def _warn_of_range(self, subject: str) -> None:
        low, high = self._limits
        warn(
            f"{subject} beyond the values that {self._name} can undo, and so at an "
            f"end of the variable's range, ({low:g}, {high:g})."
        )


def _scores(normal: Any, mean: FloatArray, variance: FloatArray) -> FloatArray:
    with np.errstate(over="ignore"):
        return (normal - mean) / np.maximum(np.sqrt(variance), 1e-150)


def _density(z: FloatArray) -> FloatArray:
    return np.exp(-z * z / 2) / math.sqrt(2 * math.pi)
