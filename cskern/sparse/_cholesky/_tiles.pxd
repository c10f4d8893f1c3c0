# Tiles of a front's rows, by which the sweeps pass over negligible entries.
#
# A factor's entries fall off exponentially with distance. In a large front most of them
# are lost in the rounding of the others, and some are subnormal, which is very slow.
# The pivot rows are cut into tiles, and then the update rows. A small front has one of
# each, and nothing in it is passed over.

from libc.math cimport fabs
from libc.stdint cimport uint8_t
from libc.string cimport memset
from cskern.sparse._cholesky._fronts cimport TILE, Front

cdef enum:
    # Pivot tiles that are eliminated together: enough for BLAS's full speed.
    STRIP = 8


# Consecutive rows that are in use, all of them pivot rows or all update rows.
cdef struct Run:
    int start, size, next_tile


cdef inline double negligible(double scale) noexcept nogil:
    """Return a size that is 2,000 times smaller than the rounding error of `scale`."""
    return 5e-20 * scale


cdef inline int tile_start(const Front* front, int tile) noexcept nogil:
    if tile < front.pivot_tiles:
        return tile << front.tile_bits
    return min(
        front.npivot + ((tile - front.pivot_tiles) << front.tile_bits), front.rows
    )


cdef inline int tile_size(const Front* front, int tile) noexcept nogil:
    return tile_start(front, tile + 1) - tile_start(front, tile)


cdef inline int tile_of(const Front* front, int row) noexcept nogil:
    if row < front.npivot:
        return row >> front.tile_bits
    return front.pivot_tiles + ((row - front.npivot) >> front.tile_bits)


cdef inline int strip_count(const Front* front) noexcept nogil:
    return (front.pivot_tiles + STRIP - 1) // STRIP


cdef inline double* tile_norms(
    const Front* front, double* factor, int pivot_tile
) noexcept nogil:
    """Return the largest absolute row sum of L in each tile below a pivot tile."""
    return factor + front.norms + <Py_ssize_t>pivot_tile * front.tiles


cdef inline bint next_run(
    const Front* front, const uint8_t* in_use, Run* run
) noexcept nogil:
    """Move on to the next run of tiles in use, if there is one."""
    cdef int tile = run.next_tile
    while tile < front.tiles and not in_use[tile]:
        tile += 1
    if tile == front.tiles:
        return False
    run.start = tile_start(front, tile)
    tile += 1
    while tile < front.tiles and in_use[tile] and tile != front.pivot_tiles:
        tile += 1
    run.size, run.next_tile = tile_start(front, tile) - run.start, tile
    return True


cdef inline int stride_at(const Front* front, int column) noexcept nogil:
    return front.rows if column < front.npivot else front.nupdate


cdef inline double* entry_at(
    const Front* front, double* panel, double* update, int row, int column
) noexcept nogil:
    """Find an entry of a front's lower half, which is stored in two parts."""
    if column < front.npivot:
        return panel + <Py_ssize_t>column * front.rows + row
    column, row = column - front.npivot, row - front.npivot
    return update + <Py_ssize_t>column * front.nupdate + row


cdef inline bint exceeds(
    const double* block, int height, int width, Py_ssize_t stride, double floor
) noexcept nogil:
    cdef Py_ssize_t i, j
    for j in range(width):
        for i in range(height):
            if not fabs(block[j * stride + i]) <= floor:
                return True
    return False


cdef inline void clear(
    double* block, int height, int width, Py_ssize_t stride
) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(width):
        memset(block + j * stride, 0, height * sizeof(double))


cdef inline double largest_row_sum(
    const double* block, int height, int width, Py_ssize_t stride
) noexcept nogil:
    cdef:
        double sums[TILE]
        double largest = 0.0
        Py_ssize_t i, j
    memset(sums, 0, sizeof(sums))
    for j in range(width):
        for i in range(height):
            sums[i] += fabs(block[j * stride + i])
    for i in range(height):
        largest = max(largest, sums[i])
    return largest
