# Every storage of a matrix shares these parts of its product with a block of vectors.
# _scaling.pyi documents `worst_ratio`.


cdef void add_diagonal(Py_ssize_t n, double* diagonal, Product job, bint is_complex) noexcept nogil:
    """Add the n entries of the diagonal's part to the job's y.

    If terms are wanted, first set the job's sizes to |x|, and start its terms from |y|.
    """
    cdef Py_ssize_t i, t, width = job.lanes * (2 if is_complex else 1)
    cdef double* x = <double*>job.x
    cdef double* y = <double*>job.y
    cdef double value
    if width == 1 and job.terms != NULL:
        # The residual of one real vector is so common that it gets a single pass.
        for i in range(n):
            value = diagonal[i] * x[i]
            job.sizes[i], job.terms[i] = fabs(x[i]), fabs(y[i]) + fabs(value)
            y[i] += job.sign * value
        return
    if job.terms != NULL and is_complex:
        find_magnitudes(<complex128*>x, n * job.lanes, job.sizes)
        find_magnitudes(<complex128*>y, n * job.lanes, job.terms)
    elif job.terms != NULL:
        find_magnitudes(x, n * job.lanes, job.sizes)
        find_magnitudes(y, n * job.lanes, job.terms)
    for i in range(n):
        value = job.sign * diagonal[i]
        for t in range(i * width, (i + 1) * width):
            y[t] += value * x[t]
        for t in range(i * job.lanes, (i + 1) * job.lanes if job.terms != NULL else 0):
            job.terms[t] += fabs(value) * job.sizes[t]


cdef inline void find_magnitudes(scalar* values, Py_ssize_t count, double* sizes) noexcept nogil:
    """Write the magnitudes of the `count` values to `sizes`."""
    cdef Py_ssize_t t
    for t in range(count):
        sizes[t] = magnitude(values[t])


cdef inline double find_worst_ratio(scalar* parts, double* wholes, Py_ssize_t count) noexcept nogil:
    """Return the largest |parts[i]| / wholes[i] for i < count, as `worst_ratio` defines it."""
    cdef double part, worst = 0
    cdef Py_ssize_t i
    for i in range(count):
        part = magnitude(parts[i])
        # Nearly every entry is ruled out here, without a division.
        if not part < worst * wholes[i] and part != 0:
            part /= wholes[i]
            if part != part:
                return part
            worst = max(worst, part)
    return worst


def worst_ratio(parts, wholes):
    cdef bint is_complex = holds_complex(parts)
    if not have_one_shape(parts, wholes):
        parts, wholes = np.broadcast_arrays(parts, wholes)
    parts, wholes = contiguous(parts, COMPLEX if is_complex else REAL), contiguous(wholes, REAL)
    cdef Py_ssize_t count = size_of(parts)
    if is_complex:
        return find_worst_ratio(<complex128*>address(parts), <double*>address(wholes), count)
    return find_worst_ratio(<double*>address(parts), <double*>address(wholes), count)


cdef tuple subtracted(OffDiagonal entries, diagonal, solution, right, bint has_terms):
    """Return the three results of `OffDiagonal.residual`, for x = solution and b = right.

    If `right` is None, the first is A x. Without `has_terms`, the other two are None and 0.
    """
    cdef bint is_complex = (entries.is_complex or holds_complex(solution)
                            or (right is not None and holds_complex(right)))
    cdef int kind = COMPLEX if is_complex else REAL
    assert len(solution) == entries.n and (right is None or have_one_shape(right, solution))
    x = contiguous(solution, kind)
    y = new_like(solution, kind, True) if right is None else copy_as(right, kind)
    # For a real matrix, the two parts of a complex vector are two vectors.
    cdef bint is_split = is_complex and not entries.is_complex
    cdef Py_ssize_t lanes = width_of(solution) * (2 if is_split else 1)
    cdef Py_ssize_t count = entries.n * lanes
    cdef Product job = Product(lanes, 1 if right is None else -1, address(x), address(y), NULL,
                               NULL)
    cdef double* d = doubles(diagonal, entries.n)
    cdef double error = 0
    terms = None
    if has_terms:
        terms = np.empty((*solution.shape, 2)) if is_split else new_like(solution, REAL, False)
        job.terms = <double*>address(terms)
    if has_terms and entries.needs_sizes:
        sizes = new_vector(count, REAL)
        job.sizes = <double*>address(sizes)
    with nogil:
        if count:
            entries.add_product(d, job)
        if has_terms and entries.is_complex:
            error = find_worst_ratio(<complex128*>job.y, job.terms, count)
        elif has_terms:
            error = find_worst_ratio(<double*>job.y, job.terms, count)
    if has_terms and is_split:
        terms = np.hypot(terms[..., 0], terms[..., 1])
        error = worst_ratio(y, terms)
    return y, terms, error
