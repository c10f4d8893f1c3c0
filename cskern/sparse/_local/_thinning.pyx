"""Thin points on a grid: one from each cell that has none of those taken so far."""

import numpy as np

from libc.math cimport floor
from libc.stdint cimport int32_t, int64_t, uint64_t


cdef struct Slot:
    uint64_t cell  # the hash of its indices, or 0 if the slot is free
    double distance  # of the best point from the cell's centre, squared
    int64_t place  # of that point, or -1 if the cell has a point already


cdef inline uint64_t cell_of(
    const double* point, const double[::1] shift, double scale, double* distance
) noexcept nogil:
    cdef:
        uint64_t cell = 0x9E3779B97F4A7C15ULL
        double x, index
        Py_ssize_t axis
    distance[0] = 0.0
    for axis in range(shift.shape[0]):
        x = point[axis] * scale + shift[axis]
        index = floor(x)
        distance[0] += (x - index - 0.5) ** 2
        cell = (cell ^ <uint64_t><int64_t>index) * 0xBF58476D1CE4E5B9ULL
        cell = (cell ^ (cell >> 31)) * 0x94D049BB133111EBULL
        cell ^= cell >> 29
    return cell | 1


cdef inline Slot* find(Slot* table, uint64_t mask, uint64_t cell) noexcept nogil:
    cdef uint64_t slot = (cell >> 20) & mask
    while table[slot].cell and table[slot].cell != cell:
        slot = (slot + 1) & mask
    return table + slot


def thin(
    const double[:, ::1] points,
    const int32_t[::1] taken,
    const int32_t[::1] left,
    double side,
    const double[::1] shift,
    Py_ssize_t most_cells,
):
    """Return the places in `left` of the points nearest the centres of empty cells.

    Cells have the given `side`, and their corners lie at whole numbers less `shift`,
    in sides. The points in `left` fall into at most `most_cells` of them. The result
    is in a scrambled order, which depends on the cells alone.
    """
    cdef:
        uint64_t mask = 2 ** int(2 * most_cells).bit_length() - 1, cell
        Py_ssize_t i
        double distance, scale = 1 / side
        Slot* slot
    slots = np.zeros((mask + 1, 3), dtype=np.int64)
    cdef:
        int64_t[:, ::1] view = slots
        Slot* table = <Slot*>&view[0, 0]
    with nogil:
        for i in range(left.shape[0]):
            cell = cell_of(&points[left[i], 0], shift, scale, &distance)
            slot = find(table, mask, cell)
            if not slot.cell or distance < slot.distance:
                slot[0] = Slot(cell, distance, i)
        for i in range(taken.shape[0]):
            cell = cell_of(&points[taken[i], 0], shift, scale, &distance)
            find(table, mask, cell).place = -1
    slots = slots[(slots[:, 0] != 0) & (slots[:, 2] >= 0)]
    return slots[np.argsort(slots[:, 0]), 2]
