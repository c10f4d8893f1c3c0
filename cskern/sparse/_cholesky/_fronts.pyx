"""The structure of the Cholesky factor as a tree of dense fronts, and walks over it."""

import numpy as np

from cpython.mem cimport PyMem_RawCalloc, PyMem_RawFree, PyMem_RawMalloc
from libc.stdint cimport int32_t, int64_t

cdef enum:
    # A front with up to so many rows spans too short a distance to gain from tiles.
    UNTILED_BITS = 9


def lower_columns(
    const int64_t[::1] indptr, const int32_t[::1] indices, const int32_t[::1] rank
):
    """Renumber pairs by `rank`, and list each under its lower number."""
    cdef:
        Py_ssize_t size = rank.shape[0], row, pair, column
        int32_t one, other
        int64_t[::1] start = np.zeros(size + 2, dtype=np.int64)
        int32_t[::1] rows = np.empty(indices.shape[0], dtype=np.int32)
    with nogil:
        for row in range(size):
            for pair in range(indptr[row], indptr[row + 1]):
                start[min(rank[row], rank[indices[pair]]) + 2] += 1
        for column in range(size):
            start[column + 2] += start[column + 1]
        for row in range(size):
            one = rank[row]
            for pair in range(indptr[row], indptr[row + 1]):
                other = rank[indices[pair]]
                column = min(one, other)
                rows[start[column + 1]] = max(one, other)
                start[column + 1] += 1
    return np.asarray(start)[:size + 1], np.asarray(rows)


cdef class Fronts:
    """Find the rows of each front.

    `node_of` gives the node of each column and ascends; `parent` is in postorder.
    """

    def __init__(self, indptr, indices, node_of, const int32_t[::1] parent):
        cdef:
            Py_ssize_t node
            Front* front
            Front* above
        self.indptr, self.indices, self.node_of = indptr, indices, node_of
        self.size, self.count = node_of.size, parent.shape[0]
        self.nodes = <Front*>PyMem_RawCalloc(self.count, sizeof(Front))
        if self.nodes == NULL:
            raise MemoryError
        cdef const int64_t[::1] first = np.searchsorted(
            node_of, np.arange(self.count + 1, dtype=np.int32)
        ).astype(np.int64)
        for node in range(self.count):
            front = &self.nodes[node]
            front.first, front.npivot = first[node], first[node + 1] - first[node]
            front.parent, front.first_descendant = parent[node], node
            front.children[0] = front.children[1] = -1
        for node in range(self.count - 1):
            above = &self.nodes[parent[node]]
            above.children[above.children[0] >= 0] = node
            above.first_descendant = min(
                above.first_descendant, self.nodes[node].first_descendant
            )
        self._link(self._find_boundaries())

    def __dealloc__(self):
        PyMem_RawFree(self.nodes)

    def _find_boundaries(self):
        """Return each node's sorted boundary: its own and its children's later rows."""
        cdef:
            Py_ssize_t node, child, i, found, end
            int32_t[::1] seen_by = np.full(self.size, -1, dtype=np.int32)
            int32_t[::1] rows = np.empty(self.size + 1, dtype=np.int32)
            const int32_t[::1] candidates
            Front* front
        boundaries = []
        collected = np.asarray(rows)
        for node in range(self.count):
            front = &self.nodes[node]
            end, found = front.first + front.npivot, 0
            sources = [boundaries[child] for child in front.children[:2] if child >= 0]
            sources.append(self.indices[self.indptr[front.first]:self.indptr[end]])
            for candidates in sources:
                for i in range(candidates.shape[0]):
                    rows[found] = candidates[i]
                    found += (candidates[i] >= end) & (seen_by[candidates[i]] != node)
                    seen_by[candidates[i]] = node
            boundaries.append(collected[:found].copy())
            boundaries[node].sort()
            front.nupdate, front.rows = found, front.npivot + found
        return boundaries

    def _link(self, boundaries):
        """Lay out the panels, and find each boundary in the parent's front."""
        cdef:
            Py_ssize_t node, i, offset = 0
            int32_t[::1] row_of = np.empty(self.size, dtype=np.int32)
            Front* front
        # The spare entry gives empty boundaries an address.
        self.boundaries = np.concatenate([*boundaries, np.zeros(1, dtype=np.int32)])
        self.in_parent = np.empty_like(self.boundaries)
        for node in range(self.count):
            front = &self.nodes[node]
            front.boundary = &self.boundaries[offset]
            front.in_parent = &self.in_parent[offset]
            front.panel = self.entries
            self.entries += <int64_t>front.rows * front.npivot
            cut_into_tiles(front)
            front.norms = self.entries
            if front.is_tiled:
                self.entries += <int64_t>front.tiles * front.pivot_tiles
            offset += front.nupdate
        offset = 0
        for node in range(self.count - 1):
            front = &self.nodes[node]
            locate_rows(&self.nodes[front.parent], &row_of[0])
            for i in range(front.nupdate):
                self.in_parent[offset + i] = row_of[front.boundary[i]]
            offset += front.nupdate

    def shapes(self):
        """Return each node's number of columns, boundary size and first descendant."""
        cdef:
            Py_ssize_t node
            int64_t[:, ::1] table = np.empty((3, self.count), dtype=np.int64)
        for node in range(self.count):
            table[0, node] = self.nodes[node].npivot
            table[1, node] = self.nodes[node].nupdate
            table[2, node] = self.nodes[node].first_descendant
        return np.asarray(table)


cdef class Sweep:
    """A walk over the tree. Threads may run disjoint parts of it at once."""

    def __cinit__(self, Fronts fronts, factor, *args):
        self.fronts, self.factor = fronts, factor
        self.blocks = <double**>PyMem_RawCalloc(fronts.count + 1, sizeof(double*))
        if self.blocks == NULL:
            raise MemoryError
        # The end mark lets __dealloc__ do without `fronts`, which may be gone by then.
        self.blocks[fronts.count] = <double*>self.blocks

    def __dealloc__(self):
        cdef Py_ssize_t node = 0
        while self.blocks != NULL and self.blocks[node] != <double*>self.blocks:
            PyMem_RawFree(self.blocks[node])
            node += 1
        PyMem_RawFree(self.blocks)

    def run(self, Py_ssize_t start, Py_ssize_t stop, bint upward):
        """Visit the nodes start <= node < stop, children first if `upward`.

        Return the floating-point operations that the visits counted.
        """
        cdef:
            Py_ssize_t step
            double flops = 0.0
            int32_t[::1] scratch = np.empty(self.fronts.size, dtype=np.int32)
        with nogil:
            for step in range(stop - start):
                flops += self.visit(
                    start + step if upward else stop - 1 - step, &scratch[0]
                )
        return flops

    cdef double visit(self, Py_ssize_t node, int32_t* scratch) except -1 nogil:
        with gil:
            raise NotImplementedError

    cdef double* allocate(self, Py_ssize_t node, Py_ssize_t size) except NULL nogil:
        self.blocks[node] = allocate_doubles(size)
        return self.blocks[node]

    cdef void drop(self, Py_ssize_t node) noexcept nogil:
        PyMem_RawFree(self.blocks[node])
        self.blocks[node] = NULL


cdef void cut_into_tiles(Front* front) noexcept:
    front.is_tiled = front.rows > 1 << UNTILED_BITS
    front.tile_bits = TILE_BITS if front.is_tiled else UNTILED_BITS
    cdef int spare = (1 << front.tile_bits) - 1
    front.pivot_tiles = (front.npivot + spare) >> front.tile_bits
    front.tiles = front.pivot_tiles + ((front.nupdate + spare) >> front.tile_bits)


cdef double* allocate_doubles(Py_ssize_t size) except NULL nogil:
    cdef double* block = <double*>PyMem_RawMalloc(size * sizeof(double))
    if block == NULL:
        with gil:
            raise MemoryError(f"No room for a front of {size / 2**27:.2f} GiB.")
    return block


cdef void locate_rows(Front* front, int32_t* row_of) noexcept nogil:
    """Note at row_of[j] which row of the front the point j has."""
    cdef Py_ssize_t i
    for i in range(front.npivot):
        row_of[front.first + i] = i
    for i in range(front.nupdate):
        row_of[front.boundary[i]] = front.npivot + i
