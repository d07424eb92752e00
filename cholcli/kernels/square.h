/* The innermost loops of passes over a dense Hermitian matrix. A scalar is one double, or two. */
#include "cholcli/kernels/sizes.h"

/* The triangles are compared in strips of STRIP columns, whose upper part stays in cache. That part
   is read a LINE of rows at a time, since at some orders all columns compete for one cache set. */
enum { STRIP = 32, LINE = 8 };

static inline void copy_adjoint(ptrdiff_t n, int is_complex, const double *__restrict a, int rows,
                                int columns, double *__restrict adjoint) {
    for (int j = 0; j < columns; j++)
        for (int i = 0; i < rows; i++) {
            adjoint[(j + i * STRIP) << is_complex] = a[(i + j * n) << is_complex];
            if (is_complex) adjoint[2 * (j + i * STRIP) + 1] = -a[2 * (i + j * n) + 1];
        }
}

/* Return the conjugate of row i of the n × n array `a`, in the columns left:right. The rows must be
   asked for in turn from 0, and `room` holds LINE × STRIP scalars of them. */
static inline const double *strip_row(ptrdiff_t n, int is_complex, const double *a, ptrdiff_t i,
                                      ptrdiff_t left, ptrdiff_t right, double *room) {
    const double *first = a + ((i + left * n) << is_complex);
    /* Constant sizes let the compiler transpose in registers. */
    if (i % LINE == 0 && right - left == STRIP) {
        if (is_complex) copy_adjoint(n, 1, first, LINE, STRIP, room);
        else copy_adjoint(n, 0, first, LINE, STRIP, room);
    } else if (i % LINE == 0)
        copy_adjoint(n, is_complex, first, right - i < LINE ? right - i : LINE, right - left, room);
    /* The processor does not foresee runs as short as the strip's rows of a later column. */
    for (int t = 0; t <= STRIP << is_complex; t += LINE)
        prefetch(a + ((left + (i + LINE) * n) << is_complex) + t);
    return room + (i % LINE * STRIP << is_complex);
}

/* Set *differs unless columns left:right of the n × n array `a`, down to row `right`, are finite
   and exactly the adjoint of its rows left:right. Only a finite number less itself is zero. */
static inline void compare_strip_body(ptrdiff_t n, int is_complex, const double *a, ptrdiff_t left,
                                      ptrdiff_t right, int *differs) {
    double room[2 * LINE * STRIP];
    int64_t bits = 0;
    for (ptrdiff_t i = 0; i < right; i++) {
        const double *lower = a + ((left + i * n) << is_complex);
        const double *upper = strip_row(n, is_complex, a, i, left, right, room);
        for (ptrdiff_t t = 0; t < (right - left) << is_complex; t++)
            bits |= bits_of(lower[t] - upper[t]);
    }
    *differs = (bits & INT64_MAX) != 0;
}
DISPATCHED(compare_strip,
           (ptrdiff_t n, int is_complex, const double *a, ptrdiff_t left, ptrdiff_t right,
            int *differs),
           (n, is_complex, a, left, right, differs))

/* Raise *top to the bits of |x|. They rise with the magnitude, and those of a NaN are highest. */
static inline void raise_bits(int64_t *top, double x) {
    int64_t bits = bits_of(x) & INT64_MAX;
    *top = bits > *top ? bits : *top;
}

/* For the pairs of entries that `compare_strip` compares, raise found[0] to the larger magnitude,
   found[1] to their gap, and found[2] to the gap over the larger of that magnitude and the product
   of their rows' `roots`. */
static inline void measure_strip_body(ptrdiff_t n, int is_complex, const double *a, ptrdiff_t left,
                                      ptrdiff_t right, const double *roots, double *found) {
    int count = (int)(right - left);
    int64_t top = bits_of(found[0]), widest = bits_of(found[1]), worst = bits_of(found[2]);
    double room[2 * LINE * STRIP], differences[2 * STRIP], moduli[3][STRIP];
    for (ptrdiff_t i = 0; i < right; i++) {
        const double *lower = a + ((left + i * n) << is_complex), *gaps = differences;
        const double *upper = strip_row(n, is_complex, a, i, left, right, room);
        for (int t = 0; t < count << is_complex; t++) differences[t] = lower[t] - upper[t];
        if (is_complex) {
            find_moduli(count, lower, moduli[0]);
            find_moduli(count, upper, moduli[1]);
            find_moduli(count, gaps, moduli[2]);
            lower = moduli[0], upper = moduli[1], gaps = moduli[2];
        }
        for (int j = 0; j < count; j++) {
            double size = fabs(lower[j]) > fabs(upper[j]) ? fabs(lower[j]) : fabs(upper[j]);
            double unit = roots[i] * roots[left + j];
            unit = unit > size ? unit : size;
            raise_bits(&top, size);
            raise_bits(&widest, gaps[j]);
            raise_bits(&worst, gaps[j] / (unit + (unit == 0)));
        }
    }
    int64_t results[3] = {top, widest, worst};
    memcpy(found, results, sizeof results);
}
DISPATCHED(measure_strip,
           (ptrdiff_t n, int is_complex, const double *a, ptrdiff_t left, ptrdiff_t right,
            const double *roots, double *found),
           (n, is_complex, a, left, right, roots, found))

/* Write the magnitudes of the n scalars in x to `sizes`. */
static inline void find_column_sizes_body(ptrdiff_t n, int is_complex, const double *__restrict x,
                                          double *__restrict sizes) {
    if (is_complex) find_moduli(n, x, sizes);
    else
        for (ptrdiff_t i = 0; i < n; i++) sizes[i] = fabs(x[i]);
}
DISPATCHED(find_column_sizes, (ptrdiff_t n, int is_complex, const double *x, double *sizes),
           (n, is_complex, x, sizes))

/* Do `add_quad_product` for `count` columns from column `first`, in their rows top:bottom. */
static inline void add_quad_columns(ptrdiff_t n, int is_complex, const double *a, ptrdiff_t first,
                                    int count, ptrdiff_t top, ptrdiff_t bottom, double sign,
                                    const quad *x, quad *y) {
    /* Each array has a quad for each real part of a row's entries, and for each imaginary one. */
    quad own[4] = {0}, sums[4] = {0};
    int words = 1 + is_complex;
    for (int c = 0; c < count; c++) {
        quad_add_product(own + c * words, sign, x + first + c);
        if (is_complex) quad_add_turned(own + 2 * c + 1, sign, x + first + c);
    }
    for (ptrdiff_t i = top; i < bottom; i++) {
        const double *row = a + (i + first * n) * words;
        quad total = y[i], source = x[i];
        prefetch(row + count * n * words + i * (count - 1) * words);
        for (int c = 0; c < count; c++)
            for (int part = 0; part < words; part++) {
                quad_add_product(&total, row[c * n * words + part], own + c * words + part);
                quad_add_product(sums + c * words + part, row[c * n * words + part], &source);
            }
        y[i] = total;
    }
    for (int c = 0; c < count; c++) {
        quad_add_product(y + first + c, sign, sums + c * words);
        if (is_complex) quad_add_turned(y + first + c, -sign, sums + 2 * c + 1);
    }
}

/* Add sign A x to y, where A is the strict upper triangle of the n × n array `a` and its adjoint.
   A row of x or y is one quad: four real vectors, or two complex ones. */
static inline void add_quad_product_body(ptrdiff_t n, int is_complex, const double *a, double sign,
                                         const quad *x, quad *y) {
    int group = is_complex ? 2 : 4;
    for (ptrdiff_t j = 0; j < n; j++) {
        ptrdiff_t first = j - j % group, shared = first + group <= n ? first : 0;
        /* Constant arguments let the compiler keep a group of columns in registers. */
        if (j && j == shared && is_complex) add_quad_columns(n, 1, a, j, 2, 0, j, sign, x, y);
        if (j && j == shared && !is_complex) add_quad_columns(n, 0, a, j, 4, 0, j, sign, x, y);
        add_quad_columns(n, is_complex, a, j, 1, shared, j, sign, x, y);
    }
}
DISPATCHED(add_quad_product,
           (ptrdiff_t n, int is_complex, const double *a, double sign, const quad *x, quad *y),
           (n, is_complex, a, sign, x, y))
