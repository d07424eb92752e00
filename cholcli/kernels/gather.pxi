# Once the layout of the caller's CSC or CSR arrays is known, a matrix's values are taken straight
# from them. _entries.pyi documents `Gather`.

cdef enum:
    ABSENT = -1


@cython.final
cdef class Gather:
    cdef Entries pattern
    # The caller's index arrays are kept as bytes, so that `fits` can recognise them.
    cdef bytes indptr, indices
    cdef Py_ssize_t stored
    cdef bint reads_lower
    # These maps give each entry's index in the caller's `data`, or ABSENT: for the diagonal, for
    # the triangle that is read, and for the other triangle.
    cdef int32_t[::1] diagonal, read, mirror
    cdef readonly bint is_possible

    def __init__(self, Entries pattern, indptr, indices, bint is_by_rows, bint reads_lower):
        self.pattern, self.stored, self.reads_lower = pattern, len(indices), reads_lower
        cdef const int32_t[::1] own_indptr = pattern.indptr
        cdef bint reads_later_indices = is_by_rows != reads_lower
        self.indptr, self.indices = indptr.tobytes(), indices.tobytes()
        self.diagonal = np.full(pattern.n, ABSENT, np.int32)
        self.read, self.mirror = np.full((2, pattern.a.count + 1), ABSENT, np.int32)
        cdef const int32_t[::1] major = np.ascontiguousarray(indptr, np.int32)
        cdef const int32_t[::1] minor = np.ascontiguousarray(indices, np.int32)
        cdef Py_ssize_t i, j, k, t
        cdef int32_t* place
        for j in range(pattern.n):
            if not 0 <= major[j] <= major[j + 1] <= self.stored:
                return
            for k in range(major[j], major[j + 1]):
                i = minor[k]
                if i == j:
                    place = &self.diagonal[j]
                else:
                    if not 0 <= i < pattern.n:
                        return
                    t = find_row(pattern.a.rows, own_indptr[min(i, j)], own_indptr[min(i, j) + 1],
                                 max(i, j))
                    if t == own_indptr[min(i, j) + 1] or pattern.a.rows[t] != max(i, j):
                        return
                    place = &self.read[t] if (i > j) == reads_later_indices else &self.mirror[t]
                if place[0] != ABSENT:
                    return
                place[0] = k
        self.is_possible = True

    def fits(self, indptr, indices):
        return has_bytes(indptr, self.indptr) and has_bytes(indices, self.indices)

    def load(self, data):
        assert len(data) == self.stored
        data = contiguous(data, kind_of(data))
        values = new_vector(self.pattern.a.count, kind_of(data))
        cdef Entries loaded = self.pattern.with_values(values)
        diagonal = new_vector(loaded.n, REAL)
        cdef double* d = <double*>address(diagonal)
        cdef void* given = address(data)
        cdef Gaps gaps
        with nogil:
            if loaded.is_complex:
                gaps = gather_values(self, <complex128*>given, <complex128*>loaded.a.values, d)
            else:
                gaps = gather_values(self, <double*>given, <double*>loaded.a.values, d)
        return loaded, diagonal, gaps.plain, gaps.own


# Gaps are the two measures of asymmetry that `Gather.load` returns.
cdef struct Gaps:
    double plain
    double own


cdef Gaps gather_values(Gather gather, scalar* given, scalar* values,
                        double* diagonal) noexcept nogil:
    """Copy the caller's `given` values into the pattern's order, and return the triangles' gaps.

    `values` receives an entry for each of the pattern's, and `diagonal` n entries.
    """
    cdef Coordinates a = gather.pattern.a
    cdef scalar value
    cdef double gap, size, widest = 0, worst = 0, top = 0, total = 0
    cdef bint is_plain = True
    cdef Py_ssize_t t
    # A diagonal entry less its conjugate is zero only if it is finite and real.
    for t in range(a.n):
        value = value_at(given, gather.diagonal[t])
        diagonal[t] = real_part(value)
        is_plain &= value - conjugate(value) == 0
    if not is_plain:
        return Gaps(NAN, NAN)
    for t in range(a.count):
        value = value_at(given, gather.read[t])
        values[t] = value if scalar is double or gather.reads_lower else conjugate(value)
        is_plain &= value - conjugate(value_at(given, gather.mirror[t])) == 0
    if is_plain:
        return Gaps(0, 0)
    for t in range(a.n):
        top = max(top, magnitude(diagonal[t]))
    for t in range(a.count):
        value = conjugate(value_at(given, gather.mirror[t]))
        gap = magnitude(value_at(given, gather.read[t]) - value)
        size = max(magnitude(values[t]), magnitude(value))
        top, widest, total = max(top, size), max(widest, gap), total + gap
        if gap > worst * size:
            size = max(size, sqrt(magnitude(diagonal[a.rows[t]]))
                       * sqrt(magnitude(diagonal[a.columns[t]])))
            worst = max(worst, gap / size)
    return Gaps(widest / top, worst) if total < INFINITY else Gaps(NAN, NAN)


cdef inline scalar value_at(scalar* data, int32_t place) noexcept nogil:
    """Return data[place], or zero if the place is ABSENT."""
    cdef scalar zero = 0
    return zero if place == ABSENT else data[place]


cdef bint has_bytes(object array, bytes expected) except -1:
    """Return whether a vector is contiguous and holds exactly these bytes."""
    cdef Py_buffer view
    PyObject_GetBuffer(array, &view, PyBUF_STRIDES)
    cdef bint is_same = (view.len == len(expected) and view.strides[0] == view.itemsize
                         and memcmp(view.buf, <char*>expected, view.len) == 0)
    PyBuffer_Release(&view)
    return is_same
