"""One step of a loop: load, scale, factor and measure, each by one compiled call, and judge.

A step is the first attempt at a matrix whose factor is too small, or too sparse, to repay the
driver's machinery. At any doubt there is no step, and the driver takes over.
"""

import time
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from cholcli.checks.judge import (
    Assessment,
    Measures,
    Tolerance,
    concluded,
    good_error,
    judge,
)
from cholcli.core.arrays import EPS, Array
from cholcli.core.context import Context
from cholcli.core.factor import ExplicitFactor, Inertia
from cholcli.core.matrix import Matrix, Origin
from cholcli.core.options import Options
from cholcli.core.pivots import Pivots
from cholcli.core.table import ROUNDINGS
from cholcli.engines.protocol import Method, default_tolerance
from cholcli.factoring.static import StaticOptions, allowed_rounding
from cholcli.kernels._dense import SmallMatrix
from cholcli.kernels._entries import Entries
from cholcli.kernels._scaling import Norms

# Of inverse iteration. A call that is still close after so many is the driver's.
_MOST_STEPS = 3
# The kernels judge a gap between the triangles by the diagonal, which may be this much larger
# than the rows' own scale.
_DIAGONAL_SLACK = 4
_NEXT_ORIGIN = Origin(source="B")


class StepChecks(Protocol):
    def step(self) -> tuple[float, float, float, float]:
        """One more of inverse iteration. The result is `as_measures` in kernels/step.pxd."""


class StepFactor(Protocol):
    """What the compiled factors of both kinds can do."""

    @property
    def negative(self) -> int: ...

    @property
    def below(self) -> Array | None: ...

    @property
    def is_relaxed(self) -> bool: ...

    def pivots(self) -> Array: ...

    def solve(self, right: Array) -> Array: ...

    def checks(
        self, entries: Any, diagonal: Array, norms: Norms, probes: bool, /
    ) -> StepChecks: ...


@dataclass(slots=True)
class Step:
    """A matrix, and its factor that the judge was sure of. Nothing changes it."""

    loop: "Loop"
    entries: Entries | SmallMatrix
    # With the shift in it.
    diagonal: Array
    shift: float
    origin: Origin
    norms: Norms
    factor: StepFactor
    measures: Measures
    # Its estimates are rough. They decide, but the report has better ones.
    assessment: Assessment
    seconds: float

    def next(self, given: Any, shift: float | None) -> "Step | None":
        """For the caller's own array, with no table or matrix made of it."""
        shift = self.shift if shift is None else shift
        return self.loop.step_from(given, shift, self.norms)

    @property
    def logdet(self) -> float:
        diagonal, below = self.factor.pivots(), self.factor.below
        if below is None:
            return float(np.log(np.abs(diagonal)).sum())
        return float(Pivots(diagonal, below).signs_and_logs()[1].sum())

    @property
    def may_be_coarse(self) -> bool:
        """Whether the matrix may have been rounded to fewer digits than a double has."""
        origin = self.origin
        return (
            origin.eps > EPS or origin.format != "npy" or self.entries.may_be_single(self.diagonal)
        )


def suits_a_step(options: Options) -> bool:
    return (
        (options.tol < 0 or isinstance(options, StaticOptions))
        and options.imult != "auto"
        and options.error != "exact"
        and options.max_error is None
        and not options.packed
        and options.super is None
    )


def is_symmetric(own_gap: float, eps: float) -> bool:
    return own_gap <= ROUNDINGS * eps / _DIAGONAL_SLACK


class Loop(ABC):
    """What all the steps with one set of options share."""

    def __init__(self, n: int, options: Options, context: Context) -> None:
        self.n, self.options, self.context = n, options, context
        self.tolerance = Tolerance(default_tolerance(n, EPS), eps=allowed_rounding(options))
        self._is_measured = options.error != "none"
        self._wants_definite = (
            options.is_covariance or options.should_be_definite or options.semidefinite
        )
        self._takes_rank_from_digits = options.takes_rank_from_digits
        # Pivoting may lose this much for speed, and no more.
        self.good_error = good_error(n) if options.may_pivot else np.inf
        self._warnings: tuple[str, ...] | None = None

    @abstractmethod
    def load(self, given: Any, shift: float) -> tuple[Any, Array, float, float] | None:
        """As `Gather.load`. None unless the array is of the one kind that the kernel takes."""

    @abstractmethod
    def factor(self, entries: Any, diagonal: Array, norms: Norms) -> StepFactor | None: ...

    @abstractmethod
    def matrix_of(self, step: Step) -> Matrix: ...

    @abstractmethod
    def explicit_factor(self, step: Step, matrix: Matrix) -> ExplicitFactor: ...

    @abstractmethod
    def method_of(self, step: Step) -> Method: ...

    def step_from(
        self,
        given: Any,
        shift: float,
        last: Norms | None,
        origin: Origin = _NEXT_ORIGIN,
    ) -> Step | None:
        """`last` is the scaling of the step before."""
        loaded = self.load(given, shift)
        if loaded is None:
            return None
        entries, diagonal, gap, own_gap = loaded
        if gap != 0:
            if not (is_symmetric(own_gap, EPS) or (self.options.uplo and gap > 0)):
                return None
            origin = Origin(source=origin.source, asymmetry=gap)
        norms = entries.by_diagonal(diagonal)
        if norms is None:
            norms = entries.rebalanced(diagonal, last) if last else entries.balanced(diagonal)
        return self.step(entries, diagonal, shift, origin, norms)

    def step(
        self,
        entries: Entries | SmallMatrix,
        diagonal: Array,
        shift: float,
        origin: Origin,
        norms: Norms,
    ) -> Step | None:
        start = time.perf_counter()
        factor = self.factor(entries, diagonal, norms)
        if factor is None:
            return None
        negative, is_measured = factor.negative, self._is_measured
        inertia = Inertia(self.n - negative, negative, 0)
        # Only its error vouches for a pivot that failed the test.
        probes = is_measured or factor.is_relaxed
        checks = factor.checks(entries, diagonal, norms, probes)
        for steps in range(1, _MOST_STEPS + 1):
            error, row_error, smallest, inverse_frobenius = checks.step()
            measures = Measures(
                inertia=inertia,
                one_norm=norms.one_norm,
                frobenius=norms.frobenius,
                is_measured=is_measured,
                error=error,
                noise=error,
                row_error=row_error,
                smallest=smallest,
                steps=steps,
                inverse_frobenius=inverse_frobenius,
            )
            assessment = judge(measures, self.tolerance)
            if not assessment.is_sound or (
                probes and not assessment.equilibrated_error <= self.good_error
            ):
                return None
            if not assessment.is_close:
                break
        else:
            # The driver would leave a static factor in doubt too.
            if not isinstance(self.options, StaticOptions):
                return None
        if probes and not self._is_right_in_given_units(entries, diagonal, norms, error):
            return None
        seconds = time.perf_counter() - start
        step = Step(
            self, entries, diagonal, shift, origin, norms, factor, measures, assessment, seconds
        )
        if negative and self._wants_definite:
            return None
        # Only the driver can tell the eigenvalues that come from the input's rounding.
        may_be_excused = self._takes_rank_from_digits or (negative and norms.may_be_definite)
        return None if may_be_excused and step.may_be_coarse else step

    def _is_right_in_given_units(
        self, entries: Entries | SmallMatrix, diagonal: Array, norms: Norms, error: float
    ) -> bool:
        """Whether this error of the equilibrated matrix is sure to leave A's within its limit."""
        if norms.may_be_definite or isinstance(self.options, StaticOptions):
            return True
        worst = (error + EPS * norms.frobenius) / norms.least_scale**2 / self.tolerance.limit
        return (
            worst <= abs(diagonal[0]) or worst <= entries.norms(diagonal, np.ones(self.n)).frobenius
        )

    def warnings_of(self, step: Step) -> tuple[str, ...]:
        """They are the same for every step: none, unless the error is not measured."""
        if self._warnings is None:
            self._warnings = concluded(
                step.assessment, step.origin, lambda: 0.0, limit=0.0
            ).warnings
        return self._warnings
