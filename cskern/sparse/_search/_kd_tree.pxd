from libc.stdint cimport int32_t


cdef class KdTree:
    # A complete binary tree: node k has the children 2k + 1 and 2k + 2, and is a
    # leaf from `first_leaf` on. It holds the points start[k] <= i < stop[k], which
    # lie in the box from lower[k] to upper[k].
    cdef readonly:
        Py_ssize_t size, dim, first_leaf
        double[:, ::1] points  # in tree order
        int32_t[::1] order  # the row that each point had in the input
        int32_t[::1] start, stop
        double[:, ::1] lower, upper

    cdef void _build(self, const double[::1] axis_scale) noexcept nogil
    cdef void _select(
        self, Py_ssize_t low, Py_ssize_t high, Py_ssize_t rank, Py_ssize_t axis
    ) noexcept nogil
