"""Embed a covariance that has no compact support, or too long a one to pad in full."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import fft

from cskern.fields._circulant._embedding import Radial, Torus, cutoffs, torus_size
from cskern.fields._circulant._lattice import Lattice
from cskern.models._gstools._support import quietly
from cskern.sparse._covariance import PairCovariance

# Shares of the variance: a covariance that is lost in rounding, and the most that
# negative eigenvalues may be worth where the embedding is a guess.
_NEGLIGIBLE, _DEFICIT = 1e-15, 1e-12


def effective_reach(covariance: PairCovariance) -> float:
    """Return the distance from which the covariance is lost in rounding, if it is."""
    block = covariance.blocks[0]
    if block.reach < math.inf:
        return block.reach
    distances = covariance.length(block) * np.geomspace(1e-2, 1e4, 500)
    with quietly():
        lost = np.abs(covariance(distances)) <= _NEGLIGIBLE * covariance.variance
    lost_from_here = np.logical_and.accumulate(lost[::-1])[::-1]
    return float(distances[lost_from_here].min(initial=math.inf))


def padded_torus(
    lattice: Lattice, radial: Radial, variance: float, most_cells: float
) -> Torus | None:
    """Return the smallest torus that is found to be valid, if one is small enough."""
    trials: list[tuple[float, Radial, tuple[int, ...] | None]] = [
        (torus_size(lattice, shorter.reach), shorter, None)
        for shorter in cutoffs(radial, lattice)
    ]
    for periods in _growing_periods(lattice, most_cells):
        trials.append((math.prod(periods), radial, periods))
    for cells, function, lengths in sorted(trials, key=lambda trial: trial[0]):
        if cells > most_cells:
            break
        torus = Torus(lattice, function, lengths)
        if torus.deficit <= _DEFICIT * variance:
            return torus
        del torus  # its memory is needed for the next one
    return None


def _growing_periods(lattice: Lattice, most_cells: float) -> Iterator[tuple[int, ...]]:
    """Yield periods that hold every lag of the lattice (Wood and Chan 1994).

    Each has twice the cells of the last, or more. They grow toward a cube in the
    model's own geometry, and are odd so that no lag is its own mirror image.
    """
    lags, per_distance = np.subtract(lattice.shape, 1), lattice.span(1.0)
    distance, last = (lags / per_distance).min(), 0
    while True:
        least = 2 * np.maximum(lags, np.rint(distance * per_distance)) + 1
        if least.prod() > most_cells:
            return
        if least.prod() >= 2 * last:
            last = least.prod()
            yield tuple(_odd_fast_length(int(length)) for length in least)
        distance *= 1.1


def _odd_fast_length(length: int) -> int:
    while (length := fft.next_fast_len(length)) % 2 == 0:
        length += 1
    return length
