cdef class OffDiagonal:
    cdef Py_ssize_t n
    cdef double add_sizes(self, double* scale, double* sums, double* maxima) noexcept nogil


cdef class Norms:
    cdef readonly object scale, row_maxima
    cdef readonly double one_norm, frobenius, least_scale
    cdef readonly bint may_be_definite
    cdef bint is_balanced
    cdef double* scale_data


cdef double* doubles(object array, Py_ssize_t rows) except? NULL
