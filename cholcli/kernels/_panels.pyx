"""Loops over a triangle stored in panels. _panels.pyi documents the Python interface."""

import numpy as np

cimport cython
from libc.stdint cimport int32_t, int64_t
from libc.stdlib cimport qsort
from libc.string cimport memcpy, memset

from cholcli.kernels._sweeps cimport SOLVES, WITH_D, WITH_ROOT, Sweeps, goes_down, goes_up
from cholcli.kernels.blas cimport add_multiple, divide_right, gemm, multiply_right
from cholcli.kernels.cell cimport (
    QUAD, add_product, apply_block, apply_pivot, cell, clear, divide, multiply, prefetch, quad,
    sweep_column,
)
from cholcli.kernels.ndarray cimport (
    BYTE, COMPLEX, INDEX, REAL, address, contiguous, holds_complex, is_by_columns, kind_of,
    new_block, new_vector,
)
from cholcli.kernels.panel cimport WIDEST_PACKED, WIDEST_PANEL, Panel, column_offset
from cholcli.kernels.scalar cimport complex128, conjugate, magnitude, real_part, scalar
from cholcli.kernels.transfer cimport Span, Transfer, transfer_rows

cdef extern from *:
    """
    static inline void sweep_panels_body(void *sweep);
    DISPATCHED(sweep_panels, (void *sweep), (sweep))
    """
    void sweep_panels(void* sweep) noexcept nogil

ctypedef const int32_t[:, ::1] Ranges

PANEL_WIDTHS = (WIDEST_PACKED, WIDEST_PANEL)

cdef enum:
    # From this many vectors on, the BLAS is faster than the loops.
    BLAS_LANES = 12


# A PanelSweep applies `count` panels of L to the vectors in place: as L* if `adjoint`, and inverted
# if `solve`.
cdef struct PanelSweep:
    Panel* panels
    Py_ssize_t count
    void* vectors
    # The vectors are stored row by row, with `lanes` doubles in a row.
    Py_ssize_t lanes
    bint is_complex
    bint adjoint
    bint solve
    # `batch` has room for BATCH_ROWS rows of the vectors, or is NULL to leave the BLAS out.
    double* batch


cdef inline bint is_ascending(PanelSweep* sweep) noexcept nogil:
    """Return whether the sweep visits the panels from first to last, as L^-1 x and L* x do."""
    return sweep.adjoint != sweep.solve


include "panel_sweeps.pxi"
include "panel_export.pxi"
include "panel_factor.pxi"


cdef inline Panel* panel_at(PanelSweep* sweep, Py_ssize_t turn) noexcept nogil:
    """Return the panel that the sweep visits at this turn, counted from 0."""
    return sweep.panels + (turn if is_ascending(sweep) else sweep.count - 1 - turn)


cdef inline void sweep_each(PanelSweep* sweep, scalar* _, cell* x, Py_ssize_t step) noexcept nogil:
    """Apply all the sweep's panels to x, which has `step` cells a row. `_` only selects a type."""
    cdef Py_ssize_t turn
    cdef Panel* panel
    cdef scalar* column
    for turn in range(sweep.count):
        panel = panel_at(sweep, turn)
        prefetch_later(panel, <scalar*>panel.values, is_ascending(sweep))
        # A panel of one column is too short to repay the groups.
        if panel.width == 1 and step == 1:
            column = <scalar*>panel.values
            sweep_column(panel.height - 1, panel.rows + 1, column + 1, real_part(column[0]),
                         x + panel.rows[0], x, 1, sweep.adjoint, sweep.solve)
        else:
            sweep_panel(sweep, panel, <scalar*>panel.values, panel.height, x, step)


cdef inline void sweep_panels_body "sweep_panels_body"(void* argument) noexcept nogil:
    """Run the PanelSweep that `argument` points to, with the widest cell that fits its vectors."""
    cdef PanelSweep sweep = (<PanelSweep*>argument)[0]
    cdef Py_ssize_t turn
    cdef Panel* panel
    cdef bint by_blas
    if sweep.is_complex and sweep.lanes % QUAD:
        sweep_each(&sweep, <complex128*>NULL, <complex128*>sweep.vectors, sweep.lanes // 2)
    elif sweep.is_complex:
        sweep_each(&sweep, <complex128*>NULL, <quad*>sweep.vectors, sweep.lanes // QUAD)
    elif sweep.lanes == 1:
        sweep_each(&sweep, <double*>NULL, <double*>sweep.vectors, 1)
    else:
        for turn in range(sweep.count):
            panel = panel_at(&sweep, turn)
            prefetch_later(panel, <double*>panel.values, is_ascending(&sweep))
            by_blas = sweep.batch != NULL and panel.width > WIDEST_PACKED
            if by_blas and not is_ascending(&sweep):
                multiply_below(&sweep, panel)
            sweep_panel(&sweep, panel, <double*>panel.values,
                        panel.width if by_blas else panel.height, <quad*>sweep.vectors,
                        sweep.lanes // QUAD)
            if by_blas and is_ascending(&sweep):
                multiply_below(&sweep, panel)


@cython.final
cdef class Panels:
    cdef Panel* panels
    cdef readonly object table, owners, dtype
    cdef bint is_complex
    cdef readonly Py_ssize_t count, height
    # `square` is the column-major array in which all the panels lie, or NULL.
    cdef void* square

    def __init__(self, table, owners, dtype, Py_ssize_t height):
        self.table, self.owners, self.dtype, self.height = table, owners, dtype, height
        self.panels = <Panel*>address(table)
        self.count = len(table) // sizeof(Panel)
        self.is_complex = dtype.kind == "c"

    @staticmethod
    def of_dense(array):
        assert is_by_columns(array) and kind_of(array) in (REAL, COMPLEX)
        cdef Py_ssize_t index, left, n = len(array)
        cdef Py_ssize_t item = sizeof(double) * (1 + holds_complex(array))
        cdef Py_ssize_t count = (n + WIDEST_PANEL - 1) // WIDEST_PANEL
        # The rows 0, 1, 2, ... follow the panels in the table.
        table = new_vector(count * sizeof(Panel) + n * sizeof(int32_t), BYTE)
        cdef Panels result = Panels(table, array, array.dtype, n)
        cdef int32_t* rows = <int32_t*>(result.panels + count)
        result.count, result.square = count, address(array)
        for index in range(n):
            rows[index] = index
        for index in range(count):
            left = index * WIDEST_PANEL
            result.panels[index] = Panel(
                <char*>result.square + left * (n + 1) * item, rows + left,
                min(n - left, <Py_ssize_t>WIDEST_PANEL), n - left, n, False,
            )
        return result

    @staticmethod
    def of_columns(const int64_t[::1] indptr, rows, values):
        cdef Py_ssize_t j, n = len(indptr) - 1, item = values.itemsize
        assert kind_of(rows) == INDEX and len(rows) == len(values) == indptr[n]
        cdef Panels result = Panels(new_vector(n * sizeof(Panel), BYTE), [rows, values],
                                    values.dtype, n)
        cdef char* first_value = <char*>address(values)
        cdef int32_t* first_row = <int32_t*>address(rows)
        cdef int32_t height
        for j in range(n):
            height = indptr[j + 1] - indptr[j]
            result.panels[j] = Panel(first_value + indptr[j] * item, first_row + indptr[j], 1,
                                     height, height, False)
        return result

    cdef void* checked(self, vectors) except? NULL:
        """Return a pointer to the vectors, after asserting that they fit these panels."""
        assert vectors.dtype == self.dtype and vectors.flags.c_contiguous
        assert len(vectors) == self.height
        assert self.is_complex or vectors.shape[1] == 1 or vectors.shape[1] % QUAD == 0
        return address(vectors)

    def first_columns(self):
        cdef int32_t[::1] firsts = np.empty(self.count, np.int32)
        cdef Py_ssize_t index
        for index in range(self.count):
            firsts[index] = self.panels[index].rows[0]
        return np.asarray(firsts)

    def sweep(self, Ranges ranges, vectors, bint adjoint, bint solve):
        cdef PanelSweep sweep = PanelSweep(NULL, 0, self.checked(vectors),
                                           vectors.shape[1] * (1 + self.is_complex),
                                           self.is_complex, adjoint, solve, NULL)
        cdef Py_ssize_t turn, index, count = ranges.shape[0]
        if sweep.lanes >= BLAS_LANES:
            batch = np.empty((BATCH_ROWS, sweep.lanes))
            sweep.batch = <double*>address(batch)
        with nogil:
            for turn in range(count):
                index = turn if is_ascending(&sweep) else count - 1 - turn
                sweep.panels = self.panels + ranges[index, 0]
                sweep.count = ranges[index, 1] - ranges[index, 0]
                sweep_panels(&sweep)

    def transfer(self, Ranges ranges, vectors, block, order, bint is_outward):
        assert block.dtype == self.dtype and block.shape[1] <= vectors.shape[1]
        assert block.shape[1] == 1 or block.strides[1] == block.itemsize
        assert order.dtype == np.int32 and order.flags.c_contiguous
        cdef Py_ssize_t index, words = 2 if self.is_complex else 1
        cdef Transfer job = Transfer(
            <double*>self.checked(vectors), words * vectors.shape[1], <char*>address(block),
            block.strides[0], words * block.shape[1], <int32_t*>address(order), is_outward,
        )
        with nogil:
            for index in range(ranges.shape[0]):
                transfer_rows(job, own_rows(self.panels, ranges[index, 0], ranges[index, 1]))

    def export(self, Py_ssize_t first, Py_ssize_t last, const int32_t[::1] labels,
               const int64_t[::1] indptr, int64_t offset, rows, values):
        assert rows.dtype == np.int32 and values.dtype == self.dtype
        cdef Py_ssize_t index, tallest = 1
        for index in range(first, last):
            tallest = max(tallest, self.panels[index].height)
        scratch = np.empty(tallest * sizeof(Slot), np.uint8)
        cdef Slot* slots = <Slot*>address(scratch)
        cdef CscArrays target = CscArrays(&indptr[0], offset, <int32_t*>address(rows))
        cdef void* data = address(values)
        with nogil:
            for index in range(first, last):
                sort_rows(self.panels + index, &labels[0], slots)
                if self.is_complex:
                    export_panel(self.panels + index, slots, target, <complex128*>data)
                else:
                    export_panel(self.panels + index, slots, target, <double*>data)

    def layout(self, const int32_t[::1] labels, Py_ssize_t n):
        cdef Py_ssize_t index, i, column, size = 0, item = self.dtype.itemsize
        cdef Panel* panel
        for index in range(self.count):
            size += self.panels[index].height
        cdef int32_t[::1] rows = np.empty(size, np.int32)
        cdef int64_t[:, ::1] table = np.empty((3, n), np.int64)
        spare = np.empty(2 * item, np.uint8)
        origin = spare[-spare.ctypes.data % item :][:item].view(self.dtype)
        cdef char* base = <char*>address(origin)
        size = 0
        with nogil:
            for index in range(self.count):
                panel = self.panels + index
                for i in range(panel.height):
                    rows[size + i] = labels[panel.rows[i]]
                for i in range(panel.width):
                    column = rows[size + i]
                    table[0, column] = ((<char*>panel.values - base) // item
                                        + column_offset(panel, i) + i + 1)
                    table[1, column] = panel.height - i - 1
                    table[2, column] = size + i + 1
                size += panel.height
        start, count, row_start = np.asarray(table)
        return origin, start, count, np.asarray(rows), row_start
