"""Single passes over vectors, where NumPy would make several. _blocks.pyi documents them."""

from libc.math cimport INFINITY, fma, sqrt
from libc.stdint cimport INT64_MAX, int32_t, int64_t, uint32_t, uint64_t
from libc.string cimport memcpy

from cholcli.kernels.ndarray cimport (
    COMPLEX, REAL, address, contiguous, copy_as, have_one_shape, holds_complex, is_by_columns,
    is_one_run, kind_of, new_block, new_like, new_vector, size_of, width_of, zero_vector,
)
from cholcli.kernels.random cimport PROBES, draw_row

# A sum of squares within this factor of 1 has lost nothing to overflow or underflow.
cdef double SAFE_SQUARES = 1e280
# These masks select the bits of a double's exponent, and the lowest of those bits.
cdef uint64_t EXPONENT = 0x7FFULL << 52, LEAST_EXPONENT = 1ULL << 52

cdef enum:
    # So many rows stay in cache while each of their columns is read.
    ROWS_AT_ONCE = 32


def random_block(Py_ssize_t rows, Py_ssize_t columns, uint32_t seed):
    block = new_block(rows, columns)
    cdef double* x = <double*>address(block)
    cdef double last[PROBES]
    cdef Py_ssize_t i, count = rows * columns, whole = count // PROBES
    for i in range(whole):
        draw_row(seed, i, 1, x + PROBES * i)
    draw_row(seed, whole, 1, last)
    for i in range(count % PROBES):
        x[PROBES * whole + i] = last[i]
    return block


ctypedef fused index:
    int32_t
    int64_t


def inverse_permutation(perm):
    perm = contiguous(perm, kind_of(perm))
    assert perm.dtype.kind in "iu" and perm.itemsize >= sizeof(int32_t)
    inverse = new_vector(len(perm), kind_of(perm))
    if perm.itemsize == sizeof(int32_t):
        invert(len(perm), <int32_t*>address(perm), <int32_t*>address(inverse))
    else:
        invert(len(perm), <int64_t*>address(perm), <int64_t*>address(inverse))
    return inverse


cdef int invert(Py_ssize_t n, index* perm, index* inverse) except -1:
    """Write the inverse of a permutation of n entries."""
    cdef Py_ssize_t i
    for i in range(n):
        if not 0 <= perm[i] < n:
            raise IndexError("an entry of a permutation is out of range")
        inverse[perm[i]] = <index>i
    return 0


cdef object as_sizes(values):
    """Return contiguous doubles with the magnitudes of the values, which may be `values` itself."""
    if kind_of(values) == REAL and is_one_run(values):
        return values
    return contiguous(abs(values), REAL)


cdef double largest_of(double* x, Py_ssize_t count, Py_ssize_t step) noexcept nogil:
    """Return the largest magnitude among `count` doubles that lie `step` apart, or NaN.

    Without its sign, a double's bits rise with its magnitude, and those of a NaN are highest.
    """
    cdef int64_t bits, top = 0
    cdef double size
    cdef Py_ssize_t i
    for i in range(count):
        memcpy(&bits, x + i * step, sizeof(double))
        top = max(top, bits & INT64_MAX)
    memcpy(&size, &top, sizeof(double))
    return size


def largest(values):
    sizes = as_sizes(values)
    return largest_of(<double*>address(sizes), size_of(sizes), 1)


def column_sizes(block):
    sizes = as_sizes(block)
    cdef Py_ssize_t i, j, rows = len(sizes), columns = width_of(sizes)
    result = zero_vector(columns, REAL)
    cdef double* x = <double*>address(sizes)
    cdef double* tops = <double*>address(result)
    cdef double pair[2]
    if is_by_columns(sizes):
        for j in range(columns):
            tops[j] = largest_of(x + j * rows, rows, 1)
        return result
    for i in range((rows + ROWS_AT_ONCE - 1) // ROWS_AT_ONCE):
        for j in range(columns):
            pair[0] = tops[j]
            pair[1] = largest_of(x + i * ROWS_AT_ONCE * columns + j,
                                 min(rows - i * ROWS_AT_ONCE, <Py_ssize_t>ROWS_AT_ONCE), columns)
            tops[j] = largest_of(pair, 2, 1)
    return result


def scale_of(sizes):
    result = copy_as(sizes, REAL)
    cdef double* x = <double*>address(result)
    cdef Py_ssize_t i
    for i in range(size_of(result)):
        x[i] = 1 / sqrt(x[i] if x[i] > 0 else 1)
    return result


def euclidean(values):
    sizes = as_sizes(values)
    cdef double* x = <double*>address(sizes)
    cdef double top, squares = 0
    cdef Py_ssize_t i, count = size_of(sizes)
    for i in range(count):
        squares += x[i] * x[i]
    if 1 / SAFE_SQUARES < squares < SAFE_SQUARES:
        return sqrt(squares)
    top, squares = largest(sizes), 0
    if not 0 < top < INFINITY:
        return top
    for i in range(count):
        squares += (x[i] / top) * (x[i] / top)
    return top * sqrt(squares)


def column_products(left, right):
    assert have_one_shape(left, right)
    cdef int kind = COMPLEX if holds_complex(left) or holds_complex(right) else REAL
    left, right = contiguous(left, kind), contiguous(right, kind)
    cdef Py_ssize_t i, j, rows = len(left), columns = width_of(left), words = 1 + (kind == COMPLEX)
    result = zero_vector(columns * words, REAL)
    cdef double* x = <double*>address(left)
    cdef double* y = <double*>address(right)
    cdef double* totals = <double*>address(result)
    columns *= words
    for i in range(rows):
        for j in range(columns):
            totals[j] += x[i * columns + j] * y[i * columns + j]
    return result if words == 1 else result[::2] + result[1::2]


def plus_multiple(base, double multiplier, values):
    assert have_one_shape(base, values)
    cdef int kind = COMPLEX if holds_complex(base) or holds_complex(values) else REAL
    base, values = contiguous(base, kind), contiguous(values, kind)
    result = new_like(base, kind, False)
    cdef double* first = <double*>address(base)
    cdef double* second = <double*>address(values)
    cdef double* total = <double*>address(result)
    cdef Py_ssize_t i, count = size_of(result) * (1 + (kind == COMPLEX))
    with nogil:
        for i in range(count):
            total[i] = fma(multiplier, second[i], first[i])
    return result


def is_finite(values):
    assert kind_of(values) in (REAL, COMPLEX)
    parts = values if is_one_run(values) else values.copy()
    cdef uint64_t* bits = <uint64_t*>address(parts)
    cdef uint64_t carries = 0
    cdef Py_ssize_t i
    for i in range(size_of(parts) * (1 + holds_complex(parts))):
        # Only an exponent of all ones carries into the sign.
        carries |= (bits[i] & EXPONENT) + LEAST_EXPONENT
    return carries <= <uint64_t>INT64_MAX
