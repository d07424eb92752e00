"""From the measurements of a factor to what the report says of it."""

from dataclasses import replace

import numpy as np

from cholcli.checks.assessment import Assessment
from cholcli.core.factors import Factors, Solver
from cholcli.core.matrix import Matrix, Origin
from cholcli.core.report import (
    ErrorSection,
    FactorSection,
    InertiaSection,
    LogdetSection,
    MatrixSection,
    Report,
)


def measured_section(matrix: Matrix, norm: float) -> MatrixSection:
    with np.errstate(over="ignore", invalid="ignore"):
        trace = float(matrix.diagonal.sum())
    return replace(MatrixSection.of(matrix), norm=norm, trace=trace)


def with_findings(
    report: Report,
    solver: Solver,
    assessment: Assessment,
    *,
    norm: str,
    limit: float,
    max_error: float | None = None,
) -> Report:
    """The rows decide. `limit` is what they imply for the norm, and `max_error` the user's own."""
    report = replace(
        report,
        factor=FactorSection(
            nnz=solver.nnz,
            blocks_2x2=len(solver.pivots.blocks) if isinstance(solver, Factors) else None,
        ),
        error=ErrorSection(
            relative=assessment.error,
            norm=norm,
            method=assessment.error_method,
            limit=limit if max_error is None else max_error,
            frobenius=assessment.frobenius_error,
            equilibrated=assessment.equilibrated_error,
            row=assessment.row_error,
            row_limit=assessment.row_limit,
        ),
    )
    if assessment.is_measured:
        report = report.failing(*_failures(report, assessment, limit, max_error))
    if not assessment.is_sound:
        # A failure says so already, unless --max-error has allowed this much.
        warning = "the factor is too far from the matrix to show its inertia"
        return report.warned(warning) if report.is_ok else report
    if assessment.doubt:
        report = report.warned(f"the inertia is not reliable: {assessment.doubt}")
    return _with_spectrum(report, solver, assessment)


def _failures(
    report: Report, found: Assessment, limit: float, max_error: float | None
) -> list[str]:
    row_limit = max(found.row_limit, max_error or 0.0)
    are_rows_right = found.row_error <= row_limit
    if max_error is None and are_rows_right:
        return []
    limit = limit if max_error is None else max_error
    if not found.error <= limit:
        return [f"the reconstruction error {found.error:.3g} is past the limit {limit:.3g}"]
    if are_rows_right:
        return []
    row = Origin(labels=report.matrix.labels if report.matrix else None).name_row(found.worst_row)
    return [
        f"a small row is wrong: in its own scale, the error of {row} is {found.row_error:.3g}, "
        f"past the limit {row_limit:.3g}"
    ]


def _with_spectrum(report: Report, solver: Solver, assessment: Assessment) -> Report:
    inertia = solver.inertia
    return replace(
        report,
        inertia=InertiaSection(
            positive=inertia.positive,
            negative=inertia.negative,
            zero=inertia.zero,
            reliable=assessment.doubt is None,
        ),
        rank=inertia.rank,
        definiteness=inertia.definiteness,
        rcond=assessment.rcond,
        rcond_equilibrated=assessment.equilibrated_rcond,
        logdet=LogdetSection(
            sign=inertia.determinant_sign,
            value=solver.logdet,
            tolerance=np.nan if inertia.zero else assessment.logdet_tolerance,
        ),
    )


def without_spectrum(report: Report) -> Report:
    return replace(
        report,
        inertia=None,
        rank=None,
        definiteness=None,
        rcond=np.nan,
        rcond_equilibrated=np.nan,
        logdet=None,
    )
