"""Kriging from one neighbourhood after another, each through a small dense factor.

With K = L L', the drift columns F and inv(L) F = Q R, a target with the covariances k
and the drift f has y = inv(L) k and u = inv(R') f - Q' y. The data then explain
y'y - u'u of its variance.
"""

import numpy as np

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport fabs, sqrt
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memcpy, memset

from cskern.sparse._blas cimport dpotrf, gemm, solve_right, trsm, trsv
from cskern.sparse._block_covariance cimport BlockCovariance

from cskern.sparse._ill_conditioning import PivotError

cdef enum:
    # Targets go in batches of one size, padded with zeros. BLAS then rounds a target's
    # numbers in the same way whichever targets come with it.
    BATCH = 24
    # The covariances of this many pairs, and a column, are evaluated at once.
    PAIRS = 16384


cdef inline double dot(const double* a, const double* b, int size) noexcept nogil:
    cdef:
        double total = 0.0
        int i
    for i in range(size):
        total += a[i] * b[i]
    return total


@cython.final
cdef class CellKriging:
    """One thread's workspace, for neighbourhoods of up to `most` data.

    `columns` holds the drift's `terms` and then the sets of values. `jitters` are the
    multiples of its rounding error that may be added to a singular matrix. Afterwards,
    `jitter` is the most that was added, and `sensitivity` the most by which relative
    errors in the covariances are multiplied in a mean.
    """

    cdef:
        BlockCovariance covariance
        const double[:, ::1] points, columns
        const double[::1] noise, jitters
        double at_zero
        int terms, sets
        const int64_t[::1] member_start, visit_start, visitor
        const int32_t[::1] all_members
        # The present cell, its neighbourhood, and the present batch of its visits.
        Py_ssize_t cell, first, end
        const int32_t* members
        int size
        double[::1] gathered, factor, solved, triangle, coefficients, probe
        double[::1] distances, vectors, products
        readonly double jitter, sensitivity

    def __init__(self, covariance, points, noise, columns, terms, jitters, most):
        self.covariance = BlockCovariance(covariance)
        self.at_zero = covariance.at_zero
        self.points, self.noise, self.columns = points, noise, columns
        self.terms, self.sets = terms, columns.shape[1] - terms
        self.jitters = np.array(jitters, dtype=float)
        self.gathered = np.empty(most * self.covariance.axes)
        self.factor, self.probe = np.empty(most * most), np.empty(most)
        self.solved = np.empty(most * columns.shape[1])
        self.triangle = np.empty(terms * terms + 1)
        self.coefficients = np.empty(terms * self.sets + 1)
        self.distances = np.empty(self.covariance.blocks * (PAIRS + BATCH * most))
        self.vectors = np.empty(BATCH * most)
        self.products = np.empty(BATCH * columns.shape[1])

    def predict(
        self,
        visits,
        const double[:, ::1] targets,
        const double[:, ::1] drift,
        shared,
        double[:, ::1] means,
        double[::1] explained,
    ):
        """Write each visit's means, and the variance explained unless that is None.

        The sparse matrix `shared` is added to the targets' covariances with the data.
        A row of `targets` may hold several points in turn, and stands for their mean.
        """
        cdef:
            const int64_t[::1] start = shared.indptr.astype(np.int64, copy=False)
            const int32_t[::1] partners = shared.indices.astype(np.int32, copy=False)
            const double[::1] added = shared.data
            Py_ssize_t count, row, target, i, place
        self.begin(visits)
        with nogil:
            while (count := self.next_batch(targets)) > 0:
                for row in range(count):
                    target = self.visitor[self.first + row]
                    for i in range(start[target], start[target + 1]):
                        if (place := self.place_of(partners[i])) >= 0:
                            self.vectors[place * BATCH + row] += added[i]
                self.finish(drift, means, explained, False)

    def leave_out(self, visits, double[:, ::1] errors, double[::1] variances):
        """Write the error of each visiting datum's prediction from the others.

        Its variance is infinite if the others cannot estimate the drift.
        """
        cdef Py_ssize_t count, row, visit, datum, place, j
        self.begin(visits)
        with nogil:
            while (count := self.next_batch(self.points)) > 0:
                # A member's unit vector gives its precision (Dubrule 1983).
                for row in range(count):
                    if (place := self.place_of(self.visitor[self.first + row])) >= 0:
                        for j in range(self.size):
                            self.vectors[j * BATCH + row] = j == place
                self.finish(self.columns, errors, variances, True)
                for visit in range(self.first, self.end):
                    datum = self.visitor[visit]
                    if self.place_of(datum) >= 0:
                        errors[visit, 0] /= variances[visit] or 1.0
                        variances[visit] = 1 / variances[visit]
                    else:  # crowded out by others at the same place, and so kriged
                        errors[visit, 0] *= -1
                        errors[visit, 0] += self.columns[datum, self.terms]
                        variances[visit] *= -1
                        variances[visit] += self.at_zero + self.noise[datum]

    cdef void begin(self, visits):
        self.member_start, self.all_members = visits.neighbourhoods
        self.visit_start, self.visitor = visits.start, visits.visitor
        self.cell, self.first, self.end = -1, 0, 0

    cdef Py_ssize_t next_batch(self, const double[:, ::1] targets) except -1 nogil:
        """Move on, fill `vectors` with covariances, and count the batch's visits."""
        self.first = self.end
        if self.first == self.visitor.shape[0]:
            return 0
        if self.first == self.visit_start[self.cell + 1]:
            self.cell += 1
            self.members = &self.all_members[self.member_start[self.cell]]
            self.size = self.member_start[self.cell + 1] - self.member_start[self.cell]
            self.factorise()
            self.solve_values()
        self.end = min(self.first + BATCH, self.visit_start[self.cell + 1])
        self.covary(targets, &self.visitor[self.first], self.end - self.first)
        return self.end - self.first

    cdef Py_ssize_t place_of(self, Py_ssize_t datum) noexcept nogil:
        """Return a datum's place in the neighbourhood, or -1."""
        cdef Py_ssize_t low = 0, high = self.size - 1, middle
        while low < high:
            middle = (low + high) // 2
            if self.members[middle] < datum:
                low = middle + 1
            else:
                high = middle
        return low if self.members[low] == datum else -1

    cdef int factorise(self) except -1 nogil:
        cdef:
            const int32_t* members = self.members
            int size = self.size, info = 0
            Py_ssize_t i, axis, attempt, attempts = self.jitters.shape[0]
            double rounding = size * DBL_EPSILON * self.at_zero, jitter = 0.0
        for i in range(size):
            for axis in range(self.covariance.axes):
                self.gathered[axis * size + i] = self.points[members[i], axis]
        for attempt in range(attempts + 1):
            if attempt:
                jitter = self.jitters[attempt - 1] * rounding
            self.assemble(jitter)
            dpotrf("L", &size, &self.factor[0], &size, &info)
            if not (info or (attempts and not attempt and self.is_singular(rounding))):
                self.jitter = max(self.jitter, jitter)
                return 0
        with gil:
            raise PivotError(members[max(info, 1) - 1])

    cdef int assemble(self, double jitter) except -1 nogil:
        cdef:
            Py_ssize_t size = self.size, first = 0, end, filled, j
            Py_ssize_t stride = self.distances.shape[0] // self.covariance.blocks
            double* values = &self.distances[0]
            double* corner
        while first < size:
            end, filled = first, 0
            while end < size and filled < PAIRS:
                self.covariance.measure(
                    &self.points[self.members[end], 0], &self.gathered[0] + end + 1,
                    size, size - end - 1, values + filled, stride,
                )
                filled += size - end - 1
                end += 1
            self.covariance.evaluate(values, stride, filled)
            filled = 0
            for j in range(first, end):
                corner = &self.factor[j * size + j]
                corner[0] = self.at_zero + (self.noise[self.members[j]] + jitter)
                memcpy(corner + 1, values + filled, (size - j - 1) * sizeof(double))
                filled += size - j - 1
            first = end
        return 0

    cdef bint is_singular(self, double rounding) noexcept nogil:
        """Tell whether the least eigenvalue is lost in the rounding of the matrix."""
        cdef:
            int size = self.size, i
            double* probe = &self.probe[0]
            bint noisy = True
        for i in range(size):
            noisy &= self.noise[self.members[i]] > rounding
            probe[i] = ((i * 0.6180339887498949) % 1 - 0.5) / sqrt(size / 12.0)
        if noisy:
            return False
        # A step and a half of inverse iteration.
        trsv(c"N", size, &self.factor[0], size, probe, 1)
        trsv(c"T", size, &self.factor[0], size, probe, 1)
        cdef double before = dot(probe, probe, size)
        trsv(c"N", size, &self.factor[0], size, probe, 1)
        return not dot(probe, probe, size) * rounding <= before

    cdef void solve_values(self) noexcept nogil:
        """Leave Q and the dual weights in `solved`, and R and R times the drift."""
        cdef:
            int size = self.size, terms = self.terms, width = terms + self.sets
            Py_ssize_t i, j, k, _
            double* solved = &self.solved[0]
            double* column
            double* shares
            double share, largest = 0.0
        for i in range(size):
            for j in range(width):
                solved[j * size + i] = self.columns[self.members[i], j]
        self.substitute(c"N", solved, width)
        # Gram-Schmidt; the second pass removes what rounding leaves of the first.
        for j in range(width):
            column = solved + j * size
            if j < terms:
                shares = &self.triangle[j * terms]
            else:
                shares = &self.coefficients[(j - terms) * terms]
            memset(shares, 0, terms * sizeof(double))
            for _ in range(2):
                for k in range(min(j, terms)):
                    share = dot(solved + k * size, column, size)
                    shares[k] += share
                    for i in range(size):
                        column[i] -= share * solved[k * size + i]
            if j < terms:
                shares[j] = sqrt(dot(column, column, size))
                for i in range(size):
                    column[i] /= shares[j]
        self.substitute(c"T", solved + terms * size, self.sets)
        for i in range(terms * size, width * size):
            largest = max(largest, fabs(solved[i]))
        self.sensitivity = max(self.sensitivity, largest * sqrt(size) * self.at_zero)

    cdef void substitute(self, char trans, double* columns, int count) noexcept nogil:
        cdef int size = self.size, j
        if count > 4:
            trsm(c"L", trans, size, count, &self.factor[0], size, columns, size)
            return
        for j in range(count):
            trsv(trans, size, &self.factor[0], size, columns + j * size, 1)

    cdef int covary(
        self, const double[:, ::1] targets, const int64_t* chosen, Py_ssize_t count
    ) except -1 nogil:
        """Fill `vectors`, BATCH x size by columns, with some targets' covariances."""
        cdef:
            Py_ssize_t size = self.size, axes = self.covariance.axes, point, row, j
            Py_ssize_t points = targets.shape[1] // axes
            Py_ssize_t stride = self.distances.shape[0] // self.covariance.blocks
            double share = 1.0 / points
            double* values = &self.distances[0]
            double* vectors = &self.vectors[0]
        memset(vectors, 0, BATCH * size * sizeof(double))
        for point in range(points):
            for row in range(count):
                self.covariance.measure(
                    &targets[chosen[row], point * axes], &self.gathered[0], size, size,
                    values + row * size, stride,
                )
            self.covariance.evaluate(values, stride, count * size)
            for j in range(size):
                for row in range(count):
                    vectors[j * BATCH + row] += share * values[row * size + j]
        return 0

    cdef void finish(
        self,
        const double[:, ::1] drift,
        double[:, ::1] means,
        double[::1] explained,
        bint leaving_out,
    ) noexcept nogil:
        """Turn `vectors` into the results of the present batch."""
        cdef:
            int size = self.size, terms = self.terms
            Py_ssize_t first = self.first, row, j, k, target
            double* vectors = &self.vectors[0]
            double* solved = &self.solved[0]
            double* products = &self.products[0]
            double* standard = &self.probe[0]  # inv(R') f; there are enough members
            double squares[BATCH]
            double unmatched
            bint is_unit
        gemm(
            c"N", c"N", BATCH, self.sets, size, 1.0, vectors, BATCH,
            solved + terms * size, size, 0.0, products + terms * BATCH, BATCH,
        )
        if explained is not None:
            solve_right(BATCH, size, &self.factor[0], size, vectors, BATCH)
            gemm(
                c"N", c"N", BATCH, terms, size, 1.0, vectors, BATCH,
                solved, size, 0.0, products, BATCH,
            )
            memset(squares, 0, sizeof(squares))
            for j in range(size):
                for row in range(BATCH):
                    squares[row] += vectors[j * BATCH + row] * vectors[j * BATCH + row]
        for row in range(self.end - first):
            target = self.visitor[first + row]
            is_unit = leaving_out and self.place_of(target) >= 0
            for k in range(terms):
                standard[k] = 0.0 if is_unit else drift[target, k]
                standard[k] -= dot(&self.triangle[k * terms], standard, k)
                standard[k] /= self.triangle[k * terms + k]
            for j in range(self.sets):
                means[first + row, j] = products[(terms + j) * BATCH + row] + dot(
                    standard, &self.coefficients[j * terms], terms
                )
            if explained is not None:
                unmatched = 0.0
                for k in range(terms):
                    unmatched += (standard[k] - products[k * BATCH + row]) ** 2
                explained[first + row] = squares[row] - unmatched
                if is_unit and explained[first + row] <= 1e-10 * squares[row]:
                    explained[first + row] = 0.0
