"""All that is settled before the first attempt: the scaling, the engine and the shift."""

from typing import NamedTuple

import numpy as np

from cholcli.core.arrays import Array
from cholcli.core.context import Context
from cholcli.core.errors import PivotError
from cholcli.core.matrix import Matrix, SparseMatrix
from cholcli.core.options import Options
from cholcli.core.records import record
from cholcli.engines.choose import analyse, choose
from cholcli.engines.protocol import Engine, Job
from cholcli.engines.symbolic import Symbolic
from cholcli.factoring.shift import least_shift
from cholcli.factoring.static import allowed_rounding
from cholcli.kernels._scaling import Norms
from cholcli.prepare.pencil import Pencil
from cholcli.prepare.scaling import Scaling, equilibrate, equilibrated_norms

# Up to this order a dense factorization is cheap, in time and in memory.
CHEAP_ORDER = 2000


class Start(NamedTuple):
    """What a step needs too."""

    pencil: Pencil
    # As it was given, and zero if it is to be found. The matrix has it in it.
    shift: float
    matrix: Matrix
    scaling: Scaling
    # The same scaling as the kernels hold it, unless it is inherited.
    norms: Norms | None
    symbolic: Symbolic | None


@record(kw_only=True)
class Plan:
    # The first attempt's job. Its matrix has the shift in it.
    job: Job
    shift: float
    # Before the shift.
    given_diagonal: Array
    # Every trial shift and every attempt runs on this one analysis and engine.
    symbolic: Symbolic | None
    engine: Engine
    # Whether the factor takes the place of the matrix.
    overwrites: bool


def prepare(
    pencil: Pencil,
    options: Options,
    context: Context,
    *,
    symbolic: Symbolic | None = None,
    scale: Array | None = None,
) -> Start:
    shift = 0.0 if options.imult == "auto" else float(options.imult)
    matrix = pencil.shifted(shift)
    if isinstance(matrix, SparseMatrix) and not options.ldl and options.imult != "auto":
        _require_no_negative_diagonal(matrix)
    norms = equilibrated_norms(matrix) if scale is None else None
    scaling = Scaling.of(norms) if norms else equilibrate(matrix, scale)
    symbolic = symbolic or analyse(matrix, scaling, options, context)
    return Start(pencil, shift, matrix, scaling, norms, symbolic)


def make_plan(
    start: Start, options: Options, context: Context, *, keep_matrix: bool = True
) -> Plan:
    pencil, shift, matrix, scaling, _, symbolic = start
    overwrites = not keep_matrix and _is_worth_overwriting(matrix, options)
    engine = choose(matrix, symbolic, options, context, overwrite=overwrites)
    if options.imult == "auto":
        context.progress.stage("factoring")
        shift = least_shift(engine, pencil, scaling, options.tol)
        if shift:
            matrix = pencil.shifted(shift)
            scaling = equilibrate(matrix)
    job = Job(matrix, scaling, ldl=options.ldl, tol=options.tol, eps=allowed_rounding(options))
    return Plan(
        job=job,
        shift=shift,
        given_diagonal=pencil.matrix.diagonal,
        symbolic=symbolic,
        engine=engine,
        overwrites=overwrites,
    )


def blas_threads_for(matrix: Matrix | None, context: Context) -> int:
    """A sparse engine raises its own BLAS's thread count just where that pays."""
    return 1 if isinstance(matrix, SparseMatrix) else context.threads


def _require_no_negative_diagonal(matrix: Matrix) -> None:
    """Cholesky is sure to fail on one, which spares the analysis."""
    negative = np.flatnonzero(matrix.diagonal < 0)
    if len(negative):
        row = int(negative[0])
        raise PivotError(row, float(matrix.diagonal[row]))


def _is_worth_overwriting(matrix: Matrix, options: Options) -> bool:
    needs_matrix = options.imult == "auto" or options.error == "exact" or options.norm != "fro"
    is_large = options.packed and matrix.n > CHEAP_ORDER
    return is_large and not (needs_matrix or options.wants_semidefinite or options.prove)
