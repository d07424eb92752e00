"""Rank-one changes of a factor (Gill, Golub, Murray and Saunders, method C1).

A is the sum of d_j l_j l_j*, with d_j = 1 in the Cholesky form. Each changed column is also
multiplied with a probe, before and after and while it is in cache, which checks the result.

See [Gill et al. 1974], [Fletcher and Powell 1974] and [Davis and Hager 1999]. _update.pyi documents
the Python interface.
"""

import numpy as np

from libc.float cimport DBL_EPSILON
from libc.math cimport fabs, isfinite, sqrt
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memcmp, memcpy

from cholcli.kernels.blas cimport axpy, dot
from cholcli.kernels.ndarray cimport address
from cholcli.kernels.panel cimport Panel
from cholcli.kernels.scalar cimport conjugate, over, real_part, scalar, squared

include "cholcli/kernels/arena.pxi"


cdef bint change_column(int count, scalar* column, scalar* w, double* pivot, double* weight,
                        bint ldl, bint definite) noexcept nogil:
    """Take weight w w* into one column of L and its pivot. Return False if no pivot is left.

    `column` and `w` have `count` entries, from the diagonal down. The column and pivot[0] are
    updated, and w[1:] and weight[0] become the rank-one change that is left for later columns.
    """
    cdef scalar p = over(w[0], real_part(column[0])), beta, old
    cdef double new_pivot = pivot[0] + weight[0] * squared(p)
    cdef int i
    if p == 0:
        return True
    if not isfinite(new_pivot) or not (
        (new_pivot if definite else fabs(new_pivot)) > 8 * DBL_EPSILON * fabs(pivot[0])
    ):
        return False
    cdef double ratio = pivot[0] / new_pivot, root = 1 if ldl else sqrt(new_pivot)
    beta = conjugate(p) * (weight[0] / new_pivot * root)
    weight[0] *= ratio
    if fabs(ratio) < 0.25:
        # A pivot that grows much would cancel in the other form (Fletcher and Powell).
        ratio *= root
        for i in range(1, count):
            old = column[i]
            column[i] = old * ratio + beta * w[i]
            w[i] = w[i] - p * old
    else:
        for i in range(1, count):
            w[i] = w[i] - p * column[i]
            column[i] = column[i] * root + beta * w[i]
    column[0] = column[0] * root
    pivot[0] = new_pivot if ldl else 1
    return True


def update_dense(const scalar[::1, :] source, scalar[::1, :] target, double[::1] pivots,
                 scalar[::1, :] vectors, double[::1] weights, scalar[:, ::1] probes, bint ldl,
                 bint definite):
    cdef Py_ssize_t n = len(pivots), j, k, failed = -1
    cdef scalar* column
    with nogil:
        for j in range(n):
            column = &target[j, j]
            memcpy(column, &source[j, j], (n - j) * sizeof(scalar))
            axpy(n - j, dot(n - j, column, &probes[0, j]) * pivots[j], column, &probes[1, j])
            for k in range(len(weights)):
                if not change_column(n - j, column, &vectors[j, k], &pivots[j], &weights[k], ldl,
                                     definite):
                    failed = j
            if failed >= 0:
                break
            axpy(n - j, dot(n - j, column, &probes[0, j]) * pivots[j], column, &probes[2, j])
    return failed


cdef void add_probe(int count, int32_t* rows, scalar* column, double pivot, scalar* probe,
                    scalar* product) noexcept nogil:
    """Add pivot l l* probe to `product`, for the column l that has `count` values in `rows`."""
    cdef scalar total = 0
    cdef int i
    for i in range(count):
        total = total + conjugate(column[i]) * probe[rows[i]]
    total = total * pivot
    for i in range(count):
        product[rows[i]] = product[rows[i]] + column[i] * total


cdef int merge(int count, int32_t* rows, scalar* values, int w_count, int32_t* w_rows, scalar* w,
               int32_t* new_rows, scalar* new_values, scalar* new_w) noexcept nogil:
    """Spread a column and w over the union of their sorted rows, and return the union's size.

    The column has `count` entries and w has `w_count`. Each `new_` array has room for both.
    """
    cdef int i = 0, t = 0, size = 0
    while i < count or t < w_count:
        if t == w_count or (i < count and rows[i] < w_rows[t]):
            new_rows[size] = rows[i]
        else:
            new_rows[size] = w_rows[t]
        new_values[size] = new_w[size] = 0
        if i < count and rows[i] == new_rows[size]:
            new_values[size] = values[i]
            i += 1
        if t < w_count and w_rows[t] == new_rows[size]:
            new_w[size] = w[t]
            t += 1
        size += 1
    return size


def update_sparse(table, double[::1] pivots, const int32_t[::1] vector_rows,
                  const scalar[::1] vector, double weight, scalar[:, ::1] probes, bint ldl,
                  bint definite, Arena arena):
    cdef Py_ssize_t n = len(pivots), j
    cdef Panel* columns = <Panel*>address(table)
    cdef scalar[:, ::1] buffers = np.empty((2, n + 1), np.asarray(vector).dtype)
    cdef int count = len(vector), side = 0
    cdef int32_t* w_rows = <int32_t*>&vector_rows[0]
    cdef int32_t* rows
    cdef scalar* w = &buffers[0, 0]
    cdef scalar* column
    cdef Panel old
    memcpy(w, &vector[0], count * sizeof(scalar))
    while count:
        j = w_rows[0]
        old, rows = columns[j], columns[j].rows
        add_probe(old.height, rows, <scalar*>old.values, pivots[j], &probes[0, 0], &probes[1, 0])
        if count == old.height and memcmp(rows, w_rows, count * sizeof(int32_t)) == 0:
            column = <scalar*>arena.take(count * sizeof(scalar))
            memcpy(column, old.values, count * sizeof(scalar))
        else:
            side = 1 - side
            rows = <int32_t*>arena.take((count + old.height) * sizeof(int32_t))
            column = <scalar*>arena.take((count + old.height) * sizeof(scalar))
            count = merge(old.height, old.rows, <scalar*>old.values, count, w_rows, w, rows, column,
                          &buffers[side, 0])
            arena.shorten(column, count * sizeof(scalar))
            w = &buffers[side, 0]
        if not change_column(count, column, w, &pivots[j], &weight, ldl, definite):
            return j
        add_probe(count, rows, column, pivots[j], &probes[0, 0], &probes[2, 0])
        columns[j] = Panel(column, rows, 1, count, count, False)
        w_rows, w, count = rows + 1, w + 1, count - 1
    return -1


def column_starts(table):
    cdef Panel* columns = <Panel*>address(table)
    cdef Py_ssize_t j, n = len(table) // sizeof(Panel)
    cdef int64_t[::1] indptr = np.zeros(n + 1, np.int64)
    for j in range(n):
        indptr[j + 1] = indptr[j] + columns[j].height
    return np.asarray(indptr)


def gather(table, const int64_t[::1] indptr, rows, values):
    cdef Panel* columns = <Panel*>address(table)
    cdef int32_t* first_row = <int32_t*>address(rows)
    cdef char* first_value = <char*>address(values)
    cdef Py_ssize_t j, item = values.itemsize
    with nogil:
        for j in range(len(indptr) - 1):
            memcpy(first_row + indptr[j], columns[j].rows, columns[j].height * sizeof(int32_t))
            memcpy(first_value + indptr[j] * item, columns[j].values, columns[j].height * item)
