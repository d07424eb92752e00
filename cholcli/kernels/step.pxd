# What the kernels of a step share: small.pxi for a dense matrix, and the right-looking engine.
from libc.math cimport INFINITY, NAN, fabs, sqrt
from libc.stdint cimport uint64_t
from libc.string cimport memcpy

from cholcli.kernels.random cimport PROBES

cdef enum:
    DOUBLE_BITS = 53
    # Of single precision's 24 bits, a rounded number seldom needs only these.
    SHORT_BITS = 20


cdef struct Gaps:
    # The widest between mirrored entries: beside the largest entry, and in its rows' own scale.
    double plain
    double own


cdef inline bint is_moderate(double scale) noexcept nogil:
    """Under such scale factors nothing overflows or underflows, so no value need be scaled."""
    return 1e-30 < scale < 1e30


cdef inline int single_precision_hint(double* values, Py_ssize_t count) noexcept nogil:
    """-1 if some value is no float32. Else 1 if one has a long fraction, as if rounded to it."""
    cdef uint64_t bits, past_the_short = (1ULL << (DOUBLE_BITS - SHORT_BITS)) - 1
    cdef int hint = 0
    cdef Py_ssize_t t
    for t in range(count):
        if <double><float>values[t] != values[t]:
            return -1
        memcpy(&bits, values + t, sizeof(double))
        if bits & past_the_short and values[t] != <double><long long>values[t]:
            hint = 1
    return hint


cdef inline double worst_share(double* parts, double* wholes, Py_ssize_t count) noexcept nogil:
    """The largest |part| / whole. A zero part counts as 0, and a NaN is the worst of all."""
    cdef double share, worst = 0
    cdef Py_ssize_t i
    for i in range(count):
        # Nearly every entry is ruled out here, without a division.
        if not fabs(parts[i]) < worst * wholes[i] and parts[i] != 0:
            share = fabs(parts[i]) / wholes[i]
            if share != share:
                return share
            worst = max(worst, share)
    return worst


# What the probes [Freivalds 1977] and the inverse iteration [Dixon 1983] of a step have found.
cdef struct Found:
    double error, row_error, smallest, inverse_frobenius
    int steps
    # Of each vector of the iteration.
    double squares[PROBES]


cdef inline void record_step(Found* found, double* after) noexcept nogil:
    """From the vectors' sums of squares after a solve."""
    cdef double* before = found.squares
    cdef double growth = 0, total = 0
    cdef int lane
    for lane in range(PROBES):
        growth, total = max(growth, after[lane] / before[lane]), total + after[lane]
        before[lane] = after[lane]
    if found.steps == 0:
        found.inverse_frobenius = sqrt(total / PROBES)
    found.smallest = 1 / sqrt(growth) if total < INFINITY else 0
    found.steps += 1


cdef inline void record_errors(Found* found, double total, double worst) noexcept nogil:
    """From the squares of the probes' errors: in all, and in the worst row."""
    found.error = sqrt(total / PROBES)
    found.row_error = sqrt(worst / PROBES) if total < INFINITY else NAN


cdef inline tuple as_measures(Found* found):
    """Of S A S: the error's Frobenius norm and its worst row, which are NaN without probes.

    Then the smallest singular value, and the inverse's Frobenius norm.
    """
    return found.error, found.row_error, found.smallest, found.inverse_frobenius


cdef inline void begin(Found* found) noexcept nogil:
    found.error, found.row_error, found.steps = NAN, NAN, 0
