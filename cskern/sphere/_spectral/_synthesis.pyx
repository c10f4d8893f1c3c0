"""Sums of real spherical harmonics at scattered points."""

import numpy as np

from libc.math cimport cos, sin, sqrt
from libc.stdint cimport int64_t


def sum_harmonics(
    const double[:, :, ::1] coefficients,
    const double[:, ::1] recurrence,
    Py_ssize_t degree,
    const int64_t[::1] levels,
    const double[::1] latitudes,
    const double[::1] longitudes,
    double[::1] out,
):
    """Write the sum over Schmidt's semi-normalised harmonics at each point.

    The last axis of ``coefficients`` (level, cosine or sine, term) and of
    ``recurrence`` (2, term) runs over the degrees n and, within each, the orders 0 to
    n. Angles are in radians. Consecutive points that share their level and latitude
    share the sum over the degrees, which is nearly all the work.
    """
    cdef:
        double[:, ::1] work = np.empty((4, degree + 1))
        double* by_cosine = &work[2, 0]
        double* by_sine = &work[3, 0]
        double total, cosine, sine, step_cosine, step_sine
        Py_ssize_t point, order

    with nogil:
        for point in range(out.shape[0]):
            if (
                point == 0
                or levels[point] != levels[point - 1]
                or latitudes[point] != latitudes[point - 1]
            ):
                _sum_degrees(
                    coefficients[levels[point]],
                    recurrence,
                    degree,
                    latitudes[point],
                    work,
                )
            step_cosine, step_sine = cos(longitudes[point]), sin(longitudes[point])
            total, cosine, sine = 0.0, 1.0, 0.0
            for order in range(degree + 1):
                total += by_cosine[order] * cosine + by_sine[order] * sine
                cosine, sine = (
                    cosine * step_cosine - sine * step_sine,
                    sine * step_cosine + cosine * step_sine,
                )
            out[point] = total


cdef void _sum_degrees(
    const double[:, ::1] coefficients,
    const double[:, ::1] recurrence,
    Py_ssize_t degree,
    double latitude,
    double[:, ::1] work,
) noexcept nogil:
    """Leave the Fourier coefficients of one parallel in the last two rows of work."""
    cdef:
        double* older = &work[0, 0]
        double* newer = &work[1, 0]
        double* by_cosine = &work[2, 0]
        double* by_sine = &work[3, 0]
        const double* rising
        const double* falling
        const double* cosines
        const double* sines
        double height = sin(latitude), width = cos(latitude), sectoral = 1.0
        Py_ssize_t n, order, first = 0

    work[:, :] = 0.0
    for n in range(degree + 1):
        rising, falling = &recurrence[0, first], &recurrence[1, first]
        cosines, sines = &coefficients[0, first], &coefficients[1, first]
        older, newer = newer, older
        for order in range(n):
            newer[order] = (
                rising[order] * height * older[order] - falling[order] * newer[order]
            )
        if n > 0:
            sectoral *= width * (sqrt(1.0 - 0.5 / n) if n > 1 else 1.0)
        # Subnormal numbers are slow, and these stay negligible up to degree 1500.
        if sectoral < 1e-290:
            sectoral = 0.0
        newer[n] = sectoral
        for order in range(n + 1):
            by_cosine[order] += cosines[order] * newer[order]
        for order in range(n + 1):
            by_sine[order] += sines[order] * newer[order]
        first += n + 1
