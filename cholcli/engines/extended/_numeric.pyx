"""The multifrontal LDL in double-double arithmetic. A dense matrix is a tree of one front.

_numeric.pyi documents the Python interface.
"""

from functools import partial

import numpy as np

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport fabs, hypot
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memset

from cholcli.kernels.ndarray cimport address
from cholcli.kernels.pivot_test cimport is_invertible_block, is_stable_alone, is_stable_block

include "arithmetic.pxi"

cdef bint uses_fma = has_fast_fma()

include "sweeps.pxi"
include "front.pxi"

cdef enum:
    # A panel's update pays for one more thread with each so many columns.
    COLUMNS_A_THREAD = 200


def use_fma(bint wanted):
    global uses_fma
    before, uses_fma = uses_fma, wanted
    return before


cdef class HeldFront:
    """A front with the arrays that it points into."""

    cdef WideFront front
    cdef object values, rows
    cdef Py_ssize_t parent

    def apply(self, Py_ssize_t share, Py_ssize_t shares):
        with nogil:
            apply_panel(&self.front, share, shares)


cdef class WideElimination:
    cdef WideColumns matrix
    cdef PivotRules rules
    cdef object owners, require_memory
    # The bytes of L and of the fronts that are held.
    cdef Py_ssize_t held_bytes
    # The fronts whose parents are yet to come. In postorder, a node's children are the last ones.
    cdef list waiting
    # The place of each variable in the front that is being assembled.
    cdef int32_t[::1] places
    cdef readonly Py_ssize_t done
    cdef readonly object order, pivots, indptr, rows, high, low

    def __init__(self, matrix, params, weights, Py_ssize_t entries, require_memory):
        unit = np.ascontiguousarray(params.unit, float)
        self.matrix, self.require_memory = columns_of(matrix), require_memory
        self.owners = matrix, unit, weights
        self.rules = PivotRules(params.ldl, params.pivoting, params.lenient, params.tol,
                                params.threshold, <double*>address(unit), <double*>address(weights))
        n = self.matrix.n
        self.waiting, self.places = [], np.empty(n, np.int32)
        self.order, self.pivots = np.empty(n, np.int32), np.zeros((n, 4, 2, 2))
        self.indptr = np.zeros(n + 1, np.int64)
        self.rows, self.high, self.low = np.empty(0, np.int32), matrix.high[:0], matrix.low[:0]
        self.reserve(entries)

    cdef allocate(self, Py_ssize_t size):
        self.held_bytes += size
        self.require_memory(self.held_bytes)
        return np.empty(size, np.uint8)

    cdef reserve(self, Py_ssize_t entries):
        """Make room for so many entries of L."""
        arrays = []
        for old in (self.rows, self.high, self.low):
            arrays.append(self.allocate(entries * old.itemsize).view(old.dtype))
            arrays[len(arrays) - 1][:len(old)] = old
            self.held_bytes -= old.nbytes
        self.rows, self.high, self.low = arrays

    def run(self, first, parent, row_start, rows, double most_entries, int threads, run_all):
        cdef HeldFront held
        for node in range(len(parent)):
            held = self.assembled(node, first[node], first[node + 1],
                                  rows[row_start[node]:row_start[node + 1]], most_entries)
            if held is None:
                return False
            held.parent = parent[node]
            self.eliminate(held, threads, run_all)
            self.keep_columns(&held.front)
            if held.front.done < held.front.summed and (held.parent < 0 or not self.rules.pivoting):
                self.order[self.done] = held.front.rows[held.front.done]
                break
            if held.parent >= 0:
                self.waiting.append(held)
            else:
                self.held_bytes -= held.values.nbytes
        return True

    cdef int eliminate(self, HeldFront held, int threads, run_all) except -1:
        cdef WideFront* front = &held.front
        cdef bint goes_on = True
        cdef Py_ssize_t shares
        while goes_on:
            with nogil:
                goes_on = fill_panel(front, &self.rules)
            shares = min(threads, (front.size - front.done) // COLUMNS_A_THREAD)
            if shares > 1:
                run_all([partial(held.apply, share, shares) for share in range(shares)])
            else:
                held.apply(0, 1)
            front.applied = front.done
            PyErr_CheckSignals()
        return 0

    cdef HeldFront assembled(self, Py_ssize_t node, Py_ssize_t first, Py_ssize_t last, below,
                             double most_entries):
        """Return the front of the variables first:last, and of those that its children delayed.

        Return None if its columns would take L past `most_entries`.
        """
        cdef HeldFront child, held = HeldFront()
        cdef WideFront* front = &held.front
        cdef Py_ssize_t i, j, words = self.matrix.words
        cdef int64_t t
        children, parts = [], [np.arange(first, last)]
        while self.waiting and (<HeldFront>self.waiting[len(self.waiting) - 1]).parent == node:
            child = self.waiting.pop()
            children.append(child)
            parts.append(child.rows[child.front.done:child.front.summed])
        held.rows = np.concatenate([*parts, below], dtype=np.int32)
        cdef Py_ssize_t size = len(held.rows), summed = size - len(below)
        if self.indptr[self.done] + summed * size - summed * (summed - 1) // 2 > most_entries:
            return None
        cdef Py_ssize_t plane = size * (size + CANDIDATES + min(summed, PANEL + 1))
        held.values = self.allocate(2 * words * plane * sizeof(double))
        front[0] = WideFront(<double*>address(held.values), plane, words,
                             <int32_t*>address(held.rows), size, summed, 0, 0,
                             <WidePivot*>address(self.pivots) + self.done)
        for j in range(size):
            self.places[front.rows[j]] = j
            for i in range(2 * words):
                memset(cell(front, j, j) + i * plane, 0, (size - j) * sizeof(double))
        for j in range(first, last):
            for t in range(self.matrix.indptr[j], self.matrix.indptr[j + 1]):
                add_entry(front, self.places[self.matrix.rows[t]], j - first,
                          entry_of(&self.matrix, t))
        for child in children:
            self.held_bytes -= child.values.nbytes
            for j in range(child.front.done, child.front.size):
                for i in range(j, child.front.size):
                    add_entry(front, self.places[child.front.rows[i]],
                              self.places[child.front.rows[j]], load(&child.front, i, j))
        return held

    cdef int keep_columns(self, WideFront* front) except -1:
        """Append the nonzeros of the front's finished columns to L."""
        cdef int64_t* indptr = <int64_t*>address(self.indptr)
        cdef int64_t t = indptr[self.done]
        cdef int64_t needed = t + front.done * front.size - front.done * (front.done - 1) // 2
        if needed > len(self.rows):
            self.reserve(needed + needed // 2)
        cdef int32_t* order = <int32_t*>address(self.order)
        cdef int32_t* rows = <int32_t*>address(self.rows)
        cdef double* high = <double*>address(self.high)
        cdef double* low = <double*>address(self.low)
        cdef Py_ssize_t i, j, words = front.words
        cdef WideScalar value
        for j in range(front.done):
            for i in range(j, front.size):
                value = load(front, i, j)
                if value.real.high == 0 and value.imag.high == 0:
                    continue
                rows[t], high[words * t], low[words * t] = (
                    front.rows[i], value.real.high, value.real.low)
                if words == 2:
                    high[2 * t + 1], low[2 * t + 1] = value.imag.high, value.imag.low
                t += 1
            order[self.done], indptr[self.done + 1] = front.rows[j], t
            self.done += 1
        return 0
