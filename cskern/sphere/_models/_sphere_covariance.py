"""How the solvers see a model on the sphere."""

import copy
import math
from functools import cached_property
from typing import Any

import gstools as gs
import numpy as np
from scipy.special import cosdg, sindg

from cskern._utils._types import FloatArray
from cskern.models._gstools._compiled_terms import CompiledTerm, compiled_terms
from cskern.sparse._covariance import Block, CompiledProduct, PairCovariance
from cskern.sparse._distances import evaluate_terms
from cskern.sphere._models._correlations import (
    ProductSumKernel,
    SpaceKernel,
    SphereKernel,
)

_TIME_UNITS = ("W", "D", "h", "m", "s", "ms", "us", "ns")


def checked_time_unit(unit: Any) -> str | None:
    """Return a unit of constant length in which dates can be counted, or None."""
    if unit is not None and unit not in _TIME_UNITS:
        raise ValueError(
            f"time_unit must be one of {', '.join(map(repr, _TIME_UNITS))}, as in "
            f"numpy.timedelta64, not {unit!r}. Months and years vary in length."
        )
    return unit


def unit_vectors(lat: FloatArray, lon: FloatArray) -> FloatArray:
    """Return unit vectors (3, n), identical for all coordinates of the same place."""
    # In degrees, the poles and whole turns are exact. Adding 0 removes negative zeros.
    lon, width = np.mod(lon, 360.0), cosdg(lat)
    return np.array([width * cosdg(lon), width * sindg(lon), sindg(lat)]) + 0.0


class SphereCovariance(PairCovariance):
    """An angular block, and a Euclidean one if the model has lags."""

    @cached_property
    def terms(self) -> list[CompiledTerm] | None:
        kernel = self.model._sphere_kernel
        if not isinstance(kernel, SpaceKernel) or kernel.chordal or self.blocks[1:]:
            return None
        return _angular_terms(kernel, self.variance)

    @cached_property
    def product(self) -> CompiledProduct | None:
        kernel = self.model._sphere_kernel
        if not (isinstance(kernel, ProductSumKernel) and self.blocks[1:]):
            return None
        if not isinstance(space := kernel.space, SpaceKernel):
            return None
        factors = _angular_terms(space, 1.0), _correlation_terms(kernel.profile.model)
        if factors[0] is None or factors[1] is None:
            return None
        weights = tuple(weight * self.variance for weight in kernel.weights)
        return CompiledProduct(factors[0], factors[1], weights)

    @property
    def is_chordal(self) -> bool:
        kernel = self.model._sphere_kernel
        space = kernel.space if isinstance(kernel, ProductSumKernel) else kernel
        return isinstance(space, SpaceKernel) and space.chordal

    @cached_property
    def _kernel(self) -> SphereKernel:
        return _with_tables(self.model._sphere_kernel)

    @cached_property
    def blocks(self) -> tuple[Block, ...]:
        kernel, axes = self.model._sphere_kernel, self.model.euclidean_dim
        # Near the antipode a chord no longer tells angles apart.
        compact = kernel.angle_reach < math.pi - 1e-4
        chord = 2 * math.sin(kernel.angle_reach / 2) if compact else math.inf
        sphere = Block(3, chord, angular=True)
        return (sphere, Block(axes, kernel.lag_reach)) if axes else (sphere,)

    def embed(self, pos: FloatArray) -> FloatArray:
        return np.ascontiguousarray(self.model._embed(pos - self.origin).T)

    def __call__(self, *distances: FloatArray) -> FloatArray:
        lag = distances[1] if len(distances) > 1 else np.zeros(1)
        return self.variance * self._kernel(distances[0], lag)

    def length(self, block: Block) -> float:
        if 0 < block.reach < math.inf:
            return block.reach
        if block.angular:
            lower, upper = self.model.len_scale_bounds[:2]
            if lower == upper:  # len_scale plays no part
                return 1.0
            return min(1.0, self.model.len_scale / self.model.geo_scale)
        return self.model._sphere_kernel.lag_scale


class _CompiledProfile:
    """Stands in for a kernel's profile, where only its values are asked for."""

    def __init__(self, terms: list[CompiledTerm]) -> None:
        self._terms = terms

    def descente(self, r: FloatArray, order: int = 0) -> FloatArray:
        values = np.empty(r.shape)
        evaluate_terms(self._terms, r.ravel(), values.reshape(-1))
        return values


def _correlation_terms(model: gs.CovModel) -> list[CompiledTerm] | None:
    if not (terms := compiled_terms(model)):
        return None
    return [term._replace(variance=term.variance / model.var) for term in terms]


def _angular_terms(kernel: SpaceKernel, variance: float) -> list[CompiledTerm] | None:
    """Return a kernel's terms, as functions of distances on the unit sphere."""
    if (terms := _correlation_terms(kernel.profile.model)) is None:
        return None
    return [
        CompiledTerm(evaluator, support / kernel.radius, share * variance)
        for evaluator, support, share in terms
    ]


def _with_tables(kernel: Any) -> SphereKernel:
    """Return a kernel whose factors without compact support are compiled."""
    if not isinstance(kernel, SpaceKernel | ProductSumKernel):
        return kernel
    twin: Any = copy.copy(kernel)
    profile = kernel.profile
    if profile.support == math.inf and (terms := _correlation_terms(profile.model)):
        twin.profile = _CompiledProfile(terms)
    if isinstance(kernel, ProductSumKernel):
        twin.space = _with_tables(kernel.space)
    return twin
