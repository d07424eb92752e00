"""A X = B, refined and checked."""

import math
from functools import partial

import numpy as np

from cholcli.checks.judge import LIMIT, LOOSEST_LIMIT, half_the_digits
from cholcli.checks.solutions import Solution, System, forward_error
from cholcli.core.arrays import (
    Array,
    column_sizes,
    is_finite,
    or_zero,
    spans,
    working_dtype,
    worst_ratio,
)
from cholcli.core.errors import FactorError
from cholcli.core.factor import ExplicitFactor, Factor
from cholcli.core.records import replace
from cholcli.core.report import ResultSection
from cholcli.core.table import Table
from cholcli.core.wording import Option, Subcommand
from cholcli.diagnosis.culprits import refusal
from cholcli.factoring.checked_factor import CheckedFactor
from cholcli.factoring.result import Result
from cholcli.kernels._columns import LANES
from cholcli.operations.operands import (
    as_columns,
    conditioning_warnings,
    probing_scale,
    require_room_to_solve,
    require_symmetric,
    shaped_like,
)
from cholcli.operations.solving.refinement import refined
from cholcli.system.threads import run_parallel

# With a sparse factor, columns are solved and checked at most this many at a time, which keeps the
# checks' arrays small. The checks run on one thread, so two batches share the cores.
_BATCH, _BATCHES_AT_ONCE = 28, 2
# A solve with up to this many products of an entry of L and a column is over too soon to share.
_BRIEF_SOLVE = 1_000_000
# With a very sparse factor, the time goes into moving the vectors and not L. So once they have too
# many rows for the cache, a batch takes only one column for so many entries in a row of L.
_ENTRIES_A_COLUMN, _ROWS_IN_CACHE = 2, 10_000
# A right-hand side that was computed is consistent to this many roundings for each row.
_CONSISTENT_ROUNDINGS = 1000
# A solution of a singular system may miss this share of b, or what its limit allows.
LARGEST_MISS = 1e-4


def solve(checked: CheckedFactor, table: Table) -> Result:
    """Solve A X = B for the table's columns, in the matrix's row order and the table's shape.

    A singular system gets one of its solutions, or raises FactorError if it has none.
    """
    require_symmetric(checked, "chol solves only symmetric systems: use an LU solver")
    right = as_columns(table, checked.n, checked.context, checked.origin.labels)
    require_room_to_solve(checked, right)
    factor = checked.factor
    if factor.inertia.zero:
        best = _less_what_tol_dropped(checked, _solved(checked, right))
        limit = _consistency_limit(checked)
        _require_consistent(checked, best, right, limit)
        warnings: tuple[str, ...] = (f"{_singular(checked)}, so this is one solution of many",)
    else:
        best, limit = _in_batches(checked, right), LIMIT
        # Refinement against the matrix leaves nothing of the factor's own error.
        left = best.forward_error or (0.0 if checked.rcond_for_refinement < 1 else None)
        warnings = conditioning_warnings(checked, left, is_rounded=table.is_rounded)
    solution = best.solution
    summary = ResultSection(
        operation="solve",
        check="backward error",
        error=best.error,
        limit=limit,
        backward_error=best.error,
        refinement_steps=best.steps,
        against="factor" if checked.matrix is None else "matrix",
    )
    # One solution of many has no true value to be far from.
    estimate = None if factor.inertia.zero else partial(_forward_error, checked, right, solution)
    return Result(checked, shaped_like(solution, table), summary, warnings, estimate)


def _solved(checked: CheckedFactor, right: Array) -> Solution:
    """Solve for an n × k block, and refine the solution."""
    system = System(checked.operator, checked.factor, np.ascontiguousarray(right), checked.scale)
    best = refined(system, checked.rcond_for_refinement)
    if not is_finite(best.solution):
        raise FactorError("the solution does not fit a double; rescale the system")
    return best


def _in_batches(checked: CheckedFactor, right: Array) -> Solution:
    """Solve for an n × k block, a few columns at a time if the factor is sparse.

    Several batches give the errors and the steps of the worst one, and no residual.
    """
    factor, count = checked.factor, right.shape[1]
    if count <= LANES or count <= (batch := _widest_batch(factor, count)):
        return _solved(checked, right)
    solution, nothing = np.empty_like(right, working_dtype(right, factor)), right[:0]

    def solve_batch(first: int, last: int) -> Solution:
        best = _solved(checked, right[:, first:last])
        solution[:, first:last] = best.solution
        return replace(best, solution=solution, residual=nothing, terms=nothing)

    rounds = math.ceil(count / (batch * _BATCHES_AT_ONCE))
    width = LANES * math.ceil(count / (LANES * rounds * _BATCHES_AT_ONCE))
    tasks = [partial(solve_batch, *span) for span in spans(count, width)]
    found = run_parallel(tasks, min(checked.context.threads, _BATCHES_AT_ONCE))
    forward_errors = [best.forward_error for best in found if best.forward_error is not None]
    return replace(
        found[0],
        error=float(np.max([best.error for best in found])),
        steps=max(best.steps for best in found),
        forward_error=max(forward_errors, default=None),
    )


def _widest_batch(factor: Factor, count: int) -> int:
    """Return how many of `count` columns may be solved together."""
    is_sparse = isinstance(factor, ExplicitFactor) and factor.is_sparse
    if not is_sparse or factor.size * count <= _BRIEF_SOLVE:
        return count
    n = factor.sweeps.n
    if n <= _ROWS_IN_CACHE:
        return _BATCH
    return min(LANES * max(factor.size // (n * _ENTRIES_A_COLUMN * LANES), 1), _BATCH)


def _forward_error(checked: CheckedFactor, right: Array, solution: Array) -> float:
    """Estimate the solution's relative error. Without the matrix, the factor's error adds to it."""
    if finer := checked.factor.finer:
        return finer.forward_error(solution, right)
    best = System(checked.operator, checked.factor, right, checked.scale).judge(solution)
    if checked.matrix is None:
        unseen = or_zero(checked.assessment.equilibrated_error)
        best = replace(best, residual=np.abs(best.residual) + unseen * best.terms)
    return forward_error(best, checked.factor, checked.scale)


def _less_what_tol_dropped(checked: CheckedFactor, best: Solution) -> Solution:
    """Return the solution with a backward error that excuses what the user's `tol` dropped."""
    if not checked.is_cut_by_tol:
        return best
    allowed = checked.options.tol * np.abs(best.solution).sum(axis=0)
    left = np.maximum(np.abs(best.residual) - allowed, 0)
    return replace(best, error=worst_ratio(left, best.terms))


def _consistency_limit(checked: CheckedFactor) -> float:
    """Return the backward error up to which a singular system counts as consistent."""
    rounding = min(_CONSISTENT_ROUNDINGS * checked.n * checked.eps, half_the_digits(checked.eps))
    dropped = 0.0 if checked.is_cut_by_tol else or_zero(checked.assessment.equilibrated_error)
    return min(max(rounding, 10 * math.sqrt(checked.n) * dropped), LOOSEST_LIMIT)


def _require_consistent(checked: CheckedFactor, best: Solution, right: Array, limit: float) -> None:
    """Raise FactorError, naming the worst row, unless the solution meets the singular system."""
    # A large solution makes any residual a small backward error, so it is measured against b too.
    scale = probing_scale(checked)
    missed = worst_ratio(column_sizes(scale * best.residual), column_sizes(scale * right))
    largest_miss = math.sqrt(LOOSEST_LIMIT if checked.is_cut_by_tol else limit)
    if best.error <= limit and missed <= max(LARGEST_MISS, largest_miss):
        return
    singular = _singular(checked)
    advice = f"{Option('pseudo', True)} or {Subcommand('lstsq')} finds the closest fit"
    if checked.options.tol >= 0 or not checked.assessment.is_reliable:
        singular += f" at this {Option('tol')}"
        advice = f"with {Option('ldl', True)} or a smaller {Option('tol')} it may not be"
    shares = np.abs(best.residual) / np.where(best.terms == 0, 1, best.terms)
    row, column = np.unravel_index(shares.argmax(), shares.shape)
    raise refusal(
        checked,
        f"{singular} and the system is inconsistent: {checked.origin.name_row(int(row))} is "
        f"missed by {abs(best.residual[row, column]):.3g}; {advice}",
    )


def _singular(checked: CheckedFactor) -> str:
    return f"the matrix is singular (rank {checked.factor.inertia.rank} of {checked.n})"
