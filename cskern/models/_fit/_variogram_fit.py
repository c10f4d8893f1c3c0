"""Fit any covariance model to an empirical variogram, by weighted least squares."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import gstools as gs
import numpy as np
from scipy.optimize import OptimizeWarning

from cskern._utils._types import BoolArray, FloatArray
from cskern._utils._warnings import warn
from cskern.models._fit._axis import Kind
from cskern.models._fit._bins import Bins, euclidean_bins
from cskern.models._fit._least_squares import (
    best_point,
    minimise_from,
    scaled_space,
)
from cskern.models._fit._length_scan import scan_lengths, typical_sizes
from cskern.models._fit._model_selection import ModelSelection, UnusableGuess
from cskern.models._fit._parameter_bounds import update_model
from cskern.models._fit._parameter_space import ParameterSpace
from cskern.models._fit._range_warnings import (
    LEAST_CORRELATION,
    LEAST_RISE,
    warn_of_long_range,
    warn_of_short_range,
)
from cskern.models._fit._selection import is_flag
from cskern.models._fit._time_ratio import lacks_time_ratio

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
    that are NaN or masked are left out, and so are those that are exactly 0, which is
    how ``vario_estimate`` marks a bin without pairs. A fitted range that the lags
    cannot have shown gives a warning.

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

    Examples
    --------
    >>> import numpy as np
    >>> import cskern as ck
    >>> lags = np.linspace(5, 150, 30)
    >>> gamma = ck.Spherical(dim=2, var=2.0, len_scale=80, nugget=0.5).variogram(lags)
    >>> model = ck.Spherical(dim=2)
    >>> parameters, pcov = model.fit_variogram(lags, gamma)
    >>> print(f"{model.var:.2f} {model.len_scale:.1f} {model.nugget:.2f}")
    2.00 80.0 0.50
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
        if anis and lacks_time_ratio(model) and model.anis[-1] == 1:
            warn(
                "One variogram cannot tell the ratio of time to space, so a unit of "
                "time counts as a unit of distance. Give the ratio (anis), or fit it "
                "with cskern.fit_likelihood or Krige(fit_variogram=True). anis=False "
                "accepts it as it is."
            )
        anis = False
    choices = {"angles": False, "anis": anis} | para_select
    selection = _select(model, choices, sill, init_guess)
    if selection.flags["angles"]:
        raise ValueError("A variogram cannot tell angles; cskern.fit_likelihood can.")
    used = misfit.weights > 0
    if selection.ratios:
        _hold_unseen_ratios(selection, bins.directions[used])
    if not like_gstools:
        scaled_space(selection, {}).require_data(used.sum(), "bins with pairs")

    best = minimise_from(_starts(selection, misfit), misfit, **options)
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
    trial = best.space.at(best.point)
    curve = bins.curve(trial)
    errors = (curve - bins.values)[used]
    if bins.mismatch:
        warn(bins.mismatch)
    elif best.space.of_kind(Kind.LENGTH).any() and bins.values.any():
        _check_range(trial, bins, curve, used)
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


def _hold_unseen_ratios(selection: ModelSelection, directions: Any) -> None:
    """Fit only the ratios of the axes that have bins; the first tells ``len_scale``."""
    seen = np.unique(directions).tolist()
    if unseen := sorted(set(range(selection.template.dim)) - set(seen)):
        warn(
            f"No bin along main axis {', '.join(map(str, unseen))} has pairs, so the "
            "range in that direction is not fitted, but follows the model's anis. "
            "Widen the bins, or angles_tol."
        )
        selection.ratios = [axis - 1 for axis in seen[1:]]


def _check_range(
    model: gs.CovModel, bins: Bins, curve: FloatArray, used: BoolArray
) -> None:
    """Warn if, in any direction, the fitted variogram is flat or has hardly begun."""
    used = used & np.any(list(bins.lags.values()), axis=0)
    directions = np.zeros(used.size) if bins.directions is None else bins.directions
    curves = [curve[used & (directions == d)] for d in np.unique(directions[used])]
    if any(c.min() >= (1 - LEAST_CORRELATION) * model.sill for c in curves):
        warn_of_short_range("the spacing of the bins")
    # Bins usually reach a third of the way across the data.
    elif any(c.max() - model.nugget < LEAST_RISE / 3 * model.var for c in curves):
        warn_of_long_range("the extent of the bins")


def _starts(
    selection: ModelSelection, misfit: _BinResiduals
) -> Iterator[tuple[ParameterSpace, FloatArray]]:
    """Scan the lengths, and then the ratios, for points to search from."""
    bins = misfit.bins
    sizes = typical_sizes(selection, bins, misfit.size)
    scanned: Any = 1.0
    if selection.ratios:  # while they are unknown, only one main axis tells the lengths
        scanned = bins.directions == bins.directions[misfit.weights > 0].min()
    starts = scan_lengths(
        selection,
        bins,
        misfit.weights * scanned,
        lambda curve: misfit.of_curve(curve) * scanned,
    )
    for values in starts:
        space = scaled_space(selection, sizes, values)
        start = space.start
        for index, axis in enumerate(space.axes):
            if axis.kind is Kind.RATIO and axis.name not in selection.guessed:
                points = np.tile(start, (_SCANNED_RATIOS.size, 1))
                points[:, index] = np.log(_SCANNED_RATIOS)
                start = best_point(space, misfit, points)
        yield space, start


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
