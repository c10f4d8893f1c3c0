"""The units, ranges and starting values of the free parameters, from the data alone."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import KDTree

from cskern._utils._types import FloatArray
from cskern.fitting._likelihood._axis import Axis, Kind
from cskern.fitting._likelihood._observations import Observations
from cskern.fitting._likelihood._selection import Selection
from cskern.models._fit._parameter_bounds import Coordinate
from cskern.sparse._search._neighbours import axis_ranges

# Lengths are sought between these multiples of the data's spacing and of their extent.
_SHORTEST, _LONGEST = 1e-3, 20.0
# The terms of a sum start this far apart in length.
_TERM_RATIO = 4.0
_NUGGET_SHARE = 0.2


class _Scales(NamedTuple):
    """Distances of the data in one block, and the model's unit for them."""

    spacing: float
    extent: float
    radius: float


def starting_axes(selection: Selection, data: Observations) -> list[Axis]:
    """Return the free parameters, with supports that hold a few neighbours."""
    variance = float(np.mean(data.least_squares[1] ** 2))
    axes = [*_variance_axes(selection, variance), *_direction_axes(selection, data.pos)]
    anis = selection.template.anis.copy()
    for axis in axes:
        if axis.kind is Kind.RATIO:
            anis[axis.place] = _clip(axis.start, axis.lower, axis.upper)
    geometry = {"anis": anis} if selection.ratios else {}
    covariance = selection.covariance(geometry, data.pos)
    points, blocks = covariance.embed(data.pos), covariance.blocks
    scales = []
    for block, (first, end) in zip(blocks, axis_ranges(blocks), strict=True):
        spacing = _spacing(points[:, first:end], len(blocks))
        extent = float(np.linalg.norm(np.ptp(points[:, first:end], axis=0)))
        radius = covariance.model.geo_scale if block.angular else 1.0
        scales.append(_Scales(spacing, max(extent, spacing), radius))

    lengths = [
        Axis(n, Kind.LENGTH, getattr(selection.template, n), *selection.bounds(n))
        for n in selection.lengths
    ]
    for coordinate in selection.shapes.coordinates:
        axis = _shape_axis(coordinate, scales[_block_of(coordinate.name)])
        (lengths if axis.kind is Kind.LENGTH else axes).append(axis)
    return axes + list(_length_axes(selection, lengths, scales))


def _clip(value: float, lower: float, upper: float) -> float:
    return min(max(value, lower), upper)


def _block_of(name: str) -> int:
    return -1 if "lag" in name else 0


def _spacing(points: FloatArray, blocks: int) -> float:
    """Return a distance that, in each of so many blocks, gives about 3 neighbours."""
    distinct = np.unique(points, axis=0)
    if len(distinct) == 1:
        return 1.0
    rank = round(len(distinct) * (3 / len(points)) ** (1 / blocks))
    rank = min(max(rank, 2), len(distinct) - 1)
    sample = distinct[:: max(1, len(distinct) // 200)]
    # The factor keeps it off the distances of a lattice, where rounding would decide.
    return 1.03 * float(np.median(KDTree(distinct).query(sample, [rank + 1])[0]))


def _variance_axes(selection: Selection, variance: float) -> Iterator[Axis]:
    def guess(name: str, default: float) -> float:
        return (
            getattr(selection.template, name) if name in selection.guessed else default
        )

    for name in selection.variances:
        share = (1 - _NUGGET_SHARE) * variance / len(selection.variances)
        start = guess(name, share) or share
        yield Axis(name, Kind.VARIANCE, start, *selection.bounds(name), variance)
    if selection.nugget:
        lower, upper = selection.bounds("nugget")
        if selection.sill is not None:
            variance = (selection.sill - selection.held_variance) or selection.sill
            upper = min(upper, selection.sill - selection.held_variance)
        start = guess("nugget", _NUGGET_SHARE * variance)
        yield Axis("nugget", Kind.NUGGET, start, lower, upper, variance)


def _direction_axes(selection: Selection, pos: FloatArray) -> Iterator[Axis]:
    model, bounds = selection.template, selection.bounds("anis")
    for place in selection.ratios:
        start, unit = float(model.anis[place]), 1.0
        if model.temporal and place == model.dim - 2:
            # This ratio carries the unit of time.
            ratios = {"anis": _clip(1.0, *bounds)}
            points = selection.covariance(ratios, pos).embed(pos)
            space, time = (_spacing(part, 2) for part in np.hsplit(points, [-1]))
            unit = ratios["anis"] * time / space
            start = start if "anis" in selection.guessed else unit
        elif start == 1 and selection.angles:
            start = 0.9 ** (place + 1)  # a round model has no axes to turn
        lower, upper = (_clip(end * unit, *bounds) for end in (1e-6, 1e6))
        yield Axis("anis", Kind.RATIO, start, lower, upper, unit, place)
    for place in selection.angles:
        start = float(model.angles[place])
        yield Axis("angles", Kind.ANGLE, start, -math.inf, math.inf, 1.0, place)


def _shape_axis(given: Coordinate, scales: _Scales) -> Axis:
    axis = Axis(given.name, Kind.SHAPE, given.start, given.lower, given.upper)
    if given.is_scale:
        return replace(axis, kind=Kind.RATIO if "anis" in given.name else Kind.LENGTH)
    # GSTools' truncated power laws have a length that may be zero.
    unit = scales.spacing * scales.radius if "len_low" in given.name else 1.0
    return replace(axis, upper=min(given.upper, 1e8 * unit), unit=unit)


def _length_axes(
    selection: Selection, given: list[Axis], scales: list[_Scales]
) -> Iterator[Axis]:
    """Find out which lengths decide a support, and by what factor."""

    def lengths(axes: list[Axis], spacings: float, extents: float) -> dict[str, Any]:
        values = {}
        for axis in axes:
            spacing, extent, radius = scales[_block_of(axis.name)]
            length = (spacings * spacing + extents * extent) * radius
            values[axis.name] = _clip(length, axis.lower, axis.upper)
        return values

    def reach(axis: Axis, changes: dict[str, Any]) -> float:
        try:
            blocks = selection.covariance(lengths(given, 1, 0) | changes).blocks
        except ValueError:  # too long a support for the sphere
            return math.inf
        return blocks[_block_of(axis.name)].reach

    supports = [
        axis
        for axis in given
        if reach(axis, lengths([axis], 0, _LONGEST))
        != reach(axis, lengths([axis], _SHORTEST, 0))
        and selection.mean_length is None
    ]
    terms = sorted(given[: len(selection.lengths)], key=lambda axis: axis.start)[::-1]
    for axis in given:
        spacing, extent, radius = scales[_block_of(axis.name)]
        support, start = reach(axis, {}), spacing
        if support < math.inf and support != reach(axis, lengths(supports, 0.5, 0)):
            if axis in supports:
                radius = lengths([axis], 1, 0)[axis.name] / support
        elif not supports:
            start = min(support / 3, math.sqrt(spacing * extent))
        start *= radius / _TERM_RATIO ** (terms.index(axis) if axis in terms else 0)
        if axis.name in selection.guessed:
            start = axis.start
        lower = _clip(min(_SHORTEST * spacing * radius, start), axis.lower, axis.upper)
        upper = _clip(max(_LONGEST * extent * radius, start), axis.lower, axis.upper)
        yield replace(
            axis,
            start=start,
            lower=lower,
            upper=upper,
            unit=spacing * radius,
            is_support=axis in supports,
        )
