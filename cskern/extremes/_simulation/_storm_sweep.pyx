"""Extremal functions (Dombry, Engelke and Oesting 2016) for storms.

Sites are taken in the order of a k-d tree. A storm through a site is first tested
against the earlier sites, the nearest first, which rejects most storms at once. If
it passes, it raises the later ones. Both walks skip the boxes that it misses.
"""

import ctypes

import numpy as np

cimport cython
from libc.math cimport INFINITY, M_PI, cos, fabs, log, sqrt
from libc.stdint cimport int32_t, int64_t, uintptr_t

from cskern.sparse._search._kd_tree cimport KdTree

ctypedef double (*Uniform)(void*) noexcept nogil

cdef enum:
    # As in _spectral_functions.FactorKind.
    BALL = 0
    PROFILE = 1
    CELL = 2
    # Each hyperplane that could cut off a site does so with a probability that
    # depends on the dimension alone, so that no site waits for this many.
    MOST_PLANES = 4096
    # Visits of a site or a box between two checks for Ctrl-C.
    MOST_WORK = 1 << 22


@cython.final
cdef class StormSweep:
    """Fill the rows of `fields`, which start as zeros, from batches of storms.

    `profiles` stacks tables of (radius, height), of which table t has the rows from
    `profile_starts[t]` to `profile_starts[t + 1]`. `draw_storms()` returns a batch.
    """

    cdef:
        KdTree tree
        double[:, ::1] fields
        const double[:, ::1] profiles
        const int64_t[::1] profile_starts
        object generator, draw_storms
        Uniform uniform
        void* state
        # The batch: affine[storm, factor] is a frame with the offset as last column.
        const int32_t[::1] kinds, ranks
        const double[:, :, :, ::1] affine
        const double[:, ::1] sizes
        const int64_t[::1] tables
        Py_ssize_t storm
        # Where the algorithm stands.
        Py_ssize_t field, site, leaf
        double arrival
        int64_t work
        # The present storm.
        double level, height_at_site, plane_distance
        Py_ssize_t plane_count
        double[:, ::1] planes
        double[::1] lag, extent
        double* values

    def __init__(self, KdTree tree, fields, profiles, profile_starts, draw_storms, rng):
        self.tree, self.fields = tree, fields
        self.profiles, self.profile_starts = profiles, profile_starts
        self.draw_storms, self.generator = draw_storms, rng
        interface = rng.bit_generator.ctypes
        address = ctypes.cast(interface.next_double, ctypes.c_void_p).value
        self.uniform = <Uniform><uintptr_t>address
        self.state = <void*><uintptr_t>interface.state_address
        self.sizes = np.empty((0, 1))
        self.planes = np.empty((MOST_PLANES, tree.dim + 1))
        self.lag, self.extent = np.empty((2, tree.dim))
        self.leaf = tree.first_leaf
        self.arrival = self._exponential()

    def advance(self):
        """Go on to the end of the batch or of MOST_WORK; count all final values."""
        if self.storm == self.sizes.shape[0]:
            batch, self.storm = self.draw_storms(), 0
            self.kinds, self.ranks, self.affine, self.sizes, self.tables = batch
        self.work = 0
        with nogil:
            while self.field < self.fields.shape[0] and self.work < MOST_WORK:
                self.values = &self.fields[self.field, 0]
                self.level = 1 / self.arrival
                if self.level <= self.values[self.site]:
                    self._next_site()
                    continue
                if self.storm == self.sizes.shape[0]:
                    break
                self._begin_storm()
                if self._walk(True):
                    self.arrival += self._exponential()
                else:
                    self.values[self.site] = self.level
                    self._walk(False)
                self.storm += 1
        return self.field * self.tree.size + self.site

    cdef inline double _exponential(self) noexcept nogil:
        cdef double u = self.uniform(self.state)
        return -log(1 - u) if u > 0 else 1e-16

    cdef void _next_site(self) noexcept nogil:
        self.site += 1
        self.work += 1
        if self.site == self.tree.size:
            self.field += 1
            self.site = 0
            self.leaf = self.tree.first_leaf
        while self.site >= self.tree.stop[self.leaf]:
            self.leaf += 1
        self.arrival = self._exponential()

    cdef void _begin_storm(self) noexcept nogil:
        cdef Py_ssize_t factor
        self.plane_count = 0
        self.plane_distance = 0.0
        for factor in range(self.kinds.shape[0]):
            if self.kinds[factor] == PROFILE:
                self._aim_at_site(self.site)
                self.height_at_site = max(
                    self._height(factor, self._squared_radius(factor, False)), 1e-300
                )

    cdef bint _walk(self, bint earlier) noexcept nogil:
        """Test the earlier sites for one that rejects, or raise the later ones."""
        cdef Py_ssize_t node = self.leaf
        if earlier:
            if self._visit_sites(self.tree.start[node], self.site, True, INFINITY):
                return True
        else:
            self._visit_sites(self.site + 1, self.tree.stop[node], False, INFINITY)
        while node > 0:
            if earlier and node % 2 == 0:
                if self._visit(node - 1, True):
                    return True
            elif not earlier and node % 2 == 1:
                self._visit(node + 1, False)
            node = (node - 1) // 2
        return False

    cdef bint _visit(self, Py_ssize_t node, bint earlier) noexcept nogil:
        cdef double peak = self._peak(node)
        self.work += 1
        if peak == 0:
            return False
        if node >= self.tree.first_leaf:
            return self._visit_sites(
                self.tree.start[node], self.tree.stop[node], earlier, peak
            )
        return (
            self._visit(2 * node + 1 + earlier, earlier)
            or self._visit(2 * node + 2 - earlier, earlier)
        )

    cdef bint _visit_sites(
        self, Py_ssize_t start, Py_ssize_t stop, bint earlier, double peak
    ) noexcept nogil:
        cdef:
            Py_ssize_t step, i
            double value, highest = peak * self.level
        for step in range(stop - start):
            i = stop - 1 - step
            self.work += 1
            if highest < self.values[i]:
                continue
            self._aim_at_site(i)
            value = self._product(False) * self.level
            if value >= self.values[i]:
                if earlier:
                    return True
                self.values[i] = value
        return False

    cdef inline void _aim_at_site(self, Py_ssize_t i) noexcept nogil:
        cdef Py_ssize_t axis
        cdef const double* origin = &self.tree.points[self.site, 0]
        for axis in range(self.tree.dim):
            self.lag[axis] = self.tree.points[i, axis] - origin[axis]

    cdef inline double _squared_radius(
        self, Py_ssize_t factor, bint of_box
    ) noexcept nogil:
        """Measure the lag in a factor's frame, or bound it from below over a box."""
        cdef:
            Py_ssize_t _row, axis, dim = self.tree.dim
            const double* frame = &self.affine[self.storm, factor, 0, 0]
            double coordinate, total = 0.0
        for _row in range(self.ranks[factor]):
            coordinate = frame[dim]
            for axis in range(dim):
                coordinate += frame[axis] * self.lag[axis]
            if of_box:
                coordinate = max(fabs(coordinate) - self._spread(frame), 0.0)
            total += coordinate * coordinate
            frame += dim + 1
        return total

    cdef inline double _spread(self, const double* direction) noexcept nogil:
        """Return how far the box reaches from its centre in a direction."""
        cdef:
            Py_ssize_t axis
            double total = 0.0
        for axis in range(self.tree.dim):
            total += fabs(direction[axis]) * self.extent[axis]
        return total

    cdef double _peak(self, Py_ssize_t node) noexcept nogil:
        """Return an upper bound of the storm in a node's box."""
        cdef:
            Py_ssize_t axis
            double low, high
        for axis in range(self.tree.dim):
            low = self.tree.lower[node, axis] - self.tree.points[self.site, axis]
            high = self.tree.upper[node, axis] - self.tree.points[self.site, axis]
            self.lag[axis] = (low + high) / 2
            self.extent[axis] = (high - low) / 2
        return self._product(True)

    cdef inline double _product(self, bint of_box) noexcept nogil:
        """Return the storm at the lag, relative to the present site."""
        cdef:
            Py_ssize_t factor
            double squared, size, value = 1.0
        for factor in range(self.kinds.shape[0]):
            squared = self._squared_radius(factor, of_box)
            size = self.sizes[self.storm, factor]
            if self.kinds[factor] == BALL:
                if squared > size * size:
                    return 0.0
            elif self.kinds[factor] == PROFILE:
                value = self._height(factor, squared) / self.height_at_site
            elif self._is_cut_off(factor, sqrt(squared), of_box):
                return 0.0
        return value

    cdef double _height(self, Py_ssize_t factor, double squared) noexcept nogil:
        cdef:
            double radius = sqrt(squared) / self.sizes[self.storm, factor]
            Py_ssize_t table = self.tables[self.storm]
            Py_ssize_t low = self.profile_starts[table]
            Py_ssize_t count = self.profile_starts[table + 1] - 1 - low
            Py_ssize_t half
            const double* row
        if not radius < self.profiles[low + count, 0]:
            return 0.0
        while count > 1:
            half = count // 2
            low += half * (self.profiles[low + half, 0] <= radius)
            count -= half
        row = &self.profiles[low, 0]
        return row[3] + (row[1] - row[3]) * (row[2] - radius) / (row[2] - row[0])

    cdef bint _is_cut_off(
        self, Py_ssize_t factor, double radius, bint of_box
    ) noexcept nogil:
        """Tell if a hyperplane separates the lag from the site.

        Planes are drawn by distance, and only while they matter to a site that is
        asked about: their number within any fixed ball can have an infinite mean.
        """
        cdef:
            Py_ssize_t k = 0, axis, dim = self.tree.dim
            const double* plane
            double reach
        while k < MOST_PLANES:
            if k == self.plane_count:
                if of_box:
                    return False
                self._draw_plane(factor)
            plane = &self.planes[k, 0]
            if plane[dim] > radius or radius == 0:
                return False
            reach = -self._spread(plane) if of_box else 0.0
            for axis in range(dim):
                reach += plane[axis] * self.lag[axis]
            if reach > plane[dim]:
                return True
            k += 1
        return not of_box

    cdef void _draw_plane(self, Py_ssize_t factor) noexcept nogil:
        cdef:
            Py_ssize_t row, axis, dim = self.tree.dim
            double* plane = &self.planes[self.plane_count, 0]
            double normal, squared = 0.0
            double intensity = self.sizes[self.storm, factor]
        for axis in range(dim):
            plane[axis] = 0.0
        for row in range(self.ranks[factor]):
            normal = sqrt(self._exponential()) * cos(M_PI * self.uniform(self.state))
            squared += normal * normal
            for axis in range(dim):
                plane[axis] += normal * self.affine[self.storm, factor, row, axis]
        for axis in range(dim):
            plane[axis] /= sqrt(squared)
        if intensity > 0:
            self.plane_distance += self._exponential() / (2 * intensity)
        else:
            self.plane_distance = INFINITY
        plane[dim] = self.plane_distance
        self.plane_count += 1
