"""Read a gridded xarray as targets, and remember how its coordinates are labelled."""

from typing import Any

import numpy as np

# The coordinates of a raster, in xarray's form (dims, values, attributes) by name. The
# axes come first, in the model's order; the rest are scalars, such as a map projection.
GridLabels = dict[str, tuple[tuple[str, ...], Any, dict[str, Any]]]

_NORTH, _EAST = (
    ("y", "northing", "lat", "latitude"),
    ("x", "easting", "lon", "longitude"),
)
_NAMES = {
    "x": _EAST,
    "y": _NORTH,
    "z": ("z", "depth", "height", "elevation", "altitude", "level"),
    "lat": _NORTH[::-1],
    "lon": _EAST[::-1],
    "time": ("time", "t", "date", "valid_time"),
}
# The values of the attribute "axis" in the CF conventions.
_CF_AXES = {"x": "X", "y": "Y", "z": "Z", "lat": "Y", "lon": "X", "time": "T"}


def coordinate_names(model: Any) -> list[str]:
    """Return the name of each coordinate that a model takes."""
    names = ["lat", "lon"] if model.latlon else []
    count = model.field_dim - len(names) - model.temporal
    usual = ["z"] if model.latlon else ["x", "y", "z"]
    names += usual[:count] if count <= len(usual) else [f"x{k}" for k in range(count)]
    return names + ["time"] * model.temporal


def raster_axes(pos: Any, model: Any) -> list[Any] | None:
    """Return the coordinates of a gridded xarray in the model's order, else None.

    An xarray whose values can be the positions themselves is no raster, unless its
    first dimension is one of the axes.
    """
    if not all(hasattr(pos, name) for name in ("dims", "coords", "sizes")):
        return None
    wanted, dims = coordinate_names(model), list(pos.dims)
    found = [_coordinate(pos, name) for name in wanted]
    along = [dim for axis in found if axis is not None for dim in axis.dims]
    if hasattr(pos, "shape"):
        is_list = pos.shape[:1] == (len(wanted),) and dims[0] not in (*along, "band")
        if is_list or len(wanted) == 1 or pos.ndim == 0:
            return None
        if pos.ndim == 2 and pos.shape[1] == len(wanted) and dims[1] not in along:
            return None  # a table (n, dim), which has an error of its own
    for name, axis in zip(wanted, found, strict=True):
        if axis is None:
            raise ValueError(
                f"The xarray in pos has no coordinate for {name}: the model takes "
                f"{', '.join(wanted)}, and it has {list(pos.coords)}. Rename or assign "
                "one, or pass a list of the coordinate arrays."
            )
    if len(set(along)) < len(along) or any(axis.ndim > 1 for axis in found):
        raise ValueError(
            "The coordinates of the xarray in pos are not the axes of a grid. Pass "
            f"them as points: [{', '.join(f'array.{axis.name}' for axis in found)}]."
        )
    extra = [d for d in dims if d not in (*along, "band") and pos.sizes[d] > 1]
    if extra and hasattr(pos, "shape"):
        raise ValueError(
            f"The xarray in pos has the dimension {extra[0]!r}, but the model takes "
            f"only {', '.join(wanted)}. Select one layer, with .isel or .sel."
        )
    return found


def grid_labels(pos: Any, model: Any) -> GridLabels | None:
    """Return the labels of a gridded xarray, as plain arrays that pickle without it."""
    if (axes := raster_axes(pos, model)) is None:
        return None
    labels: GridLabels = {
        axis.name: (
            axis.dims or (axis.name,),
            np.array(axis, ndmin=1),
            dict(axis.attrs),
        )
        for axis in axes
    }
    for name, scalar in pos.coords.items():
        if not scalar.ndim and {"crs_wkt", "grid_mapping_name"} & set(scalar.attrs):
            labels[name] = (), np.array(scalar), dict(scalar.attrs)
    return labels


def _coordinate(array: Any, role: str) -> Any:
    """Return the coordinate that plays a role, or None."""
    by_name = {str(name).lower(): array.coords[name] for name in array.coords}
    named = [by_name[name] for name in _NAMES.get(role, (role,)) if name in by_name]
    marked = [
        c for c in by_name.values() if c.attrs.get("axis") == _CF_AXES.get(role, 0)
    ]
    dated = [c for c in by_name.values() if role == "time" and c.dtype.kind == "M"]
    return next(iter(named + marked + dated), None)
