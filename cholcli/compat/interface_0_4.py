"""The interface of scikit-sparse 0.4. A' is the conjugate transpose of A."""

from typing import Any, Self

import numpy as np
import scipy.sparse as sp

from cholcli.compat.analysis import PatternAnalysis
from cholcli.compat.operands import as_csc
from cholcli.compat.state import FactorState
from cholcli.core.arrays import Array, Sparse


class CholmodFactor(FactorState):
    """``A[P][:, P]`` as ``L L'`` or ``L D L'``. `cholesky` and `analyze` make one.

    A right-hand side is a vector or a matrix, and a sparse one gives a sparse solution. Only
    `solve_A` permutes: the other solves take and give rows in the factor's order.
    """

    def cholesky_inplace(self, A: Any, beta: float = 0) -> None:
        """Become the factor of ``A + beta I``, on the same analysis."""
        self._refactor(as_csc(A), beta, gram=False)

    def cholesky_AAt_inplace(self, A: Any, beta: float = 0) -> None:
        """Become the factor of ``A A' + beta I``, on the same analysis."""
        self._refactor(as_csc(A), beta, gram=True)

    def cholesky(self, A: Any, beta: float = 0) -> Self:
        """A new factor, of ``A + beta I``, on the same analysis."""
        factor = self.copy()
        factor.cholesky_inplace(A, beta)
        return factor

    def cholesky_AAt(self, A: Any, beta: float = 0) -> Self:
        """A new factor, of ``A A' + beta I``, on the same analysis."""
        factor = self.copy()
        factor.cholesky_AAt_inplace(A, beta)
        return factor

    def update_inplace(self, C: Any, subtract: bool = False) -> None:
        """Add ``C C'`` to the matrix, or subtract it. The permutation stays."""
        self._update(C, subtract=subtract)

    def P(self) -> Array:
        """The permutation, as indices. It is known from the analysis on, and never changes."""
        return self._analysis.perm.astype(np.int32)

    def D(self) -> Array:
        """The diagonal of D, as a vector."""
        return self._pivots()

    def L(self) -> Sparse:
        """L of ``L L'``, which only a positive definite matrix has."""
        return sp.csc_matrix(self._lower(ldl=False))

    def LD(self) -> Sparse:
        """L of ``L D L'``, with D in place of its diagonal of ones."""
        return sp.csc_matrix(self._combined())

    def L_D(self) -> tuple[Sparse, Sparse]:
        """L and D of ``L D L'``, both sparse."""
        return sp.csr_matrix(self._lower(ldl=True)), sp.diags(self.D())

    def solve_A(self, b: Any) -> Any:
        """x of ``A x = b``. Calling the factor does the same."""
        return _as_matrix(self._solve(b, "A"))

    __call__ = solve_A

    def solve_LDLt(self, b: Any) -> Any:
        """x of ``L D L' x = b``."""
        return _as_matrix(self._solve(b, "LDLt"))

    def solve_LD(self, b: Any) -> Any:
        """x of ``L D x = b``."""
        return _as_matrix(self._solve(b, "LD"))

    def solve_DLt(self, b: Any) -> Any:
        """x of ``D L' x = b``."""
        return _as_matrix(self._solve(b, "DLt"))

    def solve_L(self, b: Any, use_LDLt_decomposition: bool = True) -> Any:
        """x of ``L x = b``. By default L is that of `L_D`, and otherwise that of `L`."""
        return _as_matrix(self._solve(b, "L", ldl=use_LDLt_decomposition))

    def solve_Lt(self, b: Any, use_LDLt_decomposition: bool = True) -> Any:
        """x of ``L' x = b``. By default L is that of `L_D`, and otherwise that of `L`."""
        return _as_matrix(self._solve(b, "Lt", ldl=use_LDLt_decomposition))

    def solve_D(self, b: Any) -> Any:
        """x of ``D x = b``."""
        return _as_matrix(self._solve(b, "D"))

    def apply_P(self, b: Any) -> Any:
        """``b[P]``."""
        return self._rows(b, self._checked.explicit_factor.perm)

    def apply_Pt(self, b: Any) -> Any:
        """Undoes `apply_P`."""
        return self._rows(b, self._checked.explicit_factor.position)

    def inv(self) -> Sparse:
        """The inverse, as a sparse matrix."""
        return sp.csc_matrix(self._inverse())

    def _rows(self, b: Any, order: Array) -> Any:
        return _as_matrix(self._operand("b", b)[order])


def _as_matrix(values: Any) -> Any:
    """Callers of 0.4 multiply with `*`, which a sparse array would do entry by entry."""
    return values if isinstance(values, np.ndarray) else sp.csc_matrix(values)


def analyze(
    A: Any, mode: str = "auto", ordering_method: str = "default", use_long: bool | None = None
) -> CholmodFactor:
    """Order the pattern of A's lower triangle, for later calls of `Factor.cholesky_inplace`.

    Parameters
    ----------
    A : sparse matrix
        Only where its entries are counts.
    mode : {"auto", "simplicial", "supernodal"}
        "supernodal" refuses an indefinite matrix, and "auto" does where L has long columns.
    ordering_method : {"default", "best", "natural", "amd", "colamd", "metis", "nesdis"}
        Each stands for the nearest of our orderings.
    use_long : bool, optional
        Ignored. Indices of either width are taken.
    """
    return CholmodFactor(PatternAnalysis.of(as_csc(A), mode, ordering_method, gram=False))


def analyze_AAt(
    A: Any, mode: str = "auto", ordering_method: str = "default", use_long: bool | None = None
) -> CholmodFactor:
    """As `analyze`, for ``A A'``."""
    return CholmodFactor(PatternAnalysis.of(as_csc(A), mode, ordering_method, gram=True))


def cholesky(
    A: Any,
    beta: float = 0,
    mode: str = "auto",
    ordering_method: str = "default",
    use_long: bool | None = None,
) -> CholmodFactor:
    """Factor ``A + beta I`` from A's lower triangle. The other arguments are `analyze`'s."""
    A = as_csc(A)
    return analyze(A, mode, ordering_method).cholesky(A, beta)


def cholesky_AAt(
    A: Any,
    beta: float = 0,
    mode: str = "auto",
    ordering_method: str = "default",
    use_long: bool | None = None,
) -> CholmodFactor:
    """Factor ``A A' + beta I``. The other arguments are `analyze`'s."""
    A = as_csc(A)
    return analyze_AAt(A, mode, ordering_method).cholesky_AAt(A, beta)
