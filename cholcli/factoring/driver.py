"""The path from a table of numbers to a checked factor: validate, plan, attempt, conclude."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

from cholcli.checks.judge import concluded
from cholcli.core.arrays import Array, largest
from cholcli.core.context import Context
from cholcli.core.errors import CholError, FactorError, ResourceError
from cholcli.core.factor import ExplicitFactor
from cholcli.core.matrix import DenseMatrix, SparseMatrix
from cholcli.core.options import Options
from cholcli.core.table import Table
from cholcli.core.wording import Option
from cholcli.engines.blas import blas_of
from cholcli.engines.choose import require_engine
from cholcli.engines.symbolic import Symbolic
from cholcli.factoring import advice
from cholcli.factoring.attempts import Attempt, Attempts
from cholcli.factoring.checked_factor import CheckedFactor, Deferred, Provenance
from cholcli.factoring.checked_step import checked_step
from cholcli.factoring.confirm_inertia import final_attempt
from cholcli.factoring.plan import Start, blas_threads_for, make_plan, prepare
from cholcli.factoring.semidefinite import semidefinite_attempt
from cholcli.factoring.small import small_step
from cholcli.factoring.sparse_loop import SparseLoop, suits_a_sparse_step
from cholcli.factoring.step import Step
from cholcli.kernels._entries import Entries
from cholcli.prepare.pencil import Pencil, make_pencil
from cholcli.prepare.rounding_rows import rounding_rows, without_rounding_rows
from cholcli.prepare.scaling import Scaled, stretch
from cholcli.prepare.validate import validate
from cholcli.system.stopwatch import Stopwatch
from cholcli.system.threads import computing, without_blas

_OUT_OF_MEMORY = (
    f"out of memory; {Option('engine', 'mumps')} can use more machines, or disk with "
    f"{Option('out_of_core', 'DIR')}"
)


@dataclass
class Run:
    """How far a factorization has got. Its failure carries this."""

    options: Options
    context: Context
    watch: Stopwatch
    warnings: tuple[str, ...] = ()
    pencil: Pencil | None = None
    attempts: Attempts | None = None


def factor_and_check(
    read: Callable[[], Table],
    options: Options,
    context: Context,
    *,
    keep_matrix: bool = True,
    symbolic: Symbolic | None = None,
    scale: Array | None = None,
    loop: SparseLoop | None = None,
) -> CheckedFactor:
    """A failed check is in the result's assessment, and any other failure is raised.

    Without `keep_matrix`, a large packed matrix is overwritten by its factor. `symbolic`,
    `scale` and `loop` are taken over from an earlier factor.
    """
    run = Run(options, context, watch := Stopwatch(context.progress.stage))
    try:
        require_engine(options)
        with watch.stage("read"), without_blas():
            table = read()
        if step := small_step(table, options, context):
            return checked_step(step, None, table.warnings, watch.seconds)
        with watch.stage("read"), computing(context.threads) if options.gram else without_blas():
            pencil = make_pencil(validate(table, options, context), options, context)
            run.pencil = pencil = pencil.on_pattern(symbolic.pattern) if symbolic else pencil
        # The table may be as large as the matrix.
        del table
        attempted = partial(
            _attempted, keep_matrix=keep_matrix, symbolic=symbolic, scale=scale, loop=loop
        )
        with without_blas():
            return _excusing_rounding_rows(attempted, run, pencil)
    except MemoryError:
        failure: CholError = ResourceError(_OUT_OF_MEMORY)
    except CholError as error:
        failure = error
    failure.state = run
    raise failure


def _excusing_rounding_rows(
    attempted: Callable[[Run, Pencil], CheckedFactor], run: Run, pencil: Pencil
) -> CheckedFactor:
    """Where a semidefinite matrix is wanted, and only such rows stand in the way, they are zero."""
    matrix, options = pencil.matrix, run.options
    is_pivoted_cholesky = isinstance(matrix, DenseMatrix) and options.perm and not options.ldl
    # A proof is about the matrix as it was read.
    is_wanted = (options.wants_semidefinite or is_pivoted_cholesky) and not options.prove
    rows = rounding_rows(matrix) if is_wanted and not options.imult and options.tol < 0 else None
    if rows is None or not len(rows):
        return attempted(run, pencil)

    def excused() -> CheckedFactor | None:
        with suppress(FactorError):
            checked = attempted(replace(run), Pencil(without_rounding_rows(matrix, rows)))
            return checked if _is_semidefinite(checked) else None
        return None

    try:
        as_given = attempted(run, pencil)
    except FactorError:
        if checked := excused():
            return checked
        raise
    return as_given if _is_semidefinite(as_given) else excused() or as_given


def _is_semidefinite(checked: CheckedFactor) -> bool:
    return checked.assessment.is_sound and not checked.factor.inertia.negative


def _attempted(
    run: Run,
    pencil: Pencil,
    *,
    keep_matrix: bool,
    symbolic: Symbolic | None,
    scale: Array | None,
    loop: SparseLoop | None,
) -> CheckedFactor:
    options, context = run.options, run.context
    run.warnings = (*pencil.matrix.origin.warnings, *advice.idle_options(pencil.matrix, options))
    with run.watch.stage("analyze"):
        start = prepare(pencil, options, context, symbolic=symbolic, scale=scale)
    if step := _sparse_step(start, run, loop):
        return checked_step(step, start.matrix, run.warnings, run.watch.seconds)
    with computing(blas_threads_for(pencil.matrix, context)):
        with run.watch.stage("analyze"):
            plan = make_plan(start, options, context, keep_matrix=keep_matrix)
        run.attempts = attempts = Attempts(plan, options, context, run.watch)
        settle = semidefinite_attempt if options.semidefinite else final_attempt
        return _checked(settle(attempts), attempts, run, context)


def _sparse_step(start: Start, run: Run, loop: SparseLoop | None) -> Step | None:
    matrix, symbolic, options = start.matrix, start.symbolic, run.options
    if not (isinstance(matrix, SparseMatrix) and symbolic and suits_a_sparse_step(matrix, options)):
        return None
    with run.watch.stage("analyze"):
        if is_first := loop is None:
            loop = SparseLoop.of(matrix, symbolic, symbolic.pivot_order, options, run.context)
        else:
            assert loop is not None
            loop = loop.with_options(options)
    if loop is None or start.norms is None:
        return None
    run.context.progress.stage("factoring")
    if is_first:
        return loop.first_step(matrix, start.shift, start.norms)
    assert isinstance(matrix.kernels, Entries)
    return loop.step(matrix.kernels, matrix.diagonal, start.shift, matrix.origin, start.norms)


def _checked(attempt: Attempt, attempts: Attempts, run: Run, context: Context) -> CheckedFactor:
    """The factor of the attempt that stands."""
    plan, options, checker = attempts.plan, run.options, attempts.checker
    matrix, method, factor = plan.job.matrix, attempt.method, attempts.factor_of(attempt)
    if attempt.job.ldl and not options.ldl:
        # A second opinion has taken the place of pivoted Cholesky.
        assert isinstance(factor, ExplicitFactor)
        factor = factor.as_cholesky()
    measure = partial(checker.figures, factor, attempt.measures, keeps_matrix=not plan.overwrites)
    threads = blas_threads_for(matrix, context)
    # An exact error that was asked for may not fit the memory, which must be known now.
    figures = Deferred(measure() if options.error == "exact" else measure, threads)
    limit = attempt.assessment.row_limit + _allowance(attempt, checker.uniform)
    assessment = concluded(
        attempt.assessment,
        matrix.origin,
        lambda: figures.get().error,
        limit=limit,
        max_error=options.max_error,
        stretch=stretch(attempt.job.scaling, checker.uniform),
    )
    if attempt.refuted_by is not None:
        reasons = filter(None, [assessment.message, f"its inertia is {attempt.refuted_by}"])
        assessment = replace(assessment, is_sound=False, message="; ".join(reasons))
    return CheckedFactor(
        deferred_factor=Deferred(factor),
        matrix=None if plan.overwrites else matrix,
        origin=matrix.origin,
        context=context,
        provenance=Provenance(
            origin=matrix.origin,
            options=options,
            shift=plan.shift,
            mass_source=options.mass.source if options.mass else None,
            method=method,
            blas=blas_of(method.engine),
            threads=context.threads,
            eps=attempt.job.eps,
            error_limit=limit if options.max_error is None else options.max_error,
        ),
        deferred_assessment=Deferred(advice.advised(assessment, attempt, plan, options)),
        deferred_figures=figures,
        early_warnings=(*run.warnings, *advice.about_method(attempt, options)),
        seconds=run.watch.seconds,
        symbolic=plan.symbolic,
        scaling=attempt.job.scaling,
    )


def _allowance(attempt: Attempt, uniform: Scaled) -> float:
    """The relative error in the norm that dropping the zero pivots may cause."""
    job, zeros, tol = attempt.job, attempt.inertia.zero, attempt.method.tol
    if not (zeros and tol and uniform.frobenius):
        return 0.0
    unit = largest(uniform.scale)
    if job.ldl and job.tol < 0:
        unit /= float(job.scale.min())
    # Cholesky drops a semidefinite block, and LDL whole rows and columns.
    entries = math.sqrt(2 * zeros * job.matrix.n) if job.ldl else zeros
    return entries * tol * unit * unit / uniform.frobenius
