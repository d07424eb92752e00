"""Exact arithmetic modulo a prime. _modular.pyi documents the Python interface."""

from libc.math cimport frexp, ldexp
from libc.stdint cimport int64_t, uint64_t

from cholcli.kernels.ndarray cimport LONG_INDEX, REAL, address, contiguous, size_of, zero_vector


cdef enum:
    # The prime has the form 4k + 1, so that -1 has a square root to stand for i. Two is no square.
    PRIME = 2147483629
    SIGNIFICAND_BITS = 53
    # Every double is a whole multiple of 2 to the power -LEAST_EXPONENT.
    LEAST_EXPONENT = 1074


def modular_rank(Py_ssize_t n, parts):
    matrix = zero_vector(n * n, LONG_INDEX)
    cdef uint64_t* entries = <uint64_t*>address(matrix)
    for part in parts:
        add_residues(n * n, part.real, 1, entries)
        if part.dtype.kind == "c":
            add_residues(n * n, part.imag, power(2, (PRIME - 1) // 4), entries)
    with nogil:
        rank = eliminate(n, entries)
    return rank


cdef uint64_t power(uint64_t base, uint64_t exponent) noexcept nogil:
    cdef uint64_t result = 1
    while exponent:
        if exponent & 1:
            result = result * base % PRIME
        base, exponent = base * base % PRIME, exponent >> 1
    return result


cdef int add_residues(Py_ssize_t count, values, uint64_t weight, uint64_t* totals) except -1:
    """Add `weight` times each of the `count` doubles to the totals, all in one common unit."""
    values = contiguous(values, REAL)
    assert size_of(values) == count
    cdef double* x = <double*>address(values)
    cdef int64_t whole
    cdef int exponent
    cdef uint64_t unit
    cdef Py_ssize_t t
    for t in range(count):
        if x[t] != 0:
            whole = <int64_t>ldexp(frexp(x[t], &exponent), SIGNIFICAND_BITS)
            unit = weight * power(2, exponent + LEAST_EXPONENT) % PRIME
            totals[t] = (totals[t] + <uint64_t>(whole % PRIME + PRIME) * unit) % PRIME
    return 0


cdef Py_ssize_t eliminate(Py_ssize_t n, uint64_t* entries) noexcept nogil:
    """Return the rank of n rows of n residues, which are overwritten."""
    cdef Py_ssize_t i, j, k, first, last, rank = 0
    cdef uint64_t inverse, multiplier
    cdef uint64_t* pivot_row
    cdef uint64_t* row
    for i in range(n):
        pivot_row, first, last = entries + i * n, 0, n
        while first < n and pivot_row[first] == 0:
            first += 1
        if first == n:
            continue
        while pivot_row[last - 1] == 0:
            last -= 1
        # By Fermat's little theorem, this is the pivot's inverse.
        inverse, rank = power(pivot_row[first], PRIME - 2), rank + 1
        for k in range(i + 1, n):
            row = entries + k * n
            if row[first] != 0:
                multiplier = (PRIME - row[first]) * inverse % PRIME
                for j in range(first, last):
                    row[j] = (row[j] + multiplier * pivot_row[j]) % PRIME
    return rank
