"""Sum the differences of values over the pairs in each bin, by a dual-tree walk."""

import numpy as np

cimport cython
from libc.math cimport INFINITY, M_PI, atan2, cos, fabs, sin, sqrt

from cskern.sparse._search._kd_tree cimport KdTree

cdef enum:
    # The most points in a leaf, and so the length of the scratch rows.
    ROW = 32
    # Neighbouring pairs often share a bin. Adding them to separate totals spares
    # each addition the wait for the one before.
    LANES = 4

LEAF_SIZE = ROW


cdef struct Total:
    double sum
    double count  # exact: a task meets far fewer than 2**53 pairs


cdef struct Span:
    # The slots that the pairs of two boxes can fall in, both ends included.
    Py_ssize_t first
    Py_ssize_t last


cdef inline Py_ssize_t _slot(
    const double* limits, Span span, double squared
) noexcept nogil:
    """Count the limits that are reached, knowing that the count is in `span`."""
    cdef Py_ssize_t slot = span.first, size = span.last - span.first + 1, half
    while size > 1:
        half = size >> 1
        # A mask, where a branch could not be predicted.
        slot += half & -<Py_ssize_t>(limits[slot + half - 1] <= squared)
        size -= half
    return slot


cdef inline double _haversine(const double* a, const double* b) noexcept nogil:
    """Return the great-circle angle, rounded step by step as GSTools rounds it."""
    cdef:
        double degree = M_PI / 180.0
        double north = sin((b[0] - a[0]) * degree / 2.0)
        double east = sin((b[1] - a[1]) * degree / 2.0)
        double parallels = cos(a[0] * degree) * cos(b[0] * degree)
        double haversine = north * north + parallels * (east * east)
    haversine = min(max(haversine, 0.0), 1.0)
    return 2.0 * atan2(sqrt(haversine), sqrt(1.0 - haversine))


@cython.final
cdef class PairSums:
    """The pairs of a tree's points, by group and by distance.

    The first `axes` coordinates give the distance. A pair's slot is the number of
    `limits` that its squared distance reaches, so slot k + 1 is bin k. `fields` is
    (m, n), in tree order, with NaN where a value is missing. There is one group,
    unless pairs are grouped by lag or by direction.
    """

    cdef:
        KdTree tree
        Py_ssize_t axes, bins, groups
        bint robust, angular, lagged, directional, exclusive
        double least_cosine, bandwidth
        const double[:, ::1] columns, fields, latlon, directions
        const double[::1] limits, doubtful, angles, lag_limits
        # For each node and field: the count, a pivot, the mean less the pivot, and
        # the sum of squares about the mean.
        double[:, :, ::1] moments

    def __init__(self, KdTree tree, fields, limits, Py_ssize_t axes, bint robust):
        self.tree, self.fields, self.axes, self.robust = tree, fields, axes, robust
        self.columns = np.ascontiguousarray(np.transpose(tree.points))
        self.limits = self.doubtful = limits
        self.bins, self.groups = len(limits) - 1, 1
        if not robust:
            self.moments = np.zeros((2 * tree.first_leaf + 1, len(fields), 4))
            with nogil:
                self._take_moments()

    def measure_angles(self, latlon, angles, doubtful):
        """Let the angle decide where doubtful[k] <= squared chord < limits[k]."""
        self.angular = True
        self.latlon, self.angles, self.doubtful = latlon, angles, doubtful

    def group_by_lag(self, limits):
        """Group by the squared distance in the remaining coordinates."""
        self.lagged, self.lag_limits, self.groups = True, limits, len(limits) - 1

    def group_by_direction(self, units, least_cosine, bandwidth, exclusive):
        """Group by unit vectors; if `exclusive`, by the first that matches."""
        self.directional, self.directions = True, units
        self.least_cosine, self.bandwidth = least_cosine, bandwidth
        self.exclusive, self.groups = exclusive, len(units)

    def from_node(self, Py_ssize_t node):
        """Return sums and counts (groups, bins) of the pairs that start in a node."""
        totals = np.zeros((self.groups, self.bins + 2, LANES, 2))
        cdef double[:, :, :, ::1] view = totals
        with nogil:
            self._walk(node, 0, <Total*>&view[0, 0, 0, 0])
        totals = totals[:, 1:self.bins + 1].sum(axis=2)
        return totals[..., 0], totals[..., 1].astype(np.int64)

    cdef void _take_moments(self) noexcept nogil:
        cdef:
            Py_ssize_t node, field, i
            const double* values
            double* moments
            double count, pivot, total, mean, squares
        for node in range(self.moments.shape[0]):
            for field in range(self.fields.shape[0]):
                values, moments = &self.fields[field, 0], &self.moments[node, field, 0]
                count = pivot = total = squares = 0.0
                for i in range(self.tree.start[node], self.tree.stop[node]):
                    if values[i] == values[i]:
                        # A large common offset must cost no digits.
                        pivot = pivot if count else values[i]
                        count += 1
                        total += values[i] - pivot
                mean = total / max(count, 1.0)
                for i in range(self.tree.start[node], self.tree.stop[node]):
                    if values[i] == values[i]:
                        squares += (values[i] - pivot - mean) ** 2
                moments[0], moments[1] = count, pivot
                moments[2], moments[3] = mean, squares

    cdef inline Span _span(
        self, Py_ssize_t a, Py_ssize_t b, bint lag
    ) noexcept nogil:
        """Bound the slots of two boxes. Rounding is monotone, so no slack is needed."""
        cdef:
            Py_ssize_t axis
            double below, above, gap, nearest = 0.0, farthest = 0.0
            Span whole = Span(0, (self.groups if lag else self.bins) + 1)
        for axis in range(self.axes if lag else 0, self.tree.dim if lag else self.axes):
            below = self.tree.lower[a, axis] - self.tree.upper[b, axis]
            above = self.tree.lower[b, axis] - self.tree.upper[a, axis]
            gap = max(max(below, above), 0.0)
            nearest += gap * gap
            gap = min(below, above)
            farthest += gap * gap
        return Span(
            _slot(&self.lag_limits[0] if lag else &self.limits[0], whole, nearest),
            _slot(&self.lag_limits[0] if lag else &self.doubtful[0], whole, farthest),
        )

    cdef void _walk(self, Py_ssize_t a, Py_ssize_t b, Total* totals) noexcept nogil:
        """Add the pairs i < j with i in node a and j in node b."""
        if self.tree.stop[b] <= self.tree.start[a] + 1:
            return
        cdef:
            Span span = self._span(a, b, False)
            Span lags = self._span(a, b, True) if self.lagged else Span(1, 1)
            bint apart = self.tree.stop[a] <= self.tree.start[b]
        if span.last == 0 or span.first > self.bins:
            return
        if lags.last == 0 or lags.first > self.groups:
            return
        if (
            span.first == span.last
            and lags.first == lags.last
            and (apart or a == b)
            and not (self.robust or self.directional)
        ):
            self._add_nodes(a, b, self._lanes(totals, lags.first - 1, span.first))
        elif min(a, b) >= self.tree.first_leaf:
            self._add_leaves(a, b, span, lags, totals)
        elif a < b:  # the node nearer the root is split
            self._walk(2 * a + 1, b, totals)
            self._walk(2 * a + 2, b, totals)
        else:
            self._walk(a, 2 * b + 1, totals)
            self._walk(a, 2 * b + 2, totals)

    cdef inline Total* _lanes(
        self, Total* totals, Py_ssize_t group, Py_ssize_t slot
    ) noexcept nogil:
        return totals + (group * (self.bins + 2) + slot) * LANES

    cdef void _add_nodes(self, Py_ssize_t a, Py_ssize_t b, Total* total) noexcept nogil:
        """Add all squared differences of two nodes at once, from their moments."""
        cdef:
            Py_ssize_t field
            const double* one
            const double* other
            double gap
        for field in range(self.fields.shape[0]):
            one, other = &self.moments[a, field, 0], &self.moments[b, field, 0]
            if a == b:
                total.sum += one[0] * one[3]
                total.count += one[0] * (one[0] - 1) / 2
            elif one[0] and other[0]:
                gap = (one[1] - other[1]) + (one[2] - other[2])
                total.sum += other[0] * one[3] + one[0] * other[3]
                total.sum += one[0] * other[0] * gap * gap
                total.count += one[0] * other[0]

    cdef void _add_leaves(
        self, Py_ssize_t a, Py_ssize_t b, Span span, Span lags, Total* totals
    ) noexcept nogil:
        cdef:
            Py_ssize_t i, j, first, size, group, slot
            double angle
            double squared[ROW]
            double lag_squared[ROW]
            double sums[ROW]
            double counts[ROW]
            const double* limits = &self.limits[0]
            Total* total
        for i in range(self.tree.start[a], self.tree.stop[a]):
            first = max(self.tree.start[b], i + 1)
            size = self.tree.stop[b] - first
            if size <= 0:
                return
            self._distances(i, first, size, 0, self.axes, squared)
            self._differences(i, first, size, sums, counts)
            if not (self.angular or self.lagged or self.directional):
                for j in range(size):
                    total = totals + _slot(limits, span, squared[j]) * LANES + j % LANES
                    total.sum += sums[j]
                    total.count += counts[j]
                continue
            if self.lagged:
                self._distances(i, first, size, self.axes, self.tree.dim, lag_squared)
            for j in range(size):
                slot = _slot(limits, span, squared[j])
                if slot < span.last and squared[j] >= self.doubtful[slot]:
                    angle = _haversine(&self.latlon[i, 0], &self.latlon[first + j, 0])
                    slot = _slot(&self.angles[0], span, angle)
                if self.directional:
                    self._add_directions(
                        i, first + j, sqrt(squared[j]), Total(sums[j], counts[j]),
                        self._lanes(totals, 0, slot) + j % LANES,
                    )
                    continue
                group = 0
                if self.lagged:
                    group = _slot(&self.lag_limits[0], lags, lag_squared[j]) - 1
                if 0 <= group < self.groups:
                    total = self._lanes(totals, group, slot) + j % LANES
                    total.sum += sums[j]
                    total.count += counts[j]

    cdef inline void _distances(
        self,
        Py_ssize_t i,
        Py_ssize_t first,
        Py_ssize_t size,
        Py_ssize_t first_axis,
        Py_ssize_t end_axis,
        double* squared,
    ) noexcept nogil:
        cdef:
            Py_ssize_t axis, j
            const double* row = &self.columns[first_axis, first]
            double origin = self.columns[first_axis, i]
        for j in range(size):
            squared[j] = (row[j] - origin) * (row[j] - origin)
        for axis in range(first_axis + 1, end_axis):
            row, origin = &self.columns[axis, first], self.columns[axis, i]
            for j in range(size):
                squared[j] += (row[j] - origin) * (row[j] - origin)

    cdef inline void _differences(
        self,
        Py_ssize_t i,
        Py_ssize_t first,
        Py_ssize_t size,
        double* sums,
        double* counts,
    ) noexcept nogil:
        cdef:
            Py_ssize_t field, j
            const double* row
            double origin, term, count
            bint robust = self.robust
        for field in range(self.fields.shape[0]):
            row, origin = &self.fields[field, first], self.fields[field, i]
            for j in range(size):
                term = row[j] - origin
                count = 1.0 if term == term else 0.0
                term = term if term == term else 0.0
                term = sqrt(fabs(term)) if robust else term * term
                counts[j] = counts[j] + count if field else count
                sums[j] = sums[j] + term if field else term

    cdef inline void _add_directions(
        self, Py_ssize_t i, Py_ssize_t j, double distance, Total pair, Total* total
    ) noexcept nogil:
        """Add a pair to its directions; `total` is its place in the first of them."""
        cdef:
            Py_ssize_t group, axis
            const double* one = &self.tree.points[i, 0]
            const double* other = &self.tree.points[j, 0]
            const double* unit
            double along, across, gap
            bint inside, taken = False
        for group in range(self.groups):
            unit, along = &self.directions[group, 0], 0.0
            for axis in range(self.axes):
                along += (other[axis] - one[axis]) * unit[axis]
            # Coincident points give NaN, and so lie in every direction.
            inside = not fabs(along) / distance < self.least_cosine
            if self.bandwidth < INFINITY:
                across = 0.0
                for axis in range(self.axes):
                    gap = (other[axis] - one[axis]) - along * unit[axis]
                    across += gap * gap
                inside &= sqrt(across) < self.bandwidth
            if inside and not taken:
                self._lanes(total, group, 0).sum += pair.sum
                self._lanes(total, group, 0).count += pair.count
                taken = self.exclusive
