"""Steps on small dense matrices."""

from typing import Any

import numpy as np

from cholcli.core.arrays import EPS, Array
from cholcli.core.context import Context
from cholcli.core.factor import ExplicitFactor
from cholcli.core.matrix import DenseMatrix, Origin
from cholcli.core.options import Options
from cholcli.core.pivots import Pivots
from cholcli.core.table import Table
from cholcli.core.triangle import DenseTriangle
from cholcli.engines.protocol import Method
from cholcli.factoring.step import Loop, Step, is_symmetric, suits_a_step
from cholcli.kernels._dense import SmallFactor, SmallMatrix, load_small
from cholcli.kernels._scaling import Norms
from cholcli.system.threads import blas_threads

# Past this order, the driver's own work no longer counts beside the factorization.
LARGEST_ORDER = 500
# Up to these orders the BLAS starts no thread.
_UNTHREADED_ORDER, _UNTHREADED_COMPLEX_ORDER = 60, 16
# Up to this one no thread pays.
_SERIAL_ORDER = 256
# The matrix with its factor, and as much again for LAPACK.
_COPIES = 2
_FIRST_ORIGIN = Origin()
_TYPES = (np.dtype(float), np.dtype(complex))


class SmallLoop(Loop):
    @classmethod
    def of(cls, n: int, options: Options, context: Context) -> "SmallLoop | None":
        is_plain = (
            options.engine in ("auto", "lapack")
            and options.storage != "sparse"
            and options.ordering_name == "auto"
            and options.uplo != "L"
            and options.norm == "fro"
            and not (options.gram or options.mass)
        )
        # The textbook LDL takes no square roots, and so keeps whole numbers whole.
        is_lapacks = options.perm or not options.ldl
        is_small = 0 < n <= LARGEST_ORDER and context.has_room_for(
            _COPIES * _TYPES[1].itemsize * n * n
        )
        if is_plain and is_lapacks and is_small and suits_a_step(options):
            return cls(n, options, context)
        return None

    def load(self, given: Any, shift: float) -> tuple[SmallMatrix, Array, float, float] | None:
        is_plain = type(given) is np.ndarray and given.dtype in _TYPES and given.flags.aligned
        if not (is_plain and given.shape == (self.n, self.n)):
            return None
        entries, diagonal, gap, own_gap = load_small(given, shift)
        if gap and entries.is_complex and np.array_equal(given, given.T):
            return None
        return entries, diagonal, gap, own_gap

    def step(self, entries: Any, *others: Any) -> Step | None:
        if self.n <= (_UNTHREADED_COMPLEX_ORDER if entries.is_complex else _UNTHREADED_ORDER):
            return super().step(entries, *others)
        with blas_threads(1 if self.n <= _SERIAL_ORDER else self.context.threads):
            return super().step(entries, *others)

    def factor(self, entries: SmallMatrix, diagonal: Array, norms: Norms) -> SmallFactor | None:
        return entries.factor(diagonal, norms, self.options.ldl, self.options.perm)

    def matrix_of(self, step: Step) -> DenseMatrix:
        assert isinstance(step.entries, SmallMatrix)
        return DenseMatrix(step.diagonal, step.origin, step.entries.array)

    def explicit_factor(self, step: Step, matrix: Any) -> ExplicitFactor:
        factor = step.factor
        assert isinstance(factor, SmallFactor)
        pivots = None
        if factor.is_bunch_kaufman:
            pivots = Pivots(factor.diagonal, factor.below)
        elif self.options.ldl:
            pivots = Pivots.plain(factor.diagonal)
        return ExplicitFactor(DenseTriangle(matrix.array), pivots, factor.order.astype(np.int64))

    def method_of(self, step: Step) -> Method:
        assert isinstance(step.factor, SmallFactor)
        if step.factor.is_bunch_kaufman:
            return Method("lapack", "Bunch-Kaufman (sytrf)", self.tolerance.tol)
        if self.options.ldl:
            return Method("lapack", "pivoted Cholesky (pstrf), rescaled", self.tolerance.tol)
        if self.options.perm:
            tol = self.n * EPS * float(step.diagonal.max())
            return Method("lapack", "pivoted Cholesky (pstrf)", tol)
        return Method("lapack", "blocked Cholesky (potrf)", 0.0)


def step_on_array(given: Any, options: Options, context: Context) -> Step | None:
    """For the caller's own array, with no table made of it."""
    if (
        type(given) is not np.ndarray
        or given.ndim != 2
        or options.select is not None
        or options.input_format
    ):
        return None
    loop = SmallLoop.of(len(given), options, context)
    return loop.step_from(given, float(options.imult), None, _FIRST_ORIGIN) if loop else None


def small_step(table: Table, options: Options, context: Context) -> Step | None:
    """The table is validated on the way."""
    is_computed = table.rounding is not None or table.is_rounded
    if table.is_sparse or is_computed or table.symmetry == "skew-symmetric":
        return None
    loop = SmallLoop.of(len(table.values), options, context)
    if loop is None or table.values.shape != (loop.n, loop.n):
        return None
    # A declared symmetry other than the Hermitian one then shows as a gap between the triangles.
    loaded = loop.load(table.general().values, shift := float(options.imult))
    if loaded is None or table.with_rows_as(table.labels) is not table:
        return None
    entries, diagonal, gap, own_gap = loaded
    if not is_symmetric(own_gap, table.eps if table.symmetry == "general" else 0.0):
        return None
    origin = Origin(table.source, table.eps, table.labels, table.format, gap, table.warnings)
    norms = entries.by_diagonal(diagonal) or entries.balanced(diagonal)
    return loop.step(entries, diagonal, shift, origin, norms)
