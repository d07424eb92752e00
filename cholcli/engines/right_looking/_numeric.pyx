"""Right-looking supernodal LDL, in which the place of every update is known beforehand.

L is stored by columns, each headed by its pivot. Rows keep the numbers that they have in A, so no
vector is ever permuted. See [Ng and Peyton 1993] for supernodes. _numeric.pyi documents the Python
interface, and kernels/_sweeps.pyx the methods that `Numeric` overrides.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY, fabs, sqrt
from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.string cimport memcpy, memset

from cholcli.kernels._entries cimport Coordinates, Entries
from cholcli.kernels._scaling cimport Norms
from cholcli.kernels._sweeps cimport (
    PROBE_WIDTH, SOLVES, WITH_ADJOINT, WITH_D, WITH_L, WITH_ROOT, Sweeps, goes_down, goes_up,
)
from cholcli.kernels.cell cimport (
    FLUSH_TO_ZERO, QUAD, add_product, apply_block, apply_pivot, cell, prefetch, quad,
    set_flush_mode,
)
from cholcli.kernels.ndarray cimport (
    BYTE, COMPLEX, INDEX, REAL, address, doubles, kind_of, new_vector, zero_vector,
)
from cholcli.kernels.pair_products cimport add_row
from cholcli.kernels.pivot_test cimport is_invertible_block, is_stable_alone, is_stable_block
from cholcli.kernels.scalar cimport complex128, conjugate, magnitude, over, real_part, scalar
from cholcli.kernels.search cimport find_row

include "cholcli/kernels/indices.pxi"
include "structure.pxi"
include "eliminate.pxi"
include "sweeps.pxi"


@cython.final
cdef class Numeric(Sweeps):
    cdef FactorPattern structure
    cdef Lower lower
    cdef bint ldl
    cdef readonly object values, below, signs
    cdef readonly bint is_relaxed, has_zeros
    cdef readonly Py_ssize_t failed
    cdef readonly double failed_pivot

    cdef int sweep(self, int route, double* vectors, Py_ssize_t width) except -1:
        if not self.ldl:
            route &= WITH_L | WITH_ADJOINT | SOLVES
            if route & (WITH_L | WITH_ADJOINT):
                route |= WITH_D if goes_up(route) and goes_down(route) else WITH_ROOT
        cdef Sweeping job = Sweeping(self.lower, self.is_complex, route, width, vectors, NULL)
        with nogil:
            run_sweeps(&job)
        return 0

    cdef int solve_and_multiply(self, double* solved, double* multiplied) except -1:
        cdef Sweeping job = Sweeping(self.lower, self.is_complex, 0, PROBE_WIDTH, solved,
                                     multiplied)
        with nogil:
            run_sweeps(&job)
        return 0

    cdef int read_pivots(self, double* diagonal, double* links) except -1:
        cdef Py_ssize_t j
        for j in range(self.n):
            diagonal[j] = (<double*>self.lower.values)[self.lower.indptr[j] * (1 + self.is_complex)]
        for j in range(self.n if self.lower.below != NULL else 0):
            links[j] = (magnitude((<complex128*>self.lower.below)[j]) if self.is_complex
                        else magnitude((<double*>self.lower.below)[j]))
        return 1

    def magnitudes(self):
        cdef Numeric other = Numeric.__new__(Numeric)
        other.n, other.structure, other.lower = self.n, self.structure, self.lower
        other.ldl, other.values = self.ldl, abs(self.values)
        other.lower.values = address(other.values)
        if self.below is not None:
            other.below = abs(self.below)
            other.lower.below = address(other.below)
        return other

    def pivots(self):
        return self.values[self.structure.indptr[: self.n]].real

    def export(self, Indices order, Indices position):
        cdef Lower l = self.lower
        indptr, rows = np.empty(l.n + 1, np.int64), new_vector(l.indptr[l.n], INDEX)
        values = new_vector(l.indptr[l.n], kind_of(self.values))
        cdef int64_t* starts = <int64_t*>address(indptr)
        cdef int32_t* places = <int32_t*>address(rows)
        cdef void* target = address(values)
        cdef bint has_zeros
        with nogil:
            if self.is_complex:
                has_zeros = export_columns(l, self.ldl, order, position, starts, places,
                                           <complex128*>target)
            else:
                has_zeros = export_columns(l, self.ldl, order, position, starts, places,
                                           <double*>target)
        return indptr, rows, values, has_zeros


cdef bint export_columns(Lower l, bint ldl, Indices order, Indices position, int64_t* indptr,
                         int32_t* rows, scalar* target) noexcept nogil:
    """Write L to the CSC arrays `indptr`, `rows` and `target`, and return whether a value is zero.

    `order` and `position` are as in `Numeric.export`. Without `ldl`, each column is multiplied by
    the root of its pivot.
    """
    cdef scalar* values = <scalar*>l.values
    cdef Py_ssize_t k, t, start, at = 0
    cdef bint has_zeros = False
    cdef double root
    indptr[0] = 0
    for k in range(l.n):
        start = l.indptr[order[k]]
        root = 1 if ldl else sqrt(real_part(values[start]))
        for t in range(start, l.indptr[order[k] + 1]):
            rows[at], target[at] = position[l.rows[t]], values[t] * root
            has_zeros |= target[at] == 0
            at += 1
        target[indptr[k]], indptr[k + 1] = root, at
    return has_zeros
