"""Loops over a strict triangle stored by columns, whether sparse, dense or packed."""

import numpy as np

from libc.math cimport fabs, floor
from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t
from libc.string cimport memcpy

from cholcli.kernels._scaling cimport OffDiagonal
from cholcli.kernels.cell cimport QUAD, add_product, cell, clear, divide, multiply, quad
from cholcli.kernels.scalar cimport address, complex128, conjugate, magnitude, scalar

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


cdef inline bint is_short(double value) noexcept nogil:
    """Measured or computed data soon sets one of the last three bits."""
    cdef uint64_t bits
    memcpy(&bits, &value, 8)
    return bits & 7 == 0 or (fabs(value) <= 2.0**53 and value == floor(value))


cdef class Columns(OffDiagonal):
    """Column j holds count[j] values from start[j], in the rows listed from row_start[j]."""

    cdef Storage layout
    cdef void* data
    cdef tuple index_arrays
    cdef readonly object values
    cdef readonly bint is_complex, is_upper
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

    cdef int run(self, Sweep sweep, const double[::1] diagonal, block) except -1:
        """A block is stored row by row. A real one has one column, or a multiple of LANES."""
        assert len(block) == len(diagonal) == self.layout.n and block.flags.c_contiguous
        assert block.dtype == self.values.dtype
        sweep.layout, sweep.data = self.layout, self.data
        sweep.vectors, sweep.lanes = address(block), block.shape[1]
        assert self.is_complex or sweep.lanes == 1 or sweep.lanes % QUAD == 0
        if self.layout.n == 0:
            return 0
        sweep.diagonal = &diagonal[0]
        with nogil:
            if self.is_complex:
                sweep_columns(&sweep, <complex128*>self.data, <complex128*>sweep.vectors,
                              sweep.lanes)
            else:
                sweep_real(&sweep)
        return 0

    def sweep(self, diagonal, block, bint adjoint, bint solve):
        """In place: block = M block or M^-1 block, for M = diagonal + triangle or its adjoint."""
        cdef Sweep sweep
        sweep.product, sweep.adjoint, sweep.solve = NULL, adjoint, solve
        sweep.ascending = (self.is_upper == adjoint) == solve
        self.run(sweep, diagonal, block)

    def hermitian_product(self, diagonal, block):
        """(triangle + diagonal + triangle*) block."""
        product = np.zeros(block.shape, block.dtype)
        cdef Sweep sweep
        sweep.product, sweep.adjoint, sweep.solve = address(product), False, False
        sweep.ascending = True
        self.run(sweep, diagonal, block)
        return product

    cdef double add_sizes(self, double* scale, double* sums, double* maxima) noexcept nogil:
        if self.is_complex:
            return add_sizes(self.layout, <complex128*>self.data, scale, sums, maxima)
        return add_sizes(self.layout, <double*>self.data, scale, sums, maxima)

    def absolute_product(self, vector, bint plain, bint transposed):
        """|triangle| vector, |triangle|' vector, or their sum."""
        vector = np.ascontiguousarray(vector, np.float64)
        assert vector.shape == (self.layout.n,)
        product = np.zeros_like(vector)
        cdef double* x = <double*>address(vector)
        cdef double* y = <double*>address(product)
        with nogil:
            if self.is_complex:
                absolute_product(self.layout, <complex128*>self.data, x, y, plain, transposed)
            else:
                absolute_product(self.layout, <double*>self.data, x, y, plain, transposed)
        return product

    def row_squares(self, weights):
        """The squared length of each row of the lower triangle, with its columns weighted."""
        weights = np.ascontiguousarray(weights, np.float64)
        assert weights.shape == (self.layout.n,)
        totals = np.zeros_like(weights)
        cdef double* w = <double*>address(weights)
        cdef double* y = <double*>address(totals)
        with nogil:
            if self.is_complex:
                row_squares(self.layout, <complex128*>self.data, w, y, self.is_upper)
            else:
                row_squares(self.layout, <double*>self.data, w, y, self.is_upper)
        return totals

    def row_counts(self):
        """The nonzeros in each row of a lower triangle."""
        assert not self.is_upper
        cdef double[::1] counts = np.zeros(self.layout.n)
        with nogil:
            if self.is_complex:
                count_rows(self.layout, <complex128*>self.data, counts)
            else:
                count_rows(self.layout, <double*>self.data, counts)
        return np.asarray(counts)

    def rescale(self, const double[::1] by_row, const double[::1] by_column):
        """In place: entry (i, j) times by_row[i] times by_column[j]."""
        with nogil:
            if self.is_complex:
                rescale(self.layout, <complex128*>self.data, by_row, by_column)
            else:
                rescale(self.layout, <double*>self.data, by_row, by_column)

    def looks_exact(self, const double[::1] diagonal):
        """Whether every number is whole or short, and so was hardly rounded on its way here."""
        cdef Py_ssize_t j, t, words = 2 if self.is_complex else 1
        for j in range(self.layout.n):
            if not is_short(diagonal[j]):
                return False
            for t in range(words * self.layout.count[j]):
                if not is_short((<double*>self.data)[words * self.layout.start[j] + t]):
                    return False
        return True

    def checksum(self):
        """Of the lower triangle's nonzeros and their places, whatever the storage."""
        cdef uint64_t total
        with nogil:
            total = checksum(self.layout, <uint64_t*>self.data, self.is_complex, self.is_upper)
        return total

    def doubled_residual(self, const double[::1] diagonal, solution, right):
        """b - A x for two blocks of n rows, as if computed in twice the precision."""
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
