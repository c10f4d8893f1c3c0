"""Starting values for a variogram fit, from a scan of the length scales.

A compact model is flat beyond its support, so a poor start has no slope to follow.
Given the lengths, the variances and the nugget are a linear problem.
"""

import copy
import math
from collections.abc import Callable, Iterator, Mapping
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import nnls

from cskern._utils._types import BoolArray, FloatArray
from cskern.models._base._parameter import Unit
from cskern.models._fit._axis import Kind
from cskern.models._fit._bins import Bins
from cskern.models._fit._model_selection import ModelSelection
from cskern.models._fit._parameter_bounds import set_parameters
from cskern.models._fit._parameter_units import terms_of

_MOST_LENGTHS, _MOST_TRIALS, _MOST_STARTS = 24, 2000, 3
# A term with several lengths is evaluated at all their combinations, so they take only
# these multiples of the largest lag.
_COARSE = np.geomspace(1 / 30, 3, 9)
# A variance starts at no less than this share of the largest value.
_LEAST_VARIANCE = 0.01
_TOTAL_WEIGHT = 1e4


class _TermCurve(NamedTuple):
    """A term's variogram with the variance 1, at some values of its lengths."""

    lengths: dict[str, float]
    len_scale: float
    values: FloatArray


class _Trial(NamedTuple):
    misfit: float
    curves: tuple[_TermCurve, ...]
    variances: FloatArray


def typical_sizes(
    selection: ModelSelection, bins: Bins, variance: float
) -> dict[str, float]:
    """Return the size in which each parameter counts: for lengths, the largest lag."""
    largest = {unit: lags.max() for unit, lags in bins.lags.items()}
    largest[Unit.VARIANCE] = variance
    return {name: largest.get(unit) or 1.0 for name, unit in selection.units.items()}


def scan_lengths(
    selection: ModelSelection,
    bins: Bins,
    weights: FloatArray,
    residuals: Callable[[FloatArray], FloatArray],
) -> list[dict[str, float]]:
    """Return the best few starts for the variances and lengths that are not guessed."""
    grids, is_coarse = _grids(selection, bins)
    terms = terms_of(selection.template)
    curves = [list(_term_curves(term, names, grids, bins)) for term, names in terms]
    names = [*selection.terms("var"), "nugget"]
    size = np.abs(bins.values).max() or 1.0

    def scan(free: BoolArray, total: float | None) -> list[_Trial]:
        fixed = np.where(free, 0.0, [getattr(selection.template, n) for n in names])
        # A fixed total enters as one more bin, of overwhelming weight.
        in_total = np.ones(len(names))
        in_total[-1] = 0.0 if selection.sill is None else 1.0
        factors = np.append(weights, 0.0 if total is None else _TOTAL_WEIGHT)
        targets = np.append(bins.values, total or 0.0) * factors
        trials = []
        for choice in product(*curves):
            columns = np.transpose([*(c.values for c in choice), np.ones(weights.size)])
            design = np.vstack([columns, in_total]) * factors[:, None]
            variances, left = fixed.copy(), (targets - design @ fixed) / size
            if free.any():
                variances[free] = size * nnls(design[:, free], left)[0]
            misfit = residuals(columns @ variances)
            trials.append(_Trial(math.sqrt(misfit @ misfit), choice, variances))
        return _best_trials(trials, 2 if is_coarse else 1)

    free = np.isin(names, selection.free)
    trials = scan(free, selection.sill or selection.total_variance)
    if selection.tied or not free.all():
        # Shapes are not scanned, and a free nugget stands in for a rougher one.
        trials += scan(np.ones_like(free), None)
    starts: dict[tuple[float, ...], dict[str, float]] = {}
    for _, choice, variances in trials:
        lengths = {n: v for curve in choice for n, v in curve.lengths.items()}
        start = dict(zip(names, variances.clip(_LEAST_VARIANCE * size), strict=True))
        start = {n: v for n, v in start.items() if n not in selection.named_guesses}
        starts.setdefault(tuple(lengths.values()), start | lengths)
    # A guess of a sum's total says little about its terms, so it is one more start.
    if selection.guessed != selection.named_guesses or not starts:
        return [*starts.values(), {}]
    return list(starts.values())


def _best_trials(trials: list[_Trial], per_order: int) -> list[_Trial]:
    """Return the best for each order of the terms' lengths: each has an optimum."""
    best: list[_Trial] = []
    orders: list[tuple[int, ...]] = []
    for trial in sorted(trials, key=lambda trial: trial.misfit):
        order = tuple(np.argsort([curve.len_scale for curve in trial.curves]))
        if orders.count(order) < per_order:
            best.append(trial)
            orders.append(order)
    return [t for t in best[:_MOST_STARTS] if t.misfit <= 5 * best[0].misfit]


def _grids(selection: ModelSelection, bins: Bins) -> tuple[dict[str, FloatArray], bool]:
    """Return the values to try for each length, and whether they are few."""
    axes = {
        axis.name: axis
        for axis in selection.axes()
        if axis.kind is Kind.LENGTH
        and axis.name not in selection.named_guesses
        and bins.lags[selection.units[axis.name]].any()
    }
    terms = terms_of(selection.template)
    is_coarse = any(len(axes.keys() & names) > 1 for _, names in terms)
    count = min(_MOST_LENGTHS, int(_MOST_TRIALS ** (1 / max(len(axes), 1))))
    grids = {}
    for name, axis in axes.items():
        lags = bins.lags[selection.units[name]]
        if is_coarse and count >= _COARSE.size:
            grid = _COARSE * lags.max()
        else:
            grid = np.geomspace(lags[lags > 0].min() / 2, 4 * lags.max(), count)
        grids[name] = np.unique(np.clip(grid, axis.lower, axis.upper))
    return grids, is_coarse


def _term_curves(
    term: Any, names: Mapping[str, str], grids: Mapping[str, FloatArray], bins: Bins
) -> Iterator[_TermCurve]:
    term = copy.deepcopy(term)
    term.set_arg_bounds(False, var=(0, math.inf), nugget=(0, math.inf))
    set_parameters(term, {"var": 1.0, "nugget": 0.0})
    scanned = [name for name in names if name in grids]
    for values in product(*(grids[name].tolist() for name in scanned)):
        lengths = dict(zip(scanned, values, strict=True))
        try:
            set_parameters(term, {names[name]: lengths[name] for name in scanned})
        except ValueError:  # a condition that the bounds cannot express
            continue
        if np.isfinite(curve := bins.curve(term)).all():
            yield _TermCurve(lengths, term.len_scale, curve)
