"""The least share of each row's own size that, added to the diagonal, makes a matrix definite."""

import math
from dataclasses import dataclass, replace

from cholcli.checks.norms import scaled
from cholcli.core.arrays import Array
from cholcli.core.context import Progress
from cholcli.core.matrix import Matrix
from cholcli.engines.protocol import Engine
from cholcli.factoring.lanczos import least_eigenvalue
from cholcli.factoring.shift import is_definite

# The search ends when a share that works is at most this many times one that fails.
_BRACKET = 1.005
# Until a share works, the ratio from one trial to the next is raised to this power.
_HASTE = 4
# Lanczos is usually right at once. Otherwise the search takes about this many trials.
_USUAL_TRIALS = 16


@dataclass(frozen=True)
class Inflation:
    share: float
    # No smaller share is enough.
    least_share: float
    trials: int


def least_inflation(
    matrix: Matrix, roots: Array, engine: Engine, *, floor: float, progress: Progress
) -> Inflation:
    """Lanczos gives a share that is too small, and trial factorizations close in from there.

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
    while math.isfinite(high) and high > _BRACKET * low:
        middle = math.sqrt(low) * math.sqrt(high)
        low, high = (low, middle) if is_enough(middle) else (middle, high)
    return Inflation(high, low, trials)
