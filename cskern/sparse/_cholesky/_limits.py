"""Point to the local solver where the global one needs too much time or memory."""

from collections.abc import Iterator
from contextlib import contextmanager

from cskern._utils._threads import thread_count
from cskern._utils._warnings import warn

# A fixed rate, and no clock, so that the same call always gives the same warning. The
# operations are those of dense fronts, of which a quick decay saves many.
_FLOPS_PER_THREAD_AND_MINUTE = 60 * 3e10
_LONG_MINUTES = 5.0


def is_long(flops: float) -> bool:
    return _minutes(flops) > _LONG_MINUTES


def _minutes(flops: float) -> float:
    return flops / (_FLOPS_PER_THREAD_AND_MINUTE * thread_count())


def warn_if_long(flops: float, job: str) -> None:
    """Warn, before it starts, of a job that will take many minutes."""
    if is_long(flops):
        warn(
            f"{job} may take some {float(f'{_minutes(flops):.1g}'):,.0f} minutes with "
            'the global solver. solver="local" approximates the result in a time that '
            "grows only in proportion to the points."
        )


@contextmanager
def naming_the_local_solver() -> Iterator[None]:
    """Add the remedy to a MemoryError, in calls that have the argument ``solver``."""
    try:
        yield
    except MemoryError as error:
        remedy = 'Or pass solver="local", whose memory does not depend on the range.'
        raise MemoryError(f"{error} {remedy}") from None
