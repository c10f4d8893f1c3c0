"""An empirical variogram as a fit sees it, and the weights of its bins."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import gstools as gs
import numpy as np
from gstools.tools.geometric import great_circle_to_chordal

from cskern._utils._inputs import as_floats
from cskern._utils._types import BoolArray, FloatArray
from cskern.models._base._parameter import Unit
from cskern.models._fit._range_warnings import unit_mismatch


@dataclass(frozen=True)
class Bins:
    """The bins that have a value, as flat arrays."""

    # Which of the caller's bins these are.
    known: BoolArray
    values: FloatArray
    # Their distances, and on a sphere their lags too, in the model's units.
    lags: Mapping[Unit, FloatArray]
    # Their straight-line distances, which a function of ``weights`` is given.
    chords: FloatArray
    # Returns a model's variogram in the bins.
    curve: Callable[[Any], FloatArray]
    # For directional variograms, the main axis of each bin.
    directions: Any = None
    # Their numbers of pairs. Without weights, these give Cressie's (1985).
    counts: Any = None
    # A warning, if their unit seems not to be the model's.
    mismatch: str | None = None

    def weights(self, weights: Any, sigma: Any) -> FloatArray | None:
        """Return the factors for the residuals that the caller asks for, if any."""
        if weights is None and sigma is None:
            return None
        if isinstance(weights, str):
            if weights != "inv":
                raise ValueError(
                    f'weights must be "inv", a function or an array: {weights!r}'
                )
            return 1 / (1 + self.chords)
        given = sigma if weights is None else weights
        given = as_floats(given(self.chords) if callable(given) else given, "weights")
        if not (callable(weights) and given.shape == self.values.shape):
            given = self._in_known_bins(given)
        if not np.all(given >= 0):
            raise ValueError("weights must not be negative or NaN.")
        with np.errstate(divide="ignore"):
            given = 1 / given if weights is None else given
        if not 0 < given.max() < np.inf:
            raise ValueError(
                "weights must be finite, and at least one must be positive."
            )
        return given

    def _in_known_bins(self, given: FloatArray) -> FloatArray:
        shape = self.known.shape
        if given.size == self.known.size:
            return given.reshape(shape)[self.known]
        try:
            given = given if self.directions is None else given.ravel()
            return np.broadcast_to(given, shape)[self.known]
        except ValueError:
            raise ValueError(
                f"There are {given.size} weights for {self.known.size} bins."
            ) from None


def euclidean_bins(model: gs.CovModel, x_data: Any, y_data: Any) -> Bins:
    """Read one variogram, or one for each main axis, as GSTools does."""
    lags = as_floats(x_data, "x_data").ravel()
    values: FloatArray = as_floats(y_data, "y_data").ravel()
    if not lags.size or values.size not in (lags.size, lags.size * model.dim):
        raise ValueError(
            f"x_data has {lags.size} lags, but y_data has {values.size} values. Give "
            f"one variogram, or one for each of the {model.dim} main axes."
        )
    is_directional = values.size > lags.size
    if is_directional and model.latlon:
        raise ValueError("A model with latlon=True takes no directional variograms.")
    values = values.reshape(-1, lags.size)
    known = np.isfinite(values + lags)
    # `vario_estimate` gives 0 for a bin without pairs. Constant data give 0 in all.
    if np.any(values[known & (lags > 0)]):
        known &= (values != 0) | (lags == 0)
    directions, columns = np.nonzero(known)
    given, lags = lags, lags[columns]
    if np.any(lags < 0) or not np.any(lags > 0):
        raise ValueError(
            "x_data must hold lags >= 0, and one above 0 that has a value."
        )
    if model.latlon:
        lags = great_circle_to_chordal(lags, model.geo_scale)

    def curve(trial: gs.CovModel) -> FloatArray:
        return trial_variogram(trial, lags / np.append(1.0, trial.anis)[directions])

    axes = directions if is_directional else None
    bins = Bins(known, values[known], {Unit.DISTANCE: lags}, lags, curve, axes)
    return replace(bins, mismatch=unit_mismatch(model, x_data, given))


def trial_variogram(model: Any, lags: FloatArray) -> FloatArray:
    """Return the variogram of a model that is evaluated only once."""
    if isinstance(model, gs.SumModel):  # whose own variogram takes 1e-8 for zero
        terms = (trial_variogram(term, lags) for term in model.models)
        return sum(terms, np.full(lags.shape, model.nugget))
    return getattr(model, "_trial_variogram", model.variogram)(lags)
