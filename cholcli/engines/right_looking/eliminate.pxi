# Powers of two change no digit, so the values are not scaled. Only the pivot test sees S A S.


cdef struct Lower:
    Py_ssize_t n
    int32_t* indptr
    int32_t* rows
    # Each column's pivot, and then its entries of the unit triangle L.
    double* values
    # D's subdiagonal, or NULL.
    double* below


cdef struct Rule:
    bint ldl
    bint pivoting
    double threshold
    double tol
    # A pivot that fails the threshold is still taken if it changes no entry by more than this.
    double most_growth


@cython.final
cdef class PivotRule:
    """As in front.pxi. Without `ldl`, every pivot must be positive."""

    cdef Rule rule
    cdef readonly bint pivoting

    def __init__(self, bint ldl, bint pivoting, double threshold, double tol, double most_growth):
        self.rule, self.pivoting = Rule(ldl, pivoting, threshold, tol, most_growth), pivoting


cdef struct Eliminating:
    Lower lower
    Coordinates a
    # By row of A: its diagonal and its scale.
    double* diagonal
    double* scale
    const uint8_t* widths
    int32_t* slots
    # Moves on as the updates are made.
    int32_t* targets
    Rule rule
    bint lenient
    # Room for the tallest column, and for D's subdiagonal if there is pivoting.
    double* sums
    double* below
    # The outcome.
    bint has_failed
    bint has_blocks
    bint is_relaxed
    Py_ssize_t negative


cdef extern from "cholcli/engines/right_looking/loops.h" nogil:
    void run_elimination(void* job)
    void subtract_columns(Py_ssize_t height, int count, double** columns, double* weights,
                          double* y)


cdef inline double column_top(Eliminating* job, Py_ssize_t first, Py_ssize_t last) noexcept nogil:
    cdef Py_ssize_t t
    cdef double top = 0
    for t in range(first, last):
        top = max(top, fabs(job.lower.values[t]) * job.scale[job.lower.rows[t]])
    return top


cdef struct SinglePivot:
    # In S A S: the pivot, and the largest other entry of its column.
    double pivot
    double top


cdef inline SinglePivot candidate(Eliminating* job, Py_ssize_t j) noexcept nogil:
    """Column j must be up to date."""
    cdef Py_ssize_t start = job.lower.indptr[j]
    cdef double top = 0, unit = job.scale[job.lower.rows[start]]
    if job.rule.pivoting:
        top = unit * column_top(job, start + 1, job.lower.indptr[j + 1])
    return SinglePivot(job.lower.values[start] * unit * unit if is_moderate(unit) else 0, top)


cdef inline bint is_stable(Eliminating* job, SinglePivot single) noexcept nogil:
    if not job.rule.ldl:
        return single.pivot > 0
    return job.rule.tol < fabs(single.pivot) < INFINITY and is_stable_alone(
        single.pivot, single.top, job.rule.threshold, job.lenient, job.rule.tol
    )


cdef inline bint is_tolerated(Eliminating* job, SinglePivot single) noexcept nogil:
    """For a pivot that is not stable. What it costs shows in the measured error."""
    job.is_relaxed = True
    return (job.rule.pivoting and job.rule.tol < fabs(single.pivot) < INFINITY
            and single.top * single.top <= job.rule.most_growth * fabs(single.pivot))


cdef inline bint takes_block(Eliminating* job, Py_ssize_t j, SinglePivot single) noexcept nogil:
    """Columns j and j + 1 as an indefinite 2×2 pivot. One that is not stable must beat `single`."""
    cdef Lower l = job.lower
    cdef Py_ssize_t one = l.indptr[j], two = l.indptr[j + 1]
    cdef double s = job.scale[l.rows[one]], t = job.scale[l.rows[two]]
    cdef double size = fabs(l.values[one + 1]) * s * t
    cdef double p = l.values[one] * s * s / size, q = l.values[two] * t * t / size
    if not (is_moderate(s) and is_moderate(t) and p * q < 1
            and is_invertible_block(p, q, size, job.rule.tol)):
        return False
    cdef double top_p = s * column_top(job, one + 2, two)
    cdef double top_q = t * column_top(job, two + 1, l.indptr[j + 2])
    if is_stable_block(p, q, size, top_p, top_q, job.rule.threshold):
        return True
    job.is_relaxed = True
    return is_stable_block(
        p, q, size, top_p, top_q, max(fabs(single.pivot) / single.top, 1 / job.rule.most_growth)
    )


cdef inline bint eliminate_column(Eliminating* job, Py_ssize_t j) noexcept nogil:
    """A supernode of one column."""
    cdef double* values = job.lower.values
    cdef int32_t* target = job.targets
    cdef Py_ssize_t p, q, start = job.lower.indptr[j], stop = job.lower.indptr[j + 1]
    cdef double entry, pivot = values[start]
    cdef SinglePivot single = candidate(job, j)
    if not (is_stable(job, single) or is_tolerated(job, single)):
        return False
    job.negative += pivot < 0
    for p in range(start + 1, stop):
        entry = values[p] / pivot
        for q in range(p, stop):
            values[target[0]] -= entry * values[q]
            target += 1
        values[p] = entry
    job.targets = target
    return True


cdef inline void find_weights(Eliminating* job, Py_ssize_t first, int count, Py_ssize_t row,
                              double** columns, double* weights) noexcept nogil:
    """Row `row` of L D, and where the columns of L reach it, for the first of a supernode."""
    cdef double* column
    cdef int k
    for k in range(count):
        column = job.lower.values + job.lower.indptr[first + k]
        columns[k] = column + row - k
        weights[k] = column[0] * columns[k][0]
    if job.has_blocks:
        for k in range(count - 1):
            weights[k] += job.below[first + k] * columns[k + 1][0]
            weights[k + 1] += job.below[first + k] * columns[k][0]


cdef inline void subtract_updates(Eliminating* job, Py_ssize_t first, int count, Py_ssize_t row,
                                  Py_ssize_t height, double* y) noexcept nogil:
    """y -= L D L[row]', for those columns, and from that row down."""
    cdef double* columns[WIDEST_SUPERNODE]
    cdef double weights[WIDEST_SUPERNODE]
    cdef Py_ssize_t i
    find_weights(job, first, count, row, columns, weights)
    if count == 1:
        for i in range(height - row):
            y[i] -= weights[0] * columns[0][i]
    elif count:
        subtract_columns(height - row, count, columns, weights, y)


cdef inline void update_ancestors(Eliminating* job, Py_ssize_t first, int width,
                                  Py_ssize_t height) noexcept nogil:
    cdef double* values = job.lower.values
    cdef double* columns[2]
    cdef double weights[2]
    cdef Py_ssize_t i, row
    for row in range(width, height):
        if width == 2:
            find_weights(job, first, 2, row, columns, weights)
            for i in range(height - row):
                values[job.targets[i]] -= weights[0] * columns[0][i] + weights[1] * columns[1][i]
        else:
            memset(job.sums, 0, (height - row) * sizeof(double))
            subtract_updates(job, first, width, row, height, job.sums)
            for i in range(height - row):
                values[job.targets[i]] += job.sums[i]
        job.targets += height - row


cdef inline void divide_by_block(Eliminating* job, Py_ssize_t j, Py_ssize_t height) noexcept nogil:
    """The block is inverted with its off-diagonal entry divided out, so that nothing overflows."""
    cdef double* one = job.lower.values + job.lower.indptr[j]
    cdef double* two = one + height - 1
    cdef double upper, link = one[1], p = one[0] / link, q = two[1] / link
    cdef double inverse = 1 / ((p * q - 1) * link)
    cdef Py_ssize_t i
    for i in range(2, height):
        upper = one[i]
        one[i] = (upper * q - two[i]) * inverse
        two[i] = (two[i] * p - upper) * inverse
    job.below[j], one[1] = link, 0
    job.has_blocks = True
    job.negative += 1


cdef inline bint eliminate_supernode(Eliminating* job, Py_ssize_t first, int width) noexcept nogil:
    cdef double* values = job.lower.values
    cdef int32_t* indptr = job.lower.indptr + first
    cdef Py_ssize_t i, height = indptr[1] - indptr[0]
    cdef double* column
    cdef double pivot
    cdef SinglePivot single
    # Column k has had the updates of the columns before `done`.
    cdef int k = 0, done = 0
    while k < width:
        column = values + indptr[k]
        subtract_updates(job, first + done, k - done, k - done, height - done, column)
        single, done = candidate(job, first + k), 0
        if not is_stable(job, single):
            if job.rule.pivoting and k + 1 < width:
                subtract_updates(job, first, k, k + 1, height, values + indptr[k + 1])
                if takes_block(job, first + k, single):
                    divide_by_block(job, first + k, height - k)
                    k += 2
                    continue
                done = k
            if not is_tolerated(job, single):
                return False
        pivot = column[0]
        for i in range(1, height - k):
            column[i] /= pivot
        job.negative += pivot < 0
        k += 1
    update_ancestors(job, first, width, height)
    return True


cdef inline void run_elimination_body "run_elimination_body"(void* argument) noexcept nogil:
    # A copy, so that its fields can stay in registers.
    cdef Eliminating job = (<Eliminating*>argument)[0]
    cdef Lower l = job.lower
    cdef Py_ssize_t t, j
    cdef bint is_going = True
    cdef unsigned host_mode = set_flush_mode(FLUSH_TO_ZERO)
    job.has_blocks, job.is_relaxed, job.negative = False, False, 0
    memset(l.values, 0, l.indptr[l.n] * sizeof(double))
    if job.below != NULL:
        memset(job.below, 0, l.n * sizeof(double))
    for j in range(l.n):
        l.values[l.indptr[j]] = job.diagonal[l.rows[l.indptr[j]]]
    for t in range(job.a.count):
        l.values[job.slots[t]] = job.a.values[t]
    j = 0
    while is_going and j < l.n:
        if job.widths[j] == 1:
            is_going = eliminate_column(&job, j)
            j += 1
        elif job.widths[j] == 2:
            # A constant width unrolls its loops.
            is_going = eliminate_supernode(&job, j, 2)
            j += 2
        else:
            is_going = eliminate_supernode(&job, j, job.widths[j])
            j += job.widths[j]
    set_flush_mode(host_mode)
    job.has_failed = not is_going
    (<Eliminating*>argument)[0] = job
