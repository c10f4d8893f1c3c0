/* The inner loops of the evaluators, compiled once for each instruction set.
 *
 * Every loop works on at most BLOCK numbers, which stay in the first-level cache,
 * and is plain enough for the compiler to vectorise. All instruction sets perform
 * the same operations in the same order, so they agree to the last bit.
 *
 * A radius x travels with its gap 1 - x, which keeps its own relative accuracy
 * at the edge of the support.
 */
#include <float.h>
#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#define BLOCK 256
#define TERMS 20         /* coefficients on a panel, a multiple of four */
#define FIRST_OCTAVE -56 /* the panels cover -log(x) from 2^-56 to 2^10 */
#define OCTAVES 66

#if defined(__GNUC__)
#define LOOP static inline __attribute__((always_inline))
#else
#define LOOP static inline
#endif
#if defined(__GNUC__) && defined(__x86_64__)
#define HAS_WIDE_VECTORS 1
#else
#define HAS_WIDE_VECTORS 0
#endif

typedef struct {
    /* With terms > 0: gap^exponent (sum of coefficients[i] x^i) / x^pole. */
    int terms, exponent, pole;
    const double *coefficients;
    /* Otherwise a table. Panel i has TERMS coefficients, or two halves that start
     * at children[i] > 0. It holds values if signs[i] is 0, else their logarithm. */
    const int32_t *children;
    const double *signs;
    double at_zero;
    /* Rounding must not lift a correlation above 1. */
    double ceiling;
} Shape;

/* Lags become radii by 1 / (support + support_error), and values f become
 * (scale f + shift) + nugget. */
typedef struct {
    double support, support_error, scale, shift, nugget;
} Units;

static const double LN2_HIGH = 0x1.62e42feep-1, LN2_LOW = 0x1.a39ef35793c76p-33;

LOOP uint64_t bits_of(double x) { uint64_t b; memcpy(&b, &x, 8); return b; }
LOOP double from_bits(uint64_t b) { double x; memcpy(&x, &b, 8); return x; }

/* -log(x) for 0 < x < 1, from the series of atanh. */
LOOP double minus_log(double x, double gap) {
    /* The factor 2^64 makes subnormal numbers normal. */
    uint64_t bits = bits_of(x * 0x1p64);
    uint64_t biased = (bits + (bits_of(1.0) - bits_of(0.7071067811865476))) >> 52;
    double octave = from_bits(bits_of(0x1p52) | biased) - (0x1p52 + 1023 + 64);
    double mantissa = from_bits(bits - ((biased - 1023) << 52));
    double f = octave == 0 ? -gap : mantissa - 1;
    double s = f / (2 + f), z = s * s, sum = 2.0 / 21;
    sum = sum * z + 2.0 / 19; sum = sum * z + 2.0 / 17; sum = sum * z + 2.0 / 15;
    sum = sum * z + 2.0 / 13; sum = sum * z + 2.0 / 11; sum = sum * z + 2.0 / 9;
    sum = sum * z + 2.0 / 7; sum = sum * z + 2.0 / 5; sum = sum * z + 2.0 / 3;
    return -(octave * LN2_HIGH + (f + (octave * LN2_LOW - s * (f - z * sum))));
}

/* exp(y), from Taylor's series; it underflows to 0 and overflows to infinity. */
LOOP double exponential(double y) {
    y = y < -800 ? -800 : y;
    y = y > 800 ? 800 : y;
    double shifted = y * 1.4426950408889634 + 0x1.8p52, n = shifted - 0x1.8p52;
    double t = (y - n * LN2_HIGH) - n * LN2_LOW, sum = 1.0 / 6227020800;
    sum = sum * t + 1.0 / 479001600; sum = sum * t + 1.0 / 39916800;
    sum = sum * t + 1.0 / 3628800; sum = sum * t + 1.0 / 362880;
    sum = sum * t + 1.0 / 40320; sum = sum * t + 1.0 / 5040;
    sum = sum * t + 1.0 / 720; sum = sum * t + 1.0 / 120; sum = sum * t + 1.0 / 24;
    sum = sum * t + 1.0 / 6; sum = sum * t + 0.5;
    /* 2^n in two factors, since it may lie outside the range of a double. */
    uint64_t biased = bits_of(shifted) - bits_of(0x1.8p52) + 2046, half = biased >> 1;
    return (1 + (t + t * t * sum)) * from_bits(half << 52)
           * from_bits((biased - half) << 52);
}

LOOP void polynomial_values(const Shape *shape, const double *x, const double *gap,
                            double *value, int count) {
    double power[BLOCK];
    const double *c = shape->coefficients;
    double top = c[shape->terms - 1];
    for (int i = 0; i < count; i++) { value[i] = top; power[i] = gap[i]; }
    for (int j = shape->terms - 2; j >= 0; j--) {
        double term = c[j];
        for (int i = 0; i < count; i++) value[i] = value[i] * x[i] + term;
    }
    for (int j = 0; j < shape->pole; j++)
        for (int i = 0; i < count; i++) value[i] /= x[i];
    /* The full power is never formed: it may underflow where the product does not. */
    int left = shape->exponent;
    for (; left > 3; left >>= 1) {
        if (left & 1)
            for (int i = 0; i < count; i++) value[i] *= power[i];
        for (int i = 0; i < count; i++) power[i] *= power[i];
    }
    for (; left > 0; left--)
        for (int i = 0; i < count; i++) value[i] *= power[i];
}

/* Brings every depth into the table, NaN included. */
LOOP double within_table(double depth) {
    const double least = ldexp(1, FIRST_OCTAVE);
    depth = depth > least ? depth : least;
    return depth < 1000 ? depth : 1000;
}

/* The polynomial of the panel that holds a depth -log(x), and that panel's sign. */
LOOP double panel_value(const Shape *shape, double depth, double *sign) {
    uint64_t bits = bits_of(depth), place = bits << 12;
    int32_t panel = (int32_t)(bits >> 52) - (1023 + FIRST_OCTAVE);
    for (; shape->children[panel]; place <<= 1)
        panel = shape->children[panel] + (int32_t)(place >> 63);
    const double *c = shape->coefficients + (size_t)panel * TERMS;
    double t = from_bits(bits_of(2.0) | place >> 12) - 3;
    double t2 = t * t, t4 = t2 * t2, sum[4];
    for (int k = 0; k < 4; k++) sum[k] = c[TERMS - 4 + k];
    for (int j = TERMS - 8; j >= 0; j -= 4)
        for (int k = 0; k < 4; k++) sum[k] = sum[k] * t4 + c[j + k];
    *sign = shape->signs[panel];
    return sum[0] + t * (sum[1] + t * sum[2] + t2 * sum[3]);
}

LOOP void table_values(const Shape *shape, const double *x, const double *gap,
                       double *value, int count) {
    double depth[BLOCK], sign[BLOCK];
    const double at_zero = shape->at_zero;
    for (int i = 0; i < count; i++) depth[i] = within_table(minus_log(x[i], gap[i]));
    for (int i = 0; i < count; i++) value[i] = panel_value(shape, depth[i], sign + i);
    for (int i = 0; i < count; i++) {
        double signed_power = sign[i] * exponential(value[i]);
        double v = sign[i] == 0 ? value[i] : signed_power;
        value[i] = x[i] == 0 ? at_zero : v;
    }
}

LOOP void evaluate(const Shape *shape, const Units *units, const double *lag,
                   double *out, ptrdiff_t total) {
    double x[BLOCK], gap[BLOCK], value[BLOCK];
    const Units u = *units;
    const double inverse = fmin(1 / u.support, DBL_MAX), ceiling = shape->ceiling;
    for (; total > 0; total -= BLOCK, lag += BLOCK, out += BLOCK) {
        int count = total < BLOCK ? (int)total : BLOCK;
        for (int i = 0; i < count; i++) {
            double r = fabs(lag[i]), radius = r * inverse;
            double rest = ((u.support - r) + u.support_error) * inverse;
            rest = radius < 0.5 ? 1 - radius : rest;
            gap[i] = rest < 0 ? 0 : rest;
            x[i] = radius > 1 ? 1 : radius;
        }
        if (shape->terms) polynomial_values(shape, x, gap, value, count);
        else table_values(shape, x, gap, value, count);
        for (int i = 0; i < count; i++) {
            double v = value[i] > ceiling ? ceiling : value[i];
            v = gap[i] > 0 ? v : gap[i]; /* 0 beyond the support, or NaN */
            out[i] = (u.scale * v + u.shift) + u.nugget;
        }
    }
}

#define DEFINE_EVALUATE(name) \
    static void name(const Shape *shape, const Units *units, const double *lag, \
                     double *out, ptrdiff_t total) { \
        evaluate(shape, units, lag, out, total); \
    }

DEFINE_EVALUATE(evaluate_portable)
#if HAS_WIDE_VECTORS
__attribute__((target("avx2"))) DEFINE_EVALUATE(evaluate_avx2)
__attribute__((target("avx512f,avx512dq,avx512vl"))) DEFINE_EVALUATE(evaluate_avx512)
#endif

/* The widest instruction set of this processor: 0 portable, 1 AVX2, 2 AVX-512. */
static int widest_level(void) {
#if HAS_WIDE_VECTORS
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq")
        && __builtin_cpu_supports("avx512vl")) return 2;
    if (__builtin_cpu_supports("avx2")) return 1;
#endif
    return 0;
}

static void evaluate_at_level(int level, const Shape *shape, const Units *units,
                              const double *lag, double *out, ptrdiff_t total) {
#if HAS_WIDE_VECTORS
    if (level == 2) { evaluate_avx512(shape, units, lag, out, total); return; }
    if (level == 1) { evaluate_avx2(shape, units, lag, out, total); return; }
#endif
    evaluate_portable(shape, units, lag, out, total);
}
