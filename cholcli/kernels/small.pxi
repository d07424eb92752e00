# A small dense matrix as a step of a loop: loaded, factored, measured and solved with in one call
# each. One column-major array holds A above its diagonal, and L on and under it.

from numpy import empty

cimport cython
from libc.math cimport INFINITY, NAN
from scipy.linalg cimport cython_blas as blas

from cholcli.kernels._scaling cimport Norms, OffDiagonal, doubles
from cholcli.kernels.blas cimport divide_right, multiply_hermitian, multiply_right
from cholcli.kernels.random cimport PROBES, draw_row
from cholcli.kernels.sizes cimport add_column_sizes
from cholcli.kernels.step cimport (
    Found, Gaps, as_measures, begin, is_moderate, record_errors, record_step,
    single_precision_hint, worst_share,
)

cdef enum:
    # Both triangles of a tile this wide stay in cache while they are compared.
    MIRROR_TILE = 32


def load_small(given, double shift):
    """As `Gather.load`, for a square array of which the upper triangle is read."""
    cdef SmallMatrix matrix = SmallMatrix.__new__(SmallMatrix)
    cdef Py_buffer view
    cdef Gaps gaps
    matrix.n, matrix.is_complex = len(given), given.dtype.char == "D"
    assert given.shape == (matrix.n, matrix.n) and given.dtype.char in "dD"
    matrix.array, diagonal = empty(given.shape, given.dtype, "F"), empty(matrix.n)
    matrix.data = address(matrix.array)
    cdef double* d = <double*>address(diagonal)
    PyObject_GetBuffer(given, &view, PyBUF_STRIDES)
    if matrix.is_complex:
        gaps = copy_mirrored(&view, shift, <complex128*>matrix.data, d)
    else:
        gaps = copy_mirrored(&view, shift, <double*>matrix.data, d)
    PyBuffer_Release(&view)
    return matrix, diagonal, gaps.plain, gaps.own


cdef inline scalar entry_of(Py_buffer* given, Py_ssize_t i, Py_ssize_t j,
                            scalar* _) noexcept nogil:
    return (<scalar*>(<char*>given.buf + i * given.strides[0] + j * given.strides[1]))[0]


cdef Gaps copy_mirrored(Py_buffer* given, double shift, scalar* a, double* diagonal) noexcept nogil:
    cdef Py_ssize_t i, j, tile, n = given.shape[0]
    cdef bint is_plain = True
    cdef scalar upper
    for j in range(n):
        upper = entry_of(given, j, j, a)
        diagonal[j] = real_part(upper) + shift
        # Only a finite number less itself is zero.
        if upper != real_part(upper) or diagonal[j] - diagonal[j] != 0:
            return Gaps(NAN, NAN)
    for tile in range((n + MIRROR_TILE - 1) // MIRROR_TILE):
        for j in range(tile * MIRROR_TILE, n):
            for i in range(tile * MIRROR_TILE, min((tile + 1) * MIRROR_TILE, j)):
                a[i + j * n] = upper = entry_of(given, i, j, a)
                a[j + i * n] = conjugate(upper)
                is_plain &= upper - conjugate(entry_of(given, j, i, a)) == 0
    return Gaps(0, 0) if is_plain else compare_mirrored(given, a)


cdef Gaps compare_mirrored(Py_buffer* given, scalar* a) noexcept nogil:
    cdef double gap, size, roots, widest = 0, worst = 0, top = 0, total = 0
    cdef Py_ssize_t i, j, n = given.shape[0]
    for j in range(n):
        top = max(top, magnitude(entry_of(given, j, j, a)))
        for i in range(j):
            gap = magnitude(a[i + j * n] - conjugate(entry_of(given, j, i, a)))
            size = magnitude(a[i + j * n])
            top, widest, total = max(top, size), max(widest, gap), total + gap
            if gap > worst * size:
                roots = (sqrt(magnitude(entry_of(given, i, i, a)))
                         * sqrt(magnitude(entry_of(given, j, j, a))))
                worst = max(worst, gap / max(size, roots))
    return Gaps(widest / top, worst) if total < INFINITY else Gaps(NAN, NAN)


@cython.final
cdef class SmallMatrix(OffDiagonal):
    """Its methods are those of `Entries`."""

    cdef readonly object array
    cdef readonly bint is_complex
    cdef void* data

    cdef double add_sizes(self, double* scale, double* sums, double* maxima) noexcept nogil:
        cdef double squares = 0
        cdef Py_ssize_t j, n = self.n
        for j in range(n):
            if self.is_complex:
                squares += add_column_sizes(j, j, NULL, <complex128*>self.data + j * n, scale, sums,
                                            maxima)
            else:
                squares += add_column_sizes(j, j, NULL, <double*>self.data + j * n, scale, sums,
                                            maxima)
        return squares

    def may_be_single(self, diagonal):
        cdef Py_ssize_t j, words = 2 if self.is_complex else 1
        cdef int hint = single_precision_hint(doubles(diagonal, self.n), self.n), total = hint
        for j in range(self.n):
            if hint < 0:
                break
            hint = single_precision_hint(<double*>self.data + words * j * self.n, words * j)
            total += hint
        return hint >= 0 and total > 0

    def residual(self, diagonal, solution, right):
        """For one real vector."""
        assert not self.is_complex
        cdef Py_ssize_t i, j, n = self.n
        residual, terms = empty(n), empty(n)
        cdef double* d = doubles(diagonal, n)
        cdef double* x = doubles(solution, n)
        cdef double* b = doubles(right, n)
        cdef double* r = <double*>address(residual)
        cdef double* sizes = <double*>address(terms)
        cdef double* column = <double*>self.data
        cdef double own, own_terms
        for j in range(n):
            own, own_terms = b[j] - d[j] * x[j], fabs(b[j]) + fabs(d[j] * x[j])
            for i in range(j):
                r[i] -= column[i] * x[j]
                sizes[i] += fabs(column[i] * x[j])
                own -= column[i] * x[i]
                own_terms += fabs(column[i] * x[i])
            r[j], sizes[j], column = own, own_terms, column + n
        return residual, terms, worst_share(r, sizes, n)

    def factor(self, diagonal, Norms norms, bint ldl, bint pivoting):
        """As the dense engine does it, and only once. None where LAPACK stops."""
        cdef SmallFactor result = SmallFactor.__new__(SmallFactor)
        cdef int n = self.n
        result.matrix, result.order, result.diagonal = self, empty(n, BLAS_INT), empty(n)
        result.below, work = np.zeros(n, self.array.dtype), empty(2 * (SYTRF_BLOCK + 1) * n)
        result.s = Small(
            n=n, a=self.data, ldl=ldl, order=<blas_int*>address(result.order), negative=0,
            pivots=<double*>address(result.diagonal), below=address(result.below),
            is_bunch_kaufman=False,
        )
        cdef double* d = doubles(diagonal, n)
        cdef double* room = <double*>address(work)
        cdef bint is_factored
        with nogil:
            if self.is_complex:
                is_factored = eliminate_small(&result.s, <complex128*>self.data, d, norms.scale_data,
                                              norms.may_be_definite, pivoting, room)
            else:
                is_factored = eliminate_small(&result.s, <double*>self.data, d, norms.scale_data,
                                              norms.may_be_definite, pivoting, room)
        result.negative, result.is_bunch_kaufman = result.s.negative, result.s.is_bunch_kaufman
        return result if is_factored else None


cdef struct Small:
    int n
    void* a
    bint ldl
    # By row of L: the row of A, and D's diagonal and subdiagonal. Cholesky's D is the identity.
    blas_int* order
    double* pivots
    void* below
    int negative
    bint is_bunch_kaufman


@cython.final
cdef class SmallFactor:
    """Its methods are those of the right-looking engine's `Numeric`."""

    cdef Small s
    cdef SmallMatrix matrix
    cdef readonly object order, diagonal, below
    cdef readonly Py_ssize_t negative
    cdef readonly bint is_bunch_kaufman

    is_relaxed = False

    def pivots(self):
        """D's diagonal in the LDL form."""
        return self.diagonal if self.s.ldl else np.square(self.matrix.array.diagonal().real)

    def solve(self, right):
        """For one real vector."""
        assert not self.matrix.is_complex
        cdef blas_int j, n = self.s.n, step = 1
        solution, ordered = empty(n), empty(n)
        cdef double* b = doubles(right, n)
        cdef double* x = <double*>address(ordered)
        cdef double* result = <double*>address(solution)
        for j in range(n):
            x[j] = b[self.s.order[j]]
        blas.dtrsv(b"L", b"N", b"N", &n, <double*>self.s.a, &n, x, &step)
        apply_pivots(&self.s, x, 1, True)
        blas.dtrsv(b"L", b"T", b"N", &n, <double*>self.s.a, &n, x, &step)
        for j in range(n):
            result[self.s.order[j]] = x[j]
        return solution

    def checks(self, SmallMatrix matrix, diagonal, Norms norms, bint probes):
        assert matrix.n == self.s.n == len(norms.scale)
        work = empty((4 * PROBES + 1) * matrix.n, matrix.array.dtype)
        cdef SmallChecks checks = SmallChecks.__new__(SmallChecks)
        checks.factor, checks.norms, checks.owners = self, norms, (diagonal, work)
        checks.diagonal, checks.room = doubles(diagonal, matrix.n), address(work)
        checks.probes = probes
        begin(&checks.found)
        return checks


# LAPACK's factorizations of a small matrix, brought to the form L D L* in the user's units.


cdef bint eliminate_small(Small* s, scalar* a, double* diagonal, double* scale,
                          bint may_be_definite, bint pivoting, double* work) noexcept nogil:
    """Cholesky takes R's pivots, and the LDL those of the equilibrated matrix."""
    cdef int i, j, n = s.n
    for j in range(n):
        if not is_moderate(scale[j]):
            return False
    if may_be_definite:
        fill_lower(s, a, diagonal, scale)
        if small_cholesky(s, a, pivoting, work):
            if s.ldl:
                unscale_small(s, a, scale, work)
            return True
        for j in range(n):
            for i in range(j + 1, n):
                a[i + j * n] = conjugate(a[j + i * n])
    if not s.ldl:
        return False
    fill_lower(s, a, diagonal, scale)
    if not bunch_kaufman(n, a, s.order, <scalar*>s.below, <scalar*>work):
        return False
    s.is_bunch_kaufman = True
    unscale_small(s, a, scale, work)
    return True


cdef void fill_lower(Small* s, scalar* a, double* diagonal, double* scale) noexcept nogil:
    """The strict lower triangle must mirror the upper one."""
    cdef int i, j, n = s.n
    for j in range(n):
        a[j * (n + 1)] = diagonal[j]
        if s.ldl:
            for i in range(j, n):
                a[i + j * n] = a[i + j * n] * (scale[i] * scale[j])


cdef bint small_cholesky(Small* s, scalar* a, bint pivoting, double* work) noexcept nogil:
    cdef blas_int j, n = s.n, rank, info = 0
    cdef double tol = -1
    if scalar is double:
        if pivoting:
            lapack.dpstrf(b"L", &n, a, &n, s.order, &rank, &tol, work, &info)
        else:
            lapack.dpotrf(b"L", &n, a, &n, &info)
    elif pivoting:
        lapack.zpstrf(b"L", &n, a, &n, s.order, &rank, &tol, work, &info)
    else:
        lapack.zpotrf(b"L", &n, a, &n, &info)
    for j in range(n):
        s.order[j], s.pivots[j] = s.order[j] - 1 if pivoting else j, 1
    return info == 0


cdef void unscale_small(Small* s, scalar* a, double* scale, double* unscale) noexcept nogil:
    """From LAPACK's factor of S A S. Each 2×2 block of Bunch and Kaufman's is indefinite."""
    cdef int i, j, n = s.n
    cdef scalar* below = <scalar*>s.below
    cdef double head, unit
    for j in range(n):
        unscale[j] = 1 / scale[s.order[j]]
    for j in range(n):
        head = real_part(a[j * (n + 1)]) * unscale[j]
        s.pivots[j] = head * (unscale[j] if s.is_bunch_kaufman else head)
        unit = 1 / (unscale[j] if s.is_bunch_kaufman else head)
        for i in range(j + 1, n):
            a[i + j * n] = a[i + j * n] * (unscale[i] * unit)
        a[j * (n + 1)] = 1
        if below[j] != 0:
            below[j] = below[j] * (unscale[j] * unscale[j + 1])
            s.negative += 1
        elif j == 0 or below[j - 1] == 0:
            s.negative += s.pivots[j] < 0


# Probes [Freivalds 1977] and inverse iteration [Dixon 1983] for a small factor. The vectors are the
# rows of a column-major block, and multiply from the left.


@cython.final
cdef class SmallChecks:
    """The probes borrow the array's diagonal, so the factor must not be shared yet."""

    cdef SmallFactor factor
    cdef Norms norms
    cdef tuple owners
    cdef double* diagonal
    # For the iterates, three blocks of probes, and the diagonal.
    cdef void* room
    cdef bint probes
    cdef Found found

    def step(self):
        with nogil:
            if self.factor.matrix.is_complex:
                check_small(self, <complex128*>self.room)
            else:
                check_small(self, <double*>self.room)
        return as_measures(&self.found)


cdef void check_small(SmallChecks checks, scalar* room) noexcept nogil:
    cdef Small* s = &checks.factor.s
    if checks.probes and checks.found.steps == 0:
        probe(s, checks.diagonal, checks.norms.scale_data, room + PROBES * s.n, &checks.found)
    iterate_inverse(s, checks.norms.scale_data, room, &checks.found)


cdef void apply_pivots(Small* s, scalar* x, int lanes, bint inverse) noexcept nogil:
    """x = x D, or x D⁻¹."""
    cdef scalar* below = <scalar*>s.below
    cdef scalar first, link
    cdef double p, q, size
    cdef int lane, j = 0
    while j < s.n and s.ldl:
        p, link = s.pivots[j], below[j]
        if link == 0:
            for lane in range(j * lanes, (j + 1) * lanes):
                x[lane] = over(x[lane], p) if inverse else x[lane] * p
            j += 1
            continue
        q = s.pivots[j + 1]
        if inverse:
            # The link's magnitude is divided out first, or its square could underflow.
            size = magnitude(link)
            p, q, link = p / size, q / size, over(link, size)
            size *= p * q - 1
            p, q, link = q / size, p / size, over(-link, size)
        for lane in range(j * lanes, (j + 1) * lanes):
            first = x[lane]
            x[lane] = first * p + x[lane + lanes] * link
            x[lane + lanes] = first * conjugate(link) + x[lane + lanes] * q
        j += 2


cdef inline void draw(int row, double scale, scalar* x) noexcept nogil:
    cdef double values[PROBES]
    cdef int lane
    draw_row(0, row, scale, values)
    for lane in range(PROBES):
        x[lane] = values[lane]


cdef void unscale_vectors(Small* s, double* scale, scalar* x) noexcept nogil:
    """x = x S⁻¹, in the factor's order."""
    cdef int t
    for t in range(PROBES * s.n):
        x[t] = over(x[t], scale[s.order[t // PROBES]])


cdef void add_squares(int n, scalar* x, double* squares) noexcept nogil:
    cdef int t
    memset(squares, 0, PROBES * sizeof(double))
    for t in range(PROBES * n):
        squares[t % PROBES] += squared(x[t])


cdef void iterate_inverse(Small* s, double* scale, scalar* x, Found* found) noexcept nogil:
    """x = x (S A S)⁻¹."""
    cdef int j, n = s.n
    cdef double squares[PROBES]
    if found.steps == 0:
        for j in range(n):
            draw(j, 1, x + PROBES * j)
        add_squares(n, x, found.squares)
    unscale_vectors(s, scale, x)
    divide_right(c"C", PROBES, n, <scalar*>s.a, n, x, PROBES)
    apply_pivots(s, x, PROBES, True)
    divide_right(c"N", PROBES, n, <scalar*>s.a, n, x, PROBES)
    unscale_vectors(s, scale, x)
    add_squares(n, x, squares)
    record_step(found, squares)


cdef void probe(Small* s, double* diagonal, double* scale, scalar* x, Found* found) noexcept nogil:
    """The lengths of the rows of S (A - L D L*) S."""
    cdef int j, lane, n = s.n
    cdef scalar* a = <scalar*>s.a
    cdef scalar* wanted = x + PROBES * n
    cdef scalar* given = wanted + PROBES * n
    cdef scalar* heads = given + PROBES * n
    cdef double length, total = 0, worst = 0
    for j in range(n):
        draw(j, scale[j], x + PROBES * j)
        heads[j], a[j * (n + 1)] = a[j * (n + 1)], diagonal[j]
    multiply_hermitian(PROBES, n, a, x, wanted)
    for j in range(n):
        a[j * (n + 1)] = heads[j]
        memcpy(given + PROBES * j, x + PROBES * s.order[j], PROBES * sizeof(scalar))
    multiply_right(c"N", PROBES, n, a, n, given, PROBES)
    apply_pivots(s, given, PROBES, False)
    multiply_right(c"C", PROBES, n, a, n, given, PROBES)
    for j in range(n):
        length = 0
        for lane in range(PROBES):
            length += squared((given[lane + PROBES * j] - wanted[lane + PROBES * s.order[j]])
                              * scale[s.order[j]])
        total, worst = total + length, max(worst, length)
    record_errors(found, total, worst)
