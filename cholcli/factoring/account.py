"""The report of a factorization: what is known at its start, and what its best attempt adds."""

import math
from dataclasses import replace

import numpy as np

from cholcli.checks.findings import measured_section, with_findings, without_spectrum
from cholcli.core.arrays import largest
from cholcli.core.factors import Factors, Solver
from cholcli.core.matrix import Matrix
from cholcli.core.options import Options
from cholcli.core.report import MatrixSection, MethodSection, OptionsSection, Report, equation
from cholcli.engines.blas import blas_of
from cholcli.factoring.attempts import Attempt, Attempts, SingularJob
from cholcli.factoring.plan import Plan
from cholcli.factoring.weights import listed
from cholcli.prepare.scaling import Scaled


def opening_report(matrix: Matrix, options: Options) -> Report:
    return Report(
        warnings=(*matrix.origin.warnings, *_idle_flags(matrix, options)),
        matrix=MatrixSection.of(matrix),
        options=OptionsSection(
            ldl=options.ldl,
            perm=options.perm and not options.packed,
            tol_is_given=options.tol >= 0,
            imult=math.nan if options.imult == "auto" else float(options.imult),
            uplo=options.uplo or "U",
            gram=options.gram,
            semidefinite=options.semidefinite or None,
            mass=options.mass.source if options.mass else None,
        ),
    )


def closing_report(
    report: Report, attempt: Attempt, solver: Solver, attempts: Attempts, threads: int
) -> Report:
    assert report.options is not None
    options, shift = attempts.options, attempts.plan.shift
    matrix, method = attempt.job.matrix, attempt.method
    is_complex = matrix.dtype.kind == "c"
    report = replace(
        report,
        matrix=measured_section(matrix, attempts.checker.norm),
        options=replace(
            report.options,
            tol=float(method.tol),
            super=method.super,
            imult=shift,
            ordering=method.ordering,
        ),
        method=MethodSection(
            engine=method.engine,
            algorithm=method.algorithm,
            equation=equation(
                ldl=options.ldl,
                is_complex=is_complex,
                shift=shift,
                gram=options.gram,
                mass=options.mass is not None,
            ),
            blas=blas_of(method.engine),
            threads=threads,
            **method.details,
        ),
    ).warned(*attempt.warnings)
    if options.super is False and method.super:
        report = report.warned(
            "only CHOLMOD has a simplicial method, so the multifrontal engine ran, unpivoted"
        )
    report = with_findings(
        report,
        solver,
        attempt.found,
        norm=options.norm if isinstance(solver, Factors) else "1",
        limit=attempt.found.row_limit + _allowance(attempt, attempts.checker.uniform),
        max_error=options.max_error,
    )
    if attempt.refuted_by is not None:
        report = without_spectrum(report).failing(f"its inertia is {attempt.refuted_by}")
    if report.inertia is None and report.message:
        return replace(report, message=_with_cause(report.message, options, attempt))
    if options.imult == "auto" and options.mass is None:
        report = report.warned(*_swamping_warnings(attempts.plan))
    return report.warned(*_rank_warnings(attempt, options))


def _swamping_warnings(plan: Plan) -> list[str]:
    """A variance that the shift more than doubles is lost in it."""
    rows = np.flatnonzero((plan.given_diagonal > 0) & (plan.given_diagonal < plan.shift))
    if not len(rows):
        return []
    names = listed(rows).named(plan.job.matrix.origin.labels)
    return [
        f"the shift {plan.shift:.3g} swamps the diagonal in {names}; chol repair changes each row "
        "in its own scale"
    ]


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


def _idle_flags(matrix: Matrix, options: Options) -> list[str]:
    dense = matrix.storage != "sparse"
    only_sparse = "applies only to sparse matrices, and was ignored (--sparse converts the matrix)"
    cases = [
        (dense and options.super is not None, f"--super/--no-super {only_sparse}"),
        (
            dense and options.ordering_name != "auto",
            f"--ordering, like any given order, {only_sparse}",
        ),
        (options.gram and options.uplo is not None, "--uplo was ignored: --gram reads all of A"),
        (options.error == "none" and options.norm != "fro", "--norm was ignored: --error is none"),
    ]
    return [message for applies, message in cases if applies]


def _rank_warnings(attempt: Attempt, options: Options) -> list[str]:
    inertia, n = attempt.inertia, attempt.job.matrix.n
    if not inertia.zero or ((options.ldl or options.semidefinite) and options.tol <= 0):
        return []
    if options.ldl:
        return [f"at --tol {options.tol:g} the rank is {inertia.rank} of {n}"]
    tolerance = "the default --tol" if options.tol < 0 else f"--tol {options.tol:.3g}"
    warning = (
        f"the matrix is not positive definite: its rank is {inertia.rank} of {n} at "
        f"{tolerance}, and the rest of L is zero"
    )
    return [warning]


def _with_cause(failure: str, options: Options, attempt: Attempt) -> str:
    if options.ldl or isinstance(attempt.job, SingularJob):
        return failure + _advice(attempt)
    return (
        f"{attempt.job.matrix.origin.source}: the matrix is not positive semidefinite, so its "
        f"Cholesky factor failed the check ({failure}); use --ldl, or shift it with --imult auto"
    )


def _advice(attempt: Attempt) -> str:
    if isinstance(attempt.job, SingularJob):
        return (
            ". The matrix is semidefinite, but in this order its first rows are nearly dependent "
            "too; let chol choose the order"
        )
    if attempt.method.pivoting:
        return ""
    return ". A small pivot spoilt it; drop --no-perm and --no-super to pivot"
