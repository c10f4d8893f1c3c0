"""Multifrontal Cholesky factorisation, and solves and products with the factor."""

from numpy.linalg import LinAlgError

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from libc.stdint cimport int32_t, uint8_t
from libc.string cimport memcpy, memset
from cskern.sparse._blas cimport (
    dpotrf, gemm, gemv, solve_right, syrk, trmm, trmv, trsm, trsv
)
from cskern.sparse._cholesky._fronts cimport Front, Sweep, locate_rows
from cskern.sparse._cholesky._tiles cimport (
    STRIP, Run, clear, entry_at, exceeds, largest_row_sum, negligible, next_run,
    stride_at, strip_count, tile_norms, tile_size, tile_start,
)

cdef enum:
    # Up to this many vectors are quicker one by one than as a matrix.
    FEW_VECTORS = 3


@cython.final
cdef class Factorisation(Sweep):
    """Upward: fill the zeroed `factor` and `pivots`, the diagonal of L.

    Each node hands its parent the update to the matrix of its boundary. A pivot that
    is not positive raises LinAlgError, with its column as the argument.
    """

    cdef:
        const double[::1] values, diagonal
        double[::1] pivots
        double floor  # setting an entry of this size to zero is less than rounding it

    def __init__(self, fronts, factor, values, diagonal, pivots):
        self.values, self.diagonal, self.pivots = values, diagonal, pivots
        self.floor = negligible(diagonal.min())

    cdef double visit(self, Py_ssize_t node, int32_t* scratch) except -1 nogil:
        cdef:
            Front* front = &self.fronts.nodes[node]
            double* panel = &self.factor[0] + front.panel
            Py_ssize_t nupdate = front.nupdate
            double* update = self.allocate(node, nupdate * nupdate)
            Py_ssize_t child, j
            double flops = 0.0
        self._assemble(front, panel, scratch)
        for child in front.children[:2]:
            if child >= 0:
                self._extend_add(child, 0, front.npivot, panel, front.rows)
        if front.is_tiled or not front.npivot:
            for j in range(nupdate):
                memset(update + j * (nupdate + 1), 0, (nupdate - j) * sizeof(double))
        for j in range(strip_count(front)):
            if j:
                with gil:
                    PyErr_CheckSignals()
            flops += self._eliminate(front, j * STRIP, panel, update, <uint8_t*>scratch)
        # Adding these last saves a small front a pass to zero the update.
        for child in front.children[:2]:
            if child >= 0:
                self._extend_add(child, front.npivot, front.rows, update, front.nupdate)
                self.drop(child)
        for j in range(front.npivot):
            self.pivots[front.first + j] = panel[j * front.rows + j]
        return flops

    cdef void _assemble(
        self, Front* front, double* panel, int32_t* row_of
    ) noexcept nogil:
        cdef:
            Py_ssize_t j, pair
            double* column
        locate_rows(front, row_of)
        for j in range(front.first, front.first + front.npivot):
            column = panel + (j - front.first) * front.rows
            column[j - front.first] = self.diagonal[j]
            for pair in range(self.fronts.indptr[j], self.fronts.indptr[j + 1]):
                column[row_of[self.fronts.indices[pair]]] = self.values[pair]

    cdef void _extend_add(
        self, Py_ssize_t child, int start, int stop, double* block, Py_ssize_t height
    ) noexcept nogil:
        """Add a child's update to the block of its parent's columns start..stop."""
        cdef:
            const int32_t* row = self.fronts.nodes[child].in_parent
            Py_ssize_t size = self.fronts.nodes[child].nupdate, i, j
            const double* source
            double* target
        for j in range(size):
            if start <= row[j] < stop:
                source = self.blocks[child] + j * size
                target = block + (row[j] - start) * height - start
                for i in range(j, size):
                    target[row[i]] += source[i]

    cdef double _eliminate(
        self, Front* front, int first, double* panel, double* update, uint8_t* in_use
    ) except -1 nogil:
        """Eliminate the strip of columns that starts with the tile `first`."""
        cdef:
            int end = min(first + STRIP, front.pivot_tiles), tile, info = 0
            int start = tile_start(front, first), width = tile_start(front, end) - start
            int rows = front.rows, height = 0, stride
            double* strip = panel + <Py_ssize_t>start * rows
            Run run = Run(0, 0, end), below
        dpotrf("L", &width, strip + start, &rows, &info)
        if info:
            with gil:
                raise LinAlgError(front.first + start + info - 1)
        for tile in range(end, front.tiles):
            in_use[tile] = not front.is_tiled or exceeds(
                strip + tile_start(front, tile), tile_size(front, tile), width, rows,
                self.floor,
            )
            if not in_use[tile]:
                clear(
                    strip + tile_start(front, tile), tile_size(front, tile), width, rows
                )
        while next_run(front, in_use, &run):
            solve_right(run.size, width, strip + start, rows, strip + run.start, rows)
            height += run.size
        if front.is_tiled:
            self._note_norms(front, first, end, in_use)
        run.next_tile = end
        while next_run(front, in_use, &run):
            stride, below = stride_at(front, run.start), run
            syrk(
                run.size, width, -1.0, strip + run.start, rows, front.is_tiled,
                entry_at(front, panel, update, run.start, run.start), stride,
            )
            while next_run(front, in_use, &below):
                gemm(
                    c"N", c"T", below.size, run.size, width, -1.0,
                    strip + below.start, rows, strip + run.start, rows, 1.0,
                    entry_at(front, panel, update, below.start, run.start), stride,
                )
        return width * (width * width / 3.0 + <double>height * (width + height))

    cdef void _note_norms(
        self, Front* front, int first, int end, const uint8_t* in_use
    ) noexcept nogil:
        cdef:
            int column, tile
            double* factor = &self.factor[0]
            double* columns
        for column in range(first, end):
            columns = factor + front.panel
            columns += <Py_ssize_t>tile_start(front, column) * front.rows
            for tile in range(end, front.tiles):
                if in_use[tile]:
                    tile_norms(front, factor, column)[tile] = largest_row_sum(
                        columns + tile_start(front, tile), tile_size(front, tile),
                        tile_size(front, column), front.rows,
                    )


cdef class VectorSweep(Sweep):
    """Works in place on `vectors` (n, count), which BLAS sees as count x n."""

    cdef:
        double[:, ::1] vectors
        int count

    def __init__(self, fronts, factor, vectors):
        self.vectors, self.count = vectors, vectors.shape[1]

    cdef inline double* pivot_rows(self, Front* front) noexcept nogil:
        return &self.vectors[0, 0] + <Py_ssize_t>front.first * self.count

    cdef double* zero_boundary(self, Py_ssize_t node) except NULL nogil:
        cdef Py_ssize_t size = <Py_ssize_t>self.fronts.nodes[node].nupdate * self.count
        return <double*>memset(self.allocate(node, size), 0, size * sizeof(double))

    cdef void add_children(self, Py_ssize_t node) noexcept nogil:
        """Add what the children hand on to the node's own rows and boundary."""
        cdef:
            Front* front = &self.fronts.nodes[node]
            Py_ssize_t child, i, k, row, count = self.count
            double* target
        for child in front.children[:2]:
            if child < 0:
                continue
            for i in range(self.fronts.nodes[child].nupdate):
                row = self.fronts.nodes[child].in_parent[i]
                if row < front.npivot:
                    target = self.pivot_rows(front) + row * count
                else:
                    target = self.blocks[node] + (row - front.npivot) * count
                for k in range(count):
                    target[k] += self.blocks[child][i * count + k]
            self.drop(child)

    cdef void add_product(
        self, Front* front, bint transposed, double sign, double* x, double* y
    ) noexcept nogil:
        """Add L21 x, or L21' x, with a sign to y."""
        cdef:
            double* block = &self.factor[0] + front.panel + front.npivot
            int k, count = self.count, npivot = front.npivot, nupdate = front.nupdate
        if count <= FEW_VECTORS:
            for k in range(count):
                gemv(
                    c"T" if transposed else c"N", nupdate, npivot, sign,
                    block, front.rows, x + k, y + k, count,
                )
        elif npivot and nupdate:
            gemm(
                c"N", c"N" if transposed else c"T", count,
                npivot if transposed else nupdate, nupdate if transposed else npivot,
                sign, x, count, block, front.rows, 1.0, y, count,
            )

    cdef void solve_own(self, Front* front, bint transposed) noexcept nogil:
        cdef:
            double* panel = &self.factor[0] + front.panel
            double* x = self.pivot_rows(front)
            int k, count = self.count, npivot = front.npivot
            char trans = c"T" if transposed else c"N"
        if count <= FEW_VECTORS:
            for k in range(count):
                trsv(trans, npivot, panel, front.rows, x + k, count)
        else:
            trans = c"N" if transposed else c"T"
            trsm(c"R", trans, count, npivot, panel, front.rows, x, count)


@cython.final
cdef class ForwardSolve(VectorSweep):
    """Upward: x <- inv(L) x."""

    cdef double visit(self, Py_ssize_t node, int32_t* scratch) except -1 nogil:
        cdef:
            Front* front = &self.fronts.nodes[node]
            double* boundary = self.zero_boundary(node)
        self.add_children(node)
        self.solve_own(front, False)
        self.add_product(front, False, -1.0, self.pivot_rows(front), boundary)
        return 0


@cython.final
cdef class BackwardSolve(VectorSweep):
    """Downward: x <- inv(L') x."""

    cdef double visit(self, Py_ssize_t node, int32_t* scratch) except -1 nogil:
        cdef:
            Front* front = &self.fronts.nodes[node]
            Py_ssize_t i, count = self.count
            double* boundary = self.allocate(node, front.nupdate * count)
        for i in range(front.nupdate):
            memcpy(
                boundary + i * count,
                &self.vectors[front.boundary[i], 0],
                count * sizeof(double),
            )
        self.add_product(front, True, -1.0, boundary, self.pivot_rows(front))
        self.solve_own(front, True)
        self.drop(node)
        return 0


@cython.final
cdef class TriangularProduct(VectorSweep):
    """Upward: x <- L x."""

    cdef double visit(self, Py_ssize_t node, int32_t* scratch) except -1 nogil:
        cdef:
            Front* front = &self.fronts.nodes[node]
            double* panel = &self.factor[0] + front.panel
            double* x = self.pivot_rows(front)
            int k, count = self.count
        self.add_product(front, False, 1.0, x, self.zero_boundary(node))
        if count <= FEW_VECTORS:
            for k in range(count):
                trmv(front.npivot, panel, front.rows, x + k, count)
        else:
            trmm(c"R", c"T", count, front.npivot, panel, front.rows, x, count)
        self.add_children(node)
        return 0
