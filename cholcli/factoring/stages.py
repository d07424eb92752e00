"""The stages that the driver takes a matrix through, unless it is small and clearly definite."""

from cholcli.core.context import Context
from cholcli.core.errors import FactorError, PivotError
from cholcli.core.factors import Factors
from cholcli.core.matrix import Matrix, SparseMatrix
from cholcli.core.options import Options
from cholcli.core.report import Report
from cholcli.core.table import Table
from cholcli.factoring.account import closing_report
from cholcli.factoring.attempts import Attempt, Attempts
from cholcli.factoring.diagnose import explain
from cholcli.factoring.factored import Factored, Heritage, Recipe
from cholcli.factoring.plan import Plan
from cholcli.factoring.verdict import final_attempt
from cholcli.prepare.pattern import on_pattern_of
from cholcli.prepare.pencil import Pencil, make_pencil
from cholcli.prepare.validate import validate
from cholcli.system.stopwatch import Stopwatch
from cholcli.system.threads import computing


def prepared(table: Table, options: Options, context: Context, heritage: Heritage) -> Pencil:
    with computing(context.threads):
        return _within(make_pencil(validate(table, options, context), options, context), heritage)


def _within(pencil: Pencil, heritage: Heritage) -> Pencil:
    if heritage.pattern is None:
        return pencil

    def placed(matrix: Matrix) -> Matrix:
        assert isinstance(matrix, SparseMatrix)
        return on_pattern_of(matrix, heritage.pattern)

    return Pencil(placed(pencil.matrix), pencil.mass and placed(pencil.mass))


def carry_out(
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
