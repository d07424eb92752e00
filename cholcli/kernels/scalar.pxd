# One source serves real symmetric and complex Hermitian matrices.
from libc.math cimport fabs, hypot, sqrt

ctypedef double complex complex128

ctypedef fused scalar:
    double
    complex128


cdef inline scalar conjugate(scalar x) noexcept nogil:
    if scalar is double:
        return x
    else:
        return x.conjugate()


cdef inline double real_part(scalar x) noexcept nogil:
    if scalar is double:
        return x
    else:
        return x.real


cdef inline double magnitude(scalar x) noexcept nogil:
    cdef double squares
    if scalar is double:
        return fabs(x)
    else:
        squares = x.real * x.real + x.imag * x.imag
        # hypot is many times slower, and is needed only where a square overflows or underflows.
        if 1e-290 < squares < 1e290 or (x.real == 0 and x.imag == 0):
            return sqrt(squares)
        return hypot(x.real, x.imag)


cdef inline double squared(scalar x) noexcept nogil:
    """Return |x|²."""
    if scalar is double:
        return x * x
    else:
        return x.real * x.real + x.imag * x.imag


cdef inline scalar over(scalar x, double divisor) noexcept nogil:
    """Return x / divisor, without the overflow of a complex division."""
    cdef scalar quotient
    if scalar is double:
        quotient = x / divisor
    else:
        (<double*>&quotient)[0] = x.real / divisor
        (<double*>&quotient)[1] = x.imag / divisor
    return quotient
