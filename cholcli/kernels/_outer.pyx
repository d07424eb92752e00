"""X D X* for a sparse X, a row at a time [Gustavson 1978].

Each sum carries its rounding errors along, as in Dot2 of [Ogita, Rump and Oishi 2005]. _outer.pyi
documents the Python interface.
"""

import numpy as np
from numpy import ascontiguousarray, empty, zeros

from libc.math cimport fma
from libc.stdint cimport INT32_MAX, int32_t, int64_t

from cholcli.kernels._entries cimport Entries
from cholcli.kernels.ndarray cimport address
from cholcli.kernels.scalar cimport complex128, conjugate, scalar

cdef extern from *:
    """
    #include "cholcli/kernels/vectors.h"
    static inline void find_rows_body(void *job);
    DISPATCHED(find_rows, (void *job), (job))
    """
    void find_rows(void* job) noexcept nogil


# BothWays is a CSC pattern that can also be read by rows. For t in row_starts[i]:row_starts[i + 1],
# row i has an entry in columns[t], whose index in the CSC arrays is places[t].
cdef struct BothWays:
    int64_t* indptr
    int32_t* rows
    int64_t* row_starts
    int32_t* columns
    int64_t* places


cdef struct Outer:
    Py_ssize_t n
    bint is_complex
    BothWays x, less
    void* x_values
    void* less_values
    # `pivots` is D's diagonal, and `below` its subdiagonal. Either may be NULL.
    double* pivots
    void* below
    # For each of the result's n columns, `last_rows` has the last row that touched it, and `sums`
    # four doubles: the high and low parts of its real and imaginary sums. `touched` lists the
    # columns of the row in hand.
    int32_t* last_rows
    int32_t* touched
    double* sums
    # `cursors` has the index of each column's next entry in the result's `rows` and `values`. While
    # `rows` is NULL, the cursors only count the entries.
    int64_t* cursors
    int32_t* rows
    void* values
    double* diagonal


cdef tuple index_rows(Py_ssize_t n, indptr, rows, BothWays* pattern):
    """Fill `pattern` from a CSC pattern of n rows, and return the arrays that it points into."""
    indptr, rows = ascontiguousarray(indptr, np.int64), ascontiguousarray(rows, np.int32)
    cdef Py_ssize_t k, t, at, count = indptr[len(indptr) - 1]
    row_starts = zeros(n + 2, np.int64)
    columns, places = empty(count, np.int32), empty(count, np.int64)
    pattern[0] = BothWays(<int64_t*>address(indptr), <int32_t*>address(rows),
                          <int64_t*>address(row_starts), <int32_t*>address(columns),
                          <int64_t*>address(places))
    for t in range(count):
        pattern.row_starts[pattern.rows[t] + 2] += 1
    for t in range(n):
        pattern.row_starts[t + 2] += pattern.row_starts[t + 1]
    for k in range(len(indptr) - 1):
        for t in range(pattern.indptr[k], pattern.indptr[k + 1]):
            at = pattern.row_starts[pattern.rows[t] + 1]
            pattern.row_starts[pattern.rows[t] + 1] += 1
            pattern.columns[at], pattern.places[at] = k, t
    return indptr, rows, row_starts, columns, places


cdef inline void add_exactly(double* high_and_low, double left, double right) noexcept nogil:
    """Add left × right to high_and_low[0], and what that rounds away to high_and_low[1]."""
    cdef double high = high_and_low[0], product = left * right, total = high + product
    cdef double taken = total - high
    high_and_low[0] = total
    high_and_low[1] += (high - (total - taken)) + (product - taken) + fma(left, right, -product)


cdef inline void add_term(Outer* job, Py_ssize_t i, Py_ssize_t j, scalar left, scalar right,
                          Py_ssize_t* count) noexcept nogil:
    """Add left × conj(right) to the sum for entry (i, j). count[0] is the length of job.touched."""
    cdef double* total = job.sums + 4 * j
    if job.last_rows[j] != i:
        job.last_rows[j], job.touched[count[0]] = i, j
        total[0] = total[1] = total[2] = total[3] = 0
        count[0] += 1
    if job.rows == NULL:
        return
    if scalar is double:
        add_exactly(total, left, right)
    else:
        add_exactly(total, left.real, right.real)
        add_exactly(total, left.imag, right.imag)
        add_exactly(total + 2, left.imag, right.real)
        add_exactly(total + 2, -left.real, right.imag)


cdef inline void add_column(Outer* job, Py_ssize_t i, Py_ssize_t k, scalar left,
                            Py_ssize_t* count) noexcept nogil:
    """Add left × conj(X[j, k]) to the sum for entry (i, j), for each row j ≤ i of X's column k."""
    cdef Py_ssize_t t
    for t in range(job.x.indptr[k], job.x.indptr[k + 1]):
        if job.x.rows[t] <= i:
            add_term(job, i, job.x.rows[t], left, (<scalar*>job.x_values)[t], count)


cdef inline void find_each_row(Outer* job, scalar* values) noexcept nogil:
    """Write the result's diagonal, rows and `values`, or only count them while job.rows is NULL."""
    cdef scalar* below = <scalar*>job.below
    cdef scalar entry, minus_one = -1
    cdef Py_ssize_t i, j, k, t, count
    for i in range(job.n):
        job.last_rows[i] = -1
    for i in range(job.n):
        count = 0
        for t in range(job.x.row_starts[i], job.x.row_starts[i + 1]):
            k, entry = job.x.columns[t], (<scalar*>job.x_values)[job.x.places[t]]
            add_column(job, i, k, entry if job.pivots == NULL else entry * job.pivots[k], &count)
            if below != NULL and below[k] != 0:
                add_column(job, i, k + 1, entry * conjugate(below[k]), &count)
            if below != NULL and k and below[k - 1] != 0:
                add_column(job, i, k - 1, entry * below[k - 1], &count)
        if job.less_values != NULL:
            for t in range(job.less.row_starts[i], job.less.row_starts[i + 1]):
                entry = (<scalar*>job.less_values)[job.less.places[t]]
                add_term(job, i, job.less.columns[t], entry, minus_one, &count)
        for t in range(count):
            j = job.touched[t]
            if j == i:
                job.diagonal[i] = job.sums[4 * j] + job.sums[4 * j + 1]
                continue
            if job.rows != NULL:
                job.rows[job.cursors[j]] = i
                for k in range(1 + job.is_complex):
                    (<double*>(values + job.cursors[j]))[k] = (job.sums[4 * j + 2 * k]
                                                               + job.sums[4 * j + 2 * k + 1])
            job.cursors[j] += 1


cdef inline void find_rows_body "find_rows_body"(void* argument) noexcept nogil:
    """Run `find_each_row` on the Outer that `argument` points to."""
    cdef Outer* job = <Outer*>argument
    if job.is_complex:
        find_each_row(job, <complex128*>job.values)
    else:
        find_each_row(job, <double*>job.values)


def outer_products(Py_ssize_t n, indptr, rows, values, pivots=None, below=None, Entries less=None):
    cdef Outer job
    cdef Py_ssize_t j
    job.n, job.is_complex = n, values.dtype.kind == "c" or (less is not None and less.is_complex)
    dtype = complex if job.is_complex else float
    values, owners = ascontiguousarray(values, dtype), [index_rows(n, indptr, rows, &job.x)]
    job.x_values, job.pivots, job.below, job.less_values = address(values), NULL, NULL, NULL
    if pivots is not None:
        pivots, below = ascontiguousarray(pivots), ascontiguousarray(below, dtype)
        job.pivots, job.below = <double*>address(pivots), address(below)
    if less is not None:
        owners += [index_rows(n, less.indptr, less.rows, &job.less), less.values.astype(dtype)]
        job.less_values = address(owners[2])
    marks, sums = empty(2 * n, np.int32), empty(4 * n)
    cursors, starts, diagonal = zeros(n, np.int64), zeros(n + 1, np.int64), zeros(n)
    job.last_rows, job.sums = <int32_t*>address(marks), <double*>address(sums)
    job.touched, job.cursors, job.rows = job.last_rows + n, <int64_t*>address(cursors), NULL
    job.diagonal = <double*>address(diagonal)
    with nogil:
        find_rows(&job)
    cdef int64_t* first = <int64_t*>address(starts)
    for j in range(n):
        first[j + 1], job.cursors[j] = first[j] + job.cursors[j], first[j]
    if first[n] > INT32_MAX:
        raise MemoryError
    found_rows, found = empty(first[n], np.int32), empty(first[n], dtype)
    job.rows, job.values = <int32_t*>address(found_rows), address(found)
    with nogil:
        find_rows(&job)
    return diagonal, Entries(starts, found_rows, found)
