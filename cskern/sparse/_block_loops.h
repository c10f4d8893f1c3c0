/* Distances from one point to many, compiled once for each instruction set.
 *
 * All instruction sets perform the same operations in the same order.
 */
#include "_angles.h"

/* The squared length of point + sign * other, for others stored axis by axis. */
LOOP void squared_lengths(const double *point, const double *others, ptrdiff_t stride,
                          int axes, double sign, double *out, ptrdiff_t count) {
    for (ptrdiff_t i = 0; i < count; i++) {
        double sum = 0;
        for (int axis = 0; axis < axes; axis++) {
            double step = point[axis] + sign * others[axis * stride + i];
            sum += step * step;
        }
        out[i] = sum;
    }
}

LOOP void distances(const double *point, const double *others, ptrdiff_t stride,
                    int axes, int angular, double *out, ptrdiff_t count) {
    if (axes == 1) {
        for (ptrdiff_t i = 0; i < count; i++) out[i] = fabs(others[i] - point[0]);
        return;
    }
    /* With a constant number of axes, the compiler vectorises across the points. */
    if (axes == 2) squared_lengths(point, others, stride, 2, -1, out, count);
    else if (axes == 3) squared_lengths(point, others, stride, 3, -1, out, count);
    else if (axes == 4) squared_lengths(point, others, stride, 4, -1, out, count);
    else squared_lengths(point, others, stride, axes, -1, out, count);
    for (ptrdiff_t i = 0; i < count; i++) out[i] = sqrt(out[i]);
    for (; angular && count > 0; count -= BLOCK, others += BLOCK, out += BLOCK) {
        double together[BLOCK];
        ptrdiff_t size = count < BLOCK ? count : BLOCK;
        squared_lengths(point, others, stride, 3, 1, together, size);
        for (ptrdiff_t i = 0; i < size; i++)
            out[i] = angle_between(out[i], sqrt(together[i]));
    }
}

#define DEFINE_DISTANCES(name) \
    static void name(const double *point, const double *others, ptrdiff_t stride, \
                     int axes, int angular, double *out, ptrdiff_t count) { \
        distances(point, others, stride, axes, angular, out, count); \
    }

DEFINE_DISTANCES(distances_portable)
#if HAS_WIDE_VECTORS
__attribute__((target("avx2"))) DEFINE_DISTANCES(distances_avx2)
__attribute__((target("avx512f,avx512dq,avx512vl"))) DEFINE_DISTANCES(distances_avx512)
#endif

/* An angular block has the three axes of a unit vector. */
static void distances_at_level(int level, const double *point, const double *others,
                               ptrdiff_t stride, int axes, int angular, double *out,
                               ptrdiff_t count) {
#if HAS_WIDE_VECTORS
    if (level > 0) {
        (level == 2 ? distances_avx512 : distances_avx2)(
            point, others, stride, axes, angular, out, count);
        return;
    }
#endif
    distances_portable(point, others, stride, axes, angular, out, count);
}
