cdef class Evaluator:
    # Write the function at `count` radii into `out`, which may be `radius` itself.
    # Radii are non-negative or NaN, in units of the support.
    cdef void fill(
        self, const double* radius, double* out, Py_ssize_t count
    ) noexcept nogil
