"""GSTools' variogram fit, run on a stand-in that has no units and a box of bounds."""

import copy
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import gstools as gs
import numpy as np
from gstools.tools.geometric import great_circle_to_chordal
from scipy.linalg import block_diag

from cskern._utils._inputs import as_finite, as_floats, as_number
from cskern._utils._types import FloatArray
from cskern.models._fit._length_scan import scan
from cskern.models._fit._parameter_bounds import (
    set_parameters,
    shape_bounds,
)
from cskern.models._fit._stand_in import StandIn, StandInSum, Units, clipped


@dataclass
class _Data:
    """Lags, one row of values for each direction, and their standard errors."""

    lags: FloatArray
    values: FloatArray
    errors: FloatArray  # infinite where a value is missing
    is_weighted: bool


def _read(model: Any, x: Any, y: Any, weights: Any, sigma: Any) -> _Data:
    lags: FloatArray = as_floats(x, "x_data").ravel()
    values: FloatArray = as_floats(y, "y_data").ravel()
    if not lags.size or values.size not in (lags.size, lags.size * model.dim):
        raise ValueError(
            f"x_data has {lags.size} lags, but y_data has {values.size} values. Give "
            f"one variogram, or one for each of the {model.dim} main axes."
        )
    values = values.reshape(-1, lags.size)
    missing = ~np.isfinite(values + lags)
    lags = np.where(missing.all(axis=0), 0.0, lags)
    if np.any(lags < 0) or not np.any(lags > 0):
        raise ValueError(
            "x_data must hold lags >= 0, and one above 0 that has a value."
        )
    if callable(weights) or isinstance(weights, str):
        if isinstance(weights, str) and weights != "inv":
            raise ValueError(
                f'weights must be "inv", a function or an array: {weights!r}'
            )
        chords = (
            great_circle_to_chordal(lags, model.geo_scale) if model.latlon else lags
        )
        every = np.tile(chords, len(values))
        weights = weights(every) if callable(weights) else 1 / (1 + every)
    errors = np.ones(1)
    if weights is not None or sigma is not None:
        given = as_floats(sigma if weights is None else weights, "weights").ravel()
        if given.size not in (lags.size, values.size):
            raise ValueError(f"There are {given.size} weights for {lags.size} lags.")
        given = np.where(missing, 1.0, given.reshape(-1, lags.size))
        if not np.all(given >= 0):
            raise ValueError("weights must not be negative or NaN.")
        with np.errstate(divide="ignore"):
            errors = given if weights is None else 1 / given
    errors = np.where(missing, np.inf, errors)
    if not 0 < errors.min() < np.inf:
        raise ValueError("weights must be finite, and at least one must be positive.")
    return _Data(lags, np.where(missing, 0.0, values), errors, weights is not None)


def _terms(model: Any) -> dict[str, Any]:
    """Return the terms of a model, by the ending of their parameters' names."""
    if isinstance(model, gs.SumModel):
        return {f"_{index}": term for index, term in enumerate(model.models)}
    return {"": model}


def _unit_of(name: str, model: Any, units: Units) -> float:
    if name in model.opt_arg:
        return 1.0
    if name.startswith("len_scale"):
        return units.length
    return units.variance if name.startswith(("var", "nugget")) else 1.0


def _stand_in_for(model: Any, selection: Mapping[str, bool], units: Units) -> Any:
    terms = []
    for ending, term in _terms(model).items():
        own = {
            n: selection[n + ending] for n in term.opt_arg if n + ending in selection
        }
        if ending:
            term = copy.deepcopy(term)
            for name in term.opt_arg:
                if list(ends := model.arg_bounds[name + ending]) != list(
                    term.arg_bounds[name]
                ):
                    term.set_arg_bounds(False, **{name: ends})
        terms.append(StandIn(term, shape_bounds(term, own), units))
    if not isinstance(model, gs.SumModel):
        return terms[0]
    total = StandInSum(*terms, nugget=model.nugget / units.variance)
    nugget = units.bounds(model.nugget_bounds, units.variance)
    total.set_arg_bounds(False, nugget=nugget, anis=model.anis_bounds)
    return total


def _starts(
    stand_in: Any, data: _Data, given: dict[str, Any], held: set[str], fits_anis: bool
) -> list[dict[str, Any]]:
    """Return first guesses, each strictly inside the bounds as GSTools requires."""
    how = given.pop("default", "default")
    if how not in ("default", "current"):
        raise ValueError(f'init_guess must be "default", "current" or a dict: {how!r}')
    terms = _terms(stand_in)
    names = [*stand_in.iso_arg, *getattr(stand_in, "sub_arg", [])]
    current = {name: getattr(stand_in, name) for name in [*names, "anis"]}
    guesses = [current]
    if how == "default":
        set_parameters(stand_in, {n: given[n] for n in stand_in.opt_arg if n in given})
        lengths = [
            given.get(name, current[name] if {name, "len_scale"} & held else None)
            for name in ("len_scale" + ending for ending in terms)
        ]
        chords = data.lags
        if stand_in.latlon:
            chords = great_circle_to_chordal(chords, stand_in.geo_scale)
        found = scan(terms, lengths, chords, data.values, data.errors, fits_anis)
        guesses = [current | guess for guess in found]
    return [
        {
            name: value if name == "anis" else _inside(value, stand_in.arg_bounds[name])
            for name, value in (guess | given).items()
        }
        for guess in guesses
    ]


def _inside(value: float, bounds: Any) -> float:
    if bounds[0] < value < bounds[1]:
        return value
    step = 1e-3 * min(bounds[1] - bounds[0], 1.0)
    return min(max(value, bounds[0] + step), bounds[1] - step)


def _jacobian(
    stand_in: Any, held: set[str], has_sill: bool, size: int, units: Units
) -> FloatArray:
    """Return the derivatives of the fitted parameters by the stand-in's, in order."""
    terms = _terms(stand_in)

    def is_free(name: str) -> bool:
        return (
            name not in held
            and stand_in.arg_bounds[name][0] < stand_in.arg_bounds[name][1]
        )

    fixed_var = not is_free("var") or (has_sill and "nugget" in held)
    nugget = [units.variance] * (is_free("nugget") and not has_sill)
    shapes = [term.jacobian() for term in terms.values()]
    if "" in terms:
        before = [units.variance] * (not fixed_var) + [units.length] * is_free(
            "len_scale"
        )
        scales = [*before, *nugget, *shapes]
    else:
        scales = [*nugget, *shapes]
        # Under a fixed total, GSTools fits one share fewer, and these have no unit.
        for name, unit, fixed in [
            ("var", units.variance, fixed_var),
            ("len_scale", units.length, "len_scale" in held),
        ]:
            count = sum(is_free(name + ending) for ending in terms)
            scales += [1.0] * (count - 1) if fixed else [unit] * count
    return block_diag(*scales, np.eye(size))[:size, :size]


def _residuals(stand_in: Any, data: _Data) -> FloatArray:
    if stand_in.latlon:
        return stand_in.vario_yadrenko(data.lags) - data.values
    axes = range(len(data.values))
    return (
        np.array([stand_in.vario_axis(data.lags, axis) for axis in axes]) - data.values
    )


def _r2_score(stand_in: Any, data: _Data) -> float:
    known = np.isfinite(data.errors)
    spread = np.var(data.values[known])
    misfit = np.mean(_residuals(stand_in, data)[known] ** 2)
    return float(1 - misfit / spread) if spread else math.nan


def _fit_from(
    template: Any,
    data: _Data,
    start: dict[str, Any],
    settings: dict[str, Any],
    selection: dict[str, Any],
) -> tuple[Any, dict[str, Any], FloatArray, set[str]]:
    """Return a fitted stand-in, GSTools' two results, and the names that were held."""

    def run(start: dict[str, Any], **changes: Any) -> tuple[Any, Any, Any]:
        stand_in = copy.deepcopy(template)
        arguments = settings | selection | changes | {"init_guess": dict(start)}
        arguments["curve_fit_kwargs"] = dict(settings["curve_fit_kwargs"])
        fit = gs.CovModel.fit_variogram(stand_in, data.lags, data.values, **arguments)
        return stand_in, *fit

    sill = template.kept_sill
    if sill is None:
        return *run(start), set(selection)
    stand_in, found, covariance = run(start, sill=None, nugget=False)
    nugget = clipped(sill - stand_in.var, template.nugget_bounds)
    if abs(sill - stand_in.var - nugget) <= 1e-12 * sill:
        stand_in.nugget = nugget
        return stand_in, found, covariance, set(selection)
    # The terms of a sum have together pushed the nugget past a bound: it lies there.
    start = start | {
        name: _inside(found[name], template.arg_bounds[name])
        for name in template.sub_arg
    }
    return *run(start, sill=sill, nugget=nugget), {*selection, "nugget"}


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
        Passed on to ``scipy.optimize.curve_fit``.
    return_r2 : bool, optional
        Whether to return the coefficient of determination too.
    **para_select
        True fits a parameter, False holds it, and a number sets and holds it.
        Integer orders are always held, and exponents such as ``mu`` by default.

    Returns
    -------
    fit_para : dict
        The parameters by name.
    pcov : numpy.ndarray
        The covariance of the fitted ones, in the same order.
    r2 : float
        Only with ``return_r2``.
    """
    options = dict(curve_fit_kwargs or {})
    data = _read(self, x_data, y_data, weights, options.pop("sigma", None))
    units = Units(float(data.lags.max()), float(np.abs(data.values).max()) or 1.0)
    least_error = data.errors.min()
    data.lags, data.values = data.lags / units.length, data.values / units.variance
    data.errors = data.errors / least_error

    names = [*self.iso_arg, *getattr(self, "sub_arg", [])]
    guess = (
        dict(init_guess) if isinstance(init_guess, Mapping) else {"default": init_guess}
    )
    if unknown := (set(para_select) | set(guess) - {"default", "anis"}) - set(names):
        raise ValueError(
            f"fit: unknown parameter {', '.join(sorted(unknown))}. {self.name} has: "
            f"{', '.join(names)}."
        )
    flags = {
        n: bool(v) for n, v in para_select.items() if isinstance(v, bool | np.bool_)
    }
    numbers = {n: as_number(v, n) for n, v in para_select.items() if n not in flags}
    flags |= dict.fromkeys(numbers, False)
    held = {name for name, is_fitted in flags.items() if not is_fitted}
    fixed: dict[str, Any] = {n: v for n, v in numbers.items() if n in self.opt_arg}
    if not isinstance(anis, bool | np.bool_):
        fixed["anis"], anis = as_finite(anis, "anis"), False
    model = copy.deepcopy(self)
    set_parameters(model, fixed)
    template = _stand_in_for(model, flags, units)

    selection = {
        name: numbers[name] / _unit_of(name, self, units) if name in numbers else False
        for name in held - set(self.opt_arg)
    }
    for name in set(guess) & set(names):
        guess[name] = as_number(guess[name], name) / _unit_of(name, self, units)
    for ending, term in _terms(template).items():
        term.convert_guesses(guess, ending)
    if isinstance(sill, bool | np.bool_):
        sill = None if sill else False
    elif sill is not None:
        sill = as_number(sill, "sill") / units.variance
    if "f_scale" in options:
        options["f_scale"] *= least_error / units.variance
    absolute = options.pop("absolute_sigma", False) or data.is_weighted
    options = {
        "sigma": data.errors.ravel(),
        "absolute_sigma": absolute,
        "gtol": 1e-11,
    } | options

    given = {name: value for name, value in selection.items() if value is not False}
    set_parameters(template, {n: given[n] for n in given if n.startswith("len_scale")})
    if sill is not None and not {"var", "nugget"} & held:
        variances = {
            name: given.get(name, getattr(template, name))
            for name in ("var" + ending for ending in _terms(template))
        }
        template.keep_sill(
            template.sill if sill is False else sill,
            [name for name in variances if name not in held],
            sum(variances[name] for name in variances if name in held),
        )
    settings = {
        "anis": bool(anis),
        "sill": sill,
        "method": method,
        "loss": loss,
        "max_eval": max_eval or 3000,
        "curve_fit_kwargs": options,
    }
    fits = [
        _fit_from(template, data, start, settings, selection)
        for start in _starts(template, data, guess, held, bool(anis))
    ]
    stand_in, found, covariance, stayed = min(
        fits, key=lambda fit: np.linalg.norm(_residuals(fit[0], data) / data.errors)
    )

    nugget = clipped(stand_in.nugget * units.variance, self.nugget_bounds)
    values = fixed | {"nugget": nugget}
    for ending, term in _terms(stand_in).items():
        values |= {name + ending: value for name, value in term.fitted().items()}
        moved = abs(values["var" + ending] / units.variance - term.var)
        if "var" + ending not in held and moved > 1e-6 * stand_in.sill:
            raise ValueError(
                f"fit: under a fixed total, var{ending} has left its bounds. Hold it "
                "at a value, or widen them."
            )
    if anis and "anis" in found:
        values["anis"] = stand_in.anis
    for name in held & set(values) - set(self.opt_arg):  # without a rounding error
        values[name] = numbers.get(name, getattr(self, name))
    set_parameters(self, values)

    jacobian = _jacobian(stand_in, stayed, sill is not None, len(covariance), units)
    if np.isfinite(covariance).all():
        covariance = jacobian @ covariance @ jacobian.T
    if absolute:
        covariance *= (least_error / units.variance) ** 2
    result = {name: getattr(self, name) for name in [*self.iso_arg, *found]}, covariance
    return (*result, _r2_score(stand_in, data)) if return_r2 else result
