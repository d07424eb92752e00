"""A low-rank approximation A ≈ F F*: what is asked of one, and what it consists of."""

import numbers

import numpy as np

from cholcli.core.arrays import Array
from cholcli.core.errors import UsageError
from cholcli.core.low_rank_types import PIVOTINGS
from cholcli.core.records import record
from cholcli.core.report import LowRankSection, MatrixSection, Report
from cholcli.core.wording import Option


@record(kw_only=True)
class Goal:
    """When the elimination stops, and how it chooses its pivots."""

    rank: int | None = None
    rtol: float | None = None
    pivoting: str = "greedy"
    seed: int | np.random.Generator | None = None

    def __post_init__(self) -> None:
        if self.rank is not None:
            require_count("rank", self.rank)
        rtol = self.rtol
        if rtol is not None and not (isinstance(rtol, numbers.Real) and 0 <= rtol <= 1):
            raise UsageError(f"{Option('rtol')} is a share of the trace, from 0 to 1, not {rtol!r}")
        if self.pivoting not in PIVOTINGS:
            raise UsageError(
                f"{Option('pivoting')} must be one of {', '.join(PIVOTINGS)}, not {self.pivoting!r}"
            )


def require_count(name: str, value: object) -> None:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < 0:
        raise UsageError(f"{Option(name)} must be a whole number from 0 on, not {value!r}")


@record(kw_only=True)
class Approximation:
    # F is n × k, in column order. Its rows at the pivots form a lower triangle.
    F: Array
    pivots: Array
    # The diagonal of A − F F*, with zeros where rounding has made it negative.
    remaining: Array
    report: Report

    def __post_init__(self) -> None:
        # Callers get these arrays themselves, since a copy of F may not fit the memory.
        for values in (self.F, self.pivots, self.remaining):
            values.flags.writeable = False

    @property
    def matrix(self) -> MatrixSection:
        assert self.report.matrix is not None
        return self.report.matrix

    @property
    def summary(self) -> LowRankSection:
        assert self.report.low_rank is not None
        return self.report.low_rank
