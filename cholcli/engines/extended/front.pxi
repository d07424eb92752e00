# The partial LDL of one dense front, with threshold pivoting [Duff and Reid 1983]. The updates of a
# panel of pivots wait until it is full, so a candidate's column is brought up to date on its own.

cdef enum:
    # The most pivots in a panel, but for the second of a 2×2 block.
    PANEL = 40
    # Past the front's own columns come two for the candidates, and then the panel's L D.
    CANDIDATES = 2

cdef enum Step:
    TAKEN, REFUSED, BROKEN


cdef struct PivotRules:
    bint ldl, pivoting, lenient
    double tol, threshold
    # Entry (i, j) counts as zero up to tol unit[i] unit[j].
    double* unit
    # The test of stability multiplies each variable's row and column by its weight.
    double* weights


# What D and its inverse hold in one column: the diagonal entry, and the one under it.
cdef struct WidePivot:
    WideScalar diagonal, below, inverse_diagonal, inverse_below


cdef struct WideFront:
    # The lower triangle, by columns, in planes `plane` doubles apart: the high and the low real
    # parts, and then the imaginary ones if `words` is 2.
    double* values
    Py_ssize_t plane
    int words
    # The variable of each of the `size` rows. Only the first `summed` may be eliminated.
    int32_t* rows
    Py_ssize_t size, summed
    # So many are eliminated, and the first `applied` have updated the rest of the front.
    Py_ssize_t done, applied
    WidePivot* pivots


cdef inline double* cell(WideFront* front, Py_ssize_t row, Py_ssize_t column) noexcept nogil:
    return front.values + column * front.size + row


cdef inline WideScalar load(WideFront* front, Py_ssize_t row, Py_ssize_t column) noexcept nogil:
    cdef double* x = cell(front, row, column)
    cdef Py_ssize_t plane = front.plane
    if front.words == 1:
        return joined(wide(x[0], x[plane]), wide(0, 0))
    return joined(wide(x[0], x[plane]), wide(x[2 * plane], x[3 * plane]))


cdef inline void store(WideFront* front, Py_ssize_t row, Py_ssize_t column,
                       WideScalar value) noexcept nogil:
    cdef double* x = cell(front, row, column)
    x[0], x[front.plane] = value.real.high, value.real.low
    if front.words == 2:
        x[2 * front.plane], x[3 * front.plane] = value.imag.high, value.imag.low


cdef inline void add_entry(WideFront* front, Py_ssize_t row, Py_ssize_t column,
                           WideScalar value) noexcept nogil:
    """Add to the entry, or to its mirror image if it lies above the diagonal."""
    if row < column:
        row, column, value = column, row, mirrored(value)
    cdef WideScalar total = load(front, row, column)
    if total.real.high != 0:
        value.real = less_product(False, total.real, value.real, wide(-1, 0))
    if total.imag.high != 0:
        value.imag = less_product(False, total.imag, value.imag, wide(-1, 0))
    store(front, row, column, value)


cdef inline double size_at(WideFront* front, Py_ssize_t row, Py_ssize_t column) noexcept nogil:
    cdef double* x = cell(front, row, column)
    return fabs(x[0]) if front.words == 1 else hypot(x[0], x[2 * front.plane])


cdef void subtract(WideFront* front, Py_ssize_t first, Py_ssize_t target, Py_ssize_t source,
                   WideScalar w) noexcept nogil:
    """Subtract w times the column `source` from the column `target`, from row `first` down."""
    cdef double* x = cell(front, first, source)
    cdef double* y = cell(front, first, target)
    cdef Py_ssize_t count = front.size - first, plane = front.plane, imag = 2 * plane
    if w.real.high != 0:
        subtract_column(uses_fma, count, w.real, x, y, plane)
        if front.words == 2:
            subtract_column(uses_fma, count, w.real, x + imag, y + imag, plane)
    if w.imag.high != 0:
        subtract_column(uses_fma, count, negated(w.imag), x + imag, y, plane)
        subtract_column(uses_fma, count, w.imag, x, y + imag, plane)


cdef void set_multiple(WideFront* front, Py_ssize_t first, Py_ssize_t target, Py_ssize_t source,
                       WideScalar w) noexcept nogil:
    """Set the column `target` to w times the column `source`, from row `first` down."""
    cdef int part
    for part in range(2 * front.words):
        memset(cell(front, first, target) + part * front.plane, 0,
               (front.size - first) * sizeof(double))
    subtract(front, first, target, source, opposite(w))


cdef inline Py_ssize_t weighted(WideFront* front, Py_ssize_t pivot) noexcept nogil:
    """Return the column that holds L D for this pivot of the panel."""
    return front.size + CANDIDATES + pivot - front.applied


cdef void update(WideFront* front, Py_ssize_t first, Py_ssize_t target,
                 Py_ssize_t column) noexcept nogil:
    """Subtract from `target`, from row `first` down, what the panel takes from this column."""
    cdef Py_ssize_t pivot
    for pivot in range(front.applied, front.done):
        subtract(front, first, target, pivot, mirrored(load(front, column, weighted(front, pivot))))


cdef void apply_panel(WideFront* front, Py_ssize_t share, Py_ssize_t shares) noexcept nogil:
    """Update one of so many interleaved shares of the columns that are left."""
    cdef Py_ssize_t column = front.done + share
    cdef unsigned mode = set_flush_mode(FLUSH_TO_ZERO)
    while column < front.size:
        update(front, column, column, column)
        column += shares
    set_flush_mode(mode)


cdef void fetch(WideFront* front, Py_ssize_t column, Py_ssize_t target) noexcept nogil:
    """Write all that is left of this column into `target`, with the panel's updates."""
    cdef Py_ssize_t row
    for row in range(front.done, column):
        store(front, row, target, mirrored(load(front, column, row)))
    for row in range(column, front.size):
        store(front, row, target, load(front, row, column))
    update(front, front.done, target, column)
    store(front, column, target, joined(load(front, column, target).real, ZERO))


cdef double largest_but(WideFront* front, PivotRules* rules, Py_ssize_t column, Py_ssize_t own,
                        Py_ssize_t other) noexcept nogil:
    """Return the largest weighted magnitude in the column of row `own`, outside two rows."""
    cdef double top = 0
    cdef Py_ssize_t row
    for row in range(front.done, front.size):
        if row != own and row != other:
            top = max(top, size_at(front, row, column) * rules.weights[front.rows[row]])
    return top * rules.weights[front.rows[own]]


cdef bint is_negligible(WideFront* front, PivotRules* rules, Py_ssize_t column,
                        Py_ssize_t candidate) noexcept nogil:
    cdef double level = rules.tol * rules.unit[front.rows[candidate]]
    cdef Py_ssize_t row
    for row in range(front.done, front.size):
        if not size_at(front, row, column) <= level * rules.unit[front.rows[row]]:
            return False
    return True


cdef inline void swap_cells(WideFront* front, Py_ssize_t row, Py_ssize_t column,
                            Py_ssize_t other_row, Py_ssize_t other_column,
                            bint mirrors) noexcept nogil:
    cdef WideScalar one = load(front, row, column), other = load(front, other_row, other_column)
    store(front, row, column, mirrored(other) if mirrors else other)
    store(front, other_row, other_column, mirrored(one) if mirrors else one)


cdef void exchange(WideFront* front, Py_ssize_t first, Py_ssize_t later) noexcept nogil:
    """Exchange two rows and their columns, in L, the candidates and the panel too."""
    cdef Py_ssize_t i
    if first == later:
        return
    front.rows[first], front.rows[later] = front.rows[later], front.rows[first]
    for i in range(first):
        swap_cells(front, first, i, later, i, False)
    for i in range(front.size, weighted(front, front.done)):
        swap_cells(front, first, i, later, i, False)
    swap_cells(front, first, first, later, later, False)
    store(front, later, first, mirrored(load(front, later, first)))
    for i in range(first + 1, later):
        swap_cells(front, i, first, later, i, True)
    for i in range(later + 1, front.size):
        swap_cells(front, i, first, i, later, False)


cdef Step take_one(WideFront* front, Py_ssize_t candidate, Py_ssize_t column,
                   bint is_zero) noexcept nogil:
    """Eliminate the candidate, which was fetched into `column`, as a 1×1 pivot."""
    cdef Py_ssize_t k = front.done
    cdef WidePivot* pivot = front.pivots + k
    exchange(front, k, candidate)
    if not is_zero:
        pivot.diagonal = load(front, k, column)
        pivot.inverse_diagonal.real = quotient(ONE, pivot.diagonal.real)
    set_multiple(front, k + 1, k, column, pivot.inverse_diagonal)
    set_multiple(front, k + 1, weighted(front, k), k, pivot.diagonal)
    store(front, k, k, joined(ONE, ZERO))
    front.done += 1
    return TAKEN


cdef Step take_two(WideFront* front, Py_ssize_t candidate, Py_ssize_t partner) noexcept nogil:
    """Eliminate the two candidates that were fetched, as a 2×2 pivot."""
    cdef Py_ssize_t k = front.done, one = front.size, two = front.size + 1
    cdef WidePivot* pivot = front.pivots + k
    exchange(front, k, candidate)
    exchange(front, k + 1, candidate if partner == k else partner)
    cdef WideScalar a = load(front, k, one), b = load(front, k + 1, one)
    cdef WideScalar c = load(front, k + 1, two)
    cdef wide determinant = less_product(False, ZERO, a.real, negated(c.real))
    determinant = less_product(False, determinant, b.real, b.real)
    determinant = less_product(False, determinant, b.imag, b.imag)
    pivot[0].diagonal, pivot[0].below, pivot[1].diagonal = a, b, c
    pivot[0].inverse_diagonal = divided(c, determinant)
    pivot[0].inverse_below = divided(opposite(b), determinant)
    pivot[1].inverse_diagonal = divided(a, determinant)
    times_block(front, k + 2, k, one, pivot[0].inverse_diagonal, pivot[0].inverse_below,
                pivot[1].inverse_diagonal)
    times_block(front, k + 2, weighted(front, k), k, a, b, c)
    store(front, k, k, joined(ONE, ZERO))
    store(front, k + 1, k, joined(ZERO, ZERO))
    store(front, k + 1, k + 1, joined(ONE, ZERO))
    front.done += 2
    return TAKEN


cdef void times_block(WideFront* front, Py_ssize_t first, Py_ssize_t target, Py_ssize_t source,
                      WideScalar a, WideScalar b, WideScalar c) noexcept nogil:
    """Set two columns from `target` on to two from `source` on, times [a, b*; b, c]."""
    set_multiple(front, first, target, source, a)
    subtract(front, first, target, source + 1, opposite(b))
    set_multiple(front, first, target + 1, source + 1, c)
    subtract(front, first, target + 1, source, opposite(mirrored(b)))


cdef Step try_pivot(WideFront* front, PivotRules* rules, Py_ssize_t candidate) noexcept nogil:
    """Eliminate the candidate, its heaviest neighbour, or both, if the rules allow it."""
    cdef Py_ssize_t row, partner = -1, one = front.size, two = front.size + 1
    cdef double unit = rules.unit[front.rows[candidate]], level = rules.tol * unit * unit
    fetch(front, candidate, one)
    cdef double pivot = cell(front, candidate, one)[0], link = 0
    if not rules.pivoting:
        if (fabs(pivot) if rules.ldl else pivot) > level:
            return take_one(front, candidate, one, False)
        front.pivots[candidate].diagonal.real.high = pivot
        return BROKEN
    if is_negligible(front, rules, one, candidate):
        return take_one(front, candidate, one, True)
    cdef double weight = rules.weights[front.rows[candidate]], size
    cdef double top = largest_but(front, rules, one, candidate, candidate)
    pivot *= weight * weight
    if is_stable_alone(pivot, top, rules.threshold, rules.lenient, level):
        return take_one(front, candidate, one, False)
    for row in range(front.done, front.summed):
        size = size_at(front, row, one) * weight * rules.weights[front.rows[row]]
        if row != candidate and size > link:
            partner, link = row, size
    if partner < 0:
        return REFUSED
    fetch(front, partner, two)
    weight = rules.weights[front.rows[partner]]
    cdef double other = cell(front, partner, two)[0] * weight * weight
    cdef double p = pivot / link, q = other / link
    top = largest_but(front, rules, two, partner, candidate)
    if is_stable_alone(other, max(top, link), rules.threshold, False, 0):
        return take_one(front, partner, two, False)
    # Only an indefinite block is taken, so a semidefinite matrix keeps a Cholesky form.
    if p * q < 1 and is_invertible_block(p, q, link, 0) and is_stable_block(
            p, q, link, largest_but(front, rules, one, candidate, partner), top, rules.threshold):
        return take_two(front, candidate, partner)
    return REFUSED


cdef bint fill_panel(WideFront* front, PivotRules* rules) noexcept nogil:
    """Take up to a panel of pivots. Return whether more may follow."""
    cdef Py_ssize_t candidate = front.done, refusals = 0
    cdef Step step = TAKEN
    cdef unsigned mode = set_flush_mode(FLUSH_TO_ZERO)
    while (step != BROKEN and refusals < front.summed - front.done
           and front.done - front.applied < PANEL):
        step = try_pivot(front, rules, candidate)
        refusals = 0 if step == TAKEN else refusals + 1
        # The search goes on from where it stands, so that refused columns are tried again last.
        candidate = max(candidate + 1, front.done) if candidate + 1 < front.summed else front.done
    set_flush_mode(mode)
    return step == TAKEN and front.done < front.summed
