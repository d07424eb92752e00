# Products and triangular solves, four vectors at a time: one pass over the triangle costs
# about the same for four as for one.

cdef enum:
    WIDTH = 4


cdef inline void scatter(scalar* values, int32_t* rows, int64_t count, scalar x0, scalar x1,
                         scalar x2, scalar x3, scalar* y) noexcept nogil:
    cdef int64_t t
    cdef scalar value
    cdef scalar* row
    for t in range(count):
        value = values[t]
        row = y + WIDTH * <int64_t>rows[t]
        row[0] = row[0] + value * x0
        row[1] = row[1] + value * x1
        row[2] = row[2] + value * x2
        row[3] = row[3] + value * x3


cdef inline void gather(scalar* values, int32_t* rows, int64_t count, scalar* x,
                        scalar* total) noexcept nogil:
    cdef int64_t t
    cdef scalar value, s0 = 0, s1 = 0, s2 = 0, s3 = 0
    cdef scalar* row
    for t in range(count):
        value = conjugate(values[t])
        row = x + WIDTH * <int64_t>rows[t]
        s0 = s0 + value * row[0]
        s1 = s1 + value * row[1]
        s2 = s2 + value * row[2]
        s3 = s3 + value * row[3]
    total[0] = s0
    total[1] = s1
    total[2] = s2
    total[3] = s3


cdef inline void divide_lanes(scalar* x, double pivot) noexcept nogil:
    """A zero pivot gives zero, which solves with the nonsingular part."""
    cdef int lane
    for lane in range(WIDTH):
        if pivot == 0:
            x[lane] = 0
        else:
            x[lane] = over(x[lane], pivot)


cdef void sweep(Layout layout, scalar* data, const double[::1] diagonal, scalar* x, bint adjoint,
                bint solve, bint ascending) noexcept nogil:
    cdef Py_ssize_t step, j, lane
    cdef scalar total[WIDTH]
    cdef scalar* own
    cdef scalar* values
    cdef int32_t* rows
    for step in range(layout.n):
        j = step if ascending else layout.n - 1 - step
        own = x + WIDTH * j
        values = data + layout.start[j]
        rows = layout.rows + layout.row_start[j]
        if adjoint:
            gather(values, rows, layout.count[j], x, &total[0])
            if solve:
                for lane in range(WIDTH):
                    own[lane] = own[lane] - total[lane]
                divide_lanes(own, diagonal[j])
            else:
                for lane in range(WIDTH):
                    own[lane] = own[lane] * diagonal[j] + total[lane]
        elif solve:
            divide_lanes(own, diagonal[j])
            scatter(values, rows, layout.count[j], -own[0], -own[1], -own[2], -own[3], x)
        else:
            scatter(values, rows, layout.count[j], own[0], own[1], own[2], own[3], x)
            for lane in range(WIDTH):
                own[lane] = own[lane] * diagonal[j]


cdef void hermitian_product(Layout layout, scalar* data, const double[::1] diagonal, scalar* x,
                            scalar* y) noexcept nogil:
    cdef Py_ssize_t j, lane
    cdef scalar total[WIDTH]
    cdef scalar* own
    cdef scalar* values
    cdef int32_t* rows
    for j in range(layout.n):
        own = x + WIDTH * j
        values = data + layout.start[j]
        rows = layout.rows + layout.row_start[j]
        scatter(values, rows, layout.count[j], own[0], own[1], own[2], own[3], y)
        gather(values, rows, layout.count[j], x, &total[0])
        for lane in range(WIDTH):
            y[WIDTH * j + lane] = y[WIDTH * j + lane] + total[lane] + own[lane] * diagonal[j]
