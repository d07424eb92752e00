"""Running an operation on a stack: in the lanes where its check is clear, and else alone."""

from collections.abc import Callable

import numpy as np

from cholcli.core.arrays import Array
from cholcli.core.errors import CheckError, CholError
from cholcli.core.records import record, replace
from cholcli.core.rows import Rows
from cholcli.engines import lanes
from cholcli.factoring.checked_factor import CheckedFactor
from cholcli.factoring.refactor import with_rank_of_digits
from cholcli.factoring.result import Result
from cholcli.factoring.stack import MEMBER_FAILURES, CheckedStack
from cholcli.kernels.stacks.arrays import FactorArrays, MatrixArrays

# A message names so many matrices, and only counts the others.
MOST_NAMED = 3


@record(kw_only=True)
class StackOperation:
    """How to fill in `values`, whose first axis is the stack's."""

    name: str
    values: Array
    # The work on one matrix has about so many entries.
    entries: int
    # This is given some matrices, their factors, their place in the stack and their part of the
    # values. It fills that in, and returns each matrix's error.
    together: Callable[[MatrixArrays, FactorArrays, slice, Array], Array]
    # An error past this is not clearly fine, and its matrix goes alone.
    limit: float
    # This gives one matrix's values by the ordinary path, from its factor and its index.
    alone: Callable[[CheckedFactor, int], Result]
    # This marks the matrices that the ordinary path is sure to refuse, for their inertia.
    is_refused: Array | None = None
    # This marks the matrices that the lanes may try, if those are more than the well-conditioned.
    is_easy: Array | None = None
    # With this, an eigenvalue within the input's rounding counts as zero.
    pseudo: bool = False
    # Whether the values depend on which square root of the matrix is taken.
    uses_root: bool = False


@record(kw_only=True)
class StackResult:
    """The values of each matrix, or NaN where its factor or this operation failed."""

    name: str
    values: Array
    # The greatest error that passed, and the greatest limit that was applied.
    error: float
    limit: float
    # These mark the matrices with a good factor whose result failed, and that drew a warning.
    has_failed: Array
    has_warned: Array
    # These have the first few failures and warnings, by the index of the matrix.
    failures: dict[int, CholError]
    warnings: dict[int, str]


def run_on_stack(stack: CheckedStack, operation: StackOperation) -> StackResult:
    count, values = len(stack), operation.values
    stack.context.require_memory(values.nbytes, f"the result of {operation.name}")
    is_usable = stack.is_ok if operation.is_refused is None else stack.is_ok & ~operation.is_refused
    may_be_tried = stack.is_easy if operation.is_easy is None else operation.is_easy
    is_done, errors = np.zeros(count, bool), [0.0]

    def run_piece(piece: slice) -> None:
        is_easy = may_be_tried[piece] & is_usable[piece]
        if is_easy.any():
            is_pivoted = bool((stack.is_pivoted[piece] & is_easy).any())
            factors = stack.lane_factors(piece, is_pivoted=is_pivoted)
            found = operation.together(stack.matrices(piece), factors, piece, values[piece])
            is_done[piece] = is_easy = is_easy & (found <= operation.limit)
            errors.append(float(found.max() if is_easy.all() else found[is_easy].max(initial=0)))

    if values.size:
        lanes.in_pieces(run_piece, count, operation.entries, stack.context)
    else:
        is_done = is_usable.copy()
    has_failed, has_warned = stack.is_ok & ~is_usable, np.zeros(count, bool)
    failures, warnings, limit = dict[int, CholError](), dict[int, str](), operation.limit
    if not is_done.all():
        values[~is_done] = np.nan
        is_open = is_usable & ~is_done
        is_open[np.flatnonzero(has_failed)[:MOST_NAMED]] = True
        for index in map(int, np.flatnonzero(is_open)):
            try:
                result = _alone(stack, operation, index)
            except MEMBER_FAILURES as failure:
                has_failed[index], failure.state = True, None
                if len(failures) < MOST_NAMED:
                    failures[index] = failure
                continue
            has_failed[index], has_warned[index] = False, bool(result.warnings)
            errors[0] = max(errors[0], result.summary.error)
            limit = max(limit, result.summary.limit)
            if result.warnings and len(warnings) < MOST_NAMED:
                warnings[index] = "; ".join(result.warnings)
    return StackResult(
        name=operation.name,
        values=values,
        error=max(errors),
        limit=limit,
        has_failed=has_failed,
        has_warned=has_warned,
        failures=failures,
        warnings=warnings,
    )


def _alone(stack: CheckedStack, operation: StackOperation, index: int) -> Result:
    """Fill in one matrix's values by the ordinary path, or raise why that fails."""
    # Only the root of a singular matrix depends on its pivots.
    needs_pivots = operation.uses_root and stack.zero[index]
    checked = stack.member(index) if needs_pivots else stack.ordinary(index)
    warnings: tuple[str, ...] = ()
    with stack.context.computing(checked.factor.size):
        coarser = with_rank_of_digits(checked) if operation.pseudo else checked
        if coarser.inertia != checked.inertia:
            checked, warnings = coarser, coarser.warnings
        result = operation.alone(checked, index)
    if result.failure:
        raise CheckError(result.failure)
    assert not isinstance(result.values, Rows)
    operation.values[index] = result.values
    return replace(result, warnings=(*warnings, *result.warnings))


def in_type_of(factors: FactorArrays, vectors: Array) -> Array:
    """Return k × m × n vectors as the kernels take them. A real factor gets 2m real ones."""
    if vectors.dtype.kind == "c" and factors.lower.dtype.kind != "c":
        vectors = np.concatenate([vectors.real, vectors.imag], axis=1)
    vectors = np.asarray(vectors, factors.lower.dtype)
    is_usable = vectors.flags.aligned and not any(
        step % vectors.itemsize for step in vectors.strides
    )
    return vectors if is_usable else vectors.copy()


def room_for(values: Array, vectors: Array) -> Array:
    """Return the array to which the kernels write their result for these vectors."""
    return values if values.dtype == vectors.dtype else np.empty(vectors.shape)


def hand_over(values: Array, room: Array) -> None:
    """Finish the values, if `room_for` gave their real and imaginary parts another array."""
    if room is not values:
        values.real, values.imag = np.split(room, 2, axis=1)


def swept(factors: FactorArrays, route: int, vectors: Array, room: Array | None = None) -> Array:
    result = np.empty(vectors.shape, vectors.dtype) if room is None else room
    lanes.kernels_for(vectors).sweep(factors, route, vectors, result)
    return result
