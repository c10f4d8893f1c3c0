"""Match arrays of values to the points that they belong to, or say why they do not.

Points are counted as NumPy flattens an array, so a raster that lies the other way
round would be scrambled. xarray is optional: its arrays are known by their attributes.
"""

import math
from itertools import permutations
from typing import Any, NamedTuple

import numpy as np

from cskern._utils._inputs import as_floats
from cskern._utils._types import FloatArray, OffsetArray
from cskern._utils._warnings import warn

_USUAL_NAMES: dict[bool, list[tuple[str, ...]]] = {
    False: [("x",), ("y",), ("z",)],
    True: [("lat", "latitude"), ("lon", "longitude")],
}


class _GridAxis(NamedTuple):
    """One dimension of the array that the points form.

    ``labels`` are its coordinates, and ``name`` its dimension if it is an xarray's.
    """

    size: int
    labels: Any = None
    name: Any = None
    usual_names: tuple[str, ...] = ()
    is_longitude: bool = False


def match_points(
    data: Any,
    name: str,
    pos: Any,
    mesh_type: str = "unstructured",
    *,
    dim: int,
    latlon: bool = False,
    time_unit: str | None = None,
    lazy: bool = False,
) -> Any:
    """Return ``data`` with its last axes in the order of the points.

    An xarray is transposed and sorted to match, and any other array must match as it
    is. ``pos`` is as the user gave it, and valid. Sizes are for the caller to check.
    With ``lazy`` an xarray stays one, and its values are not read.
    """
    shape = _shape(data)
    if len(shape) < 2 and not _is_xarray(data):
        return data
    if isinstance(data, list | tuple) and (
        len(shape) > 2 or any(map(_is_xarray, data))
    ):
        form: dict[str, Any] = {"dim": dim, "latlon": latlon, "time_unit": time_unit}
        form["lazy"] = lazy
        data = [match_points(part, name, pos, mesh_type, **form) for part in data]
    rows = coordinate_arrays(pos, dim, mesh_type)
    if mesh_type == "structured":
        axes = [_axis_of(row, number, latlon) for number, row in enumerate(rows)]
    else:
        axes = _axes_of_points(rows, shape, latlon, time_unit)
        # The labels of a list of points say nothing about those of another list.
        if len(axes) == 1 and axes[0].name not in getattr(data, "dims", ()):
            axes = [_GridAxis(axes[0].size)]
    if _is_xarray(data):
        data = _by_coordinates(data, name, axes, time_unit)
        data = data if lazy else data.values
    _require_shape(_shape(data), tuple(axis.size for axis in axes), name)
    return data


def coordinate_arrays(pos: Any, dim: int, mesh_type: str = "unstructured") -> list[Any]:
    """Return the array of each coordinate, or each axis, as the user gave it."""
    is_sequence = isinstance(pos, list | tuple)
    if dim == 1:
        return [pos[0] if is_sequence and len(pos) == 1 else pos]
    if is_sequence or _is_xarray(pos) or mesh_type == "structured":
        return list(pos)
    return list(np.asarray(pos))


def shape_of_points(rows: list[Any]) -> tuple[int, ...]:
    """Return the shape of coordinate arrays, some of which may have been flattened."""
    shapes = (tuple(size for size in _shape(row) if size > 1) for row in rows)
    return max(shapes, key=len) or (1,)


def match_coordinates(rows: list[Any], name: str) -> list[Any]:
    """Return coordinate arrays with their points in one order."""
    lead = next((row for row in rows if _is_xarray(row)), None)
    if lead is not None:
        axes, dims = _named_axes(lead), set(lead.dims)
        rows = [
            _by_coordinates(row, name, axes, None).values
            if _is_xarray(row) and set(row.dims) == dims
            else row
            for row in rows
        ]
    shape = shape_of_points(rows)
    for row in rows:
        _require_shape(_shape(row), shape, f"A coordinate in {name}")
    return rows


def _is_xarray(data: Any) -> bool:
    return all(hasattr(data, name) for name in ("dims", "coords", "isel", "shape"))


def _shape(data: Any) -> tuple[int, ...]:
    """Return the shape of an array, or of nested lists without converting them."""
    if isinstance(data, list | tuple) and data:
        return (len(data), *_shape(data[0]))
    return np.shape(data)


def _strides(shape: tuple[int, ...]) -> set[int]:
    return {math.prod(shape[start:]) for start in range(len(shape) + 1)}


def _require_shape(shape: tuple[int, ...], wanted: tuple[int, ...], name: str) -> None:
    """Refuse a shape that is not ``wanted`` with axes merged, split or put in front."""
    count = math.prod(wanted)
    found, needed = (
        {step for step in _strides(shape) if step <= count},
        _strides(wanted),
    )
    if count in found and not (found <= needed or needed <= found):
        raise ValueError(
            f"{name} has shape {shape}, but the points form an array of shape "
            f"{wanted}. Transpose it to match, with .T or numpy.transpose: a raster "
            "whose rows run along x is (ny, nx), and a grid on the axes (x, y) is "
            "(nx, ny)."
        )


def _labels(array: Any, dimension: Any) -> Any:
    return array.coords[dimension].values if dimension in array.coords else None


def _named_axes(array: Any) -> list[_GridAxis]:
    return [
        _GridAxis(size, _labels(array, name), name)
        for name, size in zip(array.dims, array.shape, strict=True)
    ]


def _axis_of(values: Any, number: int, latlon: bool) -> _GridAxis:
    """Describe the axis along which the coordinate ``number`` takes these values."""
    names = _USUAL_NAMES[bool(latlon)]
    usual = names[number] if number < len(names) else ()
    name, labels = None, np.ravel(values)
    if _is_xarray(values) and values.ndim == 1:
        # Its own labels still match after the values were moved or scaled.
        name = values.dims[0]
        labels = _labels(values, name) if name in values.coords else labels
    return _GridAxis(labels.size, labels, name, usual, latlon and number == 1)


def _axes_of_points(
    rows: list[Any], data_shape: tuple[int, ...], latlon: bool, time_unit: str | None
) -> list[_GridAxis]:
    """Describe the array that scattered points form, even if they were flattened."""
    shape = shape_of_points(rows)
    candidates = [shape]
    if len(shape) == 1:
        # Reversed twice, so that the data's own last axes are tried first.
        sizes = [size for size in data_shape[::-1] if size > 1]
        candidates = [
            order[::-1]
            for length in range(2, len(sizes) + 1)
            for order in permutations(sizes, length)
            if math.prod(order) == shape[0]
        ]
    for candidate in candidates:
        arrays = [as_floats(row, "pos", time_unit).reshape(candidate) for row in rows]
        if (axes := _grid_axes(arrays, latlon)) is not None:
            break
    else:
        axes = [_GridAxis(size) for size in shape]
    for row in rows:
        if _is_xarray(row) and row.shape == tuple(axis.size for axis in axes):
            return _named_axes(row)
    return axes


def _grid_axes(arrays: list[FloatArray], latlon: bool) -> list[_GridAxis] | None:
    """Return the axes of coordinate arrays, if each varies along one of them alone."""
    along: list[list[_GridAxis]] = [[] for _ in arrays[0].shape]
    for number, array in enumerate(arrays):
        # A target's coordinates may be NaN, which is no sign of variation.
        varying = [
            k for k in range(array.ndim) if (abs(np.diff(array, axis=k)) > 0).any()
        ]
        if len(varying) > 1:
            return None
        for k in varying:
            others = tuple(other for other in range(array.ndim) if other != k)
            values = np.fmax.reduce(array, others)
            along[k].append(_axis_of(values, number, latlon))
    # Along stations, several coordinates vary, and none of them is the axis' own.
    return [
        found[0] if len(found) == 1 else _GridAxis(size)
        for found, size in zip(along, arrays[0].shape, strict=True)
    ]


def _by_coordinates(
    array: Any, name: str, axes: list[_GridAxis], time_unit: str | None
) -> Any:
    """Return an xarray, transposed and sorted to lie along the axes."""
    axes = [axis for axis in axes if axis.size > 1]
    if array.ndim < len(axes):
        array = array.unstack()
    dims = [dim for dim in array.dims if array.sizes[dim] > 1]
    places = {
        (k, dim): _find(axis, _labels(array, dim), time_unit)
        for k, axis in enumerate(axes)
        for dim in dims
        if array.sizes[dim] == axis.size
    }
    as_it_lies = tuple(dims[len(dims) - len(axes) :])

    def evidence(order: tuple[Any, ...]) -> tuple[int, int]:
        return (
            sum(axis.name == dim for axis, dim in zip(axes, order, strict=True)),
            sum(places[pair] is not None for pair in enumerate(order)),
        )

    def merit(order: tuple[Any, ...]) -> tuple[Any, ...]:
        pairs = zip(axes, order, strict=True)
        usual = sum(str(dim).lower() in axis.usual_names for axis, dim in pairs)
        return *evidence(order), usual, order == as_it_lies

    orders = [
        order
        for order in permutations(dims, len(axes))
        if all(pair in places for pair in enumerate(order))
    ]
    if not orders or not any(merit(best := max(orders, key=merit))):
        return array
    could_stay = as_it_lies in orders and evidence(as_it_lies) == evidence(best)
    if could_stay and best != as_it_lies:
        warn(
            f"The coordinates of {name} do not tell its dimensions apart, so by their "
            f"names it is read as {best}. Transpose it so, or give xarrays as the "
            "positions too."
        )
    for k, dim in enumerate(best):
        if places[k, dim] is not None:
            array = array.isel({dim: places[k, dim]})
        elif _lies_elsewhere(axes[k], _labels(array, dim)):
            raise ValueError(
                f"The coordinates of {name} along {dim!r} are not those of the "
                "positions. Select or interpolate it there, with .sel or .interp; or "
                "pass its .values, which are taken in order."
            )
    return array.transpose(..., *best)


def _as_numbers(labels: Any, time_unit: str | None) -> FloatArray | None:
    try:
        return as_floats(labels, "The coordinates", time_unit or "s")
    except TypeError:
        return None


def _find(axis: _GridAxis, labels: Any, time_unit: str | None) -> OffsetArray | None:
    """Return where the axis' coordinates stand among the labels, if they all do."""
    if labels is None or axis.labels is None:
        return None
    if labels.dtype == axis.labels.dtype and np.array_equal(labels, axis.labels):
        return np.arange(axis.size)
    wanted, found = _as_numbers(axis.labels, time_unit), _as_numbers(labels, time_unit)
    if wanted is None or found is None:  # such as the names of stations
        wanted, found = (np.array(list(map(str, x))) for x in (axis.labels, labels))
    elif axis.is_longitude:
        # The cut lies half a step before the first node, where rounding cannot matter.
        cut = np.fmin.reduce(wanted) - _least_step(wanted) / 2
        wanted, found = np.mod(wanted - cut, 360), np.mod(found - cut, 360)
    ours, theirs = np.argsort(wanted, kind="stable"), np.argsort(found, kind="stable")
    wanted, found = wanted[ours], found[theirs]
    if wanted.dtype.kind == "U":
        is_same = np.array_equal(wanted, found)
    else:
        # A tenth of a step admits coordinates that were stored as float32.
        slack = _least_step(wanted) / 10
        is_same = np.allclose(wanted, found, rtol=0, atol=slack, equal_nan=True)
    return theirs[np.argsort(ours)] if is_same else None


def _least_step(coordinates: FloatArray) -> float:
    """Return the least gap between distinct coordinates, or 0. Some may be NaN."""
    steps = np.diff(np.unique(coordinates[~np.isnan(coordinates)]))
    return float(steps.min()) if steps.size else 0.0


def _lies_elsewhere(axis: _GridAxis, labels: Any) -> bool:
    """Tell if labels that differ from the axis' are other places, not other units."""
    if labels is None or axis.labels is None:
        return False
    if (labels.dtype.kind in "iuf") != (axis.labels.dtype.kind in "iuf"):
        return False
    wanted, found = _as_numbers(axis.labels, None), _as_numbers(labels, None)
    if wanted is None or found is None:
        return wanted is None and found is None
    if np.array_equal(found, np.arange(axis.size)):  # a mere count
        return False
    return bool(np.ptp(wanted) / 2 < np.ptp(found) < 2 * np.ptp(wanted))
