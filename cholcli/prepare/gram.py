"""The Gram matrix A* A of a rectangular A, with each entry rounded once."""

import numpy as np

from cholcli.core.arrays import EPS, are_whole, as_csc, conjugate_transpose, first_true, largest
from cholcli.core.context import Context
from cholcli.core.exact import rounded_gram
from cholcli.core.matrix import DenseMatrix, Matrix, Origin, SparseMatrix
from cholcli.core.records import replace
from cholcli.core.table import WHOLE_DOUBLES, Table, require_indexable
from cholcli.kernels._outer import outer_products

# Under this, a sum of squares has begun to lose digits to underflow.
_SMALLEST_SQUARE = 1e-300
# The parts of the product take this many times its own memory at once.
_DENSE_COPIES, _SPARSE_COPIES = 3, 3


def gram(table: Table, origin: Origin, context: Context) -> Matrix:
    """Return the Gram matrix of the table's columns, or raise if their squares fit no double.

    A sparse result keeps the entries that cancel in its pattern, as R does.
    """
    origin = replace(origin, eps=EPS, gram_terms=max(table.values.shape[0], 1))
    matrix = (_sparse_gram if table.is_sparse else _dense_gram)(table, origin, context)
    squares = matrix.diagonal
    if not (largest(squares) <= WHOLE_DOUBLES and squares.min(initial=1) >= _SMALLEST_SQUARE):
        values = table.operand(context)
        is_used = np.asarray((values != 0).sum(axis=0)).ravel() > 0
        is_lost = ~np.isfinite(squares) | (is_used & (squares < _SMALLEST_SQUARE))
        if (column := first_true(is_lost)) is not None:
            raise table.fail(f"the squares of column {column + 1} do not fit a double; rescale it")
        # Whole numbers are exact data, and so is their product while a double holds it.
        entries = values.data if table.is_sparse else values
        if largest(squares) > WHOLE_DOUBLES and are_whole(entries):
            return replace(matrix, origin=replace(origin, is_rounded=True))
    return matrix


def _require_room(entries: int, n: int, table: Table, context: Context) -> None:
    context.require_memory(entries * table.values.dtype.itemsize, f"the {n} × {n} Gram matrix")


def _dense_gram(table: Table, origin: Origin, context: Context) -> Matrix:
    values = table.operand(context)
    values = values[:, None] if values.ndim == 1 else values
    _require_room(_DENSE_COPIES * values.shape[1] ** 2, values.shape[1], table, context)
    with context.computing(values.size):
        product = rounded_gram(values)
    return DenseMatrix(product.diagonal().real.copy(), origin, product, [True])


def _sparse_gram(table: Table, origin: Origin, context: Context) -> Matrix:
    """Return the Gram matrix of a sparse table, as the sum of the outer products of its rows."""
    table.require_finite()
    require_indexable(table, context)
    rows = as_csc(conjugate_transpose(table.general().values))
    n, counts = rows.shape[0], np.subtract(rows.indptr[1:], rows.indptr[:-1], dtype=np.int64)
    _require_room(_SPARSE_COPIES * min(n**2, int(counts @ counts)), n, table, context)
    diagonal, entries = outer_products(n, rows.indptr, rows.indices, rows.data)
    return SparseMatrix(diagonal, origin, entries)
