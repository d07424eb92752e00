"""Dense factorizations in place, without the GIL. _dense.pyi documents the Python interface."""

import numpy as np

cimport cython
from blas_integer cimport blas_int
from libc.math cimport INFINITY, NAN, copysign, hypot
from libc.stdint cimport int32_t
from scipy.linalg cimport cython_blas as blas

from cholcli.kernels._scaling cimport OffDiagonal, Product, single_precision_hint
from cholcli.kernels.cell cimport QUAD, quad
from cholcli.kernels.ndarray cimport (
    COMPLEX, INDEX, OFFSET, REAL, PyArray_ISWRITEABLE, address, contiguous, copy_as, doubles,
    holds_complex, is_by_columns, kind_of, new_columns, new_vector, typed, width_of, zero_vector,
)
from cholcli.kernels.sizes cimport add_column_sizes

# This stands in for the flag by which a caller may stop a factorization.
cdef int32_t NEVER = 0

include "front.pxi"
include "pivoted.pxi"
include "square.pxi"


cdef void* storage(array) except? NULL:
    """Return a pointer to the values of a writable, column-major float64 or complex128 matrix."""
    assert is_by_columns(array) and kind_of(array) in (REAL, COMPLEX)
    assert PyArray_ISWRITEABLE(typed(array))
    return address(array)


cdef Front new_front(panel, PivotControl* control, ids, work, flops_done, double* unread):
    """Return the front of a whole panel, with no D. The caller keeps the arrays alive."""
    cdef int i, rows = len(panel), columns = width_of(panel)
    cdef Front front = Front(control, rows, columns, rows, <int32_t*>address(ids), NULL, NULL,
                             address(work), True, False, unread, NULL, NULL)
    if flops_done is not None:
        front.flops_done = <double*>address(flops_done)
    for i in range(rows):
        front.ids[i] = i
    return front


cdef int32_t* stop_flag(stop) except NULL:
    return &NEVER if stop is None else <int32_t*>address(stop)


def factor_panel(panel, params, stop=None, flops_done=None):
    cdef void* a = storage(panel)
    cdef double unread = 0
    cdef PivotControl control = read_params(params, stop_flag(stop))
    cdef int reached, rows = len(panel), columns = width_of(panel), kind = kind_of(panel)
    assert columns <= rows == len(params.unit)
    ids = new_vector(rows, INDEX)
    pivots, below = zero_vector(columns, REAL), zero_vector(columns, kind)
    work = new_vector(work_size(rows, columns if control.ldl else 0), kind)
    cdef Front front = new_front(panel, &control, ids, work, flops_done, &unread)
    front.pivots, front.below = <double*>address(pivots), address(below)
    with nogil:
        if kind == COMPLEX:
            reached = factor_front(&front, <complex128*>a)
        else:
            reached = factor_front(&front, <double*>a)
    return reached, ids, pivots, below


def pivoted_cholesky(array, double tol, stop=None, flops_done=None):
    return pivoted(array, tol, None, None, stop, flops_done)


def bunch_kaufman(array, stop=None, flops_done=None):
    pivots, below = zero_vector(len(array), REAL), zero_vector(len(array), kind_of(array))
    return pivoted(array, 0, pivots, below, stop, flops_done)[1], pivots, below


cdef tuple pivoted(array, double tol, pivots, below, stop, flops_done):
    """Run `factor_pivoted`, as LDL if there are arrays for D. Return the rank and the row order."""
    cdef void* a = storage(array)
    cdef double unread = 0
    cdef PivotControl control = PivotControl(pivots is not None, True, 0, False, tol, NULL, 0,
                                             stop_flag(stop))
    cdef int rank, n = len(array)
    # A lone panel needs room only for its weights, and one that ends in a 2×2 pivot is wider by 1.
    cdef int width = panel_width(n)
    cdef Py_ssize_t size = TILE if width == n else work_size(n, width + 1 if control.ldl else 0)
    ids, scratch = new_vector(n, INDEX), new_vector(4 * n + 1, INDEX)
    work = new_vector(size + 2 * n, kind_of(array))
    cdef Front front = new_front(array, &control, ids, work, flops_done, &unread)
    if control.ldl:
        front.pivots, front.below = <double*>address(pivots), address(below)
    cdef int32_t* indices = <int32_t*>address(scratch)
    cdef bint is_complex = holds_complex(array)
    with nogil:
        if is_complex:
            rank = factor_pivoted(&front, <complex128*>a, indices, <complex128*>front.work + size)
        else:
            rank = factor_pivoted(&front, <double*>a, indices, <double*>front.work + size)
    return rank, ids


def eigenvalues(diagonal, below):
    result, sizes = copy_as(diagonal, REAL), np.abs(below)
    cdef double* values = <double*>address(result)
    cdef double* links = doubles(sizes, len(result))
    cdef double p, q, larger
    cdef Py_ssize_t j
    for j in range(len(result)):
        if links[j] != 0:
            # In units of the link, no determinant overflows.
            p, q = values[j] / links[j], values[j + 1] / links[j]
            larger = (p + q) / 2 + copysign(hypot((p - q) / 2, 1), p + q)
            values[j], values[j + 1] = larger * links[j], (p * q - 1) / larger * links[j]
    return result
