"""The path for a stack: the clear cases are accepted together, and each other one goes alone."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial

import numpy as np

from cholcli.checks import stacks as checks
from cholcli.checks.judge import LIMIT, Tolerance
from cholcli.checks.measure import Checker
from cholcli.checks.stacks import StackMeasures
from cholcli.core.arrays import EPS, Array, eps_of, is_identity, working_dtype
from cholcli.core.context import Context, Progress
from cholcli.core.errors import CheckError, CholError, FactorError, InputError
from cholcli.core.options import Options
from cholcli.core.records import record, replace
from cholcli.core.stack import MemberNames, Stack
from cholcli.core.table import Table
from cholcli.engines import lanes
from cholcli.engines.protocol import default_tolerance
from cholcli.factoring.checked_factor import CheckedFactor, Deferred
from cholcli.kernels.stacks.arrays import FactorArrays, MatrixArrays

# The ordinary path, for one matrix.
Alone = Callable[[Table, Options, Context], CheckedFactor]
# These failures belong to one matrix. Any other, such as a lack of memory, ends the whole run.
MEMBER_FAILURES = (InputError, FactorError, CheckError)
# The lanes obey these options. Any other one sends every matrix the ordinary way.
_OBEYED = {
    *("ldl", "perm", "imult", "uplo", "semidefinite"),
    *("is_covariance", "should_be_definite", "finds_near_zeros"),
}
# So many of the latest matrices that went alone are remembered, since blank ones come in crowds.
_REMEMBERED = 64
# These fields of a `CheckedStack` have an entry for each matrix.
MEMBER_ARRAYS = (
    *("given", "shifts", "is_ok", "is_reliable", "negative", "zero", "errors"),
    *("is_by_lanes", "is_pivoted", "is_easy", "may_warn"),
)


@record(kw_only=True)
class CheckedStack:
    """k matrices of order n, with their factors and verdicts. Each array has k entries or rows."""

    # A copy of the matrices, in the type in which they were given.
    given: Array
    names: MemberNames
    options: Options
    context: Context
    alone: Alone
    shifts: Array
    # A matrix that failed has NaN in its factor.
    factors: FactorArrays
    is_ok: Array
    is_reliable: Array
    negative: Array
    zero: Array
    # The relative Frobenius errors, in single precision.
    errors: Array
    # Whether the lanes made the factor, whether they pivoted, and whether they may operate with it.
    is_by_lanes: Array
    is_pivoted: Array
    is_easy: Array
    may_warn: Array
    # The factors of matrices too large for the lanes, which would cost too much to make again.
    kept: dict[int, CheckedFactor]

    def __len__(self) -> int:
        return len(self.given)

    @property
    def n(self) -> int:
        return int(self.given.shape[1])

    def take(self, members: Array, names: MemberNames) -> "CheckedStack":
        arrays = {name: getattr(self, name)[members] for name in MEMBER_ARRAYS}
        return replace(self, **arrays, factors=self.factors.take(members), names=names, kept={})

    def matrices(self, members: slice | Array) -> MatrixArrays:
        values = np.require(self.given[members], self.factors.lower.dtype, "C")
        return MatrixArrays(values, self.shifts[members], self.options.uplo)

    def lane_factors(self, members: slice | Array, *, is_pivoted: bool) -> FactorArrays:
        return (self.factors if is_pivoted else lanes.in_own_order(self.factors)).take(members)

    def ordinary(self, index: int) -> CheckedFactor:
        """Factor one matrix alone, or raise why that fails. A definite one keeps its order."""
        if index in self.kept:
            return self.kept[index]
        options = self.options
        if options.imult != "auto" and options.imult != self.shifts[index]:
            options = replace(options, imult=float(self.shifts[index]))
        table = Table.of(self.given[index], self.names[index])

        def run(options: Options) -> CheckedFactor:
            return self.alone(replace(table, owned=False), options, self.context)

        unpivoted = None
        # For a matrix that is clearly definite, one factorization in its own order settles all.
        if options.perm and not options.wants_semidefinite and self._seems_definite(index):
            unpivoted = _definite_in_order(run, options)
            if unpivoted and not unpivoted.assessment.is_close:
                return unpivoted
        checked = run(options)
        if checked.assessment.message:
            raise CheckError(checked.assessment.message)
        if checked.inertia.positive == self.n and not is_identity(checked.explicit_factor.perm):
            unpivoted = unpivoted or _definite_in_order(run, options)
            if unpivoted and unpivoted.assessment.is_reliable == checked.assessment.is_reliable:
                return unpivoted
        return checked

    def _seems_definite(self, index: int) -> bool:
        if self.n > lanes.LARGEST_ORDER:
            return _obeys(self.options) and bool((self.given[index].diagonal().real > 0).all())
        return bool(self.is_by_lanes[index]) and not (self.negative[index] or self.zero[index])

    def member(self, index: int) -> CheckedFactor:
        """Return one matrix's checked factor, with the very pivots that it has in the stack."""
        checked = self.ordinary(index)
        if not (self.is_by_lanes[index] and (self.negative[index] or self.zero[index])):
            return checked
        assert checked.matrix is not None and checked.scaling is not None
        factor, options = lanes.explicit(self.factors, index), checked.options
        checker = Checker(checked.matrix, checked.scaling, options, self.context)
        tolerance = Tolerance(default_tolerance(self.n, checked.eps), eps=checked.eps)
        measures, assessment = checker.assess(factor, tolerance)
        assessment = checker.conclude(factor, measures, assessment, tolerance.limit, True)
        if assessment.message or not assessment.is_reliable:
            return checked
        pivoting = bool(self.is_pivoted[index])
        algorithm = f"in a stack, with{'' if pivoting else 'out'} pivoting"
        method = replace(checked.provenance.method, algorithm=algorithm, pivoting=pivoting)
        return replace(
            checked,
            factor=factor,
            provenance=replace(checked.provenance, method=method),
            deferred_assessment=Deferred(replace(assessment, warnings=checked.assessment.warnings)),
            deferred_figures=Deferred(partial(checker.figures, factor, measures)),
        )

    def failure(self, index: int) -> CholError:
        """Return what a matrix that failed would raise alone."""
        try:
            self.ordinary(index)
        except MEMBER_FAILURES as error:
            error.state = None
            return error
        return FactorError("the matrix is not positive semidefinite")


def _obeys(options: Options) -> bool:
    others = (name for name in vars(options) if name not in _OBEYED)
    # A given order may be an array, which `==` would compare entry by entry.
    is_named = isinstance(options.ordering, str)
    return is_named and all(getattr(options, name) == getattr(Options, name) for name in others)


def _definite_in_order(
    run: Callable[[Options], CheckedFactor], options: Options
) -> CheckedFactor | None:
    """Return the factor without pivots, if that shows the matrix to be definite."""
    if options.ordering_name == "auto":
        with suppress(FactorError):
            checked = run(replace(options, perm=False))
            if checked.inertia.positive == checked.n and not checked.assessment.message:
                return checked
    return None


def factor_together(
    source: Stack,
    shifts: Array | None,
    names: MemberNames,
    options: Options,
    context: Context,
    alone: Alone,
) -> tuple[CheckedStack, Array]:
    """Factor the matrices in the lanes. Return the stack, and a mask of those left open.

    `shifts` has one for each matrix, in place of that of the options.
    """
    matrices = source.matrices
    count, n, dtype = len(source), matrices.shape[-1], working_dtype(matrices)
    size = matrices.size * (matrices.itemsize + dtype.itemsize)
    context.require_memory(size, f"factoring {names.source}")
    if shifts is None:
        is_shifted = options.imult not in (0, "auto")
        shifts = np.full(count, options.imult, float) if is_shifted else np.zeros(count)
    is_ok, is_reliable, is_by_lanes, is_pivoted, is_easy, may_warn = np.zeros((6, count), bool)
    negative, zero = np.zeros((2, count), np.min_scalar_type(n))
    stack = CheckedStack(
        given=np.empty((count, n, n), matrices.dtype),
        names=names,
        options=options,
        context=replace(context, progress=Progress()),
        alone=alone,
        shifts=shifts,
        factors=lanes.blank_factors(count, n, dtype, ldl=options.ldl),
        is_ok=is_ok,
        is_reliable=is_reliable,
        negative=negative,
        zero=zero,
        errors=np.zeros(count, np.float32),
        is_by_lanes=is_by_lanes,
        is_pivoted=is_pivoted,
        is_easy=is_easy,
        may_warn=may_warn,
        kept={},
    )
    is_open = np.ones(count, bool)
    if 0 < n <= lanes.LARGEST_ORDER and _obeys(options):
        lanes.in_pieces(partial(_settle_piece, stack, source, is_open), count, n * n, context)
    else:
        stack.given.reshape(matrices.shape)[...] = matrices
    return stack, is_open


def _settle_piece(stack: CheckedStack, source: Stack, is_open: Array, piece: slice) -> None:
    """Factor each matrix in its own order, and then with pivots where that was not clear."""
    stack.given[piece] = source.piece(piece.start, piece.stop)
    factors = stack.lane_factors(piece, is_pivoted=False)
    measures, is_clear = _attempt(stack, stack.matrices(piece), factors)
    _record(stack, piece, measures, is_clear)
    is_open[piece] = ~is_clear
    for settle in (_settle_not_finite, _settle_indefinite, _settle_singular, _settle_excused):
        if is_open[piece].any() and stack.options.imult != "auto":
            members = np.flatnonzero(is_open[piece]) + piece.start
            is_open[members] = ~settle(stack, members, stack.matrices(members))


def _settle_not_finite(stack: CheckedStack, members: Array, matrices: MatrixArrays) -> Array:
    """As the functions below, this returns a mask of the members that it has settled."""
    is_bad = np.asarray(~np.isfinite(_as_read(matrices)).all(axis=(1, 2)))
    _blank_out(stack, members[is_bad])
    return is_bad


def _settle_indefinite(stack: CheckedStack, members: Array, matrices: MatrixArrays) -> Array:
    factors = _room_to_pivot(matrices)
    measures, is_clear = _attempt(stack, matrices, factors)
    is_clear &= (measures.negative > 0) & (stack.options.perm or not stack.options.ldl)
    if stack.options.ldl:
        _record_pivoted(stack, members, factors, measures, is_clear)
    else:
        _blank_out(stack, members[is_clear])
    return is_clear


def _settle_singular(stack: CheckedStack, members: Array, matrices: MatrixArrays) -> Array:
    """Settle the semidefinite matrices whose zeros are zero to a double's rounding."""
    is_coarse = eps_of(stack.given) > EPS
    # Whole numbers and long doubles may have digits that the lanes do not see.
    if not (is_coarse or np.can_cast(stack.given.dtype, matrices.values.dtype, "equiv")):
        return np.zeros(len(members), bool)
    factors = _room_to_pivot(matrices)
    # Any tolerance serves that parts the zeros from the rest: the error shows what it dropped.
    measures, is_clear = _attempt(stack, matrices, factors, zero_pivot=LIMIT)
    is_clear &= checks.have_true_zeros(measures, EPS)
    is_clear &= is_coarse or checks.look_rounded(measures, matrices)
    # The Cholesky form warns of a singular matrix.
    return _record_singular(
        stack, members, factors, measures, is_clear, warns=not stack.options.ldl
    )


def _settle_excused(stack: CheckedStack, members: Array, matrices: MatrixArrays) -> Array:
    """Settle the matrices whose negative eigenvalues are only the rounding of their type."""
    if (eps := eps_of(stack.given)) == EPS:
        return np.zeros(len(members), bool)
    factors = _room_to_pivot(matrices)
    signs = _measured(matrices, factors)
    is_clear = checks.are_clear(signs, stack.n, eps, is_pivoted=True) & (signs.negative > 0)
    # A pivot nearer the ordinary tolerance is kept here, and then leaves its matrix open.
    measures = _measured(matrices, factors, zero_pivot=default_tolerance(stack.n, eps) / 2)
    is_clear &= checks.are_clear(measures, stack.n, eps, is_pivoted=True, unit=eps)
    is_clear &= checks.have_true_zeros(measures, eps)
    is_clear &= checks.are_definite_within(eps, measures, matrices)
    return _record_singular(stack, members, factors, measures, is_clear, warns=True)


def _room_to_pivot(matrices: MatrixArrays) -> FactorArrays:
    count, n, _ = matrices.values.shape
    return lanes.blank_factors(count, n, matrices.values.dtype, ldl=True)


def _record_singular(
    stack: CheckedStack,
    members: Array,
    factors: FactorArrays,
    measures: StackMeasures,
    is_clear: Array,
    *,
    warns: bool,
) -> Array:
    """Record those of the clear factors that have zeros, and return a mask of them."""
    zeros = np.count_nonzero(factors.diagonal == 0, axis=1)
    is_clear &= (zeros > 0) & (stack.options.perm and not stack.options.semidefinite)
    _record_pivoted(stack, members, factors, measures, is_clear)
    stack.zero[members], stack.is_easy[members] = zeros * is_clear, False
    stack.may_warn[members[is_clear]] |= warns
    return is_clear


def _record_pivoted(
    stack: CheckedStack,
    members: Array,
    factors: FactorArrays,
    measures: StackMeasures,
    is_clear: Array,
) -> None:
    _record(stack, members, measures, is_clear)
    stack.is_pivoted[members] = is_clear
    lanes.put(stack.factors, members[is_clear], factors.take(is_clear))


def _as_read(matrices: MatrixArrays) -> Array:
    """The triangle that the user left unread may hold anything."""
    values = matrices.values
    return {"L": np.tril, "U": np.triu}[matrices.uplo](values) if matrices.uplo else values


def _measured(
    matrices: MatrixArrays, factors: FactorArrays, zero_pivot: float = 0.0
) -> StackMeasures:
    """Fill in the factors, and return their measures."""
    lanes.factor(matrices, factors, zero_pivot)
    return checks.measure_stack(matrices, factors, zero_pivot)


def _attempt(
    stack: CheckedStack, matrices: MatrixArrays, factors: FactorArrays, zero_pivot: float = 0.0
) -> tuple[StackMeasures, Array]:
    """Fill in the factors. Return their measures, and a mask of those that need no closer look."""
    options, n, eps = stack.options, stack.n, eps_of(stack.given)
    measures = _measured(matrices, factors, zero_pivot)
    is_clear = checks.are_clear(measures, n, eps, is_pivoted=factors.moves is not None)
    if options.takes_rank_from_digits:
        is_clear &= checks.are_past_input_rounding(measures, n, eps)
    if factors.diagonal is not None and measures.negative.any():
        # Rounding may excuse a negative eigenvalue, and a shift or a form may have to remove it.
        stands = checks.are_past_input_rounding(measures, n, eps)
        if options.wants_semidefinite or not options.ldl:
            stands &= ~checks.may_have_rounding_rows(matrices, eps)
        if options.imult == "auto" or (options.ldl and options.semidefinite):
            stands[:] = False
        is_clear &= stands | (measures.negative == 0)
    return measures, is_clear


def _record(
    stack: CheckedStack, members: slice | Array, measures: StackMeasures, is_clear: Array
) -> None:
    eps, is_complex = eps_of(stack.given), stack.given.dtype.kind == "c"
    stack.is_ok[members] = stack.is_reliable[members] = stack.is_by_lanes[members] = is_clear
    stack.is_easy[members] = is_clear & checks.are_well_conditioned(measures, eps)
    if stack.options.uplo is None:
        is_asymmetric = checks.may_draw_warnings(measures, eps, is_complex=is_complex)
        stack.may_warn[members] = is_clear & is_asymmetric
    stack.errors[members] = measures.plain_error
    if stack.options.ldl:
        stack.negative[members] = measures.negative * is_clear


def _blank_out(stack: CheckedStack, members: int | Array) -> None:
    stack.factors.lower[members] = np.nan
    if stack.factors.diagonal is not None:
        stack.factors.diagonal[members] = np.nan


def settle_alone(stack: CheckedStack, is_open: Array) -> None:
    """Send the matrices that the mask marks the ordinary way, and record what comes of each."""
    outcomes: dict[tuple[bytes, float], CheckedFactor | None] = {}
    is_large = stack.n > lanes.LARGEST_ORDER
    for index in map(int, np.flatnonzero(is_open)):
        key = (b"" if is_large else stack.given[index].tobytes(), float(stack.shifts[index]))
        if is_large or len(outcomes) > _REMEMBERED:
            outcomes.clear()
        if key not in outcomes:
            try:
                outcomes[key] = stack.ordinary(index)
            except MEMBER_FAILURES:
                outcomes[key] = None
        if (checked := outcomes[key]) is None:
            _blank_out(stack, index)
        else:
            _record_alone(stack, index, checked)
            if is_large:
                stack.kept[index] = checked


def _record_alone(stack: CheckedStack, index: int, checked: CheckedFactor) -> None:
    lanes.store(stack.factors, index, checked.explicit_factor)
    # Where a proof was asked for, it must cover the zeros too.
    is_covered = checked.proof is None or checked.proof.is_complete
    stack.is_ok[index] = True
    stack.is_reliable[index] = checked.assessment.is_reliable and is_covered
    _, stack.negative[index], stack.zero[index] = checked.inertia
    stack.errors[index] = checked.assessment.frobenius_error
    stack.may_warn[index] = bool(checked.warnings)
    if stack.options.imult == "auto":
        stack.shifts[index] = checked.provenance.shift
