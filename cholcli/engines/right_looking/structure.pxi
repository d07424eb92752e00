# The pattern of L is laid out once. _numeric.pyi documents `supernode_widths` and `FactorPattern`.

cdef enum:
    WIDEST_SUPERNODE = 64
    # Shorter columns are eliminated sooner one by one than as a supernode.
    LEAST_SUPERNODE_HEIGHT = 7


def supernode_widths(Indices parent, Indices counts, const uint8_t[::1] leads):
    cdef Py_ssize_t j, first = 0, n = len(parent)
    cdef uint8_t[::1] widths = zero_vector(n, BYTE)
    cdef int32_t[::1] heights = blank(n)
    cdef double below, entries = 0, updates = 0
    cdef bint is_chain, is_pair
    for j in range(n):
        is_pair = leads[j] and parent[j] == j + 1 and not (j > first and leads[j - 1])
        heights[j] = counts[j + 1] + 1 if is_pair else counts[j]
        entries += heights[j]
        is_chain = (parent[j] == j + 1 and counts[j] == counts[j + 1] + 1
                    and heights[first] >= LEAST_SUPERNODE_HEIGHT)
        if is_chain and leads[j + 1] and parent[j + 1] == j + 2:
            is_chain = counts[j + 1] == counts[j + 2] + 1
        if not (is_pair or (is_chain and j + 2 - first < WIDEST_SUPERNODE)):
            widths[first], first, below = j + 1 - first, j + 1, heights[j] - 1
            updates += below * (below + 1) / 2
    return widths.base, heights.base, entries, updates


@cython.final
cdef class FactorPattern:
    cdef Py_ssize_t n, tallest
    cdef readonly object indptr, rows
    cdef int32_t* indptr_data
    cdef int32_t* row_data
    # `widths` has each supernode's width at its first column.
    cdef const uint8_t[::1] widths
    # `slots` has the index in L of each entry of A, and `targets` that of each update between
    # supernodes, in the order in which the updates are made.
    cdef int32_t[::1] slots, targets
    # `position` has the column of L that each row of A becomes.
    cdef int32_t[::1] position

    def __init__(self, Entries entries, Indices graph_indptr, Indices neighbours, Indices perm,
                 Indices parent, const uint8_t[::1] widths, Indices heights, Py_ssize_t updates):
        cdef Py_ssize_t j, n = len(perm)
        cdef int32_t[::1] position = blank(n), ends = blank(n), seen = filled(n, -1)
        self.position = position
        self.n, self.widths, self.indptr = n, widths, new_vector(n + 1, INDEX)
        self.indptr_data = <int32_t*>address(self.indptr)
        self.indptr_data[0] = 0
        for j in range(n):
            position[perm[j]] = j
            self.indptr_data[j + 1] = self.indptr_data[j] + heights[j]
            self.tallest = max(self.tallest, heights[j])
        self.rows = new_vector(self.indptr_data[n], INDEX)
        self.row_data = <int32_t*>address(self.rows)
        self.slots, self.targets = blank(entries.a.count + 1), blank(updates + 1)
        with nogil:
            list_rows(self, graph_indptr, neighbours, perm, position, parent, &ends[0], &seen[0])
            place_entries(self, entries.a, &position[0])
            place_updates(self)
            for j in range(self.indptr_data[n]):
                self.row_data[j] = perm[self.row_data[j]]

    def factor(self, Entries entries, diagonal, Norms norms, bint ldl, bint pivoting,
               double threshold, double tol, bint is_given, double most_growth):
        assert entries.n == self.n == len(norms.scale) and entries.a.count + 1 == len(self.slots)
        cdef Numeric result = Numeric.__new__(Numeric)
        cdef int kind = COMPLEX if entries.is_complex else REAL
        result.structure, result.values = self, new_vector(self.indptr_data[self.n], kind)
        result.n, result.is_complex, result.ldl = self.n, entries.is_complex, ldl
        work = new_vector(self.tallest + (self.n if pivoting else 0), kind)
        cdef Eliminating job
        job.lower = Lower(self.n, self.indptr_data, self.row_data, address(result.values), NULL)
        job.a, job.is_complex, job.position = entries.a, entries.is_complex, &self.position[0]
        job.diagonal, job.scale = doubles(diagonal, self.n), norms.scale_data
        job.widths, job.slots, job.targets = &self.widths[0], &self.slots[0], &self.targets[0]
        job.rule = Rule(ldl, pivoting, threshold, tol, is_given, most_growth)
        job.lenient, job.sums, job.below = norms.may_be_definite, address(work), NULL
        if pivoting:
            job.below = <double*>job.sums + self.tallest * (1 + entries.is_complex)
        with nogil:
            run_elimination(&job)
        result.lower, result.failed = job.lower, -1
        result.is_relaxed, result.has_zeros = job.is_relaxed, job.has_zeros
        if job.failed >= 0:
            result.failed = self.row_data[self.indptr_data[job.failed]]
            result.failed_pivot = result.values[self.indptr_data[job.failed]].real
        result.has_blocks = job.has_blocks
        result.signs = job.signs.positive, job.signs.negative, job.signs.zero
        if job.has_blocks:
            result.below, result.lower.below = work[self.tallest :], job.below
        return result


cdef void list_rows(FactorPattern s, Indices graph_indptr, Indices neighbours, Indices perm,
                    int32_t[::1] position, Indices parent, int32_t* ends,
                    int32_t* seen) noexcept nogil:
    """Write each column's rows to s.row_data, sorted and in the order of elimination.

    Row i of L lies on the paths up the elimination tree from its neighbours [Liu 1990]. `ends` and
    `seen` are workspace of n entries.
    """
    cdef int32_t* indptr = s.indptr_data
    cdef int32_t* rows = s.row_data
    cdef Py_ssize_t i, j, t
    for i in range(s.n):
        rows[indptr[i]], ends[i], seen[i] = i, indptr[i] + 1, i
        for t in range(graph_indptr[perm[i]], graph_indptr[perm[i] + 1]):
            j = position[neighbours[t]]
            while j < i and seen[j] != i:
                rows[ends[j]], seen[j] = i, i
                ends[j] += 1
                j = parent[j]
    for j in range(s.n):
        if ends[j] < indptr[j + 1]:
            # Column j leads a 2×2 pivot, and so takes all the rows of the next column.
            memcpy(rows + indptr[j] + 1, rows + indptr[j + 1],
                   (indptr[j + 2] - indptr[j + 1]) * sizeof(int32_t))


cdef void place_entries(FactorPattern s, Coordinates a, int32_t* position) noexcept nogil:
    """Write to s.slots the index in L of each entry of A. Row i of A is L's position[i]."""
    cdef Py_ssize_t t
    cdef int32_t i, j
    for t in range(a.count):
        i, j = position[a.rows[t]], position[a.columns[t]]
        s.slots[t] = find_row(s.row_data, s.indptr_data[min(i, j)] + 1,
                              s.indptr_data[min(i, j) + 1], max(i, j))


cdef void place_updates(FactorPattern s) noexcept nogil:
    """List in s.targets the index in L of entry (q, p), for rows p ≤ q under each supernode."""
    cdef int32_t* indptr = s.indptr_data
    cdef int32_t* rows = s.row_data
    cdef int32_t* target = &s.targets[0]
    cdef Py_ssize_t p, q, at, stop, end = 0
    while end < s.n:
        end += s.widths[end]
        for p in range(indptr[end - 1] + 1, indptr[end]):
            at, stop = indptr[rows[p]], indptr[rows[p] + 1]
            for q in range(p, indptr[end]):
                if rows[at] != rows[q]:
                    at = find_row(rows, at + 1, stop, rows[q])
                target[0] = at
                target += 1
                at += 1
