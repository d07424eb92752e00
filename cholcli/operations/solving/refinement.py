"""Iterative refinement, for a small backward error and then for the digits of the solution.

See [Skeel 1980] and [Demmel et al. 2006].
"""

import math
from collections.abc import Callable

import numpy as np

from cholcli.checks.judge import LIMIT, THREE_DIGITS
from cholcli.checks.solutions import GOOD_IN_A_SMALL_ROW, Solution, System
from cholcli.core.arrays import EPS, Array, column_sizes, worst_ratio
from cholcli.core.matrix import Matrix
from cholcli.core.records import replace

MOST_STEPS = 10
# Rows that should be empty never look met, so they get only this many steps before their excuse.
_STEPS_BEFORE_EXCUSES = 2
# The residual of a long row is itself rounded by this much, so refining further is wasted.
_GOOD_ENOUGH = 32 * EPS
# From so many rows on, the worst of them is expected to have small terms.
_MANY_ROWS = 10_000
# A solution whose expected error passes this is refined in doubled precision. The margin is for
# the estimate of the condition number.
_WORTH_DOUBLING = THREE_DIGITS / 100

Judge = Callable[[Array], Solution]
Solve = Callable[[Array], Array]


def refined(system: System, rcond: float) -> Solution:
    """Solve the system and refine the solution. `rcond` is that of the equilibrated matrix."""
    solve, matrix = system.factor.solve, system.operator
    best = system.judge(solve(system.right))
    if best.error <= GOOD_IN_A_SMALL_ROW and matrix is system.factor:
        # A factor cannot correct itself.
        return best
    if system.factor.is_extended:
        # It has refined its solution, which a residual in doubles could only spoil.
        solve = _no_correction
    if LIMIT < best.error < THREE_DIGITS:
        # An equation that has merely lost digits seldom needs an excuse, which costs a step's time.
        best = improved(best, system.judge, solve, most_steps=1)
    if best.error > LIMIT:
        system.allow_for_underflow(best.solution)
        best = replace(system.judge(best.solution), steps=best.steps)
        best = improved(best, system.judge, solve, _STEPS_BEFORE_EXCUSES)
    if best.error > LIMIT:
        system.allow_for_empty_rows(best.solution)
        best = replace(system.judge(best.solution), steps=best.steps)
    best = improved(best, system.judge, solve)
    if lacks_digits(best, rcond) and isinstance(matrix, Matrix) and not system.factor.inertia.zero:
        return with_digits(best, matrix, system.right, system.scale, system.judge, solve)
    return best


def _no_correction(block: Array) -> Array:
    return np.zeros_like(block)


def improved(best: Solution, judge: Judge, solve: Solve, most_steps: int = MOST_STEPS) -> Solution:
    """Refine while the residual asks for it, and each step halves the error.

    An equation that is missed altogether may need several steps before its error moves at all.
    """
    latest = best
    for _ in range(most_steps):
        if _is_good_enough(best) or math.isnan(latest.error):
            break
        residual = latest.residual
        if latest.error > LIMIT:
            # The rounding in the rows that are met would drown the far smaller ones that are not.
            residual = residual * (np.abs(residual) > _GOOD_ENOUGH * latest.terms)
        corrected = solve(residual)
        corrected += latest.solution
        before, latest = latest, judge(corrected)
        latest.steps = before.steps + 1
        if latest.error < best.error:
            best = latest
        if best.error <= LIMIT and not latest.error <= before.error / 2:
            break
    return best


def _is_good_enough(best: Solution) -> bool:
    if best.error <= _GOOD_ENOUGH:
        return True
    if len(best.solution) < _MANY_ROWS or not best.error <= GOOD_IN_A_SMALL_ROW:
        return False
    return worst_ratio(column_sizes(best.residual), column_sizes(best.terms)) <= _GOOD_ENOUGH


def lacks_digits(best: Solution, rcond: float) -> bool:
    """Return whether the condition number could make this backward error a notable one in x."""
    backward = EPS if best.error <= GOOD_IN_A_SMALL_ROW else best.error
    return _WORTH_DOUBLING * rcond < backward <= LIMIT


def with_digits(
    best: Solution, matrix: Matrix, right: Array, scale: Array, judge: Judge, solve: Solve
) -> Solution:
    """Refine with residuals in doubled precision. The last correction gives the forward error."""
    solution, units = best.solution, scale[:, None]
    changes = [math.inf]
    while len(changes) <= MOST_STEPS and changes[-1] > LIMIT:
        correction = solve(matrix.doubled_residual(solution, right))
        change = worst_ratio(column_sizes(correction / units), column_sizes(solution / units))
        if not change <= changes[-1] / 2:
            # Corrections that do not shrink say nothing of the error.
            return replace(best, forward_error=math.inf)
        solution = solution + correction
        changes.append(change)
    sharper = judge(solution)
    if not sharper.error <= LIMIT:
        return replace(best, forward_error=sum(changes[1:]))
    return replace(sharper, steps=best.steps + len(changes) - 1, forward_error=changes[-1])
