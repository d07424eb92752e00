"""Solves that always answer: as well as the factor allows, and with a warning where in doubt."""

import numpy as np

from cholcli.checks.judge import LIMIT
from cholcli.compat.errors import CholmodSmallDiagonalWarning, warn
from cholcli.compat.refusals import require_definite
from cholcli.core.arrays import Array, column_sizes, worst_ratio
from cholcli.core.errors import CholError, FactorError, InputError
from cholcli.core.factor import INVERSE, ExplicitFactor
from cholcli.core.options import Options
from cholcli.core.records import cached_property, record
from cholcli.core.table import Table
from cholcli.factoring.checked_factor import CheckedFactor
from cholcli.factoring.driver import factor_and_check
from cholcli.factoring.result import Result
from cholcli.kernels._sweeps import ROOT
from cholcli.operations.solving.solve import LARGEST_MISS, solve
from cholcli.operations.solving.systems import ROUTES, solve_system, substituted


@record()
class Solver:
    """An L D L* with a diagonal D. It never changes, so copies of a factor share it."""

    checked: CheckedFactor

    def parts(self, *, ldl: bool = True) -> CheckedFactor:
        """Return the factor for a result that comes from L and D alone, which nothing refines."""
        checked = self.checked
        if not ldl:
            require_definite(checked)
        if not checked.row_error <= LIMIT:
            warn(
                f"this result comes from L and D, which have an error of {checked.row_error:.1e}; "
                "cholcli.factor(A, ldl=True) pivots, and keeps those digits",
                CholmodSmallDiagonalWarning,
            )
        return checked

    def solution(self, b: Array, system: str, *, ldl: bool) -> Array:
        """Solve one system for a dense b. Unless `ldl`, "L" and "Lt" are those of L L*."""
        checked = self.checked
        # An updated factor has no matrix to refine against.
        if system != "A" or checked.matrix is None:
            self.parts(ldl=ldl)
        if not b.size:
            return b.copy()
        right = Table.of(b, "b")
        try:
            result = _checked_solution(checked, right, system, ldl=ldl)
        except (InputError, FactorError) as error:
            # CHOLMOD lets a NaN or an infinity spread, and its callers look for one afterwards.
            warn(f"{error.message}; the solution is not checked")
            return _unchecked_solution(checked.explicit_factor, b, system, ldl=ldl)
        if result.failure:
            result = self._second_try(result, right) if system == "A" else result
            if result.failure:
                warn(f"the solution is inexact: {result.failure}", CholmodSmallDiagonalWarning)
        solution = np.asarray(result.values)
        if result.warnings and _misses(checked, solution, b):
            for warning in result.warnings:
                warn(warning, CholmodSmallDiagonalWarning)
        return solution

    def _second_try(self, first: Result, right: Table) -> Result:
        """Solve with pivoting, where a tiny pivot has left a factor too poor for refinement."""
        if self._pivoted is None:
            return first
        try:
            second = _checked_solution(self._pivoted, right, "A", ldl=True)
        except FactorError:
            return first
        return first if first.summary.error <= second.summary.error else second

    @cached_property
    def _pivoted(self) -> CheckedFactor | None:
        matrix = self.checked.matrix
        if matrix is None:
            return None
        try:
            return factor_and_check(lambda: matrix, Options(ldl=True), self.checked.context)
        except CholError:
            return None


def _checked_solution(checked: CheckedFactor, right: Table, system: str, *, ldl: bool) -> Result:
    with checked.context.computing(checked.factor.size):
        if system == "A":
            return solve(checked, right)
        return solve_system(checked, right, system, as_cholesky=not ldl)


def _unchecked_solution(factor: ExplicitFactor, b: Array, system: str, *, ldl: bool) -> Array:
    columns = b.reshape(len(b), -1)
    if system == "A":
        return factor.sweeps.apply(INVERSE, columns).reshape(b.shape)
    route = ROUTES[system] | (0 if ldl else ROOT)
    return substituted(factor, columns, system, route).reshape(b.shape)


def _misses(checked: CheckedFactor, solution: Array, b: Array) -> bool:
    """Measure the residual against b, since a huge solution makes any backward error small."""
    scale, columns = checked.scale[:, None], b.reshape(len(b), -1)
    residual = columns - checked.operator.multiply(solution.reshape(columns.shape))
    miss = worst_ratio(column_sizes(scale * residual), column_sizes(scale * columns))
    return not miss <= LARGEST_MISS
