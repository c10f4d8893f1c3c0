"""Leave groups of data out through blocks of the inverse (Dubrule 1983).

Let Q be inv(K) less what the drift costs, and w the dual weights. Without a group G,
its errors are inv(Q[G, G]) w[G], and their covariance is inv(Q[G, G]).
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from cskern._utils._threads import progress_bar, spans
from cskern._utils._types import FloatArray, OffsetArray
from cskern.sparse._cholesky._dense_factor import DenseFactor
from cskern.sparse._cholesky._factor import CholeskyFactor
from cskern.sparse._cholesky._limits import warn_if_long
from cskern.sparse._cholesky._regularisation import factorise
from cskern.sparse._cholesky._symbolic import SymbolicFactorisation
from cskern.sparse._covariance import Block
from cskern.sparse._search._neighbours import (
    NeighbourSearch,
    Pattern,
    axis_reach,
    offsets,
    row_spans,
)
from cskern.sparse._solver import KrigingData, Omissions

# Returns inv(K) among the points of each row: (count, size) to (count, size, size).
InverseBlocks = Callable[[OffsetArray], FloatArray]

# Numbers in one batch of blocks, or of solves; and the least pairs in one pass.
_BATCH, _PASS_PAIRS = 2**22, 2**24
# A new solver costs so many factorisations, so many operations for each pair, and so
# many whatever its size. Solves with a sparse factor run this much slower than those.
_FACTORISATIONS, _FLOPS_PER_PAIR, _FLOPS_TO_START, _SLOWER = 3, 5000, 1e8, 2
# A block with a larger condition number would leave fewer than seven digits.
_CONDITION_LIMIT = 1e9


def leave_groups_out(
    data: KrigingData,
    factor: CholeskyFactor | DenseFactor,
    weights: FloatArray,
    drift_weights: FloatArray,
    omissions: Omissions,
    progress: bool,
) -> tuple[FloatArray, FloatArray]:
    """Do the work of `Predictor.leave_groups_out`; Q is inv(K) - drift_weights^2."""
    sizes = np.diff(omissions.start)
    errors, variances = np.full((2, omissions.point.size), np.nan)
    with progress_bar(progress, sizes.size, "leaving out") as bar:
        for groups, inverse in _passes(data, factor, omissions):
            for entries in _batches(omissions.start, groups):
                members = omissions.point[entries]
                # A block that is singular to rounding leaves its groups at NaN.
                with suppress(np.linalg.LinAlgError):
                    errors[entries], variances[entries] = _from_blocks(
                        inverse(members),
                        drift_weights[members],
                        weights[members],
                        omissions.change[entries],
                    )
                bar.update(len(entries))
    return errors, variances


def _from_blocks(
    inverse: FloatArray, drift: FloatArray, weights: FloatArray, change: FloatArray
) -> tuple[FloatArray, FloatArray]:
    precision = inverse - drift @ drift.mT
    stays = ~np.isnan(change)
    weights = weights + np.einsum("gij,gj->gi", precision, np.nan_to_num(change))
    largest = np.einsum("gii->gi", inverse).max(axis=1, keepdims=True)
    # The points that stay get a diagonal of their own, which parts them from the rest.
    precision[stays] = precision.mT[stays] = 0.0
    np.einsum("gii->gi", precision)[...] += stays * largest
    covariance = np.linalg.inv(precision)
    variances = np.einsum("gii->gi", covariance)
    is_sound = (variances > 0) & (variances * largest < _CONDITION_LIMIT)
    errors = np.einsum("gij,gj->gi", covariance, weights)
    errors[~is_sound.all(axis=1)] = np.nan
    return errors, variances


def _batches(start: OffsetArray, groups: OffsetArray) -> Iterator[OffsetArray]:
    """Yield the entries (count, size) of groups that have the same size."""
    sizes = np.diff(start)[groups]
    for size in np.unique(sizes).tolist():
        first = start[groups[sizes == size]]
        for span in spans(first.size, max(1, _BATCH // size**2)):
            yield first[slice(*span), None] + np.arange(size)


def _passes(
    data: KrigingData, factor: CholeskyFactor | DenseFactor, omissions: Omissions
) -> Iterator[tuple[OffsetArray, InverseBlocks]]:
    """Yield the groups that cost less here than anew, and the way to their blocks."""
    sizes, symbolic = np.diff(omissions.start), factor.symbolic
    pairs = int(factor.size * symbolic.neighbours / 2)
    anew = _FACTORISATIONS * symbolic.flops + _FLOPS_PER_PAIR * pairs + _FLOPS_TO_START
    if isinstance(factor, CholeskyFactor):
        one_solve = 4.0 * _SLOWER * factor.symbolic.fronts.entries
    else:
        one_solve = 2.0 * factor.size**2
    inverting = 2.0 * sizes.astype(float) ** 3
    solving = one_solve * sizes + inverting
    costs, room = np.minimum(solving, anew), max(_PASS_PAIRS, 2 * pairs)
    job = f"Leaving out {sizes.size:,} groups"
    small = np.flatnonzero((inverting < anew / 2) & (sizes**2 <= room))
    warn_if_long(np.delete(costs, small).sum(), job)
    for span in row_spans(offsets(sizes[small] ** 2), room) if small.size else ():
        groups = small[slice(*span)]
        cost = costs[groups].sum()
        if isinstance(factor, CholeskyFactor) and cost > 2 * anew:
            inverse = None
            with suppress(MemoryError):  # the other ways need no more than the factor
                inverse = _selected(data, factor, omissions, groups, cost, job)
            if inverse is not None:
                yield groups, inverse
                continue
        warn_if_long(cost, job)
        yield groups[solving[groups] < anew], partial(_solved, factor)


def _solved(factor: CholeskyFactor | DenseFactor, members: OffsetArray) -> FloatArray:
    """Return blocks of the inverse by solving for each of their columns."""
    size, points = members.shape[1], members.ravel()
    rows = np.empty((points.size, size))
    for span in spans(points.size, max(32, _BATCH // factor.size)):
        chosen = np.arange(*span)
        units = np.zeros((factor.size, chosen.size))
        units[points[chosen], chosen - span[0]] = 1.0
        columns = factor.solve(units)
        rows[chosen] = columns[members[chosen // size], chosen[:, None] - span[0]]
    return rows.reshape(-1, size, size)


def _selected(
    data: KrigingData,
    factor: CholeskyFactor,
    omissions: Omissions,
    groups: OffsetArray,
    most_flops: float,
    job: str,
) -> InverseBlocks | None:
    """Invert on a pattern that holds the groups' pairs too, unless that costs more.

    It costs little if each group keeps to one place, as a borehole does.
    """
    ones = np.ones(omissions.point.size, bool), omissions.point, omissions.start
    members = sparse.csr_array(ones, shape=(omissions.start.size - 1, factor.size))
    search = _LinkedSearch(factor.symbolic.search, members[groups])
    symbolic = SymbolicFactorisation(data.points, search.blocks, search=search)
    if (flops := _FACTORISATIONS * symbolic.flops) > most_flops:
        return None
    warn_if_long(flops, job)
    wider = factorise(data.covariance, data.points, data.noise, symbolic)
    diagonal, values = wider.selected_inverse()
    half, rank = symbolic.pattern.matrix(values, factor.size), symbolic.rank
    half.sort_indices()

    def blocks(members: OffsetArray) -> FloatArray:
        inverse = diagonal[members][:, :, None] * np.eye(members.shape[1])
        i, j = np.triu_indices(members.shape[1], 1)
        if i.size:
            one, other = rank[members][:, i].ravel(), rank[members][:, j].ravel()
            found = half[np.minimum(one, other), np.maximum(one, other)]
            inverse[:, i, j] = inverse[:, j, i] = found.reshape(-1, i.size)
        return inverse

    return blocks


class _LinkedSearch(NeighbourSearch):
    """A search whose pairs also link all the points in each row of ``members``."""

    def __init__(self, search: NeighbourSearch, members: sparse.csr_array) -> None:
        vars(self).update(vars(search))
        self._plain, self._members = search, members[:, search.order]
        points = self.sorted_points[self._members.indices]
        highest = np.maximum.reduceat(points, self._members.indptr[:-1])
        lowest = np.minimum.reduceat(points, self._members.indptr[:-1])
        # Dissection relies on no pair being longer than the reach along each axis.
        reach = np.maximum(axis_reach(search.blocks), (highest - lowest).max(axis=0))
        self.blocks = tuple(Block(1, length) for length in reach)

    def pairs(self, *args: Any, **options: Any) -> Pattern:
        near = self._plain.pairs(*args, **options)
        ones: Any = np.ones(near.indices.size, bool)
        links = sparse.tril(self._members.T @ self._members, -1, "csr")
        both = near.matrix(ones, len(self.sorted_points)) + links
        return Pattern(both.indptr.astype(np.int64), both.indices.astype(np.int32))
