"""Which parameters a fit varies, read by the rules of GSTools' ``fit_variogram``."""

import copy
import warnings
from collections.abc import Mapping
from contextlib import nullcontext
from typing import Any

import gstools as gs
import numpy as np

from cskern._utils._inputs import as_finite, as_number
from cskern._utils._types import FloatArray
from cskern._utils._warnings import ValidityWarning
from cskern.models._fit._parameter_bounds import (
    closed_range,
    set_parameters,
    shape_bounds,
)
from cskern.sparse._covariance import PairCovariance, pair_covariance

_VECTORS = ("anis", "angles")


def _is_flag(choice: Any) -> bool:
    return isinstance(choice, bool | np.bool_)


def _as_value(value: Any, name: str) -> Any:
    return as_finite(value, name) if name in _VECTORS else as_number(value, name)


class Selection:
    """The free parameters of a model, and the totals that tie some of them together.

    Attributes
    ----------
    template
        A copy of the model, with the values that are fixed or guessed.
    fixed
        The values that the caller fixed.
    guessed
        The parameters that start from the template's values.
    variances, lengths
        The names of the free ones among ``var`` and ``len_scale``, or a sum's terms'.
    ratios, angles
        The free places in ``anis`` and ``angles``.
    sill, total_variance, mean_length
        Values at which the sill, and a sum's ``var`` and ``len_scale``, are held.
    """

    def __init__(
        self,
        model: gs.CovModel,
        choices: Mapping[str, Any],
        sill: Any,
        init_guess: Any,
        has_errors: bool,
    ) -> None:
        self.is_sum = isinstance(model, gs.SumModel)
        self.names = [*model.iso_arg, *getattr(model, "sub_arg", []), *_VECTORS]
        self._check_names(model, choices, "parameter")
        flags = {name: _is_flag(c) and bool(c) for name, c in choices.items()}
        self.fixed = {n: _as_value(c, n) for n, c in choices.items() if not _is_flag(c)}
        if has_errors and (flags.get("nugget") or sill is not None):
            raise ValueError(
                "cond_err takes the place of the nugget, so the nugget cannot be "
                "fitted, nor the sill be held, along with it."
            )
        totals = {}
        for name in ("var", "len_scale") if self.is_sum else ():
            if not flags.get(name, True):
                totals[name] = self.fixed.pop(name, getattr(model, name))
        guesses = self._read_guesses(model, init_guess, flags)
        self.template = copy.deepcopy(model)
        set_parameters(self.template, guesses | self.fixed)
        self._last: tuple[gs.CovModel, Mapping[str, Any]] | None = None

        def is_free(name: str) -> bool:
            lower, upper = self.bounds(name)
            return flags.get(name, True) and lower < upper

        self.variances = list(filter(is_free, self.terms("var")))
        self.lengths = list(filter(is_free, self.terms("len_scale")))
        self.nugget = is_free("nugget") and not has_errors
        self.shapes = shape_bounds(self.template, flags)
        self._choose_axes(flags["anis"], flags.get("angles", flags["anis"]))
        self.total_variance: float | None = totals.get("var")
        self.mean_length: float | None = totals.get("len_scale")
        if self.mean_length is not None and self.lengths != self.terms("len_scale"):
            raise ValueError("Hold either a sum's len_scale or its terms', not both.")
        self.sill: float | None = None
        if sill is not None and not (_is_flag(sill) and sill):
            self._hold_sill(model.sill if _is_flag(sill) else as_number(sill, "sill"))
        self._check_total()
        for name in guesses:
            if not set(self.terms(name)) & set(self.free):
                raise ValueError(f"init_guess has {name}, which is not being fitted.")
            self.guessed.update(self.terms(name))

    def covariance(
        self, values: Mapping[str, Any], near: FloatArray | None = None
    ) -> PairCovariance:
        """Return the covariance of the template with some parameters changed."""
        # Copying and checking a model can take longer than a small factorisation, so
        # the last one is changed in place, unless it refused its values.
        last, self._last = self._last, None
        if last is None or last[1].keys() != values.keys():
            model, changes = copy.deepcopy(self.template), values
        else:
            model = last[0]
            changes = {n: v for n, v in values.items() if np.any(v != last[1][n])}
        # Only the shape that the fit ends with is the user's concern.
        quietly = warnings.catch_warnings(action="ignore", category=ValidityWarning)
        with quietly if self.shapes.coordinates else nullcontext():
            set_parameters(model, changes)
        self._last = model, values
        return pair_covariance(model, near)

    def terms(self, name: str) -> list[str]:
        """Return the names that ``var`` or ``len_scale`` has in each term."""
        if self.is_sum and name in ("var", "len_scale"):
            return [f"{name}_{index}" for index in range(self.template.size)]
        return [name]

    def bounds(self, name: str) -> tuple[float, float]:
        """Return a closed range, but with 0 for a lower end that is open at 0."""
        bounds = self.template.arg_bounds[name]
        lower, upper = closed_range(bounds)
        return (0.0 if bounds[0] == 0 and name != "nugget" else lower), upper

    @property
    def free(self) -> list[str]:
        """The names of all the parameters that are fitted."""
        names = {*self.variances, *self.lengths}
        names |= {axis.name for axis in self.shapes.coordinates}
        others = {"nugget": self.nugget, "anis": self.ratios, "angles": self.angles}
        return [name for name in self.names if name in names or others.get(name)]

    @property
    def held_variance(self) -> float:
        """The sum of the variances that are not free, without the nugget."""
        held = [name for name in self.terms("var") if name not in self.variances]
        return sum(getattr(self.template, name) for name in held)

    def _check_names(self, model: gs.CovModel, names: Any, kind: str) -> None:
        if unknown := [name for name in names if name not in self.names]:
            raise ValueError(
                f"Unknown {kind} {', '.join(unknown)}: the parameters of {model.name} "
                f"are {', '.join(self.names)}."
            )

    def _read_guesses(
        self, model: gs.CovModel, init_guess: Any, flags: Mapping[str, bool]
    ) -> dict[str, Any]:
        is_table = isinstance(init_guess, Mapping)
        guesses = dict(init_guess) if is_table else {"default": init_guess}
        rest = guesses.pop("default", "default")
        if rest not in ("default", "current"):
            raise ValueError(
                f'init_guess must be "default", "current" or a dict, not {rest!r}.'
            )
        self._check_names(model, guesses, "initial guess")
        self.guessed = set(self.names if rest == "current" else guesses)
        return {n: _as_value(v, n) for n, v in guesses.items() if flags.get(n, True)}

    def _choose_axes(self, anis: bool, angles: bool) -> None:
        model = self.template
        self.ratios = list(range(model.dim - 1)) if anis else []
        planes = model.spatial_dim * (model.spatial_dim - 1) // 2
        self.angles = list(range(planes)) if angles and not model.latlon else []
        if model.latlon and anis:
            if not model.temporal or hasattr(model, "_pair_covariance"):
                raise ValueError(
                    f"anis cannot be fitted: this {model.name} is isotropic on the "
                    "sphere."
                )
            self.ratios = self.ratios[-1:]

    def _hold_sill(self, sill: float) -> None:
        variance = self.total_variance
        if variance is None and not self.variances:
            variance = self.held_variance
        if variance is None and self.nugget:
            self.sill, least = sill, self.held_variance
        elif variance is None:
            least = self.template.nugget + self.held_variance
            self.total_variance = sill - self.template.nugget
        elif self.nugget:
            least, self.nugget = variance, False
            self.template.nugget = self.fixed["nugget"] = max(sill - variance, 0.0)
        else:
            least = sill
            if not np.isclose(variance + self.template.nugget, sill, atol=0):
                raise ValueError("var and nugget are held, but do not add up to sill.")
        if sill < least or sill <= 0:
            raise ValueError(
                f"sill is {sill:g}, but must be positive and cover the variances that "
                f"are held, {least:g}."
            )

    def _check_total(self) -> None:
        total, held = self.total_variance, self.held_variance
        if total is None or np.isclose(total, held, atol=0):
            return
        if total < held or not self.variances:
            raise ValueError(
                f"var is held at {total:g}, but the terms that are held have {held:g}."
            )
