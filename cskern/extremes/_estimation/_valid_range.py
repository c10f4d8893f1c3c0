"""Find the edge of a process's range where no bound is known, by trying it."""

from collections.abc import Callable, Mapping

import numpy as np

from cskern._utils._types import FloatArray
from cskern.extremes._processes._process import MaxStableProcess
from cskern.extremes._simulation._simulate import simulate
from cskern.models._base._parameter import Unit

# The edge is found to this relative change of the parameters.
_RESOLUTION = 1e-3
_MOST_SITES = 50
# An indefinite model shows best at even steps within its length: a line and a square.
_GRIDS = np.vstack(
    [np.outer(np.arange(1, 30), [-0.07, 0]), 0.35 * np.indices((7, 7)).reshape(2, -1).T]
)


def exists(process: MaxStableProcess, sites: FloatArray) -> bool:
    """Tell if a process passes its own checks, and has fields at sites and on grids."""
    points = process._geometry.embed(sites[:, :: -(-sites.shape[1] // _MOST_SITES)])
    dim = points.shape[1]
    grids = np.pad(_GRIDS, ((0, 0), (0, dim)))[:, :dim]
    try:
        process._validate()
        for trial in points, process._length * grids:
            simulate(process._sampler, trial, 1, 0, False, None)
    except ValueError:
        return False
    return True


def last_valid(
    valid: MaxStableProcess,
    invalid: MaxStableProcess,
    free: list[str],
    sites: FloatArray,
) -> tuple[MaxStableProcess, list[str]]:
    """Go from one process toward the other, up to the edge of the range.

    Also return what to hold from there on: a ``free`` parameter that has met the edge.
    """
    start, end = valid._quantities(), invalid.parameters
    # Shape parameters come first, since a length seldom has a bound of its own.
    names = sorted(
        (name for name in start if name in free and start[name].value != end[name]),
        key=lambda name: start[name].unit is Unit.DISTANCE,
    )
    if not names:
        return valid, ["anis", "angles"]
    paths = {
        name: _path(start[name].value, end[name], start[name].size) for name in names
    }
    step = _RESOLUTION / max(_RESOLUTION, *(length for _, length in paths.values()))
    # The anisotropy is taken from the end.
    base = invalid if valid._geometry != invalid._geometry else valid

    def at(shares: Mapping[str, float]) -> MaxStableProcess | None:
        values = {name: paths[name][0](min(x, 1.0)) for name, x in shares.items()}
        try:
            process = base._changed(values)
        except ValueError:
            return None
        return process if exists(process, sites) else None

    # The start is often at the edge already.
    good, bad, share = 0.0, 1.0, min(2 * step, 0.5)
    while bad - good > 2 * step:
        good, bad = (share, bad) if at(dict.fromkeys(names, share)) else (good, share)
        share = (good + bad) / 2
    # Numerical checks let pass what lies just beyond the edge, so keep a margin.
    inside = dict.fromkeys(names, max(good - step / 4, 0.0))
    beyond = max(bad, good + 0.05)
    blocked = next(([name] for name in names if not at(inside | {name: beyond})), [])
    return at(inside) or valid, blocked or names[:1]


def _path(
    start: float, end: float, size: float
) -> tuple[Callable[[float], float], float]:
    """Return the way from one value to another, and its length without a unit."""
    if start > 0 and end > 0:
        return lambda x: start * (end / start) ** x, abs(np.log(end / start))
    return lambda x: start + x * (end - start), abs(end - start) / size
