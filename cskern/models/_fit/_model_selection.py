"""The free parameters of a covariance model, and the totals that tie them together."""

import copy
import math
import warnings
from collections.abc import Mapping
from contextlib import nullcontext
from typing import Any

import gstools as gs
import numpy as np

from cskern._utils._inputs import as_number
from cskern._utils._warnings import ValidityWarning
from cskern.models._fit._axis import Axis, Kind
from cskern.models._fit._parameter_bounds import (
    closed_range,
    scale_range,
    set_parameters,
)
from cskern.models._fit._parameter_units import units_of
from cskern.models._fit._selection import Selection, is_flag


class UnusableGuess(ValueError):
    """Some starting values cannot be used; ``rest`` is ``init_guess`` without them."""

    def __init__(self, message: str, rest: Mapping[str, Any] | None = None) -> None:
        super().__init__(message)
        self.rest = rest


def _differ(this: Any, that: Any) -> bool:
    unequal = this != that
    return unequal if isinstance(unequal, bool) else unequal.any()


class ModelSelection(Selection):
    """The free parameters of any ``gstools.CovModel``.

    Under a fixed total, the axes of the terms are weights, by which they share it.

    Attributes
    ----------
    guessed
        The parameters that start from the template's values.
    named_guesses
        The same, without the terms of a sum of which only the total was guessed.
    variances, lengths
        The names of the free ones among ``var`` and ``len_scale``, or a sum's terms'.
    nugget
        Whether the nugget is free.
    sill, total_variance, mean_length
        Values at which the sill, and ``var`` and a sum's ``len_scale``, are fixed.
    tied
        Whether the variances have a fixed total.
    """

    def __init__(
        self, model: gs.CovModel, choices: Mapping[str, Any], sill: Any, init_guess: Any
    ) -> None:
        super().__init__(model.name, units_of(model), choices)
        self._is_sum = isinstance(model, gs.SumModel)
        self._last: tuple[gs.CovModel, Mapping[str, Any]] | None = None
        self._narrowed: dict[str, tuple[float, float]] = {}
        self.sill: float | None = None
        self.total_variance = self._total(model, "var")
        self.mean_length = self._total(model, "len_scale")
        guesses, default = self._read_guesses(init_guess)
        template = copy.deepcopy(model)
        try:
            set_parameters(template, guesses | self.fixed)
        except ValueError as error:
            set_parameters(copy.deepcopy(model), self.fixed)  # or these are at fault
            raise UnusableGuess(f"init_guess is refused: {error}", default) from None
        self._select(template, template)
        self.variances = list(filter(self._is_free, self.terms("var")))
        self.lengths = list(filter(self._is_free, self.terms("len_scale")))
        self.nugget = self._is_free("nugget")

        if self.mean_length is not None:
            if self.lengths != self.terms("len_scale"):
                raise ValueError(
                    "Fix either a sum's len_scale or its terms', not both."
                )
            self.references += self.lengths[:1]
        if sill is not None and not (is_flag(sill) and sill):
            self._fix_sill(model.sill if is_flag(sill) else as_number(sill, "sill"))
        elif self.total_variance is not None:
            self._require_within("var", self.total_variance, self.variances)
        self.tied = self.sill is not None or self.total_variance is not None
        if self.tied:
            self.references += self.variances[:1]
            self._narrowed |= dict.fromkeys(self.variances, (0.0, math.inf))
        self.require_free()

        for name in guesses:
            if not set(self.terms(name)) & set(self.free):
                rest = default | {n: v for n, v in guesses.items() if n != name}
                message = f"init_guess has {name}, which is not being fitted."
                raise UnusableGuess(message, rest)
            self.guessed.update(self.terms(name))

    def _total(self, model: gs.CovModel, name: str) -> float | None:
        """Return a sum's ``var`` or ``len_scale``, if it is fixed."""
        if not self._is_sum or self.flags.get(name, True):
            return None
        return self.fixed.pop(name, getattr(model, name))

    def _read_guesses(self, init_guess: Any) -> tuple[dict[str, Any], dict[str, Any]]:
        """Return the guesses by name, and the entry "default" by itself."""
        is_table = isinstance(init_guess, Mapping)
        guesses = dict(init_guess) if is_table else {"default": init_guess}
        default = guesses.pop("default", "default")
        if default not in ("default", "current"):
            raise ValueError(
                f'init_guess must be "default", "current" or a dict, not {default!r}.'
            )
        self._check_names(guesses, "initial guess")
        self.named_guesses = set(self.names if default == "current" else guesses)
        self.guessed = set(self.named_guesses)
        guesses = {n: v for n, v in guesses.items() if self.flags.get(n, True)}
        return self._numbers(guesses), {"default": default}

    def _is_free(self, name: str) -> bool:
        lower, upper = self.bounds(name)
        return self.flags.get(name, True) and lower < upper

    def terms(self, name: str) -> list[str]:
        """Return the names that ``var`` or ``len_scale`` has in each term."""
        if self._is_sum and name in ("var", "len_scale"):
            return [f"{name}_{index}" for index in range(self.template.size)]
        return [name]

    def _own_bounds(self, name: str) -> tuple[float, float]:
        bounds = self.template.arg_bounds[name]
        return closed_range(bounds) if name == "nugget" else scale_range(bounds)

    def bounds(self, name: str) -> tuple[float, float]:
        return self._narrowed.get(name) or self._own_bounds(name)

    def axes(self) -> list[Axis]:
        def axis(name: str, kind: Kind) -> Axis:
            return Axis(name, kind, getattr(self.template, name), *self.bounds(name))

        axes = [axis(name, Kind.VARIANCE) for name in self.variances]
        if self.nugget:
            axes.append(axis("nugget", Kind.NUGGET))
        axes += [axis(name, Kind.LENGTH) for name in self.lengths]
        return axes + super().axes()

    def _with_values(self, values: Mapping[str, Any]) -> gs.CovModel:
        # Copying and checking a model can take longer than a trial, so the last one is
        # changed in place, unless it refused its values.
        last, self._last = self._last, None
        if last is None or last[1].keys() != values.keys():
            model, changes = copy.deepcopy(self.template), values
        else:
            model = last[0]
            changes = {n: v for n, v in values.items() if _differ(v, last[1][n])}
        # Only the shape that the fit ends with is the user's concern.
        quietly = warnings.catch_warnings(action="ignore", category=ValidityWarning)
        with quietly if self.shapes.coordinates else nullcontext():
            set_parameters(model, changes)
        self._last = model, values
        return model

    # Totals

    @property
    def fixed_variance(self) -> float:
        """The sum of the variances that are not free, without the nugget."""
        fixed = [name for name in self.terms("var") if name not in self.variances]
        return sum(getattr(self.template, name) for name in fixed)

    def _sum_range(self, names: list[str]) -> tuple[float, float]:
        bounds = [self._own_bounds(name) for name in names]
        return sum(ends[0] for ends in bounds), sum(ends[1] for ends in bounds)

    def _require_within(self, name: str, total: float, free: list[str]) -> None:
        """Refuse a total that the fixed variances and the ``free`` ones cannot have."""
        least, most = np.add(self._sum_range(free), self.fixed_variance)
        if not least * (1 - 1e-5) <= total <= most * (1 + 1e-5):
            raise ValueError(
                f"{name} out of bounds: the terms that are held and the bounds of the "
                f"others allow {least:g} to {most:g}, not {total:g}."
            )

    def _fix_sill(self, sill: float) -> None:
        variance, nugget = self.total_variance, self.template.nugget
        if variance is None and not self.variances:
            variance = self.fixed_variance
        if variance is not None and not self.nugget:
            if not np.isclose(variance + nugget, sill, atol=0):
                raise ValueError("var and nugget are held, but do not add up to sill.")
        else:
            least = self.fixed_variance if variance is None else variance
            least += 0.0 if self.nugget else nugget
            if sill < least or sill <= 0:
                raise ValueError(
                    f"sill out of bounds: it is {sill:g}, but must be positive and "
                    f"cover the variances that are held, {least:g}."
                )
        if variance is None and self.nugget:
            self._require_within("sill", sill, [*self.variances, "nugget"])
            # The nugget leaves to the other variances what their bounds allow.
            others = np.array(self._sum_range(self.variances))
            left = sill - self.fixed_variance - others
            upper, lower = np.clip(left, *self._own_bounds("nugget")).tolist()
            self.sill, self._narrowed["nugget"] = sill, (lower, upper)
            return
        if variance is None:
            self.total_variance = sill - nugget
        elif self.nugget:
            self.nugget = False
            self.template.nugget = self.fixed["nugget"] = sill - variance
        if self.total_variance is not None:
            self._require_within("var", self.total_variance, self.variances)

    def completed(self, values: dict[str, Any]) -> dict[str, Any]:
        values, total = super().completed(values), self.total_variance
        if self.sill is not None:
            total = self.sill - values["nugget"]
        if total is not None:
            values |= self._shares(total - self.fixed_variance, values)
        if self.mean_length is not None:
            model = self.template
            weights = [values.get(n, getattr(model, n)) for n in self.terms("var")]
            mean = np.average([values[n] for n in self.lengths], weights=weights)
            factor = self.mean_length / float(mean)
            values |= {name: values[name] * factor for name in self.lengths}
        return values

    def _shares(self, total: float, weights: Mapping[str, float]) -> dict[str, float]:
        """Split a total among the free variances, in turn and within their bounds.

        Without bounds, the shares are in proportion to the weights.
        """
        shares = {}
        for index, name in enumerate(self.variances):
            others = self._sum_range(self.variances[index + 1 :])
            most, least = np.clip(np.subtract(total, others), *self._own_bounds(name))
            weight = weights[name] / sum(weights[n] for n in self.variances[index:])
            shares[name] = float(min(least + (most - least) * weight, most))
            total -= shares[name]
        return shares
