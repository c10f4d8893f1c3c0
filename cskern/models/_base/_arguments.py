"""The arguments that every model shares with GSTools."""

import inspect
from typing import Any

import gstools as gs

from cskern._utils._inputs import as_count, as_finite, as_number

ARGUMENTS = tuple(inspect.signature(gs.CovModel.__init__).parameters)[1:-1]
_NUMBERS = ("var", "nugget", "rescale", "geo_scale")
_ARRAYS = ("len_scale", "anis", "angles", "integral_scale")
_LARGEST_DIM = 100


def by_keyword(args: tuple[Any, ...], kwargs: dict[str, Any]) -> dict[str, Any]:
    """Return GSTools' six positional arguments and the keywords, all by name."""
    named = dict(zip(ARGUMENTS[:6], args, strict=False))
    if len(named) < len(args) or set(named) & set(kwargs):
        raise TypeError(
            f"The positional arguments are {', '.join(ARGUMENTS[:6])}, as in GSTools. "
            "Give each only once, and shape parameters by keyword."
        )
    return named | kwargs


def clean(name: str, value: Any) -> Any:
    """Refuse the NaN and other values of GSTools' arguments that it lets through."""
    if value is None and name in ("rescale", "integral_scale", "spatial_dim"):
        return None
    if name in ("dim", "spatial_dim"):
        if as_count(value, name, 1) > _LARGEST_DIM:
            raise ValueError(f"{name} is limited to {_LARGEST_DIM}, but is {value}.")
        return int(value)
    if name in _ARRAYS:
        value = as_finite(value, name).copy()
        if name.endswith("_scale") and not (value.size and (value > 0).all()):
            raise ValueError(f"{name} must be positive, not {value}.")
        return value
    if name in _NUMBERS:
        value = as_number(value, name)
        if value == 0 and name in ("rescale", "geo_scale"):
            raise ValueError(f"{name} must not be 0.")
    return value
