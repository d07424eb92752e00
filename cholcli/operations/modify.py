"""Update, downdate, insert and delete: on the factor where it allows, else by refactoring."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp

from cholcli.checks import norms
from cholcli.core.arrays import EPS, Array, adjoint, largest, random_block, ratio, working_dtype
from cholcli.core.errors import CheckError, FactorError, PivotError, UsageError
from cholcli.core.factors import Factors
from cholcli.core.matrix import Origin
from cholcli.core.options import Options
from cholcli.core.pivots import Pivots
from cholcli.core.table import Table
from cholcli.factoring.driver import factorize
from cholcli.factoring.factored import Factored
from cholcli.operations.drift import drift_of, drifted
from cholcli.operations.forms import equation_of
from cholcli.operations.low_rank import Change, add_outer_products, require_room_for_cliques
from cholcli.operations.reshape import with_row, without_rows
from cholcli.operations.result import LIMIT, as_columns

# An indefinite factor is changed without pivoting, and refactored if that costs more than this.
_INDEFINITE_LIMIT = 1e-12


@dataclass(frozen=True)
class _Modification:
    name: str
    # On the factor, given whether it must stay definite; and on the explicit matrix.
    on_factor: Callable[[bool], Change]
    on_matrix: Callable[[Any], Any]
    labels: tuple[str, ...] | None
    # Whether it can cost a matrix its definiteness, and whether an LDL factor may then go on.
    may_lose: bool = False
    may_turn: bool = False


def update(factored: Factored, table: Table, *, downdate: bool = False) -> Factored:
    factors, context, n = factored.factors, factored.context, factored.n
    if table.is_sparse and table.values.shape[0] == n:
        vectors = table.operand(context)
    else:
        vectors = as_columns(table, n, context, factored.origin.labels)
    vectors = sp.csc_array(vectors) if factors.is_sparse else vectors
    sign = -1.0 if downdate else 1.0

    def on_factor(definite: bool) -> Change:
        if sp.issparse(vectors):
            parts = (vectors.data, factors.position[vectors.indices], vectors.indptr)
            ordered = sp.csc_array(parts, shape=vectors.shape)
        else:
            ordered = factors.to_factor_order(vectors)
        weights = np.full(vectors.shape[1], sign)
        return add_outer_products(factors, ordered, weights, context, definite=definite)

    def on_matrix(matrix: Any) -> Any:
        if factors.is_sparse:
            require_room_for_cliques(vectors, context)
        return matrix + sign * (vectors @ adjoint(vectors))

    name = f"rank-{vectors.shape[1]} {'downdate' if downdate else 'update'}"
    labels = factored.origin.labels
    return _modify(factored, _Modification(name, on_factor, on_matrix, labels, may_lose=downdate))


def delete(factored: Factored, rows: Sequence[int]) -> Factored:
    factors, n = factored.factors, factored.n
    dropped = np.asarray(rows) if len(rows) else np.arange(0)
    if dropped.dtype.kind not in "iu" or not ((dropped >= 0) & (dropped < n)).all():
        raise UsageError(f"the rows to delete must be among the factor's {n}")
    if len(np.unique(dropped)) < len(dropped):
        raise UsageError("a row to delete is named twice")
    kept = np.delete(np.arange(n), dropped)

    def product(block: Array) -> Array:
        padded = np.zeros((n, block.shape[1]))
        padded[kept] = block
        return factors.multiply(padded)[kept]

    def on_factor(definite: bool) -> Change:
        return _probed(without_rows(factors, dropped, factored.context, definite=definite), product)

    labels = factored.origin.labels and tuple(factored.origin.labels[row] for row in kept)
    return _modify(
        factored, _Modification("deletion", on_factor, lambda m: m[kept][:, kept], labels or None)
    )


def insert(factored: Factored, table: Table, at: int | None = None) -> Factored:
    """The table holds the new columns of the larger matrix, which become at, at + 1, ..."""
    factors, context, n = factored.factors, factored.context, factored.n
    at = n if at is None else at
    if not 0 <= at <= n:
        raise UsageError(f"a row can go before any of the factor's {n} rows, or after the last")
    columns = _new_columns(factored, table, at)
    new = np.arange(at, at + columns.shape[1])
    old = np.delete(np.arange(len(columns)), new)

    def product(block: Array) -> Array:
        result = (columns @ block[new]).astype(working_dtype(columns, factors.L))
        result[old] += factors.multiply(block[old])
        result[new] += adjoint(columns[old]) @ block[old]
        return np.asarray(result)

    def on_factor(definite: bool) -> Change:
        larger = factors
        for step, row in enumerate(new):
            column = np.delete(columns[:, step], new[step + 1 :])
            larger = with_row(larger, column, int(row), context, definite=definite)
        return _probed(larger, product)

    def on_matrix(matrix: Any) -> Any:
        blocks = [[matrix, columns[old]], [adjoint(columns[old]), columns[new]]]
        if sp.issparse(matrix):
            larger = sp.block_array(
                [[sp.csc_array(b) for b in row] for row in blocks], format="csc"
            )
        else:
            larger = np.block(blocks)
        order = np.argsort(np.concatenate([old, new]))
        return larger[order][:, order]

    return _modify(
        factored,
        _Modification("insertion", on_factor, on_matrix, None, may_lose=True, may_turn=True),
    )


def _new_columns(factored: Factored, table: Table, at: int) -> Array:
    shape, n = table.values.shape, factored.n
    count = 1 if len(shape) == 1 or shape[0] == 1 else shape[1]
    if math.prod(shape) != (n + count) * count:
        raise table.fail(
            f"has shape {' × '.join(map(str, shape))}; to insert k rows into a matrix of order "
            f"{n}, give their k full columns, each of {n} + k entries"
        )
    columns = as_columns(table, n + count, factored.context).copy()
    corner = columns[at : at + count]
    if largest(corner - adjoint(corner)) > 100 * table.eps * largest(corner):
        raise table.fail(
            f"rows {at + 1} to {at + count}, the new corner, are not Hermitian; check --at"
        )
    # The factor is of A + imult I, and stays so.
    corner[:] = corner / 2 + adjoint(corner) / 2 + factored.options.imult * np.eye(count)
    return columns


def _probed(factors: Factors, product: norms.Operator) -> Change:
    probes = random_block(factors.n, 4, seed=8)
    wanted = product(probes)
    error = norms.estimate_frobenius(wanted - factors.multiply(probes))
    return Change(factors, error, norms.estimate_frobenius(wanted))


def _modify(factored: Factored, modification: _Modification) -> Factored:
    factors, start = factored.factors, time.perf_counter()
    origin = replace(factored.origin, labels=modification.labels)
    pivots = factors.D or Pivots.plain(factors.L.diagonal)
    is_indefinite = len(pivots.blocks) > 0 or bool((pivots.diagonal < 0).any())
    definite = factors.D is None or not (is_indefinite or modification.may_turn)
    finish = partial(drifted, factored, origin, modification.name, start)
    if len(pivots.blocks):
        reason = "the factor has 2×2 pivots"
    elif not pivots.diagonal.all():
        reason = "the factor is rank-deficient"
    else:
        try:
            change = modification.on_factor(definite)
        except PivotError as error:
            if definite and modification.may_lose:
                raise _lost(modification, f" at {origin.name_row(error.row)}") from None
            reason = "a pivot vanished"
        else:
            error_size = ratio(change.error, change.size)
            if error_size <= (LIMIT if definite else _INDEFINITE_LIMIT):
                # Only what adds to a definite factor is sure not to cancel.
                keeps_rows = not (is_indefinite or modification.may_lose)
                errors = (change.error, error_size + EPS if keeps_rows else math.nan)
                return finish(change.factors, errors, _fill_warnings(factors, change.factors))
            if definite and factored.matrix is None:
                raise CheckError(
                    f"the {modification.name} cancels so much that its error is {error_size:.3g}; "
                    "factor the changed matrix instead"
                )
            reason = "the change would have been unstable"
    fresh = _refactor(factored, modification, definite=definite)
    warning = f"{reason}, so the {modification.name} was done by refactoring"
    if factored.matrix is None:
        return finish(fresh.factors, (drift_of(fresh).error, math.nan), (warning,))
    return fresh.reporting(fresh.report.warned(warning))


def _refactor(factored: Factored, modification: _Modification, *, definite: bool) -> Factored:
    factors, known = factored.factors, factored.options
    factored.context.require_memory(12 * factors.nnz * factors.L.dtype.itemsize, "refactoring")
    if factored.matrix is not None:
        matrix = factored.matrix.explicit()
    else:
        lower = factors.L.explicit()
        weighted = factors.D.explicit() @ adjoint(lower) if factors.D else adjoint(lower)
        matrix = (lower @ weighted)[factors.position][:, factors.position]
    changed = modification.on_matrix(matrix)
    changed = changed if factors.is_sparse else np.asarray(changed)
    table = replace(
        Table.of(changed / 2 + adjoint(changed) / 2, factored.origin.source, owned=True),
        eps=factored.origin.eps,
        labels=modification.labels,
        format=factored.origin.format,
    )
    options = Options(ldl=factors.D is not None, perm=known.perm, tol=known.asked_tol)
    try:
        fresh = factorize(lambda: table, options, factored.context)
    except PivotError as error:
        if not definite:
            raise
        raise _lost(
            modification, f" at {Origin(labels=modification.labels).name_row(error.row)}"
        ) from None
    if definite and (fresh.report.inertia is None or fresh.solver.inertia.negative):
        raise _lost(modification, "")
    fresh.require_sound()
    assert fresh.report.method is not None
    method = replace(fresh.report.method, equation=equation_of(fresh.factors, known.imult))
    shifted = replace(fresh.options, imult=known.imult)
    return fresh.reporting(replace(fresh.report, options=shifted, method=method))


def _lost(modification: _Modification, place: str) -> FactorError:
    return FactorError(
        f"after the {modification.name} the matrix is not positive definite{place}; "
        "nothing was changed. To go on all the same, factor the changed matrix with --ldl"
    )


def _fill_warnings(before: Factors, after: Factors) -> tuple[str, ...]:
    if after.is_sparse and after.nnz > 2 * before.nnz + 10_000:
        return (f"L grew from {before.nnz:,} to {after.nnz:,} entries; refactoring may fill less",)
    return ()
