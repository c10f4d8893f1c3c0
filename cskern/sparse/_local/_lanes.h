/* Algebra on LANES small matrices of one size at once, one in each lane of a vector.
 *
 * A matrix is stored by rows, without its diagonal and upper half. Lanes never mix, and
 * all instruction sets perform the same operations in the same order, so a result
 * depends neither on its companions nor on the processor.
 */
#include <math.h>
#include <stddef.h>

#if defined(__GNUC__)
#define LANES 4
#define KERNEL static inline __attribute__((always_inline))
typedef double Lanes __attribute__((vector_size(8 * LANES), aligned(8), may_alias));
#else
#define LANES 1
#define KERNEL static inline
typedef double Lanes;
#endif

#define ROW(matrix, i) ((matrix) + (i) * ((i) - 1) / 2)

/* The squares of x_i + sign * x_j for all pairs j < i, summed over some axes. */
KERNEL void pair_squares(const Lanes *x, ptrdiff_t size, int axes, double sign,
                         Lanes *out) {
    for (int axis = 0; axis < axes; axis++, x += size)
        for (ptrdiff_t i = 1; i < size; i++) {
            Lanes own = sign * x[i], *row = ROW(out, i);
            if (axis == 0)
                for (ptrdiff_t j = 0; j < i; j++) row[j] = (own + x[j]) * (own + x[j]);
            else
                for (ptrdiff_t j = 0; j < i; j++) row[j] += (own + x[j]) * (own + x[j]);
        }
}

/* The angle between unit vectors, from the lengths of their difference and their sum.
 * The library's atan2 does not vectorise, and would take most of the time. */
KERNEL double angle_between(double apart, double together) {
    /* The tangent of a quarter of the angle, or of that less pi / 4, is at most 0.42. */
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

/* Distances of all pairs, from coordinates by axis. Angles need `spare` room. */
KERNEL void measure(const double *x, ptrdiff_t size, int axes, int angular,
                    double *out, double *spare) {
    ptrdiff_t count = LANES * size * (size - 1) / 2;
    pair_squares((const Lanes *)x, size, axes, -1, (Lanes *)out);
    if (!angular) {
        for (ptrdiff_t i = 0; i < count; i++) out[i] = sqrt(out[i]);
        return;
    }
    pair_squares((const Lanes *)x, size, axes, 1, (Lanes *)spare);
    for (ptrdiff_t i = 0; i < count; i++)
        out[i] = angle_between(sqrt(out[i]), sqrt(spare[i]));
}

/* The Cholesky factor L of `matrix`, whose `diagonal` is replaced by the reciprocal of
 * L's, and the last row of inv(L). That row is not finite if a pivot is not positive. */
KERNEL void factorise(const double *matrix, double *diagonal, ptrdiff_t size,
                      double *factor, double *last_row) {
    const Lanes *a = (const Lanes *)matrix;
    Lanes *d = (Lanes *)diagonal, *l = (Lanes *)factor, *u = (Lanes *)last_row;
    for (ptrdiff_t j = 0; j < size; j++) {
        double *pivot = diagonal + j * LANES;
        for (int lane = 0; lane < LANES; lane++) pivot[lane] = 1 / sqrt(pivot[lane]);
        const Lanes *top = ROW(l, j), scale = d[j];
        ptrdiff_t i = j + 1;
        /* Four sums share their loads of row j, and need not wait for each other. */
        for (; i + 4 <= size; i += 4) {
            Lanes sum[4], *row[4];
            for (int r = 0; r < 4; r++) {
                row[r] = ROW(l, i + r);
                sum[r] = ROW(a, i + r)[j];
            }
            for (ptrdiff_t k = 0; k < j; k++)
                for (int r = 0; r < 4; r++) sum[r] -= row[r][k] * top[k];
            for (int r = 0; r < 4; r++) {
                row[r][j] = sum[r] *= scale;
                d[i + r] -= sum[r] * sum[r];
            }
        }
        for (; i < size; i++) {
            Lanes sum = ROW(a, i)[j], *row = ROW(l, i);
            for (ptrdiff_t k = 0; k < j; k++) sum -= row[k] * top[k];
            row[j] = sum *= scale;
            d[i] -= sum * sum;
        }
    }
    for (ptrdiff_t i = 0; i < size * LANES; i++) last_row[i] = i >= (size - 1) * LANES;
    for (ptrdiff_t i = size - 1; i >= 0; i--) {
        const Lanes *row = ROW(l, i), own = u[i] *= d[i];
        for (ptrdiff_t j = 0; j < i; j++) u[j] -= own * row[j];
    }
}

/* Add scale * (above - below) @ vector to `out`, for symmetric matrices with zero
 * diagonals. `below` may be null. */
KERNEL void multiply(const double *above, const double *below, double scale,
                     const double *vector, ptrdiff_t size, double *out) {
    const Lanes *a = (const Lanes *)above, *b = (const Lanes *)below;
    const Lanes *x = (const Lanes *)vector;
    Lanes *y = (Lanes *)out;
    for (ptrdiff_t i = 1, pair = 0; i < size; i++) {
        Lanes sum = {0}, own = scale * x[i];
        for (ptrdiff_t j = 0; j < i; j++, pair++) {
            Lanes entry = a[pair];
            if (b) entry -= b[pair];
            sum += entry * x[j];
            y[j] += entry * own;
        }
        y[i] += scale * sum;
    }
}

/* Replace `count` vectors by inv(L) times them. */
KERNEL void solve(const double *factor, const double *reciprocal, ptrdiff_t size,
                  double *vectors, ptrdiff_t count) {
    for (ptrdiff_t i = 0; i < size; i++) {
        const Lanes *row = ROW((const Lanes *)factor, i);
        for (ptrdiff_t v = 0; v < count; v++) {
            Lanes *x = (Lanes *)vectors + v * size, sum = x[i];
            for (ptrdiff_t k = 0; k < i; k++) sum -= row[k] * x[k];
            x[i] = sum * ((const Lanes *)reciprocal)[i];
        }
    }
}

/* Add the products of `count` vectors, with half weight on their last entries, to the
 * lower half of `sums`; but only those in the first `lanes` lanes. */
KERNEL void add_products(const double *vectors, ptrdiff_t size, ptrdiff_t count,
                         ptrdiff_t lanes, double *sums) {
    for (ptrdiff_t v = 0; v < count; v++)
        for (ptrdiff_t w = 0; w <= v; w++) {
            const Lanes *x = (const Lanes *)vectors + v * size;
            const Lanes *y = (const Lanes *)vectors + w * size;
            Lanes sum = 0.5 * x[size - 1] * y[size - 1];
            for (ptrdiff_t i = 0; i < size - 1; i++) sum += x[i] * y[i];
            for (ptrdiff_t lane = 0; lane < lanes; lane++)
                sums[v * count + w] += ((const double *)&sum)[lane];
        }
}

/* Defines lanes_<name>(wide, ...), which uses AVX2 if `wide`. */
#define LIST(...) __VA_ARGS__
#if defined(__GNUC__) && defined(__x86_64__)
#define WIDE __attribute__((target("avx2")))
#else
#define WIDE
#endif
#define DISPATCH(name, parameters, arguments) \
    WIDE static void name##_wide parameters { name arguments; } \
    static void lanes_##name(int wide, LIST parameters) { \
        if (wide) name##_wide arguments; \
        else name arguments; \
    }

DISPATCH(measure,
         (const double *x, ptrdiff_t n, int axes, int angular, double *out, double *s),
         (x, n, axes, angular, out, s))
DISPATCH(factorise, (const double *a, double *d, ptrdiff_t n, double *l, double *u),
         (a, d, n, l, u))
DISPATCH(multiply,
         (const double *a, const double *b, double s, const double *x, ptrdiff_t n,
          double *y),
         (a, b, s, x, n, y))
DISPATCH(solve, (const double *l, const double *d, ptrdiff_t n, double *x, ptrdiff_t k),
         (l, d, n, x, k))
DISPATCH(add_products,
         (const double *x, ptrdiff_t n, ptrdiff_t k, ptrdiff_t lanes, double *sums),
         (x, n, k, lanes, sums))
