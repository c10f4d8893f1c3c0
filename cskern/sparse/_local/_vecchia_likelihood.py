"""Vecchia's likelihood, with its gradient and information (Guinness 2021).

All are sums over the rows of the factor. The dense head is treated as the global solver
treats all the data, so that the two agree where there is nothing but the head.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from cskern._utils._threads import single_blas_thread
from cskern._utils._types import FloatArray
from cskern.sparse._cholesky._dense_derivatives import dense_derivatives
from cskern.sparse._covariance import PairCovariance
from cskern.sparse._drift import DriftFit
from cskern.sparse._ill_conditioning import PivotError, not_positive_definite
from cskern.sparse._likelihood_interface import (
    Derivative,
    Likelihood,
    LikelihoodData,
    LikelihoodTerms,
)
from cskern.sparse._local._conditioning_sets import ConditioningSets, require_room
from cskern.sparse._local._vecchia_factor import OuterRows, naming_the_datum
from cskern.sparse._local._vecchia_pieces import Pieces, piece_products, piece_terms

# Evaluating a covariance takes as long as this many operations inside BLAS.
_FLOPS_PER_PAIR = 300

# The derivatives of -squares and of the log-determinant, and the information.
Sums = tuple[FloatArray, FloatArray, FloatArray]


class VecchiaLikelihood(Likelihood):
    """Conditions each datum on the same neighbours, chosen for the first covariance.

    Attributes
    ----------
    head_pos
        The positions of the head's sites.
    pieces
        The blocks of all the later ones.
    """

    def __init__(self, data: LikelihoodData, conditioning: int) -> None:
        require_room(data.values.size, conditioning, 1 + data.drift.shape[1], False)
        self.data, self._conditioning = data, conditioning
        self._columns = np.column_stack([data.values, data.drift])
        self._sets: ConditioningSets | None = None

    def terms(
        self,
        covariance: PairCovariance,
        noise: FloatArray | float,
        progress: bool = False,
        values: FloatArray | None = None,
    ) -> "VecchiaTerms":
        if self._sets is None:
            pos, _, drift, _, sample, executor = self.data
            sets = ConditioningSets(
                covariance, covariance.embed(pos), self._conditioning, sample, drift
            )
            pos = pos.take(sets.datum_of, axis=1)
            self.pieces = Pieces(sets.members, pos, executor)
            self.head_pos, self._sets = pos[:, sets.head], sets
        columns = self._columns
        if values is not None:
            columns = np.hstack([values, self.data.drift])
        try:
            return VecchiaTerms(self, self._sets, covariance, noise, columns, progress)
        except PivotError as error:
            point = error.args[0]
        raise not_positive_definite(covariance, noise, False, point)

    def distortion(self, covariance: PairCovariance) -> float:
        if self._sets is None:
            return 0.0
        points = covariance.embed(self.data.pos)[self._sets.datum_of]
        return self._sets.distortion(covariance, points)

    def neighbours(self, covariance: PairCovariance) -> float:
        return float(min(self._conditioning + 1, self.data.values.size))

    def neighbour_bound(
        self, given: float | None, fewest: Callable[[], float]
    ) -> float:
        return math.inf


class VecchiaTerms(LikelihoodTerms):
    """The terms under one covariance. Derivatives factorise the blocks again.

    ``columns`` are the values, any derivatives of them, and then the drift.
    """

    def __init__(
        self,
        likelihood: VecchiaLikelihood,
        sets: ConditioningSets,
        covariance: PairCovariance,
        noise: FloatArray | float,
        columns: FloatArray,
        progress: bool,
    ) -> None:
        self._likelihood, self._restricted = likelihood, likelihood.data.restricted
        self._sets, self._covariance, self._noise = sets, covariance, noise
        head = covariance.embed(likelihood.head_pos)
        self._outer = outer = OuterRows(
            sets, covariance, head, noise, columns, progress
        )
        with naming_the_datum(sets):
            given = covariance, outer.averages, outer.diagonal
            parts = likelihood.pieces.map(piece_terms, *given, progress=progress)
        whitened, self.log_determinant, self._condition = outer.around(parts)
        self._drift = slice(columns.shape[1] - likelihood.data.drift.shape[1], None)
        self._fit = fit = DriftFit(whitened[:, self._drift])
        coefficients, residuals = fit.regress(whitened[:, : self._drift.start])
        self.coefficients, self._residual = coefficients[:, 0], residuals[:, 0]
        self.covariance_root = fit.standardise(np.eye(self.coefficients.size))
        self.residual_products = np.einsum("ij,ik->jk", residuals, residuals)
        if self._restricted:
            self.log_determinant += fit.log_determinant
        blocks, width = sets.members.shape
        self.size = width + blocks + outer.replicates.count
        self.is_fisher = blocks > width
        self.cost = (blocks + 1) * width**2 * (width / 3 + _FLOPS_PER_PAIR / 2)

    def condition_above(self, limit: float) -> float | None:
        return self._outer.condition_above(limit, self._condition)

    def differentiate(self, derivatives: Sequence[Derivative], scale: float) -> Sums:
        noises = np.array([self._noise_part(derivative) for derivative in derivatives])
        # The residual, and the columns whose squares are REML's part of the trace.
        whitened = self._residual[:, None]
        if self._restricted:
            whitened = np.hstack([whitened, self._fit.basis])
        with single_blas_thread():
            parts = [
                self._of_head(derivatives, noises, whitened, scale),
                self._of_blocks(derivatives, noises),
                self._of_deviations(noises, whitened),
            ]
        squares, traces, information = (
            np.sum(sums, axis=0) for sums in zip(*parts, strict=True)
        )
        return squares, traces, information

    def _noise_part(self, derivative: Derivative) -> float:
        """Return the noise's derivative, if there are averages that have less of it."""
        diagonal, above, below, width = derivative
        if self._outer.replicates.shares.min() == 1 or np.ptp(self._noise):
            return 0.0
        top, bottom = (end.at_zero if end else 0.0 for end in (above, below))
        return diagonal - (top - bottom) / width

    def _of_head(
        self,
        derivatives: Sequence[Derivative],
        noises: FloatArray,
        whitened: FloatArray,
        scale: float,
    ) -> Sums:
        factor, head = self._outer.head, self._sets.head
        solved = factor.backward_substitution(whitened[: head.size])
        traces, products = dense_derivatives(
            factor, self._likelihood.head_pos, derivatives, solved
        )
        averaged_out = np.outer(noises, 1 - self._outer.replicates.shares[head])
        if averaged_out.any():
            traces -= averaged_out @ factor.inverse_diagonal()
            products -= averaged_out[:, :, None] * solved
        forms = np.einsum("ij,kij->kj", solved, products)
        moved = factor.whiten(products[:, :, 0].T)
        in_drift = self._fit.basis[: head.size].T @ moved
        information = (moved.T @ moved - in_drift.T @ in_drift) / (2 * scale)
        return forms[:, 0], traces - forms[:, 1:].sum(axis=1), information

    def _of_blocks(self, derivatives: Sequence[Derivative], noises: FloatArray) -> Sums:
        outer, count = self._outer, len(derivatives)
        values, drift = outer.averages[:, 0], outer.averages[:, self._drift]
        columns = (values - drift @ self.coefficients)[:, None]
        if self._restricted:
            columns = np.hstack([columns, drift @ self.covariance_root])
        parts = self._likelihood.pieces.map(
            piece_products,
            self._covariance,
            columns,
            outer.diagonal,
            outer.replicates.shares,
            list(zip(derivatives, noises.tolist(), strict=True)),
        )
        sums = sum(parts, np.zeros((count + 2, count + 2)))
        half = sums[:count, :count]
        return 2 * sums[-2, :count], 2 * sums[-1, :count], half + np.tril(half, -1).T

    def _of_deviations(self, noises: FloatArray, whitened: FloatArray) -> Sums:
        first = len(whitened) - len(self._outer.last)
        count = self._outer.replicates.count
        rates = noises / np.max(self._noise) if noises.any() else noises
        forms = np.square(whitened[first:]).sum(axis=0)
        information = count / 2 * np.outer(rates, rates)
        return rates * forms[0], rates * (count - forms[1:].sum()), information
