cimport cython
from libc.stdint cimport int32_t

from cholcli.kernels._scaling cimport OffDiagonal


# The `count` entries under the diagonal, column by column. The values are real or complex.
cdef struct Coordinates:
    Py_ssize_t n
    Py_ssize_t count
    int32_t* rows
    int32_t* columns
    void* values


@cython.final
cdef class Entries(OffDiagonal):
    cdef Coordinates a
    cdef readonly object indptr, rows, columns, values
    cpdef Entries with_values(self, values)
