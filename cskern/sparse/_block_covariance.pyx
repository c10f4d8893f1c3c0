"""Any covariance, for compiled loops that fill dense blocks of a matrix."""

import numpy as np

cimport cython
from cpython.mem cimport PyMem_Free, PyMem_Malloc
from cpython.ref cimport PyObject
from libc.math cimport atan2, sqrt
from libc.string cimport memcpy, memset

from cskern.radial._compiled._evaluator cimport Evaluator

from cskern.sparse._search._neighbours import axis_ranges

cdef enum:
    STRIP = 512  # distances that are evaluated at once, in the first-level cache


@cython.final
cdef class BlockCovariance:
    """A `PairCovariance`. Without compiled terms, each evaluation takes the GIL."""

    def __init__(self, covariance):
        self.covariance, self.terms = covariance, covariance.terms
        self.axis_ranges = axis_ranges(covariance.blocks)
        self.angular = np.array([b.angular for b in covariance.blocks], np.uint8)
        self.blocks = len(covariance.blocks)
        self.axes = self.axis_ranges[self.blocks - 1, 1]
        self.term_count = -1
        if self.terms is None:
            return
        self.evaluators = <PyObject**>PyMem_Malloc(len(self.terms) * sizeof(void*))
        if self.evaluators == NULL:
            raise MemoryError()
        for number, term in enumerate(self.terms):
            self.evaluators[number] = <PyObject*><Evaluator?>term.evaluator
        self.supports = np.array([term.support for term in self.terms], float)
        self.variances = np.array([term.variance for term in self.terms], float)
        self.term_count = len(self.terms)

    def __dealloc__(self):
        PyMem_Free(self.evaluators)

    cdef void measure(
        self, const double* point, const double* others, Py_ssize_t stride,
        Py_ssize_t count, double* out, Py_ssize_t out_stride,
    ) noexcept nogil:
        cdef:
            Py_ssize_t block, axis, first, end, i
            const double* row
            double own, together
        for block in range(self.blocks):
            first, end = self.axis_ranges[block, 0], self.axis_ranges[block, 1]
            memset(out, 0, count * sizeof(double))
            for axis in range(first, end):
                own, row = point[axis], others + axis * stride
                for i in range(count):
                    out[i] += (row[i] - own) * (row[i] - own)
            for i in range(count):
                out[i] = sqrt(out[i])
            if self.angular[block]:
                for i in range(count):
                    # Unlike an arc sine, this is accurate near the antipode too.
                    together = 0.0
                    for axis in range(first, end):
                        together += (point[axis] + others[axis * stride + i]) ** 2
                    out[i] = 2 * atan2(out[i], sqrt(together))
            out += out_stride

    cdef int evaluate(
        self, double* distances, Py_ssize_t stride, Py_ssize_t count
    ) except -1 nogil:
        cdef:
            double total[STRIP]
            double radii[STRIP]
            double inverse, variance
            Py_ssize_t size, term, i
        if self.term_count < 0 and count:
            with gil:
                rows = [
                    np.asarray(<double[:count]>(distances + i * stride))
                    for i in range(self.blocks)
                ]
                rows[0][:] = self.covariance.checked(*rows)
            return 0
        while count > 0:
            size = min(count, STRIP)
            memset(total, 0, size * sizeof(double))
            for term in range(self.term_count):
                inverse, variance = 1 / self.supports[term], self.variances[term]
                for i in range(size):
                    radii[i] = distances[i] * inverse
                (<Evaluator>self.evaluators[term]).fill(radii, radii, size)
                for i in range(size):
                    total[i] += variance * radii[i]
            memcpy(distances, total, size * sizeof(double))
            distances += size
            count -= size
        return 0
