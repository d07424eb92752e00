# A panel is a few neighbouring columns of L that share their rows, stored column by column.
from libc.stdint cimport int32_t

cdef enum:
    # Wider supernodes are cut into panels, which saves the square above the diagonal.
    WIDEST_PANEL = 64
    # Up to this width the BLAS would gain nothing, so a panel may be packed.
    WIDEST_PACKED = 16


cdef struct Panel:
    void* values
    # The rows of the vectors that it works on. The first `width` are its own, and consecutive.
    int32_t* rows
    int32_t width
    int32_t height
    int32_t stride
    # Whether each column is stored only from its diagonal down.
    bint is_packed


cdef inline Py_ssize_t column_offset(Panel* panel, Py_ssize_t j) noexcept nogil:
    """Where row 0 of column j is, or would be."""
    return j * panel.stride - (j * (j + 1) // 2 if panel.is_packed else 0)


cdef inline Panel compact_panel(void* values, int32_t* rows, int width, int height) noexcept nogil:
    """The first panel of a supernode that has this many columns and rows left."""
    width = min(width, <int>WIDEST_PANEL)
    return Panel(values, rows, width, height, height, width <= WIDEST_PACKED)


cdef inline Py_ssize_t stored_entries(Panel* panel) noexcept nogil:
    return column_offset(panel, panel.width - 1) + panel.height
