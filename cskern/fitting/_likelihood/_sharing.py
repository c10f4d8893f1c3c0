"""What the likelihood's functions say about an executor that cannot be used."""

from concurrent.futures import Executor

from cskern._utils._executor import require_executor
from cskern._utils._warnings import warn
from cskern.sparse._choice import Choice

_ONLY_LOCAL = (
    "only the local solver shares out a likelihood, since the global one is a single "
    'factorisation. Pass solver="local", or leave out the executor.'
)


def check_executor(executor: Executor | None, choice: Choice) -> None:
    """Refuse what is no executor, and one for the global solver, before any work."""
    require_executor(executor)
    if executor is not None and choice == "global":
        raise ValueError(f'executor does not go with solver="global": {_ONLY_LOCAL}')


def warn_if_unused(executor: Executor | None, chosen: Choice) -> None:
    """Say so if "auto" has come to the global solver."""
    if executor is not None and chosen == "global":
        warn(f"The executor was not used: {_ONLY_LOCAL}")
