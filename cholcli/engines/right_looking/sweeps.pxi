# Solves, and the checks: probes [Freivalds 1977] and inverse iteration [Dixon 1983]. A solve and a
# product read L in the same two passes, so the first step of the iteration takes the probes along.

cdef extern from "cholcli/engines/right_looking/loops.h" nogil:
    void run_sweeps(void* job)
    void run_measuring(void* job)

cdef extern from "cholcli/kernels/vectors.h" nogil:
    void quad_add_square(quad* total, quad* x)

# Dividing by a row's length only lowers its error. Under this it is skipped, to save a pass.
cdef double NOTABLE_ERROR = 1e-10


cdef struct Vectors:
    Lower lower
    double* solved


cdef struct Measuring:
    Lower lower
    Coordinates a
    double* diagonal
    double* scale
    # Four vectors each. The probes are NULL after the first step, or if none are wanted. If
    # both have the same memory, they take turns.
    quad* iterates
    quad* probes
    Found* found


@cython.final
cdef class SparseChecks:
    cdef Measuring job
    cdef Found found
    cdef tuple owners

    def step(self):
        with nogil:
            run_measuring(&self.job)
        return as_measures(&self.found)


cdef inline void apply_block(cell* upper, cell* lower, double p, double link,
                             double q) noexcept nogil:
    """In place: times [p, link; link, q]."""
    cdef cell first = upper[0], second = lower[0]
    multiply(upper, p)
    add_product(upper, link, &second)
    multiply(lower, q)
    add_product(lower, link, &first)


cdef inline void sweep(Lower l, cell* x, cell* z, bint solves, bint multiplies) noexcept nogil:
    """In place, either or both of x = (L D L')⁻¹ x and z = L D L' z."""
    cdef Py_ssize_t j, t, row, other, start
    cdef cell solved, product
    cdef double p, q, link, inverse
    for j in range(l.n):
        row = l.rows[l.indptr[j]]
        solved, product = x[row], z[row]
        multiply(&solved, -1)
        for t in range(l.indptr[j] + 1, l.indptr[j + 1]):
            if solves:
                add_product(x + l.rows[t], l.values[t], &solved)
            if multiplies:
                add_product(&product, l.values[t], z + l.rows[t])
        if multiplies:
            z[row] = product
    for j in range(l.n - 1, -1, -1):
        start = l.indptr[j]
        row, q = l.rows[start], l.values[start]
        if l.below == NULL or (l.below[j] == 0 and (j == 0 or l.below[j - 1] == 0)):
            if solves:
                divide_by(x + row, q)
            if multiplies:
                multiply(z + row, q)
        elif l.below[j] == 0:
            other, p, link = l.rows[l.indptr[j - 1]], l.values[l.indptr[j - 1]], l.below[j - 1]
            if multiplies:
                apply_block(z + other, z + row, p, link, q)
            if solves:
                p, q = p / link, q / link
                inverse = 1 / ((p * q - 1) * link)
                apply_block(x + other, x + row, q * inverse, -inverse, p * inverse)
        solved, product = x[row], z[row]
        # From the far end, so that the row that was solved last is needed last.
        for t in range(l.indptr[j + 1] - 1, start, -1):
            if solves:
                add_product(&solved, -l.values[t], x + l.rows[t])
            if multiplies:
                add_product(z + l.rows[t], l.values[t], &product)
        if solves:
            x[row] = solved


cdef inline void divide_by(cell* x, double pivot) noexcept nogil:
    if cell is double:
        x[0] /= pivot
    else:
        multiply(x, 1 / pivot)


cdef inline void run_sweeps_body "run_sweeps_body"(void* argument) noexcept nogil:
    cdef Vectors job = (<Vectors*>argument)[0]
    sweep(job.lower, job.solved, job.solved, True, False)


cdef inline void run_measuring_body "run_measuring_body"(void* argument) noexcept nogil:
    cdef Measuring* job = <Measuring*>argument
    cdef Py_ssize_t i
    if job.probes == job.iterates:
        for i in range(job.lower.n):
            draw_row(0, i, job.scale[i], <double*>(job.probes + i))
        sweep(job.lower, job.probes, job.probes, False, True)
        compare(job)
        job.probes = NULL
    if job.found.steps == 0:
        draw_vectors(job)
    iterate(job)
    if job.probes != NULL:
        compare(job)
    job.probes = NULL


cdef inline double lane_sum(quad* x) noexcept nogil:
    cdef double* lanes = <double*>x
    return (lanes[0] + lanes[1]) + (lanes[2] + lanes[3])


cdef inline double squared_length(quad* x, double scale) noexcept nogil:
    cdef quad squares, row = x[0]
    multiply(&row, scale)
    clear(&squares)
    quad_add_square(&squares, &row)
    return lane_sum(&squares)


cdef inline void draw_vectors(Measuring* job) noexcept nogil:
    """From random vectors r: the iterates S⁻¹ r, and the probes S r."""
    cdef quad row, squares
    cdef Py_ssize_t i
    clear(&squares)
    for i in range(job.lower.n):
        draw_row(0, i, 1, <double*>&row)
        quad_add_square(&squares, &row)
        if job.probes != NULL:
            job.probes[i] = row
            multiply(job.probes + i, job.scale[i])
        multiply(&row, 1 / job.scale[i])
        job.iterates[i] = row
    memcpy(job.found.squares, &squares, sizeof(quad))


cdef inline void iterate(Measuring* job) noexcept nogil:
    """x = (S A S)⁻¹ x, where the iterates hold S⁻¹ x. The probes are multiplied by L D L'."""
    cdef quad* x = job.iterates
    cdef quad row, squares
    cdef Py_ssize_t i
    cdef double unscale
    if job.probes != NULL:
        sweep(job.lower, x, job.probes, True, True)
    else:
        sweep(job.lower, x, x, True, False)
    clear(&squares)
    for i in range(job.lower.n):
        row, unscale = x[i], 1 / job.scale[i]
        multiply(&row, unscale)
        quad_add_square(&squares, &row)
        multiply(&row, unscale)
        x[i] = row
    record_step(job.found, <double*>&squares)


cdef double worst_beside_length(Measuring* job) noexcept nogil:
    """A row's largest entry is near 1, so a row with many entries is longer than that."""
    cdef Coordinates a = job.a
    # The probes make room for each row's squared error, and then its squared length.
    cdef double* pairs = <double*>job.probes
    cdef Py_ssize_t i, t
    cdef double size, worst = 0
    for i in range(a.n):
        pairs[2 * i], pairs[2 * i + 1] = squared_length(job.probes + i, job.scale[i]), 0
    for t in range(a.count):
        size = a.values[t] * job.scale[a.rows[t]] * job.scale[a.columns[t]]
        pairs[2 * a.rows[t] + 1] += size * size
        pairs[2 * a.columns[t] + 1] += size * size
    for i in range(a.n):
        worst = max(worst, pairs[2 * i] / max(pairs[2 * i + 1], 1.0))
    return worst


cdef inline void compare(Measuring* job) noexcept nogil:
    """The lengths of the rows of S (L D L' - A) S r. Drawing r again is sooner than reading it."""
    cdef quad* z = job.probes
    cdef double* scale = job.scale
    cdef Coordinates a = job.a
    cdef quad row
    cdef Py_ssize_t i, j, t
    cdef double length, total = 0, worst = 0
    for t in range(a.count):
        i, j = a.rows[t], a.columns[t]
        draw_row(0, j, scale[j], <double*>&row)
        add_product(z + i, -a.values[t], &row)
        draw_row(0, i, scale[i], <double*>&row)
        add_product(z + j, -a.values[t], &row)
    for i in range(a.n):
        draw_row(0, i, scale[i], <double*>&row)
        add_product(z + i, -job.diagonal[i], &row)
        length = squared_length(z + i, scale[i])
        total, worst = total + length, max(worst, length)
    if worst > NOTABLE_ERROR * NOTABLE_ERROR:
        worst = worst_beside_length(job)
    record_errors(job.found, total, worst)
