"""Plan the quadratic forms of many sparse vectors (see ``_selected_inversion.pyx``)."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from cskern._utils._threads import parallel_map, progress_bar, spans
from cskern._utils._types import BoolArray, FloatArray, IndexArray, OffsetArray
from cskern.sparse._cholesky._schedule import Job, run_jobs, subtree_sums
from cskern.sparse._cholesky._selected_inversion import (
    BATCH_SIZE,
    QuadraticForms,
    find_homes,
)
from cskern.sparse._cholesky._symbolic import SymbolicFactorisation
from cskern.sparse._search._neighbours import offsets, row_spans

# Moving a number about takes as long as this many operations inside BLAS.
_FLOPS_PER_MOVE = 100
_FLOPS_PER_JOB = 3e8


class _Plan(NamedTuple):
    """The nodes to invert, the home of each vector, and the costs at each node."""

    inverted: BoolArray
    homes: IndexArray
    vector_cost: FloatArray
    inversion_cost: FloatArray


def _plan(
    symbolic: SymbolicFactorisation,
    homes: IndexArray,
    entries: float,
    use_inverse: bool,
    weight: float = 1.0,
) -> _Plan:
    """Plan for vectors of so many entries, each of which stands for ``weight``."""
    rows = symbolic.npivot + symbolic.nupdate
    # Most of a vector's cost lies in its home and the few fronts below it.
    vector_cost = 2 * rows**2 + _FLOPS_PER_MOVE * (rows + entries)
    inversion_cost = 2 * symbolic.node_flops + _FLOPS_PER_MOVE * rows**2 / 2
    counts = weight * np.bincount(homes, minlength=rows.size)
    below = subtree_sums(counts, symbolic.first_descendant) - counts
    worthwhile = use_inverse & (below * vector_cost > inversion_cost)
    if worthwhile.any():
        try:
            symbolic.require_room("The selected inverse", 0, inverting=True)
        except MemoryError:  # forward solves are slower, and need little room
            worthwhile[:] = False
    inverted, nearest_home = _reachable(symbolic.parent, worthwhile)
    return _Plan(inverted, nearest_home[homes], vector_cost, inversion_cost)


def quadratic_form_flops(
    symbolic: SymbolicFactorisation,
    sample: sparse.csr_array,
    use_inverse: bool,
    count: int,
) -> float:
    """Estimate the work of `quadratic_forms` for ``count`` rows like the sample's."""
    homes, _ = _lowest_homes(symbolic, *_index_arrays(sample))
    weight, entries = count / homes.size, sample.nnz / homes.size
    plan = _plan(symbolic, homes[homes >= 0], entries, use_inverse, weight)
    solving = weight * plan.vector_cost[plan.homes].sum()
    return float(solving + plan.inversion_cost[plan.inverted].sum())


def _index_arrays(vectors: sparse.csr_array) -> tuple[OffsetArray, IndexArray]:
    indptr = vectors.indptr.astype(np.int64, copy=False)
    return indptr, vectors.indices.astype(np.int32, copy=False)


def quadratic_forms(
    symbolic: SymbolicFactorisation,
    factor: FloatArray,
    vectors: sparse.csr_array,
    use_inverse: bool,
    progress: bool,
) -> FloatArray:
    """Return k' inv(K) k for each row k; by forward solves alone unless allowed."""
    indptr, indices = _index_arrays(vectors)
    homes, earliest = _lowest_homes(symbolic, indptr, indices)
    queue = np.flatnonzero(homes >= 0)
    earliest = earliest[queue]
    inverted, homes, vector_cost, inversion_cost = _plan(
        symbolic, homes[queue], indices.size / len(indptr), use_inverse
    )
    # Vectors that start close together touch the same fronts.
    queue = queue[np.argsort(homes * np.int64(symbolic.size) + earliest, kind="stable")]
    counts = np.bincount(homes, minlength=inverted.size)
    queue_start = offsets(counts)
    out = np.zeros(vectors.shape[0])
    sweep = QuadraticForms(
        symbolic.fronts,
        factor,
        symbolic.rank,
        (indptr, indices, vectors.data),
        inverted.view(np.uint8),
        queue,
        queue_start,
        out,
    )

    def parts_of_visit(node: int) -> list[Job]:
        size = BATCH_SIZE * math.ceil(_FLOPS_PER_JOB / BATCH_SIZE / vector_cost[node])
        first = queue_start[node]
        parts = [
            Job(
                (j - i) * vector_cost[node],
                partial(sweep.serve, node, first + i, first + j),
            )
            for i, j in spans(counts[node], size)
        ]
        if inverted[node]:
            parts.append(Job(inversion_cost[node], partial(sweep.invert, node)))
        return parts

    cost = counts * vector_cost + inverted * inversion_cost
    subtrees, *upper_waves = symbolic.waves(cost)
    with progress_bar(progress, cost.sum() * (1 + 1e-9), "variances") as bar:
        for wave in reversed(upper_waves):
            run_jobs([job for task in wave for job in parts_of_visit(task.start)], bar)
            for task in wave:
                sweep.leave(task.start)
        busy = [task for task in subtrees if task.cost > 0]
        run_jobs([Job(c, partial(sweep.run, i, j, False)) for c, i, j in busy], bar)
    return out


def _lowest_homes(
    symbolic: SymbolicFactorisation, indptr: OffsetArray, indices: IndexArray
) -> tuple[IndexArray, IndexArray]:
    homes, earliest = np.empty((2, indptr.size - 1), dtype=np.int32)

    def find(span: tuple[int, int]) -> None:
        start, stop = span
        found = homes[start:stop], earliest[start:stop]
        find_homes(symbolic.fronts, symbolic.rank, indptr[start:], indices, *found)

    parallel_map(find, row_spans(indptr))
    return homes, earliest


def _reachable(
    parent: IndexArray, worthwhile: BoolArray
) -> tuple[BoolArray, IndexArray]:
    """Return the nodes to invert, and the lowest node above each that can be a home.

    Only the root and the children of inverted nodes get the inverse on their boundary.
    """
    inverted, home = worthwhile.tolist(), list(range(parent.size))
    for node, above in reversed(list(enumerate(parent.tolist()))[:-1]):
        if not inverted[above]:
            inverted[node], home[node] = False, home[above]
    return np.array(inverted), np.array(home, dtype=np.int32)
