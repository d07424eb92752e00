# A cell is what one instruction works on in a row of a block of vectors: a scalar, or the
# entries of four real vectors. One source then serves one vector and many.
from libc.string cimport memset

from cholcli.kernels.scalar cimport complex128, over, scalar

cdef extern from "cholcli/kernels/vectors.h" nogil:
    ctypedef struct quad:
        pass
    void quad_add_product(quad* total, double factor, quad* x)
    void quad_multiply(quad* x, double factor)
    void quad_divide(quad* x, double divisor)
    void prefetch(void* address)
    const unsigned FLUSH_TO_ZERO
    unsigned set_flush_mode(unsigned mode)

cdef enum:
    QUAD = 4

ctypedef fused cell:
    double
    quad
    complex128


cdef inline void clear(cell* x) noexcept nogil:
    memset(x, 0, sizeof(cell))


cdef inline void add_product(cell* total, scalar factor, cell* x) noexcept nogil:
    """Real cells never meet a complex factor."""
    if cell is complex128:
        total[0] = total[0] + factor * x[0]
    elif scalar is double:
        if cell is quad:
            quad_add_product(total, factor, x)
        else:
            total[0] += factor * x[0]


cdef inline void multiply(cell* x, double factor) noexcept nogil:
    if cell is quad:
        quad_multiply(x, factor)
    elif cell is double:
        x[0] *= factor
    else:
        (<double*>x)[0] *= factor
        (<double*>x)[1] *= factor


cdef inline void divide(cell* x, double pivot) noexcept nogil:
    """A zero pivot gives zero, which solves with the nonsingular part."""
    if pivot == 1:
        return
    if pivot == 0:
        clear(x)
    elif cell is quad:
        quad_divide(x, pivot)
    else:
        x[0] = over(x[0], pivot)
