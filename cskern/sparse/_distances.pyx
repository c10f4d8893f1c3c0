"""Distances and compiled covariances of listed pairs of points."""

import numpy as np

from libc.math cimport atan2, sqrt
from libc.stdint cimport int32_t, int64_t

from cskern.radial._compiled._evaluator cimport Evaluator


def measure(
    const double[:, ::1] rows,
    const double[:, ::1] columns,
    const int64_t[::1] indptr,
    const int32_t[::1] indices,
    Py_ssize_t first_axis,
    Py_ssize_t end_axis,
    bint angular,
    double[::1] out,
):
    """Write the distance of pair p, within a range of axes, to out[p - indptr[0]]."""
    cdef:
        Py_ssize_t row, pair, axis, base = indptr[0]
        const double* one
        const double* other
        double apart, together
    with nogil:
        for row in range(rows.shape[0]):
            one = &rows[row, 0]
            for pair in range(indptr[row], indptr[row + 1]):
                other = &columns[indices[pair], 0]
                apart = 0.0
                for axis in range(first_axis, end_axis):
                    apart += (one[axis] - other[axis]) * (one[axis] - other[axis])
                out[pair - base] = sqrt(apart)
                if angular:
                    # Unlike an arc sine, this is accurate near the antipode too.
                    together = 0.0
                    for axis in range(first_axis, end_axis):
                        together += (one[axis] + other[axis]) ** 2
                    out[pair - base] = 2 * atan2(out[pair - base], sqrt(together))


def evaluate_terms(terms, const double[::1] distances, double[::1] out):
    """Write the sum of (evaluator, support, variance) terms at the distances."""
    cdef:
        Evaluator evaluator
        double support, variance
        Py_ssize_t pair, count = distances.shape[0]
        double[::1] term = np.empty(count)
    out[:] = 0.0
    for evaluator, support, variance in terms if count else ():
        with nogil:
            for pair in range(count):
                term[pair] = distances[pair] / support
            evaluator.fill(&term[0], &term[0], count)
            for pair in range(count):
                out[pair] += variance * term[pair]
