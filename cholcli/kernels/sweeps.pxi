# Products and triangular solves, a column at a time. Row i of the vectors is x[i * step].


cdef void sweep_columns(Columns triangle, double* diagonal, scalar* data, cell* x, Py_ssize_t step,
                        bint adjoint, bint solve) noexcept nogil:
    cdef Storage layout = triangle.layout
    cdef bint ascending = (triangle.is_upper == adjoint) == solve
    cdef Py_ssize_t turn, j, lane
    for turn in range(layout.n):
        j = turn if ascending else layout.n - 1 - turn
        for lane in range(step):
            sweep_column(layout.count[j], layout.rows + layout.row_start[j], data + layout.start[j],
                         diagonal[j], x + j * step + lane, x + lane, step, adjoint, solve)


cdef void add_columns(Storage layout, scalar* data, Product job) noexcept nogil:
    """The Hermitian product with the triangle and its mirror image."""
    cdef Py_ssize_t j, t
    for j in range(layout.n):
        for t in range(layout.count[j]):
            add_pair(&job, job.lanes, job.terms != NULL, layout.rows[layout.row_start[j] + t], j,
                     data[layout.start[j] + t])
