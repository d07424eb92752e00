# The dense engine and the multifrontal one share these kernels. A front is a column-major lower
# trapezoid, whose `columns` are the candidate pivots. A function takes the front's description as
# `f` and its f.rows × f.columns values as `a`, which it overwrites with L.

from libc.math cimport fabs, sqrt
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memcpy, memset

from cholcli.kernels.blas cimport axpy, gemm, gemv, largest, subtract_gram
from cholcli.kernels.scalar cimport (
    complex128, conjugate, magnitude, over, real_part, scalar, squared,
)

cdef enum:
    # Pivots are applied this many at a time.
    DEPTH = 256
    # Diagonal blocks up to this order are multiplied as full squares.
    TILE = 64


cdef struct PivotControl:
    # Without `ldl` the form is Cholesky's. Without `pivoting`, each pivot is taken as it comes.
    bint ldl
    bint pivoting
    # With pivoting, no entry of L may pass 1 / threshold.
    double threshold
    # If `lenient`, a pivot that Cholesky could take is exempt from the threshold.
    bint lenient
    # The entry of variables i and j counts as zero at or under tol * unit[i] * unit[j].
    double tol
    double* unit
    # Blocks of up to `leaf` columns are factored a column at a time.
    int leaf
    # Another thread sets stop[0] to end the work early.
    int32_t* stop


cdef struct Update:
    # An Update sets the lower trapezoid of C to beta C - A B*. C is m × n and B is n × k, with
    # leading dimensions ldc and ldb. A is m × k and lies in the front, whose stride it has.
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
    # The stride is the leading dimension of the front's values.
    Py_ssize_t stride
    # `ids` has the variable that each of the rows stands for, and is permuted with them.
    int32_t* ids
    # LDL writes D's diagonal to `pivots` and its subdiagonal to `below`, an entry for each column.
    double* pivots
    void* below
    # `work` has room for work_size(rows, columns) scalars.
    void* work
    # Unless `keep_upper` is set, entries above the diagonal may be overwritten.
    bint keep_upper
    # `pivoted` is set once rows are exchanged, or a pivot is 2×2.
    bint pivoted
    # The BLAS's flops are added to flops_done[0], for the progress display.
    double* flops_done
    # `team` is the other threads, or NULL. `share_update` offers them an update, and returns
    # whether they made it.
    void* team
    bint (*share_update)(Front* f, Update* update, bint is_complex) noexcept nogil


cdef inline Py_ssize_t work_size(Py_ssize_t rows, Py_ssize_t columns) noexcept nogil:
    """Return how many scalars of workspace a front of this shape needs."""
    return rows * min(columns, <Py_ssize_t>DEPTH) + TILE * TILE


cdef inline double zero_level(Front* f, int i, int j) noexcept nogil:
    """Return the magnitude at or under which the front's entry (i, j) counts as zero."""
    return f.params.tol * f.params.unit[f.ids[i]] * f.params.unit[f.ids[j]]


include "cholcli/kernels/front_loops.pxi"
include "cholcli/kernels/products.pxi"
include "cholcli/kernels/cholesky.pxi"
include "cholcli/kernels/ldl.pxi"


cdef int factor_front(Front* f, scalar* a) noexcept nogil:
    """Eliminate as many of the front's columns as the rules allow, and return how many."""
    f.pivoted = False
    return ldl(f, a) if f.params.ldl else cholesky(f, a)


cdef PivotControl read_params(object params, int32_t* stop):
    """Return a PivotParams as a struct. The caller keeps `params.unit` and `stop` alive."""
    return PivotControl(
        params.ldl, params.pivoting, params.threshold, params.lenient, params.tol,
        <double*>address(params.unit), min(max(params.leaf, 2), TILE),
        stop,
    )
