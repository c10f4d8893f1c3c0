"""A normalizer as part of a likelihood: normal values, and the Jacobian to them."""

import copy
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from gstools.normalizer import BoxCoxShift, Manly, Normalizer

from cskern._utils._types import FloatArray
from cskern.models._fit._axis import Axis, Kind
from cskern.models._fit._selection import InvalidParameters

# Normal values must keep this share of their standard deviation, unless the measured
# ones have few more digits themselves.
_TOLERANCE = 1e-6
# Beyond this spread, the squares of variances come near to overflow.
_WIDEST = 1e50
_EPSILON = float(np.finfo(float).eps)


def as_normalizer(normalizer: Any) -> Normalizer | None:
    """Read the argument ``normalizer`` as GSTools does; None for the identity."""
    if isinstance(normalizer, type) and issubclass(normalizer, Normalizer):
        normalizer = normalizer()
    if normalizer is not None and not isinstance(normalizer, Normalizer):
        raise TypeError(
            "normalizer must be a class or an instance from cskern.normalizer, such as "
            f"LogNormal or BoxCox(lmbda=0.5), not {normalizer!r}."
        )
    return None if type(normalizer) is Normalizer else normalizer


def with_parameters(normalizer: Normalizer, values: Mapping[str, float]) -> Normalizer:
    """Return a copy of a normalizer, with other values for some parameters."""
    changed = copy.copy(normalizer)
    for name, value in values.items():
        setattr(changed, name, value)
    return changed


def normalizer_axes(normalizer: Normalizer, measured: FloatArray) -> list[Axis]:
    """Return the parameters that can be fitted, at the normalizer's values."""
    axes = []
    for name in normalizer.default_parameter:
        # The likelihood grows without end as the shift nears minus the least value.
        if isinstance(normalizer, BoxCoxShift) and name == "shift":
            continue
        start = float(getattr(normalizer, name))
        unit = 1.0 if name == "lmbda" else abs(start) or 1.0
        if isinstance(normalizer, Manly):  # its parameter multiplies the values
            unit = 1 / (float(measured.std()) or 1.0)
        axes.append(Axis(name, Kind.SHAPE, start, -math.inf, math.inf, unit))
    return axes


def _require_within_range(normalizer: Normalizer, measured: FloatArray) -> None:
    lower, upper = (end + 0.0 for end in normalizer.normalize_range)
    outside = measured[(measured <= lower) | (measured >= upper)]
    if outside.size:
        raise InvalidParameters(
            f"{outside.size:,} of the {measured.size:,} values (the first is "
            f"{outside[0]:g}) are outside the range of {normalizer.name}, which takes "
            f"only values above {lower:g} and below {upper:g}. For zeros or negative "
            "values use BoxCoxShift(shift=...) or YeoJohnson; mark missing ones as NaN."
        )


def _normal_values(normalizer: Normalizer, measured: FloatArray) -> FloatArray:
    # GSTools takes a tiny parameter for zero in Manly's values, but not in their slope.
    if not (isinstance(normalizer, Manly) and 0 < abs(normalizer.lmbda) <= 1e-8):
        return np.asarray(normalizer.normalize(measured), float)
    exponents = normalizer.lmbda * measured
    if np.abs(exponents).max() > 0.01:
        raise InvalidParameters(
            f"{normalizer!r} counts as no transform in GSTools, since its parameter is "
            "below 1e-8. Give the values in a larger unit."
        )
    return np.asarray(np.expm1(exponents) / normalizer.lmbda, float)


class Normalized(NamedTuple):
    """Normal values, and the mean logarithm of the normalizer's slope at the data."""

    values: FloatArray
    log_slope: float


def normalize(normalizer: Normalizer, measured: FloatArray) -> Normalized:
    """Apply a normalizer, or raise `InvalidParameters` if that loses the values."""
    _require_within_range(normalizer, measured)
    with np.errstate(all="ignore"):
        values = _normal_values(normalizer, measured)
        log_slope = float(np.log(np.abs(normalizer.derivative(measured))).mean())
        spread, given = values.std(), measured.std()
    if not (spread < _WIDEST and math.isfinite(log_slope)):
        raise InvalidParameters(
            f"{normalizer!r} overflows, or has no slope, for some of the values from "
            f"{measured.min():g} to {measured.max():g}. Change their unit, or its "
            "parameters."
        )
    allowed = max(_TOLERANCE * given, 1e3 * _EPSILON * np.abs(measured).max())
    if np.ptp(measured) and _EPSILON * np.abs(values).max() > spread * allowed / given:
        raise InvalidParameters(
            f"{normalizer!r} rounds the data away. That happens to values that vary "
            "little beside their mean, or that are far from 1: subtract a constant "
            "from them, change their unit, or use no normalizer."
        )
    return Normalized(values, log_slope)
