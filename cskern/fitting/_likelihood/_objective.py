"""The likelihood at a point of the search, with its gradient and its curvature."""

import math
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass, replace

import numpy as np
from numpy.linalg import LinAlgError

from cskern._utils._types import BoolArray, FloatArray
from cskern.fitting._likelihood._log_likelihood import CONDITION_LIMIT
from cskern.fitting._likelihood._normalizer_search import TrialValues, joint_information
from cskern.fitting._likelihood._observations import Observations
from cskern.fitting._likelihood._space import Space
from cskern.models._fit._axis import Kind
from cskern.models._fit._selection import InvalidParameters
from cskern.sparse._covariance import PairCovariance
from cskern.sparse._likelihood_interface import Derivative
from cskern.sparse._solver import Solver

# The step of the central differences that give a derivative to about 1e-10.
_STEP = 1e-5
# Forward differences cost half as much, and give the exact slope along a direction that
# is off by about the step. But above this condition number their rounding biases it.
_FORWARD_CONDITION = 1e6
# On more data than this, the local solver's trials are worth sparing.
FEW_DATA = 2000
# A smaller sample is done sooner than it is sent to an executor.
_LEAST_SHARED = 20_000


@dataclass(frozen=True)
class Evaluation:
    """The likelihood at a point. Derivatives that were not asked for are zero.

    Attributes
    ----------
    coefficients, covariance_root
        The centred drift's coefficients, and a root S of their covariance S S'.
    cost
        The work of the trial, in floating-point operations.
    information
        The information matrix, or an estimate of it.
    curvature
        The same, adjusted to give better steps far from a maximum.
    """

    point: FloatArray
    value: float
    coefficients: FloatArray
    covariance_root: FloatArray
    cost: float
    gradient: FloatArray
    information: FloatArray
    curvature: FloatArray


class Objective:
    """The likelihood of some data as a function of the coordinates of a space.

    Attributes
    ----------
    size
        The number of data in the present likelihood, which may be that of a ``sample``.
    is_large
        Whether it is a local fit of so many data that speed matters more than digits.
    """

    def __init__(
        self,
        space: Space,
        data: Observations,
        solver: Solver,
        tick: Callable[[], object],
        executor: Executor | None,
    ) -> None:
        self.space, self.data, self._tick, self._executor = space, data, tick, executor
        self.evaluations = 0
        # Why the last point without a likelihood had none.
        self.failure: Exception | None = None
        self.is_large = solver.name == "local" and data.size > FEW_DATA
        self.restart(solver, None)

    def restart(self, solver: Solver, sample: int | None) -> None:
        """Take a new likelihood, of a sample or of all the data.

        If it approximates, it does so for the geometry of the next point.
        """
        self.solver, self.sample = solver, sample
        self.size = min(sample or self.data.size, self.data.size)
        is_shared = sample is None or sample >= _LEAST_SHARED
        given = self.data.for_solver(sample, self._executor if is_shared else None)
        self.likelihood = solver.likelihood(given, self.space.geometry.any())
        self.likelihood.begin_fit()

    def no_likelihood(self) -> Exception:
        """Return the error for a search that cannot start."""
        return type(self.failure or LinAlgError())(
            f"The likelihood exists at none of the starting points. {self.failure} "
            "Check that the model is valid in this dimension, and leave its nugget "
            "free or hold it above zero."
        )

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
            covariance = self.space.covariance(point)
            values = self.space.trial_values(
                point, wanted[self.space.normalizing].any()
            )
        except InvalidParameters as error:
            self.failure = error
            return None
        try:
            return self._evaluate(point, covariance, values, wanted, to_beat, profile)
        except LinAlgError as error:
            # Its traceback would keep the factor alive.
            self.failure = error.with_traceback(None)
            self.failure.__context__ = None
            return None

    def value_of(self, point: FloatArray, covariance: PairCovariance) -> Evaluation:
        """Return the trial of a fitted model's covariance, without derivatives."""
        space, nothing = self.space, np.zeros(point.size, dtype=bool)
        values = space.normalizer_search.at(point[space.normalizing], False, False)
        return self._evaluate(
            point, covariance, values, nothing, math.inf, profile=False
        )

    def _evaluate(
        self,
        point: FloatArray,
        covariance: PairCovariance,
        values: TrialValues,
        wanted: BoolArray,
        to_beat: float,
        profile: bool,
    ) -> Evaluation:
        space, data = self.space, self.data
        terms = self.likelihood.terms(
            covariance, data.noise(covariance), values=values.columns
        )
        if terms.condition_above(CONDITION_LIMIT):
            raise LinAlgError("The covariance matrix is singular to rounding.")
        scale = 1.0
        if profile and space.scalable:
            scale = terms.squares / data.freedom(terms)
        trial = Evaluation(
            space.scaled(point, scale),
            data.log_likelihood(terms, float(values.log_slopes[0]), scale),
            values.unit * (values.ordinary + terms.coefficients),
            values.unit * math.sqrt(scale) * terms.covariance_root,
            terms.cost,
            np.zeros(point.size),
            *np.zeros((2, point.size, point.size)),
        )
        if trial.value <= to_beat or not wanted.any():
            return trial

        squares, traces = np.zeros((2, point.size))
        information = np.zeros_like(trial.information)
        own = wanted & ~space.normalizing
        if own.any():
            forward = self.is_large and not terms.condition_above(_FORWARD_CONDITION)
            derivatives = [
                self._derivative(point, i, covariance, forward)
                for i in np.flatnonzero(own)
            ]
            sums = terms.differentiate(derivatives, scale)
            squares[own], traces[own], information[np.ix_(own, own)] = sums
        squares /= scale
        gradient = (squares - traces) / 2
        if wanted[space.normalizing].any():
            gradient[space.normalizing] = (
                data.freedom(terms) * values.log_slopes[1:]
                - terms.residual_products[0, 1:] / scale
            )
            with_scale = (traces if terms.is_fisher else squares)[own] / 2
            both = own | space.normalizing
            information[np.ix_(both, both)] = joint_information(
                terms, scale, information[np.ix_(own, own)], with_scale
            )

        # The nugget's coordinate is linear, so scaling the variances stretches it.
        nugget = space.of_kind(Kind.NUGGET)
        stretch = np.where(nugget, 1 / scale, 1.0)
        information *= np.outer(stretch, stretch)
        # Average information at most doubles a nugget that is far too small, and
        # takes one that is far too large below zero. This is closer to Fisher's.
        balance = np.ones(point.size)
        lone = nugget & (squares > 0) & (traces > 0)
        lone &= not (space.tied or terms.is_fisher)
        balance[lone] = np.sqrt(np.clip(traces[lone] / squares[lone], 1e-2, 1e2))
        return replace(
            trial,
            gradient=stretch * gradient,
            information=information,
            curvature=information * np.outer(balance, balance),
        )

    def _derivative(
        self,
        point: FloatArray,
        index: np.intp,
        covariance: PairCovariance,
        forward: bool,
    ) -> Derivative:
        """Return the derivative of the covariance matrix by one coordinate."""
        space, axis = self.space, self.space.axes[index]
        if not space.tied and axis.kind is Kind.NUGGET:
            return Derivative(axis.unit)
        if not space.tied and axis.name == "var":
            return Derivative(covariance.at_zero, covariance)
        unbound = space.scalable and space.selection.mean_length is None
        if unbound and axis.kind is Kind.VARIANCE:
            # The covariance is linear in the variance of a term.
            doubled = space.covariance(point + math.log(2) * np.eye(point.size)[index])
            return Derivative(doubled.at_zero - covariance.at_zero, doubled, covariance)

        def moved(step: float) -> tuple[float, PairCovariance]:
            end = space.clip(point + step * np.eye(point.size)[index])
            try:
                return end[index], space.covariance(end)
            except InvalidParameters:  # a bound that only the model knows
                return point[index], covariance

        (top, above), (bottom, below) = moved(_STEP), (point[index], covariance)
        if not forward or top - bottom < _STEP / 2:
            bottom, below = moved(-_STEP)
        width = (top - bottom) or 1.0
        diagonal = above.at_zero - below.at_zero + (above.nugget - below.nugget)
        return Derivative(diagonal / width, above, below, width)
