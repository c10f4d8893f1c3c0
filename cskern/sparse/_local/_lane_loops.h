/* The loops of _lanes.h for one instruction set. It defines the number of LANES, their
 * square ROOT, the functions' TARGET and how they are NAMED. */
#define Lanes NAMED(Lanes)
#if LANES > 1
typedef double Lanes __attribute__((vector_size(8 * LANES), aligned(8), may_alias));
#else
typedef double Lanes;
#endif

/* The lengths of x_i + sign * x_j for all pairs j < i, from coordinates by axis. */
TARGET LOOP void NAMED(pair_lengths)(const Lanes *x, ptrdiff_t size, int axes,
                                     double sign, Lanes *out) {
    for (ptrdiff_t i = 1; i < size; i++)
        for (ptrdiff_t j = 0; j < i; j++) {
            Lanes step = x[i] + sign * x[j], squared = step * step;
            for (int axis = 1; axis < axes; axis++) {
                step = x[axis * size + i] + sign * x[axis * size + j];
                squared += step * step;
            }
            *out++ = ROOT(squared);
        }
}

/* The distances of all pairs. Angles need `spare` room. */
TARGET static void NAMED(measure)(const double *coordinates, ptrdiff_t size, int axes,
                                  int angular, double *out, double *spare) {
    const Lanes *x = (const Lanes *)coordinates;
    /* A constant number of axes unrolls their loop. */
    if (axes == 2) NAMED(pair_lengths)(x, size, 2, -1, (Lanes *)out);
    else if (axes == 3) NAMED(pair_lengths)(x, size, 3, -1, (Lanes *)out);
    else NAMED(pair_lengths)(x, size, axes, -1, (Lanes *)out);
    if (!angular) return;
    NAMED(pair_lengths)(x, size, axes, 1, (Lanes *)spare);
    for (ptrdiff_t i = 0; i < LANES * size * (size - 1) / 2; i++)
        out[i] = angle_between(out[i], spare[i]);
}

/* Write `count` numbers, a multiple of LANES, times a factor. */
TARGET static void NAMED(rescale)(const double *numbers, double factor, ptrdiff_t count,
                                  double *out) {
    for (ptrdiff_t i = 0; i < count / LANES; i++)
        ((Lanes *)out)[i] = factor * ((const Lanes *)numbers)[i];
}

/* Finish so many rows of L from `first` on. Their sums share the loads of the earlier
 * rows, and need not wait for each other. */
TARGET LOOP void NAMED(factor_rows)(const Lanes *a, Lanes *d, ptrdiff_t first, int rows,
                                    Lanes *l) {
    Lanes sum[4], pivot[4], *row[4];
    const Lanes *given[4], *top = l;
    for (int r = 0; r < rows; r++) {
        row[r] = ROW(l, first + r);
        given[r] = ROW(a, first + r);
        pivot[r] = d[first + r];
    }
    for (ptrdiff_t j = 0; j < first; top += j++) {
        for (int r = 0; r < rows; r++) sum[r] = given[r][j];
        for (ptrdiff_t k = 0; k < j; k++)
            for (int r = 0; r < rows; r++) sum[r] -= row[r][k] * top[k];
        for (int r = 0; r < rows; r++) {
            row[r][j] = sum[r] *= d[j];
            pivot[r] -= sum[r] * sum[r];
        }
    }
#pragma GCC unroll 4
    for (int own = 0; own < rows; own++) {
        ptrdiff_t j = first + own;
        const Lanes scale = d[j] = 1 / ROOT(pivot[own]);
        for (int r = own + 1; r < rows; r++) sum[r] = given[r][j];
        for (ptrdiff_t k = 0; k < j; k++)
            for (int r = own + 1; r < rows; r++) sum[r] -= row[r][k] * row[own][k];
        for (int r = own + 1; r < rows; r++) {
            row[r][j] = sum[r] *= scale;
            pivot[r] -= sum[r] * sum[r];
        }
    }
}

/* The Cholesky factor L of `matrix`, whose room it may share, and the last row of
 * inv(L). That row is not finite if a pivot is not positive. The matrix's `diagonal` is
 * replaced by the reciprocal of L's. */
TARGET static void NAMED(factorise)(const double *matrix, double *diagonal,
                                    ptrdiff_t size, double *factor, double *last_row) {
    const Lanes *a = (const Lanes *)matrix;
    Lanes *d = (Lanes *)diagonal, *l = (Lanes *)factor, *u = (Lanes *)last_row;
    ptrdiff_t i = 0;
    for (; i < size % 4; i++) NAMED(factor_rows)(a, d, i, 1, l);
    for (; i < size; i += 4) NAMED(factor_rows)(a, d, i, 4, l);
    for (i = 0; i < size * LANES; i++) last_row[i] = i >= (size - 1) * LANES;
    for (i = size - 1; i >= 0; i--) {
        const Lanes *row = ROW(l, i), own = u[i] *= d[i];
        for (ptrdiff_t j = 0; j < i; j++) u[j] -= own * row[j];
    }
}

/* Add scale * (above - below) @ vector to `out`, for symmetric matrices with zero
 * diagonals. `below` may be null. */
TARGET static void NAMED(multiply)(const double *above, const double *below,
                                   double scale, const double *vector, ptrdiff_t size,
                                   double *out) {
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

TARGET LOOP void NAMED(solve_some)(const Lanes *row, const Lanes *d, ptrdiff_t size,
                                   Lanes *x, int count) {
    Lanes sum[4];
    for (ptrdiff_t i = 0; i < size; row += i++) {
        for (int v = 0; v < count; v++) sum[v] = x[v * size + i];
        for (ptrdiff_t k = 0; k < i; k++)
            for (int v = 0; v < count; v++) sum[v] -= row[k] * x[v * size + k];
        for (int v = 0; v < count; v++) x[v * size + i] = sum[v] * d[i];
    }
}

/* Replace `count` vectors by inv(L) times them. */
TARGET static void NAMED(solve)(const double *factor, const double *reciprocal,
                                ptrdiff_t size, double *vectors, ptrdiff_t count) {
    const Lanes *l = (const Lanes *)factor, *d = (const Lanes *)reciprocal;
    Lanes *x = (Lanes *)vectors;
    /* A vector alone would wait for each step of its sums. */
    for (; count > 3 && count != 5; count -= 4, x += 4 * size)
        NAMED(solve_some)(l, d, size, x, 4);
    for (; count > 2; count -= 3, x += 3 * size) NAMED(solve_some)(l, d, size, x, 3);
    if (count == 2) NAMED(solve_some)(l, d, size, x, 2);
    if (count == 1) NAMED(solve_some)(l, d, size, x, 1);
}

TARGET LOOP void NAMED(inner_product)(const Lanes *x, const Lanes *y, ptrdiff_t size,
                                      Lanes *out) {
    Lanes sum = {0};
    for (ptrdiff_t i = 0; i < size; i++) sum += x[i] * y[i];
    *out = sum;
}

/* Write x'y. */
TARGET static void NAMED(inner)(const double *x, const double *y, ptrdiff_t size,
                                double *out) {
    NAMED(inner_product)((const Lanes *)x, (const Lanes *)y, size, (Lanes *)out);
}

/* Write (u'y) y for the first of `count` columns y, then minus its sum for the rest. */
TARGET static void NAMED(weigh)(const double *last_row, const double *columns,
                                ptrdiff_t size, ptrdiff_t count, double *out) {
    const Lanes *u = (const Lanes *)last_row, *y = (const Lanes *)columns;
    Lanes error, *first = (Lanes *)out, *rest = first + size;
    NAMED(inner_product)(u, y, size, &error);
    for (ptrdiff_t i = 0; i < size; i++) first[i] = error * y[i];
    memset(rest, 0, size * sizeof(Lanes));
    while (y += size, --count) {
        NAMED(inner_product)(u, y, size, &error);
        for (ptrdiff_t i = 0; i < size; i++) rest[i] -= error * y[i];
    }
}

/* Add the products of `count` vectors, with half weight on their last entries, to the
 * lower half of `sums`; but only those in the first `lanes` lanes. */
TARGET static void NAMED(add_products)(const double *vectors, ptrdiff_t size,
                                       ptrdiff_t count, ptrdiff_t lanes, double *sums) {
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

static const LaneLoops NAMED(loops) = {
    LANES,        NAMED(measure), NAMED(rescale), NAMED(factorise),    NAMED(multiply),
    NAMED(solve), NAMED(inner),   NAMED(weigh),   NAMED(add_products),
};

#undef Lanes
#undef LANES
#undef ROOT
#undef NAMED
#undef TARGET
