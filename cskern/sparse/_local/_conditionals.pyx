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
from libc.string cimport memcpy

from cskern.radial._compiled._evaluator cimport Evaluator
from cskern.sparse._block_covariance cimport BlockCovariance

from cskern.radial._compiled._evaluator import INSTRUCTION_SETS, instructions_in_use


cdef extern from "_lanes.h" nogil:
    ctypedef struct LaneLoops:
        Py_ssize_t lanes
        void measure(const double*, Py_ssize_t, int, bint, double*, double*) nogil
        void rescale(const double*, double, Py_ssize_t, double*) nogil
        void factorise(const double*, double*, Py_ssize_t, double*, double*) nogil
        void multiply(
            const double*, const double*, double, const double*, Py_ssize_t, double*
        ) nogil
        void solve(const double*, const double*, Py_ssize_t, double*, Py_ssize_t) nogil
        void inner(const double*, const double*, Py_ssize_t, double*) nogil
        void weigh(const double*, const double*, Py_ssize_t, Py_ssize_t, double*) nogil
        void add_products(
            const double*, Py_ssize_t, Py_ssize_t, Py_ssize_t, double*
        ) nogil

    const LaneLoops* lane_loops(int level)


cdef enum:
    # The pairs of a batch, if a call of Python has to be worth its while.
    PYTHON_BATCH = 32768
    # So many distances are evaluated at once, in the first-level cache.
    STRIP = 512
    MOST_LANES = 8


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

    Blocks are worked on in groups, one in each lane, and groups in batches. The last
    group is filled up with copies of the last block. An instance serves one thread.
    """

    cdef:
        PointCovariance covariance
        const int32_t[:, ::1] members
        const double[::1] diagonal
        const LaneLoops* loops
        Py_ssize_t count, size, lanes, vector, matrix, most_groups
        # The batch: its first block, its groups, and the points in their lanes.
        Py_ssize_t first, groups
        int32_t[:, ::1] index
        # These have a row for each distance of the covariance, or each axis. The first
        # three are one array, which stays in cache, unless derivatives need them apart.
        double[:, ::1] distances, values, factors, coordinates
        # These have a row for each group.
        double[:, ::1] reciprocal, last_row
        double[:, ::1] spare

    def __init__(self, PointCovariance covariance, members, diagonal):
        cdef BlockCovariance function = covariance.function
        self.covariance, self.members, self.diagonal = covariance, members, diagonal
        self.loops = lane_loops(INSTRUCTION_SETS.index(instructions_in_use()))
        self.count, self.size = members.shape
        self.lanes = self.loops.lanes
        self.vector = self.size * self.lanes
        self.matrix = self.vector * (self.size - 1) // 2
        self.most_groups = 1
        if function.term_count < 0:
            self.most_groups += PYTHON_BATCH // self.matrix
        self.index = np.empty((self.most_groups, self.vector), dtype=np.int32)
        self.distances = self.values = self.factors = self._pair_array()
        self.coordinates = aligned(function.axes, self.vector)
        self.reciprocal = aligned(self.most_groups, self.vector)
        self.last_row = aligned(self.most_groups, self.vector)
        self.spare = aligned(1, self.matrix)

    def whiten(self, const double[:, ::1] columns, double[:, ::1] rows=None):
        """Return each block's u'y for the `columns` y, u's last entry, and u'u.

        The last is not finite if the block is singular. `rows` is given each u.
        """
        cdef:
            Py_ssize_t width = columns.shape[1], lanes = self.lanes
            Py_ssize_t block, i, group, lane, used, column
            double[:, ::1] out = np.empty((width + 2, self.count + MOST_LANES))
            double[:, ::1] gathered = aligned(width + 1, self.vector)
            const double* u
        with nogil:
            self.first = self.groups = 0
            while self._next_batch():
                for group in range(self.groups):
                    block, used = self.first + group * lanes, self._used_lanes(group)
                    u = &self.last_row[group, 0]
                    if width:
                        self._gather(group, &columns[0, 0], width, &gathered[0, 0])
                    for column in range(width):
                        self.loops.inner(
                            u, &gathered[column, 0], self.size, &out[column, block]
                        )
                    for lane in range(used):
                        out[width, block + lane] = u[self.vector - lanes + lane]
                    self.loops.inner(u, u, self.size, &out[width + 1, block])
                    for lane in range(0 if rows is None else used):
                        for i in range(self.size):
                            rows[block + lane, i] = u[i * lanes + lane]
        out_array = np.asarray(out)[:, : self.count]
        return out_array[:width].T, out_array[width], out_array[width + 1]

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
            Py_ssize_t k = len(derivatives), width = columns.shape[1], j, group
            double[:, ::1] sums = np.zeros((k + 2, k + 2))
            double[:, ::1] vectors = aligned(self.most_groups, (k + 2) * self.vector)
            double[:, ::1] upper = self._pair_array(), lower = self._pair_array()
            double[:, ::1] gathered = aligned(width, self.vector)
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
        self.values, self.factors = self._pair_array(), self._pair_array()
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
                    self._gather(group, &columns[0, 0], width, &gathered[0, 0])
                    self.loops.weigh(
                        &self.last_row[group, 0], &gathered[0, 0], self.size, width,
                        own + k * self.vector,
                    )
                    self.loops.solve(
                        &self.factors[0, group * self.matrix],
                        &self.reciprocal[group, 0], self.size, own, k + 2,
                    )
                    for j in range(self.lanes):
                        own[(k + 2) * self.vector - 1 - j] += 1
                    self.loops.add_products(
                        own, self.size, k + 2, self._used_lanes(group), &sums[0, 0]
                    )
        return np.asarray(sums)

    cdef double[:, ::1] _pair_array(self):
        return aligned(self.covariance.function.blocks, self.most_groups * self.matrix)

    cdef Py_ssize_t _used_lanes(self, Py_ssize_t group) noexcept nogil:
        return min(self.lanes, self.count - self.first - group * self.lanes)

    cdef void _gather(
        self, Py_ssize_t group, const double* table, Py_ssize_t width, double* out
    ) noexcept nogil:
        """Write a vector for each column of a table that has a row for each point."""
        cdef:
            Py_ssize_t column, i, vector = self.vector
            const int32_t* index = &self.index[group, 0]
        for column in range(width):
            for i in range(vector):
                out[column * vector + i] = table[index[i] * width + column]

    cdef int _next_batch(self) except -1 nogil:
        """Factorise the blocks of the next batch; 0 if there are none."""
        cdef:
            Py_ssize_t group, lane, block, i, lanes = self.lanes
            const int32_t* members
            int32_t* index
        self.first += self.groups * lanes
        if self.first >= self.count:
            return 0
        self.groups = min(self.most_groups, (self.count - self.first - 1) // lanes + 1)
        for group in range(self.groups):
            index = &self.index[group, 0]
            for lane in range(lanes):
                block = min(self.first + group * lanes + lane, self.count - 1)
                members = &self.members[block, 0]
                for i in range(self.size):
                    index[i * lanes + lane] = members[i]
            self._gather(group, &self.diagonal[0], 1, &self.reciprocal[group, 0])
        self._measure(&self.covariance.points[0, 0], &self.distances[0, 0])
        self._evaluate(self.covariance, &self.values[0, 0])
        for group in range(self.groups):
            self.loops.factorise(
                &self.values[0, group * self.matrix], &self.reciprocal[group, 0],
                self.size, &self.factors[0, group * self.matrix],
                &self.last_row[group, 0],
            )
        return 1

    cdef void _measure(self, const double* points, double* out) noexcept nogil:
        cdef Py_ssize_t group, axis, end, block, axes = self.coordinates.shape[0]
        for group in range(self.groups):
            self._gather(group, points, axes, &self.coordinates[0, 0])
            for block in range(self.distances.shape[0]):
                axis = self.covariance.function.axis_ranges[block, 0]
                end = self.covariance.function.axis_ranges[block, 1]
                self.loops.measure(
                    &self.coordinates[axis, 0], self.size, end - axis,
                    self.covariance.function.angular[block],
                    out + block * self.distances.shape[1] + group * self.matrix,
                    &self.spare[0, 0],
                )

    cdef int _evaluate(self, PointCovariance covariance, double* out) except -1 nogil:
        cdef:
            Py_ssize_t stride = self.distances.shape[1]
            Py_ssize_t count = self.groups * self.matrix
            const double* distances = &self.distances[0, 0]
        if &covariance.points[0, 0] != &self.covariance.points[0, 0]:
            self._measure(&covariance.points[0, 0], out)
            distances = out
        if covariance.function.term_count == covariance.function.blocks == 1:
            self._evaluate_single(covariance.function, distances, count, out)
            return 0
        if distances != out:
            memcpy(out, distances, self.distances.shape[0] * stride * sizeof(double))
        return covariance.function.evaluate(out, stride, count)

    cdef void _evaluate_single(
        self, BlockCovariance function, const double* distances, Py_ssize_t count,
        double* out,
    ) noexcept nogil:
        """Evaluate a covariance of one term, without the copies that a sum needs."""
        cdef Py_ssize_t size
        while count > 0:
            size = min(count, STRIP)
            self.loops.rescale(distances, 1 / function.supports[0], size, out)
            (<Evaluator>function.evaluators[0]).fill(out, out, size)
            self.loops.rescale(out, function.variances[0], size, out)
            distances, out, count = distances + size, out + size, count - size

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
            self.loops.multiply(
                above + start, below + start if below else NULL, numbers[2], u,
                self.size, out,
            )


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
