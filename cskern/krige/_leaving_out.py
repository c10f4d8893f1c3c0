"""Krige each group of data from all the others, in the cheapest way that is right."""

from concurrent.futures import Executor
from functools import partial
from typing import NamedTuple

import numpy as np

from cskern._utils._executor import MAX_TASKS, executor_map
from cskern._utils._threads import progress_bar
from cskern._utils._types import BoolArray, FloatArray, OffsetArray
from cskern.krige._groups import Groups
from cskern.krige._system import KrigingSystem
from cskern.sparse._choice import Choice, solver_for
from cskern.sparse._drift import share_without
from cskern.sparse._duplicates import Sites
from cskern.sparse._search._neighbours import offsets
from cskern.sparse._solver import KrigingData, Omissions, Solution

# A drift cannot be estimated from less than this share of its squares.
_LEAST_SHARE = 1e-12
# Drifts at one place differ if they do so by this share of their largest value.
_SAME_DRIFT = 1e-9


class Predictions(NamedTuple):
    """Each datum's kriging mean and variance, and the variance of datum less mean."""

    mean: FloatArray
    variance: FloatArray
    error_variance: FloatArray


class _Problem(NamedTuple):
    """All that it takes to krige anew. ``data`` are by site, and the rest by datum."""

    choice: Choice
    regularise: bool
    data: KrigingData
    site_of: OffsetArray
    drift: FloatArray
    values: FloatArray
    group_of: OffsetArray


def krige_groups(
    system: KrigingSystem,
    values: FloatArray,
    solution: Solution,
    groups: Groups,
    progress: bool,
    executor: Executor | None,
) -> Predictions:
    """Return what kriging anew without each group gives for its data."""
    group_of, site_of, drift = groups.number, system.sites.site_of, system.drift.columns
    _require_drift_without(groups, drift)
    data, nugget = system.predictor.data, system.covariance.nugget
    errors, variance = _errors(system, values, solution, group_of, progress)
    noise = np.broadcast_to(data.noise, len(data.points))[site_of]
    mean = system.sites.average(values)[site_of] - errors
    # A kriging variance holds the model's nugget, not the point's own error.
    variance = np.maximum(variance - noise, 0.0) + nugget

    # Other groups' data at the same place fix a datum, if they are exact.
    place_of = site_of
    if shares_nugget := bool(data.exact and nugget):
        ones = system.predictor.coincidences(data.points)
        place_of = np.minimum.reduceat(ones.indices, ones.indptr[:-1])[site_of]
    others, others_mean = _others(place_of, group_of, values)
    repeated = others > 0
    mean[repeated] = others_mean[repeated]
    variance[repeated] = 0.0 if shares_nugget else nugget

    is_open = ~np.isfinite(mean + variance)
    is_open |= _drift_differs(place_of, drift) & (repeated | (not shares_nugget))
    if (anew := np.unique(group_of[is_open])).size:
        settings = system.choice, system.regularise, system.data
        task = partial(
            _krige_anew, _Problem(*settings, site_of, drift, values, group_of)
        )
        parts = np.array_split(anew, min(anew.size, MAX_TASKS))
        with progress_bar(progress, anew.size, "kriging anew") as bar:
            found = executor_map(executor, task, parts, lambda p: bar.update(p.size))
        for members, means, variances in (one for part in found for one in part):
            mean[members], variance[members] = means, variances

    error_variance = np.maximum(variance - nugget, 0.0) + noise
    if shares_nugget:
        # The datum's own nugget, and that of the others' mean.
        nuggets = nugget * (1 + 1 / others[repeated])
        error_variance[repeated] = variance[repeated] + nuggets
    else:
        error_variance[repeated] = 0.0
    return Predictions(mean, variance, error_variance)


def _require_drift_without(groups: Groups, drift: FloatArray) -> None:
    shares = share_without(drift, groups.number, len(groups.labels))
    if shares.min() > _LEAST_SHARE:
        return
    label = groups.labels[np.argmin(shares)]
    if groups.are_single:
        raise ValueError(
            f"Without data point {label} the mean or drift cannot be estimated, so it "
            "has no leave-one-out prediction. Use fewer drift terms or more data."
        )
    raise ValueError(
        f"Without the group {label} the drift cannot be estimated, so its data have no "
        "prediction. Use fewer drift terms, or smaller groups."
    )


def _errors(
    system: KrigingSystem,
    values: FloatArray,
    solution: Solution,
    group_of: OffsetArray,
    progress: bool,
) -> tuple[FloatArray, FloatArray]:
    """Return the solver's errors and variances at each datum's site, or else NaN."""
    site_of, predictor = system.sites.site_of, system.predictor
    errors, variances = np.full((2, values.size), np.nan)
    is_alone = np.bincount(group_of)[group_of] == 1
    if is_alone.any():
        alone = np.array(predictor.cross_validate(solution, progress))
        errors[is_alone], variances[is_alone] = alone[:, site_of[is_alone]]
    if (rest := np.flatnonzero(~is_alone)).size:
        others, others_mean = _others(site_of, group_of, values)
        change = others_mean - system.sites.average(values)[site_of]
        change[others == 0] = np.nan
        keys = group_of[rest] * values.size + site_of[rest]
        _, first, entry_of = np.unique(keys, True, True)
        first = rest[first]
        sizes = np.unique(group_of[first], return_counts=True)[1]
        omissions = Omissions(offsets(sizes), site_of[first], change[first])
        together = np.array(predictor.leave_groups_out(solution, omissions, progress))
        errors[rest], variances[rest] = together[:, entry_of]
    return errors, variances


def _others(
    place_of: OffsetArray, group_of: OffsetArray, values: FloatArray
) -> tuple[OffsetArray, FloatArray]:
    """Return the number and the mean of other groups' values at each datum's place."""
    _, part = np.unique(group_of * values.size + place_of, return_inverse=True)
    count = np.bincount(place_of)[place_of] - np.bincount(part)[part]
    total = np.bincount(place_of, values)[place_of] - np.bincount(part, values)[part]
    return count, total / np.maximum(count, 1)


def _drift_differs(place_of: OffsetArray, drift: FloatArray) -> BoolArray:
    """Mark the data at places that have several values of an external drift."""
    _, first, place = np.unique(place_of, True, True)
    differs = np.abs(drift - drift[first[place]]) > _SAME_DRIFT * np.abs(drift).max(0)
    return np.bincount(place, differs.any(axis=1))[place] > 0


def _krige_anew(
    problem: _Problem, groups: OffsetArray
) -> list[tuple[OffsetArray, FloatArray, FloatArray | None]]:
    """Return the data of each group, with their means and variances."""
    data, results = problem.data, []
    for group in groups:
        is_out = problem.group_of == group
        used, first, site_of = np.unique(problem.site_of[~is_out], True, True)
        sites = Sites(site_of, first)
        rest = data._replace(
            points=data.points[used],
            noise=data.noise[used]
            if isinstance(data.noise, np.ndarray)
            else data.noise,
            drift=sites.average(problem.drift[~is_out]),
        )
        predictor = solver_for(problem.choice).predictor(rest, problem.regularise)
        solution = predictor.solve(sites.average(problem.values[~is_out]))
        targets = data.points[problem.site_of[is_out]], problem.drift[is_out]
        kriged = predictor.predict(solution, *targets, True)
        results.append((np.flatnonzero(is_out), *kriged))
        del predictor  # frees its factor before the next one is made
    return results
