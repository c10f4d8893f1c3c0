"""The shape parameters that a fit varies, as coordinates in a box of valid models."""

import copy
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import gstools as gs

from cskern.models._base._parameter import Part, Shape

Values = dict[str, float]


@dataclass(frozen=True)
class Coordinate:
    """One axis of the box: a parameter, or its excess over its least valid value."""

    name: str
    start: float
    lower: float
    upper: float
    is_excess: bool = False
    # A positive quantity with a unit, best searched relative to its start.
    is_scale: bool = False


@dataclass(frozen=True)
class ShapeBox:
    """A closed box in which every point is a valid model."""

    coordinates: tuple[Coordinate, ...]
    # Turns a point into parameter values by name, for ``set_parameters``.
    values: Callable[[Sequence[float]], Values]

    def renamed(self, names: Mapping[str, str]) -> "ShapeBox":
        return ShapeBox(
            tuple(replace(axis, name=names[axis.name]) for axis in self.coordinates),
            lambda point: {names[n]: v for n, v in self.values(point).items()},
        )

    def __add__(self, other: "ShapeBox") -> "ShapeBox":
        size = len(self.coordinates)
        return ShapeBox(
            self.coordinates + other.coordinates,
            lambda point: self.values(point[:size]) | other.values(point[size:]),
        )


def plain_box(*coordinates: Coordinate) -> ShapeBox:
    """Return the box whose coordinates are the parameters themselves."""
    names = [axis.name for axis in coordinates]
    return ShapeBox(
        coordinates, lambda point: dict(zip(names, map(float, point), strict=True))
    )


def set_parameters(model: Any, values: Mapping[str, Any]) -> None:
    """Set several parameters of any model, checking only their final combination."""
    if hasattr(model, "_set_parameters"):
        model._set_parameters(values)
        return
    left = dict(values)
    if isinstance(model, gs.SumModel):
        for index, term in enumerate(model.models):
            names = [name for name in term.opt_arg if f"{name}_{index}" in left]
            if names:
                set_parameters(term, {n: left.pop(f"{n}_{index}") for n in names})
    for name, value in left.items():
        setattr(model, name, value)


def shape_box(
    model: Any, selection: Mapping[str, bool], excess: bool = True
) -> ShapeBox:
    """Return the box of the optional arguments of any model that a fit should vary.

    ``selection`` frees (True) or holds (False) parameters by name; other entries are
    ignored. With ``excess=False`` every coordinate is the parameter itself.
    """
    if hasattr(model, "_shape_box"):
        return model._shape_box(selection, excess)
    box = plain_box()
    if isinstance(model, gs.SumModel):
        for index, term in enumerate(model.models):
            names = {name: f"{name}_{index}" for name in term.opt_arg}
            chosen = {n: selection[o] for n, o in names.items() if o in selection}
            box += shape_box(with_bounds_of_sum(model, index), chosen, excess).renamed(
                names
            )
        return box
    return bounded_box(model, model.opt_arg, selection)


def with_bounds_of_sum(model: Any, index: int) -> Any:
    """Return a term of a sum, under the bounds that were set on the sum."""
    term = model[index]
    bounds = {name: model.arg_bounds[f"{name}_{index}"] for name in term.opt_arg}
    changed = {n: b for n, b in bounds.items() if list(b) != list(term.arg_bounds[n])}
    if changed:
        term = copy.deepcopy(term)
        term.set_arg_bounds(check_args=False, **changed)
    return term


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
    return lower + step * (ends[0] == "o"), upper - step * (ends[1] == "o")


def bounded_box(
    model: Any, names: Sequence[str], chosen: Mapping[str, bool]
) -> ShapeBox:
    """Return the box of parameters that have nothing but GSTools' bounds."""
    coordinates = []
    for name in names:
        lower, upper = closed_range(model.arg_bounds[name])
        if chosen.get(name, True) and lower < upper:
            start = min(max(getattr(model, name), lower), upper)
            coordinates.append(Coordinate(name, start, lower, upper))
    return plain_box(*coordinates)


def own_box(model: Any, selection: Mapping[str, bool], excess: bool) -> ShapeBox:
    """Return the box of the parameters that a ``CheckedModel`` itself declares."""
    declared, current, dim = model._parameters, model._shape, model.dim
    proven = model._validity_in(Shape(**current), dim).status == "valid"
    free = [
        name
        for name, parameter in declared.items()
        if not parameter.integer
        and selection.get(name, name in model._limits or (parameter.fitted and proven))
    ]
    # A parameter that is held by name no longer follows the others.
    kept = {n: v for n, v in current.items() if n in model._given or n in selection}
    pinned = {name: kept[name] for name in kept if name not in model._given}
    axes = [_axis(model, name, excess and proven) for name in free]

    def values(point: Sequence[float]) -> Values:
        given = kept | {a.name: float(x) for a, x in zip(axes, point, strict=True)}
        excesses = {axis.name: given.pop(axis.name) for axis in axes if axis.is_excess}
        shape = model._completed(given, excesses)
        return pinned | {name: shape[name] for name in free}

    def allows(values: Values) -> bool:
        status = model._validity_in(
            Shape(**model._completed(kept | values)), dim
        ).status
        return status == "valid" or (status == "unproven" and not proven)

    return narrowed(ShapeBox(tuple(axes), values), allows)


def part_box(
    model: Any, layout: Part, selection: Mapping[str, bool], excess: bool
) -> ShapeBox:
    """Return the box of a nested model, by the names that it has itself."""
    box = plain_box()
    if not layout.held:
        box = shape_box(model, selection, excess)
    elif any(selection.get(name) for name in model.opt_arg):
        usual = [axis.name for axis in shape_box(model, {}, excess).coordinates]
        box = shape_box(model, dict.fromkeys(usual, False) | dict(selection), excess)
    if selection.get("len_scale", layout.length is not None and not layout.held):
        lower, upper = model.len_scale_bounds[:2]
        length = Coordinate("len_scale", model.len_scale, lower, upper, is_scale=True)
        box += plain_box(length)
    return box


def narrowed(box: ShapeBox, allows: Callable[[Values], bool]) -> ShapeBox:
    """Return the part of a box, around its start, whose values are allowed."""
    if not box.coordinates:
        return box

    def allows_all(axes: Sequence[Coordinate]) -> bool:
        try:
            return all(allows(box.values(point)) for point in _probes(axes))
        except ValueError:  # a value has left its range
            return False

    axes = _widest(list(box.coordinates), allows_all)

    def values(point: Sequence[float]) -> Values:
        free = iter(point)
        return box.values([next(free) if a.lower < a.upper else a.start for a in axes])

    return ShapeBox(tuple(axis for axis in axes if axis.lower < axis.upper), values)


def _probes(axes: Sequence[Coordinate]) -> Iterator[Sequence[float]]:
    """Yield the corners of a box, and its centre."""
    ends = [(axis.lower, min(axis.upper, 1e300)) for axis in axes]
    yield from product(*map(set, ends))
    yield [(lower + upper) / 2 for lower, upper in ends]


def _axis(model: Any, name: str, excess: bool) -> Coordinate:
    """Return the range to search for a parameter, before validity narrows it."""
    parameter, value = model._parameters[name], model._shape[name]
    lower, upper = closed_range((parameter.lower, parameter.upper, parameter.ends))
    if name in model._limits:
        limits = closed_range(model._limits[name])
        lower, upper = max(lower, limits[0]), min(upper, limits[1])
    else:
        lower, upper = parameter.search or (lower, upper)
        if excess and parameter.least_valid is not None:
            floor = parameter.least_valid(Shape(**model._shape), model.dim)
            if value >= floor:
                start = value - floor
                return Coordinate(name, start, 0.0, max(upper - floor, start), True)
    lower, upper = min(lower, value), max(upper, value)
    return Coordinate(name, value, lower, upper, is_scale=parameter.is_scale)


def _widest(
    axes: list[Coordinate], allows: Callable[[Sequence[Coordinate]], bool]
) -> list[Coordinate]:
    """Grow a box from its start, one side at a time, while its corners are allowed.

    Conditions of validity are monotone in each parameter, so corners speak for all.
    """
    if allows(axes):
        return axes
    box = [replace(axis, lower=axis.start, upper=axis.start) for axis in axes]
    # The excesses come first, since they stand in nobody's way.
    order = sorted(range(len(axes)), key=lambda index: not axes[index].is_excess)
    for index, side in product(order, ("upper", "lower")):
        start: Any = axes[index].start
        good, bad = start, getattr(axes[index], side)
        trial = bad
        for _ in range(48):
            wider = box.copy()
            wider[index] = replace(box[index], **{side: trial})
            if allows(wider):
                box, good = wider, trial
            else:
                bad = trial
            if good == bad:
                break
            reach = 4 * (1 + abs(good))
            trial = good + min(max((bad - good) / 2, -reach), reach)
        if abs(good - start) <= 1e-9 * abs(good):
            box[index] = replace(box[index], **{side: start})
    return box
