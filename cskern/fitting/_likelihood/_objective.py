"""The likelihood at a point of the search, with its gradient and its curvature.

With P = inv(K) less its part in the drift, a = P z and the derivative K_i of the
covariance matrix, the gradient is (a' K_i a - tr(P K_i)) / 2, where ML has inv(K) in
the trace. K_i is zero off the pattern, so the selected inverse gives the trace. The
curvature is the average information (K_i a)' P (K_j a) / 2, which needs only solves.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.linalg import LinAlgError

from cskern._utils._types import BoolArray, FloatArray
from cskern.fitting._likelihood._axis import Kind
from cskern.fitting._likelihood._log_likelihood import CONDITION_LIMIT, Regression
from cskern.fitting._likelihood._observations import Observations
from cskern.fitting._likelihood._space import Space
from cskern.sparse._cholesky._factor import CholeskyFactor
from cskern.sparse._cholesky._symbolic import SymbolicFactorisation
from cskern.sparse._covariance import PairCovariance
from cskern.sparse._search._neighbours import axis_ranges

# A pattern reaches this much farther than it must, so that the next steps fit in it,
# and is replaced when a support falls below the given share of its reach.
_SLACK, _LEAST_USE = 1.03, 0.9
# The step of the central differences that give K_i: its error is about 1e-10.
_STEP = 1e-5
# Assembling and multiplying by a pair takes as long as this many operations.
_FLOPS_PER_PAIR = 1500


@dataclass(frozen=True)
class Evaluation:
    """The likelihood at a point. Derivatives that were not asked for are zero.

    Attributes
    ----------
    coefficients, spread
        The centred drift's coefficients, and a root S of their covariance S S'.
    cost
        The work of the trial, in floating-point operations.
    information
        The average information.
    curvature
        The same, adjusted to give better steps far from a maximum.
    """

    point: FloatArray
    value: float
    coefficients: FloatArray
    spread: FloatArray
    cost: float
    gradient: FloatArray
    information: FloatArray
    curvature: FloatArray


class Objective:
    """Evaluates the likelihood, on one pattern for as long as that serves."""

    def __init__(
        self, space: Space, data: Observations, tick: Callable[[], object]
    ) -> None:
        self.space, self.data, self._tick = space, data, tick
        self.evaluations = 0
        self.failure: Exception | None = None
        self._analysis: SymbolicFactorisation | None = None

    def __call__(
        self,
        point: FloatArray | None,
        wanted: BoolArray,
        to_beat: float = -math.inf,
        profile: bool = True,
    ) -> Evaluation | None:
        """Return the trial at a point, or None where there is no likelihood.

        With ``profile``, the variances are scaled by their best common factor if they
        may be. The ``wanted`` derivatives are taken only if the value is above
        ``to_beat``, since they cost more than the value.
        """
        if point is None:
            return None
        self.evaluations += 1
        self._tick()
        try:
            return self._evaluate(point, wanted, to_beat, profile)
        except ValueError as error:  # LinAlgError is one
            # Its traceback would keep the factor alive.
            self.failure = error.with_traceback(None)
            self.failure.__context__ = None
            return None

    def _evaluate(
        self, point: FloatArray, wanted: BoolArray, to_beat: float, profile: bool
    ) -> Evaluation:
        space, data = self.space, self.data
        covariance = space.covariance(point)
        analysis = self._analysis_for(covariance)
        pairs, noise = self._pairs(covariance), data.noise(covariance)
        diagonal = covariance.at_zero + noise
        factor = CholeskyFactor(analysis, pairs, diagonal, float(np.min(noise)))
        if factor.condition_exceeds(CONDITION_LIMIT):
            raise LinAlgError("The covariance matrix is singular to rounding.")
        fit = Regression(data, factor)
        scale = fit.squares / data.freedom if profile and space.scalable else 1.0
        root = math.sqrt(scale) * np.eye(data.drift.count)
        trial = Evaluation(
            space.scaled(point, scale),
            fit.log_likelihood(scale),
            fit.coefficients,
            fit.drift.standardise(root),
            analysis.flops + _FLOPS_PER_PAIR * (pairs.size + data.size),
            np.zeros(point.size),
            *np.zeros((2, point.size, point.size)),
        )
        if trial.value <= to_beat or not wanted.any():
            return trial

        inverse_diagonal, inverse_pairs = factor.selected_inverse()
        basis = fit.drift.basis
        solved = factor.backward_substitution(
            np.column_stack([fit.whitened, *(basis.T if data.restricted else ())])
        )
        squares, traces = np.zeros((2, point.size))
        moved = np.zeros((data.size, wanted.sum()))
        for column, index in enumerate(np.flatnonzero(wanted)):
            on_pairs, on_diagonal = self._derivative(point, index, covariance, pairs)
            traces[index] = on_diagonal * inverse_diagonal.sum()
            if on_pairs is None:
                product = on_diagonal * solved
            else:
                traces[index] += 2 * np.einsum("i,i", on_pairs, inverse_pairs)
                product = analysis.multiply(on_pairs, on_diagonal, solved)
            forms = np.einsum("ij,ij->j", solved, product)
            squares[index] = forms[0] / scale
            traces[index] -= forms[1:].sum()
            moved[:, column] = product[:, 0]
        whitened = fit.drift.regress(moved)[1]
        information = np.zeros_like(trial.information)
        information[np.ix_(wanted, wanted)] = whitened.T @ whitened / (2 * scale)

        # The nugget's coordinate is linear, so scaling the variances stretches it.
        nugget = space.of_kind(Kind.NUGGET)
        stretch = np.where(nugget, 1 / scale, 1.0)
        information *= np.outer(stretch, stretch)
        # Average information at most doubles a nugget that is far too small, and
        # takes one that is far too large below zero. This is closer to Fisher's.
        balance = np.ones(point.size)
        lone = nugget & (squares > 0) & (traces > 0) & (not space.tied)
        balance[lone] = np.sqrt(np.clip(traces[lone] / squares[lone], 1e-2, 1e2))
        return replace(
            trial,
            gradient=stretch * (squares - traces) / 2,
            information=information,
            curvature=information * np.outer(balance, balance),
        )

    def _pairs(self, covariance: PairCovariance) -> FloatArray:
        assert self._analysis is not None
        return self._analysis.pair_values(covariance, covariance.embed(self.data.pos))

    def _derivative(
        self,
        point: FloatArray,
        index: np.intp,
        covariance: PairCovariance,
        pairs: FloatArray,
    ) -> tuple[FloatArray | None, float]:
        """Return K_i on the pairs (None if it is zero there) and on the diagonal."""
        space, axis = self.space, self.space.axes[index]
        if not space.tied and axis.kind is Kind.NUGGET:
            return None, axis.unit
        if not space.tied and axis.name == "var":
            return pairs, covariance.at_zero
        unbound = space.scalable and space.selection.mean_length is None
        if unbound and axis.kind is Kind.VARIANCE:
            # The covariance is linear in the variance of a term.
            doubled = space.covariance(point + math.log(2) * np.eye(point.size)[index])
            return self._pairs(doubled) - pairs, doubled.at_zero - covariance.at_zero
        ends = []
        for sign in 1, -1:
            end = space.clip(point + sign * _STEP * np.eye(point.size)[index])
            try:
                ends.append((end[index], space.covariance(end)))
            except ValueError:  # a bound that only the model knows
                ends.append((point[index], covariance))
        (top, above), (bottom, below) = ends
        width = (top - bottom) or 1.0
        on_pairs = self._pairs(above)
        on_pairs -= self._pairs(below)
        on_pairs /= width
        on_diagonal = above.at_zero - below.at_zero + (above.nugget - below.nugget)
        return on_pairs, on_diagonal / width

    def _analysis_for(self, covariance: PairCovariance) -> SymbolicFactorisation:
        points = covariance.embed(self.data.pos)
        if self._analysis is None or not _serves(self._analysis, covariance, points):
            self._analysis = None  # its memory is needed for the next one
            slack = _SLACK if self.space.geometry.any() else 1.0
            blocks = [b._replace(reach=b.reach * slack) for b in covariance.blocks]
            self._analysis = SymbolicFactorisation(points, blocks)
        return self._analysis


def _serves(
    analysis: SymbolicFactorisation, covariance: PairCovariance, points: FloatArray
) -> bool:
    """Tell whether a pattern holds all the pairs of a covariance, and few more."""
    search, complete = analysis.search, analysis.neighbours > analysis.size - 1e-9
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
