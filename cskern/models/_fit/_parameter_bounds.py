"""The shape parameters that a fit varies, within bounds that keep the model valid."""

import copy
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import gstools as gs

from cskern.models._base._parameter import Part, Shape, Unit
from cskern.models._fit._parameter_units import terms_of

Values = dict[str, float]


@dataclass(frozen=True)
class Coordinate:
    """A parameter, or its offset from its least valid value, with its bounds."""

    name: str
    start: float
    lower: float
    upper: float
    is_offset: bool = False
    # A positive quantity with a unit, best searched by its logarithm.
    is_scale: bool = False


@dataclass(frozen=True)
class ShapeBounds:
    """Coordinates with closed bounds, within which every point is a valid model."""

    coordinates: tuple[Coordinate, ...]
    # Turns a point into parameter values by name, for ``set_parameters``.
    values: Callable[[Sequence[float]], Values]

    def renamed(self, names: Mapping[str, str]) -> "ShapeBounds":
        return ShapeBounds(
            tuple(replace(axis, name=names[axis.name]) for axis in self.coordinates),
            lambda point: {names[n]: v for n, v in self.values(point).items()},
        )

    def __add__(self, other: "ShapeBounds") -> "ShapeBounds":
        size = len(self.coordinates)
        return ShapeBounds(
            self.coordinates + other.coordinates,
            lambda point: self.values(point[:size]) | other.values(point[size:]),
        )


def plain_bounds(*coordinates: Coordinate) -> ShapeBounds:
    """Return the bounds whose coordinates are the parameters themselves."""
    names = [axis.name for axis in coordinates]
    return ShapeBounds(
        coordinates, lambda point: dict(zip(names, map(float, point), strict=True))
    )


def set_parameters(model: Any, values: Mapping[str, Any]) -> None:
    """Set several parameters of any model, checking only their final combination."""
    if hasattr(model, "_set_parameters"):
        model._set_parameters(values)
        return
    left = dict(values)
    if isinstance(model, gs.SumModel):
        for term, names in terms_of(model):
            if own := {names[name]: left.pop(name) for name in names if name in left}:
                set_parameters(term, own)
        if values.keys() & model.sub_arg:
            model.check_arg_bounds()
    for name, value in left.items():
        setattr(model, name, value)


def update_model(model: gs.CovModel, values: Mapping[str, Any]) -> None:
    """Set all the values or, even if interrupted, none."""
    before = vars(copy.deepcopy(model))
    try:
        set_parameters(model, values)
    except BaseException:
        vars(model).update(before)
        raise


def shape_bounds(
    model: Any, selection: Mapping[str, bool], as_offsets: bool = True
) -> ShapeBounds:
    """Return the bounds of the optional arguments of any model that a fit varies.

    ``selection`` frees (True) or fixes (False) parameters by name; other entries are
    ignored. With ``as_offsets=False`` every coordinate is the parameter itself.
    """
    if hasattr(model, "_shape_bounds"):
        return model._shape_bounds(selection, as_offsets)
    if not isinstance(model, gs.SumModel):
        return gstools_bounds(model, model.opt_arg, selection)
    bounds = plain_bounds()
    for term, names in terms_of(model):
        in_sum = {own: name for name, own in names.items() if own in term.opt_arg}
        # Bounds that were set on the sum do not reach its terms.
        changed = {
            own: model.arg_bounds[name]
            for own, name in in_sum.items()
            if list(model.arg_bounds[name]) != list(term.arg_bounds[own])
        }
        if changed:
            term = copy.deepcopy(term)
            term.set_arg_bounds(check_args=False, **changed)
        chosen = {own: selection[n] for own, n in in_sum.items() if n in selection}
        bounds += shape_bounds(term, chosen, as_offsets).renamed(in_sum)
    return bounds


def is_within(value: float, bounds: Any) -> bool:
    """Tell if a value lies within GSTools' bounds."""
    ends = (*bounds, "cc")[2]
    above = value > bounds[0] or (value == bounds[0] and ends[0] == "c")
    return above and (value < bounds[1] or (value == bounds[1] and ends[1] == "c"))


def closed_range(bounds: Sequence[Any]) -> tuple[float, float]:
    """Return GSTools' bounds, with open ends moved slightly inward."""
    lower, upper, ends = bounds[0], bounds[1], (*bounds, "cc")[2]
    sizes = [abs(end) for end in (lower, upper) if math.isfinite(end)]
    step = 1e-9 * (max(sizes, default=0.0) or 1.0)
    return (
        lower + step if ends[0] == "o" else lower,
        upper - step if ends[1] == "o" else upper,
    )


def scale_range(bounds: Sequence[Any]) -> tuple[float, float]:
    """Return `closed_range`, but leave a lower end at 0, which no logarithm reaches."""
    lower, upper = closed_range(bounds)
    return (0.0 if bounds[0] == 0 else lower), upper


def gstools_bounds(
    model: Any, names: Sequence[str], chosen: Mapping[str, bool]
) -> ShapeBounds:
    """Return the bounds of parameters that have nothing but GSTools' bounds."""
    coordinates = []
    for name in names:
        lower, upper = closed_range(model.arg_bounds[name])
        if chosen.get(name, True) and lower < upper:
            start = min(max(getattr(model, name), lower), upper)
            coordinates.append(Coordinate(name, start, lower, upper))
    return plain_bounds(*coordinates)


def own_bounds(
    model: Any, selection: Mapping[str, bool], as_offsets: bool
) -> ShapeBounds:
    """Return the bounds of the parameters that a ``CheckedModel`` itself declares."""
    declared, current, dim = model._parameters, model._shape, model.dim
    proven = model._validity_in(Shape(**current), dim).status == "valid"
    free = [
        name
        for name, parameter in declared.items()
        if not parameter.integer
        and selection.get(
            name, name in model._user_bounds or (parameter.fitted and proven)
        )
    ]
    # A parameter that is fixed by name no longer follows the others.
    kept = {n: v for n, v in current.items() if n in model._given or n in selection}
    pinned = {name: kept[name] for name in kept if name not in model._given}
    axes = [_axis(model, name, as_offsets and proven) for name in free]

    def values(point: Sequence[float]) -> Values:
        given = kept | {a.name: float(x) for a, x in zip(axes, point, strict=True)}
        offsets = {axis.name: given.pop(axis.name) for axis in axes if axis.is_offset}
        shape = model._completed(given, offsets)
        return pinned | {name: shape[name] for name in free}

    def allows(values: Values) -> bool:
        shape = Shape(**model._completed(kept | values))
        status = model._validity_in(shape, dim).status
        return status == "valid" or (status == "unproven" and not proven)

    return narrowed(ShapeBounds(tuple(axes), values), allows)


def part_bounds(
    model: Any, layout: Part, selection: Mapping[str, bool], as_offsets: bool
) -> ShapeBounds:
    """Return the bounds of a nested model, by the names that it has itself."""
    bounds = plain_bounds()
    if not layout.fixed:
        bounds = shape_bounds(model, selection, as_offsets)
    elif any(selection.get(name) for name in model.opt_arg):
        usual = [axis.name for axis in shape_bounds(model, {}, as_offsets).coordinates]
        chosen = dict.fromkeys(usual, False) | dict(selection)
        bounds = shape_bounds(model, chosen, as_offsets)
    if selection.get("len_scale", layout.length is not None and not layout.fixed):
        lower, upper = model.len_scale_bounds[:2]
        length = Coordinate("len_scale", model.len_scale, lower, upper, is_scale=True)
        bounds += plain_bounds(length)
    return bounds


def narrowed(bounds: ShapeBounds, allows: Callable[[Values], bool]) -> ShapeBounds:
    """Return the part of the bounds, around their start, whose values are allowed."""
    if not bounds.coordinates:
        return bounds

    def allows_all(axes: Sequence[Coordinate]) -> bool:
        try:
            return all(allows(bounds.values(point)) for point in _probes(axes))
        except ValueError:  # a value has left its range
            return False

    axes = _widest(list(bounds.coordinates), allows_all)

    def values(point: Sequence[float]) -> Values:
        free = iter(point)
        full = [next(free) if axis.lower < axis.upper else axis.start for axis in axes]
        return bounds.values(full)

    return ShapeBounds(tuple(axis for axis in axes if axis.lower < axis.upper), values)


def _probes(axes: Sequence[Coordinate]) -> Iterator[Sequence[float]]:
    """Yield the corners of the bounds, and their centre."""
    ends = [(axis.lower, min(axis.upper, 1e300)) for axis in axes]
    yield from product(*map(set, ends))
    yield [(lower + upper) / 2 for lower, upper in ends]


def _axis(model: Any, name: str, as_offsets: bool) -> Coordinate:
    """Return the range to search for a parameter, before validity narrows it."""
    parameter, value = model._parameters[name], model._shape[name]
    lower, upper = closed_range((parameter.lower, parameter.upper, parameter.ends))
    if name in model._user_bounds:
        limits = closed_range(model._user_bounds[name])
        lower, upper = max(lower, limits[0]), min(upper, limits[1])
    else:
        lower, upper = parameter.search or (lower, upper)
        if as_offsets and parameter.least_valid is not None:
            least = parameter.least_valid(Shape(**model._shape), model.dim)
            if value >= least:
                start = value - least
                return Coordinate(name, start, 0.0, max(upper - least, start), True)
    lower, upper = min(lower, value), max(upper, value)
    is_scale = parameter.unit is not Unit.NONE
    return Coordinate(name, value, lower, upper, is_scale=is_scale)


def _widest(
    axes: list[Coordinate], allows: Callable[[Sequence[Coordinate]], bool]
) -> list[Coordinate]:
    """Widen the bounds from the start, one at a time, while all corners are allowed.

    Conditions of validity are monotone in each parameter, so only corners need checks.
    """
    if allows(axes):
        return axes
    bounds = [replace(axis, lower=axis.start, upper=axis.start) for axis in axes]
    # The offsets come first, since widening them restricts no other coordinate.
    order = sorted(range(len(axes)), key=lambda index: not axes[index].is_offset)
    for index, side in product(order, ("upper", "lower")):
        start: Any = axes[index].start
        good, bad = start, getattr(axes[index], side)
        trial = bad
        for _ in range(48):
            wider = bounds.copy()
            wider[index] = replace(bounds[index], **{side: trial})
            if allows(wider):
                bounds, good = wider, trial
            else:
                bad = trial
            if good == bad:
                break
            reach = 4 * (1 + abs(good))
            trial = good + min(max((bad - good) / 2, -reach), reach)
        if abs(good - start) <= 1e-9 * abs(good):
            bounds[index] = replace(bounds[index], **{side: start})
    return bounds
