"""Fit a normalizer, unless the fitted one would round the data away."""

from typing import Any

import numpy as np

from cskern._utils._types import FloatArray
from cskern._utils._warnings import warn
from cskern.models._gstools._support import quietly

# The share of their standard deviation within which values must survive the transform.
_TOLERANCE = 1e-6


def fit_normalizer_to(normalizer: Any, values: FloatArray) -> None:
    """Fit in place. A fit that loses the values gives a warning, and is undone."""
    values = values[~np.isnan(values)]
    if np.ptp(values) == 0:
        warn("The values are constant, so the normalizer is not fitted.")
        return
    before = {name: getattr(normalizer, name) for name in normalizer.default_parameter}
    with np.errstate(all="ignore"):  # the search tries extreme powers
        fitted = normalizer.fit(values)
        if _keeps(normalizer, values) or _fit_usual_power(normalizer, values):
            return
    for parameters in before, normalizer.default_parameter:
        for name, value in parameters.items():
            setattr(normalizer, name, value)
        if _keeps(normalizer, values):
            break
    found = ", ".join(f"{name}={value:.3g}" for name, value in fitted.items())
    warn(
        f"The fitted normalizer ({found}) rounds the data away, so {normalizer!r} is "
        "used instead. That happens to values that vary little beside their mean: "
        "subtract a constant from them (trend=), or use no normalizer."
    )


def _fit_usual_power(normalizer: Any, values: FloatArray) -> bool:
    """Fit within the usual powers, and tell whether there is a maximum among them.

    Beyond them, rounding can make a false one that draws an unbounded search away.
    """
    if list(normalizer.default_parameter) != ["lmbda"]:
        return False
    power = normalizer.fit(values, method="bounded", bounds=(-2, 2), bracket=None)
    return abs(power["lmbda"]) < 1.99 and _keeps(normalizer, values)


def _keeps(normalizer: Any, values: FloatArray) -> bool:
    """Tell whether the values in the normalizer's domain come back from it."""
    lower, upper = normalizer.normalize_range
    inside = values[(values > lower) & (values < upper)]
    with quietly():
        back = normalizer.denormalize(normalizer.normalize(inside))
    return np.allclose(back, inside, rtol=1e-13, atol=_TOLERANCE * values.std())
