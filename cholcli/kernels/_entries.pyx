"""Loops over the entries of a sparse Hermitian matrix.

_entries.pyi documents the Python interface, and _scaling.pyx the methods that `Entries` overrides.
"""

import numpy as np

cimport cython
from cpython.buffer cimport PyBUF_STRIDES, PyBuffer_Release, PyObject_GetBuffer
from libc.math cimport INFINITY, NAN, sqrt
from libc.stdint cimport int32_t, uint32_t
from libc.string cimport memcmp

from cholcli.kernels._scaling cimport Product, single_precision_hint
from cholcli.kernels.cell cimport QUAD, add_product, cell, quad
from cholcli.kernels.ndarray cimport (
    COMPLEX, INDEX, REAL, address, contiguous, holds_complex, kind_of, new_vector, zero_vector,
)
from cholcli.kernels.random cimport draw_row
from cholcli.kernels.scalar cimport complex128, conjugate, magnitude, real_part, scalar
from cholcli.kernels.search cimport find_row
from cholcli.kernels.sizes cimport add_column_sizes

include "entry_products.pxi"


@cython.final
cdef class Entries(OffDiagonal):
    needs_sizes = False

    def __init__(self, indptr, rows, values):
        self.indptr, self.rows = contiguous(indptr, INDEX), contiguous(rows, INDEX)
        cdef int32_t* starts = <int32_t*>address(self.indptr)
        cdef Py_ssize_t j, t, n = len(indptr) - 1, count = starts[n]
        self.columns = zero_vector(count + 1, INDEX)[:count]
        self.a = Coordinates(n, count, <int32_t*>address(self.rows),
                             <int32_t*>address(self.columns), NULL)
        take_values(self, contiguous(values, kind_of(values)))
        self.starts = starts
        cdef int32_t* columns = self.a.columns
        cdef int32_t column = 0
        with nogil:
            for j in range(n):
                columns[starts[j]] = j
            for t in range(count):
                column = max(column, columns[t])
                columns[t] = column

    cpdef Entries with_values(self, values):
        cdef Entries other = Entries.__new__(Entries)
        other.indptr, other.rows, other.columns = self.indptr, self.rows, self.columns
        other.a, other.starts = self.a, self.starts
        take_values(other, values)
        return other

    cdef void add_product(self, double* diagonal, Product job) noexcept nogil:
        cdef EntryProduct whole = EntryProduct(self.a, self.starts, diagonal, self.is_complex, job)
        multiply_entries(&whole)

    cdef int subtract_probes(self, double* diagonal, double* scale, uint32_t seed,
                             double* block) except -1:
        cdef ProbeProduct job = ProbeProduct(self.a, self.starts, diagonal, self.is_complex, scale,
                                             seed, <quad*>block)
        with nogil:
            multiply_probes(&job)
        return 0

    cdef int single_hint(self) noexcept:
        return single_precision_hint(<double*>self.a.values, self.a.count * (1 + self.is_complex))

    cdef double add_sizes(self, double* scale, double* sums, double* maxima) noexcept nogil:
        if self.is_complex:
            return add_entry_sizes(self, <complex128*>self.a.values, scale, sums, maxima)
        # A constant NULL takes its test out of the loop.
        if sums == NULL:
            return add_entry_sizes(self, <double*>self.a.values, scale, NULL, maxima)
        if maxima == NULL:
            return add_entry_sizes(self, <double*>self.a.values, scale, sums, NULL)
        return add_entry_sizes(self, <double*>self.a.values, scale, sums, maxima)


cdef int take_values(Entries entries, values) except -1:
    """Make a contiguous array, with a value for each entry, the values of `entries`."""
    assert len(values) == entries.a.count and kind_of(values) in (REAL, COMPLEX)
    entries.n, entries.is_complex = entries.a.n, holds_complex(values)
    entries.values, entries.a.values = values, address(values)
    return 0


cdef inline double add_entry_sizes(Entries entries, scalar* values, double* scale, double* sums,
                                   double* maxima) noexcept nogil:
    """Do `OffDiagonal.add_sizes`. `values` is entries.a.values with its type."""
    cdef int32_t* starts = entries.starts
    cdef int32_t* rows = entries.a.rows
    cdef double squares = 0
    cdef Py_ssize_t j
    for j in range(entries.n):
        squares += add_column_sizes(j, starts[j + 1] - starts[j], rows + starts[j],
                                    values + starts[j], scale, sums, maxima)
    return squares


include "gather.pxi"
