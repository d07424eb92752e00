"""A X = B, with iterative refinement."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from cholcli.checks.solutions import Candidate, System, forward_error
from cholcli.core.arrays import EPS, Array, column_sizes, or_zero, spans, working_dtype, worst_ratio
from cholcli.core.errors import FactorError
from cholcli.core.factors import Factors, Solver
from cholcli.core.report import ResultSection
from cholcli.core.table import Table
from cholcli.factoring.factored import Factored
from cholcli.kernels._columns import LANES
from cholcli.operations.guards import conditioning_warnings, probing_scale, require_symmetric
from cholcli.operations.result import LIMIT, Result, as_columns, shaped_like
from cholcli.system.threads import side_by_side

_MAX_REFINEMENTS = 10
# The residual of a long row is itself rounded by this much, so refining further is wasted.
_GOOD_ENOUGH = 32 * EPS
# Among many rows, some have small terms by chance. Those may be off by this much of their terms.
_GOOD_IN_A_SMALL_ROW, _MANY_ROWS = 1e-12, 10_000
# With a sparse factor, columns are solved and checked at most this many at a time, which keeps the
# checks' arrays small. The checks run on one thread, so two batches share the cores.
_BATCH, _BATCHES_AT_ONCE = 28, 2
# A right-hand side that was computed is consistent to this many roundings for each row.
_CONSISTENT_ROUNDINGS = 1000
# However much was dropped as zero, anything further off is no solution.
_LOOSEST_LIMIT = 1e-2
# Nor is one that misses more than this share of the right-hand side, unless the limit allows it.
_LARGEST_MISS = 1e-4


def solve(factored: Factored, table: Table) -> Result:
    require_symmetric(factored, "chol solves only symmetric systems: use an LU solver")
    right = as_columns(table, factored.n, factored.context, factored.origin.labels)
    factored.context.require_memory(8 * right.nbytes, f"solving for {right.shape[1]} columns")
    solver = factored.solver
    limit, warnings = LIMIT, conditioning_warnings(factored)
    if solver.inertia.zero:
        best, steps = _solved(factored, right)
        best, limit = _less_what_tol_dropped(factored, best), _consistency_limit(factored)
        _require_consistent(factored, best, right, limit)
        warnings = (f"{_singular(factored)}, so this is one solution of many",)
        solution, error = best.solution, best.error
    else:
        solution, error, steps = _in_batches(factored, right)
    summary = ResultSection(
        operation="solve",
        check="backward error",
        error=error,
        limit=limit,
        backward_error=error,
        refinement_steps=steps,
        against="factor" if factored.matrix is None else "matrix",
    )
    # One solution of many has no true value to be far from.
    estimate = None if solver.inertia.zero else partial(_forward_error, factored, right, solution)
    return Result(factored, shaped_like(solution, table), summary, warnings, estimate)


def _solved(factored: Factored, right: Array) -> tuple[Candidate, int]:
    solver, right = factored.solver, np.ascontiguousarray(right)
    best, steps = refined(System(factored.operator, solver, right), solver, solver.solve(right))
    if not np.isfinite(best.solution).all():
        raise FactorError("the solution does not fit a double; rescale the system")
    return best, steps


def _in_batches(factored: Factored, right: Array) -> tuple[Array, float, int]:
    """The solution, its backward error, and the most refinements that any batch needed."""
    solver, count = factored.solver, right.shape[1]
    if count <= _BATCH or not (isinstance(solver, Factors) and solver.is_sparse):
        best, steps = _solved(factored, right)
        return best.solution, best.error, steps
    solution = np.empty(right.shape, working_dtype(right, solver.L, solver.pivots))

    def solve_batch(first: int, last: int) -> tuple[float, int]:
        best, steps = _solved(factored, right[:, first:last])
        solution[:, first:last] = best.solution
        return best.error, steps

    rounds = math.ceil(count / (_BATCH * _BATCHES_AT_ONCE))
    width = LANES * math.ceil(count / (LANES * rounds * _BATCHES_AT_ONCE))
    tasks = [partial(solve_batch, *span) for span in spans(count, width)]
    found = side_by_side(tasks, min(factored.context.threads, _BATCHES_AT_ONCE))
    return solution, float(np.max([error for error, _ in found])), max(steps for _, steps in found)


def refined(system: System, solver: Solver, solution: Array) -> tuple[Candidate, int]:
    """Refine while the residual asks for it and each step halves the error."""
    best = system.judge(solution)
    if best.error > LIMIT:
        system.allow_for_empty_rows(solution)
        best = system.judge(solution)
    steps = 0
    while steps < _MAX_REFINEMENTS and not _is_good_enough(best):
        candidate = system.judge(best.solution + solver.solve(best.residual))
        if not candidate.error < best.error:
            break
        has_stalled = candidate.error > best.error / 2
        best, steps = candidate, steps + 1
        if has_stalled:
            break
    return best, steps


def _is_good_enough(best: Candidate) -> bool:
    if best.error <= _GOOD_ENOUGH:
        return True
    if len(best.solution) < _MANY_ROWS or not best.error <= _GOOD_IN_A_SMALL_ROW:
        return False
    return worst_ratio(column_sizes(best.residual), column_sizes(best.terms)) <= _GOOD_ENOUGH


def _forward_error(factored: Factored, right: Array, solution: Array) -> float:
    """Without the matrix, the factor's own error comes on top of the residual."""
    best = System(factored.operator, factored.solver, right).judge(solution)
    if factored.matrix is None:
        unseen = or_zero(factored.report.error.equilibrated) if factored.report.error else 0.0
        best = replace(best, residual=np.abs(best.residual) + unseen * best.terms)
    return forward_error(best, factored.solver, factored.scale)


def _less_what_tol_dropped(factored: Factored, best: Candidate) -> Candidate:
    if not factored.is_cut_by_tol:
        return best
    allowed = factored.options.tol * np.abs(best.solution).sum(axis=0)
    left = np.maximum(np.abs(best.residual) - allowed, 0)
    return replace(best, error=worst_ratio(left, best.terms))


def _consistency_limit(factored: Factored) -> float:
    rounding = min(_CONSISTENT_ROUNDINGS * factored.n * factored.eps, math.sqrt(factored.eps))
    dropped = 0.0 if factored.is_cut_by_tol else or_zero(factored.error.equilibrated)
    return min(max(rounding, 10 * math.sqrt(factored.n) * dropped), _LOOSEST_LIMIT)


def _require_consistent(factored: Factored, best: Candidate, right: Array, limit: float) -> None:
    # A large solution makes any residual a small backward error, so it is measured against b too.
    scale = probing_scale(factored)
    missed = worst_ratio(column_sizes(scale * best.residual), column_sizes(scale * right))
    largest_miss = math.sqrt(_LOOSEST_LIMIT if factored.is_cut_by_tol else limit)
    if best.error <= limit and missed <= max(_LARGEST_MISS, largest_miss):
        return
    # Only a failure pays for this import.
    from cholcli.factoring.culprits import refusal

    singular, advice = _singular(factored), "--pseudo or chol lstsq finds the closest fit"
    if factored.options.tol_is_given or not factored.report.is_reliable:
        singular += " at this --tol"
        advice = "with --ldl or a smaller --tol it may not be"
    shares = np.abs(best.residual) / np.where(best.terms == 0, 1, best.terms)
    row, column = np.unravel_index(shares.argmax(), shares.shape)
    raise refusal(
        factored,
        f"{singular} and the system is inconsistent: {factored.origin.name_row(int(row))} is "
        f"missed by {abs(best.residual[row, column]):.3g}; {advice}",
    )


def _singular(factored: Factored) -> str:
    return f"the matrix is singular (rank {factored.solver.inertia.rank} of {factored.n})"
