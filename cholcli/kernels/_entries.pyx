"""Loops over the entries of a real sparse symmetric matrix, one after another.

A column often holds an entry or two, and the processor then spends longer guessing where it ends
than on its arithmetic. These loops do not know of columns.
"""

import numpy as np
from numpy import empty

cimport cython
from cpython.buffer cimport PyBUF_STRIDES, PyBuffer_Release, PyObject_GetBuffer
from libc.math cimport INFINITY, NAN, fabs, sqrt
from libc.stdint cimport int32_t
from libc.string cimport memcmp

from cholcli.kernels._scaling cimport doubles
from cholcli.kernels.cell cimport QUAD, add_product, cell, multiply, quad
from cholcli.kernels.scalar cimport address
from cholcli.kernels.search cimport find_row
from cholcli.kernels.step cimport SHORT_BITS, Gaps, single_precision_hint, worst_share

SHORT_SINGLE_BITS = SHORT_BITS


cdef inline void product(Coordinates a, double* diagonal, cell* x, cell* y,
                         Py_ssize_t step) noexcept nogil:
    cdef Py_ssize_t t, i, j, lane
    cdef double value
    cdef cell own
    for i in range(a.n):
        for lane in range(i * step, (i + 1) * step):
            own = x[lane]
            multiply(&own, diagonal[i])
            y[lane] = own
    for t in range(a.count):
        i, j, value = a.rows[t] * step, a.columns[t] * step, a.values[t]
        for lane in range(step):
            add_product(y + i + lane, value, x + j + lane)
            add_product(y + j + lane, value, x + i + lane)


cdef struct Residual:
    Coordinates a
    Py_ssize_t lanes
    double* diagonal
    double* x
    double* b
    double* residual
    double* terms


cdef extern from *:
    """
    #include <math.h>
    static inline void subtract_terms(ptrdiff_t lanes, double value, const double *__restrict x,
                                      double *__restrict residual, double *__restrict terms) {
        for (ptrdiff_t lane = 0; lane < lanes; lane++) {
            residual[lane] -= value * x[lane];
            terms[lane] += fabs(value * x[lane]);
        }
    }
    static inline void find_residual_body(void *job);
    DISPATCHED(find_residual, (void *job), (job))
    """
    void subtract_terms(Py_ssize_t lanes, double value, double* x, double* residual,
                        double* terms) noexcept nogil
    void find_residual(void* job) noexcept nogil


cdef inline void residual_in_lanes(Residual job, Py_ssize_t lanes) noexcept nogil:
    cdef Py_ssize_t t, i, j
    cdef double term
    for i in range(job.a.n):
        for t in range(i * lanes, (i + 1) * lanes):
            term = job.diagonal[i] * job.x[t]
            job.residual[t] = job.b[t] - term
            job.terms[t] = fabs(job.b[t]) + fabs(term)
    for t in range(job.a.count):
        i, j = job.a.rows[t] * lanes, job.a.columns[t] * lanes
        subtract_terms(lanes, job.a.values[t], job.x + j, job.residual + i, job.terms + i)
        subtract_terms(lanes, job.a.values[t], job.x + i, job.residual + j, job.terms + j)


cdef inline void find_residual_body "find_residual_body"(void* argument) noexcept nogil:
    cdef Residual job = (<Residual*>argument)[0]
    if job.lanes == 1:
        residual_in_lanes(job, 1)
    else:
        residual_in_lanes(job, job.lanes)


cdef inline double scaled_size(Coordinates a, Py_ssize_t t, double* scale) noexcept nogil:
    """One factor at a time, since their product may overflow where the scaled entry does not."""
    return fabs(a.values[t]) * scale[a.rows[t]] * scale[a.columns[t]]


@cython.final
cdef class Entries(OffDiagonal):
    """From the strict lower triangle in CSC. It stands in for Columns, whose methods it shares."""

    is_complex = False

    def __init__(self, const int32_t[::1] indptr, rows, values):
        cdef Py_ssize_t j, t, n = len(indptr) - 1, count = indptr[n]
        self.rows, self.values = np.ascontiguousarray(rows, np.int32), np.ascontiguousarray(values)
        self.columns = np.zeros(count + 1, np.int32)[:count]
        self.n = n
        self.a = Coordinates(n, count, <int32_t*>address(self.rows),
                             <int32_t*>address(self.columns), doubles(self.values, count))
        cdef int32_t* columns = self.a.columns
        cdef int32_t column = 0
        with nogil:
            for j in range(n):
                columns[indptr[j]] = j
            for t in range(count):
                column = max(column, columns[t])
                columns[t] = column

    def hermitian_product(self, diagonal, block):
        """For one vector, or a multiple of four."""
        cdef Py_ssize_t lanes = block.shape[1]
        assert lanes == 1 or lanes % QUAD == 0
        result = np.empty(block.shape)
        cdef double* d = doubles(diagonal, self.a.n)
        cdef double* x = doubles(block, self.a.n)
        cdef double* y = doubles(result, self.a.n)
        with nogil:
            if lanes == 1:
                product(self.a, d, x, y, 1)
            elif lanes == QUAD:
                product(self.a, d, <quad*>x, <quad*>y, 1)
            else:
                product(self.a, d, <quad*>x, <quad*>y, lanes // QUAD)
        return result

    def residual(self, diagonal, solution, right):
        """b - A x, |A| |x| + |b|, and the largest share that the one is of the other."""
        shape = right.shape
        assert solution.shape == shape
        cdef Py_ssize_t n = self.a.n, lanes = shape[1] if len(shape) == 2 else 1
        residual, terms = empty(shape), empty(shape)
        cdef Residual job = Residual(self.a, lanes, doubles(diagonal, n), doubles(solution, n),
                                     doubles(right, n), <double*>address(residual),
                                     <double*>address(terms))
        cdef double error
        with nogil:
            find_residual(&job)
            error = worst_share(job.residual, job.terms, n * lanes)
        return residual, terms, error

    def may_be_single(self, diagonal):
        """False where the values were clearly not rounded to single precision."""
        cdef int beside, on = single_precision_hint(doubles(diagonal, self.n), self.n)
        if on < 0:
            return False
        beside = single_precision_hint(self.a.values, self.a.count)
        return beside >= 0 and on + beside > 0

    cdef double add_sizes(self, double* scale, double* sums, double* maxima) noexcept nogil:
        # A constant NULL takes its test out of the loop.
        if sums == NULL:
            return add_entry_sizes(self.a, scale, NULL, maxima)
        if maxima == NULL:
            return add_entry_sizes(self.a, scale, sums, NULL)
        return add_entry_sizes(self.a, scale, sums, maxima)


cdef inline double add_entry_sizes(Coordinates a, double* scale, double* sums,
                                   double* maxima) noexcept nogil:
    cdef double size, squares = 0
    cdef Py_ssize_t t, i, j
    for t in range(a.count):
        i, j, size = a.rows[t], a.columns[t], scaled_size(a, t, scale)
        if sums != NULL:
            sums[i] += size
            sums[j] += size
        if maxima != NULL:
            maxima[i] = max(maxima[i], size)
            maxima[j] = max(maxima[j], size)
        squares += size * size
    return 2 * squares


include "gather.pxi"
