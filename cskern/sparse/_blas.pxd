# SciPy's BLAS with arguments by value. Matrices are stored by columns, triangular and
# symmetric ones in their lower half, and an empty result is left alone.

ctypedef char* C
ctypedef int* N
ctypedef double* D

# The routines themselves, which _blas.pyx takes from SciPy when it is imported.
cdef:
    void (*dgemm)(C, C, N, N, N, D, D, N, D, N, D, D, N) noexcept nogil
    void (*dgemv)(C, N, N, D, D, N, D, N, D, D, N) noexcept nogil
    void (*dsymm)(C, C, N, N, D, D, N, D, N, D, D, N) noexcept nogil
    void (*dsyrk)(C, C, N, N, D, D, N, D, D, N) noexcept nogil
    void (*dtrmm)(C, C, C, C, N, N, D, D, N, D, N) noexcept nogil
    void (*dtrmv)(C, C, C, N, D, N, D, N) noexcept nogil
    void (*dtrsm)(C, C, C, C, N, N, D, D, N, D, N) noexcept nogil
    void (*dtrsv)(C, C, C, N, D, N, D, N) noexcept nogil
    void (*dlauum)(C, N, D, N, N) noexcept nogil
    void (*dpotrf)(C, N, D, N, N) noexcept nogil
    void (*dtrtri)(C, C, N, D, N, N) noexcept nogil


cdef inline void gemm(
    char trans_a, char trans_b, int m, int n, int k, double alpha,
    double* a, int lda, double* b, int ldb, double beta, double* c, int ldc,
) noexcept nogil:
    lda, ldb = max(lda, 1), max(ldb, 1)
    if m and n:
        dgemm(&trans_a, &trans_b, &m, &n, &k, &alpha, a, &lda, b, &ldb, &beta, c, &ldc)


cdef inline void gemv(
    char trans, int m, int n, double alpha, double* a, int lda,
    double* x, double* y, int stride,
) noexcept nogil:
    cdef double one = 1.0
    if m and n:
        dgemv(&trans, &m, &n, &alpha, a, &lda, x, &stride, &one, y, &stride)


cdef inline void syrk(
    int n, int k, double alpha, double* a, int lda, double beta, double* c, int ldc
) noexcept nogil:
    if n:
        dsyrk("L", "N", &n, &k, &alpha, a, &lda, &beta, c, &ldc)


cdef inline void symm(
    int m, int n, double alpha, double* a, int lda,
    double* b, int ldb, double* c, int ldc,
) noexcept nogil:
    cdef double one = 1.0
    if m and n:
        dsymm("L", "L", &m, &n, &alpha, a, &lda, b, &ldb, &one, c, &ldc)


cdef inline void trmm(
    char side, char trans, int m, int n, double* a, int lda, double* b, int ldb
) noexcept nogil:
    cdef double one = 1.0
    if m and n:
        dtrmm(&side, "L", &trans, "N", &m, &n, &one, a, &lda, b, &ldb)


cdef inline void solve_right(
    int m, int n, double* a, Py_ssize_t lda, double* b, Py_ssize_t ldb
) noexcept nogil:
    """B <- B inv(A'), for B of m x n.

    OpenBLAS solves small triangles at a fraction of the speed at which it multiplies,
    so the triangle is halved until nearly all the work is a product.
    """
    cdef:
        int half = (n + 7) // 8 * 4
        Py_ssize_t i, j, k
        double scale
        double* rest = b + half * ldb
    if n > 4:
        solve_right(m, half, a, lda, b, ldb)
        gemm(c"N", c"T", m, n - half, half, -1, b, ldb, a + half, lda, 1, rest, ldb)
        solve_right(m, n - half, a + half * (lda + 1), lda, rest, ldb)
        return
    for j in range(n):
        for k in range(j):
            scale = a[k * lda + j]
            for i in range(m):
                b[j * ldb + i] -= scale * b[k * ldb + i]
        scale = 1 / a[j * (lda + 1)]
        for i in range(m):
            b[j * ldb + i] *= scale


cdef inline void trsm(
    char side, char trans, int m, int n, double* a, int lda, double* b, int ldb
) noexcept nogil:
    cdef double one = 1.0
    if m and n:
        dtrsm(&side, "L", &trans, "N", &m, &n, &one, a, &lda, b, &ldb)


cdef inline void trsv(
    char trans, int n, double* a, int lda, double* x, int stride
) noexcept nogil:
    if n:
        dtrsv("L", &trans, "N", &n, a, &lda, x, &stride)


cdef inline void trmv(int n, double* a, int lda, double* x, int stride) noexcept nogil:
    if n:
        dtrmv("L", "N", "N", &n, a, &lda, x, &stride)
