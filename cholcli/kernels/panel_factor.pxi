# A factor whose L is stored in panels is swept here, on one thread. _panels.pyi documents the
# Python interface, and _sweeps.pyx the methods that `PanelFactor` overrides.

cdef enum:
    # From this many doubles in a row, the BLAS's own solve is faster on a dense triangle.
    DENSE_LANES = 32
    # The BLAS takes at most this many doubles of each row in one sweep.
    WIDEST_DENSE_BATCH = 1024


@cython.final
cdef class PanelFactor(Sweeps):
    cdef readonly Panels panels
    cdef readonly object order_array
    cdef object owners
    cdef double* diagonal
    # `below` is D's subdiagonal, or NULL if D has no 2×2 block.
    cdef void* below

    def __init__(self, Panels panels, order, diagonal, below):
        self.panels, self.n, self.is_complex = panels, len(order), panels.is_complex
        self.order_array = order = contiguous(order, INDEX)
        self.order = <int32_t*>address(order)
        if diagonal is None:
            return
        diagonal = contiguous(diagonal, REAL)
        self.diagonal = <double*>address(diagonal)
        assert len(diagonal) == len(below) == self.n
        below = contiguous(below, COMPLEX if self.is_complex else REAL)
        cdef double* links = <double*>address(below)
        cdef Py_ssize_t t
        for t in range(self.n * (1 + self.is_complex)):
            if links[t] != 0:
                self.below, self.has_blocks = links, True
                break
        self.owners = (diagonal, below)

    cdef Py_ssize_t batch_width(self, Py_ssize_t width) noexcept:
        if is_for_blas(self, width):
            return min(width, <Py_ssize_t>WIDEST_DENSE_BATCH)
        return Sweeps.batch_width(self, width)

    cdef int sweep(self, int route, double* vectors, Py_ssize_t width) except -1:
        cdef bint solve = route & SOLVES != 0, by_blas = is_for_blas(self, width)
        cdef PanelSweep sweep = PanelSweep(self.panels.panels, self.panels.count, vectors, width,
                                           self.is_complex, not solve, solve, NULL)
        if width >= BLAS_LANES and self.n > WIDEST_PANEL and not by_blas:
            batch = new_block(BATCH_ROWS, width)
            sweep.batch = <double*>address(batch)
        with nogil:
            if goes_up(route):
                sweep_triangle(self, &sweep, by_blas)
            weigh_span(self, Span(0, self.n), route, vectors, width)
            sweep.adjoint = solve
            if goes_down(route):
                sweep_triangle(self, &sweep, by_blas)
        return 0

    def weigh(self, Ranges ranges, vectors, int route):
        cdef double* x = <double*>self.panels.checked(vectors)
        cdef Py_ssize_t index, width = vectors.shape[1] * (1 + self.is_complex)
        with nogil:
            for index in range(ranges.shape[0]):
                weigh_span(self, own_rows(self.panels.panels, ranges[index, 0], ranges[index, 1]),
                           route, x, width)

    cdef int read_pivots(self, double* diagonal, double* links) except -1:
        cdef Py_ssize_t index, j
        cdef Panel* panel
        if self.diagonal != NULL:
            memcpy(diagonal, self.diagonal, self.n * sizeof(double))
            for j in range(self.n if self.below != NULL else 0):
                links[j] = (magnitude((<complex128*>self.below)[j]) if self.is_complex
                            else magnitude((<double*>self.below)[j]))
            return 1
        for index in range(self.panels.count):
            panel = self.panels.panels + index
            for j in range(panel.width):
                diagonal[panel.rows[j]] = magnitude(head_of(panel, j, self.is_complex))
        return 2


cdef inline double head_of(Panel* panel, Py_ssize_t j, bint is_complex) noexcept nogil:
    """Return the diagonal entry of the panel's column j, which is real."""
    return (<double*>panel.values)[(column_offset(panel, j) + j) * (1 + is_complex)]


cdef bint is_for_blas(PanelFactor factor, Py_ssize_t width) noexcept nogil:
    """Return whether the BLAS should sweep this many vectors with the whole triangle at once.

    That needs a large dense L with no zero on its diagonal, by which the BLAS would divide.
    """
    cdef double* square = <double*>factor.panels.square
    cdef Py_ssize_t j
    if square == NULL or factor.n <= WIDEST_PANEL or width * (1 + factor.is_complex) < DENSE_LANES:
        return False
    for j in range(factor.n):
        if square[j * (factor.n + 1) * (1 + factor.is_complex)] == 0:
            return False
    return True


cdef void sweep_triangle(PanelFactor factor, PanelSweep* sweep, bint by_blas) noexcept nogil:
    """Apply L, L* or the inverse of either to the sweep's vectors, by the BLAS or by panels."""
    if not by_blas:
        sweep_panels(sweep)
    elif factor.is_complex:
        sweep_by_blas(sweep, factor.n, <complex128*>factor.panels.square, sweep.lanes // 2)
    else:
        sweep_by_blas(sweep, factor.n, <double*>factor.panels.square, sweep.lanes)


cdef void sweep_by_blas(PanelSweep* sweep, Py_ssize_t n, scalar* square,
                        Py_ssize_t lanes) noexcept nogil:
    """Apply the lower triangle of the n × n `square` to the sweep's `lanes` vectors, in place.

    The BLAS sees the transpose of the vectors, and so multiplies them from the right.
    """
    cdef scalar* x = <scalar*>sweep.vectors
    cdef char operation = c"N" if sweep.adjoint else c"T"
    if sweep.adjoint:
        conjugate_all(x, n * lanes)
    if sweep.solve:
        divide_right(operation, lanes, n, square, n, x, lanes)
    else:
        multiply_right(operation, lanes, n, square, n, x, lanes)
    if sweep.adjoint:
        conjugate_all(x, n * lanes)


cdef inline void conjugate_all(scalar* x, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t t
    if scalar is complex128:
        for t in range(count):
            x[t] = conjugate(x[t])


cdef void weigh_span(PanelFactor factor, Span span, int route, double* x,
                     Py_ssize_t width) noexcept nogil:
    """Apply D's part of the route to these rows of x, which has `width` doubles a row."""
    if factor.diagonal == NULL or not route & (WITH_D | WITH_ROOT):
        return
    if factor.is_complex:
        weigh_rows(span, route, factor.diagonal, <complex128*>factor.below, <complex128*>x,
                   width // 2)
    elif width == 1:
        weigh_rows(span, route, factor.diagonal, <double*>factor.below, x, 1)
    else:
        weigh_rows(span, route, factor.diagonal, <double*>factor.below, <quad*>x, width // QUAD)


cdef inline Span own_rows(Panel* panels, Py_ssize_t first, Py_ssize_t last) noexcept nogil:
    """Return the span of L's columns that panels first:last hold."""
    if first == last:
        return Span(0, 0)
    return Span(panels[first].rows[0], panels[last - 1].rows[0] + panels[last - 1].width)


cdef inline void weigh_rows(Span span, int route, double* diagonal, scalar* below, cell* x,
                            Py_ssize_t step) noexcept nogil:
    """Multiply or divide these rows of x in place by D or its root, as the route says.

    A row of x has `step` cells. D has this `diagonal` and the subdiagonal `below`, which may be
    NULL. No 2×2 block may reach across the end of the span.
    """
    cdef Py_ssize_t lane, i = span.first
    while i < span.last:
        if below == NULL or below[i] == 0:
            for lane in range(i * step, (i + 1) * step):
                apply_pivot(x + lane, diagonal[i], route & SOLVES, route & WITH_ROOT)
            i += 1
        else:
            for lane in range(i * step, (i + 1) * step):
                apply_block(x + lane, x + lane + step, diagonal[i], below[i], diagonal[i + 1],
                            route & SOLVES)
            i += 2
