"""The path from a table of numbers to a checked factor: validate, plan, attempt, report."""

from collections.abc import Callable

import numpy as np

from cholcli.core.context import Context
from cholcli.core.errors import CholError, FactorError, PivotError, ResourceError
from cholcli.core.factors import Factors
from cholcli.core.matrix import Matrix, SparseMatrix
from cholcli.core.options import Options
from cholcli.core.report import Report
from cholcli.core.table import Table
from cholcli.engines.choose import require_engine
from cholcli.factoring.account import closing_report, opening_report
from cholcli.factoring.attempts import Attempt, Attempts
from cholcli.factoring.diagnose import explain
from cholcli.factoring.factored import Factored, Recipe
from cholcli.factoring.plan import Heritage, Plan, make_plan
from cholcli.factoring.small import factor_small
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
        with watch.stage("read"), np.errstate(all="ignore"):
            table = read()
        if small := factor_small(table, options, context, watch.seconds["read"]):
            return small
        with watch.stage("read"), computing(context.threads):
            pencil = make_pencil(validate(table, options, context), options, context)
            pencil = _within(pencil, heritage)
        # The table may be as large as the matrix.
        del table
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
    attempt = _settled(attempts, context)
    has_failed = not options.ldl and (attempt.refuted_by or not attempt.found.is_sound)
    culprits = None
    if has_failed:
        from cholcli.factoring.accusation import culprits_of_failure

        culprits = culprits_of_failure(attempts, context)
    solver = attempts.factor_of(attempt)
    if attempt.job.ldl and not options.ldl:
        # A second opinion has taken the place of pivoted Cholesky.
        assert isinstance(solver, Factors)
        solver = solver.as_cholesky()
    report = closing_report(report, attempt, solver, attempts, context.threads)
    factored = Factored(
        solver=solver,
        scaling=attempt.job.scaling,
        matrix=None if plan.overwrites else matrix,
        origin=matrix.origin,
        context=context,
        recipe=Recipe(options, plan.analysis),
        account=report.timed(watch.seconds),
    )
    is_unexpected = solver.inertia.negative and (
        options.is_covariance or options.should_be_definite
    )
    if not (culprits or solver.inertia.zero or is_unexpected):
        return factored
    from cholcli.factoring.accusation import with_culprits

    with watch.stage("check"):
        blamed = with_culprits(factored.reporting(report), options, culprits)
    return factored.reporting(blamed.report.timed(watch.seconds))


def _settled(attempts: Attempts, context: Context) -> Attempt:
    """The attempt that stands. What only a matrix that is not definite needs is imported late."""
    matrix, options = attempts.plan.job.matrix, attempts.options
    try:
        if options.semidefinite:
            from cholcli.factoring.semidefinite import semidefinite_attempt

            return semidefinite_attempt(attempts)
        return final_attempt(attempts)
    except PivotError as error:
        failure = explain(error, matrix, options, attempts.plan.engine)
    except FactorError as error:
        failure = error
    if options.ldl:
        raise failure
    from cholcli.factoring.accusation import culprits_of_failure
    from cholcli.factoring.culprits import accused

    raise accused(failure, culprits_of_failure(attempts, context), matrix)
