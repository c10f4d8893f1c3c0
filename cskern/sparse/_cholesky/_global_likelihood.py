"""The exact likelihood through the Cholesky factor, with its derivatives.

With P = inv(K) less its part in the drift, a = P z and the derivative K_i of the
covariance matrix, the gradient is (a' K_i a - tr(P K_i)) / 2, where ML has inv(K) in
the trace. K_i is zero off the pattern, so the selected inverse gives the trace. The
curvature is the average information (K_i a)' P (K_j a) / 2, which needs only solves.
"""

import math
from abc import abstractmethod
from collections.abc import Callable, Sequence

import numpy as np

from cskern._utils._types import FloatArray
from cskern.sparse._cholesky._dense_derivatives import dense_derivatives
from cskern.sparse._cholesky._dense_factor import DenseFactor, DensePattern
from cskern.sparse._cholesky._factor import CholeskyFactor
from cskern.sparse._cholesky._limits import (
    is_long,
    naming_the_local_solver,
    warn_if_long,
)
from cskern.sparse._cholesky._regularisation import analyse, assemble, factorise
from cskern.sparse._cholesky._symbolic import SymbolicFactorisation
from cskern.sparse._covariance import PairCovariance
from cskern.sparse._drift import DriftFit
from cskern.sparse._likelihood_interface import (
    Derivative,
    Likelihood,
    LikelihoodData,
    LikelihoodTerms,
)
from cskern.sparse._search._neighbours import NeighbourSearch, axis_ranges

# A pattern reaches this much farther than it must, so that the next steps fit in it,
# and is replaced when a support falls below the given share of its reach.
_SLACK, _LEAST_USE = 1.03, 0.9
# Assembling and multiplying by a pair takes as long as this many operations.
_FLOPS_PER_PAIR = 1500
# In two dimensions a factorisation takes about the same time for the same number of
# non-zero entries, however they divide into points and neighbours.
_DEFAULT_ENTRIES, _LEAST_DEFAULT_NEIGHBOURS = 1e7, 50.0
# A fit takes the work of about this many factorisations, with its derivatives.
_FACTORISATIONS_IN_A_FIT = 100


class GlobalLikelihood(Likelihood):
    """Factorises on one pattern for as long as that serves."""

    def __init__(self, data: LikelihoodData, moving: bool) -> None:
        self._data, self._slack = data, _SLACK if moving else 1.0
        self._symbolic: SymbolicFactorisation | DensePattern | None = None
        self._counted: tuple[FloatArray, NeighbourSearch] | None = None
        self._has_support, self._is_fit, self._has_warned = True, False, False

    def begin_fit(self) -> None:
        self._is_fit = True

    def terms(
        self,
        covariance: PairCovariance,
        noise: FloatArray | float,
        progress: bool = False,
        values: FloatArray | None = None,
    ) -> "GlobalTerms":
        data = self._data if values is None else self._data._replace(values=values)
        points = covariance.embed(data.pos)
        with naming_the_local_solver():
            symbolic = self._pattern(covariance, points)
            symbolic.require_room_for_factor()
            self._warn_once(symbolic.flops)
            given = covariance, points, noise, symbolic, progress
            if isinstance(symbolic, DensePattern):
                return DenseTerms(data, factorise(*given))
            pairs = assemble(covariance, points, symbolic)
            factor = factorise(*given, pairs=pairs)
            return SparseTerms(data, factor, covariance, pairs)

    def _pattern(
        self, covariance: PairCovariance, points: FloatArray
    ) -> SymbolicFactorisation | DensePattern:
        if not (
            isinstance(self._symbolic, SymbolicFactorisation)
            and _serves(self._symbolic, covariance, points)
        ):
            self._symbolic = None  # its memory is needed for the next one
            blocks = [
                b._replace(reach=b.reach * self._slack) for b in covariance.blocks
            ]
            self._symbolic = analyse(points, blocks)
        return self._symbolic

    def _warn_once(self, flops: float) -> None:
        job = "A fit to" if self._is_fit else "The likelihood of"
        flops *= _FACTORISATIONS_IN_A_FIT if self._is_fit else 1
        if is_long(flops) and not self._has_warned:
            self._has_warned = True
            warn_if_long(flops, f"{job} {self._data.values.size:,} data")

    def neighbours(self, covariance: PairCovariance) -> float:
        self._has_support = covariance.is_compact
        if not self._has_support:
            return float(self._data.values.size)
        points = covariance.embed(self._data.pos)
        if self._counted is None or not np.array_equal(points, self._counted[0]):
            self._counted = points, NeighbourSearch(points, covariance.blocks)
        reach = [block.reach for block in covariance.blocks]
        return self._counted[1].mean_neighbours(reach=reach)

    def neighbour_bound(
        self, given: float | None, fewest: Callable[[], float]
    ) -> float:
        size = self._data.values.size
        default = max(_DEFAULT_ENTRIES / size, _LEAST_DEFAULT_NEIGHBOURS)
        if given is None:
            return default if default >= size else max(default, 3 * fewest())
        if given < size and fewest() > given:
            if not self._has_support:  # as `fewest` has just found
                return math.inf
            raise ValueError(
                f"max_neighbours is {given:g}, but repeated positions and the "
                f"parameters that are held give {fewest():.0f} neighbours already."
            )
        return given


class GlobalTerms(LikelihoodTerms):
    """The terms from one factor."""

    def __init__(
        self, data: LikelihoodData, factor: CholeskyFactor | DenseFactor
    ) -> None:
        self._data, self._factor, self.size = data, factor, factor.size
        self._fit = fit = DriftFit(factor.whiten(data.drift))
        values = data.values.reshape(self.size, -1)
        coefficients, residuals = fit.regress(factor.whiten(values))
        self.coefficients, self._residual = coefficients[:, 0], residuals[:, 0]
        self.covariance_root = fit.standardise(np.eye(data.drift.shape[1]))
        self.residual_products = np.einsum("ij,ik->jk", residuals, residuals)
        self.log_determinant = factor.log_determinant
        if data.restricted:
            self.log_determinant += fit.log_determinant
        pairs = factor.size * (factor.symbolic.neighbours + 1) / 2
        self.cost = factor.symbolic.flops + _FLOPS_PER_PAIR * pairs

    def condition_above(self, limit: float) -> float | None:
        return self._factor.condition if self._factor.condition_exceeds(limit) else None

    def differentiate(
        self, derivatives: Sequence[Derivative], scale: float
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        factor = self._factor
        basis = self._fit.basis.T if self._data.restricted else ()
        solved = factor.backward_substitution(np.column_stack([self._residual, *basis]))
        with naming_the_local_solver():
            traces, products = self._traces_and_products(derivatives, solved)
        forms = np.einsum("ij,kij->kj", solved, products)
        whitened = self._fit.regress(factor.whiten(products[:, :, 0].T))[1]
        information = whitened.T @ whitened / (2 * scale)
        return forms[:, 0], traces - forms[:, 1:].sum(axis=1), information

    @abstractmethod
    def _traces_and_products(
        self, derivatives: Sequence[Derivative], vectors: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """Return tr(inv(K) K_i) and K_i times the vectors, for each derivative K_i."""


class DenseTerms(GlobalTerms):
    """The terms from a dense factor."""

    _factor: DenseFactor

    def _traces_and_products(
        self, derivatives: Sequence[Derivative], vectors: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        return dense_derivatives(self._factor, self._data.pos, derivatives, vectors)


class SparseTerms(GlobalTerms):
    """Derivatives on the pattern; ``pairs`` is the factor's matrix off the diagonal."""

    _factor: CholeskyFactor

    def __init__(
        self,
        data: LikelihoodData,
        factor: CholeskyFactor,
        covariance: PairCovariance,
        pairs: FloatArray,
    ) -> None:
        super().__init__(data, factor)
        self._covariance, self._pairs = covariance, pairs

    def _traces_and_products(
        self, derivatives: Sequence[Derivative], vectors: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        inverse_diagonal, inverse_pairs = self._factor.selected_inverse()
        traces = np.zeros(len(derivatives))
        products = np.zeros((len(derivatives), *vectors.shape))
        for i, (diagonal, above, below, width) in enumerate(derivatives):
            traces[i] = diagonal * inverse_diagonal.sum()
            if above is None:
                products[i] = diagonal * vectors
                continue
            pairs = self._pairs_of(above)
            if below is not None:
                pairs = (pairs - self._pairs_of(below)) / width
            traces[i] += 2 * np.einsum("i,i", pairs, inverse_pairs)
            products[i] = self._factor.symbolic.multiply(pairs, diagonal, vectors)
        return traces, products

    def _pairs_of(self, covariance: PairCovariance) -> FloatArray:
        if covariance is self._covariance:
            return self._pairs
        points = covariance.embed(self._data.pos)
        return self._factor.symbolic.pair_values(covariance, points)


def _serves(
    symbolic: SymbolicFactorisation, covariance: PairCovariance, points: FloatArray
) -> bool:
    """Tell whether a pattern holds all the pairs of a covariance, and few more."""
    search, complete = symbolic.search, symbolic.neighbours > symbolic.size - 1e-9
    points = points[search.order]
    for old, new, (first, end) in zip(
        search.blocks, covariance.blocks, axis_ranges(search.blocks), strict=True
    ):
        before, now = search.sorted_points[:, first:end], points[:, first:end]
        needed = new.reach
        if needed < math.inf and not np.array_equal(before, now):
            # Anisotropy maps the points linearly, so one norm bounds all distances.
            before, now = before - before[0], now - now[0]
            mapping = np.linalg.lstsq(now, before)[0]
            error = np.linalg.norm(now @ mapping - before, axis=1).max()
            needed = needed * float(np.linalg.norm(mapping, 2)) + 2 * error
            if (
                abs(np.linalg.det(mapping)) * new.reach**new.axes
                < (_LEAST_USE * old.reach) ** new.axes
            ):
                return False
        if needed < _LEAST_USE * old.reach or (needed > old.reach and not complete):
            return False
    return True
