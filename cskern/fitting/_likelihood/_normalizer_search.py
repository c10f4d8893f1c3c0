"""The parameters of a normalizer as coordinates of a likelihood fit.

A Box-Cox power changes the unit of the normal values, and so all the variances, by
orders of magnitude. Where the variances are free to follow, the search therefore
divides the values by the normalizer's geometric mean slope.
"""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from gstools.normalizer import Normalizer

from cskern._utils._types import FloatArray
from cskern.fitting._likelihood._normalization import (
    normalize,
    normalizer_axes,
    with_parameters,
)
from cskern.fitting._likelihood._observations import Observations
from cskern.models._fit._axis import Axis
from cskern.models._fit._selection import InvalidParameters
from cskern.sparse._likelihood_interface import LikelihoodTerms

# The coordinates among which a search starts, and the step of central differences.
_STARTS, _STEP = np.linspace(-2, 3, 21).tolist(), 1e-4
# No coordinate goes beyond the first. Where the values are lost sooner, that place is
# located to the second.
_FARTHEST, _RESOLUTION = 10.0, 0.02


def starting_normalizer(
    normalizer: Normalizer, data: Observations, keep: bool
) -> Normalizer:
    """Return the normalizer that suits the data best if they are independent.

    With ``keep`` it is the given one, unless that loses the values.
    """

    def likelihood(candidate: Normalizer) -> float:
        with suppress(InvalidParameters):
            values, log_slope = normalize(candidate, data.measured)
            if spread := np.linalg.norm(data.detrended(values - data.known_mean)[1]):
                return log_slope - math.log(spread)
        return -math.inf

    if keep and likelihood(normalizer) > -math.inf:
        return normalizer
    for axis in normalizer_axes(normalizer, data.measured):
        others = ({axis.name: axis.value(start)} for start in _STARTS)
        candidates = [with_parameters(normalizer, values) for values in others]
        normalizer = max([normalizer, *candidates], key=likelihood)
    return normalizer


class TrialValues(NamedTuple):
    """The normal values at a point of the search, in multiples of a ``unit``.

    Attributes
    ----------
    columns
        Their residuals from the ``ordinary`` drift coefficients, and then any
        derivatives of these. None stands for the data's own.
    log_slopes
        The mean logarithm of their slope by the measured values, and its derivatives.
    """

    columns: FloatArray | None
    ordinary: FloatArray
    log_slopes: FloatArray
    unit: float = 1.0


class NormalizerSearch:
    """The ``axes`` of the data's normalizer, under names that are not ``taken``."""

    def __init__(self, data: Observations, taken: Sequence[str]) -> None:
        self._data, self._names, self.axes = data, {}, list[Axis]()
        if data.normalizer is not None:
            self._names = {
                name: f"normalizer_{name}" if name in taken else name
                for name in data.normalizer.default_parameter
            }
        if data.fits_normalizer:
            axes = normalizer_axes(data.normalizer, data.measured)
            self.axes = [replace(axis, name=self._names[axis.name]) for axis in axes]

    def normalizer(self, values: Mapping[str, float]) -> Normalizer | None:
        """Return a copy of the normalizer, with those of the values that are fitted."""
        if self._data.normalizer is None:
            return None
        fitted = {own: values[n] for own, n in self._names.items() if n in values}
        return with_parameters(self._data.normalizer, fitted)

    def parameters(self, values: Mapping[str, float]) -> dict[str, float]:
        """Return all that normalizer's parameters, by the names of the result."""
        normalizer = self.normalizer(values)
        return {n: float(getattr(normalizer, own)) for own, n in self._names.items()}

    def limits(self, start: FloatArray, sign: int) -> FloatArray:
        """Return how far down or up each coordinate can go, and keep the values."""

        def keeps(index: int, coordinate: float) -> bool:
            moved = start.copy()
            moved[index] = coordinate + sign * _RESOLUTION
            try:
                self._normalized(moved, False)
            except InvalidParameters:
                return False
            return True

        limits = start.copy()
        for index, inside in enumerate(start.tolist()):
            outside = sign * max(_FARTHEST, sign * inside)
            if keeps(index, outside):
                inside = outside
            while abs(outside - inside) > _RESOLUTION:
                middle = (inside + outside) / 2
                if keeps(index, middle):
                    inside = middle
                else:
                    outside = middle
            limits[index] = inside
        return limits

    def at(self, coordinates: FloatArray, rescale: bool, slopes: bool) -> TrialValues:
        """Return the values; with ``rescale``, in the unit of the search's start."""
        data = self._data
        if not self.axes:
            return TrialValues(None, data.least_squares[0], np.array([data.log_slope]))
        values, log_slope, unit = self._normalized(coordinates, rescale)
        ordinary, residuals = data.detrended(values)
        columns, log_slopes = [residuals], [log_slope]
        for step in _STEP * np.eye(len(self.axes)) if slopes else ():
            above, below = (
                self._normalized(coordinates + s, rescale) for s in (step, -step)
            )
            columns.append(data.detrended(above[0] - below[0])[1] / (2 * _STEP))
            log_slopes.append((above[1] - below[1]) / (2 * _STEP))
        return TrialValues(
            np.column_stack(columns), ordinary, np.array(log_slopes), unit
        )

    def unit_at(self, coordinates: FloatArray) -> float:
        """Return the `TrialValues.unit` of rescaled values."""
        return self._normalized(coordinates, True)[2] if self.axes else 1.0

    def _normalized(
        self, coordinates: FloatArray, rescale: bool
    ) -> tuple[FloatArray, float, float]:
        data, pairs = self._data, zip(self.axes, coordinates.tolist(), strict=True)
        normalizer = self.normalizer({axis.name: axis.value(x) for axis, x in pairs})
        values, log_slope = normalize(normalizer, data.measured)
        if not rescale:
            return values - data.known_mean, log_slope, 1.0
        unit = math.exp(log_slope - data.log_slope)
        return (values - data.known_mean) / unit, data.log_slope, unit


def joint_information(
    terms: LikelihoodTerms,
    scale: float,
    information: FloatArray,
    with_scale: FloatArray,
) -> FloatArray:
    """Extend the covariance parameters' information by the normalizer's, approximately.

    A part of the values' derivative only stretches them, which acts as a factor on the
    covariance matrix; ``with_scale`` is the information between the logarithm of that
    factor and each parameter. The rest bends them. Its square is about half of its
    information, the other half being in the second derivative.
    """
    products = terms.residual_products / scale
    stretch = products[0, 1:] / products[0, 0]
    bend = products[1:, 1:] - np.outer(stretch, products[0, 1:])
    norms = np.sqrt(np.diag(information)) + np.finfo(float).tiny ** 0.25
    like_scale = np.linalg.lstsq(
        information / np.outer(norms, norms), with_scale / norms, 1e-10
    )[0]
    like_scale /= norms
    # As a sum of squares the result stays positive definite.
    mapping = np.hstack([np.eye(norms.size), -2 * np.outer(like_scale, stretch)])
    joint: FloatArray = mapping.T @ information @ mapping
    of_scale = (terms.size if terms.is_fisher else products[0, 0]) / 2
    beyond = max(of_scale - like_scale @ information @ like_scale, 0.0)
    own = slice(norms.size, None)
    joint[own, own] += 4 * beyond * np.outer(stretch, stretch) + 2 * bend
    return joint
