# Column-major BLAS for either scalar type. It is the library that SciPy ships, except for real
# vectors, which are done sooner than that library is reached.
from blas_integer cimport blas_int
from scipy.linalg cimport cython_blas as blas

from cholcli.kernels.scalar cimport conjugate, magnitude, scalar

cdef extern from "cholcli/kernels/vectors.h" nogil:
    void add_multiple(int n, double factor, const double* x, double* y)

cdef enum:
    # Shorter vectors are not worth a call to the BLAS.
    SHORT = 32


cdef inline void gemm(char op_a, char op_b, blas_int m, blas_int n, blas_int k, scalar alpha,
                      scalar* a, blas_int lda, scalar* b, blas_int ldb, scalar beta, scalar* c,
                      blas_int ldc) noexcept nogil:
    """C = alpha op(A) op(B) + beta C."""
    if scalar is double:
        blas.dgemm(&op_a, &op_b, &m, &n, &k, &alpha, a, &lda, b, &ldb, &beta, c, &ldc)
    else:
        blas.zgemm(&op_a, &op_b, &m, &n, &k, &alpha, a, &lda, b, &ldb, &beta, c, &ldc)


cdef inline void gemv(char op, blas_int m, blas_int n, scalar alpha, scalar* a, blas_int lda,
                      scalar* x, scalar* y) noexcept nogil:
    """y += alpha op(A) x, for an m × n matrix A."""
    cdef blas_int step = 1
    cdef scalar one = 1
    if scalar is double:
        blas.dgemv(&op, &m, &n, &alpha, a, &lda, x, &step, &one, y, &step)
    else:
        gemm(op, c"N", m if op == c"N" else n, 1, n if op == c"N" else m, alpha, a, lda, x,
             max(m, n), one, y, max(m, n))


cdef inline void subtract_gram(blas_int n, blas_int k, scalar* a, blas_int lda, double beta,
                               scalar* c, blas_int ldc) noexcept nogil:
    """The lower triangle of C = beta C - A A*."""
    cdef double alpha = -1
    if scalar is double:
        blas.dsyrk(b"L", b"N", &n, &k, &alpha, a, &lda, &beta, c, &ldc)
    else:
        blas.zherk(b"L", b"N", &n, &k, &alpha, a, &lda, &beta, c, &ldc)


cdef inline void divide_right(char op, blas_int m, blas_int n, scalar* l, blas_int ldl, scalar* b,
                              blas_int ldb) noexcept nogil:
    """B = B op(L)^-1 for a lower triangular L."""
    cdef scalar one = 1
    if scalar is double:
        blas.dtrsm(b"R", b"L", &op, b"N", &m, &n, &one, l, &ldl, b, &ldb)
    else:
        blas.ztrsm(b"R", b"L", &op, b"N", &m, &n, &one, l, &ldl, b, &ldb)


cdef inline void multiply_right(char op, blas_int m, blas_int n, scalar* l, blas_int ldl, scalar* b,
                                blas_int ldb) noexcept nogil:
    """B = B op(L) for a lower triangular L."""
    cdef scalar one = 1
    if scalar is double:
        blas.dtrmm(b"R", b"L", &op, b"N", &m, &n, &one, l, &ldl, b, &ldb)
    else:
        blas.ztrmm(b"R", b"L", &op, b"N", &m, &n, &one, l, &ldl, b, &ldb)


cdef inline void axpy(blas_int n, scalar alpha, scalar* x, scalar* y) noexcept nogil:
    """y += alpha x."""
    cdef blas_int i, step = 1
    if scalar is double:
        add_multiple(n, alpha, x, y)
    elif n < SHORT:
        for i in range(n):
            y[i] = y[i] + alpha * x[i]
    else:
        blas.zaxpy(&n, &alpha, x, &step, y, &step)


cdef inline scalar dot(blas_int n, scalar* x, scalar* y) noexcept nogil:
    """x* y."""
    cdef blas_int i, step = 1
    cdef scalar total = 0
    if scalar is double:
        return blas.ddot(&n, x, &step, y, &step)
    else:
        # zdotc returns a complex number, which compilers do not all pass alike.
        for i in range(n):
            total = total + conjugate(x[i]) * y[i]
        return total


cdef inline double largest(blas_int n, scalar* x) noexcept nogil:
    """The largest magnitude in x; for long complex vectors, within a factor of sqrt(2)."""
    cdef blas_int i, step = 1
    cdef double top = 0
    if n < SHORT:
        for i in range(n):
            top = max(top, magnitude(x[i]))
        return top
    if scalar is double:
        return magnitude(x[blas.idamax(&n, x, &step) - 1])
    else:
        return magnitude(x[blas.izamax(&n, x, &step) - 1])
