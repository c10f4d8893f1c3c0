"""Fit a max-stable process to the madograms of all pairs of sites."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize

from cskern._numerics._kinks import Function
from cskern._utils._inputs import as_floats, as_number
from cskern._utils._memory import require_memory
from cskern._utils._threads import progress_bar
from cskern._utils._types import FloatArray
from cskern._utils._warnings import warn
from cskern.extremes._estimation._madogram import (
    Pairs,
    RankedMaxima,
    chords,
    madogram_from_tcf,
)
from cskern.extremes._estimation._rank_bias import rank_bias
from cskern.extremes._processes._process import MaxStableProcess
from cskern.extremes._processes._tail_dependence import require_process
from cskern.models._fit._parameter_bounds import Coordinate, ShapeBounds

# Lengths and variances are sought within this log-ratio of where the search starts.
_LOG_RANGE = 25.0


@dataclass(frozen=True)
class MadogramFit:
    """The result of ``fit_madogram``.

    Attributes
    ----------
    process : MaxStableProcess
        The fitted process, of the class that was given.
    parameters : dict
        Its parameters, with ``anis`` and ``angles`` if these were fitted.
    rmse : float
        The weighted root mean square of the pairs' madograms about the fit, by
        which processes can be compared on the same pairs.
    pair_count : int
        The number of pairs used.
    converged : bool
        Whether the search ended at a minimum.
    """

    process: MaxStableProcess
    parameters: dict[str, Any]
    rmse: float
    pair_count: int
    converged: bool


def fit_madogram(
    process: MaxStableProcess,
    pos: Any,
    maxima: Any,
    *,
    max_dist: float | None = None,
    correct_bias: bool = True,
    anis: bool = False,
    mesh_type: str = "unstructured",
    progress: bool = False,
    **para_select: bool | float,
) -> MadogramFit:
    """Fit a process to block maxima, by least squares on the F-madogram.

    Every pair of sites counts at its own distance, without bins, and weighted by
    its number of common replicates. The lengths need no starting value.

    Parameters
    ----------
    process : MaxStableProcess
        Gives the class, the model and the starting values. It is not changed.
    pos, maxima, mesh_type
        As for ``madogram``.
    max_dist : float, optional
        Use only the pairs within this distance, measured as the process does.
    correct_bias : bool
        As for ``madogram``; without it independent sites look dependent, which
        inflates a fitted support. The bias that is left for dependent sites is
        simulated from a first fit, with a fixed seed, and allowed for in a second.
    anis : bool
        Also fit the anisotropy and the rotation.
    progress : bool
        Show a count of the trial processes.
    **para_select : bool or float
        By the names in ``process.parameters``: False holds a parameter, a number
        sets and holds it, and True frees it. Nuggets are held by default, and so is
        what the model's ``fit_variogram`` holds, such as the ``mu`` of ``Askey``.

    Returns
    -------
    MadogramFit
    """
    require_process(process)
    sites, _ = process._geometry.read(pos, mesh_type)
    process, selection = _apply_selection(process, para_select)
    if anis:
        process = process._in_dimension(len(sites))
        if process._geometry.latlon or len(sites) == 1:
            raise ValueError("anis=True needs two or more dimensions, without latlon.")
    pairs = _all_pairs(process, sites, maxima, max_dist, correct_bias)
    box = process._shape_bounds(selection)
    if not (box.coordinates or anis):
        raise ValueError("No parameter is left to fit.")
    geometry = process._geometry
    count = len(box.coordinates) + bool(anis) * len(geometry.anis + geometry.angles)
    if pairs.first.size < count:
        raise ValueError(
            f"Only {pairs.first.size} pairs of distinct sites have common replicates "
            f"and lie within max_dist: too few for {count} parameters."
        )
    with progress_bar(progress, None, "fitting") as bar:
        misfit = _Misfit(sites, pairs, bar.update)
        start = _best_lengths(process, box, misfit)
        result = _fit_from(start, selection, misfit, anis, correct_bias)
    if not result.converged:
        warn("The fit did not converge. Hold some parameters, or start elsewhere.")
    return result


def _fit_from(
    start: MaxStableProcess,
    selection: Mapping[str, bool],
    misfit: "_Misfit",
    anis: bool,
    correct_bias: bool,
) -> MadogramFit:
    """Search without the anisotropy, then with it, then with the simulated bias."""
    result = _search(start, selection, misfit, False)
    if anis:
        # An isotropic start has no direction to leave by, so try several.
        starts = [_tilted(result.process, turn) for turn in (0.0, 1.0, 2.0)]
        fits = [_search(start, selection, misfit, True) for start in starts]
        result = min(fits, key=lambda fit: fit.rmse)
    result.process._validate()
    if correct_bias:
        replicates = int(np.median(misfit.pairs.replicates))
        dim = start.dim or len(misfit.sites)
        misfit.bias = rank_bias(result.process, misfit.distances, replicates, dim)
        result = _search(result.process, selection, misfit, anis)
        result.process._validate()
    return result


def _apply_selection(
    process: MaxStableProcess, para_select: Mapping[str, Any]
) -> tuple[MaxStableProcess, dict[str, bool]]:
    if unknown := sorted(set(para_select) - set(process.parameters)):
        raise ValueError(
            f"Unknown parameter {', '.join(unknown)}. This process has: "
            f"{', '.join(process.parameters)}."
        )
    flags = {
        n: bool(v) for n, v in para_select.items() if isinstance(v, bool | np.bool_)
    }
    numbers = {n: as_number(v, n) for n, v in para_select.items() if n not in flags}
    if numbers:
        process = process._changed(numbers)
        process._validate()
    return process, flags | dict.fromkeys(numbers, False)


def _all_pairs(
    process: MaxStableProcess,
    sites: FloatArray,
    maxima: Any,
    max_dist: Any,
    corrected: bool,
) -> Pairs:
    geometry = process._geometry
    unlimited = max_dist is None or np.array_equal(
        as_floats(max_dist, "max_dist"), math.inf
    )
    reach = math.inf if unlimited else as_number(max_dist, "max_dist")
    if reach <= 0:
        raise ValueError(f"max_dist must be positive, not {max_dist!r}.")
    if geometry.latlon and not geometry.temporal:
        reach = float(chords(reach, geometry.geo_scale))
    ranked = RankedMaxima(geometry.embed(sites), maxima, reach, corrected)
    count = int(ranked.neighbours.sum())
    require_memory(
        300.0 * count, f"A fit to {count:,} pairs", "Give a smaller max_dist."
    )
    pairs = ranked.all_pairs()
    # Every process has the TCF 1 at a repeated site.
    return pairs.where(pairs.distances > 0)


class _Misfit:
    """The weighted residuals of the pairs' madograms under a process."""

    def __init__(
        self, sites: FloatArray, pairs: Pairs, report: Callable[[], Any]
    ) -> None:
        self.sites, self.pairs, self.report = sites, pairs, report
        self.bias: Function = np.zeros_like
        self.weights = np.sqrt(pairs.replicates / max(pairs.replicates.sum(), 1))
        # On a grid, most pairs share their distance with many others.
        self.distances, self.index = np.unique(pairs.distances, return_inverse=True)

    def __call__(self, process: MaxStableProcess, embed: bool = False) -> FloatArray:
        self.report()
        pairs = self.pairs
        if embed:
            points = process._geometry.embed(self.sites)
            lags = points[pairs.first] - points[pairs.second]
            tcf = process.tcf(np.linalg.norm(lags, axis=1))
        else:
            tcf = process.tcf(self.distances)[self.index]
        expected = madogram_from_tcf(tcf) + self.bias(tcf)
        return (expected - pairs.madograms) * self.weights


def _best_lengths(
    process: MaxStableProcess, box: ShapeBounds, misfit: _Misfit
) -> MaxStableProcess:
    """Stretch the free lengths together, to the best of the scales in the data."""
    lengths = [
        a for a in box.coordinates if a.name in process._lengths() and a.start > 0
    ]
    if not lengths:
        return process
    shortest = max(misfit.distances[0], misfit.distances[-1] * 1e-4)
    scales = np.geomspace(shortest / 2, misfit.distances[-1] * 4, 16)
    candidates = [
        process._changed(
            {a.name: _inside(a, a.start * scale / lengths[0].start) for a in lengths}
        )
        for scale in scales
    ]
    return min([*candidates, process], key=lambda one: np.sum(misfit(one) ** 2))


def _inside(axis: Coordinate, value: float) -> float:
    """Keep a positive value off the bounds, which may be open."""
    return min(max(value, axis.lower * (1 + 1e-9)), axis.upper * (1 - 1e-9))


def _tilted(process: MaxStableProcess, turn: float) -> MaxStableProcess:
    geometry = process._geometry
    anis = np.full(len(geometry.anis), 0.7) if geometry.is_isotropic else geometry.anis
    return process._changed({"anis": anis, "angles": np.add(geometry.angles, turn)})


def _search(
    start: MaxStableProcess, selection: Mapping[str, bool], misfit: _Misfit, anis: bool
) -> MadogramFit:
    """Minimise in coordinates without units: logarithms, and shares of a sill."""
    box, geometry = start._shape_bounds(selection), start._geometry
    axes = [
        _Axis(coordinate, start._quantities()[coordinate.name].size)
        for coordinate in box.coordinates
    ]
    rows = [(axis.start, axis.lower, axis.upper) for axis in axes]
    if anis:
        rows += [(x, x - 10, x + 10) for x in np.log(geometry.anis)]
        rows += [(x, -math.inf, math.inf) for x in geometry.angles]

    def process_at(point: FloatArray) -> MaxStableProcess:
        own = [axis.value(x) for axis, x in zip(axes, point, strict=False)]
        values: dict[str, Any] = box.values(own)
        if anis:
            ratios, angles = np.split(point[len(axes) :], [len(geometry.anis)])
            values |= {"anis": np.exp(ratios), "angles": angles}
        return start._changed(values)

    process, converged = start, True
    if rows:
        first, lower, upper = np.transpose(rows)
        # SciPy sizes its first step by the norm of the start, which must not be 0.
        shift = first - 1
        found = optimize.least_squares(
            lambda x: misfit(process_at(np.clip(x + shift, lower, upper)), anis),
            first - shift,
            bounds=(lower - shift, np.maximum(upper, lower + 1e-12) - shift),
            gtol=1e-14,
            ftol=1e-10,
            max_nfev=300 * len(rows),
        )
        process = process_at(np.clip(found.x + shift, lower, upper))
        converged = bool(found.success)
    parameters: dict[str, Any] = process.parameters
    if anis:
        parameters |= {
            "anis": process._geometry.anis,
            "angles": process._geometry.angles,
        }
    rmse = float(np.linalg.norm(misfit(process, anis)))
    return MadogramFit(process, parameters, rmse, misfit.weights.size, converged)


class _Axis:
    """A coordinate of the box, as the optimiser sees it."""

    def __init__(self, coordinate: Coordinate, unit: float) -> None:
        self.coordinate, self.unit = coordinate, unit
        ends = np.array([coordinate.start, coordinate.lower, coordinate.upper])
        if coordinate.is_scale:
            with np.errstate(divide="ignore"):
                ends = np.clip(np.log(ends / ends[0]), -_LOG_RANGE, _LOG_RANGE)
        else:
            ends /= unit
        self.start, self.lower, self.upper = ends

    def value(self, x: float) -> float:
        axis = self.coordinate
        if axis.is_scale:
            return _inside(axis, axis.start * math.exp(x))
        return min(max(x * self.unit, axis.lower), axis.upper)
