"""The numeric phase: fronts are assembled, factored and passed up the assembly tree."""

import numpy as np

from libc.stdint cimport uint64_t
from libc.stdlib cimport qsort

include "cholcli/kernels/front.pxi"
include "cholcli/kernels/arena.pxi"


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
    # By variable: D of the scaled matrix, and the diagonal and nonzeros of its column of L.
    cdef double[::1] pivot_view, root_view
    cdef void* below_data
    cdef int32_t[::1] count_view
    cdef readonly object pivots, below, roots, counts
    # Keeps the panels alive.
    cdef list arenas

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
        self.root_view = self.roots = np.ones(len(diagonal))
        self.arenas = []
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

    def eliminated(self):
        """How many columns each node holds."""
        cdef int32_t[::1] counts = np.empty(len(self.parent), np.int32)
        cdef Py_ssize_t node
        for node in range(len(self.parent)):
            counts[node] = self.nodes[node].eliminated
        return np.asarray(counts)

    def layout(self, const int32_t[::1] position):
        """The arguments of Columns. Values are counted from one array, and lie in many."""
        cdef Py_ssize_t node, i, column, corner, size = 0, item = self.below.itemsize
        cdef Node* front
        for node in range(len(self.parent)):
            size += self.nodes[node].rows
        cdef int32_t[::1] rows = np.empty(size, np.int32)
        cdef int64_t[:, ::1] table = np.empty((3, len(position)), np.int64)
        spare = np.empty(2 * item, np.uint8)
        origin = spare[-spare.ctypes.data % item :][:item].view(self.below.dtype)
        cdef char* base = <char*>address(origin)
        size = 0
        with nogil:
            for node in range(len(self.parent)):
                front = self.nodes + node
                corner = (<char*>front.panel - base) // item
                for i in range(front.rows):
                    rows[size + i] = position[front.ids[i]]
                for i in range(front.eliminated):
                    column = rows[size + i]
                    table[0, column] = corner + i * (front.rows + 1) + 1
                    table[1, column] = front.rows - i - 1
                    table[2, column] = size + i + 1
                size += front.rows
        start, count, row_start = np.asarray(table)
        return origin, start, count, np.asarray(rows), row_start

    def export(self, Py_ssize_t first, Py_ssize_t last, const int32_t[::1] position,
               const int64_t[::1] starts, int64_t offset, int32_t[::1] rows, values):
        """Write the columns of nodes first:last into L's CSC arrays, given from `offset` on."""
        cdef Py_ssize_t node, tallest = 1
        for node in range(first, last):
            tallest = max(tallest, self.nodes[node].rows)
        scratch = np.empty(tallest * sizeof(Slot), np.uint8)
        cdef Slot* slots = <Slot*>address(scratch)
        cdef void* data = address(values)
        with nogil:
            for node in range(first, last):
                if self.is_complex:
                    export_node(self.nodes + node, slots, position, starts, offset, rows,
                                <complex128*>data)
                else:
                    export_node(self.nodes + node, slots, position, starts, offset, rows,
                                <double*>data)


include "complement.pxi"
include "assemble.pxi"
include "worker.pxi"
include "export.pxi"
