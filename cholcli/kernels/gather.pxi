# Taking a matrix's values straight from the caller's CSC or CSR arrays, once their layout is known.

cdef enum:
    ABSENT = -1


@cython.final
cdef class Gather:
    """For each entry of a pattern, where the caller's `data` has it."""

    cdef Entries pattern
    # The caller's index arrays, to know them again by.
    cdef bytes indptr, indices
    cdef Py_ssize_t stored
    # Places in `data`: of the diagonal, of the triangle that is read, and of the other one.
    cdef int32_t[::1] diagonal, read, mirror
    # If not, an entry is stored twice, or lies outside the pattern.
    cdef readonly bint is_possible

    def __init__(self, Entries pattern, const int32_t[::1] own_indptr, indptr, indices,
                 bint reads_later_indices):
        """`own_indptr` is the pattern's, and `indptr` the caller's."""
        self.pattern, self.stored = pattern, len(indices)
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

    def load(self, data, double shift):
        """The entries and the shifted diagonal, and how far the triangles differ.

        That is given as a share of the largest entry, and in the scale of the entries' own rows.
        It is NaN if a value is not finite.
        """
        cdef Coordinates a = self.pattern.a
        cdef double* given = doubles(data, self.stored)
        cdef Entries loaded = Entries.__new__(Entries)
        loaded.rows, loaded.columns = self.pattern.rows, self.pattern.columns
        loaded.n, loaded.a, loaded.values, diagonal = a.n, a, empty(a.count), empty(a.n)
        loaded.a.values = a.values = <double*>address(loaded.values)
        cdef double* d = <double*>address(diagonal)
        cdef double value
        cdef bint is_plain = True
        cdef Gaps gaps = Gaps(0, 0)
        cdef Py_ssize_t t
        with nogil:
            # Only a finite number less itself is zero.
            for t in range(a.n):
                d[t] = value = value_at(given, self.diagonal[t]) + shift
                is_plain &= value - value == 0
            for t in range(a.count):
                a.values[t] = value = value_at(given, self.read[t])
                is_plain &= value - value_at(given, self.mirror[t]) == 0
            if not is_plain:
                gaps = compare_triangles(self, given, shift)
        return loaded, diagonal, gaps.plain, gaps.own


cdef Gaps compare_triangles(Gather gather, double* given, double shift) noexcept nogil:
    cdef Coordinates a = gather.pattern.a
    cdef double read, mirror, gap, roots, widest = 0, worst = 0, top = 0, total = 0
    cdef Py_ssize_t t
    for t in range(a.n):
        read = value_at(given, gather.diagonal[t])
        top, total = max(top, fabs(read)), total + fabs(read + shift)
    for t in range(a.count):
        read, mirror = value_at(given, gather.read[t]), value_at(given, gather.mirror[t])
        gap = fabs(read - mirror)
        top, widest, total = max(top, fabs(read), fabs(mirror)), max(widest, gap), total + gap
        if gap > worst * fabs(read):
            roots = (sqrt(fabs(value_at(given, gather.diagonal[a.rows[t]])))
                     * sqrt(fabs(value_at(given, gather.diagonal[a.columns[t]]))))
            worst = max(worst, gap / max(fabs(read), fabs(mirror), roots))
    return Gaps(widest / top, worst) if total < INFINITY else Gaps(NAN, NAN)


cdef inline double value_at(double* data, int32_t place) noexcept nogil:
    return 0 if place == ABSENT else data[place]


cdef bint has_bytes(object array, bytes expected) except -1:
    cdef Py_buffer view
    PyObject_GetBuffer(array, &view, PyBUF_STRIDES)
    cdef bint is_same = (view.len == len(expected) and view.strides[0] == view.itemsize
                         and memcmp(view.buf, <char*>expected, view.len) == 0)
    PyBuffer_Release(&view)
    return is_same
