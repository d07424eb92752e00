"""Solves with F F* + N and its determinant, which stay right when the noise is tiny beside F.

Woodbury's formula alone leaves rounding in the range of F, where F F* magnifies it. So the solution
is refined in the two equations N x + F y = b and F* x = y, and is checked in both. It
is then exact for a b, an N and rows of F that each differ by the reported error.
"""

import math
from typing import NamedTuple

import numpy as np

from cholcli.checks.judge import LIMIT, THREE_DIGITS
from cholcli.core.arrays import (
    EPS,
    Array,
    column_sizes,
    euclidean,
    is_finite,
    random_block,
    worst_ratio,
)
from cholcli.core.errors import FactorError
from cholcli.core.records import cached_property, record
from cholcli.core.report import ResultSection
from cholcli.core.tall import LEAST_NORMAL, squares_by_row, times
from cholcli.core.wording import Option
from cholcli.operations.low_rank.capacitance import Capacitance, LowRankRoot
from cholcli.operations.operands import PROBES

# A step gains up to sixteen digits, and the noise may lie hundreds of digits under F.
_MOST_STEPS = 60
# A residual this small is the rounding of its own terms.
_GOOD_ENOUGH = 16 * EPS
# A solve holds about this many arrays of the size of its right-hand side.
_SOLVE_COPIES = 10


class CheckedValues(NamedTuple):
    """The values of an operation, and how they were checked."""

    values: Array
    summary: ResultSection
    warnings: tuple[str, ...] = ()


@record(kw_only=True)
class NoisySolution:
    """The n × m block x and the k × m block y, with the residuals of both equations."""

    x: Array
    y: Array
    # These are b − N x − F y, and the size of its terms in each row.
    residual: Array
    terms: Array
    # These are y − F* x, and the size of its terms in each column.
    gap: Array
    gap_terms: Array

    @cached_property
    def error(self) -> float:
        of_gap = worst_ratio(column_sizes(self.gap), self.gap_terms)
        return float(np.maximum(worst_ratio(self.residual, self.terms), of_gap))


class NoisyMatrix:
    """F F* + N, where `noise` is the positive diagonal of N as an n × 1 array."""

    def __init__(self, root: LowRankRoot, noise: Array) -> None:
        self.root, self.noise = root, noise
        self._capacitance = Capacitance.of(root, noise)

    def solve(self, right: Array) -> CheckedValues:
        best = self.refined(right)
        summary = ResultSection(
            operation="solve", check="backward error", error=best.error, limit=LIMIT
        )
        is_vague = summary.failure is None and self._is_vague(right, best)
        return CheckedValues(best.x, summary, few_digits("the solution") if is_vague else ())

    def refined(self, right: Array) -> NoisySolution:
        self.root.context.require_memory(
            _SOLVE_COPIES * right.nbytes, f"solving for {right.shape[1]} columns"
        )
        no_gap = np.zeros((self.root.F.shape[1], right.shape[1]))
        best = self._judged(right, *self._woodbury(right, no_gap))
        # One step is always taken, since it gains digits where b lies near the range of F.
        for _ in range(_MOST_STEPS):
            # Rounding in the rows that are met would come back magnified by 1 / N.
            residual = best.residual * (np.abs(best.residual) > _GOOD_ENOUGH * best.terms)
            x, y = self._woodbury(residual, best.gap)
            before, best = best, self._judged(right, best.x + x, best.y + y)
            has_stalled = before.error / 2 < best.error <= LIMIT
            if has_stalled or not best.error > _GOOD_ENOUGH:
                break
        if not is_finite(best.x):
            raise FactorError("the solution does not fit a double; rescale the system")
        return best

    def _woodbury(self, right: Array, gap: Array) -> tuple[Array, Array]:
        """Return x and y with N x + F y = right and F* x − y = gap, to within cancellation."""
        F, weighted = self.root.F, right / self.noise
        # A correction mostly has nothing on the right, which spares a pass over F.
        projected = times(F, weighted, is_adjoint=True) if weighted.any() else np.zeros_like(gap)
        y = self._capacitance.solve(projected - gap)
        return (right - times(F, y)) / self.noise, y

    def _judged(self, right: Array, x: Array, y: Array) -> NoisySolution:
        F, norms = self.root.F, self.root.row_norms
        # An entry that underflows is only as exact as the least normal number.
        x_sizes, y_sizes = np.abs(x) + LEAST_NORMAL, column_sizes(y) + LEAST_NORMAL
        return NoisySolution(
            x=x,
            y=y,
            residual=right - self.noise * x - times(F, y),
            terms=np.abs(right) + self.noise * x_sizes + norms * y_sizes + LEAST_NORMAL,
            gap=y - times(F, x, is_adjoint=True),
            gap_terms=y_sizes + (norms * x_sizes).sum(axis=0),
        )

    def _is_vague(self, right: Array, best: NoisySolution) -> bool:
        """Return whether one rounding of b could take the third digit of the solution."""
        units = np.hypot(self.root.row_norms, np.sqrt(self.noise))
        # A column of zeros is exact, and the terms' allowance for underflow is no doubt of it.
        sizes, rounding = column_sizes(units * best.x), EPS * best.terms * right.any(axis=0)
        if worst_ratio(column_sizes(units * rounding / self.noise), sizes) <= THREE_DIGITS:
            return False
        moved = self.refined(rounding * random_block(len(rounding), 1, seed=23)).x
        return worst_ratio(column_sizes(units * moved), sizes) > THREE_DIGITS

    @cached_property
    def logdet(self) -> CheckedValues:
        """The log-determinant, checked by probes z: with v = R⁻¹ z, v* C v must be z* z."""
        F, roots = self.root.F, np.sqrt(self.noise)
        probes = random_block(F.shape[1], PROBES, seed=24)
        vectors = self._capacitance.solve_upper(probes)
        lengths = squares_by_row(vectors.T) + squares_by_row((times(F, vectors) / roots).T)
        wanted = squares_by_row(probes.T)
        # Measuring v* C v rounds too, most of all in the rows with the least noise.
        rounding = EPS * self._absolute_length(vectors)
        missed = np.maximum(np.abs(np.sqrt(lengths) - np.sqrt(wanted)) - rounding, 0)
        summary = ResultSection(
            operation="logdet",
            check="error of the small factor",
            error=worst_ratio(missed, np.sqrt(wanted)),
            limit=LIMIT,
        )
        value = float(np.log(self.noise).sum()) + self._capacitance.logdet
        is_vague = rounding**2 > THREE_DIGITS
        return CheckedValues(
            np.array(value), summary, few_digits("the determinant") if is_vague else ()
        )

    def _absolute_length(self, vectors: Array) -> float:
        """Return the length of N^(-1/2) |F| |V|, or a bound on it if that is negligible."""
        sizes, weights = np.abs(vectors), self.noise**-0.5
        bound = euclidean(self.root.row_norms * weights) * euclidean(sizes)
        if not sizes.size or EPS * bound <= LIMIT:
            return bound
        blocks = self.root.weighted_blocks(weights)
        return math.hypot(*(euclidean(times(np.abs(block), sizes)) for block in blocks))


def few_digits(what: str) -> tuple[str, ...]:
    return (
        f"the noise is so small beside F F* that {what} may have under three correct digits; a "
        f"larger {Option('noise')} helps",
    )
