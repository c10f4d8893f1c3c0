"""The model whose correlation is the TCF of storms of a given shape."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import gstools as gs
import numpy as np
from scipy import special

from cskern._numerics._special import ball_volume
from cskern._utils._inputs import as_floats
from cskern._utils._types import ArrayFunction, FloatArray
from cskern.extremes._tcf._storm_profile import StormProfile
from cskern.models._base._model import CheckedModel
from cskern.models._base._parameter import Shape
from cskern.models._base._validity import Validity
from cskern.models._gstools._closed_forms import hat
from cskern.models._gstools._known_models import facts_of
from cskern.models._gstools._model_profile import profile_of
from cskern.models._gstools._special_cases import hat_order
from cskern.models._gstools._support import summands, support_of


class StormOverlap(CheckedModel):
    """The model of a process that ``MovingMaxima.from_shape`` has made.

    Parameters
    ----------
    shape : callable or "gaussian"
        The storm's height at radii in units of ``len_scale``, up to a factor.
    **kwargs
        Arguments of ``gstools.CovModel``.
    """

    def __init__(self, shape: Callable[[Any], Any] | str, **kwargs: Any) -> None:
        self._storm = _GivenShape(shape)
        super().__init__(**kwargs)

    def _validate(self, before: Any) -> None:
        super()._validate(before)
        # The profile is for the length 1, so it outlasts the trials of a fit.
        kept = before["_cache"].get("profile") if before else None
        if kept and kept.dim == self.dim:
            self._cache["profile"] = kept
        self._profile  # noqa: B018 (making it is the check)

    @property
    def _profile(self) -> StormProfile:
        return self._cached("profile", partial(StormProfile, self._storm.log, self.dim))

    def _validity_in(self, shape: Shape, dim: int) -> Validity:
        if dim <= self.dim:
            return Validity("valid", "every TCF is positive definite")
        return Validity("unproven", f"its storms have the dimension {self.dim}")

    def _description(self) -> dict[str, Any]:
        return {"shape": self._storm}

    @property
    def support(self) -> float:
        """:class:`float`: The diameter of a storm, or infinity."""
        if self._storm.is_gaussian:
            return math.inf
        return self._profile.support * float(self.len_rescaled)

    def calc_integral_scale(self) -> float:
        """Return the integral of the correlation, or infinity if it has none."""
        return profile_of(self).integral_scale() * self.len_rescaled

    def cor(self, h: Any) -> FloatArray:
        """Return the TCF at lags in units of ``len_rescaled``."""
        lags = np.abs(as_floats(h, "The lags"))
        if self._storm.is_gaussian:
            return special.erfc(lags / math.sqrt(8))
        values, apart = np.where(np.isnan(lags), np.nan, 1.0), lags > 1e-150
        values[apart] = self._profile.tcf(lags[apart])
        return values[()]


class _GivenShape:
    """A user's function, compared by its values, since its copies may not be equal."""

    def __init__(self, shape: Any) -> None:
        self.shape, self.is_gaussian = shape, isinstance(shape, str)
        if not (shape == "gaussian" if self.is_gaussian else callable(shape)):
            error = ValueError if self.is_gaussian else TypeError
            raise error(
                f'shape must be a function of the radius or "gaussian", not {shape!r}.'
            )

    def log(self, u: FloatArray) -> FloatArray:
        """Return the logarithm of the heights; NaN where they are negative."""
        with np.errstate(all="ignore"):
            if self.is_gaussian:
                return -u * u / 2
            try:
                heights = self.shape(u.copy())
            except (TypeError, ValueError) as error:
                raise TypeError(
                    "shape must take an array of any positive radii, as NumPy's "
                    f"functions do; np.vectorize may help. It raised: {error}"
                ) from error
            heights = as_floats(heights, "The values of shape")
            if heights.shape != u.shape:
                raise ValueError("shape must return one height for each radius.")
            # An expanded polynomial can end in a negative rounding error.
            return np.log(np.where((heights < 0) & (heights > -1e-14), 0.0, heights))

    def __eq__(self, other: object) -> bool:
        radii = np.geomspace(1e-9, 1e9, 4001)
        return isinstance(other, _GivenShape) and np.array_equal(
            self.log(radii), other.log(radii), equal_nan=True
        )

    def __repr__(self) -> str:
        return repr(self.shape)


def given_profile(model: gs.CovModel) -> StormProfile | None:
    """Return the storm, if every term of the model has a given shape or is one ball."""
    parts, dim = [part for part in summands(model) if part.var > 0], model.dim
    shapes = [_term_shape(part, dim) for part in parts]
    if not parts or not all(shapes):
        return None

    def log_shape(u: FloatArray) -> FloatArray:
        return np.logaddexp.reduce([shape(u) for shape in shapes if shape], axis=0)

    return StormProfile(log_shape, dim)


def _term_shape(part: gs.CovModel, dim: int) -> ArrayFunction | None:
    """Return the logarithm of a shape that integrates to the term's variance."""
    if isinstance(part, StormOverlap):
        length, profile = part.len_rescaled, part._profile
        factor = math.log(part.var) - dim * math.log(length)
        return lambda u: profile.log_height(u / length) + factor
    if radius := ball_diameter(part) / 2:
        height = math.log(part.var / ball_volume(dim)) - dim * math.log(radius)
        return lambda u: np.where(u < radius, height, -math.inf)
    return None


def ball_diameter(model: gs.CovModel) -> float:
    """Return D if a model is the overlap of two balls of that diameter, or else 0."""
    support, dim = support_of(model), model.dim
    if dim <= 3 or facts_of(model) or not 0 < support < math.inf:
        return support if hat_order(model) == dim else 0.0
    # The overlap ends so flatly that a search finds only a round support exactly.
    lags = support * np.linspace(0.2 / math.sqrt(dim), 1, 50)
    values = model.correlation(lags)
    share = math.sqrt(special.betaincinv(0.5, (dim + 1) / 2, 1 - values[0]))
    diameter = float(f"{lags[0] / share:.13g}") if share > 0 else support
    return diameter if np.abs(values - hat(lags / diameter, dim)).max() < 1e-12 else 0.0
