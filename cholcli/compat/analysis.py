"""One pattern in one order of elimination, and factoring each matrix that comes on it."""

import math
from typing import Any

import numpy as np

from cholcli.compat.errors import MatrixValueError, speaks_cholmod
from cholcli.compat.operands import (
    Reading,
    field_of,
    hermitian_table,
    in_field,
    index_type_of,
    lower_triangle,
    ones_on,
    require_choice,
    require_rows,
)
from cholcli.core.arrays import COMPLEX, Array, Sparse, conjugate_transpose
from cholcli.core.context import Context
from cholcli.core.errors import InputError
from cholcli.core.matrix import Matrix, Origin, SparseMatrix
from cholcli.core.options import Options
from cholcli.core.records import cached_property, record, replace
from cholcli.core.table import Table
from cholcli.core.wording import for_python
from cholcli.engines.cholmod import prefers_supernodes
from cholcli.engines.symbolic import Symbolic, analyse
from cholcli.factoring.checked_factor import CheckedFactor
from cholcli.factoring.driver import factor_and_check
from cholcli.prepare.pattern import on_pattern_of, union_pattern
from cholcli.prepare.scaling import equilibrate
from cholcli.prepare.validate import validate

MODES = ("auto", "simplicial", "supernodal")
# Our ordering for each of CHOLMOD's. Our dissection stands for METIS, which may not be installed.
ORDERINGS = {
    "default": "auto",
    "best": "auto",
    "natural": "natural",
    "amd": "amd",
    "colamd": "amd",
    "metis": "nd",
    "nesdis": "nd",
}
# As in CHOLMOD, no pivot moves, and only a pivot of exactly zero stops the factorization.
_STATIC = Options(ldl=True, tol=0.0, storage="sparse", is_static=True)
_LOWER, _GRAM = replace(_STATIC, uplo="L"), replace(_STATIC, gram=True)
_ORIGIN = Origin(source="A")


@record()
class PatternAnalysis:
    # A matrix on the analysed pattern. Its values mean nothing.
    template: SparseMatrix
    symbolic: Symbolic
    # The type in which the latest matrix was factored: real or complex doubles.
    dtype: np.dtype[Any]
    # The type of the indices that the caller is handed.
    index_type: np.dtype[Any]
    mode: str
    context: Context
    # Whether a real matrix is factored as complex, as in 0.4 after a complex one was analysed.
    stays_complex: bool = False

    @classmethod
    @speaks_cholmod
    def of(cls, A: Sparse, reading: Reading, mode: str, ordering: str) -> "PatternAnalysis":
        require_choice("the mode", mode, MODES)
        require_choice("the ordering", ordering, ORDERINGS)
        context = Context.create()
        template = pattern_of(A, reading, context)
        symbolic = _analysed(template, ORDERINGS[ordering], context)
        return cls(template, symbolic, field_of(A), index_type_of(A), mode, context)

    @cached_property
    def n(self) -> int:
        return self.template.n

    @property
    def perm(self) -> Array:
        """The permutation of every factor that is made on this analysis."""
        return self.symbolic.unpivoted_order

    @cached_property
    def is_supernodal(self) -> bool:
        """Whether CHOLMOD would run its method that refuses an indefinite matrix."""
        if self.mode == "auto":
            return self.n > 0 and prefers_supernodes(self.symbolic.elimination)
        return self.mode == "supernodal"

    def factor(
        self,
        A: Sparse,
        reading: Reading = "lower",
        beta: float = 0.0,
        last: CheckedFactor | None = None,
    ) -> "tuple[PatternAnalysis, CheckedFactor]":
        """Factor the matrix plus beta I as L D L*, or raise PivotError at a zero pivot.

        The analysis that served is returned too. If A has an entry outside the pattern, that is a
        wider one in the same order. The `last` factor lends its scaling as a start.
        """
        require_rows("A", A.shape[::-1] if reading == "col" else A.shape, self.n)
        if A.dtype != self.dtype:
            field = COMPLEX if self.stays_complex else field_of(A)
            if field != self.dtype:
                return replace(self, dtype=field).factor(A, reading, beta)
            A = in_field(A, field)
        given: Table | Matrix
        if reading in ("row", "col"):
            given, options = Table.of(A, "A"), _GRAM
            if reading == "row":
                given = Table(conjugate_transpose(given.values), "A")
        else:
            loaded = self.symbolic.layouts.load(A, "L" if reading == "lower" else "U", _ORIGIN)
            given, options = loaded or hermitian_table(lower_triangle(A, reading)), _LOWER
        if beta:
            if not math.isfinite(beta):
                raise MatrixValueError(f"beta must be a finite number, not {beta}")
            options = replace(options, imult=float(beta))
        try:
            return self, self._checked(given, options, last)
        except InputError:
            if isinstance(given, Matrix):
                raise
        # A table is refused for a bad value, which raises again here, or for a new entry.
        wider = self._widened(_validated(given, options, self.context))
        return wider, wider._checked(given, options, None)

    def _checked(
        self, given: Table | Matrix, options: Options, last: CheckedFactor | None
    ) -> CheckedFactor:
        scaling = last.scaling if last else None
        return factor_and_check(
            lambda: given, options, self.context, symbolic=self.symbolic, last=scaling
        )

    def _widened(self, matrix: SparseMatrix) -> "PatternAnalysis":
        template = on_pattern_of(self.template, union_pattern(self.template, matrix))
        symbolic = _analysed(template, self.perm.tolist(), self.context)
        return replace(self, template=template, symbolic=symbolic)


def pattern_of(A: Sparse, reading: Reading, context: Context) -> SparseMatrix:
    """Return a matrix with the pattern of the Hermitian matrix that the CSC array stands for."""
    return _validated(hermitian_table(lower_triangle(ones_on(A), reading)), _LOWER, context)


def _validated(table: Table, options: Options, context: Context) -> SparseMatrix:
    try:
        matrix = validate(table, options, context)
    except InputError as error:
        raise MatrixValueError(for_python(error.message)) from None
    assert isinstance(matrix, SparseMatrix)
    return matrix


def _analysed(template: SparseMatrix, ordering: str | list[int], context: Context) -> Symbolic:
    return analyse(template, equilibrate(template), replace(_STATIC, ordering=ordering), context)
