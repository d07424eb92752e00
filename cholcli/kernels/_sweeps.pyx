"""What a factor in any storage can do with a block of vectors, and measuring it by that.

A block here has n rows of `width` doubles, stored row by row. _sweeps.pxd defines a route, and
_sweeps.pyi documents the Python interface.
"""

import numpy as np

cimport cython
from cpython.buffer cimport PyBUF_WRITE
from cpython.memoryview cimport PyMemoryView_FromMemory
from libc.math cimport INFINITY, NAN, fabs, log, sqrt
from libc.stdint cimport int32_t, uint32_t

from cholcli.kernels._scaling cimport OffDiagonal
from cholcli.kernels.cell cimport QUAD
from cholcli.kernels.ndarray cimport (
    COMPLEX, REAL, address, copy_as, doubles, holds_complex, new_block, new_vector, width_of,
)
from cholcli.kernels.random cimport draw_row
from cholcli.kernels.transfer cimport Span, Transfer, transfer_rows

L, D, ROOT, ADJOINT, SOLVE = WITH_L, WITH_D, WITH_ROOT, WITH_ADJOINT, SOLVES

cdef enum:
    WHOLE = WITH_L | WITH_D | WITH_ADJOINT
    # More doubles in a row than this would push the rows of a front out of the cache.
    WIDEST_BATCH = 64


cdef class Sweeps:
    cdef int sweep(self, int route, double* vectors, Py_ssize_t width) except -1:
        """Apply the route in place to vectors whose rows are in the factor's order.

        The width is that of one scalar, or a multiple of four doubles.
        """
        raise NotImplementedError

    cdef int read_pivots(self, double* diagonal, double* links) except -1:
        """Write D's diagonal and, if D has 2×2 blocks, its subdiagonal's magnitudes: n of each.

        Return 2 if `diagonal` holds the pivots' square roots instead, and else 1.
        """
        raise NotImplementedError

    cdef Py_ssize_t batch_width(self, Py_ssize_t width) noexcept:
        """Return how many of the `width` doubles in a row one sweep should take."""
        return min(width, <Py_ssize_t>WIDEST_BATCH)

    cdef int run(self, int route, double* block, Py_ssize_t width) except -1:
        """Apply the route in place to a block of any width, in the order of the matrix's rows."""
        cdef Py_ssize_t first = 0, batch = self.batch_width(width)
        if not (self.n and width):
            return 0
        if self.order == NULL and width == batch == padded_width(width, self.is_complex):
            return self.sweep(route, block, width)
        room = new_block(self.n, padded_width(batch, self.is_complex))
        cdef Transfer job = Transfer(<double*>address(room), 0, NULL, width * sizeof(double), 0,
                                     self.order, False)
        while first < width:
            job.block, job.width = <char*>(block + first), min(batch, width - first)
            job.lanes, job.is_outward = padded_width(job.width, self.is_complex), False
            with nogil:
                transfer_rows(job, Span(0, self.n))
            self.sweep(route, job.vectors, job.lanes)
            job.is_outward = True
            with nogil:
                transfer_rows(job, Span(0, self.n))
            first += job.width
        return 0

    cdef int solve_and_multiply(self, double* solved, double* multiplied) except -1:
        """Overwrite `solved` with A^-1 times it, and `multiplied` with A times it, by the factor.

        Both have n rows of PROBE_WIDTH doubles.
        """
        self.run(WHOLE, multiplied, PROBE_WIDTH)
        return self.run(WHOLE | SOLVES, solved, PROBE_WIDTH)

    def apply(self, int route, block):
        if len(block) != self.n:
            raise ValueError(f"a block of {len(block)} rows does not fit the order {self.n}")
        cdef bint is_complex = self.is_complex or holds_complex(block)
        result = copy_as(block, COMPLEX if is_complex else REAL)
        self.run(route, <double*>address(result), width_of(block) * (1 + is_complex))
        return result

    def spectrum(self, bint with_logs):
        room = new_block(1 + self.has_blocks, self.n)
        cdef double* pivots = <double*>address(room)
        cdef double* links = pivots + self.n
        cdef int power = self.read_pivots(pivots, links)
        cdef Py_ssize_t j = 0, positive = 0, negative = 0, zero = 0
        cdef double pivot, term, partner = 0, logdet = 0, lost = 0, terms = 0
        for j in range(self.n):
            pivot = pivots[j]
            if self.has_blocks and links[j] != 0:
                # A 2×2 block counts as two pivots: ±|link|, and its determinant over that.
                partner = (pivot / links[j] * (pivots[j + 1] / links[j]) - 1) * links[j]
                pivot = -links[j] if pivot + pivots[j + 1] < 0 else links[j]
                pivots[j + 1] = partner if pivot > 0 else -partner
            positive += 0 < pivot < INFINITY
            negative += -INFINITY < pivot < 0
            zero += pivot == 0
            if with_logs and pivot != 0:
                # This is Kahan's summation: a long plain sum would round by more than its terms do.
                term = power * log(fabs(pivot))
                terms += fabs(term)
                term -= lost
                lost = ((logdet + term) - logdet) - term
                logdet += term
        return positive, negative, zero, -INFINITY if zero else logdet, terms


cdef inline Py_ssize_t padded_width(Py_ssize_t width, bint is_complex) noexcept nogil:
    """Return the width rounded up to what `sweep` takes: one scalar, or a multiple of QUAD."""
    return width if width == 1 + is_complex else (width + QUAD - 1) // QUAD * QUAD


@cython.final
cdef class SweepsInPython(Sweeps):
    cdef object work, dtype
    cdef Sweeps serial

    def __init__(self, Py_ssize_t n, dtype, work, Sweeps serial=None):
        self.n, self.is_complex = n, dtype.kind == "c"
        self.work, self.dtype, self.serial = work, dtype, serial
        self.has_blocks = serial is not None and serial.has_blocks

    cdef int run(self, int route, double* block, Py_ssize_t width) except -1:
        if self.n and width:
            memory = PyMemoryView_FromMemory(<char*>block, self.n * width * sizeof(double),
                                             PyBUF_WRITE)
            self.work(route, np.frombuffer(memory, self.dtype).reshape(self.n, -1))
        return 0

    cdef int read_pivots(self, double* diagonal, double* links) except -1:
        if self.serial is None:
            raise NotImplementedError
        return self.serial.read_pivots(diagonal, links)


include "measurement.pxi"
