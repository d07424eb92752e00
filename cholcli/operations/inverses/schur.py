"""The Schur complement on some rows K, once the others, I, are eliminated: A_KK − A_KI A_II⁻¹ A_IK.

A_II is factored and checked like any matrix, and the factorization then goes on through the kept
rows without pivoting on them. So only A_II has to be nonsingular, or else hold A_IK in its range.
"""

from functools import partial
from typing import Any

import numpy as np

from cholcli.checks.judge import LIMIT, THREE_DIGITS
from cholcli.checks.solutions import underflow_level
from cholcli.core.arrays import (
    EPS,
    Array,
    Sparse,
    as_coo,
    as_dense,
    column_sizes,
    is_finite,
    largest,
    other_rows,
    random_block,
    scale_of,
    working_dtype,
    worst_ratio,
)
from cholcli.core.context import Context
from cholcli.core.diagnosis import Culprits, RowList, numbered
from cholcli.core.errors import FactorError, UsageError
from cholcli.core.factor import ExplicitFactor
from cholcli.core.matrix import Matrix, Origin
from cholcli.core.options import Options
from cholcli.core.products import matmul
from cholcli.core.records import cached_property, record, replace
from cholcli.core.report import ResultSection
from cholcli.core.table import Table
from cholcli.core.wording import Option
from cholcli.diagnosis.culprits import diagnosed
from cholcli.engines.extended.factor import ExtendedFactor
from cholcli.engines.extended.wide import WIDE_EPS
from cholcli.factoring.checked_factor import CheckedFactor
from cholcli.factoring.driver import factor_and_check
from cholcli.factoring.result import Result
from cholcli.operations.inverses.balance import Balance
from cholcli.operations.inverses.border import complement, hermitian
from cholcli.operations.inverses.cancellation import Digits, Split
from cholcli.operations.operands import (
    PROBES,
    advice_on_digits,
    as_columns,
    column_batches,
    conditioning_warnings,
    row_limit,
    shaped_like,
    worst_check,
)
from cholcli.operations.row_choice import RowChoice, labels_of
from cholcli.operations.solving.pseudo import PseudoInverse, pseudo_inverse
from cholcli.operations.solving.solve import solve
from cholcli.ordering.choice import checked_permutation
from cholcli.prepare.pencil import make_pencil
from cholcli.prepare.remainder import shifted_exactly, validated, with_remainder_of
from cholcli.prepare.scaling import equilibrate
from cholcli.prepare.validate import validate
from cholcli.system.stopwatch import Stopwatch

# The complement is held this many times: once itself, and once for its check or its file.
_COPIES = 2


@record()
class Partition:
    """A matrix, or the factor that stands for it, split into kept rows K and eliminated rows I."""

    whole: Matrix | ExplicitFactor
    origin: Origin
    kept: Array
    # The eliminated rows in rising order, and the factor of their block A_II.
    eliminated: Array
    block: CheckedFactor
    # The pseudo-inverse of A_II, if that is singular and the caller allows it.
    singular: PseudoInverse | None = None

    @property
    def labels(self) -> tuple[str, ...] | None:
        """The labels of the kept rows."""
        return labels_of(self.kept, self.origin.labels)

    def complement(self) -> tuple[Result, Array]:
        """Return the dense complement in the order of `kept`, and the error of each row.

        The errors are in the units of the diagonal entries.
        """
        assert isinstance(self.whole, Matrix)
        self.block.context.progress.stage("condensing")
        scale = self._kept_scale()
        balance = self._balance
        values, digits = self._by_balance(balance) if balance else self._in_doubles(scale)
        # If A x is zero on the eliminated rows, its kept rows are the complement times x_K.
        probes = scale[:, None] * random_block(len(self.kept), PROBES, seed=16)
        no_loads = np.zeros((self.whole.n, PROBES))
        balanced, inner = self._extended(no_loads, probes)
        negated, terms, _ = self.whole.residual(balanced, no_loads)
        missed = negated.take(self.kept, 0) + matmul(values, probes)
        summary = ResultSection(
            operation="schur",
            check="error of probes",
            error=worst_ratio(column_sizes(missed.T), column_sizes(terms.T)[self.kept] + 1 / scale),
            limit=row_limit(self.block),
        )
        # Each row's error estimate already allows for the conditioning of A_II.
        warnings = () if self.singular else conditioning_warnings(self.block, 0.0)
        if len(digits.lost) and not warnings:
            names = RowList.of(self.kept[digits.lost]).named(self.origin.labels)
            advice = advice_on_digits(self.block)
            warnings = (
                f"cancellation may have left under three correct digits in {names}; {advice}",
            )
        result = Result(self.block, values, _with_inner_check(summary, inner), warnings)
        return result, digits.errors / scale / scale

    def _in_doubles(self, scale: Array) -> tuple[Array, Digits]:
        assert isinstance(self.whole, Matrix)
        corner = as_dense(self.whole.submatrix(self.kept, self.kept))
        # Only the LDL form tells the pruned solves which pivots are zero.
        block = self.block.in_form(ldl=True) if self.singular else self.block
        values = complement(block, self.whole.submatrix(self.eliminated, self.kept), corner)
        _require_finite(values)
        split = Split(self.whole, self.kept, self.eliminated, self.block, scale)
        return values, split.restore_digits(values)

    @cached_property
    def _balance(self) -> Balance | None:
        """What eliminates with an extended factor, if the matrix is known to all its digits."""
        whole, factor = self.whole, self.block.factor
        if isinstance(whole, Matrix) and isinstance(factor, ExtendedFactor) and factor.unit < EPS:
            return Balance(whole, self.kept, self.eliminated, factor, self._kept_scale())
        return None

    def _by_balance(self, balance: Balance) -> tuple[Array, Digits]:
        count, scale = len(self.kept), balance.scale
        values, errors = np.empty((count, count), self.whole.dtype, "F"), np.empty(count)
        for first, last in column_batches(self.block, count, self.whole.n):
            units = -np.eye(count, last - first, -first)
            found = balance.of(np.zeros((self.whole.n, last - first)), units)
            values[:, first:last], errors[first:last] = found.left_over, found.errors
        _require_finite(values)
        errors *= scale
        sizes = column_sizes(scale[:, None] * values) * scale
        # A row that vanishes in double-double numbers is zero, and has lost nothing.
        is_lost = errors > np.maximum(THREE_DIGITS * sizes, WIDE_EPS)
        return hermitian(values), Digits(errors + EPS * sizes, np.flatnonzero(is_lost))

    def reduce(self, table: Table) -> Result:
        """Return b_K − A_KI A_II⁻¹ b_I in the order of `kept`, for a table b with all n rows."""
        right = self._right_side(table)
        solution, inner = self._extended(right, np.zeros((len(self.kept), right.shape[1])))
        reduced = self._left_over(right, solution)
        missed, terms, _ = self.whole.residual(solution, right)
        missed[self.kept] -= reduced
        error = self._worst_row(missed, terms, solution)
        return self._result("reduce", shaped_like(reduced, table), error, inner)

    def recover(self, table: Table, known: Table) -> Result:
        """Return all n rows of x, with A_II x_I = b_I − A_IK x_K. `known` holds x_K."""
        right = self._right_side(table)
        on_kept = as_columns(known, len(self.kept), self.block.context, self.labels)
        if on_kept.shape[1] != right.shape[1]:
            raise known.fail(
                f"has {on_kept.shape[1]} columns, and {table.source} has {right.shape[1]}"
            )
        solution, inner = self._extended(right, on_kept)
        missed, terms, _ = self.whole.residual(solution, right)
        missed[self.kept] = 0
        error = self._worst_row(missed, terms, solution)
        moved = worst_ratio(solution[self.kept] - on_kept, np.abs(on_kept))
        error = float(np.maximum(error, moved))
        return self._result("recover", shaped_like(solution, table), error, inner)

    def _right_side(self, table: Table) -> Array:
        return as_columns(table, self.whole.n, self.block.context, self.origin.labels)

    def _kept_scale(self) -> Array:
        """Return 1 / √size for each kept row: its diagonal entry or its squared coupling to I."""
        assert isinstance(self.whole, Matrix)
        weights = np.zeros(self.whole.n)
        weights[self.eliminated] = self.block.scale
        reach = self.whole.absolute_product(weights)[self.kept]
        sizes = np.maximum(np.abs(self.whole.diagonal[self.kept]), np.square(reach))
        if np.count_nonzero(sizes) == len(sizes):
            return scale_of(sizes)
        balanced = equilibrate(self.whole).scale[self.kept]
        return np.where(sizes > 0, scale_of(sizes), balanced)

    def _extended(self, right: Array, on_kept: Array) -> tuple[Array, Result]:
        """Return the n × k x with x_K = on_kept and (A x)_I = right_I, and the inner solve."""
        solution = np.zeros(right.shape, working_dtype(self.whole, right, on_kept))
        solution[self.kept] = on_kept
        loads = right - self.whole.multiply(solution) if largest(on_kept) else right
        loads = loads.take(self.eliminated, 0)
        if not is_finite(loads):
            raise FactorError("the solution does not fit a double; rescale the system")
        try:
            inner = solve(self.block, Table.of(loads))
        except FactorError as error:
            if error.culprits is None:
                raise
            cause = "the loads or the kept rows do" if right.any() else "the kept rows do"
            fault = f"singular, and {cause} not lie in its range"
            part, culprits = self.block.origin, self.block.culprits
            raise _refusal(part, fault, culprits, self.eliminated, self.origin) from None
        assert isinstance(inner.values, np.ndarray)
        values = inner.values
        if self._balance:
            # The loads were rounded to doubles, which may have cost the solution every digit.
            values = self._balance.of(right, on_kept).solution[self.eliminated]
        shortest = self.singular.shortest(values) if self.singular else values
        solution[self.eliminated] = shortest
        return solution, inner

    def _left_over(self, right: Array, solution: Array) -> Array:
        """Return the kept rows of b − A x."""
        if self._balance:
            return self._balance.of(right, solution[self.kept]).left_over
        return (right - self.whole.multiply(solution)).take(self.kept, 0)

    def _worst_row(self, missed: Array, terms: Array, solution: Array) -> float:
        """Return the backward error of the worst row, allowing for underflow and empty rows."""
        if (error := worst_ratio(missed, terms)) <= LIMIT:
            return error
        inner, lost = self.eliminated, np.zeros(solution.shape)
        lost[inner] = underflow_level(solution[inner], self.block.scale)
        terms = terms + self.whole.absolute_product(lost)
        if isinstance(self.block.factor, ExplicitFactor) and self.block.n:
            # A row whose terms should all be zero holds what the solve carried into it.
            sizes = np.abs(solution[inner]) + lost[inner]
            terms[inner] += self.block.factor.absolute_product(sizes)
        return worst_ratio(missed, terms)

    def _result(self, operation: str, values: Array, error: float, inner: Result) -> Result:
        own = ResultSection(operation=operation, check="backward error", error=error, limit=LIMIT)
        warnings = () if self.singular else inner.warnings
        return Result(self.block, values, _with_inner_check(own, inner), warnings)


def _require_finite(complement: Array) -> None:
    if not is_finite(complement):
        raise FactorError("the Schur complement does not fit a double; rescale the matrix")


def _with_inner_check(summary: ResultSection, inner: Result) -> ResultSection:
    """Return the summary, or the check of the solve with A_II if that one failed by more."""
    if not inner.failure:
        return summary
    found = inner.summary
    of_solve = replace(summary, check=found.check, error=found.error, limit=found.limit)
    return worst_check(summary, of_solve)


def condense(
    table: Table,
    keep: RowChoice,
    options: Options,
    context: Context,
    *,
    forms_matrix: bool,
    pseudo: bool,
) -> Partition:
    """Validate the matrix, and factor the block A_II of the rows that are not kept.

    A shift goes on the whole matrix, kept rows included. With `pseudo`, A_II may be singular.
    """
    if options.imult == "auto":
        raise UsageError(
            f"{Option('imult', 'auto')} would shift the kept rows by what the others need; give "
            "a number"
        )
    watch = Stopwatch(context.progress.stage)
    watch.begin("read")
    pencil = make_pencil(validated(table, options, context), options, context)
    matrix = shifted_exactly(pencil, float(options.imult))
    watch.begin(None)
    origin = matrix.origin
    if origin.conflict is not None:
        raise table.fail(f"{origin.conflict}; choose one triangle with {Option('uplo')}")
    kept = keep.among(matrix.n, origin.labels)
    if forms_matrix:
        require_room_for_complement(matrix, len(kept), context)
    found = partition(matrix, kept, options, context, "the kept rows")
    block = found.block
    if block.inertia.zero and not pseudo:
        advice = f"; {Option('pseudo', True)} takes it if the complement exists all the same"
        require_nonsingular(found, advice)
    singular = pseudo_inverse(block)[1] if block.inertia.zero else None
    if options.gram or options.imult or options.mass:
        provenance = replace(
            block.provenance,
            options=replace(block.options, gram=options.gram),
            shift=float(options.imult),
            mass_source=options.mass.source if options.mass else None,
        )
        block = replace(block, provenance=provenance)
    return Partition(matrix, origin, kept, found.eliminated, block.timed(watch.seconds), singular)


def require_room_for_complement(matrix: Matrix, order: int, context: Context) -> None:
    context.require_memory(
        _COPIES * order * order * matrix.dtype.itemsize,
        f"the Schur complement, a dense {order} × {order} matrix,",
    )


def partition(
    matrix: Matrix, kept: Array, options: Options, context: Context, without: str
) -> Partition:
    """Factor the block of the rows not in `kept`. Messages call the kept rows `without`."""
    origin, eliminated = matrix.origin, other_rows(kept, matrix.n)
    context.require_memory(2 * matrix.nbytes, f"a copy of {origin.source}")
    values = matrix.submatrix(eliminated, eliminated)
    table = part_table(values, origin, eliminated, f"{origin.source} without {without}")
    if not isinstance(options.ordering, str):
        order = checked_permutation(options.ordering, matrix.n, origin.labels)
        order = np.searchsorted(eliminated, order[np.isin(order, eliminated)])
        options = replace(options, ordering=order.tolist())
    options = _for_a_part(options)

    def read() -> Table | Matrix:
        if not options.extended:
            return table
        return with_remainder_of(matrix, eliminated, validate(table, options, context))

    try:
        block = diagnosed(partial(factor_and_check, read, options, context))
    except FactorError as error:
        if error.culprits is None:
            raise
        failure = _refusal(table, "not positive definite", error.culprits, eliminated, origin)
        failure.state = error.state
        raise failure from None
    block.require_sound()
    # The block inherits the asymmetry and the Gram rounding of the whole matrix.
    if origin.own_asymmetry or origin.gram_terms:
        of_block = replace(
            block.origin, own_asymmetry=origin.own_asymmetry, gram_terms=origin.gram_terms
        )
        block = replace(block, origin=of_block)
    return Partition(matrix, origin, kept, eliminated, block)


def require_nonsingular(found: Partition, advice: str = "") -> None:
    block = found.block
    if block.inertia.zero:
        fault = f"singular (rank {block.inertia.rank} of {block.n})"
        failure = _refusal(block.origin, fault, block.culprits, found.eliminated, found.origin)
        failure.reword(failure.message + advice)
        failure.state = block
        raise failure


def part_table(values: Array | Sparse, origin: Origin, rows: Array, source: str) -> Table:
    """Wrap a matrix on these rows in a table that inherits their labels and rounding."""
    return Table(
        values if isinstance(values, np.ndarray) else as_coo(values),
        source,
        eps=origin.eps,
        labels=labels_of(rows, origin.labels),
        format=origin.format,
        warnings=origin.warnings,
        rounding=None if origin.rounding is None else origin.rounding[rows],
        is_rounded=origin.is_rounded,
    )


def _for_a_part(options: Options) -> Options:
    """Reset the options that have already acted on the whole matrix."""
    resets: dict[str, Any] = {
        name: default
        for name in ("imult", "mass", "uplo", "packed", "gram", "select", "input_format")
        if getattr(options, name) != (default := getattr(Options, name))
    }
    return replace(options, **resets) if resets else options


def _refusal(
    block: Table | Origin, fault: str, culprits: Culprits | None, eliminated: Array, origin: Origin
) -> FactorError:
    """Return the error that A_II cannot be eliminated, with culprits numbered as in all of A."""

    def renumbered(rows: tuple[int, ...]) -> tuple[int, ...]:
        return numbered(eliminated[np.array(rows, int) - 1])

    own = culprits or Culprits()
    culprits = replace(own, zero=renumbered(own.zero), negative=renumbered(own.negative))
    clauses = " and ".join(culprits.clauses(origin.labels))
    advice = f"; {Option('ldl', True)} takes an indefinite one" if culprits.negative else ""
    failure = FactorError(
        f"{block.source} is {fault}, so it cannot be eliminated"
        f"{': ' if clauses else ''}{clauses}{advice}"
    )
    failure.culprits = culprits
    return failure
