from cpython.ref cimport PyObject
from libc.stdint cimport int32_t, uint8_t


cdef class BlockCovariance:
    cdef:
        readonly Py_ssize_t blocks, axes
        object covariance, terms
        const int32_t[:, ::1] axis_ranges
        const uint8_t[::1] angular
        int level  # of the vector instructions
        Py_ssize_t term_count  # -1 if the covariance is not compiled
        # Of a `CompiledProduct`: where the lag's terms start, or else term_count.
        Py_ssize_t first_lag_term
        double both, space_alone, lag_alone
        bint is_product, chordal
        PyObject** evaluators  # `terms` keeps them alive
        const double[::1] supports, variances

    # Write the distances from a point to `count` others, whose coordinates on axis a
    # start at others[a * stride]. Those in block b start at out[b * out_stride].
    cdef void measure(
        self, const double* point, const double* others, Py_ssize_t stride,
        Py_ssize_t count, double* out, Py_ssize_t out_stride,
    ) noexcept nogil

    # Replace the first block's distances by the covariances, without the nugget.
    cdef int evaluate(
        self, double* distances, Py_ssize_t stride, Py_ssize_t count
    ) except -1 nogil

    cdef void _sum_terms(
        self, Py_ssize_t first, Py_ssize_t end, double* values, Py_ssize_t size
    ) noexcept nogil
