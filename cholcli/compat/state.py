"""The object that both of scikit-sparse's interfaces change in place."""

import copy
from typing import Any, Self

import numpy as np
import scipy.sparse as sp

from cholcli.compat.analysis import PatternAnalysis
from cholcli.compat.changes import updated
from cholcli.compat.errors import (
    CholmodInvalidError,
    CholmodSmallDiagonalWarning,
    speaks_cholmod,
    warn,
)
from cholcli.compat.operands import Reading, Solved, as_csc, in_field, lower_triangle, require_rows
from cholcli.compat.refusals import Refusal, negative_pivot, zero_pivot
from cholcli.compat.solving import Solver
from cholcli.core.arrays import Array, Sparse, spans
from cholcli.core.errors import PivotError
from cholcli.factoring.checked_factor import CheckedFactor
from cholcli.operations.operands import conditioning_warnings

# The columns of a sparse right-hand side are made dense this many entries at a time.
_BLOCK_ENTRIES = 2**21


class FactorState:
    """An analysis, and the factor of the latest matrix if there is one."""

    def __init__(self, analysis: PatternAnalysis) -> None:
        self._analysis = analysis
        # The latest matrix has left either a factor or a refusal.
        self._latest: Solver | None = None
        self._refusal: Refusal | None = None

    def copy(self) -> Self:
        """Copy the factor. That costs nothing, since a change replaces what the copies share.

        Returns
        -------
        Factor or CholeskyFactor
            A factor that later changes of this one leave alone.
        """
        return copy.copy(self)

    def __deepcopy__(self, _: dict[int, Any]) -> Self:
        return self.copy()

    def slogdet(self) -> tuple[float, float]:
        """Compute the determinant without overflow, even that of an indefinite matrix.

        Returns
        -------
        sign : float
        logarithm : float
            The logarithm of the determinant's magnitude.
        """
        sign, logarithm = self._signed_logarithm()
        return self._scalar(sign), self._scalar(logarithm)

    def logdet(self) -> float:
        """Compute the logarithm of the determinant.

        Returns
        -------
        float
            NaN, with a warning, unless the matrix is positive definite.
        """
        if self._solver.checked.inertia.negative:
            warn("the matrix is not positive definite, so logdet is NaN; slogdet has the sign too")
            return self._scalar(np.nan)
        return self._scalar(self._signed_logarithm()[1])

    def det(self) -> float:
        """Compute the determinant.

        Returns
        -------
        float
            It soon overflows, which `slogdet` does not.
        """
        sign, logarithm = self._signed_logarithm()
        return self._scalar(sign * np.exp(logarithm))

    def _scalar(self, value: float) -> float:
        return np.float64(value)

    @speaks_cholmod
    def _signed_logarithm(self) -> tuple[float, float]:
        checked = self._solver.parts()
        for warning in conditioning_warnings(checked):
            warn(warning, CholmodSmallDiagonalWarning)
        return checked.inertia.determinant_sign, checked.factor.logdet

    @property
    def _solver(self) -> Solver:
        if self._latest is None:
            cause = ", since its last matrix was refused" if self._refusal else ""
            raise CholmodInvalidError(
                f"this factor holds only an analysis{cause}; factor a matrix with it first"
            )
        return self._latest

    def _pivots(self) -> Array:
        """Return a copy of D's diagonal, or as much of it as a refused matrix has left."""
        if self._refusal and self._refusal.leading:
            return self._refusal.pivots()
        return self._solver.parts().explicit_factor.pivots.diagonal.copy()

    @speaks_cholmod
    def _lower(self, *, ldl: bool) -> Sparse:
        """Return a copy of L, or as much of it as a refused matrix has left."""
        if self._refusal and self._refusal.leading:
            return self._refusal.lower(ldl=ldl)
        return self._solver.parts(ldl=ldl).in_form(ldl=ldl).explicit_factor.L.copied()

    def _combined(self) -> Sparse:
        """Return L with D on its diagonal."""
        lower = self._lower(ldl=True)
        lower.setdiag(self._pivots())
        return lower

    @speaks_cholmod
    def _refactor(
        self, A: Sparse, reading: Reading, beta: float, *, as_cholesky: bool = False
    ) -> None:
        # After a failure, the old factor must not answer for the new matrix.
        last = self._latest.checked if self._latest else None
        self._latest = self._refusal = None
        try:
            self._analysis, checked = self._analysis.factor(A, reading, beta, last)
        except PivotError as failure:
            shifted = lower_triangle(A, reading) + beta * sp.eye_array(self._analysis.n)
            zero = zero_pivot(self._analysis, sp.csc_array(shifted), failure)
            negative = zero.leading and self._negative_pivot(zero.leading, as_cholesky)
            self._refusal = negative if negative and negative.column < zero.column else zero
            raise self._refusal.error(self) from None
        if checked.inertia.negative and (negative := self._negative_pivot(checked, as_cholesky)):
            self._refusal = negative
            raise negative.error(self)
        self._latest = Solver(checked)

    def _negative_pivot(self, checked: CheckedFactor, as_cholesky: bool) -> Refusal | None:
        """Find the negative pivot at which CHOLMOD would stop, if it would stop at one."""
        if as_cholesky:
            return negative_pivot(checked)
        if not self._analysis.is_supernodal:
            return None
        # An interior-point method ends on pivots that rounding may turn negative.
        return negative_pivot(checked, beyond_rounding=self._analysis.mode == "auto")

    def _operand(self, name: str, values: Any) -> Any:
        if type(values) is not np.ndarray:
            values = as_csc(values) if sp.issparse(values) else np.asarray(values)
        require_rows(name, values.shape, self._analysis.n)
        return in_field(values, self._analysis.dtype)

    @speaks_cholmod
    def _solve(self, b: Any, system: str, *, ldl: bool = True) -> Solved:
        """Return a CSC solution for a sparse b, and otherwise a dense one in Fortran order."""
        solver, b = self._solver, self._operand("b", b)
        if isinstance(b, np.ndarray):
            return np.asfortranarray(solver.solution(b, system, ldl=ldl))
        blocks = [
            sp.csc_array(solver.solution(b[:, first:last].toarray(), system, ldl=ldl))
            for first, last in spans(b.shape[1], max(_BLOCK_ENTRIES // max(b.shape[0], 1), 1))
        ]
        return sp.hstack(blocks, format="csc") if blocks else sp.csc_array(b, copy=True)

    @speaks_cholmod
    def _update(self, C: Sparse, *, subtract: bool) -> None:
        checked, C = self._solver.checked, self._operand("C", C)
        if not C.nnz:
            return
        changed = updated(self._analysis, checked, C, subtract=subtract)
        if changed.inertia.negative and not checked.inertia.negative:
            warn("after the downdate the matrix is not positive definite")
        self._latest = Solver(changed)
