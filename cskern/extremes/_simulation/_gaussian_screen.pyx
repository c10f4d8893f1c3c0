"""Extremal functions (Dombry, Engelke and Oesting 2016) for Gaussian processes.

A spectral function is link(a G + b c), as ``GaussianCore`` describes. G is drawn at
a few near, earlier sites first, which reject nearly every function. For one that
passes, an unconditional field is conditioned on those values by kriging.
"""

import numpy as np

cimport cython
from libc.math cimport log
from libc.stdint cimport int64_t


cdef enum:
    # As in _spectral_functions.Link.
    EXPONENTIAL = 0
    POSITIVE_PART = 1


@cython.final
cdef class GaussianScreen:
    """Fill the rows of `fields`; under the exponential link, with logarithms.

    Row j of `centres` is c as seen from site j. Site j is screened at the first
    `counts[j]` sites of `near[j]`, where G has the Cholesky factor `roots[j]`.
    `new_draws()` and `new_gaussians()` return more random input.
    """

    cdef:
        double[:, ::1] fields
        const double[:, ::1] centres
        const int64_t[:, ::1] near
        const int64_t[::1] counts
        const double[:, :, ::1] roots
        int link
        object new_draws, new_gaussians
        # A row of `draws` holds a, b, an exponential value, and normal ones.
        const double[:, ::1] draws
        double[:, ::1] gaussians
        Py_ssize_t draws_used, gaussians_used
        Py_ssize_t field, site
        double arrival
        double[::1] weights

    def __init__(self, fields, tables, int link, arrival, new_draws, new_gaussians):
        self.fields, self.link, self.arrival = fields, link, arrival
        self.centres, self.near, self.counts, self.roots = tables
        self.new_draws, self.new_gaussians = new_draws, new_gaussians
        self.draws = self.gaussians = np.empty((0, 1))
        self.weights = np.empty(self.near.shape[1])
        fields[:] = -np.inf if link == EXPONENTIAL else 0.0

    def advance(self):
        """Go on until one kind of random input runs out; count all final values."""
        cdef:
            const double* draw
            double level
        if self.draws_used == self.draws.shape[0]:
            self.draws, self.draws_used = self.new_draws(), 0
        if self.gaussians_used == self.gaussians.shape[0]:
            self.gaussians, self.gaussians_used = self.new_gaussians(), 0
        with nogil:
            while (
                self.field < self.fields.shape[0]
                and self.draws_used < self.draws.shape[0]
                and self.gaussians_used < self.gaussians.shape[0]
            ):
                draw = &self.draws[self.draws_used, 0]
                self.draws_used += 1
                if self.link == EXPONENTIAL:
                    level = -log(self.arrival)
                else:
                    level = 1 / self.arrival
                if level > self.fields[self.field, self.site] and not (
                    self._passes_near(draw, level) and self._add(draw, level)
                ):
                    self.arrival += draw[2]
                    continue
                self.arrival = draw[2]
                self.site += 1
                if self.site == self.fields.shape[1]:
                    self.field += 1
                    self.site = 0
        return self.field * self.fields.shape[1] + self.site

    cdef inline double _value(self, double x, double level) noexcept nogil:
        if self.link == EXPONENTIAL:
            return x + level
        if self.link == POSITIVE_PART:
            return max(x, 0.0) * level
        return level if x > 0 else 0.0

    cdef bint _passes_near(self, const double* draw, double level) noexcept nogil:
        cdef:
            Py_ssize_t k, q, i, site = self.site
            double x
        for k in range(self.counts[site]):
            x, i = 0.0, self.near[site, k]
            for q in range(k + 1):
                x += self.roots[site, k, q] * draw[3 + q]
            x = draw[0] * x + draw[1] * self.centres[site, i]
            if self._value(x, level) >= self.fields[self.field, i]:
                return False
        return True

    cdef bint _add(self, const double* draw, double level) noexcept nogil:
        """Complete a function, and add it unless an earlier site rejects it."""
        cdef:
            Py_ssize_t i, site = self.site
            double* x = &self.gaussians[self.gaussians_used, 0]
            double* values = &self.fields[self.field, 0]
            const double* centre = &self.centres[site, 0]
            double a = draw[0], b = draw[1]
        self.gaussians_used += 1
        self._condition(x, draw + 3)
        for i in range(site - 1, -1, -1):
            if self._value(a * x[i] + b * centre[i], level) >= values[i]:
                return False
        values[site] = level
        for i in range(site + 1, self.fields.shape[1]):
            values[i] = max(values[i], self._value(a * x[i] + b * centre[i], level))
        return True

    cdef void _condition(self, double* x, const double* normals) noexcept nogil:
        """Turn a field into G, with the near values that the normals gave."""
        cdef:
            Py_ssize_t k, q, i, site = self.site, size = self.fields.shape[1]
            Py_ssize_t count = self.counts[site]
            const double* centre = &self.centres[site, 0]
            const double* row
            double* weights = &self.weights[0]
            bint increments = self.link == EXPONENTIAL
            double weight, constant = 0.0, slope = 0.0, at_site = x[site]
        for k in range(count):
            i = self.near[site, k]
            weight = x[i] - at_site * (1.0 if increments else centre[i])
            for q in range(k):
                weight -= self.roots[site, k, q] * weights[q]
            weights[k] = weight / self.roots[site, k, k]
        for k in range(count - 1, -1, -1):
            weight = normals[k] - weights[k]
            for q in range(k + 1, count):
                weight -= self.roots[site, q, k] * weights[q]
            weights[k] = weight = weight / self.roots[site, k, k]
            row = &self.centres[self.near[site, k], 0]
            for i in range(size):
                x[i] += weight * row[i]
            constant += weight * row[site] if increments else 0.0
            slope += weight * (1.0 if increments else row[site])
        if increments:
            constant += at_site
        else:
            slope += at_site
        for i in range(size):
            x[i] -= constant + slope * centre[i]
