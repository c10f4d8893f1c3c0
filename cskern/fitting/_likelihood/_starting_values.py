"""The units, ranges and starting values of the free parameters, from the data alone."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import KDTree

from cskern._utils._positions import distinct_columns
from cskern._utils._types import FloatArray
from cskern.fitting._likelihood._observations import Observations
from cskern.models._base._parameter import Unit
from cskern.models._fit._axis import Axis, Kind
from cskern.models._fit._model_selection import ModelSelection
from cskern.models._fit._selection import InvalidParameters
from cskern.sparse._covariance import pair_covariance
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


def starting_axes(selection: ModelSelection, data: Observations) -> list[Axis]:
    """Return the free parameters, with supports that hold a few neighbours."""
    variance = float(np.mean(data.least_squares[1] ** 2))
    free = selection.axes()
    axes = [
        _variance_axis(selection, axis, variance)
        for axis in free
        if axis.kind in (Kind.VARIANCE, Kind.NUGGET)
    ]
    axes += [_ratio_axis(selection, a, data.pos) for a in free if a.name == "anis"]
    axes += [axis for axis in free if axis.kind is Kind.ANGLE]
    anis = selection.template.anis.copy()
    for axis in axes:
        if axis.kind is Kind.RATIO:
            anis[axis.place] = _clip(axis.start, axis.lower, axis.upper)
    geometry = {"anis": anis} if selection.ratios else {}
    covariance = pair_covariance(selection.changed(geometry), data.pos)
    points, blocks = covariance.embed(data.pos), covariance.blocks
    scales = []
    for block, (first, end) in zip(blocks, axis_ranges(blocks), strict=True):
        spacing = _spacing(points[:, first:end], len(blocks))
        extent = float(np.linalg.norm(np.ptp(points[:, first:end], axis=0)))
        radius = covariance.model.geo_scale if block.angular else 1.0
        scales.append(_Scales(spacing, max(extent, spacing), radius))

    for axis in free:
        if axis.kind is Kind.SHAPE:
            unit = 1.0
            if selection.units[axis.name] is not Unit.NONE:  # a length that may be 0
                spacing, _, radius = scales[_block(selection, axis)]
                unit = spacing * radius
            axes.append(replace(axis, upper=min(axis.upper, 1e8 * unit), unit=unit))
        elif axis.kind is Kind.RATIO and axis.place is None:
            axes.append(axis)
    lengths = [axis for axis in free if axis.kind is Kind.LENGTH]
    return axes + list(_length_axes(selection, lengths, scales))


def is_dense(selection: ModelSelection) -> bool:
    """Tell whether the model is Euclidean and has no compact support."""
    return pair_covariance(selection.template).lacks_support


def _clip(value: float, lower: float, upper: float) -> float:
    return min(max(value, lower), upper)


def _block(selection: ModelSelection, axis: Axis) -> int:
    """Return the block of coordinates in which a length is measured."""
    return -1 if selection.units[axis.name] is Unit.LAG else 0


def _spacing(points: FloatArray, blocks: int) -> float:
    """Return a distance that, in each of so many blocks, gives about 3 neighbours."""
    distinct = points[distinct_columns(points.T[::-1])[0]]
    if len(distinct) == 1:
        return 1.0
    rank = round(len(distinct) * (3 / len(points)) ** (1 / blocks))
    rank = min(max(rank, 2), len(distinct) - 1)
    sample = distinct[:: max(1, len(distinct) // 200)]
    # The factor keeps it off the distances of a lattice, where rounding would decide.
    return 1.03 * float(np.median(KDTree(distinct).query(sample, [rank + 1])[0]))


def _variance_axis(selection: ModelSelection, axis: Axis, variance: float) -> Axis:
    guessed = axis.name in selection.guessed
    if axis.kind is Kind.VARIANCE:
        share = (1 - _NUGGET_SHARE) * variance / len(selection.variances)
        start = axis.start if guessed and axis.start else share
    else:
        if selection.sill is not None:
            variance = (selection.sill - selection.fixed_variance) or selection.sill
        start = axis.start if guessed else _NUGGET_SHARE * variance
    return replace(axis, start=start, unit=variance)


def _ratio_axis(selection: ModelSelection, axis: Axis, pos: FloatArray) -> Axis:
    model, start, unit = selection.template, float(axis.start), 1.0
    if model.temporal and axis.place == model.dim - 2:
        # This ratio carries the unit of time.
        ratio = _clip(1.0, axis.lower, axis.upper)
        points = pair_covariance(selection.changed({"anis": ratio}), pos).embed(pos)
        space, time = (_spacing(part, 2) for part in np.hsplit(points, [-1]))
        unit = ratio * time / space
        start = start if "anis" in selection.guessed else unit
    elif start == 1 and selection.angles:
        start = 0.9 ** ((axis.place or 0) + 1)  # a round model has no axes to turn
    lower, upper = (_clip(end * unit, axis.lower, axis.upper) for end in (1e-6, 1e6))
    return replace(axis, start=start, lower=lower, upper=upper, unit=unit)


def _length_axes(
    selection: ModelSelection, given: list[Axis], scales: list[_Scales]
) -> Iterator[Axis]:
    """Find out which lengths decide a support, and by what factor."""

    def lengths(axes: list[Axis], spacings: float, extents: float) -> dict[str, Any]:
        values = {}
        for axis in axes:
            spacing, extent, radius = scales[_block(selection, axis)]
            length = (spacings * spacing + extents * extent) * radius
            values[axis.name] = _clip(length, axis.lower, axis.upper)
        return values

    def reach(axis: Axis, changes: dict[str, Any]) -> float:
        try:
            model = selection.changed(lengths(given, 1, 0) | changes)
        except InvalidParameters:  # too long a support for the sphere
            return math.inf
        return pair_covariance(model).blocks[_block(selection, axis)].reach

    supports = [
        axis
        for axis in given
        if reach(axis, lengths([axis], 0, _LONGEST))
        != reach(axis, lengths([axis], _SHORTEST, 0))
        and selection.mean_length is None
    ]
    terms = sorted(given[: len(selection.lengths)], key=lambda axis: axis.start)[::-1]
    for axis in given:
        spacing, extent, radius = scales[_block(selection, axis)]
        support, start = reach(axis, {}), spacing
        if support < math.inf and support != reach(axis, lengths(supports, 0.5, 0)):
            if axis in supports:
                radius = lengths([axis], 1, 0)[axis.name] / support
        elif is_dense(selection) and selection.mean_length is None:
            start = spacing / 2  # it is scanned from here upward, like a support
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
