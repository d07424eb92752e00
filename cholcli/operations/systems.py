"""Forward and back substitution alone, with the systems of R Matrix's `solve`.

Only P and Pt permute: the others take and give rows in the factor's order.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from cholcli.checks.judge import LIMIT
from cholcli.core.arrays import Array, worst_ratio
from cholcli.core.errors import FactorError
from cholcli.core.factor import ExplicitFactor
from cholcli.core.pivots import Pivots
from cholcli.core.records import record
from cholcli.core.report import ResultSection
from cholcli.core.table import Table
from cholcli.factoring.checked_factor import CheckedFactor
from cholcli.factoring.result import Result
from cholcli.operations.operands import as_columns, shaped_like

# The matrices of each system, from left to right. P x = b is not meant: P applies P, as in R.
_PRODUCTS = {
    "LDLt": ("L", "D", "Lt"),
    "LD": ("L", "D"),
    "DLt": ("D", "Lt"),
    **{name: (name,) for name in ("L", "Lt", "D", "P", "Pt")},
}


@record()
class _FactorPart:
    solve: Callable[[Array], Array]
    multiply: Callable[[Array], Array]
    # By the magnitudes of the entries.
    bound: Callable[[Array], Array]


def labels_for(checked: CheckedFactor, system: str) -> tuple[str, ...] | None:
    """Of the rows of its right-hand side."""
    labels = checked.origin.labels
    if not labels or system in ("A", "P"):
        return labels
    return tuple(labels[row] for row in checked.explicit_factor.perm)


def solve_system(checked: CheckedFactor, table: Table, system: str) -> Result:
    factor, context = checked.explicit_factor, checked.context
    right = as_columns(table, checked.n, context, labels_for(checked, system))
    context.require_memory(8 * right.nbytes, f"solving for {right.shape[1]} columns")
    parts = [_part(factor, name) for name in _PRODUCTS[system]]
    solution = _substituted(parts, right)
    product, terms = solution, np.abs(solution)
    for part in reversed(parts):
        product, terms = part.multiply(product), part.bound(terms)
    error = worst_ratio(np.abs(right - product), terms + np.abs(right))
    if not np.isfinite(solution).all():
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


def _substituted(parts: list[_FactorPart], block: Array) -> Array:
    for part in parts:
        block = part.solve(block)
    return block


def _part(factor: ExplicitFactor, name: str) -> _FactorPart:
    if name == "P":
        return _FactorPart(factor.to_factor_order, factor.to_user_order, factor.to_user_order)
    if name == "Pt":
        return _FactorPart(factor.to_user_order, factor.to_factor_order, factor.to_factor_order)
    if name == "D":
        pivots = factor.D or Pivots.plain(np.ones(factor.n))
        return _FactorPart(
            pivots.inverse.multiply,
            pivots.multiply,
            pivots.magnitudes.multiply,
        )
    lower, adjoint = factor.L, name == "Lt"
    return _FactorPart(
        partial(lower.solve, adjoint=adjoint),
        partial(lower.multiply, adjoint=adjoint),
        partial(lower.absolute_product, adjoint=adjoint),
    )
