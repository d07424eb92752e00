from libc.stdint cimport uint32_t


# A Product adds sign A x to y, and |A| |x| to the terms. Each of its four blocks has n rows of
# `lanes` entries, stored row by row.
cdef struct Product:
    Py_ssize_t lanes
    double sign
    # x and y have the matrix's own scalar type.
    void* x
    void* y
    # `sizes` is room for |x|. It and the terms are real, and both are NULL if no terms are wanted.
    double* sizes
    double* terms


# _scaling.pyx documents these methods, which each storage of a matrix overrides.
cdef class OffDiagonal:
    cdef readonly Py_ssize_t n
    cdef readonly bint is_complex
    cdef double add_sizes(self, double* scale, double* sums, double* maxima) noexcept nogil
    cdef void add_off_diagonal(self, Product job) noexcept nogil
    cdef void add_product(self, double* diagonal, Product job) noexcept nogil
    cdef int subtract_probes(self, double* diagonal, double* scale, uint32_t seed,
                             double* block) except -1
    cdef int single_hint(self) noexcept


cdef class Norms:
    cdef readonly object scale, row_maxima
    cdef readonly double one_norm, frobenius, least_scale, largest_diagonal
    cdef public bint may_be_definite, is_inherited
    cdef bint is_balanced
    cdef double* scale_data


cdef int single_precision_hint(double* values, Py_ssize_t count) noexcept nogil


cdef inline bint is_moderate(double scale) noexcept nogil:
    """Return whether a scale factor is so near 1 that unscaled values cannot over- or underflow."""
    return 1e-30 < scale < 1e30
