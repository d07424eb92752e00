"""What operations share: their operands, and what they refuse, warn of and are checked by."""

import math
from collections.abc import Iterator

import numpy as np

from cholcli.checks.judge import LIMIT, LOOSEST_LIMIT, THREE_DIGITS, what_gives_digits
from cholcli.checks.measure import iterated
from cholcli.core.arrays import EPS, Array, column_sizes, largest, or_zero, spans, worst_ratio
from cholcli.core.context import Context
from cholcli.core.errors import FactorError, InputError
from cholcli.core.factor import ExplicitFactor
from cholcli.core.report import ResultSection
from cholcli.core.table import Table
from cholcli.core.wording import Option
from cholcli.factoring.checked_factor import CheckedFactor
from cholcli.kernels._sweeps import Measurement
from cholcli.operations.modifying.accumulated_error import is_clearly_nonsingular

# At an rcond of so many roundings, rounding alone can cost a solution its last sure digit.
_HOPELESS_ROUNDINGS = 10
_SHIFT = f"{Option('imult')} shifts it"
# Over this reciprocal condition number, the digits of the input are not even counted.
_COARSEST_RCOND = 1e-2
# A batch of dense columns has about this many entries.
_BATCH_ENTRIES = 2**22
# While a solution is checked, the right-hand side takes this many times its own memory.
_SOLVE_COPIES = 8
# So many steps of inverse iteration give the order of magnitude of the least eigenvalue.
_STEPS = 3
PROBES = 4


def require_symmetric(checked: CheckedFactor, advice: str) -> None:
    """Raise InputError if the given triangles clearly differed, and the user chose neither."""
    origin = checked.origin
    if origin.conflict is not None:
        again = "" if checked.provenance.has_all_options else "factor the matrix again, and "
        raise InputError(
            f"{origin.source}: {origin.conflict}; {advice}, or {again}choose one triangle with "
            f"{Option('uplo')}"
        )


def conditioning_warnings(
    checked: CheckedFactor, forward_error: float | None = None, *, is_rounded: bool = False
) -> tuple[str, ...]:
    """Return a warning if the matrix is so ill-conditioned that a result may have few digits.

    `forward_error` is what refinement in doubled precision left, if the result had any.
    `is_rounded` says that an operand had more digits than a double holds.
    """
    if checked.accumulated_error is not None and is_clearly_nonsingular(checked):
        return ()
    assessment, unit = checked.assessment, checked.factor.unit
    rcond, advice = assessment.equilibrated_rcond, None
    # The extended engine takes its input as exact, however few digits that has.
    may_be_coarse = rcond <= _COARSEST_RCOND and not checked.is_extended
    if rcond <= _HOPELESS_ROUNDINGS * unit:
        limit = "working precision"
    elif may_be_coarse and checked.precision and rcond <= 2 * checked.precision.level:
        limit, advice = f"within {checked.precision.name}", _SHIFT
    elif assessment.is_measured and not assessment.is_reliable:
        limit = "within the error of its factor"
    else:
        backward = checked.input_error + (EPS if is_rounded else 0.0)
        if unit < EPS:
            backward += unit
        elif forward_error is None:
            backward += EPS + or_zero(assessment.equilibrated_error)
        if not (forward_error or 0.0) + backward / rcond > THREE_DIGITS:
            return ()
        if checked.origin.own_asymmetry > THREE_DIGITS:
            return (
                "the triangles differ so much that the result may have under three correct digits "
                f"for the other one; {Option('uplo')} chooses one",
            )
        advice = _SHIFT if is_rounded else advice_on_digits(checked)
        return (
            f"the matrix is ill-conditioned (rcond {rcond:.1e} after scaling), so the result may "
            f"have under three correct digits; {advice}",
        )
    return (
        f"the matrix is singular to {limit} (rcond {rcond:.1e} after scaling), so the result may "
        f"have no correct digit; {advice or advice_on_digits(checked)}",
    )


def advice_on_digits(checked: CheckedFactor) -> str:
    """Name the option that helps a result which has lost its digits."""
    if checked.is_extended or checked.origin.own_asymmetry:
        return _SHIFT
    advice = what_gives_digits(checked.origin)
    if checked.matrix is None and checked.provenance.method.engine == "extended":
        return f"a saved or modified factor keeps only doubles, and {advice}"
    return advice


def require_digits_to_project(checked: CheckedFactor) -> None:
    """Raise FactorError if doubles, in which a null space is projected out, leave no digits."""
    assert checked.scaling is not None
    found = iterated(Measurement(checked.factor.sweeps, checked.scale), _STEPS)
    if found.smallest * THREE_DIGITS < EPS * checked.scaling.one_norm:
        raise FactorError(
            f"{checked.origin.source}: an eigenvalue is too near zero for the pseudo-inverse, "
            f"which is formed in doubles; {Option('tol')} sets what counts as zero"
        )


def require_room_to_solve(checked: CheckedFactor, right: Array) -> None:
    if not checked.context.has_room_for(size := _SOLVE_COPIES * right.nbytes):
        checked.context.require_memory(size, f"solving for {right.shape[1]} columns")


def row_limit(checked: CheckedFactor) -> float:
    """Return the relative error allowed in a row of an inverse, which grows with the condition."""
    rcond = or_zero(checked.assessment.equilibrated_rcond) or 1.0
    return min(max(LIMIT, EPS / rcond), LOOSEST_LIMIT)


def has_sparse_factor(checked: CheckedFactor) -> bool:
    """Return whether algorithms may walk a sparse L. An extended one would lose its digits so."""
    factor = checked.factor
    is_sparse = isinstance(factor, ExplicitFactor) and factor.is_sparse and factor.n > 0
    return is_sparse and not checked.is_extended


def column_batches(
    checked: CheckedFactor, count: int, rows: int | None = None
) -> Iterator[tuple[int, int]]:
    """Yield ranges of columns that are few enough to be dense, and count each as progress."""
    height = max(checked.n if rows is None else rows, 1)
    for first, last in spans(count, max(_BATCH_ENTRIES // height, PROBES)):
        yield first, last
        checked.context.progress.advance(last / count)


def worst_check(*checks: ResultSection) -> ResultSection:
    """Return the check that is nearest its limit, or furthest past it. A NaN is the worst."""
    return max(checks, key=lambda check: (math.isnan(check.error), check.error / check.limit))


def probing_scale(checked: CheckedFactor) -> Array:
    """Return the n × 1 scale for probes. It is uniform if the user's `tol` dropped something."""
    scale = checked.scale
    if checked.is_cut_by_tol:
        scale = np.full(checked.n, scale.min())
    return scale[:, None]


def scaled_backward_error(checked: CheckedFactor, solution: Array, right: Array) -> float:
    """Return the normwise backward error of a solution of the equilibrated system."""
    scale, operator, scaling = probing_scale(checked), checked.operator, checked.scaling
    if scaling is None or checked.is_cut_by_tol:
        norm = largest(scale * operator.absolute_product(scale))
    else:
        norm = scaling.one_norm
    residual = right - operator.multiply(solution)
    whole = norm * column_sizes(solution / scale) + column_sizes(scale * right)
    return worst_ratio(column_sizes(scale * residual), whole)


def as_columns(
    table: Table, rows: int, context: Context, labels: tuple[str, ...] | None = None
) -> Array:
    """Return the table as a dense block with this many rows. A vector may come as one row.

    Rows that have these labels in another order are put in theirs.
    """
    is_row = table.values.shape == (1, rows) and rows != 1
    if labels:
        table = table.with_columns_as(labels) if is_row else table.with_rows_as(labels)
    values = table.dense(context)
    if values.ndim == 1 or is_row:
        values = values.reshape(-1, 1)
    if len(values) != rows:
        problem = f"has {len(values)} rows, and {rows} are needed"
        if table.format == "csv" and len(values) == rows + 1 and values[0, 0] == 0:
            problem += "; if its first line is pandas' numbered header, save it with header=False"
        raise table.fail(problem)
    return values


def shaped_like(values: Array, table: Table) -> Array:
    """Return an n × k result as a vector if the table was one."""
    return values[:, 0] if table.values.ndim == 1 else values
