"""The distribution of each point given its neighbours, and its derivatives.

A block is a point's neighbours and then the point itself. With the block's covariance
matrix A = L L', the last row u of inv(L) turns values into the point's standardised
kriging error, and is its row of Vecchia's factor.

If A changes by dA, let c = inv(L) dA u. The log of the kriging variance changes by c's
last entry, and u'y by -<c, inv(L) y>, where <,> gives half weight to the last entries.
The Fisher information of two parameters is <c_1, c_2> (Guinness 2021).
"""

import numpy as np

cimport cython
from libc.stdint cimport int32_t
from libc.string cimport memcpy, memset

from cskern.sparse._block_covariance cimport BlockCovariance

from cskern.radial._compiled._evaluator import instructions_in_use


cdef extern from "_lanes.h" nogil:
    enum:
        LANES

    void lanes_measure(bint, const double*, Py_ssize_t, int, bint, double*, double*)
    void lanes_factorise(bint, const double*, double*, Py_ssize_t, double*, double*)
    void lanes_multiply(
        bint, const double*, const double*, double, const double*, Py_ssize_t, double*
    )
    void lanes_solve(
        bint, const double*, const double*, Py_ssize_t, double*, Py_ssize_t
    )
    void lanes_add_products(
        bint, const double*, Py_ssize_t, Py_ssize_t, Py_ssize_t, double*
    )


cdef enum:
    # The pairs of a batch, if a call of Python has to be worth its while.
    PYTHON_BATCH = 32768


cdef double[:, ::1] aligned(Py_ssize_t rows, Py_ssize_t columns):
    """Return an empty array whose vectors do not straddle cache lines."""
    room = np.empty(rows * columns + 8)
    first = -(room.__array_interface__["data"][0] // 8) % 8
    return room[first : first + rows * columns].reshape(rows, columns)


@cython.final
cdef class PointCovariance:
    """A covariance with the points (n, axes) in its own embedding."""

    cdef:
        BlockCovariance function
        const double[:, ::1] points

    def __init__(self, covariance, points):
        self.function, self.points = BlockCovariance(covariance), points


@cython.final
cdef class Conditionals:
    """Blocks with the given `members`; `diagonal` is each point's total variance.

    Blocks are worked on in groups of LANES, and groups in batches. The last group is
    filled up with copies of the last block. An instance serves one thread.
    """

    cdef:
        PointCovariance covariance
        const int32_t[:, ::1] members
        const double[::1] diagonal
        bint wide
        Py_ssize_t count, size, vector, matrix, most_groups
        # The batch: its first block, its groups, and the points in their lanes.
        Py_ssize_t first, groups
        int32_t[:, ::1] index
        # These have a row for each distance of the covariance, or each axis.
        double[:, ::1] distances, values, coordinates
        # These have a row for each group.
        double[:, ::1] factor, reciprocal, last_row
        double[:, ::1] spare

    def __init__(self, PointCovariance covariance, members, diagonal):
        cdef BlockCovariance function = covariance.function
        self.covariance, self.members, self.diagonal = covariance, members, diagonal
        self.wide = instructions_in_use() != "portable"
        self.count, self.size = members.shape
        self.vector = self.size * LANES
        self.matrix = self.vector * (self.size - 1) // 2
        self.most_groups = 1
        if function.term_count < 0:
            self.most_groups += PYTHON_BATCH // self.matrix
        self.index = np.empty((self.most_groups, self.vector), dtype=np.int32)
        self.distances, self.values = self._pair_array(), self._pair_array()
        self.coordinates = aligned(function.axes, self.vector)
        self.factor = aligned(self.most_groups, self.matrix)
        self.reciprocal = aligned(self.most_groups, self.vector)
        self.last_row = aligned(self.most_groups, self.vector)
        self.spare = aligned(1, self.matrix)

    def rows(self):
        """Return each block's u, which is not finite if the block is singular."""
        cdef:
            double[:, ::1] out = np.empty((self.count, self.size))
            Py_ssize_t block, i, group, lane
        with nogil:
            self.first = self.groups = 0
            while self._next_batch():
                for group in range(self.groups):
                    for lane in range(self._lanes(group)):
                        block = self.first + group * LANES + lane
                        for i in range(self.size):
                            out[block, i] = self.last_row[group, i * LANES + lane]
        return np.asarray(out)

    def products(
        self, derivatives, const double[::1] noise_shares, const double[:, ::1] columns
    ):
        """Return the lower half of the sums of <,> for k + 2 vectors.

        The first k are the c of the `derivatives` (variance, noise, above, below,
        width), whose diagonal is `variance + noise * noise_shares`. The product of a c
        with the next is half the derivative of -(u'y)**2, for the first of the
        `columns`. With the last, it is half that of the log of the kriging variance
        plus (u'y)**2 for all other columns.
        """
        cdef:
            Py_ssize_t k = len(derivatives), j, group
            double[:, ::1] sums = np.zeros((k + 2, k + 2))
            double[:, ::1] vectors = aligned(self.most_groups, (k + 2) * self.vector)
            double[:, ::1] upper = self._pair_array(), lower = self._pair_array()
            double[::1] errors = np.empty(columns.shape[1])
            const double[:, ::1] numbers = np.array(
                [(d[0], d[1], 1 / d[4]) for d in derivatives], dtype=float
            )
            tuple ends = tuple([end for d in derivatives for end in d[2:4]])
            void** pointers
            size_t[::1] addresses = np.array(
                [0 if end is None else <size_t><void*><PointCovariance?>end
                 for end in ends],
                dtype=np.uintp,
            )
            const double* above
            const double* below
            double* own
        pointers = <void**>&addresses[0]  # `ends` keeps them alive
        with nogil:
            self.first = self.groups = 0
            while self._next_batch():
                for j in range(k):
                    above = self._values_of(pointers[2 * j], &upper[0, 0])
                    below = self._values_of(pointers[2 * j + 1], &lower[0, 0])
                    for group in range(self.groups):
                        self._times_last_row(
                            group, &numbers[j, 0], &noise_shares[0], above, below,
                            &vectors[group, j * self.vector],
                        )
                for group in range(self.groups):
                    own = &vectors[group, 0]
                    self._weigh(group, columns, &errors[0], own + k * self.vector)
                    lanes_solve(
                        self.wide, &self.factor[group, 0], &self.reciprocal[group, 0],
                        self.size, own, k + 2,
                    )
                    for j in range(LANES):
                        own[(k + 2) * self.vector - 1 - j] += 1
                    lanes_add_products(
                        self.wide, own, self.size, k + 2, self._lanes(group),
                        &sums[0, 0],
                    )
        return np.asarray(sums)

    cdef double[:, ::1] _pair_array(self):
        return aligned(self.covariance.function.blocks, self.most_groups * self.matrix)

    cdef Py_ssize_t _lanes(self, Py_ssize_t group) noexcept nogil:
        return min(LANES, self.count - self.first - group * LANES)

    cdef int _next_batch(self) except -1 nogil:
        """Factorise the blocks of the next batch; 0 if there are none."""
        cdef Py_ssize_t group, lane, block, i
        self.first += self.groups * LANES
        if self.first >= self.count:
            return 0
        self.groups = min(self.most_groups, (self.count - self.first - 1) // LANES + 1)
        for group in range(self.groups):
            for lane in range(LANES):
                block = min(self.first + group * LANES + lane, self.count - 1)
                for i in range(self.size):
                    self.index[group, i * LANES + lane] = self.members[block, i]
            for i in range(self.vector):
                self.reciprocal[group, i] = self.diagonal[self.index[group, i]]
        self._measure(&self.covariance.points[0, 0], &self.distances[0, 0])
        self._evaluate(self.covariance, &self.values[0, 0])
        for group in range(self.groups):
            lanes_factorise(
                self.wide, &self.values[0, group * self.matrix],
                &self.reciprocal[group, 0], self.size, &self.factor[group, 0],
                &self.last_row[group, 0],
            )
        return 1

    cdef void _measure(self, const double* points, double* out) noexcept nogil:
        cdef Py_ssize_t group, i, axis, end, block, axes = self.coordinates.shape[0]
        for group in range(self.groups):
            for axis in range(axes):
                for i in range(self.vector):
                    self.coordinates[axis, i] = (
                        points[self.index[group, i] * axes + axis]
                    )
            for block in range(self.distances.shape[0]):
                axis = self.covariance.function.axis_ranges[block, 0]
                end = self.covariance.function.axis_ranges[block, 1]
                lanes_measure(
                    self.wide, &self.coordinates[axis, 0], self.size, end - axis,
                    self.covariance.function.angular[block],
                    out + block * self.distances.shape[1] + group * self.matrix,
                    &self.spare[0, 0],
                )

    cdef int _evaluate(self, PointCovariance covariance, double* out) except -1 nogil:
        cdef Py_ssize_t stride = self.distances.shape[1]
        if &covariance.points[0, 0] == &self.covariance.points[0, 0]:
            memcpy(
                out, &self.distances[0, 0],
                self.distances.shape[0] * stride * sizeof(double),
            )
        else:
            self._measure(&covariance.points[0, 0], out)
        return covariance.function.evaluate(out, stride, self.groups * self.matrix)

    cdef const double* _values_of(
        self, void* covariance, double* room
    ) except? NULL nogil:
        if covariance == NULL:
            return NULL
        if covariance == <void*>self.covariance:
            return &self.values[0, 0]
        self._evaluate(<PointCovariance>covariance, room)
        return room

    cdef void _times_last_row(
        self, Py_ssize_t group, const double* numbers, const double* noise_shares,
        const double* above, const double* below, double* out,
    ) noexcept nogil:
        """Write dA u; `numbers` are the variance, the noise and 1 / width."""
        cdef:
            Py_ssize_t i, start = group * self.matrix
            const double* u = &self.last_row[group, 0]
            const int32_t* index = &self.index[group, 0]
        for i in range(self.vector):
            out[i] = (numbers[0] + numbers[1] * noise_shares[index[i]]) * u[i]
        if above:
            lanes_multiply(
                self.wide, above + start, below + start if below else NULL, numbers[2],
                u, self.size, out,
            )

    cdef void _weigh(
        self, Py_ssize_t group, const double[:, ::1] columns, double* errors,
        double* out,
    ) noexcept nogil:
        """Write (u'y) y for the first column y, and then minus its sum for the rest."""
        cdef:
            Py_ssize_t lane, member, i, column, width = columns.shape[1]
            const double* row
            double total
        for lane in range(LANES):
            memset(errors, 0, width * sizeof(double))
            for member in range(self.size):
                i = member * LANES + lane
                row = &columns[self.index[group, i], 0]
                for column in range(width):
                    errors[column] += self.last_row[group, i] * row[column]
            for member in range(self.size):
                i = member * LANES + lane
                row, total = &columns[self.index[group, i], 0], 0.0
                for column in range(1, width):
                    total -= errors[column] * row[column]
                out[i], out[self.vector + i] = errors[0] * row[0], total


def substitute(
    const int32_t[:, ::1] members,
    const double[:, ::1] rows,
    const int32_t[::1] blocks,
    double[:, ::1] values,
):
    """Replace the standardised errors of some blocks' points by values, in turn."""
    cdef:
        Py_ssize_t turn, block, i, column, last = members.shape[1] - 1
        double weight
        double* own
        const double* other
    with nogil:
        for turn in range(blocks.shape[0]):
            block = blocks[turn]
            own = &values[members[block, last], 0]
            for i in range(last):
                weight, other = rows[block, i], &values[members[block, i], 0]
                for column in range(values.shape[1]):
                    own[column] -= weight * other[column]
            for column in range(values.shape[1]):
                own[column] /= rows[block, last]
