"""Moving a sparse array to another order, pattern or format. _reorder.pyi documents each."""

import numpy as np

from libc.stdint cimport int32_t, int64_t

from cholcli.kernels.ndarray cimport (
    COMPLEX, INDEX, LONG_INDEX, REAL, address, contiguous, kind_of, new_vector, zero_vector,
)
from cholcli.kernels.scalar cimport complex128, conjugate, real_part, scalar

include "indices.pxi"
include "split.pxi"

ctypedef fused index:
    int32_t
    int64_t


def major_indices(indptr, minor, Py_ssize_t bound):
    cdef bint is_short = kind_of(minor) == INDEX
    cdef int kind = INDEX if is_short else LONG_INDEX
    indptr, minor = contiguous(indptr, kind), contiguous(minor, kind)
    major = new_vector(len(minor), kind)
    cdef IndexArrays given = IndexArrays(len(indptr) - 1, len(minor), address(indptr),
                                         address(minor))
    if is_short:
        return major[: expand(given, bound, <int32_t*>address(major))]
    return major[: expand(given, bound, <int64_t*>address(major))]


# IndexArrays have `lines` + 1 starts, which point among the `count` minor indices.
cdef struct IndexArrays:
    Py_ssize_t lines, count
    void* starts
    void* minor


cdef Py_ssize_t expand(IndexArrays given, Py_ssize_t bound, index* major) except -1:
    """Write each entry's line to `major`, and return how many entries there are."""
    cdef index* starts = <index*>given.starts
    cdef index* minor = <index*>given.minor
    cdef Py_ssize_t j, t
    cdef bint is_inside = given.lines >= 0 and starts[0] == 0
    for j in range(given.lines):
        if not (is_inside and starts[j] <= starts[j + 1] <= given.count):
            raise ValueError("its index pointers do not rise through its indices")
        for t in range(starts[j], starts[j + 1]):
            major[t] = <index>j
    for t in range(starts[given.lines] if given.lines > 0 else 0):
        is_inside &= 0 <= minor[t] < bound
    if not is_inside:
        raise ValueError("an index lies outside its shape")
    return starts[given.lines]


def starts_if_sorted(rows, columns, Py_ssize_t width):
    rows, columns = contiguous(rows, INDEX), contiguous(columns, INDEX)
    indptr = new_vector(width + 1, INDEX)
    cdef int32_t* starts = <int32_t*>address(indptr)
    cdef int32_t* row = <int32_t*>address(rows)
    cdef int32_t* column = <int32_t*>address(columns)
    cdef Py_ssize_t j, t = 0, count = len(rows)
    assert len(columns) == count
    for j in range(width):
        starts[j] = t
        while t < count and column[t] == j and (t == starts[j] or row[t] > row[t - 1]):
            t += 1
    starts[width] = t
    return indptr if t == count else None


def permute_lower(Indices indptr, Indices rows, Indices position):
    cdef Py_ssize_t n = len(position), j, t, at
    cdef int32_t row, column
    cdef int32_t[::1] offsets = filled(n + 2, 0)
    cdef int32_t[::1] new_rows = blank(indptr[n]), sources = blank(indptr[n])
    with nogil:
        for j in range(n):
            column = position[j]
            for t in range(indptr[j], indptr[j + 1]):
                offsets[min(column, position[rows[t]]) + 2] += 1
        for j in range(n):
            offsets[j + 2] += offsets[j + 1]
        for j in range(n):
            column = position[j]
            for t in range(indptr[j], indptr[j + 1]):
                row = position[rows[t]]
                at = offsets[min(row, column) + 1]
                offsets[min(row, column) + 1] = at + 1
                new_rows[at] = max(row, column)
                sources[at] = t ^ -<int32_t>(row < column)
    return np.asarray(offsets)[: n + 1], np.asarray(new_rows), np.asarray(sources)


def on_pattern(Indices indptr, Indices neighbours, Indices perm, Indices position, Indices parent,
               const int64_t[::1] new_starts, const int64_t[::1] old_starts, Indices old_rows,
               const scalar[::1] old_values):
    cdef Py_ssize_t n = len(perm), i, t, j
    cdef int32_t[::1] rows = blank(new_starts[n]), seen = filled(n, -1)
    cdef scalar[::1] values = np.zeros(new_starts[n], np.asarray(old_values).dtype)
    cdef int64_t[::1] end = np.array(new_starts), source = np.array(old_starts)
    with nogil:
        for i in range(n):
            # The step before the first neighbour places the diagonal entry.
            for t in range(indptr[perm[i]] - 1, indptr[perm[i] + 1]):
                j = position[neighbours[t]] if t >= indptr[perm[i]] else i
                while 0 <= j <= i and seen[j] != i:
                    seen[j] = i
                    while source[j] < old_starts[j + 1] and old_rows[source[j]] < i:
                        source[j] += 1
                    if source[j] < old_starts[j + 1] and old_rows[source[j]] == i:
                        values[end[j]] = old_values[source[j]]
                    rows[end[j]] = i
                    end[j] += 1
                    j = parent[j]
    return np.asarray(rows), np.asarray(values)
