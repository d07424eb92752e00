"""One pattern in one order of elimination, and factoring each matrix that comes on it."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from cholcli.checks.zero_pivots import is_exactly_singular, looks_exact
from cholcli.compat.errors import (
    CholmodNotPositiveDefiniteError,
    speaks_cholmod,
)
from cholcli.compat.numeric import StaticFactor
from cholcli.compat.operands import (
    REAL,
    field_of,
    in_field,
    lower_triangle,
    ones_on,
    require_choice,
    require_rows,
    transposed,
)
from cholcli.core.arrays import Array, Sparse
from cholcli.core.context import Context
from cholcli.core.errors import InputError, PivotError
from cholcli.core.matrix import SparseMatrix
from cholcli.core.options import Options
from cholcli.core.records import record
from cholcli.core.table import Table
from cholcli.engines.cholmod import prefers_supernodes
from cholcli.engines.symbolic import Symbolic, analyse
from cholcli.factoring.checked_factor import CheckedFactor
from cholcli.factoring.driver import factor_and_check
from cholcli.factoring.sparse_loop import SparseLoop
from cholcli.factoring.static import StaticOptions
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
_LOWER = StaticOptions(uplo="L")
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

    @property
    def n(self) -> int:
        return self.template.n

    @property
    def perm(self) -> Array:
        """Of every factor that is made here."""
        return self.symbolic.unpivoted_order

    @property
    def is_supernodal(self) -> bool:
        """Whether CHOLMOD would run its method that refuses an indefinite matrix."""
        if self.mode == "auto":
            return self.n > 0 and prefers_supernodes(self.symbolic.elimination)
        return self.mode == "supernodal"

    @cached_property
    def _loop(self) -> SparseLoop | None:
        if self.dtype != REAL:
            return None
        order = self.symbolic.pivot_order
        return SparseLoop.of(self.template, self.symbolic, order, _LOWER, self.context)

    @speaks_cholmod
    def factor(
        self, A: Sparse, beta: float, last: StaticFactor | None, *, gram: bool
    ) -> "tuple[PatternAnalysis, StaticFactor]":
        """With the analysis that served: a wider one in the same order, if A has a new entry."""
        require_rows("A", A, self.n)
        if field_of(A) != self.dtype:
            return replace(self, dtype=field_of(A)).factor(A, beta, None, gram=gram)
        A, beta, analysis = in_field(A, self.dtype), float(beta), self
        norms = last.step.norms if last and last.step else None
        step = self._loop.step_from(A, beta, norms) if self._loop and not gram else None
        if step is not None:
            factor = StaticFactor(step)
        else:
            table = Table.of(transposed(A), "A") if gram else lower_triangle(A)
            options = StaticOptions(imult=beta, gram=gram, uplo=None if gram else "L")
            try:
                factor = StaticFactor(self._checked(table, options))
            except InputError:
                # Any other fault of the input is raised again.
                analysis = self._widened(_validated(table, options, self.context))
                factor = StaticFactor(analysis._checked(table, options))
        if factor.is_doubtful:
            analysis._refuse_exactly_singular(factor.checked)
        if factor.inertia.negative and self.is_supernodal:
            # An interior-point method ends on pivots that rounding may turn negative.
            factor.require_definite(beyond_rounding=self.mode == "auto")
        return analysis, factor

    def _checked(self, table: Table, options: Options) -> CheckedFactor:
        try:
            checked = factor_and_check(
                lambda: table, options, self.context, symbolic=self.symbolic, loop=self._loop
            )
        except PivotError as error:
            pivot = f"the pivot of {self.template.origin.name_row(error.row)}"
            fact = "has overflowed" if error.pivot else "is zero"
            column = int(np.argmax(self.perm == error.row))
            raise CholmodNotPositiveDefiniteError(
                f"the matrix is not positive definite: {pivot} {fact}; {_PIVOT}", column
            ) from None
        if not (assessment := checked.quick_assessment).is_sound:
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
        if matrix is None or not looks_exact(matrix) or checked.assessment.is_reliable:
            return
        table = Table.of(matrix.explicit(), "A")
        pivoted = factor_and_check(
            lambda: table, Options(ldl=True), self.context, symbolic=self.symbolic
        )
        if (
            pivoted.inertia.zero
            if pivoted.quick_assessment.is_reliable
            else is_exactly_singular(matrix)
        ):
            raise CholmodNotPositiveDefiniteError(
                "the matrix is not positive definite, but singular, and its factor got past a zero "
                "pivot only by rounding; beta shifts it, and cholcli.explain names the rows"
            )


def _validated(table: Table, options: Options, context: Context) -> SparseMatrix:
    matrix = validate(table, options, context)
    assert isinstance(matrix, SparseMatrix)
    return matrix


def _analysed(template: SparseMatrix, ordering: str | list[int], context: Context) -> Symbolic:
    return analyse(template, equilibrate(template), StaticOptions(ordering=ordering), context)
