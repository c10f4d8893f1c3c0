"""The compiled forms of a function on [0, 1]: polynomial, exponential or table."""

cimport cython
from libc.math cimport INFINITY, NAN
from libc.stdint cimport int32_t, uint64_t

import numpy as np


cdef extern from "_loops.h" nogil:
    enum:
        BLOCK
        TERMS
        FIRST_OCTAVE
        OCTAVES

    ctypedef struct Shape:
        int terms, exponent, pole, power, is_halved
        const double* coefficients
        const int32_t* children
        const double* signs
        double rate, at_zero, ceiling

    ctypedef struct Units:
        double support, support_error, scale, shift, nugget

    uint64_t bits_of(double)
    double from_bits(uint64_t)
    void panel_values(const Shape*, const double*, double*, double*, int count)
    int widest_level()
    void evaluate_at_level(
        int level, const Shape*, const Units*, const double*, double*, Py_ssize_t
    )

cdef enum:
    # Without these last bits, a radius is the number of its panel in a fine table.
    PANEL_SHIFT = 47

FINE_PANELS, FINE_TERMS = 1 << (52 - PANEL_SHIFT), 8
PANEL_TERMS = TERMS
PANEL_OCTAVES = range(FIRST_OCTAVE, FIRST_OCTAVE + OCTAVES)
INSTRUCTION_SETS = ("portable", "avx2", "avx512")[: widest_level() + 1]

cdef int level = widest_level()
cdef Units plain_units = Units(1.0, 0.0, 1.0, 0.0, 0.0)


def use_instructions(name):
    """Switch to one of ``INSTRUCTION_SETS``, so that tests can reach them all."""
    global level
    level = INSTRUCTION_SETS.index(name)


def instructions_in_use():
    """Return the one of ``INSTRUCTION_SETS`` that compiled loops are to use."""
    return INSTRUCTION_SETS[level]


cdef class Evaluator:
    """A function that is 0 from radius 1 on, callable without the GIL."""

    def __init__(self):
        raise TypeError("Use a subclass, such as PolynomialEvaluator.")

    cdef void fill(
        self, const double* radius, double* out, Py_ssize_t count
    ) noexcept nogil:
        pass


cdef class _Shaped(Evaluator):
    # Kept out of Evaluator, so that modules that cimport it need not see the loops.
    cdef Shape shape

    cdef void fill(
        self, const double* radius, double* out, Py_ssize_t count
    ) noexcept nogil:
        evaluate_at_level(level, &self.shape, &plain_units, radius, out, count)

    def write(
        self,
        const double[::1] lags,
        double[::1] out,
        double support,
        double support_error,
        double scale,
        double shift,
        double nugget,
    ):
        """Write ``scale * f(|lags| / support) + shift + nugget`` into ``out``."""
        cdef:
            Units units = Units(support, support_error, scale, shift, nugget)
            Py_ssize_t count = lags.shape[0]
        if out.shape[0] != count:
            raise ValueError("lags and out differ in length.")
        if count:
            with nogil:
                evaluate_at_level(level, &self.shape, &units, &lags[0], &out[0], count)


@cython.final
cdef class PolynomialEvaluator(_Shaped):
    """``(1 - r)**exponent * p(r) / r**pole``, with p's lowest power first."""

    cdef const double[::1] coefficients

    def __init__(
        self, coefficients, int exponent, int pole=0, double ceiling=INFINITY
    ):
        self.coefficients = np.array(coefficients, dtype=np.float64)
        if self.coefficients.shape[0] == 0 or exponent < 0 or pole < 0:
            raise ValueError("A polynomial needs coefficients, and exponents >= 0.")
        self.shape.terms = self.coefficients.shape[0]
        self.shape.coefficients = &self.coefficients[0]
        self.shape.exponent = exponent
        self.shape.pole = pole
        self.shape.ceiling = ceiling


@cython.final
cdef class ExponentialEvaluator(_Shaped):
    """``exp(-rate * r**power)``, for the powers 1 and 2."""

    def __init__(self, double rate, int power):
        if power not in (1, 2):
            raise ValueError("The power must be 1 or 2.")
        self.shape.rate = rate
        self.shape.power = power


@cython.final
cdef class TableEvaluator(_Shaped):
    """Polynomials on a tree of panels in ``-log(r)``, as laid out in ``_loops.h``."""

    cdef:
        const double[:, ::1] coefficients
        const int32_t[::1] children
        const double[::1] signs

    def __init__(
        self, coefficients, children, signs, double at_zero, double ceiling=INFINITY
    ):
        coefficients = np.array(coefficients, dtype=np.float64, order="C")
        children = np.array(children, dtype=np.int32)
        count = len(children)
        forward = (np.arange(count) < children) & (children < count - 1)
        if (
            count < OCTAVES
            or coefficients.shape != (count, TERMS)
            or len(signs) != count
            or not np.all(forward | (children == 0))
        ):
            raise ValueError("The panels do not form a table.")
        self.coefficients = coefficients
        self.children = children
        self.signs = np.array(signs, dtype=np.float64)
        self.shape.coefficients = &self.coefficients[0, 0]
        self.shape.children = &self.children[0]
        self.shape.signs = &self.signs[0]
        self.shape.is_halved = count > OCTAVES
        self.shape.at_zero = at_zero
        self.shape.ceiling = ceiling

    def panels_at(self, const double[::1] neg_log_r):
        """Return the panels' polynomials, and their signs, at values of ``-log(r)``."""
        out = np.empty((2, neg_log_r.shape[0]))
        cdef:
            double[:, ::1] view = out
            Py_ssize_t i = 0
            int count
        with nogil:
            while i < neg_log_r.shape[0]:
                count = min(BLOCK, neg_log_r.shape[0] - i)
                panel_values(
                    &self.shape, &neg_log_r[i], &view[0, i], &view[1, i], count
                )
                i += count
        return out


@cython.final
cdef class FineEvaluator(Evaluator):
    """Polynomials on ``FINE_PANELS`` equal panels in each octave of the radius.

    ``source`` gives the values beyond them, and on panels whose coefficients are NaN.
    """

    cdef:
        const double[:, ::1] coefficients
        uint64_t first_panel
        Evaluator source
        double at_zero

    def __init__(self, coefficients, int first_octave, Evaluator source not None):
        self.coefficients = np.array(coefficients, dtype=np.float64, order="C")
        if self.coefficients.shape[1] != FINE_TERMS:
            raise ValueError("The panels do not form a table.")
        self.first_panel = bits_of(2.0**first_octave) >> PANEL_SHIFT
        self.source, self.at_zero = source, 0.0
        source.fill(&self.at_zero, &self.at_zero, 1)

    cdef void fill(
        self, const double* radius, double* out, Py_ssize_t count
    ) noexcept nogil:
        cdef:
            double missed[BLOCK]
            Py_ssize_t places[BLOCK]
            Py_ssize_t i, j, misses = 0
            uint64_t first = self.first_panel, panels = self.coefficients.shape[0]
            const double* table = &self.coefficients[0, 0]
            uint64_t bits, panel
            double x, value
        for i in range(count):
            x = radius[i]
            bits = bits_of(x)
            panel = (bits >> PANEL_SHIFT) - first
            if panel < panels:
                value = fine_value(table + 8 * panel, bits)
            else:
                value = self.at_zero if x == 0 else 0.0 if x >= 1 else NAN
            out[i] = value
            if value != value:
                missed[misses], places[misses] = x, i
                misses += 1
            if misses == BLOCK or (misses and i == count - 1):
                self.source.fill(missed, missed, misses)
                for j in range(misses):
                    out[places[j]] = missed[j]
                misses = 0

    def write(self, lags, out, support, support_error, scale, shift, nugget):
        """Write ``scale * f(|lags| / support) + shift + nugget`` into ``out``."""
        cdef double[::1] radii = np.divide(np.abs(lags), support, out=out)
        if radii.shape[0]:
            with nogil:
                self.fill(&radii[0], &radii[0], radii.shape[0])
        out[:] = scale * out + shift + nugget


cdef inline double fine_value(const double* c, uint64_t bits) noexcept nogil:
    """Return a panel's polynomial; the radius's last bits give its place in [-1, 1)."""
    cdef:
        double t = from_bits(bits_of(2.0) | bits << (64 - PANEL_SHIFT) >> 12) - 3
        double t2 = t * t
        double high = (c[4] + c[5] * t) + t2 * (c[6] + c[7] * t)
    return c[0] + (c[1] * t + t2 * ((c[2] + c[3] * t) + t2 * high))
