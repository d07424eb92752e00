"""Moving the values of a sparse triangle to another order or pattern."""

import numpy as np

from libc.stdint cimport int32_t, int64_t

from cholcli.kernels.scalar cimport address, complex128, conjugate, real_part, scalar

include "indices.pxi"
include "permute.pxi"
include "pattern.pxi"
include "split.pxi"
