"""The full account of why a matrix is not positive definite."""

import math
from dataclasses import dataclass, replace

import numpy as np

from cholcli.core.arrays import EPS, Array
from cholcli.core.diagnosis import MOST_LISTED, Culprits, RowList
from cholcli.core.errors import ResourceError
from cholcli.core.explanation import (
    Correlation,
    Dependency,
    Explanation,
    IndefiniteSet,
    LoosePart,
    Step,
)
from cholcli.core.matrix import Matrix, SparseMatrix
from cholcli.core.report import Report
from cholcli.factoring.connectivity import Parts
from cholcli.factoring.culprits import with_directions
from cholcli.factoring.curvature import Direction, curvature_of, directions_of, submatrix
from cholcli.factoring.dependence import (
    NEGLIGIBLE,
    canonical,
    is_affordable,
    moving_rows,
    weakest_rows,
)
from cholcli.factoring.evidence import Evidence
from cholcli.factoring.factored import Factored
from cholcli.factoring.null_basis import NO_PIN, Layout, NullBasis
from cholcli.factoring.weights import empty_rows, listed, numbered
from cholcli.operations.directions import CHOOSING_FLOPS
from cholcli.operations.equations import dependencies


@dataclass(frozen=True, kw_only=True)
class _NullSpace:
    loose_parts: tuple[LoosePart, ...] = ()
    loose_count: int = 0
    dependencies: tuple[Dependency, ...] = ()
    is_summarised: bool = False
    error: float = math.nan


def explain(factored: Factored, operand: str) -> Report:
    """Of a pivoted LDL whose matrix is at hand. `operand` stands for it in suggested commands."""
    matrix, inertia, report = factored.matrix, factored.solver.inertia, factored.report
    assert matrix is not None
    evidence, is_empty = Evidence.of(factored), empty_rows(matrix)
    null = _null_space(matrix, evidence, is_empty) if inertia.zero else _NullSpace()
    directions = directions_of(replace(evidence, operator=matrix)) if inertia.negative else []
    curvature, is_hollow = math.nan, (matrix.diagonal == 0) & ~is_empty
    if directions:
        curvature = curvature_of(matrix, directions[0].explicit(matrix.n), evidence.roots)
    is_nearly_singular = not (inertia.zero or report.is_reliable)
    explanation = Explanation(
        empty_rows=listed(np.flatnonzero(is_empty)),
        unsupported_parts=null.loose_parts,
        unsupported_count=null.loose_count,
        dependencies=null.dependencies,
        summarised=null.is_summarised,
        nearly_dependent=listed(weakest_rows(evidence)) if is_nearly_singular else RowList(),
        negative_diagonal=listed(np.flatnonzero(matrix.diagonal < 0)),
        zero_diagonal=listed(np.flatnonzero(is_hollow)),
        correlations=tuple(_correlation(matrix, one) for one in directions if len(one.rows) == 2),
        indefinite_sets=tuple(_indefinite_set(one) for one in directions if len(one.rows) > 2),
        null_error=null.error,
        curvature=curvature,
        next=_next_steps(factored, operand, is_saddle=bool(is_hollow.any())),
    )
    culprits = with_directions(report.culprits or Culprits(), directions, matrix)
    report = replace(report, culprits=culprits, explanation=explanation)
    if null.error > evidence.limit:
        return report.failing(
            f"the null vectors miss the matrix by {null.error:.3g}, past the limit "
            f"{evidence.limit:.3g}"
        )
    if inertia.negative and not curvature < 0:
        return report.warned("its negative eigenvalues cannot be told from rounding")
    return report


def _null_space(matrix: Matrix, evidence: Evidence, is_empty: Array) -> _NullSpace:
    layout = Layout.of(evidence, Parts.of(evidence.operator))
    basis = _affordable_basis(evidence, layout)
    if basis is None:
        found, is_moving = _NullSpace(is_summarised=True), moving_rows(evidence, layout)
    else:
        equations = dependencies(basis, is_empty, matrix.origin.labels)
        found = _NullSpace(dependencies=equations, error=basis.error)
        is_moving = np.asarray((basis.shares > NEGLIGIBLE).any(axis=1))
    parts = layout.parts
    is_joined = parts.count(~is_empty) > 0
    if is_joined.sum() == 1 and not isinstance(matrix, SparseMatrix):
        # Variables that are all correlated are no structure, and have no parts.
        return found
    loose = np.flatnonzero(is_joined & (parts.count(is_moving) == parts.sizes))
    nullities = parts.count(layout.columns != NO_PIN)

    def loose_part(part: int) -> LoosePart:
        rows = parts.rows(np.array([part]))[0]
        return LoosePart(rows=numbered(rows), count=len(rows), nullity=int(nullities[part]))

    return replace(
        found, loose_parts=tuple(map(loose_part, loose[:MOST_LISTED])), loose_count=len(loose)
    )


def _affordable_basis(evidence: Evidence, layout: Layout) -> NullBasis | None:
    if not is_affordable(layout, CHOOSING_FLOPS):
        return None
    try:
        return canonical(NullBasis.of(evidence, layout))
    except ResourceError:
        return None


def _correlation(matrix: Matrix, pair: Direction) -> Correlation:
    rows = np.sort(pair.rows)
    block = submatrix(matrix, rows)
    entry = abs(block[0, 1]) if block.dtype.kind == "c" else block[0, 1]
    with np.errstate(divide="ignore"):
        value = entry / np.sqrt(np.abs(block.diagonal())).prod()
    return Correlation(row=int(rows[0]) + 1, column=int(rows[1]) + 1, value=float(value))


def _indefinite_set(direction: Direction) -> IndefiniteSet:
    rows = direction.rows
    return IndefiniteSet(rows=numbered(rows), count=len(rows), curvature=direction.curvature)


def _next_steps(factored: Factored, operand: str, *, is_saddle: bool) -> tuple[Step, ...]:
    """A saddle point is indefinite by design, so mending it comes second."""
    inertia, is_reliable = factored.solver.inertia, factored.report.is_reliable
    mend = Step(command=f"chol repair {operand} -o OUT", purpose="a definite matrix near it")
    if inertia.negative:
        keep = Step(command=f"chol factor {operand} --ldl", purpose="its factor as it is")
        return (keep, mend) if is_saddle else (mend, keep)
    if inertia.zero:
        keep = Step(command=f"chol factor {operand} --semidefinite", purpose="its factor as it is")
        fit = Step(command=f"chol solve {operand} B --pseudo", purpose="the shortest best fit")
        # The pseudo-inverse takes a file as it is written, so it would invert the rounding.
        is_by_rounding = factored.eps > 2 * EPS
        return (keep, mend) if is_by_rounding else (keep, fit, mend)
    return (Step(command=f"chol factor {operand}", purpose="its factor") if is_reliable else mend,)
