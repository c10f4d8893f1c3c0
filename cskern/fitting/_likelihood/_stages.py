"""Search widely on a cheap likelihood, and take only the last steps on the costly one.

The cheap likelihood is Vecchia's for a sample of the data, each still conditioned on
its nearest predecessors among all of them. Unlike that of a coarse subset, it sees the
nugget and short ranges as well as long ones.
"""

import math
from collections.abc import Iterator

import numpy as np

from cskern._utils._types import FloatArray
from cskern.fitting._likelihood._multistart import ROUGH, Multistart, fine_tolerance
from cskern.fitting._likelihood._neighbour_limit import NeighbourLimit
from cskern.fitting._likelihood._objective import FEW_DATA, Objective
from cskern.fitting._likelihood._trust_region import Optimum
from cskern.models._fit._axis import Kind
from cskern.sparse import LocalSolver
from cskern.sparse._choice import solver_for
from cskern.sparse._solver import Solver

# The wide search has so many data, each with so many neighbours.
_FIRST_SAMPLE, _FIRST_CONDITIONING = FEW_DATA, 20
# Up to so many data, a dense matrix costs no more than that.
_FEW_DENSE = 400
# With less information on a variance or a length, the sample may have missed a faint
# structure, which no climb would find again. The wide search is repeated on more data.
_FAINT = 10.0
# Each later sample is this much larger, and is searched to this tolerance.
_GROWTH, _SAMPLE_TOLERANCE = 8, 0.1
# Neighbours are chosen anew after this `distortion`, but only so often in one stage.
_DISTORTION, _MOST_ROUNDS = 0.25, 4


def search_in_stages(objective: Objective, limit: NeighbourLimit) -> Optimum:
    """Maximise a likelihood that has no bound on its neighbours."""
    solver, size = objective.solver, objective.data.size
    if size <= (FEW_DATA if solver.name == "local" else _FEW_DENSE):
        tolerance = fine_tolerance(size)
        search = Multistart(objective, limit, tolerance)
        return _with_own_neighbours(objective, search, search.run(), tolerance)
    cheap = solver_for(LocalSolver(conditioning=_FIRST_CONDITIONING))
    objective.restart(cheap, _FIRST_SAMPLE)
    search = Multistart(objective, limit, ROUGH)
    best = _with_own_neighbours(objective, search, search.run(), ROUGH)
    information = np.diag(best.trial.information)
    if np.any(
        information[objective.space.of_kind(Kind.VARIANCE, Kind.LENGTH)] < _FAINT
    ):
        objective.restart(cheap, _GROWTH * _FIRST_SAMPLE)
        best = _with_own_neighbours(objective, search, search.run(), ROUGH)
    for sample, tolerance in _later_stages(solver, size):
        objective.restart(solver, sample)
        best = _continued(objective, search, best.trial.point, tolerance)
        best = _with_own_neighbours(objective, search, best, tolerance)
    return best


def _later_stages(solver: Solver, size: int) -> Iterator[tuple[int | None, float]]:
    """Yield the size of each sample, None for all the data, and its tolerance."""
    if solver.name == "global":
        yield None, fine_tolerance(size)
        return
    for power in range(int(math.log(size / (2 * _FIRST_SAMPLE), _GROWTH)), 0, -1):
        yield size // _GROWTH**power, _SAMPLE_TOLERANCE
    yield None, ROUGH


def _continued(
    objective: Objective, search: Multistart, point: FloatArray, tolerance: float
) -> Optimum:
    """Maximise from the optimum of another likelihood."""
    space = objective.space
    # That may lie at the edge of singularity, and beyond it for this likelihood.
    for shortening in 0, 0.25, 1, 2, 4, 8:
        start = space.clip(point - shortening * space.of_kind(Kind.LENGTH))
        if (found := search.maximise_from(start, tolerance)) is not None:
            return found
    raise objective.no_likelihood()


def _with_own_neighbours(
    objective: Objective, search: Multistart, best: Optimum, tolerance: float
) -> Optimum:
    """Go on until the neighbours suit the anisotropy that they lead to."""
    for _ in range(_MOST_ROUNDS):
        covariance = objective.space.covariance(best.trial.point)
        if objective.likelihood.distortion(covariance) < _DISTORTION:
            break
        objective.restart(objective.solver, objective.sample)
        best = _continued(objective, search, best.trial.point, tolerance)
    return search.with_usual_axes(best)
