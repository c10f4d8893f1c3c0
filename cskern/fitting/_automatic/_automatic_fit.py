"""The fit behind ``fit_variogram=True``, which takes all its settings from the data.

It maximises the composite likelihood of the differences within pairs (Curriero and
Lele 1999). That weights a bin as Cressie (1985) does, by its number of pairs over its
squared variogram, but has no bias where the pairs are few.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import gstools as gs
import numpy as np

from cskern._utils._threads import single_blas_thread
from cskern._utils._types import FloatArray
from cskern._utils._warnings import warn
from cskern.fitting._automatic._calibration import calibrated
from cskern.fitting._automatic._gstools_fit import sound_gstools_fit
from cskern.fitting._automatic._pair_sample import PairSample
from cskern.fitting._plausibility import check_fitted_range
from cskern.fitting._separations import angle_of, separations
from cskern.models._base._parameter import Unit
from cskern.models._fit._axis import Axis, Kind
from cskern.models._fit._bins import Bins, trial_variogram
from cskern.models._fit._least_squares import (
    best_point,
    minimise,
    minimise_from,
    scaled_space,
)
from cskern.models._fit._length_scan import scan_lengths, typical_sizes
from cskern.models._fit._model_selection import ModelSelection
from cskern.models._fit._parameter_bounds import update_model
from cskern.models._fit._parameter_space import ParameterSpace
from cskern.models._fit._time_ratio import lacks_time_ratio, note_fitted_time_ratio
from cskern.sparse._covariance import pair_covariance

# Lengths stay below this multiple of the longest lag.
_LONGEST = 20.0
_RATIO_STEPS = np.log(np.geomspace(1e-3, 1e3, 21))
# Semivariances count as at least this share of the variance of the values.
_FLOOR = 1e-12
_SEARCH: dict[str, Any] = {"max_nfev": 50, "ftol": 1e-8}


def fit_automatically(
    model: gs.CovModel,
    pos: FloatArray,
    values: FloatArray,
    drift: FloatArray,
    errors: FloatArray | float | None,
) -> None:
    """Fit a model in place to what the ``drift`` columns (n, count) leave of values.

    ``errors`` are known variances of the measurements, which replace the nugget.
    """
    columns = np.c_[np.ones(values.size), drift]
    residuals = values - columns @ _regress(columns, values)
    if values.size <= max(2, drift.shape[1]) and np.ptp(values):
        raise ValueError(
            f"{values.size} data are too few to fit a variogram to. Give the model's "
            "parameters, and leave out fit_variogram."
        )
    if np.ptp(residuals) <= 64 * np.finfo(float).eps * np.abs(values).max():
        warn(
            "The values are constant, or their drift explains them exactly, so there "
            "is no variogram to fit. The model is left as it is, and the kriging "
            "variance means nothing."
        )
        return
    if not np.ptp(pos, axis=1).any():
        raise ValueError("All positions are the same, so no variogram can be fitted.")

    geometry = _AxisGroups(model, pos)
    pairs = PairSample(geometry.groups, values)
    noise = {} if errors is None else {"nugget": float(np.mean(errors))}
    selection = ModelSelection(model, {"anis": False} | noise, None, "default")
    selection.ratios = list(geometry.free)
    misfit = _Deviance(geometry, pairs, residuals)
    best = minimise_from(_starts(selection, misfit), misfit, **_SEARCH)
    has_drift = np.ptp(drift, axis=0).any()
    if has_drift:
        # Ordinary least squares leaves a part of a rough drift, which looks like noise.
        curve = misfit.curve(best.space.at(best.point))
        weights = np.sqrt(pairs.weights / curve[pairs.cell])
        slopes = _regress(
            pairs.differences(drift) * weights[:, None],
            pairs.differences(values) * weights,
        )
        misfit = _Deviance(geometry, pairs, values - drift @ slopes)
        best = minimise(best.space, misfit, best.point, **_SEARCH)
    space, point = best.space, best.point
    if selection.nugget:
        point = calibrated(space, point, pos, residuals, columns, pairs.order)

    fitted, trial = space.values(point), space.at(point)
    if errors is None and not has_drift:
        theirs = sound_gstools_fit(model, trial, pos, values)
        if theirs is not None:
            fitted, trial = {name: getattr(theirs, name) for name in fitted}, theirs
    if space.of_kind(Kind.LENGTH).any():
        check_fitted_range(trial, pos)
    fits_time_ratio = lacks_time_ratio(model)
    update_model(model, fitted)
    if fits_time_ratio:
        note_fitted_time_ratio(model)


def _regress(columns: FloatArray, values: FloatArray) -> FloatArray:
    norms = np.linalg.norm(columns, axis=0)
    norms[norms == 0] = 1.0
    with single_blas_thread():
        return np.linalg.lstsq(columns / norms, values, rcond=None)[0] / norms


class _AxisGroups:
    """The groups of coordinates that have a length or a ratio of their own.

    Attributes
    ----------
    groups
        The coordinates (n, axes) of each, not stretched by the model's ratios.
    free
        For each ratio that is fitted, its place in ``anis`` and its group.
    """

    def __init__(self, model: gs.CovModel, pos: FloatArray) -> None:
        covariance = pair_covariance(model, pos)
        points, parts = covariance.embed(pos), separations(covariance)
        self._radius = None if covariance.is_euclidean else model.geo_scale
        self.free: dict[int, int] = {}
        if not covariance.is_euclidean:
            self.groups = [points[:, part.axes] for part in parts]
            return
        points = points * np.append(1.0, model.anis)
        space = points[:, parts[0].axes]
        self._first_axes = [0]
        if np.any(model.anis[: space.shape[1] - 1] != 1):
            self._first_axes = list(range(space.shape[1]))
            # Across a line of data, the rotation leaves nothing but rounding.
            space[:, np.ptp(space, axis=0) < 1e-9 * np.ptp(space, axis=0).max()] = 0.0
        if len(parts) > 1:
            self._first_axes.append(model.dim - 1)
        self.groups = np.hsplit(points, self._first_axes[1:])
        varying = [i for i, x in enumerate(self.groups) if np.ptp(x, axis=0).any()]
        # The first of them tells len_scale.
        self.free = {self._first_axes[group] - 1: group for group in varying[1:]}
        if model.temporal and not lacks_time_ratio(model):
            self.free.pop(model.dim - 2, None)

    def lags(self, pairs: PairSample, anis: FloatArray) -> dict[Unit, FloatArray]:
        """Return the lags of the cells, as a model with these ratios takes them."""
        if self._radius is None:
            stretches = np.append(1.0, anis)[self._first_axes]
            return {Unit.DISTANCE: np.sqrt(stretches**-2 @ pairs.lags**2)}
        distance = self._radius * angle_of(pairs.lags[0])
        return {Unit.DISTANCE: distance, Unit.LAG: pairs.lags[1:].sum(axis=0)}

    def first_ratios(self, pairs: PairSample, anis: FloatArray) -> list[FloatArray]:
        """Return values of ``anis`` that even out the extents, and the spacings."""
        if not self.free:
            return [anis]
        logs = np.log(np.where(pairs.lags > 0, pairs.lags, 1.0))
        weights = pairs.counts * (pairs.lags > 0) + _FLOOR
        typical = np.exp(np.average(logs, axis=1, weights=weights))
        main = np.argmax(pairs.lags.any(axis=1))
        stretch = np.append(1.0, anis)[self._first_axes[main]]
        guesses = []
        for sizes in pairs.lags.max(axis=1), typical:
            guesses.append(anis.copy())
            for place, group in self.free.items():
                guesses[-1][place] = stretch * sizes[group] / sizes[main]
        return guesses


def _variogram_at(model: Any, lags: Mapping[Unit, FloatArray]) -> FloatArray:
    if Unit.LAG in lags:
        return model.vario_sphere(lags[Unit.DISTANCE], lags[Unit.LAG])
    return trial_variogram(model, lags[Unit.DISTANCE])


class _Deviance:
    """Residuals of the cells, whose squares add up to the composite deviance."""

    def __init__(
        self, geometry: _AxisGroups, pairs: PairSample, values: FloatArray
    ) -> None:
        self.geometry, self.pairs, self.size = geometry, pairs, float(values.var())
        self.values = np.maximum(pairs.variogram(values), _FLOOR * self.size)
        self.weights = np.sqrt(pairs.counts / pairs.counts.sum())

    def curve(self, model: gs.CovModel) -> FloatArray:
        curve = _variogram_at(model, self.geometry.lags(self.pairs, model.anis))
        return np.maximum(curve, _FLOOR * self.size)

    def of_curve(self, curve: FloatArray) -> FloatArray:
        log = np.log(self.values / np.maximum(curve, _FLOOR * self.size))
        return self.weights * np.sign(log) * np.sqrt(2 * (np.expm1(log) - log))

    def __call__(self, model: gs.CovModel) -> FloatArray:
        return self.of_curve(self.curve(model))


def _starts(
    selection: ModelSelection, misfit: _Deviance
) -> Iterator[tuple[ParameterSpace, FloatArray]]:
    """Scan the lengths and the ratios for points to search from."""
    geometry, pairs = misfit.geometry, misfit.pairs
    for anis in geometry.first_ratios(pairs, selection.template.anis):
        lags = geometry.lags(pairs, anis)
        known, curve = pairs.counts > 0, partial(_variogram_at, lags=lags)
        bins = Bins(known, misfit.values, lags, lags[Unit.DISTANCE], curve)
        for starts in scan_lengths(selection, bins, misfit.weights, misfit.of_curve):
            sizes = typical_sizes(selection, bins, misfit.size)
            axes = scaled_space(selection, sizes, starts).axes
            space = ParameterSpace(selection, [_adapted(a, anis) for a in axes])
            start = space.start
            for index in np.flatnonzero(space.of_kind(Kind.RATIO)):
                steps = np.outer(_RATIO_STEPS, np.eye(start.size)[index])
                start = best_point(space, misfit, [start, *(start + steps)])
            yield space, start


def _adapted(axis: Axis, anis: FloatArray) -> Axis:
    """Start a ratio from ``anis``, and keep a length from running off to infinity."""
    if axis.name == "anis":
        ratio = float(anis[axis.place])
        lower, upper = np.clip([1e-6 * ratio, 1e6 * ratio], axis.lower, axis.upper)
        return replace(axis, start=ratio, lower=lower, upper=upper)
    if axis.kind is Kind.LENGTH:
        longest = np.clip(_LONGEST * axis.unit, axis.lower, axis.upper)
        return replace(axis, upper=float(longest))
    return axis
