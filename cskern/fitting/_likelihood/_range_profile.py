"""Look along the support for all the places where the likelihood may be highest.

A ladder of supports spans the whole range; at each rung the variances are fitted.
Values and slopes give a cubic between neighbouring rungs, and a gap is halved while
its cubic, raised by the error seen so far, could beat the best one. The cost of a
rung grows so fast with the support that the ladder costs little more than its top.
"""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from cskern._utils._types import FloatArray
from cskern.fitting._likelihood._axis import Kind
from cskern.fitting._likelihood._neighbour_limit import NeighbourLimit
from cskern.fitting._likelihood._objective import Objective
from cskern.fitting._likelihood._trust_region import climb, newton_step

# Steps in the logarithm of the support.
_RUNG, _FINEST = math.log(1.5), 0.04
# The ladder ends where it is this far below the best rung and this far beyond it,
# unless rungs are cheap.
_HOPELESS, _BEYOND, _CHEAP = 30.0, math.log(2.2), 5e8
# Halving ends after so many rungs, or after a few if it has cost this many operations.
_MOST_HALVINGS, _LEAST_HALVINGS, _BUDGET = 40, 4, 1.5e11
# Peaks are worth a climb up to this far below the highest.
_MARGIN, _MOST_PEAKS = 1.0, 3
_SHARES = np.linspace(0, 1, 17)


class Rung(NamedTuple):
    """The likelihood with fitted variances, at an offset along the direction."""

    offset: float
    value: float
    slope: float
    point: FloatArray
    cost: float


def _unrest(left: Rung, right: Rung) -> float:
    """Return how much the likelihood is seen to move; a flat stretch hides little."""
    slopes = (right.offset - left.offset) * (abs(left.slope) + abs(right.slope))
    return 0.05 + abs(right.value - left.value) + slopes


@dataclass
class Gap:
    """The stretch between two rungs, and by how much its cubic may be wrong."""

    left: Rung
    right: Rung
    doubt: float

    @property
    def width(self) -> float:
        return self.right.offset - self.left.offset

    def cubic(self, share: FloatArray | float) -> Any:
        rise = self.right.value - self.left.value
        first, last = (self.width * r.slope - rise for r in (self.left, self.right))
        bend = share * (1 - share) * ((1 - share) * first - share * last)
        return self.left.value + share * rise + bend

    def hope(self) -> float:
        """Return the highest value that the gap may hide."""
        bump = (4 * _SHARES * (1 - _SHARES)) ** 2
        return float(np.max(self.cubic(_SHARES) + self.doubt * bump))

    def point(self, share: float) -> FloatArray:
        return self.left.point + share * (self.right.point - self.left.point)

    def halves(self, middle: Rung) -> list["Gap"]:
        slope = (self.cubic(0.501) - self.cubic(0.499)) / 0.002
        error = abs(middle.value - self.cubic(0.5))
        error += abs(middle.slope * self.width - slope) / 4
        # One close prediction may have been luck.
        doubt = max(float(error), self.doubt / 4)
        return [Gap(self.left, middle, doubt), Gap(middle, self.right, doubt)]


class RangeProfile:
    """The likelihood along the line through a point in a direction of lengths.

    With ``whole``, the ladder goes on through hopeless stretches while it is cheap.
    """

    def __init__(
        self,
        objective: Objective,
        limit: NeighbourLimit,
        centre: FloatArray,
        direction: FloatArray,
        whole: bool,
    ) -> None:
        self._objective, self._limit, self._space = objective, limit, objective.space
        self._centre, self._direction, self._whole = centre, direction, whole
        self._wanted = self._space.variances | (direction != 0)
        self._best: Rung | None = None
        first = self._rung(0.0, centre)
        self._rungs = [] if first is None else [first]
        self._extend(1)
        self._rungs.reverse()
        self._extend(-1)
        rungs = sorted(self._rungs, key=lambda rung: rung.offset)
        # The waves of a spherical model's likelihood grow like the root of the size.
        wave = 3 + 0.1 * math.sqrt(objective.data.size)
        self._gaps = [Gap(a, b, min(wave, _unrest(a, b))) for a, b in pairwise(rungs)]

    def _at(self, offset: float, like: FloatArray) -> FloatArray:
        """Return the point at an offset, with the variances of another."""
        point = self._centre + offset * self._direction
        return self._space.clip(np.where(self._space.variances, like, point))

    def _rung(self, offset: float, like: FloatArray) -> Rung | None:
        space, objective, wanted = self._space, self._objective, self._wanted
        point = self._at(offset, like)
        # A variance that has faded away at another support may be needed at this one.
        faded = space.of_kind(Kind.VARIANCE) & (point < -5)
        point = space.clip(np.where(faded, -5.0, point))
        trial, nugget = objective(point, wanted), space.of_kind(Kind.NUGGET)
        if trial is None and nugget.any():
            trial = objective(space.clip(point + 0.01 * nugget), wanted)
        if trial is None:
            return None
        # A rung far from the best one needs no exact value.
        lead = 0.04 * objective.data.size
        if self._best is not None:
            lead = trial.value + newton_step(space, trial, space.variances)[1]
            lead = abs(lead - self._best.value)
        tolerance = max(0.1, lead / 4)
        trial, _ = climb(
            objective, self._limit, trial, space.variances, tolerance, wanted
        )
        step, gain = newton_step(space, trial, space.variances)
        if gain > tolerance:  # the climb was blocked
            step, gain = 0 * step, 0.0
        slope = float((trial.gradient - trial.curvature @ step) @ self._direction)
        rung = Rung(offset, trial.value + gain, slope, trial.point + step, trial.cost)
        if self._best is None or rung.value > self._best.value:
            self._best = rung
        return rung

    def _foreseen(self, offset: float) -> FloatArray:
        """Continue the variances from the last two rungs, but not too far."""
        if len(self._rungs) < 2:
            return self._rungs[0].point if self._rungs else self._centre
        before, last = self._rungs[-2:]
        ahead = min((offset - last.offset) / (last.offset - before.offset), 2.0)
        change = ahead * (last.point - before.point)
        nugget = self._space.of_kind(Kind.NUGGET)
        return last.point + np.maximum(change, np.where(nugget, -last.point / 2, -0.5))

    def _extend(self, sign: int) -> None:
        """Add rungs upward, or downward as far as the start of the search."""
        space, along = self._space, self._direction != 0
        end = space.upper if sign > 0 else space.start
        span = float(np.min(sign * (end - self._centre)[along]))
        distance, step, failures = 0.0, _RUNG, 0
        while distance < span - _FINEST and failures < 2:
            before, distance = distance, min(distance + step, span)
            wished = self._at(sign * distance, self._centre)
            allowed = self._limit.retract(wished, self._direction)
            if allowed is None:
                return
            if allowed is not wished:
                span = distance = sign * float((allowed - self._centre)[along][0])
                if distance < before + _FINEST:
                    return
            try:
                rung = self._rung(sign * distance, self._foreseen(sign * distance))
            except MemoryError:
                if self._rungs and self._rungs[-1] is not self._best:
                    return
                raise
            if rung is None or self._best is None:
                failures += 1
                continue
            self._rungs.append(rung)
            if (
                rung.value < self._best.value - _HOPELESS
                and sign * rung.slope < 0
                and sign * (rung.offset - self._best.offset) > _BEYOND
            ):
                if rung.cost > _CHEAP or not self._whole:
                    return
                step = 2 * _RUNG
            else:
                # A support across all the data changes the likelihood only slowly.
                step = _RUNG * (2 if span - distance < math.log(10) else 1)

    def refine(self) -> None:
        """Halve the gaps that may hide a maximum, the most promising first."""
        spent = 0.0
        for count in range(_MOST_HALVINGS):
            wide = [gap for gap in self._gaps if gap.width > _FINEST and gap.doubt]
            if not wide or (count >= _LEAST_HALVINGS and spent > _BUDGET):
                return
            gap = max(wide, key=Gap.hope)
            if gap.hope() < max(np.max(g.cubic(_SHARES)) for g in self._gaps) + 0.05:
                return
            middle = self._rung(gap.left.offset + gap.width / 2, gap.point(0.5))
            if middle is None:
                gap.doubt = 0.0
                continue
            place = [other is gap for other in self._gaps].index(True)
            self._gaps[place : place + 1] = gap.halves(middle)
            spent += middle.cost

    def peaks(self) -> list[FloatArray]:
        """Return the points from which to climb, the highest first."""
        if not self._gaps:
            return [rung.point for rung in self._rungs]
        places = [(gap, share) for gap in self._gaps for share in _SHARES[:-1]]
        places.append((self._gaps[-1], 1.0))
        values = np.array([gap.cubic(share) for gap, share in places])
        padded = np.pad(values, 1, constant_values=-np.inf)
        is_peak = (values > padded[:-2]) & (values >= padded[2:])
        found = np.flatnonzero(is_peak & (values > values.max() - _MARGIN))
        found = found[np.argsort(-values[found], kind="stable")][:_MOST_PEAKS]
        return [self._space.clip(places[i][0].point(places[i][1])) for i in found]
