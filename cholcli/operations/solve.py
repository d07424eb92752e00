"""A X = B, with iterative refinement."""

import math

import numpy as np

from cholcli.checks import norms
from cholcli.core.arrays import EPS, Array, or_zero
from cholcli.core.errors import FactorError
from cholcli.core.report import ResultSection
from cholcli.core.table import Table
from cholcli.factoring.factored import Factored
from cholcli.operations.result import Result, as_columns, column_sizes, shaped_like, worst_ratio
from cholcli.prepare.scaling import equilibrate, measure

_MAX_REFINEMENTS = 10
# However much --tol has dropped, anything further off is no solution.
_LOOSEST_LIMIT = 1e-2


def one_norm(factored: Factored) -> float:
    if factored.matrix is None:
        return norms.estimate_one(factored.multiply, factored.n)
    return measure(factored.matrix, np.ones(factored.n)).one_norm


def backward_error(norm: float, solution: Array, right: Array, residual: Array) -> float:
    """The least relative change of A and b that makes each solution exact, at its worst."""
    return worst_ratio(column_sizes(residual), norm * column_sizes(solution) + column_sizes(right))


def solve(factored: Factored, table: Table) -> Result:
    right = as_columns(table, factored.n, factored.context, factored.origin.labels)
    factored.context.require_memory(8 * right.nbytes, f"solving for {right.shape[1]} columns")
    norm = one_norm(factored)
    solution = factored.solver.solve(right)
    residual = right - factored.multiply(solution)
    error, steps = backward_error(norm, solution, right, residual), 0
    # One step is always tried: a small normwise error says little of badly scaled rows.
    while steps < _MAX_REFINEMENTS and error > (EPS if steps else 0):
        refined = solution + factored.solver.solve(residual)
        left = right - factored.multiply(refined)
        new_error = backward_error(norm, refined, right, left)
        if not new_error <= max(error, EPS):
            break
        solution, residual, steps, gain = refined, left, steps + 1, error / max(new_error, 1e-300)
        error = new_error
        if gain < 2:
            break
    if not np.isfinite(solution).all():
        raise FactorError("the solution does not fit a double; rescale the system")
    limit = math.sqrt(factored.origin.eps)
    warnings = conditioning_warnings(factored)
    if factored.solver.inertia.zero:
        limit, warnings = _require_consistent(factored, error, (solution, right, residual))
    summary = ResultSection(
        operation="solve",
        check="backward error",
        error=error,
        limit=limit,
        backward_error=error,
        refinement_steps=steps,
        against="factor" if factored.matrix is None else "matrix",
    )
    return Result(factored, shaped_like(solution, table), summary, warnings)


def _require_consistent(
    factored: Factored, error: float, blocks: tuple[Array, Array, Array]
) -> tuple[float, tuple[str, ...]]:
    eps, inertia = factored.origin.eps, factored.solver.inertia
    dropped = or_zero(factored.error.frobenius)
    limit = max(min(1000 * factored.n * eps, math.sqrt(eps)), 10 * math.sqrt(factored.n) * dropped)
    limit = min(limit, _LOOSEST_LIMIT)
    solution, right, residual = blocks
    if factored.matrix is not None and not factored.options.tol_is_given:
        # Large rows must not hide what the small ones cannot meet.
        view = equilibrate(factored.matrix).equilibrated
        scale = view.scale[:, None]
        error = max(
            error, backward_error(view.one_norm, solution / scale, right * scale, residual * scale)
        )
    # Nor must a large solution, which makes any residual a small backward error.
    missed = worst_ratio(column_sizes(residual), column_sizes(right))
    singular = f"the matrix is singular (rank {inertia.rank} of {factored.n})"
    if error <= limit and missed <= max(1e-4, math.sqrt(limit)):
        return limit, (f"{singular}, so this is one solution of many",)
    advice = "chol lstsq finds the closest fit"
    if factored.options.tol_is_given or not factored.report.is_reliable:
        singular += " at this --tol"
        advice = "with --ldl or a smaller --tol it may not be"
    raise FactorError(
        f"{singular} and the system is inconsistent: the residual is {missed:.3g} of the "
        f"right-hand side; {advice}"
    )


def conditioning_warnings(factored: Factored) -> tuple[str, ...]:
    """A small backward error promises nothing where the matrix is singular to rounding."""
    rcond = factored.known.rcond_equilibrated
    if not rcond <= 10 * EPS:
        return ()
    return (
        f"the matrix is singular to working precision (rcond {rcond:.1e} after scaling), so the "
        "result may have no correct digit",
    )
