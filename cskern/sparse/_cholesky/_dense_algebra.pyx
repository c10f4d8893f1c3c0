"""Dense blocks of covariances, and LAPACK on parts of one matrix, without the GIL.

LAPACK stores by columns, so the upper triangle of ``matrix`` is its lower one.
"""

import numpy as np

from libc.stdint cimport int32_t

from cskern.sparse._blas cimport dpotrf, solve_right, syrk, trsm, trsv
from cskern.sparse._block_covariance cimport BlockCovariance

cdef enum:
    # Up to this many vectors are quicker one by one than as a matrix.
    FEW_VECTORS = 3


def covariance_block(BlockCovariance covariance, const double[:, ::1] rows, columns):
    """Return the covariances, without nugget, between two sets of embedded points."""
    cdef:
        const double[:, ::1] axes = np.ascontiguousarray(columns.T)
        Py_ssize_t row, width = axes.shape[1], size = rows.shape[0] * width
    block = np.empty((covariance.blocks, rows.shape[0], width))
    cdef double[:, :, ::1] out = block
    if size:
        with nogil:
            for row in range(rows.shape[0]):
                covariance.measure(
                    &rows[row, 0], &axes[0, 0], width, width, &out[0, row, 0], size
                )
            covariance.evaluate(&out[0, 0, 0], size, size)
    return block[0]


def tabulated_block(
    const double[:, :, ::1] table,
    const int32_t[:, ::1] lag_of,
    const int32_t[:, ::1] rows,
    const int32_t[:, ::1] columns,
):
    """Return table[station, station, lag] between points that are (station, time)."""
    cdef:
        double[:, ::1] out = np.empty((rows.shape[0], columns.shape[0]))
        Py_ssize_t i, j
    with nogil:
        for i in range(rows.shape[0]):
            for j in range(columns.shape[0]):
                out[i, j] = table[
                    rows[i, 0], columns[j, 0], lag_of[rows[i, 1], columns[j, 1]]
                ]
    return np.asarray(out)


def eliminate(double[:, ::1] matrix, int start, int stop):
    """Eliminate a range of columns. Return the first without a pivot, or None."""
    cdef:
        int size = matrix.shape[0], width = stop - start, rest = size - stop, info = 0
        double* corner = &matrix[start, start]
    with nogil:
        dpotrf("L", &width, corner, &size, &info)
        if rest and not info:
            solve_right(rest, width, corner, size, corner + width, size)
            syrk(rest, width, -1, corner + width, size, 1, &matrix[stop, stop], size)
    return start + info - 1 if info else None


def substitute(double[:, ::1] matrix, double[:, ::1] vectors, bint backward):
    """Solve in place with L, or L', for its last ``len(vectors)`` rows and columns."""
    cdef:
        int size = matrix.shape[0], rows = vectors.shape[0], count = vectors.shape[1], k
        double* corner
    if not rows or not count:
        return
    corner = &matrix[size - rows, size - rows]
    with nogil:
        if count <= FEW_VECTORS:
            for k in range(count):
                trsv(
                    c"T" if backward else c"N",
                    rows, corner, size, &vectors[0, k], count,
                )
        elif backward:
            trsm(c"R", c"N", count, rows, corner, size, &vectors[0, 0], count)
        else:
            solve_right(count, rows, corner, size, &vectors[0, 0], count)
