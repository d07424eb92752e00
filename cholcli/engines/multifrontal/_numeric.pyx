"""The numeric phase: fronts are assembled, factored and passed up the assembly tree."""

import numpy as np

from libc.stdlib cimport qsort

include "cholcli/engines/kernels/front.pxi"
include "cholcli/engines/kernels/arena.pxi"


cdef struct Node:
    # The front's variables, pivots first, and its eliminated columns.
    int32_t* ids
    void* panel
    int rows
    int eliminated
    # What the parent receives: the columns that found no pivot, and the Schur complement.
    int delayed
    void* delayed_columns
    void* complement
    Mark mark


@cython.final
cdef class Forest:
    """What all workers share. Variables are numbered in the tree's order."""

    cdef const int32_t[::1] first, parent, lowest, parity, rows, entry_start, entry_row
    cdef const int64_t[::1] row_start
    cdef const double[::1] diagonal, scale
    cdef void* entry_values
    cdef Node* nodes
    cdef Rules rules
    cdef bint is_complex
    cdef tuple owners
    # By variable: D, and the nonzeros in its column of L.
    cdef double[::1] pivot_view
    cdef void* below_data
    cdef int32_t[::1] count_view
    cdef readonly object pivots, below, counts

    def __init__(self, tree, entries, diagonal, scale, rules, stop):
        self.first, self.parent, self.lowest = tree.first, tree.parent, tree.lowest
        self.parity, self.rows, self.row_start = tree.parity, tree.rows, tree.row_start
        self.entry_start, self.entry_row, values = entries
        self.entry_values = address(values)
        self.is_complex = values.dtype.kind == "c"
        self.diagonal, self.scale = diagonal, scale
        self.rules = read_rules(rules, stop)
        nodes = np.zeros(len(tree.parent) * sizeof(Node), np.uint8)
        self.nodes = <Node*>address(nodes)
        self.owners = (nodes, values, rules, stop)
        self.pivot_view = self.pivots = np.zeros(len(diagonal))
        self.below = np.zeros(len(diagonal), values.dtype)
        self.below_data = address(self.below)
        self.count_view = self.counts = np.zeros(len(diagonal), np.int32)

    def pivot_order(self):
        """The variables in the order in which they were eliminated."""
        cdef int32_t[::1] order = np.empty(len(self.diagonal), np.int32)
        cdef Py_ssize_t node, j, done = 0
        for node in range(len(self.parent)):
            for j in range(self.nodes[node].eliminated):
                order[done] = self.nodes[node].ids[j]
                done += 1
        return np.asarray(order)

    def export(self, Py_ssize_t first, Py_ssize_t last, const int32_t[::1] position,
               const int64_t[::1] starts, int32_t[::1] rows, values):
        """Write the columns of nodes first:last into the CSC arrays of L."""
        cdef Py_ssize_t node, tallest = 1
        for node in range(first, last):
            tallest = max(tallest, self.nodes[node].rows)
        scratch = np.empty(tallest * sizeof(Slot), np.uint8)
        cdef Slot* slots = <Slot*>address(scratch)
        cdef void* data = address(values)
        with nogil:
            for node in range(first, last):
                if self.is_complex:
                    export_node(self, self.nodes + node, slots, position, starts, rows,
                                <complex128*>data)
                else:
                    export_node(self, self.nodes + node, slots, position, starts, rows,
                                <double*>data)


include "assemble.pxi"
include "worker.pxi"
include "export.pxi"
