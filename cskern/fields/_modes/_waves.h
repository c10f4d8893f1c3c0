/* Plane waves cos(k.x - shift), compiled once for each instruction set.
 *
 * The phase k.x is rounded exactly as in GSTools, and then reduced without a further
 * loss. So the two agree even where a phase is so large that its last bits matter.
 */
#include "cskern/radial/_compiled/_vectorise.h"

typedef struct {
    ptrdiff_t count, dim, components;
    /* A row for each wave. Without weights, the waves are not summed. */
    const double *vectors, *shifts, *weights;
} Waves;

/* Pi in three parts. The first two have 22 bits, so their products with a whole
 * number below 2^31 are exact (Cody and Waite's reduction). */
static const double PI_HIGH = 0x1.921fbp+1, PI_MIDDLE = 0x1.5110bp-21,
                    PI_LOW = 0x1.18469898cc517p-43, LARGEST_PHASE = 0x1p32;

LOOP double shifted_cosine(double phase, double shift) {
    double rounded = (phase - shift) * 0.3183098861837907 + 0x1.8p52;
    double n = rounded - 0x1.8p52;
    double r = (((phase - n * PI_HIGH) - n * PI_MIDDLE) - n * PI_LOW) - shift;
    /* Taylor's series, for |r| <= pi / 2. */
    double z = r * r, z2 = z * z, z4 = z2 * z2;
    double low = pair(1.0, -1.0 / 2, z) + z2 * pair(1.0 / 24, -1.0 / 720, z);
    double middle = pair(1.0 / 40320, -1.0 / 3628800, z)
                    + z2 * pair(1.0 / 479001600, -1.0 / 87178291200, z);
    double high = pair(1.0 / 20922789888000, -1.0 / 6402373705728000, z);
    double cosine = low + z4 * (middle + z4 * high);
    /* An odd n changes the sign. */
    return from_bits(bits_of(cosine) ^ bits_of(rounded) << 63);
}

LOOP void wave_values(const double *vector, double shift, ptrdiff_t dim,
                      const double *points, ptrdiff_t stride, const double *extent,
                      double *value, int count) {
    double bound = fabs(vector[0]) * extent[0];
    for (int i = 0; i < count; i++) value[i] = vector[0] * points[i];
    for (ptrdiff_t axis = 1; axis < dim; axis++) {
        const double k = vector[axis], *x = points + axis * stride;
        for (int i = 0; i < count; i++) value[i] += k * x[i];
        bound += fabs(k) * extent[axis];
    }
    if (bound < LARGEST_PHASE) {
        for (int i = 0; i < count; i++) value[i] = shifted_cosine(value[i], shift);
        return;
    }
    const double c = cos(shift), s = sin(shift);
    for (int i = 0; i < count; i++) value[i] = c * cos(value[i]) + s * sin(value[i]);
}

/* `points` and `out` have rows of `total` numbers; `extent` bounds each coordinate. */
LOOP void waves_at(const Waves *given, const double *points, const double *extent,
                   double *out, ptrdiff_t total) {
    const Waves w = *given;
    double value[BLOCK];
    for (ptrdiff_t left = total; left > 0; left -= BLOCK) {
        const ptrdiff_t first = total - left;
        const int count = left < BLOCK ? (int)left : BLOCK;
        for (ptrdiff_t wave = 0; wave < w.count; wave++) {
            wave_values(w.vectors + wave * w.dim, w.shifts[wave], w.dim, points + first,
                        total, extent, value, count);
            if (!w.weights) {
                memcpy(out + wave * total + first, value, count * sizeof(double));
                continue;
            }
            for (ptrdiff_t row = 0; row < w.components; row++) {
                const double weight = w.weights[wave * w.components + row];
                double *sum = out + row * total + first;
                for (int i = 0; i < count; i++) sum[i] += weight * value[i];
            }
        }
    }
}

#define DEFINE_WAVES(name) \
    static void name(const Waves *waves, const double *points, const double *extent, \
                     double *out, ptrdiff_t total) { \
        waves_at(waves, points, extent, out, total); \
    }

DEFINE_WAVES(waves_portable)
#if HAS_WIDE_VECTORS
__attribute__((target("avx2"))) DEFINE_WAVES(waves_avx2)
__attribute__((target("avx512f,avx512dq,avx512vl"))) DEFINE_WAVES(waves_avx512)
#endif

static void waves_at_level(int level, const Waves *waves, const double *points,
                           const double *extent, double *out, ptrdiff_t total) {
#if HAS_WIDE_VECTORS
    if (level == 2) { waves_avx512(waves, points, extent, out, total); return; }
    if (level == 1) { waves_avx2(waves, points, extent, out, total); return; }
#endif
    waves_portable(waves, points, extent, out, total);
}
