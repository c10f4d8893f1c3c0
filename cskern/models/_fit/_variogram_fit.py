"""Fit any covariance model to an empirical variogram, by weighted least squares."""

import math
from collections.abc import Mapping
from typing import Any

import gstools as gs
import numpy as np
from scipy.optimize import OptimizeWarning

from cskern._utils._types import FloatArray
from cskern._utils._warnings import warn
from cskern.models._base._parameter import Unit
from cskern.models._fit._axis import Kind
from cskern.models._fit._bins import Bins, euclidean_bins
from cskern.models._fit._least_squares import (
    Solution,
    best_point,
    minimise,
    scaled_space,
)
from cskern.models._fit._length_scan import scan_lengths
from cskern.models._fit._model_selection import ModelSelection, UnusableGuess
from cskern.models._fit._parameter_bounds import update_model
from cskern.models._fit._selection import is_flag

_SCANNED_RATIOS = np.geomspace(1 / 64, 64, 37)
# The entries of curve_fit_kwargs that GSTools replaces, or that concern missing values.
_IGNORED = ("f", "xdata", "ydata", "p0", "bounds", "check_finite", "nan_policy")


def fit_variogram(
    self: Any,
    x_data: Any,
    y_data: Any,
    anis: Any = True,
    sill: Any = None,
    init_guess: Any = "default",
    weights: Any = None,
    method: str = "trf",
    loss: Any = "soft_l1",
    max_eval: int | None = None,
    return_r2: bool = False,
    curve_fit_kwargs: dict[str, Any] | None = None,
    **para_select: Any,
) -> tuple[Any, ...]:
    """Fit the model to an empirical variogram, with the arguments of GSTools.

    The fit is free of units: the loss sees residuals relative to the largest value.
    Every model that it tries is valid, and a fit that fails changes nothing. Bins
    that are NaN or masked are left out.

    Parameters
    ----------
    x_data, y_data : array_like
        The lags, and the variogram: one row, or one for each main axis.
    anis : bool or array_like, optional
        Whether to fit the anisotropy to directional variograms, or its ratios.
    sill : float or bool, optional
        The sum of ``var`` and ``nugget`` to keep; False keeps the present one.
    init_guess : str or dict, optional
        "default" scans the length scales for a start, and "current" starts from the
        model. A dict gives starts by name.
    weights : str, callable or array_like, optional
        "inv", a function of the lags, or a weight for each bin.
    method, loss, max_eval, curve_fit_kwargs : optional
        As for ``scipy.optimize.curve_fit``.
    return_r2 : bool, optional
        Whether to return the coefficient of determination too.
    **para_select
        True fits a parameter, False fixes it, and a number sets and fixes it.
        Integer orders are always fixed, and exponents such as ``mu`` by default.

    Returns
    -------
    fit_para : dict
        The parameters by name.
    pcov : numpy.ndarray
        The covariance of the fitted ones, in the same order. Left out are the nugget
        under a fixed sill, and a sum's last free term under a fixed total.
    r2 : float
        Only with ``return_r2``.
    """
    options = dict(curve_fit_kwargs or {})
    if weights is not None:  # GSTools takes them for inverse standard errors
        options["absolute_sigma"] = True
    return fit_bins(
        self,
        euclidean_bins(self, x_data, y_data),
        True,
        anis=anis,
        sill=sill,
        init_guess=init_guess,
        weights=weights,
        method=method,
        loss=loss,
        max_eval=max_eval,
        return_r2=return_r2,
        curve_fit_kwargs={"ftol": 1e-8} | options,
        **para_select,
    )


def fit_bins(
    model: gs.CovModel,
    bins: Bins,
    like_gstools: bool = False,
    /,
    *,
    anis: Any = True,
    sill: Any = None,
    init_guess: Any = "default",
    weights: Any = None,
    method: str = "trf",
    loss: Any = "linear",
    max_eval: int | None = None,
    return_r2: bool = False,
    curve_fit_kwargs: Mapping[str, Any] | None = None,
    **para_select: Any,
) -> tuple[Any, ...]:
    """Fit a model to bins of any kind, with the options of `fit_variogram`.

    With ``like_gstools``, a search that does not converge is an error instead of a
    warning, and having fewer bins than parameters is a warning instead of an error.
    """
    if method not in ("trf", "dogbox"):
        raise ValueError(f'method must be "trf" or "dogbox", not {method!r}.')
    options = {n: v for n, v in (curve_fit_kwargs or {}).items() if n not in _IGNORED}
    options |= {"method": method, "loss": loss, "max_nfev": max_eval or 3000}
    misfit = _BinResiduals(bins, bins.weights(weights, options.pop("sigma", None)))
    is_absolute = options.pop("absolute_sigma", False)
    if "f_scale" in options:
        options["f_scale"] = options["f_scale"] / misfit.unit
    if is_flag(anis) and bins.directions is None:
        anis = False
    choices = {"angles": False, "anis": anis} | para_select
    selection = _select(model, choices, sill, init_guess)
    if selection.flags["angles"]:
        raise ValueError("A variogram cannot tell angles; cskern.fit_likelihood can.")
    used = misfit.weights > 0
    if not like_gstools:
        scaled_space(selection, {}).require_data(used.sum(), "bins with pairs")

    best = min(_solutions(selection, misfit, options), key=lambda found: found.cost)
    if best.failure and like_gstools:
        raise RuntimeError(f"Optimal parameters not found: {best.failure}")
    if best.failure:
        warn(f"The variogram fit did not converge: {best.failure}")
    covariance = best.covariance(_independent(selection))
    if is_absolute:
        covariance /= misfit.unit**2
    elif (freedom := used.sum() - best.point.size) > 0:
        covariance *= 2 * best.cost / freedom
    else:
        warn("There are too few bins to estimate pcov.", OptimizeWarning)
        covariance.fill(math.inf)
    errors = (bins.curve(best.space.at(best.point)) - bins.values)[used]
    update_model(model, selection.fixed | best.space.values(best.point))

    names = list(model.iso_arg)
    for term in zip(selection.terms("var"), selection.terms("len_scale"), strict=True):
        names += term
    if bins.directions is not None:
        names.append("anis")
    result = {name: getattr(model, name) for name in names}, covariance
    spread = np.var(bins.values[used])
    r2 = float(1 - np.mean(errors**2) / spread) if spread else math.nan
    return (*result, r2) if return_r2 else result


class _BinResiduals:
    """The weighted residuals of the bins, in multiples of ``unit``."""

    def __init__(self, bins: Bins, weights: FloatArray | None) -> None:
        self.bins, self.size = bins, float(np.abs(bins.values).max()) or 1.0
        self._is_relative = weights is None and bins.counts is not None
        if weights is None:
            weights = np.sqrt(bins.counts if self._is_relative else np.ones(1))
        self.weights = np.broadcast_to(weights / weights.max(), bins.values.shape)
        self.unit = weights.max() * (1.0 if self._is_relative else self.size)

    def of_curve(self, curve: FloatArray) -> FloatArray:
        size = np.maximum(curve, 1e-9 * self.size) if self._is_relative else self.size
        return (curve - self.bins.values) / size * self.weights

    def __call__(self, model: gs.CovModel) -> FloatArray:
        return self.of_curve(self.bins.curve(model))


def _select(
    model: gs.CovModel, choices: Mapping[str, Any], sill: Any, init_guess: Any
) -> ModelSelection:
    """Select the parameters; GSTools goes on without guesses that it cannot use."""
    while True:
        try:
            return ModelSelection(model, choices, sill, init_guess)
        except UnusableGuess as error:
            warn(f"{error} The fit goes on without it.")
            init_guess = error.rest


def _solutions(
    selection: ModelSelection, misfit: _BinResiduals, options: dict[str, Any]
) -> list[Solution]:
    """Scan for starts, and search from each."""
    bins = misfit.bins
    largest = {unit: lags.max() for unit, lags in bins.lags.items()}
    largest[Unit.VARIANCE] = misfit.size
    sizes = {name: largest.get(unit) or 1.0 for name, unit in selection.units.items()}
    # While the ratios are unknown, only the first main axis tells the lengths.
    scanned = bins.directions == 0 if selection.ratios else 1.0
    starts = scan_lengths(
        selection,
        bins,
        misfit.weights * scanned,
        lambda curve: float(np.linalg.norm(misfit.of_curve(curve) * scanned)),
    )
    solutions = []
    for values in starts:
        space = scaled_space(selection, sizes, values)
        start = space.start
        for index, axis in enumerate(space.axes):
            if axis.kind is Kind.RATIO and axis.name not in selection.guessed:
                points = np.tile(start, (_SCANNED_RATIOS.size, 1))
                points[:, index] = np.log(_SCANNED_RATIOS)
                start = best_point(space, misfit, points)
        solutions.append(minimise(space, misfit, start, **options))
    return solutions


def _independent(selection: ModelSelection) -> list[str]:
    """Return the fitted parameters, without one for each total that is fixed."""
    dependent = []
    if selection.sill is not None:
        dependent.append("nugget")
    if selection.total_variance is not None:
        dependent += selection.variances[-1:]
    if selection.mean_length is not None:
        dependent += selection.lengths[-1:]
    return [name for name in selection.free if name not in dependent]
