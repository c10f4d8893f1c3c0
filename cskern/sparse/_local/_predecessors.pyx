"""Find the nearest points among those that come earlier in an order.

Keeping the best so far in order would mispredict a branch for each candidate. So all
within a guessed distance are listed, and the nearest are picked from that list.
"""

import numpy as np

from libc.math cimport INFINITY, fabs, pow
from libc.stdint cimport int32_t

from cskern.sparse._search._kd_tree cimport KdTree

# The first guess is to hold this many times the points that are sought.
cdef double SURPLUS = 1.45


# Compiling the search apart for two and three axes unrolls its loops.
ctypedef struct TwoAxes:
    char unused

ctypedef struct ThreeAxes:
    char unused

ctypedef struct AnyAxes:
    char unused

ctypedef fused Axes:
    TwoAxes
    ThreeAxes
    AnyAxes


cdef struct Candidates:
    Py_ssize_t sought, count
    int32_t* ranks
    double* squares  # of their distances
    double* below  # room for selecting among them
    double* above


cdef inline double box_distance(
    const double* query, const double* lower, const double* upper, Py_ssize_t dim
) noexcept nogil:
    cdef:
        double gap, squared = 0.0
        Py_ssize_t axis
    for axis in range(dim):
        gap = max(lower[axis] - query[axis], query[axis] - upper[axis])
        gap = (gap + fabs(gap)) * 0.5  # its positive part, without a branch
        squared += gap * gap
    return squared


cdef double keep_nearest(Candidates* found) noexcept nogil:
    """Keep those that are sought, in their order; return their largest square."""
    cdef:
        const double* left = found.squares
        double* below = found.below
        double* above = found.above
        Py_ssize_t count = found.count, wanted = found.sought, less, more, i, kept = 0
        double pivot, square
        bint is_tie
    # Quickselect, which writes before it tests so as to need no branches.
    while True:
        pivot = max(
            min(left[0], left[count - 1]),
            min(max(left[0], left[count - 1]), left[count // 2]),
        )
        less = more = 0
        for i in range(count):
            below[less] = above[more] = square = left[i]
            less += square < pivot
            more += square > pivot
        if wanted <= less:
            left, count = below, less
        elif wanted > count - more:
            left, count, wanted = above, more, wanted - (count - more)
        else:
            break
    wanted -= less  # of those that equal the pivot
    for i in range(found.count):
        square = found.squares[i]
        found.squares[kept], found.ranks[kept] = square, found.ranks[i]
        is_tie = square == pivot
        kept += (square < pivot) | (is_tie & (wanted > 0))
        wanted -= is_tie
    found.count = kept
    return pivot


cdef void collect(
    Axes* axes, KdTree tree, const double* query, int32_t rank, double limit,
    Candidates* found,
) noexcept nogil:
    """List the predecessors whose squared distance is below a limit, or the nearest.

    They come in an order that depends on the query alone.
    """
    cdef:
        Py_ssize_t pending[64]
        double bounds[64]
        Py_ssize_t depth = 1, count = 0, dim = tree.dim, node, i, axis
        const double* points = &tree.points[0, 0]
        const double* lower = &tree.lower[0, 0]
        const double* upper = &tree.upper[0, 0]
        const int32_t* order = &tree.order[0]
        double* squares = found.squares
        int32_t* ranks = found.ranks
        double squared, left, right
    if Axes is TwoAxes:
        dim = 2
    elif Axes is ThreeAxes:
        dim = 3
    pending[0], bounds[0] = 0, 0.0
    while depth:
        depth -= 1
        node = pending[depth]
        if bounds[depth] >= limit:
            continue
        if node < tree.first_leaf:
            node = 2 * node + 1
            i = node * dim
            left = box_distance(query, lower + i, upper + i, dim)
            right = box_distance(query, lower + i + dim, upper + i + dim, dim)
            # The nearer child goes on top.
            pending[depth], bounds[depth] = node + (left <= right), max(left, right)
            depth += bounds[depth] < limit
            pending[depth], bounds[depth] = node + (left > right), min(left, right)
            depth += 1
            continue
        for i in range(tree.start[node], tree.stop[node]):
            squared = (points[i * dim] - query[0]) ** 2
            for axis in range(1, dim):
                squared += (points[i * dim + axis] - query[axis]) ** 2
            squares[count], ranks[count] = squared, order[i]
            count += (squared < limit) & (order[i] < rank)
        if count > 2 * found.sought:
            found.count = count
            limit, count = keep_nearest(found), found.sought
    found.count = count


def find_predecessors(
    KdTree tree, const double[:, ::1] queries, int32_t[:, ::1] members
):
    """Fill each row of `members` with the ranks below its last entry that are nearest.

    The tree was given its points by rank, and holds enough of them for every query.
    It is quickest if each query is near the one before.
    """
    cdef:
        Py_ssize_t q, i, sought = members.shape[1] - 1
        Py_ssize_t room = 2 * sought + tree.size // (tree.first_leaf + 1) + 2
        int32_t[::1] ranks = np.empty(room, dtype=np.int32)
        double[:, ::1] squares = np.empty((3, room))
        Candidates found = Candidates(
            sought, 0, &ranks[0], &squares[0, 0], &squares[1, 0], &squares[2, 0]
        )
        int32_t rank, last_rank = 1
        double limit, reach = INFINITY
        const double* query
    with nogil:
        for q in range(queries.shape[0]):
            query, rank = &queries[q, 0], members[q, sought]
            # Predecessors are denser for a later rank.
            limit = reach * pow(SURPLUS * last_rank / rank, 2.0 / tree.dim)
            for i in range(3):
                if tree.dim == 2:
                    collect(<TwoAxes*>NULL, tree, query, rank, limit, &found)
                elif tree.dim == 3:
                    collect(<ThreeAxes*>NULL, tree, query, rank, limit, &found)
                else:
                    collect(<AnyAxes*>NULL, tree, query, rank, limit, &found)
                if found.count >= sought:
                    break
                limit = INFINITY if i else 2 * limit
            reach, last_rank = keep_nearest(&found), rank
            for i in range(sought):
                members[q, i] = ranks[i]
