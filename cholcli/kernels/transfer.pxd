# Between a caller's block and the padded vectors, in a factor's order, that a sweep works on.
from libc.stdint cimport int32_t
from libc.string cimport memcpy

from cholcli.kernels.cell cimport QUAD


cdef struct Span:
    Py_ssize_t first
    Py_ssize_t last


cdef struct Transfer:
    # Rows are counted in doubles, and the block's stride in bytes.
    double* vectors
    Py_ssize_t lanes
    char* block
    Py_ssize_t stride
    Py_ssize_t width
    # NULL for the identity.
    int32_t* order
    bint is_outward


cdef inline void copy_rows(Transfer job, Span span, Py_ssize_t width) noexcept nogil:
    cdef Py_ssize_t i, lane
    cdef double* inner
    cdef char* outer
    for i in range(span.first, span.last):
        inner = job.vectors + i * job.lanes
        outer = job.block + (job.order[i] if job.order != NULL else i) * job.stride
        if job.is_outward:
            memcpy(outer, inner, width * sizeof(double))
        else:
            memcpy(inner, outer, width * sizeof(double))
            for lane in range(width, job.lanes):
                inner[lane] = 0


cdef inline void transfer_rows(Transfer job, Span span) noexcept nogil:
    # A constant width turns memcpy into a move.
    if job.width == 1:
        copy_rows(job, span, 1)
    elif job.width == QUAD:
        copy_rows(job, span, QUAD)
    else:
        copy_rows(job, span, job.width)
