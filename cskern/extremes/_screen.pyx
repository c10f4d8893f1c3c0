"""Extremal functions for Gaussian processes: the tests, without the linear algebra.

A spectral function is link(a G + b c), with G a Gaussian field that is zero at the
present site, c a fixed function, and a and b random numbers.
"""

from libc.math cimport exp
from libc.stdint cimport int64_t


cdef enum:
    # As in _gaussian_draws.Link.
    EXPONENTIAL = 0
    POSITIVE_PART = 1


cdef inline double _link(int link, double x) noexcept nogil:
    if link == EXPONENTIAL:
        return exp(x)
    if link == POSITIVE_PART:
        return max(x, 0.0)
    return x > 0


def screen(
    const double[:, ::1] fields,
    double[::1] arrivals,
    const int64_t[::1] pending,
    Py_ssize_t site,
    const int64_t[::1] near,
    const double[:, ::1] root,
    const double[::1] centre,
    int link,
    const double[:, ::1] pool,
    int64_t[::1] chosen,
):
    """Draw for each pending field until its nearest sites let a function pass.

    G at the sites `near` is the lower triangular `root` times normals. A row of
    `pool` holds a, b, the step to the next arrival and those normals. `chosen` gets
    the row that passed, or -1 if the field is done with the site. Returns how many
    fields were settled and how many rows were used.
    """
    cdef:
        Py_ssize_t settled = 0, used = 0, field, k, q
        const double* row
        double level, gaussian
        bint passes
    with nogil:
        while settled < pending.shape[0]:
            field = pending[settled]
            level = 1 / arrivals[field]
            if level <= fields[field, site]:
                chosen[settled] = -1
                settled += 1
                continue
            if used == pool.shape[0]:
                break
            row = &pool[used, 0]
            passes = True
            for k in range(near.shape[0]):
                gaussian = 0.0
                for q in range(min(k + 1, root.shape[1])):
                    gaussian += root[k, q] * row[3 + q]
                gaussian = row[0] * gaussian + row[1] * centre[k]
                if _link(link, gaussian) * level >= fields[field, near[k]]:
                    passes = False
                    break
            if passes:
                chosen[settled] = used
                settled += 1
            else:
                arrivals[field] += row[2]
            used += 1
    return settled, used


def merge(
    double[:, ::1] fields,
    double[::1] arrivals,
    const int64_t[::1] candidates,
    Py_ssize_t site,
    const double[:, ::1] gaussians,
    const double[::1] centre,
    int link,
    const double[:, ::1] rows,
):
    """Add each candidate's function to its field, unless an earlier site rejects it."""
    cdef:
        Py_ssize_t k, i
        double* values
        double a, b, level, value
    with nogil:
        for k in range(candidates.shape[0]):
            values = &fields[candidates[k], 0]
            level = 1 / arrivals[candidates[k]]
            a, b = rows[k, 0], rows[k, 1]
            for i in range(site - 1, -1, -1):
                value = _link(link, a * gaussians[k, i] + b * centre[i]) * level
                if value >= values[i]:
                    arrivals[candidates[k]] += rows[k, 2]
                    break
            else:
                values[site] = level
                for i in range(site + 1, fields.shape[1]):
                    value = _link(link, a * gaussians[k, i] + b * centre[i]) * level
                    values[i] = max(values[i], value)
