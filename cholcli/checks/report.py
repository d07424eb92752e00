"""The report: plain JSON data, described by report.schema.json."""

import math
from typing import Any, TypeAlias

import numpy as np

from cholcli.checks.assessment import Assessment
from cholcli.core.factors import Factors, Inertia, Solver
from cholcli.core.matrix import Matrix
from cholcli.core.version import FORMAT_VERSION

Report: TypeAlias = dict[str, Any]

STAGES = ("read", "analyze", "factor", "check", "write")
_SECTIONS = ("matrix", "options", "method", "factor", "inertia", "rank", "definiteness", "rcond")


def new_report() -> Report:
    """With every key, so that the report of a failure has them too."""
    return {
        "format_version": FORMAT_VERSION,
        "status": "failed",
        "message": None,
        "warnings": [],
        **dict.fromkeys((*_SECTIONS, "rcond_equilibrated", "logdet", "error")),
        "seconds": dict.fromkeys(STAGES, 0.0),
    }


def finite(value: float | None) -> float | None:
    """Strict JSON has no NaN and no infinity."""
    return float(value) if value is not None and math.isfinite(value) else None


def equation(*, ldl: bool, is_complex: bool, shift: float = 0.0, gram: bool = False) -> str:
    star = "*" if is_complex else "'"
    left = f"A{star}A" if gram else "A"
    if shift:
        left += f" {'+' if shift > 0 else '-'} {abs(shift)!r} I"
    return f"{f'({left})' if left != 'A' else left}[p][:, p] = L {'D ' * ldl}L{star}"


def matrix_section(matrix: Matrix) -> Report:
    return {
        "source": matrix.origin.source,
        "n": matrix.n,
        "nnz": matrix.nnz,
        "storage": matrix.storage,
        "field": "complex" if matrix.dtype.kind == "c" else "real",
        "asymmetry": finite(matrix.origin.asymmetry),
        "eps": matrix.origin.eps,
        "labels": list(matrix.origin.labels) if matrix.origin.labels else None,
        "norm": None,
        "trace": None,
    }


def record_findings(
    report: Report,
    solver: Solver,
    assessment: Assessment,
    norm: str,
    limits: tuple[float, float | None],
) -> None:
    """`limits` holds the error past which the factor shows nothing, and the user's own limit."""
    blocks = len(solver.pivots.blocks) if isinstance(solver, Factors) else None
    report["factor"] = {"nnz": solver.nnz, "blocks_2x2": blocks}
    error, limit = assessment.error, limits[0] if limits[1] is None else limits[1]
    report["error"] = {
        "relative": finite(error),
        "norm": norm,
        "method": assessment.error_method,
        "limit": finite(limit),
        "frobenius": finite(assessment.frobenius_error),
        "equilibrated": finite(assessment.equilibrated_error),
    }
    report["status"] = "ok"
    if error is not None and not error <= limit:
        fail_check(report, f"the reconstruction error {error:.3g} is past the limit {limit:.3g}")
    if error is not None and not error <= limits[0]:
        report["warnings"].append("the factor is too far from the matrix to show its inertia")
        return
    inertia = solver.inertia
    report["inertia"] = {**inertia._asdict(), "reliable": assessment.doubt is None}
    report["rank"], report["definiteness"] = inertia.rank, inertia.definiteness
    report["rcond"] = finite(assessment.rcond)
    report["rcond_equilibrated"] = finite(assessment.equilibrated_rcond)
    report["logdet"] = {
        "sign": inertia.determinant_sign,
        "value": finite(solver.logdet),
        "tolerance": None if inertia.zero else finite(assessment.logdet_tolerance),
    }
    if assessment.doubt:
        report["warnings"].append(f"the inertia is not reliable: {assessment.doubt}")


def record_size(report: Report, matrix: Matrix, norm: float) -> None:
    with np.errstate(over="ignore", invalid="ignore"):
        report["matrix"].update(norm=finite(norm), trace=finite(float(matrix.diagonal.sum())))


def fail_check(report: Report, message: str) -> None:
    report["status"] = "check-failed"
    report["message"] = f"{report['message']}; {message}" if report["message"] else message


def inertia_of(report: Report) -> Inertia | None:
    section = report["inertia"]
    return Inertia(*(section[key] for key in Inertia._fields)) if section else None
