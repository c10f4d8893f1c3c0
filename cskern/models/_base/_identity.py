"""Compare and print models exactly, with all their structure."""

from typing import Any

import gstools as gs
import numpy as np

STATE_ARGUMENTS = (
    *("dim", "var", "len_scale", "nugget", "anis", "angles"),
    *("rescale", "latlon", "geo_scale", "temporal"),
)


def arguments(model: Any) -> dict[str, Any]:
    """Return the arguments of ``CovModel`` that rebuild a model's common part."""
    return {name: getattr(model, name) for name in STATE_ARGUMENTS}


def _structure(model: Any) -> dict[str, Any]:
    if isinstance(model, gs.SumModel):
        return {"terms": model.models}
    if hasattr(model, "_description"):
        return model._description() | model._parts
    return {name: getattr(model, name) for name in model.opt_arg}


def same_model(this: Any, that: Any) -> bool:
    """Tell if two models are of one class and have exactly the same parameters."""
    return (
        type(this) is type(that)
        and _same(arguments(this), arguments(that))
        and _same(_structure(this), _structure(that))
    )


def _same(this: Any, that: Any) -> bool:
    if isinstance(this, gs.CovModel):
        return same_model(this, that)
    if isinstance(this, dict) and isinstance(that, dict):
        return this.keys() == that.keys() and all(_same(this[n], that[n]) for n in this)
    if isinstance(this, list | tuple) and isinstance(that, list | tuple):
        return len(this) == len(that) and all(map(_same, this, that))
    return bool(np.array_equal(this, that))


def show(value: Any) -> str:
    """Return the source code of a value, which may be a model."""
    if isinstance(value, gs.SumModel):
        terms = ", ".join(map(show, value.models))
        return f"SumModel({terms}, nugget={show(value.nugget)})"
    if isinstance(value, gs.CovModel) and not hasattr(value, "_description"):
        return describe(value)
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    return repr(value)


def shown_arguments(model: Any) -> dict[str, Any]:
    """Return GSTools' arguments, without those that are at their defaults."""
    shown = {"latlon": True} if model.latlon else {"dim": model.dim}
    if model.temporal:
        shown["temporal"] = True
    shown |= {"var": model.var, "len_scale": model.len_scale}
    defaults = {"nugget": 0, "anis": 1, "angles": 0, "geo_scale": 1}
    for name, default in (defaults | {"rescale": model.default_rescale()}).items():
        if np.any(getattr(model, name) != default):
            shown[name] = getattr(model, name)
    return shown


def describe(model: Any) -> str:
    """Return the call that builds the model, with every digit."""
    parts = getattr(model, "_parts", {})
    shown = shown_arguments(model) | _structure(model)
    for name, parameter in getattr(model, "_parameters", {}).items():
        if parameter.integer:
            shown[name] = int(shown[name])
    words = [show(shown.pop(name)) for name in parts]
    words += [f"{name}={show(value)}" for name, value in shown.items()]
    return f"{model.name}({', '.join(words)})"
