"""Integer algorithms on a matrix's graph. _symbolic.pyi documents each of them."""

import numpy as np

from libc.math cimport INFINITY, fabs
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t
from libc.string cimport memset

from cholcli.kernels.cell cimport prefetch
from cholcli.kernels.ndarray cimport INDEX, REAL, address, new_vector, zero_vector

include "cholcli/kernels/indices.pxi"


cdef inline int32_t* integers(object array) except? NULL:
    """Return the start of a new int32 array. On a small graph, views cost as much as the work."""
    return <int32_t*>address(array)


include "edge_batches.pxi"
include "graph.pxi"
include "pairing.pxi"
include "etree.pxi"
include "counts.pxi"
include "supernodes.pxi"
include "pulls.pxi"
