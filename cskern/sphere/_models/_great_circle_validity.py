"""When a Euclidean model is valid along great circles (Gneiting 2013)."""

import math
from typing import Any

import gstools as gs
import numpy as np

from cskern.models._base._validity import Validity, reaches, validity_of, weakest
from cskern.models._gstools._support import summands, support_of
from cskern.sphere._models._correlations import SpaceKernel
from cskern.sphere._models._profile import Profile
from cskern.sphere._spectral._gegenbauer import expansion

# The largest value of a parameter for which these are completely monotone.
_MONOTONE_UP_TO = {
    gs.Stable: ("alpha", 1.0),
    gs.TPLStable: ("alpha", 1.0),
    gs.Matern: ("nu", 0.5),
}
_MONOTONE = (gs.Exponential, gs.TPLExponential)
# These start flat and still fall at the antipode, so their spectra alternate in sign.
_SMOOTH = (gs.Gaussian, gs.Rational, gs.JBessel)
_NO_PROOF = (gs.Integral, gs.TPLGaussian)
_CHORDAL = "with latlon=True, and outside GreatCircle, it is valid along chords"
_SAMPLES = np.array([0.03, 0.2, 0.45, 0.7, 0.9])


def euclidean_dim_for(sphere_dim: int) -> int:
    """Return the dimension in which a compact model must be valid."""
    return sphere_dim + 1 - sphere_dim % 2


def great_circle_validity(model: Any, sphere_dim: int, radius: float) -> Validity:
    """Return what is proven about the model as a function of arc length."""
    return weakest(
        *(_term_validity(term, sphere_dim, radius) for term in summands(model))
    )


def longest_len_scale(model: Any, sphere_dim: int, radius: float) -> float:
    """Return the ``len_scale`` at which the support reaches its limit, if any."""
    limited = [
        support
        for term in summands(model)
        if (support := support_of(term)) < math.inf
        and not _has_any_range(term, sphere_dim)
    ]
    return math.pi * radius * model.len_scale / max(limited) if limited else math.inf


def _term_validity(model: Any, sphere_dim: int, radius: float) -> Validity:
    support = support_of(model)
    if support == math.inf:
        return _unbounded_validity(model, sphere_dim, radius)
    dim = euclidean_dim_for(sphere_dim)
    status, reason = validity_of(model, dim)
    if status == "invalid":
        return Validity(
            status, f"{model.name} must be valid in R^{dim}, where {reason}"
        )
    if not reaches(math.pi * radius, support) and not _has_any_range(model, sphere_dim):
        longest = math.pi * radius * model.len_scale / support
        return Validity(
            "invalid",
            f"the support of {model.name} must be <= pi * geo_scale = "
            f"{math.pi * radius:.15g}, but is {support:.15g}; the nearest valid value "
            f"is len_scale={longest:.15g} (for kilometres, give geo_scale=gs.KM_SCALE)",
        )
    return Validity(status, f"in R^{dim}, {reason}")


def _has_any_range(model: Any, sphere_dim: int) -> bool:
    """Tell if this is the spherical model or Askey's, under any of their names."""
    if sphere_dim > 3:
        return False
    values = model.correlation(_SAMPLES * support_of(model))
    if not np.all(values > 0):  # a power beyond about 300 underflows
        values = values[values != 0]
    r = _SAMPLES[: values.size]
    if not values.size or np.any(values < 0):
        return False
    powers = np.log(values) / np.log1p(-r)
    return np.allclose(values, (1 - r) ** 2 * (1 + r / 2), 1e-11, 0) or (
        values.size > 1 and np.allclose(powers, powers[0], 1e-11, 0)
    )


def _unbounded_validity(model: Any, sphere_dim: int, radius: float) -> Validity:
    kind = type(model)
    name, most = _MONOTONE_UP_TO.get(kind, ("", math.inf))
    if kind in _MONOTONE or (name and getattr(model, name) <= most):
        return Validity("valid", f"{model.name} is completely monotone")
    if name:
        return Validity(
            "invalid",
            f"along great circles {model.name} needs {name} <= {most:g}, but {name} is "
            f"{getattr(model, name):.15g}; the nearest valid value is {name}={most:g}; "
            + _CHORDAL,
        )
    if kind in _SMOOTH + _NO_PROOF:
        return Validity(
            "invalid",
            "along great circles a model must be compactly supported or completely "
            f"monotone, which {model.name} is not; {_CHORDAL}",
        )
    kernel = SpaceKernel(Profile(model), radius, chordal=False)
    spectrum = expansion(kernel, math.inf, sphere_dim, np.arange(128), np.zeros(1))
    if spectrum.min() < -1e-11:
        return Validity(
            "invalid",
            f"the Schoenberg coefficient of degree {spectrum.argmin()} is "
            f"{spectrum.min():.3g}, below 0; {_CHORDAL}",
        )
    return Validity(
        "unproven",
        f"{model.name} is not known to be compact or completely monotone",
    )
