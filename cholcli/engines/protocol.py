"""What the driver asks of an engine, and what it gets back."""

import math
from typing import Protocol

import numpy as np

from cholcli.core.arrays import EPS, Array
from cholcli.core.factor import Factor
from cholcli.core.matrix import Matrix
from cholcli.core.records import record
from cholcli.kernels.pivot_params import STRICT_THRESHOLD, THRESHOLD, PivotParams
from cholcli.prepare.scaling import Scaling


def default_tolerance(roundings: float, eps: float) -> float:
    """For the pivots of an equilibrated matrix, with about one rounding for each row."""
    return min(roundings * eps, math.sqrt(eps))


@record()
class Job:
    """One numeric factorization. The matrix may be a shifted copy of the one analysed."""

    matrix: Matrix
    scaling: Scaling
    ldl: bool
    # As the user gave it: negative asks for the default.
    tol: float
    # Pivot for stability at the cost of speed.
    strict_pivoting: bool = False
    # Multiplies the default tolerance of a pivoted method.
    tol_factor: float = 1.0
    # A trial of definiteness, in which a pivot that is positive only by rounding fails too.
    trial: bool = False
    # The rounding that the default tolerance allows for. More than a double's excuses the input's.
    eps: float = EPS
    # Choose pivots by value, though the options asked for a method that does not.
    second_opinion: bool = False
    # Delayed pivots may fill L. Without this, the engine relaxes its pivot test instead, or
    # refuses the job if it is a strict one.
    may_fill: bool = False
    # Rows to eliminate after all others, though the analysis has them elsewhere.
    last_rows: Array | None = None
    # In place of the default tolerance: row i's is the square of its entry here.
    zero_roots: Array | None = None
    # The scale under which pivots are chosen, if not the one under which the factor is judged.
    pivot_scale: Array | None = None

    @property
    def scale(self) -> Array:
        return self.scaling.equilibrated.scale if self.pivot_scale is None else self.pivot_scale

    def tolerance(self, *, pivoting: bool) -> float:
        """The user's is in the matrix's units, and the default in the equilibrated matrix's."""
        if self.tol >= 0:
            return self.tol
        if self.zero_roots is not None:
            return float(self.zero_roots.min()) ** 2
        like_cholesky = not self.ldl or (not pivoting and self.scaling.may_be_definite)
        if like_cholesky and not self.trial:
            return 0.0
        return default_tolerance(self.tol_factor * self.matrix.n, self.eps)

    def params(self, *, pivoting: bool, order: Array | None = None) -> PivotParams:
        unit = self.scale if self.tol >= 0 else np.ones(self.matrix.n)
        if self.zero_roots is not None:
            unit = self.zero_roots / self.zero_roots.min()
        return PivotParams(
            ldl=self.ldl,
            pivoting=pivoting,
            tol=self.tolerance(pivoting=pivoting),
            unit=unit if order is None else unit[order],
            threshold=STRICT_THRESHOLD if self.strict_pivoting else THRESHOLD,
            lenient=self.scaling.may_be_definite and not self.strict_pivoting,
        )


@record()
class Method:
    """What really ran."""

    # None for another program's factor.
    engine: str | None
    algorithm: str
    tol: float
    ordering: str | None = None
    super: bool | None = None
    # Whether pivots were chosen by value, so that a stricter job could do better.
    pivoting: bool = False
    # Under MPI, with the bytes on the busiest.
    ranks: int = 1
    memory_per_rank: int | None = None
    # Whether it is pivoted Cholesky, which stops at the rank and does not fail.
    finds_rank: bool = False
    # Whether stricter pivots could make L dense, so that a reliable factor had better stand.
    spared_fill: bool = False


@record()
class Outcome:
    factor: Factor
    method: Method
    warnings: tuple[str, ...] = ()


class Engine(Protocol):
    """Built from a matrix, which it analyses once."""

    def factor(self, job: Job) -> Outcome:
        """Raises PivotError where elimination cannot go on."""

    def try_cholesky(self, job: Job) -> None:
        """Raises PivotError unless the matrix is definite, and keeps no factor."""
