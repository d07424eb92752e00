"""The orderings that reduce fill. They hold no GIL and share no state between calls.

_orders.pyi documents the Python interface.
"""

import numpy as np

from libc.math cimport INFINITY, sqrtf
from libc.stdint cimport INT32_MAX, int32_t, int64_t, uint8_t, uint32_t
from libc.stdlib cimport abs
from libc.string cimport memcpy, memmove, memset

from cholcli.kernels.ndarray cimport INDEX, new_vector



include "cholcli/kernels/indices.pxi"
include "workspace.pxi"
include "quotient_graph.pxi"
include "minimum_degree.pxi"
include "dissection/split.pxi"
include "dissection/sweep.pxi"
include "dissection/refine.pxi"
include "dissection/coarsen.pxi"
include "dissection/bisect.pxi"
include "dissection/linking.pxi"
include "dissection/pieces.pxi"
include "dissection/divide.pxi"
