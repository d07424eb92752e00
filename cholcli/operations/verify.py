"""Checking a factor that came from elsewhere against a matrix."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from cholcli.checks.assessment import Checker
from cholcli.checks.findings import measured_section, with_findings
from cholcli.checks.rows import Tolerance
from cholcli.core.arrays import EPS, Array, adjoint, inverse_permutation, is_identity, or_zero
from cholcli.core.context import Context
from cholcli.core.factors import Factors
from cholcli.core.matrix import Matrix
from cholcli.core.options import Options
from cholcli.core.parts import (
    StructureError,
    assemble,
    entry_above_diagonal,
    permutation_of,
    pivots_of,
)
from cholcli.core.report import MethodSection, Report, equation
from cholcli.core.table import Table
from cholcli.factoring.factored import Factored
from cholcli.prepare.pencil import make_pencil
from cholcli.prepare.scaling import equilibrate
from cholcli.prepare.validate import validate
from cholcli.system.stopwatch import Stopwatch


@dataclass(frozen=True)
class Claim:
    """That (A + imult I)[perm][:, perm] = lower middle lower*."""

    lower: Any
    middle: Any = None
    perm: Array | None = None
    eps: float = EPS
    # The error in the norm that a saved factor was allowed, for what it dropped as zero.
    limit: float = 0.0

    @classmethod
    def of_saved(cls, saved: Factored) -> "Claim":
        factors = saved.factors
        limit = or_zero(saved.error.limit) if factors.inertia.zero else 0.0
        middle = factors.D.explicit() if factors.D else None
        return cls(factors.L.explicit(), middle, factors.perm, saved.eps, limit)

    @classmethod
    def of_tables(
        cls,
        triangle: Table,
        middle: Table | None,
        perm: Table | None,
        context: Context,
        *,
        upper: bool,
    ) -> "Claim":
        values = triangle.operand(context)
        values = values.reshape(1, 1) if values.shape == (1,) else values
        n = values.shape[0]
        if values.shape != (n, n):
            raise triangle.fail(f"has shape {values.shape}, and a factor is square")
        if middle is not None and middle.values.shape not in ((n,), (n, 1), (1, n), (n, n)):
            raise middle.fail(f"has shape {middle.values.shape}, and the factor is of order {n}")
        order = None if perm is None else permutation_of(perm)
        if perm is not None and order is not None and len(order) != n:
            raise perm.fail(f"has {len(order)} entries, and the factor is of order {n}")
        diagonal = None if middle is None else middle.operand(context)
        return cls(adjoint(values) if upper else values, diagonal, order, triangle.eps)

    def factors(self) -> Factors:
        n = self.lower.shape[0]
        pivots = None if self.middle is None else pivots_of(self.middle)
        perm = np.arange(n) if self.perm is None else self.perm
        if entry_above_diagonal(self.lower) is None:
            return assemble(self.lower, pivots, perm)
        # SciPy's ldl leaves the rows of L in A's order, and may build it from the last column.
        rows = sp.csr_array(self.lower) if sp.issparse(self.lower) else self.lower
        orders = [perm, _triangular_order(rows)] if self.perm is None else [perm]
        for order in orders:
            if entry_above_diagonal(rows[order]) is None:
                return assemble(rows[order], pivots, order)
            if pivots is not None and entry_above_diagonal(adjoint(rows[order])) is None:
                flipped = self.middle[::-1] if self.middle.ndim == 1 else self.middle[::-1, ::-1]
                return assemble(rows[order[::-1]][:, ::-1], pivots_of(flipped), order[::-1])
        return assemble(self.lower, pivots, perm)

    def slips(self) -> Iterator[tuple[str, "Claim"]]:
        """The claims that were perhaps meant."""
        transposed = "the factor is transposed (exchange --L and --U)"
        inverted = "the permutation is inverted (A[p][:, p] is wanted, not the other way round)"
        yield transposed, replace(self, lower=adjoint(self.lower))
        if self.perm is not None and not is_identity(self.perm):
            other = replace(self, perm=inverse_permutation(self.perm))
            yield inverted, other
            yield f"{transposed} and {inverted}", replace(other, lower=adjoint(self.lower))


def _triangular_order(rows: Any) -> Array:
    """In a lower triangle, each row ends later than the one before."""
    ends = np.zeros(rows.shape[0], np.int64)
    np.maximum.at(ends, *rows.nonzero())
    return np.argsort(ends, kind="stable")


def verify(table: Table, claim: Claim, options: Options, context: Context) -> Report:
    with np.errstate(all="ignore"):
        matrix = make_pencil(validate(table, options, context), options, context).shifted(
            float(options.imult)
        )
        if claim.lower.shape[0] != matrix.n:
            raise table.fail(f"is of order {matrix.n}, and the factor of {claim.lower.shape[0]}")
        checker = Checker(matrix, equilibrate(matrix), options, context)
        report = _judge(matrix, claim, checker, options, context)
        if report.inertia is None:
            for slip, other in claim.slips():
                if _judge(matrix, other, checker, options, context).is_ok:
                    return replace(
                        report, message=f"{report.message}. It fails only because {slip}"
                    )
    return report


def _judge(
    matrix: Matrix, claim: Claim, checker: Checker, options: Options, context: Context
) -> Report:
    ldl, is_complex = claim.middle is not None, matrix.dtype.kind == "c"
    report = Report(
        warnings=matrix.origin.warnings,
        matrix=measured_section(matrix, checker.norm),
        method=MethodSection(
            engine=None,
            algorithm="verification",
            equation=equation(
                ldl=ldl,
                is_complex=is_complex,
                shift=float(options.imult),
                gram=options.gram,
                mass=options.mass is not None,
            ),
            blas=None,
            threads=context.threads,
        ),
    )
    try:
        factors = claim.factors()
    except StructureError as error:
        return report.failing(str(error))
    eps, is_given = max(matrix.origin.eps, claim.eps), options.tol >= 0
    tolerance = Tolerance(options.tol if is_given else matrix.n * eps, is_given, eps)
    watch = Stopwatch(context.progress.stage)
    with watch.stage("check"):
        assessment = checker.assess(factors, tolerance)
    limit = max(tolerance.limit, claim.limit)
    report = with_findings(
        report, factors, assessment, norm=options.norm, limit=limit, max_error=options.max_error
    )
    return report.timed(watch.seconds)
