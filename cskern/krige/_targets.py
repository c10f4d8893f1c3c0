"""The targets of a call at which a result is wanted, and kriging at those alone."""

import math
from concurrent.futures import Executor
from functools import partial
from typing import Any

import numpy as np

from cskern._utils._inputs import as_floats
from cskern._utils._positions import (
    Positions,
    all_points,
    missing_points,
    require_room_for_grid,
)
from cskern._utils._types import BoolArray, FloatArray
from cskern.fitting._plausibility import check_target_times
from cskern.krige._blocks import BlockShape
from cskern.krige._system import KrigingSystem
from cskern.sparse._solver import Solution


def wanted_targets(pos: Positions, mask: Any) -> BoolArray:
    """Mark, in a result's shape, the targets that are neither masked nor NaN."""
    if isinstance(pos, tuple):
        require_room_for_grid(pos, numbers_per_node=6)
    wanted = ~missing_points(pos)
    if mask is not None:
        wanted &= ~_as_mask(mask, wanted.shape)
    return wanted


def _as_mask(mask: Any, shape: tuple[int, ...]) -> BoolArray:
    flags = as_floats(mask, "mask")
    # The mask of a masked array is a single False while nothing is masked.
    if flags.ndim and flags.size != math.prod(shape):
        raise ValueError(
            f"mask must have the shape of the result, {shape}, but has {flags.shape}."
        )
    if not ((flags == 0) | (flags == 1) | np.ma.getmask(mask)).all():
        raise ValueError(
            "mask must hold True where no result is wanted, and False elsewhere. For "
            "the gaps of a raster, pass numpy.isnan(raster)."
        )
    return flags.reshape(shape if flags.ndim else ()) != 0


def points_at(pos: Positions, wanted: BoolArray) -> FloatArray:
    """Return the wanted points (dim, n), without laying out the rest of a grid."""
    if wanted.size and wanted.all():
        return all_points(pos)
    if isinstance(pos, tuple):
        places = zip(pos, np.nonzero(wanted), strict=True)
        return np.array([axis[place] for axis, place in places])
    return np.ascontiguousarray(pos[:, wanted])


def krige_at(
    system: KrigingSystem,
    solution: Solution,
    block: BlockShape | None,
    points: FloatArray,
    external: FloatArray | None,
    with_variance: bool,
    progress: bool,
    executor: Executor | None,
    task_size: int | None,
) -> tuple[FloatArray, FloatArray | None]:
    """Krige at points, or over the blocks about them. There may be none."""
    if not points.size:
        return np.empty(0), np.empty(0) if with_variance else None
    check_target_times(system.covariance, system.pos, points)
    if block is None:
        options = with_variance, progress, executor, task_size
        return system.predict(solution, points, external, *options)
    predict = partial(
        system.predictor.predict,
        solution,
        with_variance=with_variance,
        executor=executor,
        task_size=task_size,
    )
    where = system.covariance, system.drift, points, external
    return block.krige(predict, *where, with_variance, progress)


def drift_at(
    system: KrigingSystem,
    solution: Solution,
    block: BlockShape | None,
    points: FloatArray,
    external: FloatArray | None,
) -> FloatArray:
    """Return the estimated drift at points, or its means over the blocks about them."""
    if not points.size:
        return np.empty(0)
    coefficients = system.predictor.coefficients(solution)
    if block is None:
        return system.drift.at(points, external) @ coefficients
    return block.drift(system.drift, points, external) @ coefficients


def with_gaps(values: FloatArray, wanted: BoolArray) -> FloatArray:
    """Return a new array with values (..., n) at the wanted places, and NaN between."""
    full = np.full((*values.shape[:-1], *wanted.shape), np.nan)
    full[..., wanted] = values
    return full
