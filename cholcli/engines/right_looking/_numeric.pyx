"""Right-looking supernodal LDL, in which the place of every update is known beforehand.

L is stored by columns, each headed by its pivot. Rows keep the numbers that they have in A, so no
vector is ever permuted. See [Ng and Peyton 1993] for supernodes.
"""

import numpy as np
from numpy import zeros

cimport cython
from libc.math cimport INFINITY, fabs, log, sqrt
from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.string cimport memcpy, memset

from cholcli.kernels._entries cimport Coordinates, Entries
from cholcli.kernels._scaling cimport Norms, doubles
from cholcli.kernels.cell cimport (
    FLUSH_TO_ZERO, QUAD, add_product, cell, clear, multiply, quad, set_flush_mode,
)
from cholcli.kernels.pivot_test cimport is_invertible_block, is_stable_alone, is_stable_block
from cholcli.kernels.random cimport draw_row
from cholcli.kernels.scalar cimport address
from cholcli.kernels.search cimport find_row
from cholcli.kernels.step cimport (
    Found, as_measures, begin, is_moderate, record_errors, record_step,
)

include "cholcli/kernels/indices.pxi"
include "structure.pxi"
include "eliminate.pxi"
include "sweeps.pxi"

cdef enum:
    # Past this order, the memory of a second block costs more than a second pass over L.
    LONG_VECTORS = 100000


@cython.final
cdef class Numeric:
    """L and D of one matrix. Nothing changes them, so threads may share them."""

    cdef FactorPattern structure
    cdef Lower lower
    # `below` is D's subdiagonal, and None if it has no 2×2 block.
    cdef readonly object values, below
    cdef readonly Py_ssize_t negative
    # Whether some pivot failed the threshold test.
    cdef readonly bint is_relaxed

    def solve(self, right):
        solution = right.copy()
        cdef Vectors vectors = Vectors(self.lower, doubles(solution, self.lower.n))
        with nogil:
            run_sweeps(&vectors)
        return solution

    def checks(self, Entries entries, diagonal, Norms norms, bint probes):
        cdef Py_ssize_t n = self.lower.n
        assert entries.n == n == len(norms.scale)
        cdef Py_ssize_t apart = n if probes and n <= LONG_VECTORS else 0
        work = empty((n + apart + 1) * QUAD)
        cdef quad* aligned = <quad*>((<size_t>address(work) + sizeof(quad) - 1) & -sizeof(quad))
        cdef SparseChecks checks = SparseChecks.__new__(SparseChecks)
        checks.owners = (self, entries, diagonal, norms, work)
        checks.job = Measuring(self.lower, entries.a, doubles(diagonal, n), norms.scale_data, aligned,
                               NULL, &checks.found)
        if probes:
            checks.job.probes = aligned + apart
        begin(&checks.found)
        return checks

    def pivots(self):
        """D's diagonal."""
        return self.values[self.structure.indptr[: self.lower.n]]

    def export(self, Indices order, Indices position, bint ldl):
        """L in CSC, with its columns in this order. Row i of A is its row position[i]."""
        cdef Lower l = self.lower
        cdef int64_t[::1] indptr = zeros(l.n + 1, np.int64)
        cdef int32_t[::1] rows = blank(l.indptr[l.n])
        cdef double[::1] values = empty(l.indptr[l.n])
        cdef Py_ssize_t k, t, start, at = 0
        cdef double root
        with nogil:
            for k in range(l.n):
                start = l.indptr[order[k]]
                root = 1 if ldl else sqrt(l.values[start])
                for t in range(start, l.indptr[order[k] + 1]):
                    rows[at], values[at] = position[l.rows[t]], l.values[t] * root
                    at += 1
                values[indptr[k]], indptr[k + 1] = root, at
        return np.asarray(indptr), np.asarray(rows), np.asarray(values)
