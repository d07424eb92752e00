"""Single passes over tall blocks of vectors, where NumPy would make several slow ones.

Blocks are stored row by row. A complex one is passed as its real view.
"""

import numpy as np

from libc.math cimport fabs, sqrt
from libc.stdint cimport int32_t, uint64_t

# Spreads the 32-bit integers evenly over an interval of variance 1.
cdef double UNIT_VARIANCE = sqrt(3.0) / 2.0**31

cdef enum:
    PROBES = 4


cdef inline uint64_t scrambled(uint64_t counter) noexcept nogil:
    """Output number `counter` of the SplitMix64 generator (Steele, Lea and Flood)."""
    cdef uint64_t bits = counter * 0x9E3779B97F4A7C15ULL
    bits = (bits ^ (bits >> 30)) * 0xBF58476D1CE4E5B9ULL
    bits = (bits ^ (bits >> 27)) * 0x94D049BB133111EBULL
    return bits ^ (bits >> 31)


def probes(const double[:] scale, uint64_t seed):
    """S times four seeded vectors, whose entries are independent, of mean 0 and variance 1."""
    cdef Py_ssize_t i, lane, n = scale.shape[0]
    block = np.empty((n, PROBES))
    cdef double[:, ::1] x = block
    cdef uint64_t bits, counter = scrambled(seed + 1)
    with nogil:
        for i in range(n):
            for lane in range(0, PROBES, 2):
                counter += 1
                bits = scrambled(counter)
                x[i, lane] = (<int32_t>bits + 0.5) * UNIT_VARIANCE * scale[i]
                x[i, lane + 1] = (<int32_t>(bits >> 32) + 0.5) * UNIT_VARIANCE * scale[i]
    return block


def row_distances(const double[:, ::1] one, const double[:, ::1] other, const double[:] scale):
    """The length of each row of S (one - other), over the root of the number of probes.

    `other` may be None, for zero.
    """
    cdef Py_ssize_t i, lane, n = one.shape[0], lanes = one.shape[1]
    cdef bint has_other = other is not None
    assert scale.shape[0] == n
    assert not has_other or (other.shape[0] == n and other.shape[1] == lanes)
    result = np.empty(n)
    cdef double[::1] lengths = result
    cdef double gap, squares
    with nogil:
        for i in range(n):
            squares = 0
            for lane in range(lanes):
                gap = (one[i, lane] - (other[i, lane] if has_other else 0)) * scale[i]
                squares += gap * gap
            lengths[i] = sqrt(squares / PROBES)
    return result


cdef inline void weigh_rows(double[:, ::1] block, Py_ssize_t lanes, const double[:] left,
                            const double[:] right, const double* factors,
                            double* squares) noexcept nogil:
    cdef Py_ssize_t i, lane
    cdef double value
    cdef double sums[2 * PROBES]
    for lane in range(lanes):
        sums[lane] = 0
    for i in range(block.shape[0]):
        for lane in range(lanes):
            value = block[i, lane] * factors[lane] * (left[i] if 2 * lane < lanes else right[i])
            block[i, lane] = value
            sums[lane] += value * value
    for lane in range(lanes):
        squares[lane] = sums[lane]


def weigh_halves(double[:, ::1] block, const double[:] left, const double[:] right,
                 const double[::1] factors):
    """In place: the halves of row i times left[i] and right[i], and each column by its factor.

    Returns each column's sum of squares.
    """
    cdef Py_ssize_t lane, n = block.shape[0], lanes = block.shape[1]
    assert left.shape[0] == right.shape[0] == n and factors.shape[0] == lanes <= 2 * PROBES
    cdef double squares[2 * PROBES]
    with nogil:
        # A constant width keeps the sums in registers.
        if lanes == PROBES:
            weigh_rows(block, PROBES, left, right, &factors[0], squares)
        else:
            weigh_rows(block, lanes, left, right, &factors[0], squares)
    return np.array([squares[lane] for lane in range(lanes)])


def worst_share(const double[::1] parts, const double[::1] wholes):
    """The largest |part| / whole. A zero part counts as 0, and a NaN is the worst of all."""
    assert parts.shape[0] == wholes.shape[0]
    cdef double share, worst = 0
    cdef Py_ssize_t i
    with nogil:
        for i in range(parts.shape[0]):
            # Nearly every entry is ruled out here, without a division.
            if not fabs(parts[i]) < worst * wholes[i] and parts[i] != 0:
                share = fabs(parts[i]) / wholes[i]
                if share != share:
                    worst = share
                    break
                worst = max(worst, share)
    return worst


def balance(double[::1] scale, const double[::1] sizes, double largest_scale):
    """In place: scale over the root of each positive size. Returns the least and largest size."""
    assert scale.shape[0] == sizes.shape[0]
    cdef double size, least = 1, most = 1, least_scale = 1 / largest_scale
    cdef Py_ssize_t i
    with nogil:
        for i in range(scale.shape[0]):
            size = sizes[i] if sizes[i] > 0 else 1
            least, most = min(least, size), max(most, size)
            scale[i] = min(max(scale[i] / sqrt(size), least_scale), largest_scale)
    return least, most
