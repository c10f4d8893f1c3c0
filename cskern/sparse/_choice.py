"""The one place where a solver is chosen."""

from cskern.sparse._cholesky._global_solver import GlobalSolver
from cskern.sparse._covariance import PairCovariance
from cskern.sparse._solver import Solver


def solver_for(covariance: PairCovariance) -> Solver:
    """Return the solver for a model, or say why there is none."""
    solver = GlobalSolver()
    solver.check(covariance)
    return solver
