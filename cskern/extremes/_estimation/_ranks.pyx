"""F-madograms of pairs of sites, from the ranks of their maxima."""

import numpy as np

from libc.math cimport NAN, fabs, isnan
from libc.stdint cimport int64_t


def pair_madograms(
    const double[:, ::1] scores,
    const int64_t[:, ::1] order,
    const int64_t[::1] first,
    const int64_t[::1] second,
    bint corrected,
):
    """Return each pair's madogram, and the number of replicates that it rests on.

    Row i of `scores` holds rank / (n + 1) at site i, with NaN where missing, and row
    i of `order` sorts it. If `corrected`, a pair is ranked on its common replicates,
    and its madogram is scaled to have the mean 1/6 under independence.
    """
    cdef:
        Py_ssize_t pair, i, j, k, common, length = scores.shape[1]
        double[::1] madograms = np.empty(first.shape[0])
        int64_t[::1] counts = np.empty(first.shape[0], dtype=np.int64)
        double[:, ::1] work = np.empty((4, length))
        const double* one
        const double* other
        double total, independent = 0.0
    with nogil:
        for pair in range(first.shape[0]):
            i, j = first[pair], second[pair]
            one, other = &scores[i, 0], &scores[j, 0]
            if corrected:
                _rank(one, other, &order[i, 0], length, &work[0, 0], &work[2, 0])
                common = _rank(
                    other, one, &order[j, 0], length, &work[1, 0], &work[3, 0]
                )
                independent = _mean_distance(&work[2, 0], &work[3, 0], common)
                one, other = &work[0, 0], &work[1, 0]
            total, common = 0.0, 0
            for k in range(length):
                if not isnan(one[k] - other[k]):
                    total += fabs(one[k] - other[k])
                    common += 1
            if common == 0 or (corrected and independent == 0):
                madograms[pair], counts[pair] = NAN, 0
            else:
                madograms[pair] = total / common / (6 * independent if corrected else 2)
                counts[pair] = common
    return np.asarray(madograms), np.asarray(counts)


cdef Py_ssize_t _rank(
    const double* values,
    const double* partner,
    const int64_t* order,
    Py_ssize_t length,
    double* ranks,
    double* ascending,
) noexcept nogil:
    """Rank the values that have a partner, with ties averaged; return their number."""
    cdef Py_ssize_t start = 0, stop, k, tied, count = 0
    while start < length:
        stop, tied = start + 1, 0
        while stop < length and values[order[stop]] == values[order[start]]:
            stop += 1
        for k in range(start, stop):
            tied += not isnan(values[order[k]] - partner[order[k]])
        for k in range(start, stop):
            ranks[order[k]] = NAN if isnan(values[order[k]]) else count + tied / 2.0
        for k in range(tied):
            ascending[count + k] = count + tied / 2.0
        start, count = stop, count + tied
    return count


cdef double _mean_distance(
    const double* one, const double* other, Py_ssize_t count
) noexcept nogil:
    """Return the mean of |a - b| over all a and b of two ascending sequences."""
    cdef:
        Py_ssize_t k, below = 0
        double total = 0.0, sum_below = 0.0, sum_all = 0.0
    for k in range(count):
        sum_all += other[k]
    for k in range(count):
        while below < count and other[below] < one[k]:
            sum_below += other[below]
            below += 1
        total += one[k] * (2 * below - count) + sum_all - 2 * sum_below
    return total / count / count
