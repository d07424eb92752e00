# Threshold pivoting [Duff and Reid 1983]: which pivots of an equilibrated matrix are stable.
from libc.math cimport INFINITY, fabs


cdef inline bint is_stable_alone(double pivot, double top, double threshold, bint lenient,
                                 double zero_level) noexcept nogil:
    """`top` is the largest other entry of the column.

    If `lenient`, a pivot that Cholesky could take passes too: one that is at least 1e-8, and
    changes no entry by more than 4.
    """
    if pivot != 0 and fabs(pivot) >= threshold * top:
        return True
    return lenient and pivot > max(1e-8, zero_level) and top * top <= 4 * pivot


cdef inline bint is_invertible_block(double p, double q, double size,
                                     double zero_level) noexcept nogil:
    """Of size × [p, 1; 1, q]: no determinant lost to cancellation, and no eigenvalue near zero.

    A determinant that overflows would pass every test. Its block is as good as diagonal, and so no
    more stable than its two columns alone.
    """
    cdef double minor = fabs(p * q - 1)
    return (INFINITY > minor >= 0.5 * max(fabs(p * q), 1.0)
            and minor * size > zero_level * max(fabs(p), fabs(q), 1.0))


cdef inline bint is_stable_block(double p, double q, double size, double top_p, double top_q,
                                 double threshold) noexcept nogil:
    """The tops are the largest entries of its two columns outside the block."""
    cdef double growth = max(fabs(q) * top_p + top_q, fabs(p) * top_q + top_p)
    return threshold * growth <= fabs(p * q - 1) * size
