"""Find the nearest points among those that come earlier in an order."""

import numpy as np

from libc.math cimport INFINITY, fabs
from libc.stdint cimport int32_t

from cskern.sparse._search._kd_tree cimport KdTree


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


cdef void search(
    KdTree tree,
    const double* query,
    int32_t rank,
    Py_ssize_t count,
    double* nearest,
    int32_t* found,
) noexcept nogil:
    """Keep the best so far in ascending order of their squared distances `nearest`."""
    cdef:
        Py_ssize_t pending[64]
        double bounds[64]
        Py_ssize_t depth = 1, filled = 0, dim = tree.dim, node, i, axis, place
        const double* points = &tree.points[0, 0]
        const double* lower = &tree.lower[0, 0]
        const double* upper = &tree.upper[0, 0]
        double squared, left, right, worst = INFINITY
    pending[0], bounds[0] = 0, 0.0
    while depth:
        depth -= 1
        node = pending[depth]
        if bounds[depth] >= worst:
            continue
        if node < tree.first_leaf:
            node = 2 * node + 1
            i = node * dim
            left = box_distance(query, lower + i, upper + i, dim)
            right = box_distance(query, lower + i + dim, upper + i + dim, dim)
            # The nearer child goes on top.
            pending[depth], bounds[depth] = node + (left <= right), max(left, right)
            depth += 1
            pending[depth], bounds[depth] = node + (left > right), min(left, right)
            depth += 1
            continue
        for i in range(tree.start[node], tree.stop[node]):
            squared = 0.0
            for axis in range(dim):
                squared += (points[i * dim + axis] - query[axis]) ** 2
            if (squared < worst) & (tree.order[i] < rank):
                filled = min(filled + 1, count)
                place = filled - 1
                while place and nearest[place - 1] > squared:
                    nearest[place], found[place] = nearest[place - 1], found[place - 1]
                    place -= 1
                nearest[place], found[place] = squared, tree.order[i]
                if filled == count:
                    worst = nearest[count - 1]


def find_predecessors(
    KdTree tree, const double[:, ::1] queries, int32_t[:, ::1] members
):
    """Fill each row of `members` with the ranks below its last entry that are nearest.

    The tree was given its points by rank, and holds enough of them for every query.
    """
    cdef:
        Py_ssize_t q, count = members.shape[1] - 1
        double[::1] nearest = np.empty(count)
    with nogil:
        for q in range(queries.shape[0]):
            search(
                tree, &queries[q, 0], members[q, count], count, &nearest[0],
                &members[q, 0],
            )
