"""Selected inversion: the inverse Z on each front, and quadratic forms k'Zk from it.

Going down the tree, a node receives Z22, the inverse on its boundary, and forms

    Y = L21 inv(L11),   Z21 = -Z22 Y,   Z11 = inv(L11 L11') - Y' Z21,

from which its children pick their npivot Z22.

The points of a sparse vector k rarely share a front, so k'Zk takes three steps:

1. The home of k is a node whose subtree and boundary hold all its points.
2. Forward elimination through that subtree gives y, and leaves w on the boundary.
3. Then k'Zk = y'y + w' Z22 w.

A low home is cheap. The root is a home for every k and needs no inverse at all.
"""

import numpy as np

cimport cython
from cpython.mem cimport PyMem_RawCalloc, PyMem_RawFree, PyMem_RawMalloc
from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t
from libc.string cimport memcpy, memset
from cskern.sparse._blas cimport dlauum, dtrtri, gemm, solve_right, symm, trmm
from cskern.sparse._cholesky._fronts cimport (
    Front, Fronts, Sweep, allocate_doubles, locate_rows
)

cdef enum:
    WORDS = 4
    BATCH = 64 * WORDS  # vectors eliminated together; their numbers fit in a byte

BATCH_SIZE = BATCH


cdef class Inversion(Sweep):
    """Downward: form the inverse on the fronts of the nodes marked `inverted`."""

    cdef const uint8_t[::1] inverted

    cdef int visit(self, Py_ssize_t node, int32_t* scratch) except -1 nogil:
        self._invert(node, scratch)
        self.drop(node)
        return 0

    cdef bint wants(self, Py_ssize_t node) noexcept nogil:
        """Whether a child of an inverted node has a use for its Z22."""
        return True

    cdef void read(
        self, Front* front, const double* inverse, int32_t* scratch
    ) noexcept nogil:
        """Look at the columns of Z that a node owns."""

    cdef int _invert(self, Py_ssize_t node, int32_t* scratch) except -1 nogil:
        if not self.inverted[node]:
            return 0
        cdef:
            Front* front = &self.fronts.nodes[node]
            const double* panel = &self.factor[0] + front.panel
            int npivot = front.npivot, nupdate = front.nupdate
            int rows = front.rows, info = 0
            Py_ssize_t j, child
            double* z = allocate_doubles(<Py_ssize_t>npivot * (rows + nupdate))
            double* y = z + <Py_ssize_t>npivot * rows
        for j in range(npivot):
            memcpy(z + j * rows, panel + j * rows, npivot * sizeof(double))
            memcpy(y + j * nupdate, panel + j * rows + npivot, nupdate * sizeof(double))
        if npivot:
            dtrtri("L", "N", &npivot, z, &rows, &info)
            trmm(c"R", c"N", nupdate, npivot, z, rows, y, nupdate)
            dlauum("L", &npivot, z, &rows, &info)
            symm(nupdate, npivot, -1.0, self.blocks[node], y, z + npivot, rows)
            gemm(
                c"T", c"N", npivot, npivot, nupdate, -1.0,
                y, nupdate, z + npivot, rows, 1, z, rows,
            )
        self.read(front, z, scratch)
        try:
            for child in front.children[:2]:
                if child >= 0 and self.wants(child):
                    self._hand_down(node, z, child)
        finally:
            PyMem_RawFree(z)
        return 0

    cdef int _hand_down(
        self, Py_ssize_t node, const double* z, Py_ssize_t child
    ) except -1 nogil:
        cdef:
            Front* front = &self.fronts.nodes[node]
            const int32_t* row = self.fronts.nodes[child].in_parent
            Py_ssize_t size = self.fronts.nodes[child].nupdate
            Py_ssize_t npivot = front.npivot, i, j
            double* block = self.allocate(child, size * size)
            const double* source
        for j in range(size):
            if row[j] < npivot:
                source = z + <Py_ssize_t>row[j] * front.rows
            else:
                source = self.blocks[node] + (row[j] - npivot) * front.nupdate - npivot
            for i in range(j, size):
                block[j * size + i] = source[row[i]]
        return 0


@cython.final
cdef class SelectedInverse(Inversion):
    """Write Z on the diagonal and, unless `values` is None, on the matrix's pairs."""

    cdef:
        double[::1] diagonal, values
        bint with_pairs

    def __init__(self, fronts, factor, diagonal, values):
        self.inverted = np.ones(fronts.count, dtype=np.uint8)
        self.diagonal, self.values = diagonal, values
        self.with_pairs = values is not None

    cdef void read(
        self, Front* front, const double* inverse, int32_t* row_of
    ) noexcept nogil:
        cdef:
            Py_ssize_t j, pair
            const double* column
        locate_rows(front, row_of)
        for j in range(front.first, front.first + front.npivot):
            column = inverse + (j - front.first) * front.rows
            self.diagonal[j] = column[j - front.first]
            if self.with_pairs:
                for pair in range(self.fronts.indptr[j], self.fronts.indptr[j + 1]):
                    self.values[pair] = column[row_of[self.fronts.indices[pair]]]


cdef inline Py_ssize_t boundary_place(Front* front, int32_t point) noexcept nogil:
    """Return the place of a point in the boundary, or -1."""
    cdef Py_ssize_t place = 0, size = front.nupdate, half
    while size > 1:
        half = size >> 1
        place += half if front.boundary[place + half] <= point else 0
        size -= half
    return place if size and front.boundary[place] == point else -1


def find_homes(
    Fronts fronts,
    const int32_t[::1] rank,
    const int64_t[::1] indptr,
    const int32_t[::1] indices,
    int32_t[::1] homes,
    int32_t[::1] earliest,
):
    """Write each vector's lowest home (-1 if it is empty) and its earliest column."""
    cdef:
        Py_ssize_t vector, entry, home
        int32_t point, lowest
        Front* front
    with nogil:
        for vector in range(homes.shape[0]):
            home, lowest = -1, fronts.size
            for entry in range(indptr[vector], indptr[vector + 1]):
                lowest = min(lowest, rank[indices[entry]])
            if lowest < fronts.size:
                home = fronts.node_of[lowest]
            for entry in range(indptr[vector], indptr[vector + 1]):
                point, front = rank[indices[entry]], &fronts.nodes[home]
                while (
                    point >= front.first + front.npivot
                    and boundary_place(front, point) < 0
                ):
                    home = front.parent
                    front = &fronts.nodes[home]
            homes[vector], earliest[vector] = home, lowest


cdef struct Touched:
    uint64_t vectors[WORDS]  # a bit for each vector with a point in the node's subtree
    int64_t entries  # the list of the node's own entries: its head plus one, or zero
    double* block  # for each row of the front, the y or w of each of these vectors


cdef struct Entry:
    double value
    int64_t following  # like Touched.entries
    int32_t row
    uint8_t vector


cdef struct Batch:
    int size
    Py_ssize_t first_node
    Touched* touched  # for the nodes of the home's subtree, from first_node on
    Entry* entries
    double sums[BATCH]


cdef inline bint has(const Touched* touched, Py_ssize_t vector) noexcept nogil:
    return (touched.vectors[vector >> 6] >> (vector & 63)) & 1


cdef inline bint is_touched(Touched* touched) noexcept nogil:
    cdef uint64_t word, any_bit = 0
    for word in touched.vectors[:WORDS]:
        any_bit |= word
    return any_bit != 0


@cython.final
cdef class QuadraticForms(Inversion):
    """Write k'Zk for the rows k of a sparse matrix to `out`.

    The vectors at home in a node are queue[queue_start[node]:queue_start[node + 1]].
    """

    cdef:
        const int32_t[::1] rank, indices
        const int64_t[::1] indptr, queue, queue_start
        const double[::1] values
        double[::1] out

    def __init__(
        self, fronts, factor, rank, vectors, inverted, queue, queue_start, out
    ):
        self.rank, self.inverted, self.out = rank, inverted, out
        self.indptr, self.indices, self.values = vectors
        self.queue, self.queue_start = queue, queue_start

    def serve(self, Py_ssize_t node, Py_ssize_t start, Py_ssize_t stop):
        """Do one part of a visit: the vectors queue[start:stop]."""
        with nogil:
            self._serve(node, start, stop)

    def invert(self, Py_ssize_t node):
        """Do one part of a visit: give the children their Z22."""
        with nogil:
            self._invert(node, NULL)

    def leave(self, Py_ssize_t node):
        """End a visit that was done in parts."""
        self.drop(node)

    cdef bint wants(self, Py_ssize_t node) noexcept nogil:
        return (
            self.inverted[node] or self.queue_start[node + 1] > self.queue_start[node]
        )

    cdef int visit(self, Py_ssize_t node, int32_t* scratch) except -1 nogil:
        self._serve(node, self.queue_start[node], self.queue_start[node + 1])
        return Inversion.visit(self, node, scratch)

    cdef int _serve(
        self, Py_ssize_t home, Py_ssize_t start, Py_ssize_t stop
    ) except -1 nogil:
        cdef Py_ssize_t i, batches = (stop - start + BATCH - 1) // BATCH
        for i in range(batches):
            self._serve_batch(
                home,
                start + (stop - start) * i // batches,
                start + (stop - start) * (i + 1) // batches,
            )
        return 0

    cdef int _serve_batch(
        self, Py_ssize_t home, Py_ssize_t start, Py_ssize_t stop
    ) except -1 nogil:
        cdef:
            Front* front = &self.fronts.nodes[home]
            Py_ssize_t i, entries = 0
            Py_ssize_t nodes = home - front.first_descendant + 1
            Batch batch
        for i in range(start, stop):
            entries += self.indptr[self.queue[i] + 1] - self.indptr[self.queue[i]]
        batch.size, batch.first_node = stop - start, front.first_descendant
        batch.touched = <Touched*>PyMem_RawCalloc(nodes, sizeof(Touched))
        batch.entries = <Entry*>PyMem_RawMalloc(entries * sizeof(Entry))
        memset(batch.sums, 0, sizeof(batch.sums))
        try:
            if batch.touched == NULL or batch.entries == NULL:
                with gil:
                    raise MemoryError
            self._sort_entries(&batch, home, &self.queue[start])
            self._eliminate(&batch, home)
            self._add_remainders(&batch, home, batch.touched[nodes - 1].block)
        finally:
            for i in range(nodes if batch.touched != NULL else 0):
                PyMem_RawFree(batch.touched[i].block)
            PyMem_RawFree(batch.touched)
            PyMem_RawFree(batch.entries)
        for i in range(batch.size):
            self.out[self.queue[start + i]] = batch.sums[i]
        return 0

    cdef void _sort_entries(
        self, Batch* batch, Py_ssize_t home, const int64_t* vectors
    ) noexcept nogil:
        """List each entry with its node, and mark the paths from there to home."""
        cdef:
            Front* nodes = self.fronts.nodes
            Py_ssize_t k, source, node, count = 0
            int32_t point
            Entry* entry
            Touched* touched
        for k in range(batch.size):
            for source in range(self.indptr[vectors[k]], self.indptr[vectors[k] + 1]):
                point, entry = self.rank[self.indices[source]], &batch.entries[count]
                node = self.fronts.node_of[point]
                entry.value, entry.vector = self.values[source], k
                entry.row = point - nodes[node].first
                if node > home:
                    node = home
                    entry.row = nodes[home].npivot + boundary_place(&nodes[home], point)
                touched = &batch.touched[node - batch.first_node]
                count += 1
                entry.following, touched.entries = touched.entries, count
                while not has(touched, k):
                    touched.vectors[k >> 6] |= <uint64_t>1 << (k & 63)
                    if node < home:
                        node = nodes[node].parent
                        touched = &batch.touched[node - batch.first_node]

    cdef int _eliminate(self, Batch* batch, Py_ssize_t node) except -1 nogil:
        """Eliminate the subtree of a node, which leaves the node's block."""
        cdef:
            Front* front = &self.fronts.nodes[node]
            Touched* touched = &batch.touched[node - batch.first_node]
            double* panel = &self.factor[0] + front.panel
            double* block
            Py_ssize_t k, i, child, width = 0, link = touched.entries
            uint8_t place[BATCH]
            double squares[BATCH]
            const Entry* entry
        for child in front.children[:2]:
            if child >= 0 and is_touched(&batch.touched[child - batch.first_node]):
                self._eliminate(batch, child)
        for k in range(batch.size):
            place[k], squares[k] = width, 0.0
            width += has(touched, k)
        block = touched.block = allocate_doubles(front.rows * width)
        memset(block, 0, front.rows * width * sizeof(double))
        while link:
            entry = &batch.entries[link - 1]
            block[entry.row * width + place[entry.vector]] += entry.value
            link = entry.following
        for child in front.children[:2]:
            if child >= 0 and batch.touched[child - batch.first_node].block != NULL:
                self._take_remainders(batch, child, block, width, place)
        solve_right(width, front.npivot, panel, front.rows, block, width)
        gemm(
            c"N", c"T", width, front.nupdate, front.npivot, -1.0, block, width,
            panel + front.npivot, front.rows, 1.0, block + front.npivot * width, width,
        )
        for i in range(front.npivot):
            for k in range(width):
                squares[k] += block[i * width + k] * block[i * width + k]
        for k in range(batch.size):
            if has(touched, k):
                batch.sums[k] += squares[place[k]]
        return 0

    cdef void _take_remainders(
        self,
        Batch* batch,
        Py_ssize_t child,
        double* block,
        Py_ssize_t width,
        const uint8_t* place,
    ) noexcept nogil:
        cdef:
            Front* front = &self.fronts.nodes[child]
            Touched* touched = &batch.touched[child - batch.first_node]
            Py_ssize_t k, i, count = 0
            uint8_t places[BATCH]
            const double* source
            double* target
        for k in range(batch.size):
            places[count] = place[k]
            count += has(touched, k)
        for i in range(front.nupdate):
            source = touched.block + (front.npivot + i) * count
            target = block + front.in_parent[i] * width
            if count == width:
                for k in range(count):
                    target[k] += source[k]
            else:
                for k in range(count):
                    target[places[k]] += source[k]
        PyMem_RawFree(touched.block)
        touched.block = NULL

    cdef int _add_remainders(
        self, Batch* batch, Py_ssize_t home, const double* block
    ) except -1 nogil:
        """Add w' Z22 w as w'(2 tril(Z22) - diag(Z22))w, which takes half the work."""
        cdef:
            Py_ssize_t nupdate = self.fronts.nodes[home].nupdate
            Py_ssize_t width = batch.size, k, i
            const double* w = block + self.fronts.nodes[home].npivot * width
            double* z = self.blocks[home]
            double* product = allocate_doubles(nupdate * width)
            double diagonal
        memcpy(product, w, nupdate * width * sizeof(double))
        trmm(c"R", c"N", width, nupdate, z, nupdate, product, width)
        for i in range(nupdate):
            diagonal = z[i * nupdate + i]
            for k in range(width):
                batch.sums[k] += w[k] * (2 * product[i * width + k] - diagonal * w[k])
            w += width
        PyMem_RawFree(product)
        return 0
