"""The one place where a solver is chosen."""

from collections.abc import Callable
from typing import Any, TypeVar

from cskern._utils._warnings import ApproximationWarning, warn
from cskern.sparse._cholesky._global_solver import GlobalSolver
from cskern.sparse._covariance import PairCovariance
from cskern.sparse._local._local_solver import LocalSolver, NeighbourhoodSolver
from cskern.sparse._solver import Solver

Result = TypeVar("Result")
Choice = str | LocalSolver

# The most data that "auto" puts into a dense matrix; a fit factorises dozens of them.
_MOST_DENSE, _MOST_DENSE_IN_A_FIT = 10_000, 3_000


def as_choice(solver: Any) -> Choice:
    """Return the argument ``solver``, or say what is wrong with it."""
    if isinstance(solver, LocalSolver):
        return solver
    if isinstance(solver, str) and solver in ("auto", "global", "local"):
        return solver
    raise (ValueError if isinstance(solver, str) else TypeError)(
        'solver must be "auto", "global", "local" or an instance such as '
        f"cskern.LocalSolver(neighbours=200), not {solver!r}."
    )


def solver_for(choice: Choice) -> Solver:
    """Return the solver of a choice other than "auto"."""
    if choice == "global":
        return GlobalSolver()
    return NeighbourhoodSolver(LocalSolver() if isinstance(choice, str) else choice)


def solve_with(
    choice: Choice,
    covariance: PairCovariance,
    size: int,
    job: Callable[[Solver], Result],
    fitting: bool = False,
) -> tuple[Choice, Result]:
    """Run a job on ``size`` data. Return the choice that it came to, and its result.

    "auto" is exact unless that needs too large a dense matrix, or too much memory.
    """
    if choice != "auto":
        return choice, job(solver_for(choice))
    most = _MOST_DENSE_IN_A_FIT if fitting else _MOST_DENSE
    # On the sphere any support stays exact, so that the results of 0.1.0 hold.
    if size > most and covariance.lacks_support:
        reason = (
            f"{covariance.model.name} has no compact support, and {size:,} data are "
            f"more than the {most:,} for which a dense matrix is chosen"
        )
    else:
        try:
            return "global", job(solver_for("global"))
        except MemoryError:
            reason = f"the exact solution for {size:,} data does not fit in memory"
    warn(
        f"The local solver was chosen, which approximates: {reason}. Pass "
        'solver="local" to accept it without this warning, or solver="global" to '
        "forbid it.",
        ApproximationWarning,
    )
    return "local", job(solver_for("local"))
