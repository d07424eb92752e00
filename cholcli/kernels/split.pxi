# Most sparse input is sorted and exactly Hermitian. Then one pass both shows that and keeps the
# lower triangle. _reorder.pyi documents `split_hermitian`.

cdef struct Halves:
    # The strict lower triangle is written in CSC: n + 1 starts, and at most `room` rows.
    int32_t* indptr
    int32_t* rows
    Py_ssize_t room
    double* diagonal
    # For each column so far, `unmatched` has its first entry whose mirror image has not been met.
    int32_t* unmatched
    bint conjugates
    bint has_upper


cdef bint split_entries(Py_ssize_t count, int32_t* major, int32_t* minor, Py_ssize_t n,
                        scalar* values, Halves out, scalar* kept) noexcept nogil:
    """Fill `out` and the triangle's values `kept`, and return whether the `count` entries qualify.

    The other arguments, and what qualifies, are as in `split_hermitian`.
    """
    cdef Py_ssize_t j, t = 0
    cdef int32_t i, previous, at, size = 0
    cdef scalar value
    for j in range(n):
        out.indptr[j] = out.unmatched[j] = size
        previous = -1
        while t < count and major[t] == j:
            i, value = minor[t], values[t]
            if out.conjugates:
                value = conjugate(value)
            # Only a finite number less itself is zero.
            if i <= previous or i >= n or value - value != 0:
                return False
            if i > j:
                if size == out.room:
                    return False
                out.rows[size], kept[size] = i, value
                size += 1
            elif i == j:
                if value != conjugate(value):
                    return False
                out.diagonal[j] = real_part(value)
            else:
                at = out.unmatched[i]
                if at == out.indptr[i + 1] or out.rows[at] != j or kept[at] != conjugate(value):
                    return False
                out.unmatched[i] = at + 1
            previous = i
            t += 1
    out.indptr[n] = size
    if out.has_upper:
        for j in range(n):
            if out.unmatched[j] != out.indptr[j + 1]:
                return False
    return t == count


def split_hermitian(major, minor, values, Py_ssize_t n, bint by_rows, bint has_upper):
    cdef int kind = kind_of(values)
    cdef Py_ssize_t count = len(values), room = count // 2 if has_upper else count
    assert kind in (REAL, COMPLEX) and count == len(major) == len(minor)
    major, minor = contiguous(major, INDEX), contiguous(minor, INDEX)
    values, kept = contiguous(values, kind), new_vector(room, kind)
    indptr, rows = new_vector(n + 1, INDEX), new_vector(room, INDEX)
    diagonal, unmatched = zero_vector(n, REAL), new_vector(n, INDEX)
    cdef Halves out = Halves(<int32_t*>address(indptr), <int32_t*>address(rows), room,
                             <double*>address(diagonal), <int32_t*>address(unmatched), by_rows,
                             has_upper)
    cdef int32_t* majors = <int32_t*>address(major)
    cdef int32_t* minors = <int32_t*>address(minor)
    cdef void* source = address(values)
    cdef void* target = address(kept)
    cdef bint is_split
    with nogil:
        if kind == COMPLEX:
            is_split = split_entries(count, majors, minors, n, <complex128*>source, out,
                                     <complex128*>target)
        else:
            is_split = split_entries(count, majors, minors, n, <double*>source, out,
                                     <double*>target)
    if not is_split:
        return None
    cdef Py_ssize_t size = out.indptr[n]
    rows.resize(size, refcheck=False)
    kept.resize(size, refcheck=False)
    return diagonal, indptr, rows, kept
