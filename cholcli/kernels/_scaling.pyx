"""What a Hermitian matrix in any storage can do: products, residuals and equilibration.

See [van der Sluis 1969], [Ruiz 2001] and [Knight, Ruiz and Ucar 2014]. _scaling.pyi documents the
Python interface.
"""

import numpy as np

cimport cython
from libc.math cimport fabs, sqrt
from libc.stdint cimport uint32_t, uint64_t
from libc.string cimport memcpy, memset

from cholcli.kernels.ndarray cimport (
    COMPLEX, REAL, address, contiguous, copy_as, doubles, have_one_shape, holds_complex, new_block,
    new_like, new_vector, size_of, width_of,
)
from cholcli.kernels.random cimport PROBES, draw_row
from cholcli.kernels.scalar cimport complex128, magnitude, scalar

include "block_products.pxi"

cdef enum:
    MOST_MAXIMUM_SWEEPS = 40
    MOST_SUM_SWEEPS = 12
    FRACTION_BITS = 52
    EXPONENT_BIAS = 1023
    # A number that was rounded to single precision seldom fits in this many of its 24 bits.
    SHORT_BITS = 20

SHORT_SINGLE_BITS = SHORT_BITS

# A sweep that moves no row by more than this factor ends its phase.
cdef double SUM_SLACK = 1.1, MAXIMUM_SLACK = 1.3
# A scaling counts as balanced while each row's largest entry is within this factor of 1.
cdef double BALANCED = 4
# Scaling by powers of two leaves a diagonal entry at most 2, and the rest is for rounding.
cdef double LARGEST_DIAGONAL = 2.001
# Scale factors stay within this factor of 1, so the product of two inverses never rounds to zero.
cdef double LARGEST_SCALE = 2.0**537
cdef uint64_t FRACTION = (1ULL << FRACTION_BITS) - 1
# Added to a double's bits, this carries into the exponent if the significand is √2 or more.
cdef uint64_t ROUNDING = (1ULL << FRACTION_BITS) - <uint64_t>((sqrt(2) - 1) * 2.0**FRACTION_BITS)


cdef int single_precision_hint(double* values, Py_ssize_t count) noexcept nogil:
    """Return 1 if the `count` values look rounded to float32, -1 if one is no float32, else 0.

    They look rounded if some value is not whole and needs more than SHORT_BITS bits.
    """
    cdef uint64_t bits, past_the_short = (1ULL << (FRACTION_BITS + 1 - SHORT_BITS)) - 1
    cdef int hint = 0
    cdef Py_ssize_t t
    for t in range(count):
        if <double><float>values[t] != values[t]:
            return -1
        memcpy(&bits, values + t, sizeof(double))
        if bits & past_the_short and values[t] != <double><long long>values[t]:
            hint = 1
    return hint


cdef inline double clipped(double scale) noexcept nogil:
    return min(max(scale, 1 / LARGEST_SCALE), LARGEST_SCALE)


cdef inline double power_of_two(double scale) noexcept nogil:
    """Return the power of two nearest `scale` by logarithm, within a factor LARGEST_SCALE of 1."""
    cdef uint64_t bits
    scale = clipped(scale)
    memcpy(&bits, &scale, sizeof(double))
    bits = (bits + ROUNDING) & ~FRACTION
    memcpy(&scale, &bits, sizeof(double))
    return scale


cdef inline double inverse_root(double size) noexcept nogil:
    """Return the power of two that is nearest 1 / √size, or 1 if the size is zero."""
    cdef uint64_t bits
    memcpy(&bits, &size, sizeof(double))
    bits >>= FRACTION_BITS
    if size == 0 or bits == 0:
        return 1 if size == 0 else power_of_two(1 / sqrt(size))
    bits = (EXPONENT_BIAS + EXPONENT_BIAS // 2 - bits // 2) << FRACTION_BITS
    memcpy(&size, &bits, sizeof(double))
    return size


def powers_of_two(const double[:] scale):
    result = new_vector(len(scale), REAL)
    cdef double[::1] rounded = result
    cdef Py_ssize_t i
    for i in range(len(scale)):
        rounded[i] = power_of_two(scale[i])
    return result


@cython.final
cdef class Norms:
    @property
    def is_moderate(self):
        """Whether a factorization may leave the values as they are, with no fear of overflow."""
        cdef Py_ssize_t i
        for i in range(len(self.scale)):
            if not is_moderate(self.scale_data[i]):
                return False
        return True


cdef class OffDiagonal:
    # A storage whose `add_product` finds |x| as it goes needs no room in the job's `sizes`.
    needs_sizes = True

    cdef void add_off_diagonal(self, Product job) noexcept nogil:
        """Add the part of the off-diagonal entries to the job's y and terms."""

    cdef int single_hint(self) noexcept:
        """Return `single_precision_hint` of the entries, or 1 if the storage does not look."""
        return 1

    cdef void add_product(self, double* diagonal, Product job) noexcept nogil:
        """Add sign A x to the job's y. If terms are wanted, set them to |A| |x| + the old |y|."""
        add_diagonal(self.n, diagonal, job, self.is_complex)
        self.add_off_diagonal(job)

    cdef int subtract_probes(self, double* diagonal, double* scale, uint32_t seed,
                             double* block) except -1:
        """Subtract A S times the probes of this seed from a block of n rows of PROBES doubles."""
        probes = new_block(self.n, PROBES)
        cdef double* x = <double*>address(probes)
        cdef Product job = Product(PROBES // (1 + self.is_complex), -1, x, block, NULL, NULL)
        cdef Py_ssize_t i
        with nogil:
            for i in range(self.n):
                draw_row(seed, i, scale[i], x + i * PROBES)
            self.add_product(diagonal, job)
        return 0

    def multiply(self, diagonal, block):
        return subtracted(self, diagonal, block, None, False)[0]

    def residual(self, diagonal, solution, right):
        return subtracted(self, diagonal, solution, right, True)

    def absolute_product(self, diagonal, sizes):
        return subtracted(self, diagonal, sizes, None, True)[1]

    def may_be_single(self, diagonal):
        cdef int beside, on = single_precision_hint(doubles(diagonal, self.n), self.n)
        if on < 0:
            return False
        beside = self.single_hint()
        return beside >= 0 and on + beside > 0

    cdef double add_sizes(self, double* scale, double* sums, double* maxima) noexcept nogil:
        """Take each off-diagonal entry of |S A S| into its row's entry of `sums` and `maxima`.

        Each array has n entries, and one of those two may be NULL. If neither is, the result is the
        sum of the entries' squares.
        """
        return 0

    def row_norms(self, scale):
        sums, maxima = new_vector(self.n, REAL), new_vector(self.n, REAL)
        cdef double* s = doubles(scale, self.n)
        cdef double* row_sums = <double*>address(sums)
        cdef double* row_maxima = <double*>address(maxima)
        cdef double squares
        with nogil:
            squares = find_sizes(self, s, row_sums, row_maxima)
        return sums, maxima, squares

    def norms(self, diagonal, scale):
        return norms_under(self, doubles(diagonal, self.n), scale, doubles(scale, self.n))

    def by_diagonal(self, diagonal):
        cdef double* d = doubles(diagonal, self.n)
        cdef Py_ssize_t i
        for i in range(self.n):
            if d[i] < 0:
                return None
        scale = new_vector(self.n, REAL)
        cdef double* s = <double*>address(scale)
        for i in range(self.n):
            s[i] = inverse_root(d[i])
        cdef Norms found = norms_under(self, d, scale, s)
        return found if found.may_be_definite else None

    def balanced(self, diagonal, start=None):
        scale = np.ones(self.n) if start is None else copy_as(start, REAL)
        return balance(self, doubles(diagonal, self.n), scale, MOST_SUM_SWEEPS)

    def rebalanced(self, diagonal, Norms last):
        cdef double* d = doubles(diagonal, self.n)
        cdef Norms found = norms_under(self, d, last.scale, doubles(last.scale, self.n))
        found.may_be_definite = False
        return found if found.is_balanced else balance(self, d, last.scale.copy(), 0)


cdef double find_sizes(OffDiagonal entries, double* scale, double* sums,
                       double* maxima) noexcept nogil:
    """Write the n row sums and maxima of |S A S| off its diagonal. Return its sum of squares."""
    memset(sums, 0, entries.n * sizeof(double))
    memset(maxima, 0, entries.n * sizeof(double))
    return entries.add_sizes(scale, sums, maxima)


cdef Norms norms_under(OffDiagonal entries, double* diagonal, object scale, double* s):
    """Return the norms of S A S. `s` points to the n entries of the array `scale`."""
    cdef Norms found = Norms.__new__(Norms)
    found.scale, found.scale_data, found.row_maxima = scale, s, new_vector(entries.n, REAL)
    row_sums = new_vector(entries.n, REAL)
    cdef double* sums = <double*>address(row_sums)
    cdef double* maxima = <double*>address(found.row_maxima)
    cdef double own, top, squares, one_norm = 0, least = 1, most = 1, least_scale = LARGEST_SCALE
    cdef double largest_diagonal = 0
    cdef bint has_negative_minor = False
    cdef Py_ssize_t i
    with nogil:
        squares = find_sizes(entries, s, sums, maxima)
        for i in range(entries.n):
            own, top = diagonal[i] * s[i] * s[i], maxima[i]
            has_negative_minor |= (top * top > LARGEST_DIAGONAL * own) | ((own == 0) & (top > 0))
            own = fabs(own)
            squares += own * own
            one_norm = max(one_norm, sums[i] + own)
            least, most = min(least, max(own, top)), max(most, max(own, top))
            least_scale = min(least_scale, s[i])
            largest_diagonal = max(largest_diagonal, fabs(diagonal[i]))
    found.one_norm, found.frobenius, found.least_scale = one_norm, sqrt(squares), least_scale
    found.may_be_definite, found.largest_diagonal = not has_negative_minor, largest_diagonal
    found.is_balanced = least > 1 / BALANCED and most < BALANCED
    return found


cdef Norms balance(OffDiagonal entries, double* diagonal, object scale, int sum_sweeps):
    """Equilibrate by Ruiz's iteration from `scale`, which is overwritten, and return the norms.

    At most `sum_sweeps` sweeps go by row sums, and the rest by row maxima.
    """
    cdef double* s = <double*>address(scale)
    work = new_vector(entries.n, REAL)
    cdef double* sizes = <double*>address(work)
    cdef Py_ssize_t i
    with nogil:
        if sum_sweeps:
            sweep(entries, diagonal, s, sizes, False, 1)
            sweep(entries, diagonal, s, sizes, True, sum_sweeps)
        sweep(entries, diagonal, s, sizes, False, MOST_MAXIMUM_SWEEPS)
        for i in range(entries.n):
            s[i] = power_of_two(s[i])
    del work
    cdef Norms found = norms_under(entries, diagonal, scale, s)
    found.may_be_definite = False
    return found


cdef void sweep(OffDiagonal entries, double* diagonal, double* scale, double* sizes, bint by_sums,
                int most_sweeps) noexcept nogil:
    """Divide each scale[i] by the root of the size of row i of S A S, until all sizes are near 1.

    A row's size is its sum if `by_sums`, and else its maximum. `sizes` is workspace for n doubles.
    """
    cdef double slack = SUM_SLACK if by_sums else MAXIMUM_SLACK
    cdef Py_ssize_t i, turn
    for turn in range(most_sweeps):
        for i in range(entries.n):
            sizes[i] = fabs(diagonal[i]) * scale[i] * scale[i]
        entries.add_sizes(scale, sizes if by_sums else NULL, NULL if by_sums else sizes)
        divide_by_roots(entries.n, sizes, LARGEST_SCALE, scale)
        for i in range(entries.n):
            if not 1 / (slack * slack) < sizes[i] < slack * slack:
                break
        else:
            return


cdef extern from * nogil:
    """
    #include <math.h>
    #include "cholcli/kernels/vectors.h"
    /* Divide each of the n scale[i] by the root of sizes[i], and keep it within a factor `most` of
       1. An empty row's size is set to 1. */
    static inline void divide_by_roots_body(ptrdiff_t n, double *__restrict sizes, double most,
                                            double *__restrict scale) {
        double least = 1 / most;
        for (ptrdiff_t i = 0; i < n; i++) {
            double size = sizes[i] + (sizes[i] == 0), value = scale[i] / sqrt(size);
            value = value < least ? least : value;
            scale[i] = value > most ? most : value;
            sizes[i] = size;
        }
    }
    DISPATCHED(divide_by_roots, (ptrdiff_t n, double *sizes, double most, double *scale),
               (n, sizes, most, scale))
    """
    void divide_by_roots(Py_ssize_t n, double* sizes, double most, double* scale)
