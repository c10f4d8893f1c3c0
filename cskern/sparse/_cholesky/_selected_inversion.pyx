"""Selected inversion: the inverse Z on each front, and quadratic forms k'Zk from it.

Going down the tree, a node receives Z22, the inverse on its boundary, and forms

    Y = L21 inv(L11),   Z21 = -Z22 Y,   Z11 = inv(L11 L11') - Y' Z21,

from which its children pick their own Z22.

The points of a sparse vector k rarely share a front, so k'Zk takes three steps:

1. The home of k is a node whose subtree and boundary hold all its points.
2. Forward elimination through that subtree gives y, and leaves w on the boundary.
3. Then k'Zk = y'y + w' Z22 w.

A low home is cheap. The root is a home for every k and needs no inverse at all.
"""

import numpy as np

cimport cython
from cpython.mem cimport PyMem_RawCalloc, PyMem_RawFree, PyMem_RawMalloc
from libc.math cimport INFINITY, fabs, sqrt
from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t
from libc.string cimport memcpy, memset
from cskern.sparse._blas cimport dlauum, dtrtri, gemm, solve_right, symm, trmm
from cskern.sparse._cholesky._fronts cimport (
    Front, Fronts, Sweep, allocate_doubles, locate_rows
)
from cskern.sparse._cholesky._tiles cimport (
    STRIP, Run, clear, entry_at, exceeds, negligible, next_run, stride_at,
    strip_count, tile_norms, tile_of, tile_size, tile_start,
)

cdef enum:
    WORDS = 4
    BATCH = 64 * WORDS  # vectors eliminated together; their numbers fit in a byte

BATCH_SIZE = BATCH
# Entries of Z this far below its diagonal become zero, long before they are subnormal.
cdef double TINY = 1e-60


cdef inline void copy_block(
    const double* block, int height, int width, Py_ssize_t stride, double* out
) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(width):
        memcpy(out + j * stride, block + j * stride, height * sizeof(double))


cdef inline void flush_to_zero(
    double* block, int height, int width, Py_ssize_t stride, double floor
) noexcept nogil:
    cdef Py_ssize_t i, _
    for _ in range(width):
        for i in range(height):
            block[i] = 0.0 if fabs(block[i]) < floor else block[i]
        block += stride


cdef class Inversion(Sweep):
    """Downward: form the inverse on the fronts of the nodes marked `inverted`."""

    cdef const uint8_t[::1] inverted

    cdef double visit(self, Py_ssize_t node, int32_t* scratch) except -1 nogil:
        cdef double flops = self._invert(node, scratch)
        self.drop(node)
        return flops

    cdef bint wants(self, Py_ssize_t node) noexcept nogil:
        """Whether a child of an inverted node has a use for its Z22."""
        return True

    cdef void read(
        self, Front* front, const double* inverse, int32_t* scratch
    ) noexcept nogil:
        """Look at the columns of Z that a node owns."""

    cdef double _invert(self, Py_ssize_t node, int32_t* scratch) except -1 nogil:
        if not self.inverted[node]:
            return 0
        cdef:
            Front* front = &self.fronts.nodes[node]
            Py_ssize_t rows = front.rows, child
            Py_ssize_t widest = tile_start(front, min(STRIP, front.pivot_tiles))
            double* z = allocate_doubles((front.npivot + widest) * rows + front.tiles)
            double* y = z + front.npivot * rows
            uint8_t* in_use = <uint8_t*>(y + widest * rows)
            double flops = 0.0
            int strip
        for strip in range(strip_count(front) - 1, -1, -1):
            flops += self._invert_strip(
                front, strip * STRIP, z, self.blocks[node], y, in_use
            )
        self.read(front, z, scratch)
        try:
            for child in front.children[:2]:
                if child >= 0 and self.wants(child):
                    self._hand_down(node, z, child)
        finally:
            PyMem_RawFree(z)
        return flops

    cdef double _invert_strip(
        self, Front* front, int first, double* z, double* z22, double* y,
        uint8_t* in_use,
    ) noexcept nogil:
        """Form a strip's columns of Z from the later ones, as if it were a node."""
        cdef:
            int end = min(first + STRIP, front.pivot_tiles), tile, column, info = 0
            int start = tile_start(front, first), stop = tile_start(front, end)
            int width = stop - start, rows = front.rows, height = 0, split, after
            double* factor = &self.factor[0]
            double* strip = factor + front.panel + <Py_ssize_t>start * rows
            double* out = z + <Py_ssize_t>start * rows
            double* part
            Run run = Run(0, 0, end)
        for tile in range(end, front.tiles):
            in_use[tile] = not front.is_tiled
            for column in range(first, end if front.is_tiled else first):
                in_use[tile] |= tile_norms(front, factor, column)[tile] > 0
        copy_block(strip + start, width, width, rows, out + start)
        dtrtri("L", "N", &width, out + start, &rows, &info)
        clear(out + stop, rows - stop, width, rows)
        while next_run(front, in_use, &run):
            part, after = y + run.start, run.start + run.size
            copy_block(strip + run.start, run.size, width, rows, part)
            trmm(c"R", c"N", run.size, width, out + start, rows, part, rows)
            # Only the lower half of Z is there, so rows above the run are transposed.
            split = min(run.start, front.npivot)
            gemm(
                c"T", c"N", split - stop, width, run.size, -1.0,
                entry_at(front, z, z22, run.start, stop), rows,
                part, rows, 1.0, out + stop, rows,
            )
            gemm(
                c"T", c"N", run.start - split, width, run.size, -1.0,
                entry_at(front, z, z22, run.start, split), front.nupdate,
                part, rows, 1.0, out + split, rows,
            )
            symm(
                run.size, width, -1.0, entry_at(front, z, z22, run.start, run.start),
                stride_at(front, run.start), part, rows, out + run.start, rows,
            )
            gemm(
                c"N", c"N", rows - after, width, run.size, -1.0,
                entry_at(front, z, z22, after, run.start), stride_at(front, run.start),
                part, rows, 1.0, out + after, rows,
            )
            height += run.size
        dlauum("L", &width, out + start, &rows, &info)
        if front.is_tiled:
            flush_to_zero(out + stop, rows - stop, width, rows, TINY * out[start])
        run.next_tile = end
        while next_run(front, in_use, &run):
            gemm(
                c"T", c"N", width, width, run.size, -1.0, y + run.start, rows,
                out + run.start, rows, 1.0, out + start, rows,
            )
        return width * (width * width / 1.5 + height * (width + 2.0 * (rows - start)))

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
    uint8_t* in_use  # for each tile; the block's other rows are zero, and left unset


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
    double floor  # an entry of this size is negligible in each of the vectors
    double flops


cdef inline bint has(const Touched* touched, Py_ssize_t vector) noexcept nogil:
    return (touched.vectors[vector >> 6] >> (vector & 63)) & 1


cdef inline bint is_touched(Touched* touched) noexcept nogil:
    cdef uint64_t word, any_bit = 0
    for word in touched.vectors[:WORDS]:
        any_bit |= word
    return any_bit != 0


cdef inline void use_tile(
    Front* front, Touched* touched, int tile, Py_ssize_t width
) noexcept nogil:
    cdef double* rows
    if not touched.in_use[tile]:
        touched.in_use[tile] = True
        rows = touched.block + tile_start(front, tile) * width
        memset(rows, 0, tile_size(front, tile) * width * sizeof(double))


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
            flops = self._serve(node, start, stop)
        return flops

    def invert(self, Py_ssize_t node):
        """Do one part of a visit: give the children their Z22."""
        with nogil:
            flops = self._invert(node, NULL)
        return flops

    def leave(self, Py_ssize_t node):
        """End a visit that was done in parts."""
        self.drop(node)

    cdef bint wants(self, Py_ssize_t node) noexcept nogil:
        return (
            self.inverted[node] or self.queue_start[node + 1] > self.queue_start[node]
        )

    cdef double visit(self, Py_ssize_t node, int32_t* scratch) except -1 nogil:
        flops = self._serve(node, self.queue_start[node], self.queue_start[node + 1])
        return flops + Inversion.visit(self, node, scratch)

    cdef double _serve(
        self, Py_ssize_t home, Py_ssize_t start, Py_ssize_t stop
    ) except -1 nogil:
        cdef Py_ssize_t i, batches = (stop - start + BATCH - 1) // BATCH
        cdef double flops = 0.0
        for i in range(batches):
            flops += self._serve_batch(
                home,
                start + (stop - start) * i // batches,
                start + (stop - start) * (i + 1) // batches,
            )
        return flops

    cdef double _serve_batch(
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
        batch.floor, batch.flops = INFINITY, 0.0
        memset(batch.sums, 0, sizeof(batch.sums))
        try:
            if batch.touched == NULL or batch.entries == NULL:
                with gil:
                    raise MemoryError
            self._sort_entries(&batch, home, &self.queue[start])
            self._eliminate(&batch, home)
            self._add_remainders(&batch, home, &batch.touched[nodes - 1])
        finally:
            for i in range(nodes if batch.touched != NULL else 0):
                PyMem_RawFree(batch.touched[i].block)
            PyMem_RawFree(batch.touched)
            PyMem_RawFree(batch.entries)
        for i in range(batch.size):
            self.out[self.queue[start + i]] = batch.sums[i]
        return batch.flops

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
            double largest
        for k in range(batch.size):
            largest = 0.0
            for source in range(self.indptr[vectors[k]], self.indptr[vectors[k] + 1]):
                point, entry = self.rank[self.indices[source]], &batch.entries[count]
                node = self.fronts.node_of[point]
                entry.value, entry.vector = self.values[source], k
                largest = max(largest, fabs(entry.value))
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
            if largest:
                batch.floor = min(batch.floor, negligible(largest))

    cdef int _eliminate(self, Batch* batch, Py_ssize_t node) except -1 nogil:
        """Eliminate the subtree of a node, which leaves the node's block."""
        cdef:
            Front* front = &self.fronts.nodes[node]
            Touched* touched = &batch.touched[node - batch.first_node]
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
        touched.block = allocate_doubles(front.rows * width + front.tiles)
        touched.in_use = <uint8_t*>(touched.block + front.rows * width)
        memset(touched.in_use, 0, front.tiles)
        while link:
            entry = &batch.entries[link - 1]
            use_tile(front, touched, tile_of(front, entry.row), width)
            touched.block[entry.row * width + place[entry.vector]] += entry.value
            link = entry.following
        for child in front.children[:2]:
            if child >= 0 and batch.touched[child - batch.first_node].block != NULL:
                self._take_remainders(batch, child, touched, width, place)
        for i in range(strip_count(front)):
            self._eliminate_strip(batch, front, touched, i * STRIP, width, squares)
        for k in range(batch.size):
            if has(touched, k):
                batch.sums[k] += squares[place[k]]
        return 0

    cdef void _eliminate_strip(
        self, Batch* batch, Front* front, Touched* touched, int first,
        Py_ssize_t width, double* squares,
    ) noexcept nogil:
        """Turn a strip's rows into y, add their squares, and update the later rows."""
        cdef:
            int end = min(first + STRIP, front.pivot_tiles), last, tile, column
            int start, size
            double* factor = &self.factor[0]
            double* y
            double* columns
            double largest[STRIP]
            uint8_t* is_reached = touched.in_use + front.tiles
            Run run = Run(0, 0, end)
        while first < end and not touched.in_use[first]:
            first += 1
        if first == end:
            return
        for tile in range(first, end):
            use_tile(front, touched, tile, width)
        start = tile_start(front, first)
        size, y = tile_start(front, end) - start, touched.block + start * width
        columns = factor + front.panel + <Py_ssize_t>start * front.rows
        solve_right(width, size, columns + start, front.rows, y, width)
        batch.flops += <double>width * size * size
        for tile in range(first, end):
            largest[tile - first] = add_squares(
                touched.block + tile_start(front, tile) * width,
                tile_size(front, tile), width, squares,
            )
        memset(is_reached, not front.is_tiled, front.tiles)
        last = first if front.is_tiled else end
        for column in range(first, end if front.is_tiled else first):
            for tile in range(end, front.tiles):
                if (
                    tile_norms(front, factor, column)[tile] * largest[column - first]
                    > batch.floor
                ):
                    is_reached[tile], last = True, column + 1
        for tile in range(end, front.tiles):
            if is_reached[tile]:
                use_tile(front, touched, tile, width)
        size = tile_start(front, last) - start
        while next_run(front, is_reached, &run):
            gemm(
                c"N", c"T", width, run.size, size, -1.0, y, width, columns + run.start,
                front.rows, 1.0, touched.block + run.start * width, width,
            )
            batch.flops += 2.0 * width * size * run.size

    cdef void _take_remainders(
        self,
        Batch* batch,
        Py_ssize_t child,
        Touched* above,
        Py_ssize_t width,
        const uint8_t* place,
    ) noexcept nogil:
        cdef:
            Front* front = &self.fronts.nodes[child]
            Front* parent = &self.fronts.nodes[front.parent]
            Touched* touched = &batch.touched[child - batch.first_node]
            Py_ssize_t k, i, row, count = 0
            uint8_t places[BATCH]
            const double* source
            double* target
            Run run = Run(0, 0, front.pivot_tiles)
        for k in range(batch.size):
            places[count] = place[k]
            count += has(touched, k)
        while next_run(front, touched.in_use, &run):
            for i in range(run.start, run.start + run.size):
                source = touched.block + i * count
                if not exceeds(source, count, 1, 0, batch.floor):
                    continue
                row = front.in_parent[i - front.npivot]
                use_tile(parent, above, tile_of(parent, row), width)
                target = above.block + row * width
                if count == width:
                    for k in range(count):
                        target[k] += source[k]
                else:
                    for k in range(count):
                        target[places[k]] += source[k]
        PyMem_RawFree(touched.block)
        touched.block = NULL

    cdef int _add_remainders(
        self, Batch* batch, Py_ssize_t home, const Touched* touched
    ) except -1 nogil:
        """Add w' Z22 w as w'(2 tril(Z22) - diag(Z22))w, which takes half the work."""
        cdef:
            Front* front = &self.fronts.nodes[home]
            Py_ssize_t nupdate = front.nupdate, width = batch.size, height = 0, k, i
            double* product = allocate_doubles(nupdate * width)
            const double* w
            double* z
            double diagonal
            Run run = Run(0, 0, front.pivot_tiles), below
        while next_run(front, touched.in_use, &run):
            w, below = touched.block + run.start * width, run
            z = entry_at(front, NULL, self.blocks[home], run.start, run.start)
            memcpy(product, w, run.size * width * sizeof(double))
            trmm(c"R", c"N", width, run.size, z, nupdate, product, width)
            while next_run(front, touched.in_use, &below):
                gemm(
                    c"N", c"N", width, run.size, below.size, 1.0,
                    touched.block + below.start * width, width,
                    z + below.start - run.start, nupdate, 1.0, product, width,
                )
            for i in range(run.size):
                diagonal = z[i * nupdate + i]
                for k in range(width):
                    batch.sums[k] += w[k] * (
                        2 * product[i * width + k] - diagonal * w[k]
                    )
                w += width
            height += run.size
        batch.flops += <double>width * height * height
        PyMem_RawFree(product)
        return 0


cdef inline double add_squares(
    const double* y, Py_ssize_t rows, Py_ssize_t width, double* squares
) noexcept nogil:
    """Add up each vector's squares in some rows, and return a bound on the entries."""
    cdef:
        double own[BATCH]
        double largest = 0.0
        Py_ssize_t i, k
    memset(own, 0, width * sizeof(double))
    for i in range(rows):
        for k in range(width):
            own[k] += y[i * width + k] * y[i * width + k]
    for k in range(width):
        squares[k] += own[k]
        largest = max(largest, own[k])
    return sqrt(largest)
