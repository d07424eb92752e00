"""Integer algorithms on a matrix's graph. Each lives in a file of its own."""

import numpy as np

from libc.stdint cimport int32_t, int64_t, uint8_t

from cholcli.core.scalar cimport conjugate, scalar

ctypedef const int32_t[::1] Indices


cdef int32_t[::1] filled(Py_ssize_t size, int32_t value):
    return np.full(size, value, np.int32)


cdef int32_t[::1] blank(Py_ssize_t size):
    return np.empty(size, np.int32)


include "adjacency.pxi"
include "quotient.pxi"
include "levels.pxi"
include "pairing.pxi"
include "etree.pxi"
include "postorder.pxi"
include "counts.pxi"
include "amalgamate.pxi"
include "front_rows.pxi"
include "permute.pxi"
include "pattern.pxi"
