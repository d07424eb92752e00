"""From the measurements of a factor to what the report says of it."""

from dataclasses import replace

import numpy as np

from cholcli.checks.assessment import Assessment
from cholcli.core.factors import Factors, Solver
from cholcli.core.matrix import Matrix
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
    """Past `limit` the factor shows nothing of its matrix. `max_error` is the user's own limit."""
    error, allowed = assessment.error, limit if max_error is None else max_error
    report = replace(
        report,
        factor=FactorSection(
            nnz=solver.nnz,
            blocks_2x2=len(solver.pivots.blocks) if isinstance(solver, Factors) else None,
        ),
        error=ErrorSection(
            relative=np.nan if error is None else error,
            norm=norm,
            method=assessment.error_method,
            limit=allowed,
            frobenius=assessment.frobenius_error,
            equilibrated=assessment.equilibrated_error,
        ),
    )
    if error is not None and not error <= allowed:
        report = report.failing(
            f"the reconstruction error {error:.3g} is past the limit {allowed:.3g}"
        )
    if error is not None and not error <= limit:
        return report.warned("the factor is too far from the matrix to show its inertia")
    if assessment.doubt:
        report = report.warned(f"the inertia is not reliable: {assessment.doubt}")
    return _with_spectrum(report, solver, assessment)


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
