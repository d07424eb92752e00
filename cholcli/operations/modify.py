"""Update, downdate, insert and delete, each described for `apply` to carry out."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp

from cholcli.checks.probe import product_error
from cholcli.checks.sizes import scale_of
from cholcli.core.arrays import (
    EPS,
    Array,
    adjoint,
    column_sizes,
    working_dtype,
)
from cholcli.core.errors import UsageError
from cholcli.core.exact import leading_bits
from cholcli.core.products import gram_matrix
from cholcli.core.table import ROUNDINGS, Table
from cholcli.core.wording import Option
from cholcli.factoring.checked_factor import CheckedFactor
from cholcli.operations.apply import Modification, apply
from cholcli.operations.low_rank import Change, add_outer_products, require_room_for_cliques
from cholcli.operations.operands import as_columns
from cholcli.operations.row_add_delete import with_row, without_rows

# Products of two numbers of this many bits, and short sums of them, are exact in a double.
_HIGH_BITS = 20


def update(checked: CheckedFactor, table: Table, *, downdate: bool = False) -> CheckedFactor:
    factor, context, n = checked.explicit_factor, checked.context, checked.n
    if table.is_sparse and table.values.shape[0] == n:
        vectors = table.with_rows_as(checked.origin.labels).operand(context)
    else:
        vectors = as_columns(table, n, context, checked.origin.labels)
    vectors = sp.csc_array(vectors) if factor.is_sparse else vectors
    sign = -1.0 if downdate else 1.0

    squares = np.asarray((abs(vectors) ** 2).sum(axis=1)).ravel()
    peak_sizes = checked.sizes + squares

    def on_factor(definite: bool) -> Change:
        if sp.issparse(vectors):
            parts = (vectors.data, factor.position[vectors.indices], vectors.indptr)
            ordered = sp.csc_array(parts, shape=vectors.shape)
        else:
            ordered = factor.to_factor_order(vectors)
        weights = np.full(vectors.shape[1], sign)
        scale = factor.to_factor_order(scale_of(peak_sizes))
        return add_outer_products(factor, ordered, weights, context, definite=definite, scale=scale)

    def on_matrix(matrix: Any) -> Any:
        if factor.is_sparse:
            require_room_for_cliques(vectors, context)
        # The leading bits multiply exactly, so a downdate that cancels loses nothing to rounding.
        high = leading_bits(vectors, _HIGH_BITS)
        low = vectors - high
        rest = high @ adjoint(low) + low @ adjoint(vectors)
        return (matrix + sign * _outer_products(high)) + sign * rest

    modification = Modification(
        name=f"rank-{vectors.shape[1]} {'downdate' if downdate else 'update'}",
        on_factor=on_factor,
        on_matrix=on_matrix,
        on_rows=lambda values: values,
        peak_sizes=peak_sizes,
        diagonal=checked.sizes + sign * squares,
        labels=checked.origin.labels,
        warnings=table.named_warnings,
        may_lose=downdate,
        rounding=lambda: _rounding_of_products(vectors),
    )
    return apply(checked, modification)


def _rounding_of_products(vectors: Any) -> Array:
    """In each row, of the products that the leading bits leave over."""
    rest = abs(vectors - leading_bits(vectors, _HIGH_BITS))
    return np.asarray(EPS * (rest * abs(vectors)).sum(axis=1)).ravel()


def _outer_products(vectors: Any) -> Any:
    return vectors @ adjoint(vectors) if sp.issparse(vectors) else gram_matrix(adjoint(vectors))


def delete(checked: CheckedFactor, rows: Sequence[int]) -> CheckedFactor:
    factor, n = checked.explicit_factor, checked.n
    dropped = np.asarray(rows) if len(rows) else np.arange(0)
    if dropped.dtype.kind not in "iu" or not ((dropped >= 0) & (dropped < n)).all():
        raise UsageError(f"the rows to delete must be among the factor's {n}")
    if len(np.unique(dropped)) < len(dropped):
        raise UsageError("a row to delete is named twice")
    kept = np.delete(np.arange(n), dropped)

    def product(block: Array) -> Array:
        padded = np.zeros((n, block.shape[1]))
        padded[kept] = block
        return factor.multiply(padded)[kept]

    def on_factor(definite: bool) -> Change:
        smaller = without_rows(factor, dropped, checked.context, definite=definite)
        return Change(smaller, product_error(smaller, product, sizes))

    sizes, labels = checked.sizes[kept], checked.origin.labels
    modification = Modification(
        name="deletion",
        on_factor=on_factor,
        on_matrix=lambda matrix: matrix[kept][:, kept],
        on_rows=lambda values: values[kept],
        peak_sizes=sizes,
        diagonal=sizes,
        labels=tuple(labels[row] for row in kept) if labels and len(kept) else None,
    )
    return apply(checked, modification)


def insert(checked: CheckedFactor, table: Table, at: int | None = None) -> CheckedFactor:
    """The table holds the new columns of the larger matrix, which become at, at + 1, ..."""
    factor, context, n = checked.explicit_factor, checked.context, checked.n
    at = n if at is None else at
    if not 0 <= at <= n:
        raise UsageError(f"a row can go before any of the factor's {n} rows, or after the last")
    if checked.provenance.mass_source and checked.provenance.shift:
        raise UsageError(
            f"the new rows' mass is not known; factor the larger matrix with {Option('mass')}"
        )
    columns = _new_columns(checked, table, at)
    new = np.arange(at, at + columns.shape[1])
    old = np.delete(np.arange(len(columns)), new)

    def on_rows(values: Array) -> Array:
        return np.insert(values, at, np.zeros(len(new)))

    diagonal, peak_sizes = on_rows(checked.sizes), on_rows(checked.sizes)
    diagonal[new] = columns[new].diagonal().real
    peak_sizes[new] = _new_sizes(checked, columns, at)

    def product(block: Array) -> Array:
        result = (columns @ block[new]).astype(working_dtype(columns, factor.L))
        result[old] += factor.multiply(block[old])
        result[new] += adjoint(columns[old]) @ block[old]
        return np.asarray(result)

    def on_factor(definite: bool) -> Change:
        larger = factor
        for step, row in enumerate(new):
            column = np.delete(columns[:, step], new[step + 1 :])
            larger = with_row(larger, column, int(row), context, definite=definite)
        return Change(larger, product_error(larger, product, peak_sizes))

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

    modification = Modification(
        name="insertion",
        on_factor=on_factor,
        on_matrix=on_matrix,
        on_rows=on_rows,
        peak_sizes=peak_sizes,
        diagonal=diagonal,
        labels=None,
        warnings=table.named_warnings,
        may_lose=True,
        may_turn=True,
    )
    return apply(checked, modification)


def _new_sizes(checked: CheckedFactor, columns: Array, at: int) -> Array:
    """A new row is as large as its diagonal entry, or as its entries in the old rows make it."""
    new = np.arange(at, at + columns.shape[1])
    in_old_rows = np.delete(columns, new, axis=0) * scale_of(checked.sizes)[:, None]
    return np.asarray(np.maximum(np.abs(columns[new].diagonal()), column_sizes(in_old_rows) ** 2))


def _labels_with_new(table: Table, old: tuple[str, ...], at: int) -> tuple[str, ...] | None:
    """Those of the larger matrix, if the table's entries have the old ones and some more."""
    is_row = table.values.ndim == 2 and table.values.shape[0] == 1
    given, known = (table.labels if is_row else table.row_labels) or (), set(old)
    # Rows that are only numbered are numbered as in the larger matrix.
    if not old or not known < set(given) or given == tuple(map(str, range(len(given)))):
        return None
    new = tuple(name for name in given if name not in known)
    if table.labels and sorted(table.labels) == sorted(new):
        new = table.labels
    return (*old[:at], *new, *old[at:])


def _new_columns(checked: CheckedFactor, table: Table, at: int) -> Array:
    shape, n = table.values.shape, checked.n
    count = 1 if len(shape) == 1 or shape[0] == 1 else shape[1]
    if math.prod(shape) != (n + count) * count:
        raise table.fail(
            f"has shape {' × '.join(map(str, shape))}; to insert k rows into a matrix of order "
            f"{n}, give their k full columns, each of {n} + k entries"
        )
    labels = _labels_with_new(table, checked.origin.labels or (), at)
    columns = as_columns(table, n + count, checked.context, labels).copy()
    corner = columns[at : at + count]
    roots = np.sqrt(_new_sizes(checked, columns, at))
    scale = np.maximum(np.outer(roots, roots), np.abs(corner))
    if (np.abs(corner - adjoint(corner)) > ROUNDINGS * table.eps * scale).any():
        raise table.fail(
            f"rows {at + 1} to {at + count}, the new corner, are not Hermitian; check "
            f"{Option('at')}"
        )
    # The factor is of A + imult I, and stays so.
    corner[:] = corner / 2 + adjoint(corner) / 2 + checked.provenance.shift * np.eye(count)
    return columns
