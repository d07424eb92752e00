# What happens to the rows of the vectors before, between and after the sweeps.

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


cdef inline Span own_rows(Panel* panels, Py_ssize_t first, Py_ssize_t last) noexcept nogil:
    if first == last:
        return Span(0, 0)
    return Span(panels[first].rows[0], panels[last - 1].rows[0] + panels[last - 1].width)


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


cdef void transfer_rows(Transfer job, Span span) noexcept nogil:
    # A constant width turns memcpy into a move.
    if job.width == 1:
        copy_rows(job, span, 1)
    elif job.width == QUAD:
        copy_rows(job, span, QUAD)
    else:
        copy_rows(job, span, job.width)


cdef inline void weigh_rows(Span span, const double* diagonal, scalar* below, cell* x,
                            Py_ssize_t step) noexcept nogil:
    """No 2×2 block reaches across the end of the span."""
    cdef Py_ssize_t lane, i = span.first
    cdef cell upper, lower
    cdef cell* row
    while i < span.last:
        row = x + i * step
        if below == NULL or below[i] == 0:
            for lane in range(step):
                multiply(row + lane, diagonal[i])
            i += 1
            continue
        for lane in range(step):
            upper, lower = row[lane], row[step + lane]
            multiply(row + lane, diagonal[i])
            add_product(row + lane, conjugate(below[i]), &lower)
            multiply(row + step + lane, diagonal[i + 1])
            add_product(row + step + lane, below[i], &upper)
        i += 2
