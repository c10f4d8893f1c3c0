"""Bounded least squares over the free parameters of a model or a process."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

from cskern._utils._types import FloatArray
from cskern.models._fit._axis import Kind
from cskern.models._fit._parameter_space import ParameterSpace
from cskern.models._fit._selection import InvalidParameters, Selection

# Takes a model or a process, and returns numbers that have no unit.
Residuals = Callable[[Any], FloatArray]

# Parameters are sought within this factor of their typical sizes.
_WIDEST = 1e12
# A start on a bound, from which the optimiser is slow to move, goes this far inside.
_MARGIN = 1e-3
# The residual where there is no model. Differences of it must stay finite.
_PENALTY = 1e10
# Gauss-Newton steps that have not converged after so many evaluations are zigzagging.
_PATIENCE = 60


class Solution(NamedTuple):
    """Where a search ended; ``failure`` says why, if it did not converge."""

    space: ParameterSpace
    point: FloatArray
    cost: float = 0.0
    jacobian: FloatArray = np.zeros((1, 0))
    failure: str | None = None

    def covariance(self, names: Iterable[str]) -> FloatArray:
        """Return the covariance of some parameters, if the residuals' variance is 1."""
        slopes = self.space.slopes(self.point, np.ones(self.point.size, dtype=bool))
        rows = [row for name in names for row in np.atleast_2d(slopes[name])]
        root = np.reshape(rows, (len(rows), self.point.size))
        root = root @ np.linalg.pinv(self.jacobian)
        return root @ root.T


def scaled_space(
    selection: Selection,
    sizes: Mapping[str, float],
    starts: Mapping[str, float] | None = None,
) -> ParameterSpace:
    """Return the space in which each parameter counts in its typical size, or in 1."""
    axes = []
    for axis in selection.axes():
        size = sizes.get(axis.name, 1.0)
        start = (starts or {}).get(axis.name, axis.start)
        lower, upper = axis.lower, min(axis.upper, _WIDEST * max(size, abs(start)))
        if axis.kind in (Kind.VARIANCE, Kind.LENGTH, Kind.RATIO):
            start = start or _MARGIN * size
            lower = max(lower, min(size, start, upper) / _WIDEST)
        # A term of a sum may have to vanish and return, which a logarithm would hinder.
        axis = replace(axis, unit=size, may_vanish=axis.kind is Kind.VARIANCE)
        axes.append(replace(axis, start=start, lower=lower, upper=max(upper, lower)))
    return ParameterSpace(selection, axes)


def _residuals_at(
    space: ParameterSpace, residuals: Residuals, point: FloatArray
) -> FloatArray:
    try:
        trial = space.at(space.clip(point))
    except InvalidParameters:  # a condition that the bounds cannot express
        return np.array([_PENALTY])
    found = residuals(trial)
    return np.where(np.isfinite(found), found, _PENALTY)


def best_point(
    space: ParameterSpace, residuals: Residuals, points: Iterable[FloatArray]
) -> FloatArray:
    """Return the first of the points that have the least sum of squares."""
    return min(
        map(space.clip, points),
        key=lambda point: np.sum(_residuals_at(space, residuals, point) ** 2),
    )


def minimise_from(
    starts: Iterable[tuple[ParameterSpace, FloatArray]],
    residuals: Residuals,
    max_nfev: int,
    **options: Any,
) -> Solution:
    """Search a while from each start, and go on only from the best."""
    budget = min(max_nfev, _PATIENCE)
    found = (minimise(space, residuals, x, budget, **options) for space, x in starts)
    best = min(found, key=lambda solution: solution.cost)
    if best.failure and max_nfev > budget:
        return minimise(best.space, residuals, best.point, max_nfev - budget, **options)
    return best


def minimise(
    space: ParameterSpace,
    residuals: Residuals,
    start: FloatArray,
    max_nfev: int,
    **options: Any,
) -> Solution:
    """Search from a start; the options are those of SciPy's ``least_squares``."""
    if not space.axes:
        return Solution(space, start)
    margin = _MARGIN * np.minimum(space.upper - space.lower, 1.0)
    start = np.where(start <= space.lower, space.lower + margin, start)
    start = np.where(start >= space.upper, space.upper - margin, start)
    first = residuals(space.at(start))
    if not np.isfinite(first).all():
        raise ValueError(
            f"The model is not finite where the fit starts: {space.values(start)}."
        )
    # SciPy sizes its first step by the norm of the start, which must not be 0.
    shift = start - 1
    # It also needs bounds that differ, which a fixed sill need not leave.
    upper = np.maximum(space.upper, space.lower + 1e-12)
    bounds = optimize.Bounds(space.lower - shift, upper - shift)

    def search(x: FloatArray, budget: int) -> optimize.OptimizeResult:
        return optimize.least_squares(
            lambda x: np.resize(_residuals_at(space, residuals, x + shift), first.size),
            x,
            bounds=bounds,
            max_nfev=budget,
            **{"ftol": 1e-10, "gtol": 1e-12} | options,
        )

    found = search(start - shift, min(max_nfev, _PATIENCE))
    if not found.success and (left := max_nfev - found.nfev) > 0:
        # Gauss-Newton misses the curvature that large residuals add, as between two
        # similar terms of a sum. A quasi-Newton method learns it.
        nearer = optimize.minimize(
            lambda x: itemgetter("cost", "grad")(search(x, 1)),
            found.x,
            jac=True,
            method="L-BFGS-B",
            bounds=bounds,
            options={"maxfun": left // 2, "ftol": 1e-13, "gtol": 0.0},
        )
        found = search(nearer.x, max(left - nearer.nfev, 1))
    failure = None if found.success else found.message
    return Solution(space, space.clip(found.x + shift), found.cost, found.jac, failure)
