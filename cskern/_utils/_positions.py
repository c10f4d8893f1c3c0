"""Read scattered points and the axes of grids, or say what is wrong with them.

Results may share memory with the input: copy them before writing or keeping.
"""

from collections.abc import Collection
from functools import partial, reduce
from typing import Any

import gstools as gs
import numpy as np

from cskern._utils._inputs import as_finite, as_floats, as_measurements
from cskern._utils._memory import require_memory
from cskern._utils._rasters import match_coordinates, match_points
from cskern._utils._types import BoolArray, FloatArray, OffsetArray

Positions = FloatArray | tuple[FloatArray, ...]


def dimension_of(pos: Any, mesh_type: str, counts: Collection[int] = ()) -> int:
    """Return the dimension of positions for which no model gives one.

    ``counts`` are the numbers of points that the values allow, if there are values.
    A table of shape (n, dim) gives its dim, so that `as_coordinates` hints at .T.
    """
    has_axes = is_structured(mesh_type) and np.iterable(pos) and any(map(np.ndim, pos))
    if has_axes:
        return len(pos)
    rows = pos if isinstance(pos, list | tuple) else np.atleast_1d(pos)
    if not len(rows):
        return 1
    height, width = len(rows), np.size(rows[0])
    if not counts:
        transposed = np.ndim(rows[0]) == 0 or height > max(3, width)
    elif width == 1:  # points on a line, unless the values say that it is one point
        transposed = height in counts or 1 not in counts
    else:
        transposed = height in counts and width not in counts
    return width if transposed else height


def as_coordinates(
    pos: Any,
    dim: int,
    name: str = "pos",
    time_unit: str | None = None,
    allow_empty: bool = False,
) -> FloatArray:
    """Return positions as (dim, n), without looking at their values."""
    if isinstance(pos, list | tuple) and len(pos) == dim:
        matched = match_coordinates(list(pos), name)
        rows = [as_floats(row, name, time_unit).ravel() for row in matched]
        if len({row.size for row in rows}) > 1:
            raise ValueError(
                f"The coordinates in {name} have different lengths, "
                f"{[row.size for row in rows]}. For the axes of a grid, use "
                'mesh_type="structured".'
            )
        array = np.array(rows)
    else:
        array = as_floats(pos, name, time_unit)
    if array.size == 0:
        if allow_empty:
            return np.empty((dim, 0))
        raise ValueError(f"{name} is empty: at least one point is needed.")
    if dim == 1 and array.size == max(array.shape, default=1):
        return array.reshape(1, -1)
    if array.shape[:1] == (dim,):
        return array.reshape(dim, -1)
    hint = "Check the dimension of the model."
    if array.ndim == 2 and array.shape[1] == dim:
        hint = f"It looks like (n, dim): pass its transpose, {name}.T."
    raise ValueError(
        f"{name} must have shape (dim, n) = ({dim}, n), one row for each coordinate, "
        f"but has shape {array.shape}. {hint}"
    )


def _check_latitudes(latitudes: FloatArray, name: str) -> None:
    if not latitudes.size:
        return
    worst = latitudes[np.argmax(np.abs(np.nan_to_num(latitudes)))]
    # The slack admits the rounding of np.arange(-90, 90.1, 0.1).
    if abs(worst) > 90 * (1 + 1e-12):
        raise ValueError(
            f"{name} has a latitude of {worst:g}, beyond 90 degrees. The order is "
            "(lat, lon): are the columns swapped?"
        )


def as_positions(
    pos: Any,
    dim: int,
    name: str = "pos",
    latlon: bool = False,
    time_unit: str | None = None,
    allow_nan: bool = False,
    allow_empty: bool = False,
) -> FloatArray:
    """Return scattered points as a finite array of shape (dim, n)."""
    points = as_coordinates(pos, dim, name, time_unit, allow_empty)
    points = as_finite(points, name, allow_nan=allow_nan)
    if latlon:
        _check_latitudes(points[0], name)
    return points


def as_axes(
    pos: Any,
    dim: int,
    name: str = "pos",
    latlon: bool = False,
    time_unit: str | None = None,
    allow_nan: bool = False,
    allow_empty: bool = False,
) -> tuple[FloatArray, ...]:
    """Return the ``dim`` axes of a structured grid."""
    if dim == 1:
        allowed = allow_nan, allow_empty
        return tuple(as_positions(pos, 1, name, latlon, time_unit, *allowed))
    if not hasattr(pos, "__len__") or len(pos) != dim:
        raise ValueError(f"{name} must hold {dim} axes, one for each dimension.")
    arrays = [as_finite(axis, name, time_unit, allow_nan) for axis in pos]
    for array in arrays:
        if array.squeeze().ndim > 1:
            raise ValueError(
                f"{name} has an axis of shape {array.shape}, as from numpy.meshgrid. A "
                "structured mesh takes the one-dimensional axes themselves; arrays of "
                'coordinates take mesh_type="unstructured".'
            )
    axes = tuple(array.ravel() for array in arrays)
    if not (allow_empty or all(axis.size for axis in axes)):
        raise ValueError(f"{name} has an empty axis: at least one point is needed.")
    if latlon:
        _check_latitudes(axes[0], name)
    return axes


def is_structured(mesh_type: str) -> bool:
    """Tell whether positions are the axes of a grid, or else scattered points."""
    if mesh_type not in ("structured", "unstructured"):
        raise ValueError(
            f'mesh_type must be "unstructured" or "structured", not {mesh_type!r}.'
        )
    return mesh_type == "structured"


def position_format(model: Any) -> dict[str, Any]:
    """Return how a model reads positions, as keywords for the functions here."""
    return {
        "dim": model.field_dim,
        "latlon": model.latlon,
        "time_unit": getattr(model, "time_unit", None),
    }


def as_observations(
    pos: Any,
    values: Any,
    dim: int,
    latlon: bool = False,
    time_unit: str | None = None,
    names: tuple[str, str] = ("pos", "values"),
) -> tuple[FloatArray, FloatArray, BoolArray]:
    """Return copies of the points and values that are not missing, and their mask."""
    points = as_coordinates(pos, dim, names[0], time_unit)
    values = match_points(
        values, names[1], pos, dim=dim, latlon=latlon, time_unit=time_unit
    )
    observed = as_measurements(values, names[1]).ravel()
    if observed.size != points.shape[1]:
        raise ValueError(
            f"The lengths do not match: {names[0]} has {points.shape[1]} points, but "
            f"{names[1]} has {observed.size} values."
        )
    kept = np.isfinite(observed)
    if not kept.any():
        raise ValueError(f"{names[1]} has no finite value: all are NaN or masked.")
    # A point without a value needs no position.
    points = as_positions(np.where(kept, points, 0.0), dim, names[0], latlon)
    return points[:, kept], observed[kept], kept


def same_positions(one: Positions, other: Positions | None) -> bool:
    """Tell whether two sets of points, or of axes, are exactly the same."""
    return (
        other is not None
        and isinstance(one, tuple) == isinstance(other, tuple)
        and len(one) == len(other)
        and all(map(partial(np.array_equal, equal_nan=True), one, other))
    )


def missing_points(pos: Positions) -> BoolArray:
    """Mark the points, or the nodes of a grid, of which a coordinate is NaN."""
    if isinstance(pos, tuple):
        return reduce(np.logical_or.outer, map(np.isnan, pos))
    return np.asarray(np.isnan(pos).any(axis=0))


def with_stand_ins(pos: Positions, spare: FloatArray) -> Positions:
    """Put each missing point on a known one, or on the first of ``spare`` if none is.

    Solvers then need not know of missing points, whose results are blanked later.
    """
    if isinstance(pos, tuple):
        return tuple(
            with_stand_ins(axis[None], row[None])[0]
            for axis, row in zip(pos, spare, strict=True)
        )
    missing = missing_points(pos)
    if not missing.any():
        return pos
    known = spare if missing.all() else pos[:, ~missing]
    return np.where(missing, known[:, :1], pos)


def all_points(pos: Positions) -> FloatArray:
    """Return positions as (dim, n), with the axes of a grid multiplied out."""
    if not isinstance(pos, tuple):
        return pos
    require_room_for_grid(pos, 3 * len(pos) + 6)
    return gs.generate_grid(pos)


def require_room_for_grid(axes: tuple[FloatArray, ...], numbers_per_node: int) -> None:
    """Refuse a grid that cannot fit in memory."""
    count = np.prod([float(axis.size) for axis in axes])
    require_memory(
        8 * count * numbers_per_node,
        f"A grid of {count:,.0f} nodes",
        'Use fewer nodes; scattered points take mesh_type="unstructured".',
    )


def distinct_columns(points: FloatArray) -> tuple[OffsetArray, OffsetArray]:
    """Return the indices of the distinct columns, and each column's place among them.

    They are sorted as by ``np.lexsort``, which is far faster than ``np.unique``.
    """
    order = np.lexsort(points) if len(points) else np.arange(points.shape[1])
    is_new = np.append(True, np.diff(points[:, order]).any(axis=0))
    places = np.empty_like(order)
    places[order] = np.cumsum(is_new) - 1
    return order[is_new], places
