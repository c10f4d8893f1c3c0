"""A k-d tree split at medians, whose cost does not depend on how points cluster."""

import numpy as np

cimport cython
from libc.math cimport fabs
from libc.stdint cimport int32_t, int64_t, uint64_t


@cython.final
cdef class KdTree:
    """Sort a copy of `points` (n, dim), n >= 1, into boxes.

    A node is split along its widest axis, with widths multiplied by `axis_scale`.
    """

    def __init__(self, points, axis_scale=None, Py_ssize_t leaf_size=32):
        self.points = np.array(points, dtype=np.float64, order="C")
        self.size, self.dim = self.points.shape[0], self.points.shape[1]
        if not 0 < self.size < 2**31 - 1:
            raise ValueError(f"Between 1 and 2**31 - 2 points fit, not {self.size}.")
        cdef:
            Py_ssize_t leaves = 1
            const double[::1] scale = (
                np.ones(self.dim) if axis_scale is None else axis_scale
            )
        while leaves * max(leaf_size, 2) < self.size:
            leaves *= 2
        self.first_leaf = leaves - 1
        self.order = np.arange(self.size, dtype=np.int32)
        self.start, self.stop = np.empty((2, 2 * leaves - 1), dtype=np.int32)
        self.lower, self.upper = np.empty((2, 2 * leaves - 1, self.dim))
        with nogil:
            self._build(scale)

    cdef void _build(self, const double[::1] axis_scale) noexcept nogil:
        cdef:
            Py_ssize_t node, i, axis, widest, first, last, middle
            double low, high, width
        self.start[0] = 0
        self.stop[0] = self.size
        for node in range(2 * self.first_leaf + 1):
            first, last = self.start[node], self.stop[node]
            widest, width = 0, -1.0
            for axis in range(self.dim):
                low = high = self.points[first, axis]
                for i in range(first + 1, last):
                    low = min(low, self.points[i, axis])
                    high = max(high, self.points[i, axis])
                self.lower[node, axis] = low
                self.upper[node, axis] = high
                if (high - low) * axis_scale[axis] > width:
                    widest, width = axis, (high - low) * axis_scale[axis]
            if node < self.first_leaf:
                middle = (first + last) // 2
                self._select(first, last - 1, middle, widest)
                self.start[2 * node + 1] = first
                self.stop[2 * node + 1] = middle
                self.start[2 * node + 2] = middle
                self.stop[2 * node + 2] = last

    cdef void _select(
        self, Py_ssize_t low, Py_ssize_t high, Py_ssize_t rank, Py_ssize_t axis
    ) noexcept nogil:
        """Partition the rows low..high around the one of the given rank."""
        cdef:
            Py_ssize_t i, j, k, dim = self.dim
            double* rows = &self.points[0, 0]
            double pivot
            # Scrambled pivots keep sorted and periodic input from being slow.
            uint64_t state = rank
        while low < high:
            state = state * 6364136223846793005ULL + 1442695040888963407ULL
            i = low + <Py_ssize_t>(state >> 33) % (high - low + 1)
            pivot = rows[i * dim + axis]
            i, j = low, high
            while i <= j:
                while rows[i * dim + axis] < pivot:
                    i += 1
                while rows[j * dim + axis] > pivot:
                    j -= 1
                if i <= j:
                    for k in range(dim):
                        rows[i * dim + k], rows[j * dim + k] = (
                            rows[j * dim + k], rows[i * dim + k]
                        )
                    self.order[i], self.order[j] = self.order[j], self.order[i]
                    i += 1
                    j -= 1
            if rank <= j:
                high = j
            elif rank >= i:
                low = i
            else:
                return


cdef enum Overlap:
    OUTSIDE
    PARTLY
    INSIDE


# Compiling the walk apart for one block of two or three axes unrolls its loops.
ctypedef struct Plane:
    char unused

ctypedef struct Space:
    char unused

ctypedef struct AnyBlocks:
    char unused

ctypedef fused Shape:
    Plane
    Space
    AnyBlocks


cdef struct Ball:
    const double* centre
    Py_ssize_t blocks
    const int32_t* axes  # the first and the end of each block
    const double* reach_squared


cdef inline Py_ssize_t block_count(Shape* shape, const Ball* ball) noexcept nogil:
    if Shape is AnyBlocks:
        return ball.blocks
    else:
        return 1


cdef inline (Py_ssize_t, Py_ssize_t) block_axes(
    Shape* shape, const Ball* ball, Py_ssize_t block
) noexcept nogil:
    if Shape is AnyBlocks:
        return ball.axes[2 * block], ball.axes[2 * block + 1]
    elif Shape is Plane:
        return 0, 2
    else:
        return 0, 3


cdef inline Overlap overlap_with(
    Shape* shape, const Ball* ball, const double* lower, const double* upper
) noexcept nogil:
    cdef:
        Py_ssize_t block, axis, first, end
        double below, above, gap, nearest, farthest
        Overlap overlap = INSIDE
    for block in range(block_count(shape, ball)):
        nearest = farthest = 0.0
        first, end = block_axes(shape, ball, block)
        for axis in range(first, end):
            below = lower[axis] - ball.centre[axis]
            above = ball.centre[axis] - upper[axis]
            gap = max(below, above)
            gap = (gap + fabs(gap)) * 0.5  # its positive part, without a branch
            nearest += gap * gap
            gap = min(below, above)
            farthest += gap * gap
        if nearest > ball.reach_squared[block]:
            return OUTSIDE
        if farthest > ball.reach_squared[block]:
            overlap = PARTLY
    return overlap


cdef inline bint holds(
    Shape* shape, const Ball* ball, const double* point
) noexcept nogil:
    cdef:
        Py_ssize_t block, axis, first, end
        double gap, squared
        bint within = True
    for block in range(block_count(shape, ball)):
        squared = 0.0
        first, end = block_axes(shape, ball, block)
        for axis in range(first, end):
            gap = ball.centre[axis] - point[axis]
            squared += gap * gap
        within &= squared <= ball.reach_squared[block]
    return within


cdef Py_ssize_t walk(
    Shape* shape,
    KdTree tree,
    Ball ball,
    Py_ssize_t limit,
    int32_t* out,
    Py_ssize_t room,
) noexcept nogil:
    """Count the points before `limit` in a ball, and write the first `room`."""
    cdef:
        Py_ssize_t pending[64]
        Py_ssize_t depth = 1, found = 0, node, first, last, i, dim = tree.dim
        const double* points = &tree.points[0, 0]
        const double* lower = &tree.lower[0, 0]
        const double* upper = &tree.upper[0, 0]
        Overlap overlap
    pending[0] = 0
    while depth:
        depth -= 1
        node = pending[depth]
        first, last = tree.start[node], min(tree.stop[node], limit)
        if first >= last:
            continue
        overlap = overlap_with(shape, &ball, lower + node * dim, upper + node * dim)
        if overlap == INSIDE:
            for i in range(min(last - first, room - found)):
                out[found + i] = first + i
            found += last - first
        elif overlap == PARTLY and node >= tree.first_leaf:
            for i in range(first, last):
                # Writing before the test avoids a branch that cannot be predicted.
                if found < room:
                    out[found] = i
                found += holds(shape, &ball, points + i * dim)
        elif overlap == PARTLY:
            pending[depth] = 2 * node + 2
            pending[depth + 1] = 2 * node + 1
            depth += 2
    return found


@cython.final
cdef class RangeQuery:
    """Find the points of a tree that are within reach of a query in every block.

    Block b has the axes blocks[b, 0] <= axis < blocks[b, 1]. Points are reported by
    their place in the tree, in ascending order. If `earlier` is given, query q sees
    only the points before earlier + q, so that a tree meets each of its pairs once.
    """

    cdef:
        KdTree tree
        const int32_t[:, ::1] blocks
        const double[::1] reach_squared

    def __init__(self, KdTree tree, blocks, reach):
        self.tree = tree
        self.blocks = blocks
        self.reach_squared = np.square(reach)

    def count(
        self,
        const double[:, ::1] queries,
        int64_t[::1] counts,
        Py_ssize_t earlier=-1,
    ):
        cdef Py_ssize_t q, limit
        with nogil:
            for q in range(queries.shape[0]):
                limit = self.tree.size if earlier < 0 else earlier + q
                counts[q] = self._walk(&queries[q, 0], limit, NULL, 0)

    def collect(
        self,
        const double[:, ::1] queries,
        const int64_t[::1] indptr,
        int32_t[::1] indices,
        Py_ssize_t earlier=-1,
    ):
        """Write the neighbours of query q from indices[indptr[q]] on."""
        cdef Py_ssize_t q, limit, room
        with nogil:
            for q in range(queries.shape[0]):
                limit = self.tree.size if earlier < 0 else earlier + q
                room = indptr[q + 1] - indptr[q]
                if room:
                    self._walk(&queries[q, 0], limit, &indices[indptr[q]], room)

    cdef Py_ssize_t _walk(
        self, const double* query, Py_ssize_t limit, int32_t* out, Py_ssize_t room
    ) noexcept nogil:
        cdef Ball ball = Ball(query, self.blocks.shape[0], NULL, NULL)
        if ball.blocks:
            ball.axes, ball.reach_squared = &self.blocks[0, 0], &self.reach_squared[0]
        if ball.blocks == 1 and ball.axes[0] == 0 and ball.axes[1] == 2:
            return walk(<Plane*>NULL, self.tree, ball, limit, out, room)
        if ball.blocks == 1 and ball.axes[0] == 0 and ball.axes[1] == 3:
            return walk(<Space*>NULL, self.tree, ball, limit, out, room)
        return walk(<AnyBlocks*>NULL, self.tree, ball, limit, out, room)
