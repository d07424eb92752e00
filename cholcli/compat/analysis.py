"""One pattern in one order of elimination, and factoring each matrix that comes on it."""

from typing import Any

import numpy as np

from cholcli.checks.judge import LIMIT
from cholcli.checks.zero_pivots import is_exactly_singular, looks_exact
from cholcli.compat.errors import (
    CholmodNotPositiveDefiniteError,
    speaks_cholmod,
)
from cholcli.compat.operands import (
    field_of,
    in_field,
    lower_triangle,
    ones_on,
    require_choice,
    require_rows,
)
from cholcli.core.arrays import Array, Sparse, conjugate_transpose, first_true
from cholcli.core.context import Context
from cholcli.core.errors import InputError, PivotError
from cholcli.core.matrix import Matrix, Origin, SparseMatrix
from cholcli.core.options import Options
from cholcli.core.records import cached_property, record, replace
from cholcli.core.table import Table
from cholcli.engines.cholmod import prefers_supernodes
from cholcli.engines.symbolic import Symbolic, analyse
from cholcli.factoring.checked_factor import CheckedFactor
from cholcli.factoring.driver import factor_and_check
from cholcli.prepare.pattern import on_pattern_of, union_pattern
from cholcli.prepare.scaling import equilibrate
from cholcli.prepare.validate import validate

MODES = ("auto", "simplicial", "supernodal")
# Ours for each of CHOLMOD's. Our own dissection stands for METIS, which may not be installed.
ORDERINGS = {
    "default": "auto",
    "best": "auto",
    "natural": "natural",
    "amd": "amd",
    "colamd": "amd",
    "metis": "nd",
    "nesdis": "nd",
}
# Only a pivot of exactly zero stops these, and a doubtful inertia gets no second opinion.
_STATIC = Options(ldl=True, tol=0.0, storage="sparse", is_static=True)
_LOWER, _GRAM = replace(_STATIC, uplo="L"), replace(_STATIC, gram=True)
_ORIGIN = Origin(source="A")
_PIVOT = "cholcli.factor(A, ldl=True) pivots, and takes any symmetric matrix"


@record()
class PatternAnalysis:
    """Where a method takes `gram`, that means A A* in place of A's lower triangle."""

    # Only its pattern counts.
    template: SparseMatrix
    symbolic: Symbolic
    # Of the latest matrix.
    dtype: np.dtype[Any]
    mode: str
    context: Context

    @classmethod
    @speaks_cholmod
    def of(cls, A: Sparse, mode: str, ordering: str, *, gram: bool) -> "PatternAnalysis":
        require_choice("the mode", mode, MODES)
        require_choice("the ordering", ordering, ORDERINGS)
        context, ones = Context.create(), ones_on(A)
        template = _validated(lower_triangle(ones @ ones.T if gram else ones), _LOWER, context)
        symbolic = _analysed(template, ORDERINGS[ordering], context)
        return cls(template, symbolic, field_of(A), mode, context)

    @cached_property
    def n(self) -> int:
        return self.template.n

    @property
    def perm(self) -> Array:
        """Of every factor that is made here."""
        return self.symbolic.unpivoted_order

    @cached_property
    def is_supernodal(self) -> bool:
        """Whether CHOLMOD would run its method that refuses an indefinite matrix."""
        if self.mode == "auto":
            return self.n > 0 and prefers_supernodes(self.symbolic.elimination)
        return self.mode == "supernodal"

    @speaks_cholmod
    def factor(
        self, A: Sparse, beta: float, last: CheckedFactor | None, *, gram: bool
    ) -> "tuple[PatternAnalysis, CheckedFactor]":
        """With the analysis that served: a wider one in the same order, if A has a new entry."""
        require_rows("A", A, self.n)
        if field_of(A) != self.dtype:
            return replace(self, dtype=field_of(A)).factor(A, beta, None, gram=gram)
        A, analysis, options = in_field(A, self.dtype), self, _GRAM if gram else _LOWER
        options = replace(options, imult=float(beta)) if beta else options
        given: Table | Matrix
        if gram:
            given = Table(conjugate_transpose(Table.of(A, "A").values), "A")
        else:
            given = self.symbolic.layouts.load(A, "L", _ORIGIN) or lower_triangle(A)
        try:
            checked = self._checked(given, options, last)
        except InputError:
            if isinstance(given, Matrix):
                raise
            # Any other fault of the input is raised again.
            analysis = self._widened(_validated(given, options, self.context))
            checked = analysis._checked(given, options, None)
        if not checked.assessment.is_reliable:
            analysis._refuse_exactly_singular(checked)
        if checked.inertia.negative and self.is_supernodal:
            # An interior-point method ends on pivots that rounding may turn negative.
            require_definite(checked, beyond_rounding=self.mode == "auto")
        return analysis, checked

    def _checked(
        self, given: Table | Matrix, options: Options, last: CheckedFactor | None
    ) -> CheckedFactor:
        scaling = last.scaling if last else None
        try:
            checked = factor_and_check(
                lambda: given, options, self.context, symbolic=self.symbolic, last=scaling
            )
        except PivotError as error:
            pivot = f"the pivot of {self.template.origin.name_row(error.row)}"
            fact = "has overflowed" if error.pivot else "is zero"
            column = int(np.argmax(self.perm == error.row))
            raise CholmodNotPositiveDefiniteError(
                f"the matrix is not positive definite: {pivot} {fact}; {_PIVOT}", column
            ) from None
        if not (assessment := checked.assessment).is_sound:
            raise CholmodNotPositiveDefiniteError(
                "the matrix is not positive definite, and a small pivot spoilt its factor: the "
                f"error {assessment.row_error:.3g} is past the limit {assessment.row_limit:.3g}; "
                f"{_PIVOT}"
            )
        return checked

    def _widened(self, matrix: SparseMatrix) -> "PatternAnalysis":
        template = on_pattern_of(self.template, union_pattern(self.template, matrix))
        symbolic = _analysed(template, self.perm.tolist(), self.context)
        return replace(self, template=template, symbolic=symbolic)

    def _refuse_exactly_singular(self, checked: CheckedFactor) -> None:
        """Only in exact data, such as a Laplacian, does singular differ from ill-conditioned."""
        matrix = checked.matrix
        if matrix is None or not looks_exact(matrix):
            return
        pivoted = factor_and_check(
            lambda: matrix, Options(ldl=True), self.context, symbolic=self.symbolic
        )
        if pivoted.inertia.zero if pivoted.assessment.is_reliable else is_exactly_singular(matrix):
            raise CholmodNotPositiveDefiniteError(
                "the matrix is not positive definite, but singular, and its factor got past a zero "
                "pivot only by rounding; beta shifts it, and cholcli.explain names the rows"
            )


def require_definite(checked: CheckedFactor, *, beyond_rounding: bool = False) -> None:
    if not checked.inertia.negative:
        return
    perm, pivots = checked.explicit_factor.perm, checked.explicit_factor.pivots.diagonal
    floor = -LIMIT * checked.sizes[perm] if beyond_rounding else 0.0
    if (column := first_true(pivots < floor)) is not None:
        raise CholmodNotPositiveDefiniteError(
            f"the matrix is not positive definite: the pivot of "
            f"{checked.origin.name_row(int(perm[column]))} is {pivots[column]:.3g}; beta shifts "
            "it, and cholcli.explain says why",
            column,
        )


def _validated(table: Table, options: Options, context: Context) -> SparseMatrix:
    matrix = validate(table, options, context)
    assert isinstance(matrix, SparseMatrix)
    return matrix


def _analysed(template: SparseMatrix, ordering: str | list[int], context: Context) -> Symbolic:
    return analyse(template, equilibrate(template), replace(_STATIC, ordering=ordering), context)
