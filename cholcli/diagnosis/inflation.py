"""Raising the diagonal by shares of the rows' own sizes, until the matrix is definite."""

import math
from collections.abc import Callable

import numpy as np

from cholcli.checks.norms import least_eigenvalue, scaled
from cholcli.checks.probe import row_lengths
from cholcli.core.arrays import Array, random_block
from cholcli.core.context import Progress
from cholcli.core.factor import ExplicitFactor
from cholcli.core.matrix import Matrix
from cholcli.core.records import record, replace
from cholcli.diagnosis.connectivity import Parts
from cholcli.engines.protocol import Engine, Job
from cholcli.factoring.shift import is_definite
from cholcli.prepare.scaling import equilibrate

# The search ends when a share that works is at most this many times one that fails.
_BRACKET = 1.005
# Until a share works, the ratio from one trial to the next is raised to this power.
_HASTE = 4
# Lanczos is usually right at once. Otherwise the search takes about this many trials.
_USUAL_TRIALS = 16
# Each round gives a part of the full share to the rows that have at least this weight in a
# direction that is still negative. Mild faults drop out early, and the worst one gets wider.
_ROUNDS = (
    *((4.0**-step, 0.3) for step in (3, 2, 1)),
    *((1.0, weight) for weight in (0.3, 0.3, 0.1, 1e-2, 1e-3, 1e-6)),
)
# A few rows need a larger share than all rows would. Up to this factor, that spoils less.
_MOST_CONCENTRATION = 2
_PROBES = 8
# A fault that takes in more than this share of a connected part is the whole part's.
_WIDESPREAD = 0.5


@record()
class Inflation:
    # One for all rows, or one for each.
    shares: Array | float
    # In place of the largest of them, no smaller share is enough.
    least_share: float
    trials: int


def least_inflation(
    matrix: Matrix, roots: Array, engine: Engine, *, floor: float, progress: Progress
) -> Inflation:
    """For all rows alike. Lanczos gives a share that is too small, and trials close in from there.

    A share under `floor` is not told from none.
    """
    trials = 0

    def is_enough(share: float) -> bool:
        nonlocal trials
        trials += 1
        progress.advance(trials / _USUAL_TRIALS)
        return is_definite(engine, replace(matrix, diagonal=matrix.diagonal + share * roots**2))

    least = max(0.0, -least_eigenvalue(scaled(matrix.multiply, 1 / roots), matrix.n)[0])
    if least < floor and is_enough(floor):
        return Inflation(floor, least, trials)
    low, ratio = max(least, floor), _BRACKET
    while math.isfinite(high := low * ratio) and not is_enough(high):
        low, ratio = high, math.prod([ratio] * _HASTE)
    low, high = _bisected(low, high, is_enough)
    return Inflation(high, low, trials)


def _bisected(low: float, high: float, is_enough: Callable[[float], bool]) -> tuple[float, float]:
    while math.isfinite(high) and high > _BRACKET * low:
        middle = math.sqrt(low) * math.sqrt(high)
        low, high = (low, middle) if is_enough(middle) else (middle, high)
    return low, high


def localised(
    matrix: Matrix, roots: Array, engine: Engine, uniform: Inflation, margin: float
) -> Inflation:
    """Shares that are zero far from the faults, if the faults are local. `engine` must pivot.

    The matrix is then definite by about the margin.
    """
    # With a unit diagonal, no choice of units changes a pivot.
    unit = matrix.copied(matrix.origin)
    unit.columns.rescale(1 / roots, 1 / roots)
    diagonal, shares = matrix.diagonal / roots / roots - margin / 2, np.zeros(matrix.n)
    full, trials = float(uniform.shares) + margin, uniform.trials

    parts = Parts.of(matrix)

    def is_enough(largest_share: float) -> bool:
        nonlocal trials
        trials += 1
        raised = np.where(shares == full, largest_share, shares)
        return is_definite(engine, replace(unit, diagonal=diagonal + raised))

    for part, least_weight in _ROUNDS:
        trial, trials = replace(unit, diagonal=diagonal + shares), trials + 1
        factor = engine.factor(Job(trial, equilibrate(trial), ldl=True, tol=-1)).factor
        if factor.inertia.positive == matrix.n:
            return Inflation(shares, uniform.least_share, trials)
        assert isinstance(factor, ExplicitFactor)
        weights = _weights_at_fault(factor)
        if full in shares and is_enough(_MOST_CONCENTRATION * full):
            low, high = _bisected(full, _MOST_CONCENTRATION * full, is_enough)
            return Inflation(np.where(shares == full, high, shares), low, trials)
        shares[weights >= least_weight] = max(part * full, margin)
        is_widespread = parts.count(shares > 0) > _WIDESPREAD * parts.sizes
        if is_widespread.all():
            break
        shares[is_widespread[parts.of_row]] = max(part * full, margin)
    return Inflation(full, uniform.least_share, trials)


def _weights_at_fault(factor: ExplicitFactor) -> Array:
    """Of each row in the vectors L⁻* e_k whose pivots are not positive. Each has a 1 in its row."""
    pivots = factor.pivots
    is_at_fault = pivots.diagonal <= 0
    is_at_fault[pivots.blocks] = is_at_fault[pivots.blocks + 1] = True
    signs = np.sign(random_block(factor.n, _PROBES, seed=17))
    vectors = factor.L.solve(signs * is_at_fault[:, None], adjoint=True)
    return factor.to_user_order(row_lengths(vectors))
