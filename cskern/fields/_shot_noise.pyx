"""Sums of randomly placed, randomly weighted kernels.

Space is cut into unit cells. Each holds one kernel, whose place and weight are a hash
of the key and the cell. A point adds the kernels within reach in the order of their
cells, so its value does not depend on the other points, to the last bit.
"""

from libc.math cimport M_PI, cos, floor, log, pow, sqrt
from libc.stdint cimport int64_t, uint64_t

import numpy as np


cdef inline uint64_t mix(uint64_t state) noexcept nogil:
    """Return the output of the SplitMix64 generator in this state."""
    state += 0x9E3779B97F4A7C15ULL
    state = (state ^ (state >> 30)) * 0xBF58476D1CE4E5B9ULL
    state = (state ^ (state >> 27)) * 0x94D049BB133111EBULL
    return state ^ (state >> 31)


cdef inline uint64_t hash_row(
    uint64_t key, const int64_t* row, Py_ssize_t size
) noexcept nogil:
    cdef Py_ssize_t axis
    for axis in range(size):
        key = mix(key ^ mix(<uint64_t>row[axis]))
    return key


cdef inline double uniform(uint64_t* state) noexcept nogil:
    """Step the state, and return a number strictly between 0 and 1."""
    state[0] = mix(state[0])
    return ((state[0] >> 12) + 0.5) / 4503599627370496.0


cdef inline double normal(uint64_t* state) noexcept nogil:
    cdef double radius = sqrt(-2 * log(uniform(state)))
    return radius * cos(2 * M_PI * uniform(state))


def hashed_normals(const int64_t[:, ::1] rows, uint64_t key):
    """Return one standard normal for each row, the same for equal rows."""
    cdef:
        double[::1] values = np.empty(rows.shape[0])
        Py_ssize_t i
        uint64_t state
    with nogil:
        for i in range(rows.shape[0]):
            state = hash_row(key, &rows[i, 0], rows.shape[1])
            values[i] = normal(&state)
    return np.asarray(values)


cdef Py_ssize_t place_kernels(
    const double[:, ::1] points,
    Py_ssize_t start,
    Py_ssize_t stop,
    double radius,
    int hidden,
    uint64_t key,
    int64_t[:, ::1] box,
    double[:, ::1] kernels,
) noexcept nogil:
    """Fill in the kernels near some points: centre, squared radius left, weight."""
    cdef:
        Py_ssize_t dim = points.shape[1], count = 0, axis, i
        int64_t* first = &box[0, 0]
        int64_t* last = &box[1, 0]
        int64_t* cell = &box[2, 0]
        double low, high
        uint64_t state
    for axis in range(dim):
        low = high = points[start, axis]
        for i in range(start + 1, stop):
            low = min(low, points[i, axis])
            high = max(high, points[i, axis])
        first[axis] = cell[axis] = <int64_t>floor(low - radius)
        last[axis] = <int64_t>floor(high + radius)
    while cell[0] <= last[0]:
        state = hash_row(key, cell, dim)
        for axis in range(dim):
            kernels[count, axis] = cell[axis] + uniform(&state)
        kernels[count, dim] = radius * radius
        if hidden:  # the centre is uniform in a ball across the points' space
            kernels[count, dim] *= 1 - pow(uniform(&state), 2.0 / hidden)
        kernels[count, dim + 1] = normal(&state)
        count += 1
        axis = dim - 1
        cell[axis] += 1
        while axis > 0 and cell[axis] > last[axis]:
            cell[axis] = first[axis]
            axis -= 1
            cell[axis] += 1
    return count


cdef inline double interpolate(const double[:, ::1] pieces, double t) noexcept nogil:
    """Return a function with a start and a rise in even cells from -1 to 1."""
    cdef:
        double place = (t + 1) * (0.5 * pieces.shape[0])
        Py_ssize_t cell = min(<Py_ssize_t>place, pieces.shape[0] - 1)
    return pieces[cell, 0] + (place - cell) * pieces[cell, 1]


def sum_kernels(
    const double[:, ::1] points,
    const int64_t[::1] tiles,
    Py_ssize_t capacity,
    double radius,
    int hidden,
    int power,
    const double[::1] series,
    const double[:, ::1] pieces,
    uint64_t key,
    double[::1] out,
):
    """Write the sums at the points from ``tiles[0]`` to ``tiles[-1]`` to ``out``.

    The points between two entries of ``tiles`` reach at most ``capacity`` cells. The
    kernel is ``s**power * sum(series[i] s**i)`` with ``s = 1 - (r / radius)**2``, and
    has ``hidden`` more dimensions than the points. If there are ``pieces``, they give
    it instead, at ``r / radius``, which has a sign on the line.
    """
    cdef:
        Py_ssize_t dim = points.shape[1], tile, count, i, k, axis, term, _
        double[:, ::1] kernels = np.empty((capacity, dim + 2))
        int64_t[:, ::1] box = np.empty((3, dim), dtype=np.int64)
        double[:, ::1] near = np.empty((capacity, 2))
        Py_ssize_t found
        bint is_signed = pieces.shape[0] > 0 and dim + hidden == 1
        double total, s, gap, value, scale = 1 / (radius * radius)
    with nogil:
        for tile in range(tiles.shape[0] - 1):
            count = place_kernels(
                points, tiles[tile], tiles[tile + 1], radius, hidden, key, box, kernels
            )
            for i in range(tiles[tile], tiles[tile + 1]):
                found, total = 0, 0
                if is_signed:
                    for k in range(count):
                        gap = (points[i, 0] - kernels[k, 0]) / radius
                        if -1 < gap < 1:
                            total += interpolate(pieces, gap) * kernels[k, 2]
                    out[i] = total
                    continue
                for k in range(count):
                    s = kernels[k, dim]
                    for axis in range(dim):
                        gap = points[i, axis] - kernels[k, axis]
                        s -= gap * gap
                    # A branch here could not be predicted.
                    near[found, 0] = s * scale
                    near[found, 1] = kernels[k, dim + 1]
                    found += s > 0
                if pieces.shape[0]:
                    for k in range(found):
                        gap = sqrt(max(1 - near[k, 0], 0.0))
                        total += interpolate(pieces, gap) * near[k, 1]
                    out[i] = total
                    continue
                for k in range(found):
                    s = near[k, 0]
                    value = 0
                    for term in range(series.shape[0] - 1, -1, -1):
                        value = value * s + series[term]
                    for _ in range(power):
                        value *= s
                    total += value * near[k, 1]
                out[i] = total
