"""The Gram matrix A* A of a rectangular A."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from cholcli.core.arrays import EPS, Sparse, first_true, largest
from cholcli.core.context import Context
from cholcli.core.exact import rounded_gram
from cholcli.core.table import WHOLE_DOUBLES, Table, concatenated

# Under this, a sum of squares has begun to lose digits to underflow.
_SMALLEST_SQUARE = 1e-300
# The memory that the parts of the product take at once.
_DENSE_COPIES, _SPARSE_COPIES = 3, 8


def gram(table: Table, context: Context) -> Table:
    values = table.operand(context)
    if values.ndim == 1:
        values = values[:, None]
    n = values.shape[1]
    entries = _DENSE_COPIES * n**2
    if table.is_sparse:
        row_counts = np.bincount(values.indices).astype(np.float64)
        entries = _SPARSE_COPIES * min(n**2, int(np.square(row_counts).sum()))
    context.require_memory(entries * values.dtype.itemsize, f"the {n} × {n} Gram matrix")
    with np.errstate(all="ignore"):
        product = _sparse_gram(values) if table.is_sparse else rounded_gram(values)
    squares = product.diagonal().real
    used = np.asarray((values != 0).sum(axis=0)).ravel() > 0
    if (
        column := first_true(~np.isfinite(squares) | (used & (squares < _SMALLEST_SQUARE)))
    ) is not None:
        raise table.fail(f"the squares of column {column + 1} do not fit a double; rescale it")
    symmetry = "hermitian" if table.is_sparse else "general"
    entries = values.data if table.is_sparse else values
    # Whole numbers are exact data, and so is their product while a double holds it.
    is_long = largest(squares) > WHOLE_DOUBLES and np.array_equal(entries, np.round(entries))
    return replace(
        table,
        values=product,
        symmetry=symmetry,
        eps=EPS,
        owned=True,
        is_rounded=table.is_rounded or is_long,
    )


def _sparse_gram(values: Sparse) -> Sparse:
    """The lower triangle, keeping the entries that cancel in its pattern, as R does."""
    ones = sp.csc_array((np.ones(values.nnz), values.indices, values.indptr), shape=values.shape)
    pattern = sp.tril(ones.T @ ones, format="coo")
    pattern.data[:] = 0
    return concatenated(sp.tril(rounded_gram(values), format="coo"), pattern)
