"""A factor together with what is known about it: what every operation starts from."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np

from cholcli.checks.sizes import row_sizes, scale_of
from cholcli.core.arrays import Array, Sparse
from cholcli.core.context import Context
from cholcli.core.errors import CheckError, UsageError
from cholcli.core.factors import Factors, Solver
from cholcli.core.matrix import Matrix, Origin
from cholcli.core.options import Options
from cholcli.core.report import ErrorSection, OptionsSection, Report
from cholcli.prepare.precision import Precision, of_type, precision_of
from cholcli.prepare.scaling import Scaling

if TYPE_CHECKING:
    from cholcli.engines.analysis import Analysis


@dataclass(frozen=True)
class Drift:
    """How a modified factor descends from one that was computed from a matrix."""

    ancestor: Report
    # What all steps so far got wrong in each row, in the units of its diagonal entry.
    errors: Array
    # The Frobenius norm of what the user's --tol dropped.
    dropped: float = 0.0
    # Of the last change.
    warnings: tuple[str, ...] = ()
    # Whether the error is sure to be far inside its limit, without the report's estimate.
    is_clear: bool = False


@dataclass(frozen=True, kw_only=True)
class Heritage:
    """What a factorization takes over from an earlier one."""

    analysis: "Analysis | None" = None
    # The analysed pattern, which the matrix must lie within.
    pattern: Sparse | None = None
    scale: Array | None = None


@dataclass(frozen=True)
class Recipe:
    """How a factor was made from its matrix, so that another can be made alike."""

    options: Options
    analysis: "Analysis | None"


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
    recipe: Recipe | None = None
    # The equilibration under which the factor was checked, where the matrix is at hand.
    scaling: Scaling | None = None
    # Where a modification or a saved factor told them.
    known_sizes: Array | None = None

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
        return self.operator.n

    @property
    def factors(self) -> Factors:
        if not isinstance(self.solver, Factors):
            raise UsageError("MUMPS does not hand out its factor; use --engine multifrontal")
        return self.solver

    @property
    def operator(self) -> Matrix | Factors:
        """The matrix if it is at hand, and otherwise the factor."""
        return self.matrix or self.factors

    @cached_property
    def sizes(self) -> Array:
        """Of the rows, in the units of the diagonal."""
        if self.known_sizes is not None:
            return self.known_sizes
        if self.matrix is not None and not self.solver.inertia.negative:
            return np.abs(self.matrix.diagonal)
        if self.matrix is not None and self.scaling is not None:
            view = self.scaling.equilibrated
            is_filled = (view.row_maxima > 0) | (self.matrix.diagonal != 0)
            return np.asarray(is_filled / view.scale / view.scale)
        return row_sizes(self.factors)

    @cached_property
    def scale(self) -> Array:
        """S, such that every row of S A S weighs alike."""
        return self.scaling.equilibrated.scale if self.scaling else scale_of(self.sizes)

    @cached_property
    def precision(self) -> Precision | None:
        return precision_of(self.matrix) if self.matrix else of_type(self.origin.eps)

    @property
    def eps(self) -> float:
        """The rounding that the factor was allowed: a double's, unless the input's was excused."""
        return self.origin.eps if self.error.row_limit is None else self.error.row_limit**2

    @property
    def is_cut_by_tol(self) -> bool:
        """Whether the user's --tol dropped something, which they gave in their own units."""
        return self.options.tol_is_given and self.options.tol > 0 and self.solver.inertia.zero > 0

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

    @property
    def flaw(self) -> str | None:
        """Why nothing may be built on this factor, if so."""
        report, error = self.known, self.error
        if report.inertia is None or (not report.is_ok and error.relative > error.limit):
            return report.message or "it is too far from the matrix"
        is_unchecked_by_rows = error.row is None and report.inertia.zero and not self.is_cut_by_tol
        if is_unchecked_by_rows and error.equilibrated > math.sqrt(self.origin.eps):
            return (
                f"its rank of {report.rank} is wrong, because the release that saved it took "
                "small rows for zeros; factor the matrix again (in a baseline, with --update)"
            )
        return None

    def require_sound(self) -> None:
        if self.flaw is not None:
            failure = CheckError(
                f"the factor of {self.origin.source} failed its check: {self.flaw}"
            )
            failure.record = self.known
            raise failure
