"""Thin points on a grid: one from each cell that has none of those taken so far.

The points are sorted along one axis, so that each slab of cells across it holds a run
of them. A slab's cells fit in the cache, and slabs can be shared among threads.
"""

import numpy as np

cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t
from libc.string cimport memchr


cdef struct Slot:
    uint64_t cell  # the hash of its indices, or 0 if the slot is free
    double distance  # of the best point from the cell's centre, squared
    int64_t place  # of that point, or -1 if the cell has a point already


cdef inline Slot* find(Slot* table, uint64_t mask, uint64_t cell) noexcept nogil:
    cdef uint64_t slot = (cell >> 20) & mask
    while table[slot].cell and table[slot].cell != cell:
        slot = (slot + 1) & mask
    return table + slot


@cython.final
cdef class ThinningGrid:
    """Cells of the given `side`, with corners at whole numbers less `shift`, in sides.

    The `points` lie in the unit cube, and ascend along `axis`. Of two that are equally
    near a centre, the one with the lower of the `numbers` is chosen.
    """

    cdef:
        const double[:, ::1] points
        const int32_t[::1] numbers
        const uint8_t[::1] is_taken
        const double[::1] shift
        Py_ssize_t axis
        double scale

    def __init__(self, points, axis, numbers, is_taken, double side, shift):
        self.points, self.axis, self.numbers = points, axis, numbers
        self.is_taken, self.scale, self.shift = is_taken, 1 / side, shift

    def thin(self, Py_ssize_t start, Py_ssize_t stop):
        """Return the places of the points nearest the centres of empty cells.

        This covers the slabs that begin from `start` to before `stop`. The cells'
        hashes are returned too.
        """
        start, stop = self._next_slab(start), self._next_slab(stop)
        across = int(self.scale) + 3
        cdef:
            Py_ssize_t most_cells = min(pow(across, len(self.shift) - 1), stop - start)
            int64_t[:, ::1] slots = np.zeros((4 * most_cells + 1, 3), dtype=np.int64)
            int32_t[::1] places = np.empty(stop - start + 1, dtype=np.int32)
            int64_t[::1] cells = np.empty(stop - start + 1, dtype=np.int64)
            Py_ssize_t count = 0, first, end, slab, left
            const uint8_t* is_taken = &self.is_taken[0]
            const void* free
        with nogil:
            while start < stop:
                free = memchr(is_taken + start, 0, stop - start)
                if free == NULL:
                    break
                first = end = <const uint8_t*>free - is_taken
                slab, left = self._slab_of(first), 0
                while first > start and self._slab_of(first - 1) == slab:
                    first -= 1
                while end < stop and self._slab_of(end) == slab:
                    left += not is_taken[end]
                    end += 1
                count += self._thin_slab(
                    first, end, min(left, most_cells), <Slot*>&slots[0, 0],
                    &places[count], &cells[count],
                )
                start = end
        return np.array(places[:count]), np.array(cells[:count])

    cdef inline int64_t _slab_of(self, Py_ssize_t place) noexcept nogil:
        return <int64_t>(
            self.points[place, self.axis] * self.scale + self.shift[self.axis]
        )

    cdef Py_ssize_t _next_slab(self, Py_ssize_t place) noexcept:
        """Return the first place from this one on at which a slab begins."""
        cdef Py_ssize_t low = place, high = self.points.shape[0], middle
        while 0 < low < high:
            middle = (low + high) // 2
            if self._slab_of(middle) == self._slab_of(place - 1):
                low = middle + 1
            else:
                high = middle
        return low

    cdef Py_ssize_t _thin_slab(
        self, Py_ssize_t first, Py_ssize_t end, Py_ssize_t most_cells, Slot* table,
        int32_t* places, int64_t* cells,
    ) noexcept nogil:
        """Write the chosen points, and return their number. The table is left free."""
        cdef:
            uint64_t mask = 1, cell
            Py_ssize_t i, used = 0, count = 0
            double distance
            Slot* slot
        while mask + 1 < <uint64_t>(2 * most_cells):
            mask = 2 * mask + 1
        for i in range(first, end):
            if self.is_taken[i]:
                continue
            cell = self._cell_of(i, &distance)
            slot = find(table, mask, cell)
            if not slot.cell:
                cells[used] = slot - table
                used += 1
            elif distance > slot.distance or (
                distance == slot.distance and self.numbers[i] > self.numbers[slot.place]
            ):
                continue
            slot[0] = Slot(cell, distance, i)
        for i in range(first, end):
            if self.is_taken[i]:
                find(table, mask, self._cell_of(i, &distance)).place = -1
        for i in range(used):
            slot = table + cells[i]
            places[count], cells[count] = slot.place, slot.cell
            count += slot.place >= 0
            slot.cell = 0
        return count

    cdef inline uint64_t _cell_of(
        self, Py_ssize_t place, double* distance
    ) noexcept nogil:
        cdef:
            uint64_t cell = 0x9E3779B97F4A7C15ULL
            const double* point = &self.points[place, 0]
            double x, squared = 0.0
            int64_t index
            Py_ssize_t axis
        for axis in range(self.shift.shape[0]):
            x = point[axis] * self.scale + self.shift[axis]
            index = <int64_t>x
            squared += (x - index - 0.5) ** 2
            cell = (cell ^ <uint64_t>index) * 0xBF58476D1CE4E5B9ULL
            cell = (cell ^ (cell >> 31)) * 0x94D049BB133111EBULL
            cell ^= cell >> 29
        distance[0] = squared
        return cell | 1
