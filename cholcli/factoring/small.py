"""A short cut for a small, dense matrix that is clearly definite, as most in a loop are.

It gives what the driver would. At any doubt it gives nothing, and the driver takes over.
"""

import math
import time
from dataclasses import dataclass

import numpy as np

from cholcli.checks.rows import MARGIN
from cholcli.core.arrays import EPS, random_block
from cholcli.core.context import Context
from cholcli.core.factors import Factors
from cholcli.core.matrix import DenseMatrix, Origin
from cholcli.core.options import Options
from cholcli.core.pivots import Pivots
from cholcli.core.report import (
    ErrorSection,
    FactorSection,
    InertiaSection,
    LogdetSection,
    MatrixSection,
    MethodSection,
    OptionsSection,
    Report,
    Seconds,
    equation,
)
from cholcli.core.table import ROUNDINGS, Table
from cholcli.core.triangle import DenseTriangle
from cholcli.engines.blas import blas_of
from cholcli.factoring.factored import Factored, Recipe
from cholcli.kernels import _dense
from cholcli.prepare.scaling import Scaled, Scaling
from cholcli.system.threads import blas_threads

# Up to this order the error is formed exactly anyway.
LARGEST_ORDER = 500
# Under the first order the BLAS starts no thread, and under the second none pays.
_UNTHREADED_ORDER, _SERIAL_ORDER = 16, 256
# The matrix with its factor, and two more for the residual.
_COPIES = 3
# The smallest singular value is only estimated, so it must clear the usual margin by this much.
_CLEARANCE = 1000
_LIMIT = math.sqrt(EPS)
_START = random_block(LARGEST_ORDER, 4, seed=2)
# Any other option must have its default.
_HANDLED = ("ldl", "perm", "imult", "storage", "engine", "is_covariance", "should_be_definite")
_DEFAULTS = [(name, value) for name, value in vars(Options()).items() if name not in _HANDLED]


@dataclass(frozen=True, kw_only=True)
class _Measures:
    """Mirrors the struct in small.pxi, which explains each field."""

    gap: float
    scaled_gap: float
    largest_entry: float
    one_norm: float
    frobenius: float
    error: float
    scaled_one_norm: float
    scaled_frobenius: float
    scaled_error: float
    row_error: float
    smallest: float
    scaled_smallest: float
    inverse_frobenius: float
    logdet: float
    trace: float

    @property
    def noise(self) -> float:
        return self.scaled_error + EPS * self.scaled_one_norm


def factor_small(table: Table, options: Options, context: Context, read: float) -> Factored | None:
    """`read` is the time that reading the table took."""
    if not _is_small_and_plain(table, options, context):
        return None
    start, n = time.perf_counter(), len(table.values)
    # A declared symmetry other than the Hermitian one then shows as a gap between the triangles.
    arguments = (table.general().values, float(options.imult), options.ldl, options.perm, _START)
    if n <= _UNTHREADED_ORDER:
        found = _dense.factor_small(*arguments)
    else:
        with blas_threads(1 if n <= _SERIAL_ORDER else context.threads):
            found = _dense.factor_small(*arguments)
    if found is None:
        return None
    array, order, (diagonal, scale, row_maxima, pivots), fields = found
    measures = _Measures(**fields)
    if not _is_clear(measures, table):
        return None
    origin = Origin(
        source=table.source,
        eps=table.eps,
        labels=table.labels,
        format=table.format,
        asymmetry=measures.gap / measures.largest_entry if measures.gap else 0.0,
        warnings=table.warnings,
    )
    matrix = DenseMatrix(diagonal, origin, array)
    view = Scaled(scale, measures.scaled_one_norm, measures.scaled_frobenius, row_maxima)
    middle = Pivots.plain(pivots) if options.ldl else None
    seconds = Seconds(read=round(read, 6), factor=round(time.perf_counter() - start, 6))
    return Factored(
        solver=Factors(DenseTriangle(array), middle, order.astype(np.int64)),
        matrix=matrix,
        origin=origin,
        context=context,
        account=_report(matrix, measures, options, context, seconds),
        recipe=Recipe(options, None),
        scaling=Scaling(view, may_be_definite=True),
    )


def _is_small_and_plain(table: Table, options: Options, context: Context) -> bool:
    values = table.values
    if not (isinstance(values, np.ndarray) and values.ndim == 2):
        return False
    if not (0 < len(values) == values.shape[1] <= LARGEST_ORDER and values.flags.aligned):
        return False
    if options.imult == "auto" or options.storage == "sparse" or table.symmetry == "skew-symmetric":
        return False
    # The textbook LDL takes no square roots, and so keeps whole numbers whole.
    if options.engine not in ("auto", "lapack") or (options.ldl and not options.perm):
        return False
    given = vars(options)
    return context.has_room_for(_COPIES * values.nbytes) and all(
        type(given[name]) is type(default) and given[name] == default for name, default in _DEFAULTS
    )


def _is_clear(measures: _Measures, table: Table) -> bool:
    return (
        measures.scaled_gap <= (ROUNDINGS * table.eps if table.symmetry == "general" else 0)
        and measures.row_error <= _LIMIT
        and measures.scaled_smallest >= _CLEARANCE * MARGIN * measures.noise
        and measures.smallest > 0
    )


def _report(
    matrix: DenseMatrix, measures: _Measures, options: Options, context: Context, seconds: Seconds
) -> Report:
    n, origin, shift = matrix.n, matrix.origin, float(options.imult)
    is_complex, error = matrix.array.dtype.kind == "c", measures.error / measures.frobenius
    if options.ldl:
        algorithm, tol = "pivoted Cholesky (pstrf), rescaled", n * EPS
    elif options.perm:
        algorithm, tol = "pivoted Cholesky (pstrf)", n * EPS * float(matrix.diagonal.max())
    else:
        algorithm, tol = "blocked Cholesky (potrf)", 0.0
    spread = measures.inverse_frobenius * (measures.noise + EPS * measures.scaled_frobenius)
    return Report(
        warnings=origin.warnings,
        matrix=MatrixSection(
            source=origin.source,
            n=n,
            nnz=n * n,
            storage=matrix.storage,
            field="complex" if is_complex else "real",
            asymmetry=origin.asymmetry,
            eps=origin.eps,
            labels=origin.labels or None,
            norm=measures.frobenius,
            trace=measures.trace,
        ),
        options=OptionsSection(
            ldl=options.ldl,
            perm=options.perm,
            tol=tol,
            tol_is_given=False,
            imult=shift,
            uplo="U",
            gram=False,
        ),
        method=MethodSection(
            engine="lapack",
            algorithm=algorithm,
            equation=equation(ldl=options.ldl, is_complex=is_complex, shift=shift),
            blas=blas_of("lapack"),
            threads=context.threads,
        ),
        factor=FactorSection(nnz=n * (n + 1) // 2, blocks_2x2=0),
        inertia=InertiaSection(positive=n, negative=0, zero=0, reliable=True),
        rank=n,
        definiteness="positive definite",
        rcond=min(measures.smallest / measures.one_norm, 1.0),
        rcond_equilibrated=min(measures.scaled_smallest / measures.scaled_one_norm, 1.0),
        logdet=LogdetSection(sign=1, value=measures.logdet, tolerance=MARGIN * spread),
        error=ErrorSection(
            relative=error,
            norm="fro",
            method="exact",
            limit=_LIMIT,
            frobenius=error,
            equilibrated=measures.scaled_error / measures.scaled_frobenius,
            row=measures.row_error,
            row_limit=_LIMIT,
        ),
        seconds=seconds,
    )
