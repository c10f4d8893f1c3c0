/* Algebra on several small matrices of one size at once, one in each lane of a vector.
 *
 * The loops are in _lane_loops.h, which is compiled here for each instruction set with
 * the lanes of its registers. Lanes never mix, and all instruction sets perform the
 * same operations in the same order, so a result depends neither on its companions nor
 * on the processor.
 */
#include "cskern/sparse/_angles.h"

/* A matrix is stored by rows, without its diagonal and upper half. */
#define ROW(matrix, i) ((matrix) + (i) * ((i) - 1) / 2)

typedef struct {
    ptrdiff_t lanes;
    void (*measure)(const double *, ptrdiff_t, int, int, double *, double *);
    void (*rescale)(const double *, double, ptrdiff_t, double *);
    void (*factorise)(const double *, double *, ptrdiff_t, double *, double *);
    void (*multiply)(const double *, const double *, double, const double *, ptrdiff_t,
                     double *);
    void (*solve)(const double *, const double *, ptrdiff_t, double *, ptrdiff_t);
    void (*inner)(const double *, const double *, ptrdiff_t, double *);
    void (*weigh)(const double *, const double *, ptrdiff_t, ptrdiff_t, double *);
    void (*add_products)(const double *, ptrdiff_t, ptrdiff_t, ptrdiff_t, double *);
} LaneLoops;

#if defined(__GNUC__)
#define LANES 2
#define ROOT(x) (Lanes){sqrt((x)[0]), sqrt((x)[1])}
#else
#define LANES 1
#define ROOT sqrt
#endif
#define NAMED(name) name##_portable
#define TARGET
#include "_lane_loops.h"

#if HAS_WIDE_VECTORS
#include <immintrin.h>

#define LANES 4
#define ROOT _mm256_sqrt_pd
#define NAMED(name) name##_avx2
#define TARGET __attribute__((target("avx2")))
#include "_lane_loops.h"

#define LANES 8
#define ROOT _mm512_sqrt_pd
#define NAMED(name) name##_avx512
#define TARGET __attribute__((target("avx512f,avx512dq,avx512vl")))
#include "_lane_loops.h"
#endif

/* The loops of an instruction set: 0 portable, 1 AVX2, 2 AVX-512. */
static const LaneLoops *lane_loops(int level) {
#if HAS_WIDE_VECTORS
    if (level == 2) return &loops_avx512;
    if (level == 1) return &loops_avx2;
#endif
    return &loops_portable;
}
