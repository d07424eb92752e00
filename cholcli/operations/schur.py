"""The Schur complement on some rows K, once the others, I, are eliminated: A_KK − A_KI A_II⁻¹ A_IK.

A_II is factored and checked like any matrix, and the factorization then goes on through the kept
rows without pivoting on them. So only A_II has to be nonsingular.
"""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp

from cholcli.checks.judge import LIMIT
from cholcli.checks.probe import scale_of
from cholcli.core.arrays import EPS, Array, Sparse, random_block, working_dtype, worst_ratio
from cholcli.core.context import Context
from cholcli.core.diagnosis import Culprits, numbered
from cholcli.core.errors import FactorError, UsageError
from cholcli.core.factor import ExplicitFactor
from cholcli.core.matrix import Matrix, Origin, SparseMatrix
from cholcli.core.options import Options
from cholcli.core.records import record
from cholcli.core.report import ResultSection
from cholcli.core.table import Table
from cholcli.core.wording import Option
from cholcli.diagnosis.culprits import diagnosed
from cholcli.factoring.checked_factor import CheckedFactor
from cholcli.factoring.driver import factor_and_check
from cholcli.factoring.result import Result
from cholcli.operations.border import complement
from cholcli.operations.operands import (
    PROBES,
    as_columns,
    conditioning_warnings,
    row_limit,
    shaped_like,
    sizes_with_tails,
    worst_check,
)
from cholcli.operations.row_choice import RowChoice, labels_of
from cholcli.operations.solve import solve
from cholcli.ordering.choice import checked_permutation
from cholcli.prepare.pencil import make_pencil
from cholcli.prepare.scaling import equilibrate
from cholcli.prepare.validate import validate
from cholcli.system.stopwatch import Stopwatch

# The complement, and as much again for its check or its file.
_COPIES = 2


@record()
class Partition:
    """A matrix, or the factor that stands for it, with the factor of one block."""

    whole: Matrix | ExplicitFactor
    origin: Origin
    kept: Array
    # In rising order, and the nonsingular factor of their block.
    eliminated: Array
    block: CheckedFactor

    @property
    def labels(self) -> tuple[str, ...] | None:
        """Of the kept rows."""
        return labels_of(self.kept, self.origin.labels)

    def complement(self) -> tuple[Result, Array]:
        """Also the rounding in each of its rows, in the units of the diagonal."""
        assert isinstance(self.whole, Matrix)
        self.block.context.progress.stage("condensing")
        columns = self.whole.explicit()[:, self.kept]
        corner: Any = columns[self.kept]
        corner = corner.toarray("F") if sp.issparse(corner) else np.asfortranarray(corner)
        values = complement(self.block, columns[self.eliminated], corner)
        if not np.isfinite(values).all():
            raise FactorError("the Schur complement does not fit a double; rescale the matrix")
        # Where the eliminated rows are in balance, A x is S times the kept part of x.
        scale = self._kept_scale()
        probes = scale[:, None] * random_block(len(self.kept), PROBES, seed=16)
        balanced, inner = self._extended(np.zeros((self.whole.n, PROBES)), probes)
        missed = np.abs(values @ probes - self.whole.multiply(balanced)[self.kept]).max(axis=1)
        terms = self.whole.absolute_product(np.abs(balanced))[self.kept].max(axis=1)
        summary = ResultSection(
            operation="schur",
            check="error of probes",
            error=worst_ratio(missed, terms + 1 / scale),
            limit=row_limit(self.block),
        )
        result = self._result(values, summary, inner)
        return result, missed / scale + EPS * np.abs(self.whole.diagonal[self.kept])

    def reduce(self, table: Table) -> Result:
        """b_K − A_KI A_II⁻¹ b_I."""
        right = self._right(table)
        solution, inner = self._extended(right, np.zeros((len(self.kept), right.shape[1])))
        reduced = self._left_over(right, solution)
        missed, terms = self._imbalance(right, solution)
        missed[self.kept] -= reduced
        error = worst_ratio(np.abs(missed), terms)
        return self._result(shaped_like(reduced, table), _backward("reduce", error), inner)

    def recover(self, table: Table, known: Table) -> Result:
        """The whole of x, with A_II x_I = b_I − A_IK x_K."""
        right = self._right(table)
        on_kept = as_columns(known, len(self.kept), self.block.context, self.labels)
        if on_kept.shape[1] != right.shape[1]:
            raise known.fail(
                f"has {on_kept.shape[1]} columns, and {table.source} has {right.shape[1]}"
            )
        solution, inner = self._extended(right, on_kept)
        missed, terms = self._imbalance(right, solution)
        missed[self.kept], terms[self.kept] = solution[self.kept] - on_kept, np.abs(on_kept)
        error = worst_ratio(np.abs(missed), terms)
        return self._result(shaped_like(solution, table), _backward("recover", error), inner)

    def _right(self, table: Table) -> Array:
        return as_columns(table, self.whole.n, self.block.context, self.origin.labels)

    def _kept_scale(self) -> Array:
        """Of each row's diagonal entry, or of what the eliminated rows take from it if more."""
        assert isinstance(self.whole, Matrix)
        weights = np.zeros((self.whole.n, 1))
        weights[self.eliminated, 0] = self.block.scale
        reach = self.whole.absolute_product(weights)[self.kept, 0]
        sizes = np.maximum(np.abs(self.whole.diagonal[self.kept]), np.square(reach))
        if sizes.all():
            return scale_of(sizes)
        balanced = equilibrate(self.whole).equilibrated.scale[self.kept]
        return np.where(sizes > 0, scale_of(sizes), balanced)

    def _extended(self, right: Array, on_kept: Array) -> tuple[Array, ResultSection]:
        """The x that meets the eliminated rows of A x = b, with the check of its solve."""
        field = self.whole.L if isinstance(self.whole, ExplicitFactor) else self.whole
        solution = np.zeros(right.shape, working_dtype(field, right, on_kept))
        solution[self.kept] = on_kept
        loads = (right - self.whole.multiply(solution))[self.eliminated]
        if not np.isfinite(loads).all():
            raise FactorError("the solution does not fit a double; rescale the system")
        inner = solve(self.block, Table.of(loads))
        solution[self.eliminated] = inner.values
        return solution, inner.summary

    def _left_over(self, right: Array, solution: Array) -> Array:
        return np.asarray((right - self.whole.multiply(solution))[self.kept])

    def _imbalance(self, right: Array, solution: Array) -> tuple[Array, Array]:
        """b − A x in the whole system, and the terms that it is measured against."""
        sizes, inner = np.abs(solution), self.eliminated
        sizes[inner] = sizes_with_tails(solution[inner], right[inner], self.block.scale)
        terms = self.whole.absolute_product(sizes) + np.abs(right)
        if isinstance(self.block.factor, ExplicitFactor) and self.block.n:
            # A row whose terms should all be zero holds what the solve carried into it.
            terms[inner] += self.block.factor.absolute_product(sizes[inner])
        return right - self.whole.multiply(solution), terms

    def _result(self, values: Array, summary: ResultSection, inner: ResultSection) -> Result:
        of_solve = replace(summary, check=inner.check, error=inner.error, limit=inner.limit)
        summary = summary if inner.error <= inner.limit else worst_check(summary, of_solve)
        return Result(self.block, values, summary, conditioning_warnings(self.block))


def _backward(operation: str, error: float) -> ResultSection:
    return ResultSection(operation=operation, check="backward error", error=error, limit=LIMIT)


def condense(
    table: Table, keep: RowChoice, options: Options, context: Context, *, forms_matrix: bool
) -> Partition:
    """A shift goes on the whole matrix, kept rows included."""
    if options.imult == "auto":
        raise UsageError(
            f"{Option('imult', 'auto')} would shift the kept rows by what the others need; give "
            "a number"
        )
    watch = Stopwatch(context.progress.stage)
    with watch.stage("read"):
        pencil = make_pencil(validate(table, options, context), options, context)
        matrix = pencil.shifted(float(options.imult))
    origin = matrix.origin
    if origin.conflict is not None:
        raise table.fail(f"{origin.conflict}; choose one triangle with {Option('uplo')}")
    kept = keep.among(matrix.n, origin.labels)
    if forms_matrix:
        require_room_for_complement(matrix, len(kept), context)
    found = partition(matrix, kept, options, context, "the kept rows")
    provenance = replace(
        found.block.provenance,
        options=replace(found.block.options, gram=options.gram),
        shift=float(options.imult),
        mass_source=options.mass.source if options.mass else None,
    )
    return replace(found, block=replace(found.block, provenance=provenance).timed(watch.seconds))


def require_room_for_complement(matrix: Matrix, order: int, context: Context) -> None:
    context.require_memory(
        _COPIES * order * order * matrix.dtype.itemsize,
        f"the Schur complement, a dense {order} × {order} matrix,",
    )


def partition(
    matrix: Matrix, kept: Array, options: Options, context: Context, without: str
) -> Partition:
    """`without` is what messages call the kept rows."""
    origin, eliminated = matrix.origin, np.delete(np.arange(matrix.n), kept)
    context.require_memory(2 * matrix.nbytes, f"a copy of {origin.source}")
    if isinstance(matrix, SparseMatrix):
        values = matrix.explicit()[:, eliminated][eliminated]
    else:
        values = matrix.explicit()[np.ix_(eliminated, eliminated)]
    table = part_table(values, origin, eliminated, f"{origin.source} without {without}")
    ordering = options.ordering
    if not isinstance(ordering, str):
        order = checked_permutation(ordering, matrix.n)
        ordering = np.searchsorted(eliminated, order[np.isin(order, eliminated)]).tolist()
    options = replace(for_a_part(options), ordering=ordering)
    try:
        block = diagnosed(partial(factor_and_check, lambda: table, options, context))
    except FactorError as error:
        if error.culprits is None:
            raise
        failure = _refusal(table, "not positive definite", error.culprits, eliminated, origin)
        failure.state = error.state
        raise failure from None
    require_nonsingular(block, eliminated, origin)
    return Partition(matrix, origin, kept, eliminated, block)


def require_nonsingular(block: CheckedFactor, eliminated: Array, origin: Origin) -> None:
    block.require_sound()
    if block.inertia.zero:
        fault = f"singular (rank {block.inertia.rank} of {block.n})"
        failure = _refusal(block.origin, fault, block.culprits or Culprits(), eliminated, origin)
        failure.state = block
        raise failure


def part_table(values: Array | Sparse, origin: Origin, rows: Array, source: str) -> Table:
    """A matrix on these rows, which inherits what is known of the whole."""
    return replace(
        Table.of(values, source),
        eps=origin.eps,
        labels=labels_of(rows, origin.labels),
        format=origin.format,
        warnings=origin.warnings,
        rounding=None if origin.rounding is None else origin.rounding[rows],
        owned=True,
    )


def for_a_part(options: Options) -> Options:
    """Less those that have already acted on the whole matrix."""
    return replace(
        options,
        imult=0.0,
        mass=None,
        uplo=None,
        packed=False,
        gram=False,
        select=None,
        input_format=None,
    )


def _refusal(
    block: Table | Origin, fault: str, culprits: Culprits, eliminated: Array, origin: Origin
) -> FactorError:
    """With the block's culprits numbered as in the whole matrix."""

    def renumbered(rows: tuple[int, ...]) -> tuple[int, ...]:
        return numbered(eliminated[np.array(rows, int) - 1])

    culprits = replace(
        culprits, zero=renumbered(culprits.zero), negative=renumbered(culprits.negative)
    )
    clauses = " and ".join(culprits.clauses(origin.labels))
    advice = f"; {Option('ldl', True)} takes an indefinite one" if culprits.negative else ""
    failure = FactorError(
        f"{block.source} is {fault}, so it cannot be eliminated"
        f"{': ' if clauses else ''}{clauses}{advice}"
    )
    failure.culprits = culprits
    return failure
