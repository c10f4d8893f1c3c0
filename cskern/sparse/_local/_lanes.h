/* Algebra on several small matrices of one size at once, one in each lane of a vector.
 *
 * The loops are in _lane_loops.h, which is compiled here for each instruction set with
 * the lanes of its registers. Lanes never mix, and all instruction sets perform the
 * same operations in the same order, so a result depends neither on its companions nor
 * on the processor.
 */
#include "cskern/radial/_compiled/_vectorise.h"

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

/* The angle between unit vectors, from the lengths of their difference and their sum.
 * The library's atan2 does not vectorise, and would take most of the time. */
LOOP double angle_between(double apart, double together) {
    /* The tangent of a quarter of the angle, or of that less pi / 4, is below 0.42. */
    double base = 2 + together;
    int wide = apart > 0.41421356237309503 * base;
    double t = (wide ? apart - base : apart) / (wide ? apart + base : base);
    double z = t * t, z2 = z * z, even = 1.0 / 41, odd = 1.0 / 43;
#pragma GCC unroll 10
    for (int k = 37; k > 0; k -= 4) {
        even = even * z2 + 1.0 / k;
        odd = odd * z2 + 1.0 / (k + 2);
    }
    return 4 * t * (even - z * odd) + (wide ? 3.141592653589793 : 0.0);
}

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
