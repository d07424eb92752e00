"""The path from a table of numbers to a checked factor: validate, plan, attempt, report."""

from collections.abc import Callable

from cholcli.core.context import Context
from cholcli.core.errors import CholError, PivotError, ResourceError
from cholcli.core.factors import Factors
from cholcli.core.matrix import Matrix, SparseMatrix
from cholcli.core.options import Options
from cholcli.core.report import Report
from cholcli.core.table import Table
from cholcli.engines.choose import require_engine
from cholcli.factoring.account import closing_report, opening_report
from cholcli.factoring.attempts import Attempts
from cholcli.factoring.diagnose import explain
from cholcli.factoring.factored import Factored, Recipe
from cholcli.factoring.plan import Heritage, Plan, make_plan
from cholcli.factoring.verdict import final_attempt
from cholcli.prepare.pattern import on_pattern_of
from cholcli.prepare.pencil import Pencil, make_pencil
from cholcli.prepare.validate import validate
from cholcli.system.stopwatch import Stopwatch
from cholcli.system.threads import computing

_OUT_OF_MEMORY = (
    "out of memory; --engine mumps can use more machines, or disk with --out-of-core DIR"
)


def factorize(
    read: Callable[[], Table],
    options: Options,
    context: Context,
    *,
    keep_matrix: bool = True,
    heritage: Heritage | None = None,
) -> Factored:
    """A failed check is in the report; any other failure is raised, with the report so far.

    Without `keep_matrix`, a large packed matrix is overwritten by its factor.
    """
    heritage = heritage or Heritage()
    report, watch = Report(), Stopwatch(context.progress.stage)
    try:
        require_engine(options)
        with watch.stage("read"):
            pencil = _within(
                make_pencil(validate(read(), options, context), options, context), heritage
            )
        matrix = pencil.matrix
        report = opening_report(matrix, options)
        # A sparse engine raises its own BLAS's thread count just where that pays.
        with computing(1 if isinstance(matrix, SparseMatrix) else context.threads):
            with watch.stage("analyze"):
                plan = make_plan(
                    pencil,
                    options,
                    context,
                    keep_matrix=keep_matrix,
                    heritage=heritage,
                )
            return _carry_out(plan, options, context, report, watch)
    except MemoryError:
        failure: CholError = ResourceError(_OUT_OF_MEMORY)
    except CholError as error:
        failure = error
    failure.record = report.timed(watch.seconds)
    raise failure


def _within(pencil: Pencil, heritage: Heritage) -> Pencil:
    if heritage.pattern is None:
        return pencil

    def placed(matrix: Matrix) -> Matrix:
        assert isinstance(matrix, SparseMatrix)
        return on_pattern_of(matrix, heritage.pattern)

    return Pencil(placed(pencil.matrix), pencil.mass and placed(pencil.mass))


def _carry_out(
    plan: Plan, options: Options, context: Context, report: Report, watch: Stopwatch
) -> Factored:
    matrix = plan.job.matrix
    attempts = Attempts(plan, options, context, watch)
    try:
        attempt = final_attempt(attempts)
        solver = attempts.factor_of(attempt)
    except PivotError as error:
        raise explain(error, matrix, options, plan.engine) from None
    if attempt.job.ldl and not options.ldl:
        # A second opinion has taken the place of pivoted Cholesky.
        assert isinstance(solver, Factors)
        solver = solver.as_cholesky()
    report = closing_report(report, attempt, solver, attempts, context.threads)
    return Factored(
        solver=solver,
        scaling=attempt.job.scaling,
        matrix=None if plan.overwrites else matrix,
        origin=matrix.origin,
        context=context,
        recipe=Recipe(options, plan.analysis),
        account=report.timed(watch.seconds),
    )
