"""What is done with one finished factor: its parts, its solves and its updates."""

from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from cholcli.api import operations
from cholcli.checks.judge import LIMIT
from cholcli.compat.errors import (
    CholmodNotPositiveDefiniteError,
    CholmodSmallDiagonalWarning,
    speaks_cholmod,
    warn,
)
from cholcli.core.arrays import Array, Sparse, column_sizes, first_true, spans, worst_ratio
from cholcli.core.errors import CheckError
from cholcli.core.factor import Inertia
from cholcli.factoring.checked_factor import CheckedFactor
from cholcli.factoring.checked_step import checked_step
from cholcli.factoring.step import Step
from cholcli.operations.operands import conditioning_warnings
from cholcli.operations.solve import LARGEST_MISS, solve_by_step

# The columns of a sparse right-hand side are made dense this many entries at a time.
_BLOCK_ENTRIES = 2**21


class StaticFactor:
    """L D L* with a diagonal D. It never changes, so copies share it."""

    def __init__(self, source: Step | CheckedFactor) -> None:
        self._source = source
        self.step = source if isinstance(source, Step) else source.step

    @cached_property
    def checked(self) -> CheckedFactor:
        return checked_step(self._source) if isinstance(self._source, Step) else self._source

    @cached_property
    @speaks_cholmod
    def _cholesky(self) -> CheckedFactor:
        self.require_definite()
        return self.checked.in_form(ldl=False)

    def _parts(self, *, ldl: bool) -> CheckedFactor:
        """For a result that comes from L and D alone, so that no refinement mends it."""
        self._warn_of_lost_digits()
        return self.checked if ldl else self._cholesky

    @cached_property
    def _row_error(self) -> float:
        if self.step:
            return self.step.assessment.row_error
        if (accumulated := self.checked.accumulated_error) is not None:
            return float(accumulated.in_own_scale(self.checked.sizes).max(initial=0))
        return self.checked.assessment.row_error

    def _warn_of_lost_digits(self) -> None:
        if self._row_error > LIMIT:
            warn(
                f"this result comes from L and D, which have an error of {self._row_error:.1e}; "
                "cholcli.factor(A, ldl=True) pivots, and keeps those digits",
                CholmodSmallDiagonalWarning,
            )

    @property
    def inertia(self) -> Inertia:
        return self.step.measures.inertia if self.step else self.checked.inertia

    @property
    def is_doubtful(self) -> bool:
        """Whether the matrix may be singular to rounding."""
        if self.step:
            return self.step.assessment.wants_more_steps
        return bool(conditioning_warnings(self.checked))

    @property
    def pivots(self) -> Array:
        return self._parts(ldl=True).explicit_factor.pivots.diagonal.copy()

    def lower(self, *, ldl: bool) -> Sparse:
        """The caller's own copy."""
        return sp.csc_array(self._parts(ldl=ldl).explicit_factor.L.explicit(), copy=True)

    def require_definite(self, *, beyond_rounding: bool = False) -> None:
        if not self.inertia.negative:
            return
        factor = self.checked.explicit_factor
        perm, pivots = factor.perm, factor.pivots.diagonal
        floor = -LIMIT * self.checked.sizes[perm] if beyond_rounding else 0.0
        if (column := first_true(pivots < floor)) is not None:
            row = self.checked.origin.name_row(int(perm[column]))
            raise CholmodNotPositiveDefiniteError(
                f"the matrix is not positive definite: the pivot of {row} is "
                f"{pivots[column]:.3g}; beta shifts it, and cholcli.explain says why",
                column,
            )

    def slogdet(self) -> tuple[float, float]:
        self._warn_of_lost_digits()
        for warning in conditioning_warnings(self.checked) if self.is_doubtful else ():
            warn(warning, CholmodSmallDiagonalWarning)
        logdet = self.step.logdet if self.step else self.checked.factor.logdet
        return float(self.inertia.determinant_sign), np.float64(logdet)

    @speaks_cholmod
    def solve(self, b: Any, system: str, *, ldl: bool = True) -> Any:
        """`b` is an array or CSC, of the factor's type. The solution is as dense as that."""
        if not sp.issparse(b):
            return self._solve_dense(b, system, ldl=ldl)
        width = max(_BLOCK_ENTRIES // max(b.shape[0], 1), 1)
        blocks = [
            sp.csc_array(self._solve_dense(b[:, first:last].toarray(), system, ldl=ldl))
            for first, last in spans(b.shape[1], width)
        ]
        return sp.hstack(blocks, format="csc") if blocks else b.copy()

    def _solve_dense(self, b: Array, system: str, *, ldl: bool) -> Array:
        if not b.size:
            return b.copy()
        if self.step and system == "A" and b.size == len(b):
            solution = solve_by_step(self.step, b.ravel())
            if solution is not None and not (self.is_doubtful and self._misses(solution, b)):
                return solution.reshape(b.shape)
        # An updated factor has no matrix to refine against.
        is_refined = system == "A" and self.checked.matrix is not None
        result = operations.solve(self.checked if is_refined else self._parts(ldl=ldl), b, system)
        if result.failure:
            raise CheckError(result.failure)
        solution = np.asarray(result.values)
        if result.warnings and self._misses(solution, b):
            for warning in result.warnings:
                warn(warning, CholmodSmallDiagonalWarning)
        return solution

    def _misses(self, solution: Array, b: Array) -> bool:
        """A huge solution makes any residual a small backward error, so b is the measure here."""
        scale, columns = self.checked.scale[:, None], b.reshape(len(b), -1)
        residual = columns - self.checked.operator.multiply(solution.reshape(columns.shape))
        miss = worst_ratio(column_sizes(scale * residual), column_sizes(scale * columns))
        return not miss <= LARGEST_MISS

    @speaks_cholmod
    def updated(self, C: Sparse, *, subtract: bool) -> CheckedFactor:
        """Where the library had to refactor, the order may be another, and D have 2×2 blocks."""
        changed = operations.update(self.checked, C, downdate=subtract)
        changed.require_sound()
        return changed
