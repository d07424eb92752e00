"""A factor together with what is known about it: what every operation starts from."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from cholcli.core.arrays import Array, ratio
from cholcli.core.context import Context
from cholcli.core.errors import CheckError, UsageError
from cholcli.core.factors import Factors, Solver
from cholcli.core.matrix import Matrix, Origin
from cholcli.core.report import ErrorSection, OptionsSection, Report


@dataclass(frozen=True)
class Drift:
    """How a modified factor descends from one that was computed from a matrix."""

    ancestor: Report
    # The Frobenius norm of all errors so far, in the matrix's units. NaN if one was not measured.
    error: float
    # The same relative to each row's own scale. NaN once a change may have cancelled.
    row_error: float
    # Of the last change.
    warnings: tuple[str, ...] = ()
    # Whether the error is sure to be far inside its limit, without the report's estimate.
    is_clear: bool = False

    def relative(self, norm: float, n: int) -> float:
        """Deleting a large row shrinks the norm, but takes its share of the error along."""
        return float(np.fmin(ratio(self.error, norm), self.row_error * math.sqrt(n))) if n else 0.0


@dataclass(frozen=True, kw_only=True)
class Factored:
    solver: Solver
    # The matrix that was factored, shift included, where it is at hand.
    matrix: Matrix | None
    origin: Origin
    context: Context
    # A modified factor's report costs more than the modification, so it is made on demand.
    account: Report | Callable[[], Report]
    drift: Drift | None = None

    @cached_property
    def report(self) -> Report:
        if isinstance(self.account, Report):
            return self.account
        with np.errstate(all="ignore"):
            return self.account()

    def reporting(self, report: Report) -> Self:
        return replace(self, account=report)

    @property
    def n(self) -> int:
        return (self.matrix or self.factors).n

    @property
    def factors(self) -> Factors:
        if not isinstance(self.solver, Factors):
            raise UsageError("MUMPS does not hand out its factor; use --engine multifrontal")
        return self.solver

    def multiply(self, block: Array) -> Array:
        """By the matrix if it is at hand, and otherwise by the factor."""
        return (self.matrix or self.factors).multiply(block)

    @property
    def known(self) -> Report:
        """The cheapest report whose options and verdict on the error hold for this factor."""
        return self.drift.ancestor if self.drift and self.drift.is_clear else self.report

    @property
    def options(self) -> OptionsSection:
        assert self.known.options is not None
        return self.known.options

    @property
    def error(self) -> ErrorSection:
        assert self.known.error is not None
        return self.known.error

    @property
    def equation(self) -> str:
        assert self.report.method is not None
        return self.report.method.equation

    def require_sound(self) -> None:
        """Refuse to build on a factor that is not its matrix's."""
        if self.known.inertia is None or self.error.relative > self.error.limit:
            why = self.known.message or "it is too far from the matrix"
            failure = CheckError(f"the factor of {self.origin.source} failed its check: {why}")
            failure.record = self.known
            raise failure
