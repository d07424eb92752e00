"""Steps on sparse matrices of one pattern, by the right-looking engine."""

import math
from copy import copy
from typing import Any

import numpy as np
import scipy.sparse as sp

from cholcli.core.arrays import EPS, Array, square_csc
from cholcli.core.context import Context
from cholcli.core.factor import ExplicitFactor
from cholcli.core.matrix import SparseMatrix
from cholcli.core.options import Options
from cholcli.core.triangle import SparseTriangle
from cholcli.engines.protocol import Method
from cholcli.engines.right_looking._numeric import Numeric, PivotRule
from cholcli.engines.right_looking.pivot_order import PivotOrder
from cholcli.engines.structure import on_pattern, promises_pattern
from cholcli.engines.symbolic import Symbolic
from cholcli.factoring.static import StaticOptions
from cholcli.factoring.step import Loop, Step, StepFactor, suits_a_step
from cholcli.kernels._entries import Entries, Gather
from cholcli.kernels._scaling import Norms
from cholcli.kernels.pivot_params import THRESHOLD

# The types whose arrays are read as they are, and whether each is stored by rows.
_IS_BY_ROWS = {sp.csc_array: False, sp.csc_matrix: False, sp.csr_array: True, sp.csr_matrix: True}
_DOUBLE = np.dtype(float)
# Up to this order every step must be good in the user's units too, as in LAPACK's own tests.
_TINY_ORDER = 100
# Stricter pivots could make L dense, so these digits are enough.
_ERROR_BESIDE_DENSE_ROWS = 1e-10


def suits_a_sparse_step(matrix: SparseMatrix, options: Options) -> bool:
    is_plain = not matrix.is_complex and matrix.origin.rounding is None
    return is_plain and options.engine == "auto" and suits_a_step(options)


class SparseLoop(Loop):
    def __init__(
        self,
        pattern: Entries,
        symbolic: Symbolic,
        order: PivotOrder,
        options: Options,
        context: Context,
    ) -> None:
        super().__init__(len(order.leads), options, context)
        self.symbolic, self.order, self._pattern = symbolic, order, pattern
        self.structure = order.structure(pattern)
        if options.may_pivot and symbolic.dense_rows.could_ruin_l:
            self.good_error = _ERROR_BESIDE_DENSE_ROWS
        # A pivot cannot be delayed here, so one that fails the threshold test may stand if the
        # measured error is good. Past this growth, the rounding of one entry would use that up.
        growth = self.good_error / EPS * math.sqrt(self.n)
        is_static = isinstance(options, StaticOptions)
        threshold, tol = (0.0, 0.0) if is_static else (THRESHOLD, self.tolerance.tol)
        self._rule = PivotRule(options.ldl, options.may_pivot, threshold, tol, growth)
        # By the caller's type of array. Each holds the layout that was met last.
        self._gathers: dict[type, Gather] = {}

    @classmethod
    def of(
        cls,
        matrix: SparseMatrix,
        symbolic: Symbolic,
        order: PivotOrder,
        options: Options,
        context: Context,
    ) -> "SparseLoop | None":
        if order.is_worthwhile and context.has_room_for(order.peak_bytes):
            assert isinstance(matrix.kernels, Entries)
            return cls(matrix.kernels, symbolic, order, options, context)
        return None

    def with_options(self, options: Options) -> "SparseLoop":
        """They may differ only in the shift and the mass."""
        loop = copy(self)
        loop.options = options
        return loop

    def load(self, given: Any, shift: float) -> tuple[Entries, Array, float, float] | None:
        kind, options = type(given), self.options
        if (
            kind not in _IS_BY_ROWS
            or given.shape != (self.n, self.n)
            or options.gram
            or options.mass
        ):
            return None
        indptr, indices, data = given.indptr, given.indices, given.data
        if data.dtype != _DOUBLE or data.shape != indices.shape or not data.flags.c_contiguous:
            return None
        gather = self._gathers.get(kind)
        if gather is None or not gather.fits(indptr, indices):
            reads_later = _IS_BY_ROWS[kind] != (options.uplo == "L")
            own_indptr = self.symbolic.pattern.indptr
            gather = Gather(self._pattern, own_indptr, indptr, indices, reads_later)
            self._gathers[kind] = gather
        return gather.load(data, shift) if gather.is_possible else None

    def factor(self, entries: Entries, diagonal: Array, norms: Norms) -> Numeric | None:
        factor = self.structure.factor(entries, diagonal, norms, self._rule)
        if (
            factor
            and self.n <= _TINY_ORDER
            and not self._keeps_digits(factor, entries, diagonal, norms)
        ):
            return None
        return factor

    def first_step(self, matrix: SparseMatrix, shift: float, norms: Norms) -> Step | None:
        """The fronts would choose other pivots where these cost digits in the user's units."""
        entries = matrix.kernels
        assert isinstance(entries, Entries)
        step = self.step(entries, matrix.diagonal, shift, matrix.origin, norms)
        if (
            step
            and self._rule.pivoting
            and self.n > _TINY_ORDER
            and not self.symbolic.dense_rows.could_ruin_l
        ):
            return (
                step if self._keeps_digits(step.factor, entries, matrix.diagonal, norms) else None
            )
        return step

    def _keeps_digits(
        self, factor: StepFactor, entries: Entries, diagonal: Array, norms: Norms
    ) -> bool:
        """In the norm of the user's own units."""
        if norms.may_be_definite or not self._rule.pivoting:
            return True
        plain = entries.norms(diagonal, np.ones(self.n))
        error, *_ = factor.checks(entries, diagonal, plain, True).step()
        return error <= self.good_error * plain.frobenius

    def matrix_of(self, step: Step) -> SparseMatrix:
        assert isinstance(step.entries, Entries)
        indptr, rows = self.symbolic.pattern
        lower = square_csc(step.entries.values, rows, indptr)
        return SparseMatrix(step.diagonal, step.origin, lower)

    def explicit_factor(self, step: Step, matrix: Any) -> ExplicitFactor:
        """In the order and on the pattern that the fronts would give it."""
        assert isinstance(step.factor, Numeric)
        elimination, options = self.order.elimination, self.options
        pivoted = step.factor.below is not None or elimination is not self.symbolic.elimination
        perm = elimination.perm if pivoted else self.symbolic.unpivoted_order
        factor = self.order.explicit(step.factor, perm, ldl=options.ldl)
        has_pattern = not pivoted and promises_pattern(
            matrix, pivoting=options.may_pivot, may_be_definite=step.norms.may_be_definite
        )
        if has_pattern and factor.nnz == elimination.nnz:
            return factor
        nonzeros: Any = factor.L.explicit()
        nonzeros.eliminate_zeros()
        lower = SparseTriangle.of(nonzeros)
        lower = on_pattern(lower, elimination, perm) if has_pattern else lower
        return ExplicitFactor(lower, factor.D, perm)

    def method_of(self, step: Step) -> Method:
        options, algorithm, tol = self.options, "right-looking Cholesky", 0.0
        if options.ldl:
            algorithm = f"right-looking LDL, {'threshold' if options.may_pivot else 'no'} pivoting"
        if isinstance(step.factor, Numeric) and step.factor.is_relaxed:
            algorithm += ", relaxed to spare fill"
        if options.may_pivot or (options.ldl and not step.norms.may_be_definite):
            tol = self.tolerance.tol
        return Method("multifrontal", algorithm, tol, self.symbolic.elimination.name, super=True)
