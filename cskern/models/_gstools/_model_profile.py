"""Any model's correlation as a ``Profile``, at lags in units of ``len_rescaled``."""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from cskern._utils._types import FloatArray
from cskern.models._gstools._derivatives import derivatives_of
from cskern.models._gstools._known_models import facts_of
from cskern.models._gstools._sampled_kernel import (
    SafeAtOrigin,
    known_roughness,
    sampled_kernel,
)
from cskern.models._gstools._shape_key import ShapeKey
from cskern.radial._kernel import Kernel
from cskern.radial._profile import Profile


def profile_of(model: Any) -> Profile:
    """Return the model's profile, which a change of its variance or length keeps."""
    return _profile(ShapeKey(model))


@lru_cache(16)
def _profile(key: ShapeKey) -> Profile:
    model = key.detach()
    found, facts = derivatives_of(model), facts_of(model)
    length, edge = found.length, found.support / found.length
    roughness = known_roughness(model)
    formula = SafeAtOrigin(lambda h: found.values(h * length), roughness)
    # A correlation that comes from a variogram may end in a constant rounding error.
    far = np.abs(formula(np.array([1e30, 1e60]))) if edge == math.inf else np.zeros(2)
    residue = far[0] if far[0] == far[1] < 1e-13 else 0.0

    def values(h: FloatArray) -> FloatArray:
        out, inside = np.zeros(h.shape), h < edge
        if inside.any():
            out[inside] = formula(h[inside])
        out[np.abs(out) <= residue] = 0.0
        # Far out, a factor that has underflowed can meet one that has overflowed.
        return np.where(np.isfinite(out) | (h < 100), out, 0.0)

    def derivatives(h: FloatArray, order: int) -> FloatArray:
        return found.scaled(h * length)[order]

    def descentes(h: FloatArray, order: int) -> FloatArray:
        if order > 0:
            return found.descente(h * length, order) * length ** (2 * order)
        if order == -1 and facts and facts.montee:
            return facts.montee(h)
        raise ValueError(f"{model.name} has no formula for its montee.")

    kinks = [kink / length for kink in found.kinks if kink < found.support]
    return Profile(values, kinks, edge, roughness, derivatives, 3, descentes)


@lru_cache(16)
def profile_kernel(profile: Profile) -> Kernel:
    """Return the kernel of a profile with compact support."""
    return sampled_kernel(lambda r: profile.values(r * profile.edge), profile.roughness)
