"""Loops over a strict triangle stored by columns.

_columns.pyi documents the Python interface, and _scaling.pyx the methods that `Columns` overrides.
"""

import numpy as np

from libc.math cimport fabs, floor
from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t
from libc.string cimport memcpy

from cholcli.kernels._scaling cimport OffDiagonal, Product
from cholcli.kernels.cell cimport QUAD, cell, quad, sweep_column
from cholcli.kernels.ndarray cimport address
from cholcli.kernels.pair_products cimport add_pair
from cholcli.kernels.scalar cimport complex128, conjugate, magnitude, scalar

# Column j of n has count[j] values from start[j] on, in the rows listed from rows[row_start[j]] on.
cdef struct Storage:
    Py_ssize_t n
    int32_t* rows
    int64_t* row_start
    int64_t* start
    int64_t* count

include "sweeps.pxi"
include "magnitudes.pxi"
include "compensated.pxi"
include "checksum.pxi"

LANES = QUAD

cdef enum:
    # Measured or computed data soon sets one of these last bits of a fraction.
    ROUNDED_BITS = 0b111

LAST_BITS = ROUNDED_BITS


cdef inline bint is_short(double value) noexcept nogil:
    """Return whether a value is whole, or has none of the ROUNDED_BITS."""
    cdef uint64_t bits
    memcpy(&bits, &value, 8)
    return bits & ROUNDED_BITS == 0 or (fabs(value) <= 2.0**53 and value == floor(value))


cdef class Columns(OffDiagonal):
    cdef Storage layout
    cdef void* data
    cdef tuple index_arrays
    cdef readonly object values
    cdef readonly bint is_upper
    cdef readonly int64_t size

    def __init__(self, values, start, count, rows, row_start, bint is_upper=False):
        assert values.ndim == 1 and values.flags.c_contiguous and values.dtype.char in "dD"
        start, count, row_start = (
            np.ascontiguousarray(part, np.int64) for part in (start, count, row_start)
        )
        rows = np.ascontiguousarray(rows, np.int32)
        self.index_arrays = (start, count, rows, row_start)
        self.values = values
        self.data = address(values)
        self.is_complex = values.dtype.kind == "c"
        self.is_upper = is_upper
        self.n, self.size = len(start), count.sum()
        self.layout = Storage(
            len(start), <int32_t*>address(rows), <int64_t*>address(row_start),
            <int64_t*>address(start), <int64_t*>address(count),
        )

    def sweep(self, diagonal, block, bint adjoint, bint solve):
        assert len(block) == len(diagonal) == self.layout.n and block.flags.c_contiguous
        assert block.dtype == self.values.dtype
        cdef double* d = <double*>address(diagonal)
        cdef void* x = address(block)
        cdef Py_ssize_t lanes = block.shape[1]
        assert self.is_complex or lanes == 1 or lanes % QUAD == 0
        with nogil:
            if self.is_complex:
                sweep_columns(self, d, <complex128*>self.data, <complex128*>x, lanes, adjoint,
                              solve)
            elif lanes == 1:
                sweep_columns(self, d, <double*>self.data, <double*>x, 1, adjoint, solve)
            else:
                sweep_columns(self, d, <double*>self.data, <quad*>x, lanes // QUAD, adjoint, solve)

    cdef void add_off_diagonal(self, Product job) noexcept nogil:
        if self.is_complex:
            add_columns(self.layout, <complex128*>self.data, job)
        else:
            add_columns(self.layout, <double*>self.data, job)

    cdef double add_sizes(self, double* scale, double* sums, double* maxima) noexcept nogil:
        if self.is_complex:
            return add_sizes(self.layout, <complex128*>self.data, scale, sums, maxima)
        return add_sizes(self.layout, <double*>self.data, scale, sums, maxima)

    def row_sums(self, weights, int power, bint of_adjoint=False):
        weights, totals = np.ascontiguousarray(weights, np.float64), np.zeros(self.layout.n)
        assert weights.shape == totals.shape
        cdef double* w = <double*>address(weights)
        cdef double* y = <double*>address(totals)
        cdef bint transposed = of_adjoint != self.is_upper
        with nogil:
            if self.is_complex:
                add_powers(self.layout, <complex128*>self.data, w, y, power, transposed)
            else:
                add_powers(self.layout, <double*>self.data, w, y, power, transposed)
        return totals

    def rescale(self, const double[::1] by_row, const double[::1] by_column):
        with nogil:
            if self.is_complex:
                rescale(self.layout, <complex128*>self.data, by_row, by_column)
            else:
                rescale(self.layout, <double*>self.data, by_row, by_column)

    def looks_exact(self, const double[::1] diagonal):
        cdef Py_ssize_t j, t, words = 2 if self.is_complex else 1
        for j in range(self.layout.n):
            if not is_short(diagonal[j]):
                return False
            for t in range(words * self.layout.count[j]):
                if not is_short((<double*>self.data)[words * self.layout.start[j] + t]):
                    return False
        return True

    def checksum(self):
        cdef uint64_t total
        with nogil:
            total = checksum(self.layout, <uint64_t*>self.data, self.is_complex, self.is_upper)
        return total

    def doubled_residual(self, const double[::1] diagonal, solution, right):
        assert solution.shape == right.shape and len(right) == len(diagonal) == self.layout.n
        dtype = np.result_type(self.values, solution, right)
        x, high = np.ascontiguousarray(solution, dtype), np.array(right, dtype, order="C")
        if not x.size:
            return high
        low, is_used = np.zeros_like(high), x.any(axis=1)
        cdef DoubledResidual job = DoubledResidual(
            self.layout, <double*>self.data, <double*>&diagonal[0], x[0].nbytes // sizeof(double),
            <double*>address(x), NULL, <uint8_t*>address(is_used), <double*>address(high),
            <double*>address(low),
        )
        if self.is_complex:
            turned = 1j * x
            job.turned = <double*>address(turned)
        with nogil:
            find_doubled_residual(&job)
        high += low
        return high
