"""Fit a model to a variogram over distance and lag, by weighted least squares."""

from typing import Any

import numpy as np
from gstools.tools.geometric import great_circle_to_chordal

from cskern.models._base._parameter import Unit
from cskern.models._fit._bins import Bins
from cskern.models._fit._selection import is_flag
from cskern.models._fit._variogram_fit import fit_bins
from cskern.sphere._variogram._distance_lag_estimate import Variogram


def _check_match(model: Any, estimate: Variogram) -> None:
    if not estimate.counts.any():
        raise ValueError("The variogram has no pairs in any bin. Widen the bins.")
    has_lags = np.nanmax(estimate.lag) > 0
    if has_lags and not model.euclidean_dim:
        raise ValueError(
            f"The variogram has lags, but this {model.name} lives on the sphere alone. "
            "Estimate it with lag_edges=[0, 0], or fit a cskern.sphere.Product."
        )
    if model.time_unit and estimate.time_unit not in (None, model.time_unit):
        raise ValueError(
            f"The model counts time in {model.time_unit!r}, but the variogram in "
            f"{estimate.time_unit!r}. Give both the same time_unit."
        )
    ratios = (*model.lag_anis, *estimate.lag_anis)
    same = model.lag_anis == estimate.lag_anis and not any(model.lag_angles)
    if has_lags and not same and any(ratio != 1 for ratio in ratios):
        raise ValueError(
            "The variogram measures lags in another way than the model. Estimate it "
            f"with lag_anis={model.lag_anis}, in coordinates along the model's axes."
        )


def fit_estimate(model: Any, estimate: Variogram, /, **options: Any) -> tuple[Any, ...]:
    """Do the work of ``SphereModel.fit_variogram``."""
    _check_match(model, estimate)
    for name in model._ratio_names():
        choice = options.setdefault(name, False)
        if is_flag(choice) and choice:
            raise ValueError(
                "A variogram cannot tell lag_anis; cskern.fit_likelihood can."
            )
    known = estimate.counts > 0
    distance = estimate.distance[known] * (model.geo_scale / estimate.geo_scale)
    lag = estimate.lag[known]
    bins = Bins(
        known,
        estimate.gamma[known],
        lags={Unit.DISTANCE: distance, Unit.LAG: lag},
        chords=great_circle_to_chordal(distance, model.geo_scale),
        curve=lambda trial: trial.vario_sphere(distance, lag),
        counts=estimate.counts[known],
    )
    return fit_bins(model, bins, **options)
