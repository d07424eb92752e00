"""The report of a factorization: what is known at its start, and what its best attempt adds."""

import math
from dataclasses import replace

from cholcli.checks.findings import with_findings
from cholcli.core.factors import Factors
from cholcli.core.matrix import Matrix
from cholcli.core.options import Options
from cholcli.core.report import MatrixSection, MethodSection, OptionsSection, Report, equation
from cholcli.engines.blas import blas_of
from cholcli.factoring.attempts import Attempt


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
        ),
    )


def closing_report(
    report: Report, attempt: Attempt, options: Options, *, shift: float, threads: int
) -> Report:
    assert report.options is not None
    matrix, solver, method = attempt.job.matrix, attempt.outcome.solver, attempt.outcome.method
    is_complex = matrix.dtype.kind == "c"
    report = replace(
        report,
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
                ldl=options.ldl, is_complex=is_complex, shift=shift, gram=options.gram
            ),
            blas=blas_of(method.engine),
            threads=threads,
            **method.details,
        ),
    ).warned(*attempt.outcome.warnings)
    if options.super is False and method.super:
        report = report.warned(
            "only CHOLMOD has a simplicial method, so the multifrontal engine ran, unpivoted"
        )
    report = with_findings(
        report,
        solver,
        attempt.assessment,
        norm=options.norm if isinstance(solver, Factors) else "1",
        limit=math.sqrt(matrix.origin.eps) + attempt.allowance,
        max_error=options.max_error,
    )
    if report.inertia is None and report.message:
        return replace(report, message=report.message + _advice(options, method.pivoting))
    return report.warned(*_rank_warnings(attempt, options))


def _idle_flags(matrix: Matrix, options: Options) -> list[str]:
    dense = matrix.storage != "sparse"
    only_sparse = "applies only to sparse matrices, and was ignored (--sparse converts the matrix)"
    cases = [
        (dense and options.super is not None, f"--super/--no-super {only_sparse}"),
        (dense and options.ordering_name != "auto", f"--ordering {only_sparse}"),
        (options.gram and options.uplo is not None, "--uplo was ignored: --gram reads all of A"),
        (options.error == "none" and options.norm != "fro", "--norm was ignored: --error is none"),
    ]
    return [message for applies, message in cases if applies]


def _rank_warnings(attempt: Attempt, options: Options) -> list[str]:
    inertia, n = attempt.outcome.solver.inertia, attempt.job.matrix.n
    if not inertia.zero or (options.ldl and options.tol <= 0):
        return []
    if options.ldl:
        return [f"at --tol {options.tol:g} the rank is {inertia.rank} of {n}"]
    warning = (
        f"the matrix is not positive definite: its rank is {inertia.rank} of {n} at --tol "
        f"{attempt.outcome.method.tol:.3g}, and the rest of L is zero"
    )
    if attempt.assessment.doubt:
        warning += "; --ldl shows whether it is indefinite"
    return [warning]


def _advice(options: Options, pivoted: bool) -> str:
    if not options.ldl:
        return ". The matrix is not positive semidefinite; use --ldl, or shift it with --imult auto"
    return "" if pivoted else ". A small pivot spoilt it; drop --no-perm and --no-super to pivot"
