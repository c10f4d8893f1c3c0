"""Describe fields as xarray does. Only `to_dataset` needs xarray itself."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from cskern._utils._grid_labels import GridLabels, coordinate_names
from cskern._utils._optional import import_optional
from cskern._utils._positions import Positions
from cskern._utils._types import FloatArray

_CF_ATTRIBUTES = {
    "x": {"axis": "X"},
    "y": {"axis": "Y"},
    "lat": {"standard_name": "latitude", "units": "degrees_north"},
    "lon": {"standard_name": "longitude", "units": "degrees_east"},
}
# Nanoseconds, xarray's usual unit, reach about so many microseconds from 1970.
_LAST_MICROSECOND = 9.2e15


def coordinates(model: Any, pos: Positions) -> GridLabels:
    """Return the coordinates of a grid's axes, or of points along "point"."""
    unit, labels = getattr(model, "time_unit", None), GridLabels()
    for name, values in zip(coordinate_names(model), pos, strict=True):
        values = as_dates(values, unit) if unit and name == "time" else values.copy()
        dimension = name if isinstance(pos, tuple) else "point"
        labels[name] = (dimension,), values, dict(_CF_ATTRIBUTES.get(name, {}))
    return labels


def as_dates(times: FloatArray, unit: str) -> Any:
    """Return the dates, to a microsecond, of times that are counted from 1970."""
    step = np.timedelta64(1, unit) / np.timedelta64(1, "us")  # type: ignore[call-overload]
    whole = np.floor(times)
    microseconds = np.round(whole * step + np.round((times - whole) * step))
    dates = microseconds.astype("datetime64[us]")
    is_far = (np.abs(microseconds) > _LAST_MICROSECOND).any()
    return dates if is_far else dates.astype("datetime64[ns]")


def dimensions(labels: GridLabels) -> list[str]:
    """Return the dimensions of a field's array, which has them in the model's order."""
    return list(dict.fromkeys(d for dims, _, _ in labels.values() for d in dims))


def map_order(model: Any, dims: list[str]) -> list[str]:
    """Return a field's dimensions as maps have them: time, height, north, east."""
    return [*dims[:1:-1], *dims[:2]] if model.latlon else dims[::-1]


def field_attributes(labels: GridLabels) -> dict[str, Any]:
    """Return the attributes that tie a field to its map projection, if it has one."""
    scalars = [name for name, (dims, _, _) in labels.items() if not dims]
    return {"grid_mapping": scalars[0]} if scalars else {}


def model_attributes(model: Any) -> dict[str, Any]:
    """Return a model's description, in the types that a NetCDF file can hold."""
    attributes = {"model": repr(model), "model_name": model.name}
    for name in "dim", "latlon", "temporal":
        attributes[f"model_{name}"] = int(getattr(model, name))
    for name in dict.fromkeys(["var", "len_scale", *model.arg, "rescale", "geo_scale"]):
        if (values := np.array(getattr(model, name), dtype=float)).size:
            attributes[f"model_{name}"] = values if values.size > 1 else values.item()
    if unit := getattr(model, "time_unit", None):
        attributes["model_time_unit"] = unit
    return attributes


def to_dataset(
    model: Any,
    labels: GridLabels,
    fields: Mapping[str, Any],
    attributes: Mapping[str, Any],
) -> Any:
    """Return fields, shaped as GSTools has them, as an ``xarray.Dataset``."""
    xarray = import_optional("xarray", "xarray", "to_xarray()")
    dims, variables = dimensions(labels), {}
    for name, field in fields.items():
        if name in labels or name in dims:
            raise ValueError(f"The field {name!r} has the name of a coordinate.")
        components = ["component"] * (field.ndim - len(dims))
        variable = xarray.Variable(
            [*components, *dims], field, field_attributes(labels)
        )
        variables[name] = variable.transpose(*components, *map_order(model, dims))
    return xarray.Dataset(variables, labels, {**attributes, **model_attributes(model)})
