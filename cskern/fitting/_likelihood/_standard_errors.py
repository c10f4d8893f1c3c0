"""Standard errors of fitted parameters, from the curvature of the likelihood."""

from typing import Any

import numpy as np

from cskern._utils._types import BoolArray, FloatArray
from cskern.fitting._likelihood._objective import Evaluation, Objective

# The gradient is differenced over this share of a standard error.
_STEP = 1e-3
# A standard error beyond this, in a logarithm, means that the data say nothing.
_UNINFORMED = 1e3


def standard_errors(
    objective: Objective, trial: Evaluation, interior: BoolArray
) -> dict[str, Any]:
    """Return the error of each fitted parameter, with those on a bound taken as known.

    A parameter that is on a bound, or that the data do not determine, gets NaN.
    """
    space = objective.space
    interior = interior & (np.diag(trial.information) > _UNINFORMED**-2)
    block = np.ix_(interior, interior)
    norms = np.sqrt(np.diag(trial.information[block]))
    unit = np.outer(norms, norms)
    observed = _observed_information(objective, trial, interior)
    if observed is None or np.any(np.linalg.eigvalsh(observed / unit) <= 0):
        # At a kink, differences of the gradient mean nothing.
        observed = trial.information[block]
    levels, vectors = np.linalg.eigh(observed / unit)
    spread = vectors / np.sqrt(np.maximum(levels, 1e-16)) / norms[:, None]

    slopes = space.slopes(trial.point, interior)
    vague = np.linalg.norm(spread, axis=1) > _UNINFORMED
    errors = {}
    for name, slope in slopes.items():
        known = slope.any(axis=-1) & ~slope[..., vague].any(axis=-1)
        error = np.where(known, np.linalg.norm(slope @ spread, axis=-1), np.nan)
        errors[name] = error if error.ndim else error.item()
    return errors


def _observed_information(
    objective: Objective, trial: Evaluation, interior: BoolArray
) -> FloatArray | None:
    columns = np.empty((interior.sum(), interior.sum()))
    for column, index in enumerate(np.flatnonzero(interior)):
        step = _STEP * min(trial.information[index, index] ** -0.5, 1.0)
        if trial.point[index] + step > objective.space.upper[index]:
            step = -step
        point = trial.point + step * np.eye(interior.size)[index]
        moved = objective(point, interior, profile=False)
        if moved is None:
            return None
        columns[column] = (trial.gradient - moved.gradient)[interior] / step
    return (columns + columns.T) / 2
