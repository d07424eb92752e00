# Double-double arithmetic [Dekker 1971]. A number is high + low, where high is that sum rounded.
# docs/proof.md bounds the error of `less_product` and `quotient`, so a change here must go there.

cdef extern from *:
    """
    #include <math.h>
    #include "cholcli/kernels/vectors.h"
    typedef struct { double high, low; } wide;

    static inline int has_fast_fma(void) {
    #if defined(FP_FAST_FMA) || defined(__aarch64__)
        return 1;
    #elif defined(__GNUC__) && defined(__x86_64__) && !defined(CHOL_PORTABLE)
        return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
    #else
        return 0;
    #endif
    }

    static inline wide exact_sum(double a, double b) {
        double total = a + b, taken = total - a;
        return (wide){total, (a - (total - taken)) + (b - taken)};
    }

    /* Without a fused multiply-add, each factor is split into halves whose products are exact. */
    static inline wide exact_product(int fused, double a, double b) {
        const double splitter = 134217729.0; /* This is 2^27 + 1. */
        double product = a * b;
        if (fused) return (wide){product, fma(a, b, -product)};
        double a_wide = splitter * a, a_high = a_wide - (a_wide - a), a_low = a - a_high;
        double b_wide = splitter * b, b_high = b_wide - (b_wide - b), b_low = b - b_high;
        double error = ((a_high * b_high - product) + a_high * b_low) + a_low * b_high;
        return (wide){product, error + a_low * b_low};
    }

    /* Return y - x w. */
    static inline wide less_product(int fused, wide y, wide x, wide w) {
        wide product = exact_product(fused, x.high, w.high);
        double rest = fused ? fma(x.low, w.high, fma(x.high, w.low, product.low))
                            : (product.low + x.high * w.low) + x.low * w.high;
        wide total = exact_sum(y.high, -product.high);
        double low = total.low + (y.low - rest), high = total.high + low;
        return (wide){high, low - (high - total.high)};
    }

    static inline wide quotient(wide a, wide b) {
        double first = a.high / b.high;
        return exact_sum(first, less_product(0, a, b, (wide){first, 0}).high / b.high);
    }

    /* Subtract w x from y. Each of the four arrays has n entries. */
    static inline void subtract_lanes(int fused, ptrdiff_t n, wide w,
                                      const double *__restrict x_high,
                                      const double *__restrict x_low,
                                      double *__restrict y_high, double *__restrict y_low) {
        for (ptrdiff_t i = 0; i < n; i++) {
            wide y = {y_high[i], y_low[i]}, x = {x_high[i], x_low[i]};
            y = less_product(fused, y, x, w);
            y_high[i] = y.high, y_low[i] = y.low;
        }
    }

    /* The same, where the low parts lie `plane` doubles after the high ones. */
    static inline void subtract_column_body(int fused, ptrdiff_t n, wide w, const double *x,
                                            double *y, ptrdiff_t plane) {
        if (fused) subtract_lanes(1, n, w, x, x + plane, y, y + plane);
        else subtract_lanes(0, n, w, x, x + plane, y, y + plane);
    }
    DISPATCHED(subtract_column,
               (int fused, ptrdiff_t n, wide w, const double *x, double *y, ptrdiff_t plane),
               (fused, n, w, x, y, plane))

    /* Subtract w x from the unevaluated sum of three doubles, for n entries of each array. */
    static inline void subtract_tripled(int fused, ptrdiff_t n, double w,
                                        const double *__restrict x, double *__restrict high,
                                        double *__restrict middle, double *__restrict low) {
        for (ptrdiff_t i = 0; i < n; i++) {
            wide product = exact_product(fused, w, x[i]), first = exact_sum(high[i], -product.high);
            wide small = exact_sum(first.low, -product.low);
            wide second = exact_sum(middle[i], small.high);
            high[i] = first.high, middle[i] = second.high, low[i] += small.low + second.low;
        }
    }
    """
    ctypedef struct wide:
        double high, low
    bint has_fast_fma() noexcept nogil
    wide less_product(bint fused, wide y, wide x, wide w) noexcept nogil
    wide quotient(wide a, wide b) noexcept nogil
    void subtract_lanes(bint fused, Py_ssize_t n, wide w, double* x_high, double* x_low,
                        double* y_high, double* y_low) noexcept nogil
    void subtract_column(bint fused, Py_ssize_t n, wide w, double* x, double* y,
                         Py_ssize_t plane) noexcept nogil
    void subtract_tripled(bint fused, Py_ssize_t n, double w, double* x, double* high,
                          double* middle, double* low) noexcept nogil
    unsigned set_flush_mode(unsigned mode) noexcept nogil
    unsigned FLUSH_TO_ZERO


# One scalar, real or complex. A real one has a zero imaginary part.
cdef struct WideScalar:
    wide real
    wide imag


# A lower triangle in CSC. `high` and `low` have `words` doubles for each entry: 2 if complex.
cdef struct WideColumns:
    Py_ssize_t n
    int words
    int64_t* indptr
    int32_t* rows
    double* high
    double* low


cdef wide ZERO = wide(0, 0)
cdef wide ONE = wide(1, 0)


cdef inline wide negated(wide x) noexcept nogil:
    return wide(-x.high, -x.low)


# Cython's own constructor would generate a converter of `wide` to Python, which nothing uses.
cdef inline WideScalar joined(wide real, wide imag) noexcept nogil:
    cdef WideScalar x
    x.real, x.imag = real, imag
    return x


cdef inline WideScalar opposite(WideScalar x) noexcept nogil:
    return joined(negated(x.real), negated(x.imag))


cdef inline WideScalar mirrored(WideScalar x) noexcept nogil:
    """Return the complex conjugate."""
    return joined(x.real, negated(x.imag))


cdef inline WideScalar divided(WideScalar x, wide divisor) noexcept nogil:
    return joined(quotient(x.real, divisor), quotient(x.imag, divisor))


cdef inline WideScalar entry_of(WideColumns* columns, int64_t t) noexcept nogil:
    if columns.words == 1:
        return joined(wide(columns.high[t], columns.low[t]), wide(0, 0))
    return joined(wide(columns.high[2 * t], columns.low[2 * t]),
                  wide(columns.high[2 * t + 1], columns.low[2 * t + 1]))


cdef WideColumns columns_of(triangle) except *:
    return WideColumns(len(triangle.indptr) - 1, 1 + (triangle.high.dtype.kind == "c"),
                       <int64_t*>address(triangle.indptr), <int32_t*>address(triangle.rows),
                       <double*>address(triangle.high), <double*>address(triangle.low))
