"""Selected inversion (Takahashi): the inverse Z on the pattern of L, from the root down.

Each node takes Z on its lower rows from a stack, and stacks what its children need. Leaves are done
straight from their parent's front, since a hub may have very many. A front here is a full
column-major square of order `size`: the node's own columns, and then its lower rows.

See [Takahashi, Fagan and Chin 1973] and [Lin et al. 2011]. _selected.pyi documents the Python
interface.
"""

import numpy as np

from libc.math cimport sqrt
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memcmp, memcpy, memset
from scipy.linalg cimport cython_lapack as lapack

from blas_integer cimport blas_int
from cholcli.kernels.blas cimport divide_right, dot, gemm
from cholcli.kernels.ndarray cimport address
from cholcli.kernels.scalar cimport complex128, conjugate, magnitude, over, real_part, scalar

include "cholcli/kernels/arena.pxi"

cdef enum:
    # From this many columns on, LAPACK's triangular routines repay their calls.
    WIDE = 48
    # A square of this side is transposed within the cache.
    MIRROR_TILE = 32


def skeleton(const int64_t[::1] indptr, const int32_t[::1] rows):
    cdef Py_ssize_t n = len(indptr) - 1, j, count, size = 0
    cdef int64_t[::1] new_starts = np.zeros(n + 1, np.int64)
    cdef int32_t[::1] kept = np.empty(len(rows), np.int32)
    for j in range(n):
        count = indptr[j + 1] - indptr[j]
        if count > 1 and not (j > 0 and indptr[j] - indptr[j - 1] == count + 1 and
                              memcmp(&rows[indptr[j - 1] + 1], &rows[indptr[j]], 4 * count) == 0):
            memcpy(&kept[size], &rows[indptr[j] + 1], 4 * (count - 1))
            size += count - 1
        new_starts[j + 1] = size
    return np.asarray(new_starts), np.asarray(kept)[:size]


@cython.final
cdef class Inversion:
    cdef const int32_t[::1] perm, first, parent, lowest, front_rows, rows
    cdef const int64_t[::1] front_start, start, count, row_start
    cdef const double[::1] roots, inverse_diagonal
    # local[0] gives each row of L its row in the open parent's front, and local[1] in the leaf's.
    cdef int32_t[:, ::1] local
    cdef int32_t[::1] places
    cdef const int32_t[::1] wanted_indptr, wanted_rows
    # `on_diagonal`, `entries` and `implied_entries` point into the three public results.
    cdef double[:, ::1] on_diagonal
    cdef void* entries
    cdef void* implied_entries
    cdef void* values
    cdef void* inverse_below
    cdef void* front
    cdef void* leaf_front
    # For each node, `waiting` points to its share of Z on the stack, and `marks` frees that share.
    cdef void** waiting
    cdef Mark* marks
    cdef Arena stack
    cdef readonly object diagonals, below, implied_below
    cdef tuple owners
    cdef bint is_complex

    def __init__(self, tree, layout, inverse_diagonal, inverse_below, wanted, allocate):
        n, nodes = len(tree.perm), len(tree.parent)
        self.roots, values, self.start, self.count, self.rows, self.row_start = layout
        self.wanted_indptr, self.wanted_rows = wanted
        self.on_diagonal = self.diagonals = np.empty((n, 3))
        self.below, self.implied_below = np.empty((2, len(self.wanted_rows)), values.dtype)
        self.entries, self.implied_entries = address(self.below), address(self.implied_below)
        self.perm, self.first, self.parent = tree.perm, tree.first, tree.parent
        self.lowest, self.front_rows, self.front_start = tree.lowest, tree.rows, tree.row_start
        self.inverse_diagonal = inverse_diagonal
        self.local, self.places = np.empty((2, n), np.int32), np.empty(n, np.int32)
        assert inverse_below.dtype == values.dtype
        self.is_complex = values.dtype.kind == "c"
        own, below = tree.shapes
        room = values.itemsize * ((own + below) * (2 * own + below + 1) + own * own)
        is_leaf = (tree.lowest == np.arange(nodes)) & (tree.parent >= 0)
        front = allocate(int(room.max(where=~is_leaf, initial=0)))
        leaf_front = allocate(int(room.max(where=is_leaf, initial=0)))
        waiting, marks = np.zeros(nodes, np.uintp), np.zeros(nodes * sizeof(Mark), np.uint8)
        self.owners = (values, inverse_below, waiting, marks, front, leaf_front)
        self.values, self.inverse_below = address(values), address(inverse_below)
        self.front, self.leaf_front = address(front), address(leaf_front)
        self.waiting, self.marks = <void**>address(waiting), <Mark*>address(marks)
        tallest = int(below.max(where=~is_leaf, initial=0))
        self.stack = Arena(allocate, 2 * values.itemsize * tallest * tallest)

    def run(self, Py_ssize_t first, Py_ssize_t last):
        cdef Py_ssize_t node
        with nogil:
            for node in range(last - 1, first - 1, -1):
                if self.lowest[node] == node and self.parent[node] >= 0:
                    continue
                if self.is_complex:
                    invert_parent(self, node, <complex128*>self.front)
                else:
                    invert_parent(self, node, <double*>self.front)


cdef inline Py_ssize_t own_columns(Inversion job, Py_ssize_t node) noexcept nogil:
    """Return how many columns the node eliminates."""
    return job.first[node + 1] - job.first[node]


cdef inline Py_ssize_t lower_rows(Inversion job, Py_ssize_t node) noexcept nogil:
    """Return how many rows the node's front has under its own columns."""
    return job.front_start[node + 1] - job.front_start[node]


cdef int invert_parent(Inversion job, Py_ssize_t node, scalar* front) except -1 nogil:
    """Compute Z in the node's front and in those of its leaves, and stack its other children's."""
    cdef Py_ssize_t j, own = own_columns(job, node), below = lower_rows(job, node)
    cdef Py_ssize_t size = own + below, child = node - 1, leaf_size
    cdef scalar* leaf = <scalar*>job.leaf_front
    for j in range(below):
        memcpy(front + own + (own + j) * size, <scalar*>job.waiting[node] + j * below,
               below * sizeof(scalar))
    if below:
        job.stack.release(job.marks[node])
    invert_node(job, node, front, &job.local[0, 0])
    while child >= job.lowest[node]:
        if job.lowest[child] == child:
            leaf_size = own_columns(job, child) + lower_rows(job, child)
            gather_share(job, child, front, size, leaf + own_columns(job, child) * (leaf_size + 1),
                         leaf_size)
            invert_node(job, child, leaf, &job.local[1, 0])
        child = job.lowest[child] - 1
    return hand_down(job, node, front, size)


cdef void invert_node(Inversion job, Py_ssize_t node, scalar* front, int32_t* local) noexcept nogil:
    """Complete the node's front, which comes with Z_RR in it, and keep the wanted entries.

    With own columns J, lower rows R and T = [I; L_RJ] L_JJ^-1, that is Z_RJ = -Z_RR T_R and Z_JJ =
    T_J* D^-1 T_J - T_R* Z_RJ. The memory after the front's square is workspace. `local` has n
    entries, and receives the front's row for each row of L that lies in it.
    """
    cdef Py_ssize_t i, j, start = job.first[node], own = own_columns(job, node)
    cdef Py_ssize_t below = lower_rows(job, node), size = own + below
    cdef scalar one = 1, minus_one = -1, zero = 0
    cdef scalar* column = front + size * size
    cdef scalar* panel = column + size
    cdef scalar* lower = front + own * (size + 1)
    for i in range(size):
        j = start + i if i < own else job.front_rows[job.front_start[node] + i - own]
        local[job.perm[j]] = i
    for j in range(own):
        load_column(job, start + j, local, panel + j * size, size)
    if own == 1:
        front[0] = job.inverse_diagonal[start] / real_part(panel[0]) / real_part(panel[0])
        for i in range(1, size):
            panel[i] = over(panel[i], real_part(panel[0]))
        for i in range(below):
            front[1 + i] = -conjugate(dot(below, panel + 1, lower + i * size))
        front[0] = front[0] - dot(below, panel + 1, front + 1)
    else:
        if below:
            divide_right(c"N", below, own, panel, size, panel + own, size)
        invert_corner(job, start, own, size, panel, front)
        if below:
            gemm(c"N", c"N", below, own, below, minus_one, lower, size, panel + own, size, zero,
                 front + own, size)
            gemm(c"C", c"N", own, own, below, minus_one, panel + own, size, front + own, size, one,
                 front, size)
    # Rounding leaves Z_JJ a skew part, which would grow at every level of the tree.
    mirror(front, own, own, size, True)
    mirror(front, own, size, size, False)
    for j in range(own):
        load_column(job, start + j, local, column, size)
        keep_column(job, start + j, local, column, front, size)


cdef inline void load_column(Inversion job, Py_ssize_t variable, int32_t* local, scalar* target,
                             Py_ssize_t size) noexcept nogil:
    """Scatter the variable's column of L into `target`, which has its front's `size` rows."""
    cdef Py_ssize_t t, j = job.perm[variable]
    cdef scalar* values = <scalar*>job.values + job.start[j]
    memset(target, 0, size * sizeof(scalar))
    target[local[j]] = job.roots[j]
    for t in range(job.count[j]):
        target[local[job.rows[job.row_start[j] + t]]] = values[t]


cdef void invert_corner(Inversion job, Py_ssize_t start, blas_int own, blas_int size,
                        scalar* panel, scalar* front) noexcept nogil:
    """Write T_J* D^-1 T_J, with T_J = L_JJ^-1, into the leading own × own block of the front.

    J is the `own` variables from `start` on. L_JJ heads `panel`, and is overwritten with its
    inverse. Both arrays have leading dimension `size`, and workspace follows the panel.
    """
    cdef Py_ssize_t i, j, stride = size
    cdef blas_int status
    cdef scalar one = 1, zero = 0
    cdef scalar* coupling = <scalar*>job.inverse_below + start
    cdef scalar* corner = panel + stride * own
    cdef bint has_root = own >= WIDE
    for i in range(own):
        has_root = has_root and job.inverse_diagonal[start + i] >= 0 and coupling[i] == 0
    if scalar is double:
        lapack.dtrtri(b"L", b"N", &own, panel, &size, &status)
    else:
        lapack.ztrtri(b"L", b"N", &own, panel, &size, &status)
    if has_root:
        for i in range(own):
            corner[i] = sqrt(job.inverse_diagonal[start + i])
        for j in range(own):
            for i in range(j, own):
                front[i + j * stride] = panel[i + j * stride] * corner[i]
        if scalar is double:
            lapack.dlauum(b"L", &own, front, &size, &status)
        else:
            lapack.zlauum(b"L", &own, front, &size, &status)
        mirror(front, own, own, stride, False)
        return
    for j in range(own):
        for i in range(own):
            corner[i + j * own] = panel[i + j * stride] * job.inverse_diagonal[start + i]
        for i in range(own - 1):
            if coupling[i] != 0:
                corner[i + j * own] += conjugate(coupling[i]) * panel[i + 1 + j * stride]
                corner[i + 1 + j * own] += coupling[i] * panel[i + j * stride]
    gemm(c"C", c"N", own, own, own, one, panel, size, corner, own, zero, front, size)


cdef void mirror(scalar* a, Py_ssize_t columns, Py_ssize_t rows, Py_ssize_t stride,
                 bint averages) noexcept nogil:
    """Copy the conjugate of the lower rows × columns trapezoid of `a` above the diagonal.

    With `averages`, both sides get their mean. `stride` is the leading dimension.
    """
    cdef Py_ssize_t i, j, top, left = 0
    while left < columns:
        top = left
        while top < rows:
            for j in range(left, min(left + MIRROR_TILE, columns)):
                for i in range(max(top, j), min(top + MIRROR_TILE, rows)):
                    if averages:
                        a[i + j * stride] = (a[i + j * stride] + conjugate(a[j + i * stride])) * 0.5
                    a[j + i * stride] = conjugate(a[i + j * stride])
            top += MIRROR_TILE
        left += MIRROR_TILE


cdef void keep_column(Inversion job, Py_ssize_t variable, int32_t* local, scalar* column,
                      scalar* front, Py_ssize_t size) noexcept nogil:
    """Store the variable's wanted entries of Z, and what L* Z = D^-1 L^-1 implies for each.

    `column` is its column of L on the front's rows, and `local` maps the rows of L to those.
    """
    cdef Py_ssize_t i, t, j = local[job.perm[variable]], after = size - j - 1
    cdef double root = real_part(column[j]), pivot = job.inverse_diagonal[variable] / root
    cdef double terms = abs(pivot)
    cdef scalar implied
    cdef scalar* z = front + j * size
    for i in range(j + 1, size):
        terms += magnitude(column[i] * z[i])
    implied = dot(after, column + j + 1, z + j + 1)
    job.on_diagonal[variable, 0] = real_part(z[j])
    job.on_diagonal[variable, 1] = (pivot - real_part(implied)) / root
    job.on_diagonal[variable, 2] = terms / root
    for t in range(job.wanted_indptr[variable], job.wanted_indptr[variable + 1]):
        i = local[job.perm[job.wanted_rows[t]]]
        implied = -conjugate(dot(after, column + j + 1, front + j + 1 + i * size))
        if i == j + 1:
            implied = implied + (<scalar*>job.inverse_below)[variable]
        (<scalar*>job.entries)[t] = z[i]
        (<scalar*>job.implied_entries)[t] = over(implied, root)


cdef void gather_share(Inversion job, Py_ssize_t child, scalar* front, Py_ssize_t size,
                       scalar* target, Py_ssize_t stride) noexcept nogil:
    """Copy Z on the child's lower rows from the parent's front, of order `size`, to `target`.

    `stride` is the target's leading dimension.
    """
    cdef Py_ssize_t i, j, count = lower_rows(job, child)
    cdef int32_t* places = &job.places[0]
    cdef scalar* source
    for i in range(count):
        places[i] = job.local[0, job.perm[job.front_rows[job.front_start[child] + i]]]
    for j in range(count):
        source = front + places[j] * size
        for i in range(count):
            target[i + j * stride] = source[places[i]]


cdef inline Py_ssize_t stacked_bytes(Inversion job, Py_ssize_t child,
                                     Py_ssize_t item) noexcept nogil:
    """Return the bytes that the child's share of Z takes on the stack, at `item` bytes an entry."""
    cdef Py_ssize_t count = 0 if job.lowest[child] == child else lower_rows(job, child)
    return job.stack.aligned(count * count * item)


cdef int hand_down(Inversion job, Py_ssize_t node, scalar* front, Py_ssize_t size) except -1 nogil:
    """Stack Z on the lower rows of each child that is no leaf, the last child's on top."""
    cdef Py_ssize_t offset, total = 0, child = node - 1
    while child >= job.lowest[node]:
        total += stacked_bytes(job, child, sizeof(scalar))
        child = job.lowest[child] - 1
    if total == 0:
        return 0
    cdef char* base = <char*>job.stack.take(total)
    offset, child = total, node - 1
    while child >= job.lowest[node]:
        if job.lowest[child] < child:
            offset -= stacked_bytes(job, child, sizeof(scalar))
            job.waiting[child] = base + offset
            job.marks[child] = Mark(job.stack.top.chunk, job.stack.top.used - total + offset)
            gather_share(job, child, front, size, <scalar*>(base + offset), lower_rows(job, child))
        child = job.lowest[child] - 1
    return 0
