"""Carrying out a modification: on the factor where it allows, and else by refactoring."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cholcli.checks.sizes import scale_of
from cholcli.core.arrays import EPS, Array, adjoint, worst_ratio
from cholcli.core.errors import CheckError, FactorError, PivotError
from cholcli.core.factors import Factors
from cholcli.core.matrix import Origin
from cholcli.core.options import Options
from cholcli.core.pivots import Pivots
from cholcli.core.products import multiplied_out
from cholcli.core.table import Table
from cholcli.factoring.driver import factorize
from cholcli.factoring.factored import Factored, Heritage
from cholcli.operations.drift import Step, drift_of, drifted
from cholcli.operations.forms import equation_of
from cholcli.operations.low_rank import Change
from cholcli.operations.result import LIMIT

# An indefinite factor is changed without pivoting, and refactored if that costs more than this.
_INDEFINITE_LIMIT = 1e-12
# L is worth a warning once it has doubled, unless it is still this small.
_NOTABLE_FILL = 10_000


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
    # Whether it can cost a matrix its definiteness, and whether an LDL factor may then go on.
    may_lose: bool = False
    may_turn: bool = False


class _NeedsRefactoring(Exception):
    """Its message is the reason."""


def apply(factored: Factored, modification: Modification) -> Factored:
    factors, start = factored.factors, time.perf_counter()
    definite = factors.D is None or not (_is_indefinite(factors) or modification.may_turn)
    try:
        change = _on_factor(factored, modification, definite=definite)
    except _NeedsRefactoring as reason:
        fresh = _refactor(factored, modification, definite=definite)
        warnings: tuple[str, ...] = (
            f"{reason}, so the {modification.name} was done by refactoring",
        )
        if factored.matrix is not None:
            return fresh.reporting(fresh.report.warned(*warnings))
        change, sizes = Change(fresh.factors, fresh.error.row or 0.0), fresh.sizes
    else:
        warnings = _fill_warnings(factors, change.factors)
        if not (_is_indefinite(factors) or _is_indefinite(change.factors)):
            sizes = _definite_sizes(modification)
        else:
            # Cancellation in an indefinite matrix shows in its condition, not in its rows.
            sizes = modification.peak_sizes
    before = drift_of(factored)
    errors = modification.on_rows(before.errors) + (change.error + EPS) * modification.peak_sizes
    step = Step(
        name=modification.name,
        factors=change.factors,
        sizes=sizes,
        origin=replace(factored.origin, labels=modification.labels),
        seconds=time.perf_counter() - start,
    )
    drift = replace(before, errors=errors, warnings=warnings)
    return drifted(step, drift, factored.context)


def _is_indefinite(factors: Factors) -> bool:
    pivots = factors.D
    return pivots is not None and (len(pivots.blocks) > 0 or bool((pivots.diagonal < 0).any()))


def _definite_sizes(modification: Modification) -> Array:
    """Where a diagonal entry cancelled, only its rounding is left."""
    return np.asarray(np.maximum(modification.diagonal, EPS * modification.peak_sizes))


def _on_factor(factored: Factored, modification: Modification, *, definite: bool) -> Change:
    factors = factored.factors
    pivots = factors.D or Pivots.plain(factors.L.diagonal)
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
    if definite and factored.matrix is None:
        raise CheckError(
            f"the {modification.name} cancels so much that its error is {error:.3g}; "
            "factor the changed matrix instead"
        )
    raise _NeedsRefactoring("the change would have been unstable")


def _refactor(factored: Factored, modification: Modification, *, definite: bool) -> Factored:
    factors, known = factored.factors, factored.options
    factored.context.require_memory(12 * factors.nnz * factors.L.dtype.itemsize, "refactoring")
    if factored.matrix is not None:
        matrix = factored.matrix.explicit()
    else:
        product = multiplied_out(factors.L.explicit(), factors.D)
        matrix = product[factors.position][:, factors.position]
    changed = modification.on_matrix(matrix)
    changed = changed if factors.is_sparse else np.asarray(changed)
    table = replace(
        Table.of(changed / 2 + adjoint(changed) / 2, factored.origin.source, owned=True),
        eps=max(factored.origin.eps, factored.eps),
        labels=modification.labels,
        format=factored.origin.format,
    )
    options = Options(
        ldl=factors.D is not None,
        semidefinite=bool(known.semidefinite),
        perm=known.perm,
        tol=known.asked_tol,
    )
    scale = scale_of(modification.peak_sizes) if factored.matrix is None else None
    try:
        fresh = factorize(lambda: table, options, factored.context, heritage=Heritage(scale=scale))
    except PivotError as error:
        if not definite:
            raise
        raise _lost(modification, error.row) from None
    if definite and (fresh.report.inertia is None or fresh.solver.inertia.negative):
        raise _lost(modification, None)
    fresh.require_sound()
    assert fresh.report.method is not None
    method = replace(fresh.report.method, equation=equation_of(fresh.factors, known))
    shifted = replace(fresh.options, imult=known.imult, mass=known.mass)
    # Its recipe knows nothing of the shift, which is already in the matrix.
    return replace(
        fresh, account=replace(fresh.report, options=shifted, method=method), recipe=None
    )


def _lost(modification: Modification, row: int | None) -> FactorError:
    place = "" if row is None else f" at {Origin(labels=modification.labels).name_row(row)}"
    return FactorError(
        f"after the {modification.name} the matrix is not positive definite{place}; "
        "nothing was changed. To go on all the same, factor the changed matrix with --ldl"
    )


def _fill_warnings(before: Factors, after: Factors) -> tuple[str, ...]:
    if after.is_sparse and after.nnz > 2 * before.nnz + _NOTABLE_FILL:
        return (f"L grew from {before.nnz:,} to {after.nnz:,} entries; refactoring may fill less",)
    return ()
