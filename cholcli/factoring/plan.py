"""All that is settled before the first attempt: the scaling, the engine and the shift."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from cholcli.core.arrays import Array
from cholcli.core.context import Context
from cholcli.core.errors import PivotError
from cholcli.core.matrix import Matrix, SparseMatrix
from cholcli.core.options import Options
from cholcli.engines.choose import analyse, choose
from cholcli.engines.protocol import Engine, Job
from cholcli.factoring.diagnose import CHEAP_ORDER, explain
from cholcli.factoring.factored import Heritage
from cholcli.factoring.shift import least_shift
from cholcli.prepare.pencil import Pencil
from cholcli.prepare.scaling import equilibrate

if TYPE_CHECKING:
    from cholcli.engines.analysis import Analysis


@dataclass(frozen=True, kw_only=True)
class Plan:
    # The first attempt's job. Its matrix has the shift in it.
    job: Job
    shift: float
    # Before the shift.
    given_diagonal: Array
    # Every trial shift and every attempt runs on this one analysis and engine.
    analysis: "Analysis | None"
    engine: Engine
    # Whether the factor takes the place of the matrix.
    overwrites: bool


def make_plan(
    pencil: Pencil, options: Options, context: Context, *, keep_matrix: bool, heritage: Heritage
) -> Plan:
    shift = 0.0 if options.imult == "auto" else float(options.imult)
    matrix = pencil.shifted(shift)
    if isinstance(matrix, SparseMatrix) and not options.ldl and options.imult != "auto":
        _require_no_negative_diagonal(matrix, options)
    scaling = equilibrate(matrix, heritage.scale)
    analysis = heritage.analysis or analyse(matrix, scaling, options, context)
    overwrites = not keep_matrix and _is_worth_overwriting(matrix, options)
    engine = choose(matrix, analysis, options, context, overwrite=overwrites)
    if options.imult == "auto":
        context.progress.stage("factoring")
        shift = least_shift(engine, pencil, scaling, options.tol)
        if shift:
            matrix = pencil.shifted(shift)
            scaling = equilibrate(matrix)
    job = Job(matrix, scaling, ldl=options.ldl, tol=options.tol)
    return Plan(
        job=job,
        shift=shift,
        given_diagonal=pencil.matrix.diagonal,
        analysis=analysis,
        engine=engine,
        overwrites=overwrites,
    )


def _require_no_negative_diagonal(matrix: Matrix, options: Options) -> None:
    """Cholesky is sure to fail on one, which spares the analysis."""
    negative = np.flatnonzero(matrix.diagonal < 0)
    if len(negative):
        row = int(negative[0])
        raise explain(PivotError(row, float(matrix.diagonal[row])), matrix, options, None)


def _is_worth_overwriting(matrix: Matrix, options: Options) -> bool:
    needs_matrix = options.imult == "auto" or options.error == "exact" or options.norm != "fro"
    is_large = options.packed and matrix.n > CHEAP_ORDER
    return is_large and not (needs_matrix or options.semidefinite)
