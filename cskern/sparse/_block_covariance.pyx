"""Any covariance, for compiled loops that fill dense blocks of a matrix."""

import numpy as np

cimport cython
from cpython.mem cimport PyMem_Free, PyMem_Malloc
from cpython.ref cimport PyObject
from libc.string cimport memcpy, memset

from cskern.radial._compiled._evaluator cimport Evaluator

from cskern.radial._compiled._evaluator import INSTRUCTION_SETS, instructions_in_use
from cskern.sparse._search._neighbours import axis_ranges


cdef extern from "_block_loops.h" nogil:
    void distances_at_level(
        int level, const double* point, const double* others, Py_ssize_t stride,
        int axes, bint angular, double* out, Py_ssize_t count,
    )

cdef enum:
    STRIP = 512  # distances that are evaluated at once, in the first-level cache


@cython.final
cdef class BlockCovariance:
    """A `PairCovariance`. Without compiled terms, each evaluation takes the GIL."""

    def __init__(self, covariance):
        self.covariance, self.terms = covariance, covariance.terms
        self.axis_ranges = axis_ranges(covariance.blocks)
        angular = np.array([b.angular for b in covariance.blocks], np.uint8)
        # A chord is the straight distance, and needs no angle.
        self.chordal = covariance.is_chordal
        angular[0] &= not self.chordal
        self.angular = angular
        self.blocks = len(covariance.blocks)
        self.axes = self.axis_ranges[self.blocks - 1, 1]
        self.level = INSTRUCTION_SETS.index(instructions_in_use())
        self.term_count, self.first_lag_term = -1, len(self.terms or ())
        if self.terms is None and (product := covariance.product) is not None:
            self.is_product = True
            self.both, self.space_alone, self.lag_alone = product.weights
            self.terms = [*product.space, *product.lag]
            self.first_lag_term = len(product.space)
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
        cdef int block, first, end
        for block in range(self.blocks):
            first, end = self.axis_ranges[block, 0], self.axis_ranges[block, 1]
            distances_at_level(
                self.level, point + first, others + first * stride, stride, end - first,
                self.angular[block], out + block * out_stride, count,
            )

    cdef int evaluate(
        self, double* distances, Py_ssize_t stride, Py_ssize_t count
    ) except -1 nogil:
        cdef:
            double lags[STRIP]
            Py_ssize_t size, i
        if self.term_count < 0 and count:
            with gil:
                rows = [
                    np.asarray(<double[:count]>(distances + i * stride))
                    for i in range(self.blocks)
                ]
                if self.chordal:
                    rows[0][:] = 2 * np.arcsin(np.minimum(rows[0] / 2, 1.0))
                rows[0][:] = self.covariance.checked(*rows)
            return 0
        while count > 0:
            size = min(count, STRIP)
            self._sum_terms(0, self.first_lag_term, distances, size)
            if self.is_product:
                memcpy(lags, distances + stride, size * sizeof(double))
                self._sum_terms(self.first_lag_term, self.term_count, lags, size)
                for i in range(size):
                    distances[i] *= self.both * lags[i] + self.space_alone
                    distances[i] += self.lag_alone * lags[i]
            distances += size
            count -= size
        return 0

    cdef void _sum_terms(
        self, Py_ssize_t first, Py_ssize_t end, double* values, Py_ssize_t size
    ) noexcept nogil:
        """Replace up to a strip of distances by the sum of some terms."""
        cdef:
            double total[STRIP]
            double radii[STRIP]
            double inverse, variance
            Py_ssize_t term, i
        if first == end:  # a pure nugget
            memset(values, 0, size * sizeof(double))
        memset(total, 0, size * sizeof(double))
        for term in range(first, end):
            inverse, variance = 1 / self.supports[term], self.variances[term]
            for i in range(size):
                radii[i] = values[i] * inverse
            (<Evaluator>self.evaluators[term]).fill(radii, radii, size)
            if term < end - 1:
                for i in range(size):
                    total[i] += variance * radii[i]
            else:
                for i in range(size):
                    values[i] = total[i] + variance * radii[i]
