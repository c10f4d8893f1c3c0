"""Geometric nested dissection.

A set of points is cut by a plane where few points lie near it. The separator is a
minimum vertex cover of the pairs that cross the plane, found from a maximum matching
(Koenig's theorem). The two sides are then dissected in turn.
"""

import numpy as np

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY
from libc.stdint cimport int8_t, int32_t, int64_t

cdef enum:
    LEFT = 0
    RIGHT = 1
    SEPARATOR = 2
    NONE = -1

# A set whose separator takes more than this share is cheaper as one dense front.
cdef double DENSE_SHARE = 0.42
# A cut through points with equal coordinates leaves a ragged, longer separator.
cdef double TIE_PENALTY = 1.5


@cython.final
cdef class _Matching:
    """Work space for covering a bipartite graph.

    Vertices below `left` are on the left; u has edges[start[u]:start[u + 1]].
    """

    cdef:
        int64_t[::1] start
        int32_t[::1] edges, mate, root, previous, queue

    def __init__(self, Py_ssize_t vertices, Py_ssize_t edges):
        self.start = np.empty(vertices + 2, dtype=np.int64)
        self.edges = np.empty(edges, dtype=np.int32)
        self.mate, self.root, self.previous, self.queue = np.empty(
            (4, vertices), dtype=np.int32
        )

    cdef void match(self, Py_ssize_t left, Py_ssize_t size) noexcept nogil:
        cdef Py_ssize_t u
        for u in range(size):
            self.mate[u] = NONE
        while self._augment(left, size):
            pass

    cdef inline bint covers(self, Py_ssize_t u, Py_ssize_t left) noexcept nogil:
        """After `match`: unreached vertices on the left, reached ones on the right."""
        return (self.root[u] == NONE) == (u < left)

    cdef bint _augment(self, Py_ssize_t left, Py_ssize_t size) noexcept nogil:
        """Grow alternating trees from all free left vertices; flip a path in each."""
        cdef:
            Py_ssize_t head = 0, tail = 0, u, v, edge, source
            bint grown = False
        for u in range(size):
            self.root[u] = NONE
            if u < left and self.mate[u] == NONE:
                self.root[u] = u
                self.queue[tail] = u
                tail += 1
        while head < tail:
            u = self.queue[head]
            head += 1
            source = self.root[u]
            if self.mate[source] != NONE:
                continue
            for edge in range(self.start[u], self.start[u + 1]):
                v = self.edges[edge]
                if self.root[v] != NONE:
                    continue
                self.root[v] = source
                self.previous[v] = u
                if self.mate[v] == NONE:
                    self._flip(v)
                    grown = True
                    break
                self.root[self.mate[v]] = source
                self.queue[tail] = self.mate[v]
                tail += 1
        return grown

    cdef void _flip(self, Py_ssize_t v) noexcept nogil:
        cdef Py_ssize_t u, released
        while v != NONE:
            u = self.previous[v]
            released = self.mate[u]
            self.mate[u], self.mate[v] = v, u
            v = released


@cython.final
cdef class _Dissection:
    cdef:
        const double[:, ::1] coordinates  # (axes, n)
        const double[::1] reach
        const int64_t[::1] indptr
        const int32_t[::1] indices
        Py_ssize_t leaf_size, nodes
        # ranked[axis, low:high] are the points of the current set along that axis.
        int32_t[:, ::1] ranked
        int32_t[::1] node_of, parent, place, spare
        int8_t[::1] side
        double[::1] line
        _Matching matching

    cdef Py_ssize_t split(self, Py_ssize_t low, Py_ssize_t high) except -2 nogil:
        """Dissect a set, number its nodes in postorder, and return its top node."""
        cdef:
            Py_ssize_t axis = 0, cut = 0, i, node, separator = low
            Py_ssize_t sizes[3]
            Py_ssize_t left = NONE, right = NONE
        if high == low:
            return NONE
        if high - low > 2**15:
            with gil:
                PyErr_CheckSignals()
        if high - low > self.leaf_size:
            self._choose_cut(low, high, &axis, &cut)
            self._separate(low, high, axis, cut, sizes)
            if sizes[SEPARATOR] <= DENSE_SHARE * (high - low):
                self._partition(low, high, sizes)
                separator = high - sizes[SEPARATOR]
                left = self.split(low, low + sizes[LEFT])
                right = self.split(low + sizes[LEFT], separator)
        node = self.nodes
        self.nodes += 1
        self.parent[node] = NONE
        if left != NONE:
            self.parent[left] = node
        if right != NONE:
            self.parent[right] = node
        for i in range(separator, high):
            self.node_of[self.ranked[0, i]] = node
        return node

    cdef void _choose_cut(
        self, Py_ssize_t low, Py_ssize_t high, Py_ssize_t* best_axis, Py_ssize_t* best
    ) noexcept nogil:
        """Find the cut with the fewest points near it, for the balance it gives."""
        cdef:
            Py_ssize_t size = high - low, margin = max(size // 4, 1)
            Py_ssize_t axis, i, cut, first, last
            double* line = &self.line[0]
            double middle, half, score, lowest = INFINITY
        for axis in range(self.ranked.shape[0]):
            for i in range(size):
                line[i] = self.coordinates[axis, self.ranked[axis, low + i]]
            half = self.reach[axis] / 2
            first = last = 0
            for cut in range(margin, size - margin + 1):
                middle = (line[cut - 1] + line[cut]) / 2
                while first < cut and line[first] < middle - half:
                    first += 1
                while last < size and line[last] <= middle + half:
                    last += 1
                score = (last - first + 1.0) / cut / (size - cut)
                if line[cut - 1] == line[cut]:
                    score *= TIE_PENALTY
                if score < lowest:
                    lowest, best_axis[0], best[0] = score, axis, low + cut

    cdef void _separate(
        self,
        Py_ssize_t low,
        Py_ssize_t high,
        Py_ssize_t axis,
        Py_ssize_t cut,
        Py_ssize_t* sizes,
    ) noexcept nogil:
        """Give each point its side, and count the points of each."""
        cdef:
            const int32_t* ranked = &self.ranked[axis, 0]
            const double* x = &self.coordinates[axis, 0]
            double reach = self.reach[axis] * (1 + 1e-9)
            Py_ssize_t first = cut, last = cut, i
        while first > low and x[ranked[cut]] - x[ranked[first - 1]] <= reach:
            first -= 1
        while last < high and x[ranked[last]] - x[ranked[cut - 1]] <= reach:
            last += 1
        self._crossing_pairs(ranked + first, cut - first, last - first)
        self.matching.match(cut - first, last - first)
        sizes[LEFT] = sizes[RIGHT] = sizes[SEPARATOR] = 0
        for i in range(low, high):
            if first <= i < last and self.matching.covers(i - first, cut - first):
                self.side[ranked[i]] = SEPARATOR
            else:
                self.side[ranked[i]] = LEFT if i < cut else RIGHT
            sizes[self.side[ranked[i]]] += 1

    cdef void _crossing_pairs(
        self, const int32_t* band, Py_ssize_t left, Py_ssize_t size
    ) noexcept nogil:
        """Give the matching the pairs between band[:left] and band[left:size]."""
        cdef:
            int64_t* start = &self.matching.start[0]
            Py_ssize_t u, v, pair, storing
        for u in range(size):
            self.place[band[u]] = u
        for u in range(left + 2):
            start[u] = 0
        # A counting sort: the first round counts, the second stores.
        for storing in range(2):
            for u in range(size):
                for pair in range(self.indptr[band[u]], self.indptr[band[u] + 1]):
                    v = self.place[self.indices[pair]]
                    if (v != NONE) & ((u < left) != (v < left)):
                        if storing:
                            self.matching.edges[start[min(u, v) + 1]] = max(u, v)
                        start[min(u, v) + 2 - storing] += 1
            if not storing:
                for u in range(left):
                    start[u + 2] += start[u + 1]
        for u in range(size):
            self.place[band[u]] = NONE

    cdef void _partition(
        self, Py_ssize_t low, Py_ssize_t high, const Py_ssize_t* sizes
    ) noexcept nogil:
        """Group each ranking as left, right, separator, keeping it sorted within."""
        cdef:
            Py_ssize_t axis, i, point
            Py_ssize_t cursor[3]
        for axis in range(self.ranked.shape[0]):
            cursor[LEFT] = low
            cursor[RIGHT] = low + sizes[LEFT]
            cursor[SEPARATOR] = high - sizes[SEPARATOR]
            for i in range(low, high):
                point = self.ranked[axis, i]
                self.spare[cursor[self.side[point]]] = point
                cursor[self.side[point]] += 1
            for i in range(low, high):
                self.ranked[axis, i] = self.spare[i]


def dissect(coordinates, reach, indptr, indices, Py_ssize_t leaf_size):
    """Return the node of each point, and the parent of each node (-1 for the root).

    `coordinates` is (axes, n), and no listed pair is further apart along an axis than
    its finite `reach`. Nodes come in postorder and have at most two children.
    """
    cdef:
        Py_ssize_t size = coordinates.shape[1]
        _Dissection state = _Dissection()
    state.coordinates, state.reach = coordinates, reach
    state.indptr, state.indices = indptr, indices
    state.leaf_size = max(leaf_size, 1)
    state.ranked = np.argsort(coordinates, axis=1, kind="stable").astype(np.int32)
    state.node_of, state.spare = np.empty((2, size), dtype=np.int32)
    state.parent = np.empty(2 * size, dtype=np.int32)
    state.place = np.full(size, NONE, dtype=np.int32)
    state.side = np.empty(size, dtype=np.int8)
    state.line = np.empty(size)
    state.matching = _Matching(size, indices.size)
    with nogil:
        state.split(0, size)
    return np.array(state.node_of), np.array(state.parent[:state.nodes])
