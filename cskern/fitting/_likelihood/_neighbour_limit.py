"""A solver's bound on the number of neighbours, as a constraint of the search."""

import math
from typing import NamedTuple

import numpy as np

from cskern._utils._types import BoolArray, FloatArray
from cskern.fitting._likelihood._space import Space
from cskern.models._fit._axis import Kind
from cskern.models._fit._selection import InvalidParameters
from cskern.sparse._likelihood_interface import Likelihood

# The bound is located to this much in the logarithm of the support.
RESOLUTION = 1e-3
# Farther from the bound than this, a step is not told about it.
_NEAR = 0.5


class Constraint(NamedTuple):
    """The bound as a plane: a step s may go as far as ``normal @ s <= room``."""

    normal: FloatArray
    room: float


class NeighbourLimit:
    """The points of a space whose support holds at most ``limit`` neighbours."""

    def __init__(
        self, space: Space, likelihood: Likelihood, size: int, given: float | None
    ) -> None:
        self._space, self._likelihood = space, likelihood
        self._counts: dict[bytes, float] = {}
        # Moving against this direction gives fewer neighbours.
        widening = space.supports if space.supports.any() else space.of_kind(Kind.RATIO)
        self.direction: FloatArray = widening.astype(float)
        shortest = np.where(space.supports, space.lower, space.start)
        self.limit = likelihood.neighbour_bound(
            given, lambda: self.neighbours(shortest) if space.geometry.any() else 0.0
        )
        self._binds = self.limit < size and space.geometry.any()

    def neighbours(self, point: FloatArray) -> float:
        """Estimate how many points lie within the support of one, itself included."""
        key = point[self._space.geometry].tobytes()
        if key not in self._counts:
            covariance = self._space.covariance(point)
            self._counts[key] = self._likelihood.neighbours(covariance)
        return self._counts[key]

    def _allows(self, point: FloatArray) -> bool:
        try:
            return self.neighbours(self._space.clip(point)) <= self.limit
        except InvalidParameters:  # no model at all, which the likelihood will find too
            return True

    def _room(self, point: FloatArray, direction: FloatArray) -> float:
        """Return how far a point can move along a direction, at most `_NEAR`."""
        if self._allows(point + _NEAR * direction):
            return _NEAR
        inside, outside = 0.0, _NEAR
        if not self._allows(point):
            inside, outside = -_NEAR / 8, 0.0
            while not self._allows(point + inside * direction):
                inside, outside = 2 * inside, inside
                if inside < -100:
                    return -math.inf
        elif not self._allows(point + 2 * RESOLUTION * direction):
            return 0.0
        while outside - inside > RESOLUTION:
            middle = (inside + outside) / 2
            if self._allows(point + middle * direction):
                inside = middle
            else:
                outside = middle
        return inside

    def retract(
        self, point: FloatArray, direction: FloatArray | None = None
    ) -> FloatArray | None:
        """Shorten the supports of a point as far as the bound needs, if they can be."""
        if not self._binds or self._allows(point):
            return point
        direction = self.direction if direction is None else direction
        room = self._room(point, direction)
        return self._space.clip(point + room * direction) if room > -math.inf else None

    def is_near(self, point: FloatArray) -> bool:
        """Tell whether supports that are a tenth longer would break the bound."""
        return bool(self._binds) and not self._allows(point + 0.1 * self.direction)

    def binding(self, point: FloatArray) -> BoolArray:
        """Return the coordinates that the bound keeps from growing by a hundredth."""
        if not self._binds or self._allows(point + 0.01 * self.direction):
            return np.zeros(point.size, dtype=bool)
        steps = 0.05 * np.diag(self.direction)
        alone = np.array([not self._allows(point + step) for step in steps])
        return alone if alone.any() else self.direction > 0

    def linearised(self, point: FloatArray) -> Constraint | None:
        """Return the bound as a plane near an allowed point, or None if it is far."""
        if not self._binds or (room := self._room(point, self.direction)) == _NEAR:
            return None
        normal = self.direction.copy()
        if self._space.geometry.sum() > 1:
            # Counts move in jumps, so the difference is taken over a long step.
            for index in np.flatnonzero(self._space.geometry):
                step = 0.1 * np.eye(point.size)[index]
                below, above = (
                    self._room(self._space.clip(point + s), self.direction)
                    for s in (-step, step)
                )
                slope = (below - above) / 0.2
                normal[index] = slope if math.isfinite(slope) else 1.0
        return Constraint(normal, room)
