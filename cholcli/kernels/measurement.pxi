# Probes [Freivalds 1977] for the error of each row of S A S, and inverse iteration [Dixon 1983] for
# its smallest singular value. A row of either block holds four real vectors, or two complex ones.

cdef enum:
    ITERATION_SEED = 2

# The squares of a length within this factor of 1 have lost nothing to overflow or underflow.
cdef double SAFE_LENGTH = 1e140


cdef extern from *:
    """
    static inline void draw_block_body(uint32_t seed, ptrdiff_t n, const double *scale, double *x) {
        for (ptrdiff_t i = 0; i < n; i++) draw_row(seed, i, scale[i], x + 4 * i);
    }
    DISPATCHED(draw_block, (uint32_t seed, ptrdiff_t n, const double *scale, double *x),
               (seed, n, scale, x))

    /* Draw a block, sum the squares of each lane, and divide each half of a row by its scale. */
    static inline void start_block_body(uint32_t seed, ptrdiff_t n, double *const *scales,
                                        double *__restrict x, double *__restrict squares) {
        double sums[4] = {0, 0, 0, 0}, row[4];
        for (ptrdiff_t i = 0; i < n; i++) {
            double divisors[4] = {scales[0][i], scales[0][i], scales[1][i], scales[1][i]};
            draw_row(seed, i, 1.0, row);
            quad_add_square((quad *)sums, (quad *)row);
            for (int k = 0; k < 4; k++) x[4 * i + k] = row[k] / divisors[k];
        }
        memcpy(squares, sums, sizeof sums);
    }
    DISPATCHED(start_block, (uint32_t seed, ptrdiff_t n, double *const *scales, double *x,
                             double *squares), (seed, n, scales, x, squares))

    /* Multiply lane k by units[k], divide each half of a row by its scale, and sum the squares. */
    static inline void weigh_block_body(ptrdiff_t n, const double *units, double *const *scales,
                                        double *__restrict x, double *__restrict squares) {
        double sums[4] = {0, 0, 0, 0}, row[4];
        for (ptrdiff_t i = 0; i < n; i++) {
            double divisors[4] = {scales[0][i], scales[0][i], scales[1][i], scales[1][i]};
            for (int k = 0; k < 4; k++) row[k] = x[4 * i + k] * units[k] / divisors[k];
            quad_add_square((quad *)sums, (quad *)row);
            *(quad *)(x + 4 * i) = *(quad *)row;
        }
        memcpy(squares, sums, sizeof sums);
    }
    DISPATCHED(weigh_block, (ptrdiff_t n, const double *units, double *const *scales, double *x,
                             double *squares), (n, units, scales, x, squares))
    """
    void weigh_block(Py_ssize_t n, double* units, double** scales, double* x,
                     double* squares) noexcept nogil
    void start_block(uint32_t seed, Py_ssize_t n, double** scales, double* x,
                     double* squares) noexcept nogil
    void draw_block(uint32_t seed, Py_ssize_t n, double* scale, double* x) noexcept nogil


def probes(scale, uint32_t seed):
    cdef Py_ssize_t n = len(scale)
    block = new_block(n, PROBE_WIDTH)
    draw_block(seed, n, doubles(scale, n), <double*>address(block))
    return block


cdef inline double mean_square(double* x, double scale) noexcept nogil:
    """Return the mean square of a scaled row of PROBE_WIDTH doubles."""
    cdef double a = x[0] * scale, b = x[1] * scale, c = x[2] * scale, d = x[3] * scale
    return ((a * a + c * c) + (b * b + d * d)) / PROBE_WIDTH


@cython.final
cdef class Measurement:
    cdef Sweeps factor
    cdef object owners, iterates
    cdef double* scales[2]
    # The length of each of the iteration's vectors. Both parts of a complex one have the whole.
    cdef double lengths[PROBE_WIDTH]
    cdef readonly object rows
    cdef readonly double error, row_error
    cdef readonly Py_ssize_t worst_row
    cdef readonly double smallest, other_smallest, inverse_frobenius
    cdef readonly int steps

    def __init__(self, Sweeps factor, scale, other_scale=None):
        self.factor, self.owners = factor, (scale, other_scale)
        self.scales[0] = doubles(scale, factor.n)
        self.scales[1] = self.scales[0] if other_scale is None else doubles(other_scale, factor.n)
        self.error = self.row_error = NAN
        self.smallest = self.other_smallest = INFINITY

    def probe(self, OffDiagonal entries, diagonal, uint32_t seed, bint iterates, product=None):
        cdef Py_ssize_t n = self.factor.n
        given = new_block(n, PROBE_WIDTH)
        cdef double* x = <double*>address(given)
        with nogil:
            draw_block(seed, n, self.scales[0], x)
        if iterates:
            self.factor.solve_and_multiply(self.begin_step(), x)
            self.end_step()
        else:
            self.factor.run(WHOLE, x, PROBE_WIDTH)
        if product is not None:
            return self.record(given, product)
        self.begin_rows(x)
        entries.subtract_probes(doubles(diagonal, n), self.scales[0], seed, x)
        self.end_rows(x)

    def record(self, given, wanted):
        self.begin_rows(doubles(given, self.factor.n))
        errors = given - wanted
        self.end_rows(doubles(errors, self.factor.n))

    def step(self):
        self.factor.run(WHOLE | SOLVES, self.begin_step(), PROBE_WIDTH)
        self.end_step()

    cdef int begin_rows(self, double* given) except -1:
        """Note in `rows` the mean square of each row of the probes' product with the factor."""
        self.rows = new_vector(self.factor.n, REAL)
        cdef double* rows = <double*>address(self.rows)
        cdef double* scale = self.scales[0]
        cdef Py_ssize_t i
        with nogil:
            for i in range(self.factor.n):
                rows[i] = mean_square(given + PROBE_WIDTH * i, scale[i])
        return 0

    cdef int end_rows(self, double* errors) except -1:
        """Set the errors from that product less the one with A, which has n rows."""
        cdef double* rows = <double*>address(self.rows)
        cdef double* scale = self.scales[0]
        cdef double square, length, share, total = 0, worst = 0
        cdef Py_ssize_t i
        with nogil:
            for i in range(self.factor.n):
                square = mean_square(errors + PROBE_WIDTH * i, scale[i])
                length, total = sqrt(square), total + square
                # A NaN is the worst of all.
                if not length <= worst and worst == worst:
                    # A row's largest entry is near 1, so a row with many entries is longer than
                    # that. The matrix's row is at least as long as the factor's, less its error.
                    share = sqrt(rows[i]) - length
                    share = length / share if 1 < share < INFINITY else length
                    if not share <= worst:
                        worst, self.worst_row = share, i
                rows[i] = length
        self.error, self.row_error = sqrt(total), worst
        return 0

    cdef double* begin_step(self) except? NULL:
        """Draw or normalise the iterates, divide them by S, and return them for a step's solve."""
        cdef Py_ssize_t n = self.factor.n
        if self.steps == 0:
            self.iterates = new_block(n, PROBE_WIDTH)
        cdef double* x = <double*>address(self.iterates)
        cdef double units[PROBE_WIDTH]
        cdef double squares[PROBE_WIDTH]
        cdef int lane
        with nogil:
            if self.steps == 0:
                start_block(ITERATION_SEED, n, self.scales, x, squares)
                self.set_lengths(squares)
            else:
                for lane in range(PROBE_WIDTH):
                    units[lane] = 1 / self.lengths[lane] if self.lengths[lane] != 0 else 0
                    self.lengths[lane] = 1
                weigh_block(n, units, self.scales, x, squares)
        return x

    cdef int end_step(self) except -1:
        """Divide the solved iterates by S, and update the estimates from how much they grew."""
        cdef double growths[PROBE_WIDTH]
        cdef double sizes[2]
        cdef double total = 0
        cdef int half, lane, lanes = PROBE_WIDTH if self.scales[0] == self.scales[1] else 2
        growths = self.lengths
        self.unscale()
        for lane in range(PROBE_WIDTH):
            growths[lane] = self.lengths[lane] / growths[lane] if growths[lane] != 0 else 0
        for half in range(2):
            # An overflow means singular to all purposes, and a zero that no part is nonsingular.
            sizes[half] = 1 / max(growths[2 * half], growths[2 * half + 1])
            if not self.lengths[2 * half] + self.lengths[2 * half + 1] < INFINITY:
                sizes[half] = 0
        self.smallest = min(sizes[0], sizes[1]) if lanes == PROBE_WIDTH else sizes[0]
        self.other_smallest = sizes[1]
        if self.steps == 0:
            for lane in range(lanes):
                total += self.lengths[lane] * self.lengths[lane]
            self.inverse_frobenius = sqrt(total / lanes / (1 + self.factor.is_complex))
        self.steps += 1
        return 0

    cdef void set_lengths(self, double* squares) noexcept nogil:
        """Set `lengths` from the sums of squares of the PROBE_WIDTH lanes."""
        cdef int lane
        for lane in range(PROBE_WIDTH):
            self.lengths[lane] = sqrt(squares[lane]
                                      + (squares[lane ^ 1] if self.factor.is_complex else 0))

    cdef int unscale(self) except -1:
        """Divide the iterates by S, and set `lengths` to theirs."""
        cdef double* x = <double*>address(self.iterates)
        cdef double squares[PROBE_WIDTH]
        cdef double[PROBE_WIDTH] ones = [1, 1, 1, 1]
        cdef int lane
        with nogil:
            weigh_block(self.factor.n, ones, self.scales, x, squares)
        self.set_lengths(squares)
        for lane in range(PROBE_WIDTH):
            if not 1 / SAFE_LENGTH < self.lengths[lane] < SAFE_LENGTH:
                vectors = self.iterates.view(complex) if self.factor.is_complex else self.iterates
                sizes = np.abs(vectors[:, lane // (1 + self.factor.is_complex)])
                self.lengths[lane] = np.hypot.reduce(sizes)
        return 0
