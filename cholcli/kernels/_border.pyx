"""The factorization of [A B; B* C], carried on from that of A and stopped before C.

The rows that B adds under L are Y = B* L^-*, and C - Y D^-1 Y* is left. Y is a forward solve that
visits, for each column of B, only the supernodes that the column reaches. _border.pyi documents the
Python interface.
"""

import numpy as np

cimport cython
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memcmp, memset

from cholcli.kernels.blas cimport axpy, divide_right, gemm
from cholcli.kernels.ndarray cimport address
from cholcli.kernels.scalar cimport complex128, conjugate, scalar

cdef enum:
    # Supernodes are cut at this width, and their products at this many rows, to stay in the cache.
    WIDEST = 384
    STRIP = 192


@cython.final
cdef class Border:
    cdef const double[::1] roots, inverse_diagonal
    cdef const int64_t[::1] start, count, row_start, border_indptr
    cdef const int32_t[::1] rows, border_rows
    # Supernode s has the columns first[s]:first[s + 1] of L, and column j lies in owner[j].
    cdef int32_t[::1] first, owner, local, lower_rows, places
    # `is_head` marks the columns of L whose rows are not just the tail of the column before.
    cdef unsigned char[::1] is_head
    # Each supernode has two CSR lists: its `targets`, the supernodes that own its lower rows, and
    # its `active` columns, those of B that reach it. Its dense block of Y has a row for each active
    # column, and begins at blocks[block_start[s]].
    cdef int64_t[::1] target_start, active_start, block_start
    cdef int32_t[::1] targets, active
    cdef void* values
    cdef void* inverse_below
    cdef void* blocks
    cdef void* panel
    cdef void* product
    cdef void* corner
    # `order` is that of C, and so the number of B's columns.
    cdef Py_ssize_t order
    cdef object dtype
    cdef list owners
    cdef bint is_complex
    cdef readonly object widths, heights, reached_by

    def __init__(self, layout, inverse_diagonal, inverse_below, indptr, rows):
        self.roots, values, self.start, self.count, self.rows, self.row_start = layout
        assert inverse_below.dtype == values.dtype
        self.inverse_diagonal, self.border_indptr, self.border_rows = inverse_diagonal, indptr, rows
        self.values, self.inverse_below = address(values), address(inverse_below)
        self.owners, self.dtype, self.order = [values, inverse_below], values.dtype, len(indptr) - 1
        self.is_complex = values.dtype.kind == "c"
        self.local = np.full(len(self.roots), -1, np.int32)
        self.lower_rows = np.empty(len(self.roots), np.int32)
        self.find_supernodes((inverse_below != 0).view(np.uint8))
        self.link_supernodes()
        self.reached_by = np.zeros(len(self.widths), np.int64)
        self.search(self.reached_by, False)

    cdef find_supernodes(self, const unsigned char[::1] is_tied):
        """Group L's columns into supernodes, which sets `first`, `owner`, `is_head` and `widths`.

        is_tied[j] says that columns j and j + 1 make a 2×2 pivot, and so must stay together.
        """
        cdef Py_ssize_t j, nodes = 0, n = len(self.roots)
        cdef const int32_t* before
        cdef const int32_t* own
        cdef bint joins
        self.first, self.owner = np.empty(n + 1, np.int32), np.empty(n, np.int32)
        self.is_head = np.ones(n, np.uint8)
        for j in range(n):
            joins = j > 0 and self.count[j - 1] == self.count[j] + 1
            if joins:
                before = &self.rows[self.row_start[j - 1]]
                own = before + (self.row_start[j] - self.row_start[j - 1])
                joins = before[0] == j and j - self.first[nodes - 1] < WIDEST and (
                    own == before + 1
                    or memcmp(own, before + 1, self.count[j] * sizeof(int32_t)) == 0
                )
            self.is_head[j] = not joins
            if not joins and not (j > 0 and is_tied[j - 1]):
                self.first[nodes] = j
                nodes += 1
            self.owner[j] = nodes - 1
        self.first[nodes] = n
        self.widths = np.diff(self.first[: nodes + 1]).astype(np.int64)

    cdef link_supernodes(self):
        """List each supernode's `targets`, and count its lower rows in `heights`."""
        cdef Py_ssize_t node, i, target, size = 0, nodes = len(self.widths)
        cdef int32_t[::1] seen_by = np.full(nodes, -1, np.int32)
        cdef int64_t[::1] heights = np.empty(nodes, np.int64)
        self.target_start = np.zeros(nodes + 1, np.int64)
        self.targets = np.empty(np.dot(self.count, self.is_head), np.int32)
        for node in range(nodes):
            heights[node] = self.list_lower_rows(node)
            for i in range(heights[node]):
                target = self.owner[self.lower_rows[i]]
                if seen_by[target] != node:
                    seen_by[target], self.targets[size] = node, target
                    size += 1
            self.target_start[node + 1] = size
        self.heights = np.asarray(heights)

    cdef Py_ssize_t list_lower_rows(self, Py_ssize_t node) noexcept nogil:
        """List the supernode's lower rows in `lower_rows`, and return their number.

        `local` receives each such row's index in that list.
        """
        cdef Py_ssize_t j, t, row, size = 0, last = self.first[node + 1]
        for j in range(self.first[node], last):
            for t in range(self.count[j] if self.is_head[j] else 0):
                row = self.rows[self.row_start[j] + t]
                if row >= last and not (0 <= self.local[row] < size
                                        and self.lower_rows[self.local[row]] == row):
                    self.local[row], self.lower_rows[size] = size, row
                    size += 1
        return size

    cdef search(self, int64_t[::1] ends, bint lists):
        """Add 1 to ends[s] for each column of B that reaches supernode s.

        With `lists`, the column is first written to active[ends[s]].
        """
        cdef Py_ssize_t column, t, node, depth
        cdef int32_t[::1] seen_by = np.full(len(ends), -1, np.int32)
        cdef int32_t[::1] stack = np.empty(len(ends), np.int32)
        for column in range(self.order):
            depth = 0
            for t in range(self.border_indptr[column], self.border_indptr[column + 1]):
                node = self.owner[self.border_rows[t]]
                if seen_by[node] != column:
                    seen_by[node], stack[depth] = column, node
                    depth += 1
            while depth:
                depth -= 1
                node = stack[depth]
                if lists:
                    self.active[ends[node]] = column
                ends[node] += 1
                for t in range(self.target_start[node], self.target_start[node + 1]):
                    if seen_by[self.targets[t]] != column:
                        seen_by[self.targets[t]], stack[depth] = column, self.targets[t]
                        depth += 1

    def load(self, entries, corner):
        assert entries.dtype == corner.dtype == self.dtype and entries.flags.c_contiguous
        assert corner.flags.f_contiguous and corner.shape == (self.order, self.order)
        widths, counts = self.widths, self.reached_by
        self.active_start = starts = np.append(0, np.cumsum(counts))
        self.block_start = block_starts = np.append(0, np.cumsum(counts * widths))
        self.active, self.places = np.empty(starts.max(), np.int32), np.empty(self.order, np.int32)
        self.search(starts.copy(), True)
        blocks = np.zeros(block_starts.max(), self.dtype)
        sizes = widths * np.maximum(widths + self.heights, counts)
        panel = np.empty(sizes.max(where=counts > 0, initial=0), self.dtype)
        product = np.empty(self.order * STRIP, self.dtype)
        self.owners += [blocks, panel, product, corner]
        self.blocks, self.panel = address(blocks), address(panel)
        self.product, self.corner = address(product), address(corner)
        if self.is_complex:
            spread_border(self, <complex128*>address(entries))
        else:
            spread_border(self, <double*>address(entries))

    def run(self, Py_ssize_t first, Py_ssize_t last):
        cdef Py_ssize_t node
        with nogil:
            for node in range(first, last):
                if self.active_start[node] == self.active_start[node + 1]:
                    continue
                if self.is_complex:
                    eliminate_border(self, node, <complex128*>self.blocks)
                else:
                    eliminate_border(self, node, <double*>self.blocks)


cdef inline Py_ssize_t active_count(Border job, Py_ssize_t node) noexcept nogil:
    """Return how many columns of B reach the supernode."""
    return job.active_start[node + 1] - job.active_start[node]


cdef inline Py_ssize_t place_in(Border job, Py_ssize_t node, int32_t column,
                                Py_ssize_t low) noexcept nogil:
    """Return the index of B's `column` among those that reach the supernode, known to be ≥ low."""
    cdef int32_t* active = &job.active[job.active_start[node]]
    cdef Py_ssize_t middle, high = active_count(job, node) - 1
    while active[low] != column:
        middle = (low + high) // 2
        if active[middle] < column:
            low = middle + 1
        else:
            high = middle
    return low


cdef inline Py_ssize_t column_of_y(Border job, Py_ssize_t row) noexcept nogil:
    """Return the index in job.blocks at which the column of Y for this row of L begins."""
    cdef Py_ssize_t node = job.owner[row]
    return job.block_start[node] + (row - job.first[node]) * active_count(job, node)


cdef void spread_border(Border job, scalar* entries) noexcept nogil:
    """Scatter B*, from B's values in CSC order, into the zeroed blocks of Y."""
    cdef Py_ssize_t column, t, at
    for column in range(job.order):
        for t in range(job.border_indptr[column], job.border_indptr[column + 1]):
            at = place_in(job, job.owner[job.border_rows[t]], column, 0)
            (<scalar*>job.blocks)[column_of_y(job, job.border_rows[t]) + at] = conjugate(entries[t])


cdef void eliminate_border(Border job, Py_ssize_t node, scalar* blocks) noexcept nogil:
    """Finish the supernode's block of Y, and update its targets' blocks and the corner.

    With own columns J and lower rows R, that is Y_J = Y_J L_JJ^-*, and Y_R -= Y_J L_RJ*.
    """
    cdef Py_ssize_t i, j, t, row, first = job.first[node], own = job.first[node + 1] - first
    cdef Py_ssize_t below = job.list_lower_rows(node), size = own + below, target = -1
    cdef Py_ssize_t count = active_count(job, node)
    cdef scalar one = 1, minus_one = -1, zero = 0
    cdef scalar* y = blocks + job.block_start[node]
    cdef scalar* panel = <scalar*>job.panel
    cdef scalar* product = <scalar*>job.product
    cdef scalar* values
    memset(panel, 0, size * own * sizeof(scalar))
    for j in range(own):
        panel[j * (size + 1)] = job.roots[first + j]
        values = <scalar*>job.values + job.start[first + j]
        for t in range(job.count[first + j]):
            row = job.rows[job.row_start[first + j] + t]
            i = row - first if row < first + own else own + job.local[row]
            panel[i + j * size] = values[t]
    divide_right(c"C", count, own, panel, size, y, count)
    for j in range(below):
        if j % STRIP == 0:
            gemm(c"N", c"C", count, min(below - j, <Py_ssize_t>STRIP), own, one, y, count,
                 panel + own + j, size, zero, product, count)
        row = job.lower_rows[j]
        values = product + j % STRIP * count
        if active_count(job, job.owner[row]) == count:
            axpy(count, minus_one, values, blocks + column_of_y(job, row))
            continue
        if job.owner[row] != target:
            target, t = job.owner[row], -1
            for i in range(count):
                t = place_in(job, target, job.active[job.active_start[node] + i], t + 1)
                job.places[i] = t
        t = column_of_y(job, row)
        for i in range(count):
            blocks[t + job.places[i]] -= values[i]
    update_corner(job, node, y, panel)


cdef void update_corner(Border job, Py_ssize_t node, scalar* y, scalar* weighted) noexcept nogil:
    """Subtract Y_J D^-1 Y_J* from C's lower triangle, a strip at a time.

    `y` is the supernode's block Y_J, and `weighted` is workspace of the same size.
    """
    cdef Py_ssize_t i, j, left, first = job.first[node], own = job.first[node + 1] - first
    cdef Py_ssize_t count = active_count(job, node)
    cdef int32_t* active = &job.active[job.active_start[node]]
    cdef scalar one = 1, zero = 0
    cdef scalar* coupling = <scalar*>job.inverse_below + first
    cdef scalar* product = <scalar*>job.product
    cdef scalar* source
    cdef scalar* target
    for j in range(own):
        for i in range(count):
            weighted[i + j * count] = y[i + j * count] * job.inverse_diagonal[first + j]
    for j in range(own - 1):
        if coupling[j] != 0:
            axpy(count, coupling[j], y + (j + 1) * count, weighted + j * count)
            axpy(count, conjugate(coupling[j]), y + j * count, weighted + (j + 1) * count)
    for j in range(count):
        left = j - j % STRIP
        if j == left:
            gemm(c"N", c"C", count - left, min(count - left, <Py_ssize_t>STRIP), own, one,
                 weighted + left, count, y + left, count, zero, product, count - left)
        source, target = product + (j - left) * (count - left), <scalar*>job.corner
        target += active[j] * job.order
        for i in range(j, count):
            target[active[i]] -= source[i - left]
