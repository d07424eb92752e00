"""Carrying out a modification: on the factor where it allows, and else by refactoring."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from cholcli.checks.judge import LIMIT
from cholcli.checks.sizes import scale_of
from cholcli.checks.zero_pivots import looks_exact
from cholcli.core.arrays import EPS, Array, adjoint, worst_ratio
from cholcli.core.errors import CheckError, FactorError, PivotError
from cholcli.core.exact import DOUBLE_BITS
from cholcli.core.factor import ExplicitFactor
from cholcli.core.matrix import Origin
from cholcli.core.options import Options
from cholcli.core.pivots import Pivots
from cholcli.core.products import multiplied_out
from cholcli.core.table import Table
from cholcli.core.wording import Option
from cholcli.diagnosis.culprits import diagnosed
from cholcli.factoring.checked_factor import CheckedFactor
from cholcli.factoring.driver import factor_and_check
from cholcli.operations.accumulated_error import LastChange, accumulated_error_of, modified_factor
from cholcli.operations.low_rank import Change

# An indefinite factor is changed without pivoting, and refactored if that costs more than this.
_INDEFINITE_LIMIT = 1e-12
# L is worth a warning once it has doubled, unless it is still this small.
_NOTABLE_FILL = 10_000
_RENUMBERED = ", as the rows were first numbered"


@dataclass(frozen=True, kw_only=True)
class Modification:
    name: str
    # On the factor, given whether it must stay definite; and on the explicit matrix.
    on_factor: Callable[[bool], Change]
    on_matrix: Callable[[Any], Any]
    # Moves a value for each old row to the new rows, of which an added one gets zero.
    on_rows: Callable[[Array], Array]
    # The largest that each row's terms get on the way, which its rounding is relative to.
    peak_sizes: Array
    # The new diagonal, if the matrix was definite.
    diagonal: Array
    labels: tuple[str, ...] | None
    # About its operand.
    warnings: tuple[str, ...] = ()
    # Whether it can cost a matrix its definiteness, and whether an LDL factor may then go on.
    may_lose: bool = False
    may_turn: bool = False
    # What `on_matrix` gets wrong in each row, besides rounding its result.
    rounding: Callable[[], Array | float] = lambda: 0.0


class _NeedsRefactoring(Exception):
    """Its message is the reason."""


def apply(checked: CheckedFactor, modification: Modification) -> CheckedFactor:
    """What was doubtful about the matrix is so about the changed one."""
    changed, conflict = _changed(checked, modification), checked.origin.conflict
    # A saved factor's own warnings were given when it was made, and may no longer hold.
    inherited = checked.origin.warnings if checked.matrix is None else checked.early_warnings
    if conflict and not inherited:
        inherited = (f"{conflict}; the upper triangle is used",)
    if conflict and changed.n != checked.n:
        # Only the worst pair is known, so the conflict outlasts even the deletion of its rows.
        conflict = conflict.removesuffix(_RENUMBERED) + _RENUMBERED
    provenance = changed.provenance
    return replace(
        changed,
        origin=replace(changed.origin, warnings=inherited, conflict=conflict),
        provenance=replace(provenance, origin=replace(provenance.origin, conflict=conflict)),
        early_warnings=(*inherited, *modification.warnings, *changed.early_warnings),
    )


def _changed(checked: CheckedFactor, modification: Modification) -> CheckedFactor:
    factor, start = checked.explicit_factor, time.perf_counter()
    definite = factor.D is None or not (_is_indefinite(factor) or modification.may_turn)
    try:
        change = _on_factor(checked, modification, definite=definite)
    except _NeedsRefactoring as reason:
        fresh = _refactor(checked, modification, definite=definite)
        warnings: tuple[str, ...] = (
            f"{reason}, so the {modification.name} was done by refactoring",
        )
        if checked.matrix is not None:
            return fresh.assessed(fresh.assessment.warned(*warnings))
        change, sizes = Change(fresh.explicit_factor, fresh.assessment.row_error), fresh.sizes
    else:
        warnings = _fill_warnings(factor, change.factor)
        if not (_is_indefinite(factor) or _is_indefinite(change.factor)):
            sizes = _definite_sizes(modification)
        else:
            # Cancellation in an indefinite matrix shows in its condition, not in its rows.
            sizes = modification.peak_sizes
    before = accumulated_error_of(checked)
    rows = modification.on_rows(before.rows) + (change.error + EPS) * modification.peak_sizes
    last = LastChange(
        name=modification.name,
        factor=change.factor,
        sizes=sizes,
        origin=replace(checked.origin, labels=modification.labels, rounding=None),
        seconds=time.perf_counter() - start,
        warnings=warnings,
    )
    return modified_factor(last, replace(before, rows=rows), checked.provenance, checked.context)


def _is_indefinite(factor: ExplicitFactor) -> bool:
    pivots = factor.D
    return pivots is not None and (len(pivots.blocks) > 0 or bool((pivots.diagonal < 0).any()))


def _definite_sizes(modification: Modification) -> Array:
    """Where a diagonal entry cancelled, only its rounding is left."""
    return np.asarray(np.maximum(modification.diagonal, EPS * modification.peak_sizes))


def _on_factor(checked: CheckedFactor, modification: Modification, *, definite: bool) -> Change:
    factor = checked.explicit_factor
    pivots = factor.D or Pivots.plain(factor.L.diagonal)
    if len(pivots.blocks):
        raise _NeedsRefactoring("the factor has 2×2 pivots")
    if not pivots.diagonal.all():
        raise _NeedsRefactoring("the factor is rank-deficient")
    try:
        change = modification.on_factor(definite)
    except PivotError as failure:
        if definite and modification.may_lose:
            raise _lost(modification, failure.row) from None
        raise _NeedsRefactoring("a pivot vanished") from None
    error = change.error
    if definite:
        error = (error + EPS) * worst_ratio(modification.peak_sizes, _definite_sizes(modification))
    if error <= (LIMIT if definite else _INDEFINITE_LIMIT):
        return change
    if definite and checked.matrix is None:
        raise CheckError(
            f"the {modification.name} cancels so much that its error is {error:.3g}; "
            "factor the changed matrix instead"
        )
    raise _NeedsRefactoring("the change would have been unstable")


def _refactor(
    checked: CheckedFactor, modification: Modification, *, definite: bool
) -> CheckedFactor:
    factor, known = checked.explicit_factor, checked.options
    checked.context.require_memory(12 * factor.nnz * factor.L.dtype.itemsize, "refactoring")
    if checked.matrix is not None:
        matrix = checked.matrix.explicit()
    else:
        product = multiplied_out(factor.L.explicit(), factor.D)
        matrix = product[factor.position][:, factor.position]
    changed = modification.on_matrix(matrix)
    changed = changed if factor.is_sparse else np.asarray(changed)
    table = replace(
        Table.of(changed / 2 + adjoint(changed) / 2, checked.origin.source, owned=True),
        eps=max(checked.origin.eps, checked.eps),
        labels=modification.labels,
        format=checked.origin.format,
        rounding=_rounding(checked, modification),
    )
    options = Options(
        ldl=checked.is_ldl,
        semidefinite=known.semidefinite,
        perm=known.perm and not known.packed,
        tol=known.tol,
    )
    scale = scale_of(modification.peak_sizes) if checked.matrix is None else None
    try:
        fresh = diagnosed(
            partial(factor_and_check, lambda: table, options, checked.context, scale=scale)
        )
    except PivotError as error:
        if not definite:
            raise
        raise _lost(modification, error.row) from None
    if definite and (not fresh.assessment.is_sound or fresh.factor.inertia.negative):
        raise _lost(modification, None)
    fresh.require_sound()
    # The shift is in the matrix already.
    shift, mass_source = checked.provenance.shift, checked.provenance.mass_source
    provenance = replace(
        fresh.provenance,
        options=replace(options, imult=shift),
        shift=shift,
        mass_source=mass_source,
        has_all_options=False,
    )
    return replace(fresh, provenance=provenance, symbolic=None, step=None)


def _rounding(checked: CheckedFactor, modification: Modification) -> Array | None:
    """Of the changed matrix. Without a matrix, the accumulated error has it already."""
    matrix = checked.matrix
    if matrix is None:
        return None
    earlier = matrix.origin.rounding
    if earlier is None:
        earlier = np.zeros(matrix.n)
    elif not (looks_exact(matrix) and checked.sizes.max(initial=0) < 2.0**DOUBLE_BITS):
        # We rounded this matrix, and the change may cancel all of it but that rounding.
        earlier = earlier + EPS * checked.sizes
    return np.asarray(modification.on_rows(earlier) + modification.rounding())


def _lost(modification: Modification, row: int | None) -> FactorError:
    place = "" if row is None else f" at {Origin(labels=modification.labels).name_row(row)}"
    return FactorError(
        f"after the {modification.name} the matrix is not positive definite{place}; nothing was "
        f"changed. To go on all the same, factor the changed matrix with {Option('ldl', True)}"
    )


def _fill_warnings(before: ExplicitFactor, after: ExplicitFactor) -> tuple[str, ...]:
    if after.is_sparse and after.nnz > 2 * before.nnz + _NOTABLE_FILL:
        return (f"L grew from {before.nnz:,} to {after.nnz:,} entries; refactoring may fill less",)
    return ()
