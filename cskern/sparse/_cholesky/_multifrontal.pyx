"""Multifrontal Cholesky factorisation, and solves and products with the factor."""

from numpy.linalg import LinAlgError

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from libc.stdint cimport int32_t
from libc.string cimport memcpy, memset
from cskern.sparse._blas cimport (
    dpotrf, gemm, gemv, solve_right, syrk, trmm, trmv, trsm, trsv
)
from cskern.sparse._cholesky._fronts cimport Front, Sweep, locate_rows

cdef enum:
    # Columns eliminated at a time, between which Ctrl-C is answered.
    STRIP = 768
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

    def __init__(self, fronts, factor, values, diagonal, pivots):
        self.values, self.diagonal, self.pivots = values, diagonal, pivots

    cdef int visit(self, Py_ssize_t node, int32_t* scratch) except -1 nogil:
        cdef:
            Front* front = &self.fronts.nodes[node]
            double* panel = &self.factor[0] + front.panel
            Py_ssize_t nupdate = front.nupdate
            double* update = self.allocate(node, nupdate * nupdate)
            Py_ssize_t child, j
        self._assemble(front, panel, scratch)
        for child in front.children[:2]:
            if child >= 0:
                self._extend_add(child, 0, front.npivot, panel, front.rows)
        self._eliminate(front, panel, update)
        # Adding these last saves a pass to zero the update.
        for child in front.children[:2]:
            if child >= 0:
                self._extend_add(child, front.npivot, front.rows, update, front.nupdate)
                self.drop(child)
        for j in range(front.npivot):
            self.pivots[front.first + j] = panel[j * front.rows + j]
        return 0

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

    cdef int _eliminate(
        self, Front* front, double* panel, double* update
    ) except -1 nogil:
        cdef:
            int rows = front.rows, nupdate = front.nupdate
            int done = 0, width, rest, info = 0
            double* corner
            double* below
        if front.npivot == 0:
            memset(update, 0, <size_t>nupdate * nupdate * sizeof(double))
        while done < front.npivot:
            if done:
                with gil:
                    PyErr_CheckSignals()
            width = min(STRIP, front.npivot - done)
            rest = front.npivot - done - width
            corner = panel + <Py_ssize_t>done * rows + done
            below = corner + width
            dpotrf("L", &width, corner, &rows, &info)
            if info:
                with gil:
                    raise LinAlgError(front.first + done + info - 1)
            solve_right(rest + nupdate, width, corner, rows, below, rows)
            corner = below + <Py_ssize_t>width * rows
            syrk(rest, width, -1.0, below, rows, 1.0, corner, rows)
            gemm(
                c"N", c"T", nupdate, rest, width, -1.0,
                below + rest, rows, below, rows, 1.0, corner + rest, rows,
            )
            syrk(nupdate, width, -1.0, below + rest, rows, done > 0, update, nupdate)
            done += width
        return 0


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

    cdef int visit(self, Py_ssize_t node, int32_t* scratch) except -1 nogil:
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

    cdef int visit(self, Py_ssize_t node, int32_t* scratch) except -1 nogil:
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

    cdef int visit(self, Py_ssize_t node, int32_t* scratch) except -1 nogil:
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
