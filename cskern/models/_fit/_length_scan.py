"""First guesses for a variogram fit, from a scan of the length scales.

A compact model is flat beyond its support, so a poor start has no slope to follow.
Given the lengths, the variances and the nugget are a linear problem.
"""

import copy
from itertools import product
from typing import Any

import numpy as np
from scipy.optimize import nnls

from cskern._utils._types import FloatArray

_MOST_LENGTHS, _MOST_TRIALS, _MOST_GUESSES = 24, 2000, 3


def _scan_axis(
    terms: list[Any],
    grids: list[FloatArray],
    lags: FloatArray,
    values: FloatArray,
    errors: FloatArray,
) -> list[tuple[list[float], FloatArray]]:
    """Return the best lengths and variances for each order of the terms' lengths."""
    columns: list[list[FloatArray]] = []
    for term, grid in zip(terms, grids, strict=True):
        columns.append([])
        for length in grid:
            term.len_scale = length
            columns[-1].append((1 - term.correlation(lags)) / errors)
    best: dict[tuple[int, ...], Any] = {}
    for choice in product(*(range(len(grid)) for grid in grids)):
        design = [column[i] for column, i in zip(columns, choice, strict=True)]
        variances, misfit = nnls(np.transpose([*design, 1 / errors]), values / errors)
        lengths = [grid[i] for grid, i in zip(grids, choice, strict=True)]
        order = tuple(np.argsort(lengths))
        if order not in best or misfit < best[order][0]:
            best[order] = misfit, lengths, variances
    ranked = sorted(best.values(), key=lambda entry: entry[0])
    close = [entry[1:] for entry in ranked if entry[0] <= 5 * ranked[0][0]]
    return close[:_MOST_GUESSES]


def scan(
    terms: dict[str, Any],
    fixed: list[float | None],
    lags: FloatArray,
    values: FloatArray,
    errors: FloatArray,
    fits_anis: bool,
) -> list[dict[str, Any]]:
    """Return guesses for terms, whose keys end the names of their parameters.

    ``fixed`` holds the lengths that are not to be scanned. The values have a row
    for each axis.
    """
    trials = copy.deepcopy(list(terms.values()))
    count = min(_MOST_LENGTHS, int(_MOST_TRIALS ** (1 / max(fixed.count(None), 1))))
    grid = np.geomspace(lags[lags > 0].min() / 2, 4 * lags.max(), max(count, 1))
    every = [np.unique(np.clip(grid, *term.len_scale_bounds[:2])) for term in trials]
    grids = [
        scanned if length is None else np.clip([length], *term.len_scale_bounds[:2])
        for term, scanned, length in zip(trials, every, fixed, strict=True)
    ]
    guesses = []
    for lengths, variances in _scan_axis(trials, grids, lags, values[0], errors[0]):
        guess: dict[str, Any] = {"nugget": max(variances[-1], 0.01)}
        for ending, length, var in zip(terms, lengths, variances, strict=False):
            guess |= {"len_scale" + ending: length, "var" + ending: max(var, 0.01)}
        if fits_anis and len(values) > 1:
            for term, length in zip(trials, lengths, strict=True):
                term.len_scale = length
            guess["anis"] = [
                _best_ratio(trials, variances, lags, *row)
                for row in zip(values[1:], errors[1:], strict=True)
            ]
        guesses.append(guess)
    return guesses


def _best_ratio(
    terms: list[Any],
    variances: FloatArray,
    lags: FloatArray,
    values: FloatArray,
    errors: FloatArray,
) -> float:
    ratios = np.geomspace(1 / 64, 64, 37)
    stretched = lags / ratios[:, None]
    curves = variances[-1] + sum(
        var * (1 - term.correlation(stretched))
        for term, var in zip(terms, variances, strict=False)
    )
    return float(ratios[np.argmin((((curves - values) / errors) ** 2).sum(axis=1))])
