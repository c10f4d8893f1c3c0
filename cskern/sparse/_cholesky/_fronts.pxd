from libc.stdint cimport int32_t, int64_t

cdef enum:
    TILE_BITS = 5
    TILE = 1 << TILE_BITS


cdef struct Front:
    # A node eliminates the pivot columns first <= j < first + npivot. Its rows are
    # these and then its boundary: the nupdate later rows that its subtree reaches.
    int first, npivot, nupdate, rows
    const int32_t* boundary
    const int32_t* in_parent  # the row of each boundary point in the parent's front
    int64_t panel  # where its rows x npivot block of L starts, stored by columns
    # See _tiles.pxd. The norms of a tiled front's tiles follow its panel.
    bint is_tiled
    int tile_bits, pivot_tiles, tiles
    int64_t norms
    int parent, first_descendant
    int children[2]  # -1 for none


cdef class Fronts:
    cdef Front* nodes
    cdef readonly:
        Py_ssize_t size, count
        int64_t entries
        # The strict lower triangle of the matrix by columns, in elimination order.
        const int64_t[::1] indptr
        const int32_t[::1] indices
        const int32_t[::1] node_of
        const int32_t[::1] boundaries
        int32_t[::1] in_parent


cdef class Sweep:
    cdef:
        Fronts fronts
        double[::1] factor
        double** blocks  # what each node hands on, until it is taken

    # Returns the floating-point operations of its matrix products, if it counts them.
    cdef double visit(self, Py_ssize_t node, int32_t* scratch) except -1 nogil
    cdef double* allocate(self, Py_ssize_t node, Py_ssize_t size) except NULL nogil
    cdef void drop(self, Py_ssize_t node) noexcept nogil


cdef double* allocate_doubles(Py_ssize_t size) except NULL nogil
cdef void locate_rows(Front* front, int32_t* row_of) noexcept nogil
