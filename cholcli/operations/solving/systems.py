"""Forward and back substitution alone, with the systems of R Matrix's `solve`.

Only P and Pt permute: the others take and give rows in the factor's order.
"""

import numpy as np

from cholcli.checks.judge import LIMIT
from cholcli.checks.solutions import underflow_level
from cholcli.core.arrays import Array, is_finite, worst_ratio
from cholcli.core.errors import FactorError
from cholcli.core.factor import WHOLE, ExplicitFactor
from cholcli.core.report import ResultSection
from cholcli.core.table import Table
from cholcli.factoring.checked_factor import CheckedFactor
from cholcli.factoring.result import Result
from cholcli.kernels._sweeps import ADJOINT, ROOT, SOLVE, D, L
from cholcli.operations.operands import as_columns, require_room_to_solve, shaped_like

# The sweeps of each system that is made of the factor's parts.
ROUTES = {"LDLt": WHOLE, "LD": L | D, "DLt": D | ADJOINT, "L": L, "Lt": ADJOINT, "D": D}


def labels_for(checked: CheckedFactor, system: str) -> tuple[str, ...] | None:
    """Return the labels of the rows of this system's right-hand side, in their order."""
    labels = checked.origin.labels
    if not labels or system in ("A", "P"):
        return labels
    return tuple(labels[row] for row in checked.explicit_factor.perm)


def solve_system(
    checked: CheckedFactor, table: Table, system: str, *, as_cholesky: bool = False
) -> Result:
    """Solve with the part of the factor that `system` names, for each column of the table.

    With `as_cholesky`, "L" and "Lt" stand for those of the Cholesky form.
    """
    factor = checked.explicit_factor
    right = as_columns(table, checked.n, checked.context, labels_for(checked, system))
    require_room_to_solve(checked, right)
    route = ROUTES.get(system, 0) | (ROOT if as_cholesky else 0)
    solution = substituted(factor, right, system, route)
    # The sweeps take and give rows in the matrix's order. Only the result of Pt is in that order.
    given = solution if system == "Pt" else factor.to_user_order(solution)
    wanted = right if system == "P" else factor.to_user_order(right)
    error = _backward_error(checked, route, given, wanted)
    if not is_finite(solution):
        raise FactorError("the solution does not fit a double; rescale the system")
    if factor.inertia.zero and not error <= LIMIT:
        raise FactorError(f"the factor has zero pivots, and the system {system} is inconsistent")
    summary = ResultSection(
        operation="solve",
        check="backward error",
        error=error,
        limit=LIMIT,
        backward_error=error,
        refinement_steps=0,
        system=system,
        against="factor",
    )
    return Result(checked, shaped_like(solution, table), summary)


def _backward_error(checked: CheckedFactor, route: int, solution: Array, right: Array) -> float:
    """Return the componentwise backward error of n × k blocks in the matrix's row order."""
    factor = checked.explicit_factor
    residual = right - factor.sweeps.apply(route, solution)
    terms = factor.absolute_product(np.abs(solution), route) + np.abs(right)
    if (error := worst_ratio(residual, terms)) <= LIMIT:
        return error
    # A solution that decays along the rows has entries that are too small for a double.
    floor = underflow_level(solution, _units_of_solution(checked, route))
    return worst_ratio(residual, terms + factor.absolute_product(floor, route))


def _units_of_solution(checked: CheckedFactor, route: int) -> Array:
    """Return the scale of each row of a solution, if that of the whole system is the matrix's."""
    if route & ADJOINT or (checked.is_ldl and route & D):
        return checked.scale
    has_unit_diagonal = checked.is_ldl and not route & ROOT
    return 1 / checked.scale if has_unit_diagonal else np.ones(checked.n)


def substituted(factor: ExplicitFactor, right: Array, system: str, route: int) -> Array:
    """Return the system's n × k solution, unchecked. As in R, "P" applies P and not P⁻¹."""
    if system not in ROUTES:
        return factor.to_factor_order(right) if system == "P" else factor.to_user_order(right)
    return factor.to_factor_order(factor.sweeps.apply(route | SOLVE, factor.to_user_order(right)))
