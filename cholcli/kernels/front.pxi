# The dense kernels, shared by the dense engine and the multifrontal one. A front is a
# column-major trapezoid: `columns` candidate pivots, and `rows` rows from the diagonal down.

from libc.math cimport fabs, sqrt
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memcpy, memset

from cholcli.kernels.blas cimport axpy, gemm, gemv, largest, subtract_gram
from cholcli.kernels.scalar cimport (
    address, complex128, conjugate, magnitude, over, real_part, scalar, squared,
)

cdef enum:
    # Pivots are applied this many at a time.
    DEPTH = 256
    # Diagonal blocks up to this order are multiplied as full squares.
    TILE = 64


cdef struct PivotControl:
    bint ldl
    bint pivoting
    # No entry of L may pass 1 / threshold...
    double threshold
    # ...unless this is set and the pivot is one that Cholesky could take.
    bint lenient
    # Entry (i, j) counts as zero at or under tol * unit[i] * unit[j].
    double tol
    double* unit
    # Panels up to this wide are factored a column at a time.
    int leaf
    # Another thread sets this to end the work early.
    int32_t* stop


cdef struct Update:
    # The lower trapezoid of C = beta C - A B*, where C is m × n and A, m × k, lies in the front.
    int m
    int n
    int k
    void* a
    void* b
    Py_ssize_t ldb
    double beta
    void* c
    Py_ssize_t ldc


cdef struct Front:
    PivotControl* params
    int rows
    int columns
    Py_ssize_t stride
    # The variable that each row stands for.
    int32_t* ids
    # D: its diagonal, and the scalars under it.
    double* pivots
    void* below
    # Room for work_size(rows) scalars.
    void* work
    # Whether the part above the diagonal must be left alone.
    bint keep_upper
    # Whether rows were exchanged, or a pivot was 2×2.
    bint pivoted
    double* flops_done
    # Other threads, or NULL. `share_update` offers them an update, and says if they made it.
    void* team
    bint (*share_update)(Front* f, Update* update, bint is_complex) noexcept nogil


cdef inline Py_ssize_t work_size(Py_ssize_t rows, Py_ssize_t columns) noexcept nogil:
    return rows * min(columns, <Py_ssize_t>DEPTH) + TILE * TILE


cdef inline double zero_level(Front* f, int i, int j) noexcept nogil:
    return f.params.tol * f.params.unit[f.ids[i]] * f.params.unit[f.ids[j]]


include "cholcli/kernels/front_loops.pxi"
include "cholcli/kernels/products.pxi"
include "cholcli/kernels/cholesky.pxi"
include "cholcli/kernels/ldl.pxi"


cdef int factor_front(Front* f, scalar* a) noexcept nogil:
    """Eliminate as many of the front's columns as the rules allow, and say how many."""
    f.pivoted = False
    return ldl(f, a) if f.params.ldl else cholesky(f, a)


cdef PivotControl read_params(object params, int32_t* stop):
    return PivotControl(
        params.ldl, params.pivoting, params.threshold, params.lenient, params.tol,
        <double*>address(params.unit), min(max(params.leaf, 2), TILE),
        stop,
    )
