"""The numeric phase: fronts are assembled, factored and passed up the assembly tree.

See [Duff and Reid 1983] and [Liu 1992]. _numeric.pyi documents the Python interface, and
kernels/front.pxi a front `f`. An `item` is the size of a scalar in bytes.
"""

import numpy as np

from libc.string cimport memcmp

from cholcli.kernels.cell cimport FLUSH_TO_ZERO, set_flush_mode
from cholcli.kernels.ndarray cimport address
from cholcli.kernels.panel cimport WIDEST_PANEL, Panel, column_offset, compact_panel, stored_entries

include "cholcli/kernels/front.pxi"
include "cholcli/kernels/arena.pxi"

# Ranges are rows of (first node, last node + 1).
ctypedef const int32_t[:, ::1] Ranges


# A Node is a factored front.
cdef struct Node:
    # `ids` has the variables of its `rows`, pivots first. `panel` has its `eliminated` columns of
    # L.
    int32_t* ids
    void* panel
    int rows
    int eliminated
    # This many columns found no pivot, and are passed to the parent.
    int delayed
    # The contribution block holds this many columns of the Schur complement. The rest are pulled.
    int stacked
    # The contribution block is the parent's update matrix: the stacked columns, and then the
    # delayed ones. It is NULL once a later sibling has taken it over. Releasing `mark` frees it.
    void* contribution_block
    Mark mark


@cython.final
cdef class Forest:
    # These arrays are explained on AssemblyTree, Updates and EntryMap, where they come from.
    cdef const int32_t[::1] perm, first, parent, lowest, parity, rows, stacked
    cdef const int32_t[:, ::1] pulls
    cdef const int32_t[::1] entry_start, entry_row, entry_source
    cdef const int64_t[::1] row_start, pull_start
    cdef const double[::1] matrix_diagonal, scale
    cdef void* matrix_values
    cdef Node* nodes
    cdef PivotControl params
    # `in_top` marks the nodes above the subtrees that run side by side.
    cdef unsigned char[::1] in_top
    cdef double spare_entries
    cdef bint is_complex
    cdef Py_ssize_t item
    cdef tuple owners
    cdef list panel_arenas, index_arenas
    cdef readonly object dtype, diagonal, below, counts
    cdef double[::1] diagonal_view
    cdef void* below_data
    cdef int32_t[::1] count_view

    def __init__(self, symbolic, matrix, scale, params, stop, double spare_entries):
        tree, values = symbolic.tree, matrix.kernels.values
        self.perm, self.first, self.parent = tree.perm, tree.first, tree.parent
        updates = symbolic.updates
        self.lowest, self.parity, self.stacked = tree.lowest, updates.parity, updates.stacked
        self.pull_start, self.pulls = updates.pull_start, updates.pulls
        self.rows, self.row_start = tree.rows, tree.row_start
        self.entry_start, self.entry_row, self.entry_source = symbolic.entry_map
        self.matrix_diagonal, self.matrix_values = matrix.diagonal, address(values)
        self.dtype, self.item = values.dtype, values.itemsize
        self.is_complex = values.dtype.kind == "c"
        self.scale, self.spare_entries = scale, spare_entries
        self.params = read_params(params, <int32_t*>address(stop))
        nodes = np.empty(len(tree.parent) * sizeof(Node), np.uint8)
        self.nodes = <Node*>address(nodes)
        self.in_top = in_top = np.zeros(len(tree.parent), np.uint8)
        for first, last in symbolic.factor_schedule.top.tolist():
            in_top[first:last] = 1
        self.owners = (nodes, values, params, stop)
        self.panel_arenas, self.index_arenas = [], []
        self.diagonal_view = self.diagonal = np.empty(len(scale))
        self.count_view = self.counts = np.empty(len(scale), np.int32)
        if params.ldl:
            self.below = np.zeros(len(scale), self.dtype)
            self.below_data = address(self.below)

    def pivot_order(self):
        cdef int32_t[::1] order = np.empty(len(self.scale), np.int32)
        cdef Py_ssize_t node, j, done = 0
        for node in range(len(self.parent)):
            for j in range(self.nodes[node].eliminated):
                order[done] = self.nodes[node].ids[j]
                done += 1
        return np.asarray(order)

    def panel_table(self, position):
        return PanelTable(self, position)

    def panel_chunks(self):
        return [arena.chunks for arena in self.panel_arenas]


include "thread_team.pxi"
include "assemble.pxi"
include "teamwork.pxi"
include "worker.pxi"
include "pull.pxi"
include "finish.pxi"

# Python sizes the workspace from these constants, which count entries.
PIVOT_DEPTH, TILE_ENTRIES, PULL_ENTRIES = DEPTH, TILE * TILE, PULL_ROOM
STRIP_LAYOUT = (STRIPS, NARROWEST_STRIP, STRIP_ALIGNMENT)
