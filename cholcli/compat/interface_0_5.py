"""The names that scikit-sparse 0.5 added. Its `cholesky` clashes with 0.4's, and is left out."""

from typing import Any, Self

import numpy as np
import scipy.sparse as sp

from cholcli.compat.analysis import PatternAnalysis, require_definite
from cholcli.compat.errors import CholmodNotPositiveDefiniteError
from cholcli.compat.operands import as_csc, require_choice, transposed
from cholcli.compat.state import FactorState
from cholcli.core.arrays import Array, Sparse

# The matrix itself, A A', and A' A.
_SYM_KINDS = ("sym", "row", "col")
_FORMS = ("LL", "LDL")
_SYSTEMS = ("A", "LDLt", "LD", "DLt", "L", "Lt", "D")


class CholeskyFactor(FactorState):
    """The analysis of a pattern, which `factorize` fills.

    Parameters
    ----------
    A : sparse array
        Only where its entries are counts.
    lower : bool
        Read the lower triangle, and hand out L. Otherwise the upper one, and L'.
    order : str, optional
        As `ordering_method` of `analyze`. None and "postordered" keep the rows in place.
    sym_kind : {"sym", "row", "col"}, optional
        Factor A, ``A A'`` or ``A' A``.
    supernodal_mode : str, optional
        As `mode` of `analyze`.
    """

    def __init__(
        self,
        A: Any,
        *,
        lower: bool = True,
        order: str | None = "default",
        sym_kind: str | None = None,
        supernodal_mode: str | None = None,
    ) -> None:
        self.is_lower, self.sym_kind, self.is_ll = bool(lower), sym_kind or "sym", True
        require_choice("sym_kind", self.sym_kind, _SYM_KINDS)
        self.order = "natural" if order is None or order == "postordered" else order
        mode, gram = supernodal_mode or "auto", self.sym_kind != "sym"
        super().__init__(PatternAnalysis.of(self._oriented(A), mode, self.order, gram=gram))

    def _oriented(self, A: Any) -> Sparse:
        """So that its lower triangle, or its product with its transpose, is the matrix."""
        is_turned = self.sym_kind == "col" or (self.sym_kind == "sym" and not self.is_lower)
        return transposed(as_csc(A)) if is_turned else as_csc(A)

    @property
    def N(self) -> int:
        return self._analysis.n

    @property
    def dtype(self) -> np.dtype[Any]:
        return self._analysis.dtype

    @property
    def itype(self) -> np.dtype[Any]:
        return self.perm.dtype

    @property
    def is_numeric(self) -> bool:
        return self._latest is not None

    @property
    def is_super(self) -> bool:
        return self._analysis.is_supernodal

    @property
    def perm(self) -> Array:
        return self._analysis.perm.astype(np.int32)

    @property
    def colcount(self) -> Array:
        """The entries in each column of L."""
        if self.is_numeric:
            return np.asarray(np.diff(self._lower(ldl=True).indptr))
        elimination = self._analysis.symbolic.elimination
        return np.asarray(elimination.counts[np.argsort(elimination.perm)[self.perm]])

    @property
    def nnz(self) -> int:
        return int(self.colcount.sum())

    @property
    def rcond(self) -> float:
        """The smallest pivot over the largest, in magnitude; -1 before `factorize`."""
        if not self.is_numeric:
            return -1.0
        sizes = np.abs(self._pivots())
        return float(sizes.min() / sizes.max()) if self.N else 1.0

    @property
    def factor(self) -> Sparse:
        """L, which in the LDL form has D on its diagonal."""
        return self.L if self.is_ll else self._combined()

    @property
    def L(self) -> Sparse:
        return self._lower(ldl=not self.is_ll)

    @property
    def R(self) -> Sparse:
        return transposed(self.L).tocsc()

    @property
    def D(self) -> Sparse:
        """The identity in the Cholesky form."""
        return sp.eye_array(self.N) if self.is_ll else sp.diags_array(self._pivots())

    def get_perm(self) -> Array:
        return self.perm

    def get_factor(self, kind: str | None = None, lower: bool | None = None) -> Any:
        """L for the kind "LL", and (L, D) for "LDL". Unless `lower`, L' stands for L."""
        other = self.copy()
        if kind is not None:
            other.change_factor(kind)
        triangle = other.L if (self.is_lower if lower is None else lower) else other.R
        triangle.eliminate_zeros()
        return triangle if other.is_ll else (triangle, other.D)

    def change_factor(self, kind: str | None = None) -> Self:
        """Take the form "LL" or "LDL"; by default the other one."""
        require_choice("kind", kind, (*_FORMS, None))
        is_ll = not self.is_ll if kind is None else kind == "LL"
        if is_ll:
            require_definite(self._checked)
        self.is_ll = is_ll
        return self

    def factorize(self, A: Any, ldl: bool | None = None, beta: float = 0.0) -> Self:
        """Become the factor of this matrix plus ``beta I``. By default the form stays."""
        self.is_ll = self.is_ll if ldl is None else not ldl
        self._refactor(self._oriented(A), beta, gram=self.sym_kind != "sym")
        try:
            return self.change_factor("LL" if self.is_ll else "LDL")
        except CholmodNotPositiveDefiniteError:
            self._latest = None
            raise

    def solve(self, b: Any, system: str = "A") -> Any:
        """x of ``A x = b``, or of a system with the parts of ``L D L'``, in the factor's order."""
        require_choice("system", system, _SYSTEMS)
        if sp.issparse(b) and b.ndim == 1:
            return sp.coo_array(self._solve(b.toarray(), system))
        return self._solve(b, system)

    def update(self, C: Any) -> Self:
        """Add ``C C'`` to the matrix. The factor is then in the LDL form."""
        self._update(C, subtract=False)
        return self.change_factor("LDL")

    def downdate(self, C: Any) -> Self:
        """Subtract ``C C'`` from the matrix. The factor is then in the LDL form."""
        self._update(C, subtract=True)
        return self.change_factor("LDL")

    def inv(self) -> Sparse:
        """The inverse, as a sparse array."""
        return self._inverse()


def cho_factor(A: Any, beta: float = 0.0, *, lower: bool = False, **options: Any) -> CholeskyFactor:
    """Factor the positive definite ``A + beta I``. The options are `CholeskyFactor`'s."""
    A = as_csc(A)
    return CholeskyFactor(A, lower=lower, **options).factorize(A, ldl=False, beta=beta)


def ldl_factor(A: Any, beta: float = 0.0, **options: Any) -> CholeskyFactor:
    """Factor ``A + beta I`` as ``L D L'``. The options are `CholeskyFactor`'s."""
    A = as_csc(A)
    return CholeskyFactor(A, **options).factorize(A, ldl=True, beta=beta)


def cho_solve(A: Any, b: Any, *, lower: bool = False, order: str | None = "default") -> Any:
    """x of ``A x = b``, for a positive definite A."""
    return cho_factor(A, lower=lower, order=order).solve(b)


def ldl(A: Any, beta: float = 0.0, *, order: str | None = "default", **options: Any) -> Any:
    """(L, D, perm) of `ldl_factor`, or (L, D) if `order` is None."""
    factor = ldl_factor(A, beta, order=order, **options)
    return factor.get_factor() if order is None else (*factor.get_factor(), factor.perm)


def nesdis(A: Any, *, kind: str | None = None) -> Array:
    """The permutation of our nested dissection. `kind` is as `sym_kind` of `CholeskyFactor`."""
    return CholeskyFactor(A, lower=False, order="nesdis", sym_kind=kind).perm
