"""The whole path: validate, choose, factor, check."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from cholcli.checks.assessment import Checker
from cholcli.checks.report import (
    Report,
    equation,
    matrix_section,
    new_report,
    record_findings,
    record_size,
)
from cholcli.core.context import Context
from cholcli.core.errors import CholError, FactorError, PivotError, ResourceError
from cholcli.core.factored import Factored
from cholcli.core.factors import Factors
from cholcli.core.matrix import Matrix, SparseMatrix
from cholcli.core.options import Options
from cholcli.core.table import Table
from cholcli.engines.blas import blas_of
from cholcli.engines.choose import analyse, choose, require_engine
from cholcli.engines.protocol import Engine, Job, Outcome
from cholcli.factoring.diagnose import CHEAP_ORDER, explain, idle_flags
from cholcli.factoring.remedies import Attempt, allowance, best_attempt
from cholcli.factoring.shift import least_shift
from cholcli.prepare.scaling import equilibrate
from cholcli.prepare.validate import validate
from cholcli.system.stopwatch import stage
from cholcli.system.threads import computing


def factorize(
    read: Callable[[], Table], options: Options, context: Context, *, keep_matrix: bool = True
) -> Factored:
    """A failed check is in the report; any other failure is raised, with the report so far.

    Without `keep_matrix`, a large packed matrix is overwritten by its factor.
    """
    report = new_report()
    try:
        require_engine(options)
        with stage("read", report["seconds"], context.progress):
            matrix = validate(read(), options, context)
        # A sparse engine raises its own BLAS's thread count just where that pays.
        is_sparse = isinstance(matrix, SparseMatrix)
        with computing(1 if is_sparse else context.threads):
            return _Run(matrix, options, context, report, keep_matrix).finish()
    except MemoryError:
        failure: CholError = ResourceError(
            "out of memory; --engine mumps can use more machines, or disk with --out-of-core DIR"
        )
    except CholError as error:
        failure = error
    report.update(status="failed", message=str(failure))
    failure.report = report
    raise failure


class _Run:
    def __init__(
        self, matrix: Matrix, options: Options, context: Context, report: Report, keep_matrix: bool
    ) -> None:
        self._matrix, self._options, self._context, self._report = matrix, options, context, report
        self._engine: Engine | None = None
        needs_matrix = options.imult == "auto" or options.error == "exact" or options.norm != "fro"
        is_large = options.packed and matrix.n > CHEAP_ORDER
        self._overwrite = is_large and not (keep_matrix or needs_matrix)
        report["matrix"] = matrix_section(matrix)
        report["warnings"] += [*matrix.origin.warnings, *idle_flags(matrix, options)]
        report["options"] = {
            "ldl": options.ldl,
            "perm": options.perm and not options.packed,
            "tol": None,
            "tol_is_given": options.tol >= 0,
            "super": None,
            "imult": None if options.imult == "auto" else float(options.imult),
            "uplo": options.uplo or "U",
            "ordering": None,
            "gram": options.gram,
        }

    def finish(self) -> Factored:
        seconds, progress = self._report["seconds"], self._context.progress
        try:
            with stage("analyze", seconds, progress):
                job = self._analyze()
            with stage("check", seconds, progress):
                self._checker = Checker(job.matrix, job.scaling, self._options, self._context)
            attempt = best_attempt(job, self._attempt, self._checker)
        except PivotError as error:
            raise explain(error, self._matrix, self._options, self._engine) from None
        self._record(attempt)
        report, matrix = self._report, None if self._overwrite else self._matrix
        origin = self._matrix.origin
        return Factored(attempt.outcome.solver, matrix, origin, self._context, lambda: report)

    def _analyze(self) -> Job:
        options, context = self._options, self._context
        matrix = self._matrix = self._matrix.shifted(self._report["options"]["imult"] or 0.0)
        is_sparse_cholesky = isinstance(matrix, SparseMatrix) and not options.ldl
        if is_sparse_cholesky and options.imult != "auto":
            for row in np.flatnonzero(matrix.diagonal < 0)[:1]:
                raise PivotError(int(row), float(matrix.diagonal[row]))
        scaling = equilibrate(matrix)
        self._engine = choose(
            matrix,
            analyse(matrix, scaling, options, context),
            options,
            context,
            overwrite=self._overwrite,
        )
        if options.imult == "auto":
            context.progress.stage("factoring")
            shift = least_shift(self._engine, matrix, scaling, options.tol)
            self._report["options"]["imult"] = shift
            matrix = self._matrix = matrix.shifted(shift)
            scaling = equilibrate(matrix) if shift else scaling
        return Job(matrix, scaling, options.ldl, options.tol)

    def _attempt(self, job: Job) -> Attempt:
        assert self._engine is not None
        seconds, progress = self._report["seconds"], self._context.progress
        with stage("factor", seconds, progress):
            is_local = self._options.engine != "mumps"
            outcome = _factor(self._engine, job) if is_local else self._engine.factor(job)
        if isinstance(outcome.solver, Factors) and not outcome.solver.is_finite:
            raise FactorError(
                f"{job.matrix.origin.source}: a pivot does not fit a double; rescale the matrix"
            )
        with stage("check", seconds, progress):
            assessment = self._checker.assess(outcome.solver, keeps_matrix=not self._overwrite)
        return Attempt(job, outcome, assessment)

    def _record(self, attempt: Attempt) -> None:
        report, options, matrix = self._report, self._options, self._matrix
        solver, method = attempt.outcome.solver, attempt.outcome.method
        report["options"].update(
            tol=float(method.tol), super=method.super, ordering=method.ordering
        )
        report["method"] = {
            "engine": method.engine,
            "algorithm": method.algorithm,
            "equation": equation(
                ldl=options.ldl,
                is_complex=matrix.dtype.kind == "c",
                shift=report["options"]["imult"],
                gram=options.gram,
            ),
            "blas": blas_of(method.engine),
            "threads": self._context.threads,
            "ranks": 1,
            **method.details,
        }
        report["warnings"] += attempt.outcome.warnings
        if options.super is False and method.super:
            report["warnings"].append(
                "only CHOLMOD has a simplicial method, so the multifrontal engine ran, unpivoted"
            )
        record_size(report, matrix, self._checker.norm)
        limit = math.sqrt(matrix.origin.eps) + allowance(
            attempt.job, attempt.outcome, self._checker
        )
        norm = options.norm if isinstance(solver, Factors) else "1"
        record_findings(report, solver, attempt.assessment, norm, (limit, options.max_error))
        if report["inertia"] is None and report["message"]:
            report["message"] += _advice(options, method.pivoting)
        elif solver.inertia.zero and options.ldl and options.tol > 0:
            report["warnings"].append(
                f"at --tol {options.tol:g} the rank is {solver.inertia.rank} of {matrix.n}"
            )
        elif solver.inertia.zero and not options.ldl:
            report["warnings"].append(
                f"the matrix is not positive definite: its rank is {solver.inertia.rank} of "
                f"{matrix.n} at --tol {method.tol:.3g}, and the rest of L is zero"
                + "; --ldl shows whether it is indefinite"
                * bool(attempt.assessment.doubt)
            )


def _advice(options: Options, pivoted: bool) -> str:
    if not options.ldl:
        return ". The matrix is not positive semidefinite; use --ldl, or shift it with --imult auto"
    return "" if pivoted else ". A small pivot spoilt it; drop --no-perm and --no-super to pivot"


def _factor(engine: Engine, job: Job) -> Outcome:
    """As the engine does it, except that a sparse diagonal matrix may be semidefinite."""
    matrix = job.matrix
    if job.ldl or not isinstance(matrix, SparseMatrix) or matrix.lower.data.any():
        return engine.factor(job)
    is_zero = matrix.diagonal <= max(job.tol, 0)
    stand_in = replace(matrix, diagonal=np.where(is_zero, 1.0, matrix.diagonal))
    outcome = engine.factor(Job(stand_in, equilibrate(stand_in), ldl=False, tol=-1))
    assert isinstance(outcome.solver, Factors)
    lower, perm = outcome.solver.L, outcome.solver.perm
    kept = ~is_zero[perm]
    factors = Factors(lower.scaled_columns(kept, lower.diagonal * kept), None, perm)
    return replace(outcome, solver=factors, method=replace(outcome.method, tol=max(job.tol, 0)))
