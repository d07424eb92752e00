"""Writing an array in a given format, a block at a time."""

from collections.abc import Iterator, Sequence
from typing import IO, Any

import numpy as np
import scipy.sparse as sp

from cholcli.core.arrays import Array, Sparse, spans
from cholcli.core.context import Context
from cholcli.core.errors import UsageError
from cholcli.core.factors import Factors
from cholcli.core.parts import part
from cholcli.core.rows import Rows
from cholcli.core.triangle import SparseTriangle, Triangle
from cholcli.io import npy, npz
from cholcli.io.compressed import Compressed
from cholcli.io.delimited.write import write_rows

_BLOCK_ENTRIES = 2**19


def write_values(
    stream: IO[bytes],
    values: Any,
    format: str,
    context: Context,
    *,
    comment: str = "",
    labels: Sequence[str] | None = None,
) -> None:
    """`values` is an array, a sparse array, a Triangle or Rows. Sparse "npy" is .npz."""
    if _is_sparse(values):
        _write_sparse(stream, Compressed.of(values), format, comment)
    elif isinstance(values, Rows) and format == "npy":
        npy.write_blocks(stream, values.shape, values.dtype, values.blocks, by_columns=False)
    elif isinstance(values, Rows) and format == "csv":
        write_rows(stream, values.blocks, labels)
    elif isinstance(values, Rows):
        # Matrix Market lists columns first, so rows cannot be streamed.
        write_values(stream, values.collect(context), format, context, comment=comment)
    elif format == "csv":
        array = values.explicit() if isinstance(values, Triangle) else values
        write_rows(stream, [array[:, None] if array.ndim == 1 else array], labels)
    elif format == "npy":
        shape = (values.n, values.n) if isinstance(values, Triangle) else values.shape
        npy.write_blocks(stream, shape, values.dtype, _panels(values), by_columns=len(shape) > 1)
    else:
        from cholcli.io.market.write import write_array

        write_array(stream, _shape(values), values.dtype, _panels(values), comment)


def write_part(
    stream: IO[bytes],
    factors: Factors,
    name: str,
    format: str,
    equation: str,
    context: Context,
    *,
    coordinates: bool = False,
) -> None:
    """`coordinates` keeps to the only kind of Matrix Market file that R's readMM knows."""
    values: Any = factors.L if name == "L" else part(factors, name)
    if name == "perm" and format != "npy":
        values = values + 1
    meanings = {
        "U": "U is the conjugate transpose of L",
        "perm": "p, counted from 1",
        **dict.fromkeys(("D", "diag") if factors.D is None else (), "the squares of L's diagonal"),
        "P": "P A is A[p]",
        "F": "F F* is the matrix, in its own order",
    }
    comment = f"{name}, where {equation}" + (f"; {meanings[name]}" if name in meanings else "")
    if coordinates and format == "mtx" and not _is_sparse(values):
        from cholcli.io.market.write import write_coordinates

        shape = _shape(values)
        count = values.nnz if isinstance(values, Triangle) else values.size
        write_coordinates(stream, shape, values.dtype, count, _lower_entries(values), comment)
    else:
        write_values(stream, values, format, context, comment=comment)


def _is_sparse(values: Any) -> bool:
    return isinstance(values, SparseTriangle) or sp.issparse(values)


def _write_sparse(stream: IO[bytes], matrix: Compressed, format: str, comment: str) -> None:
    if format == "npy":
        npz.write_sparse(stream, matrix)
    elif format == "mtx":
        from cholcli.io.market.write import sparse_blocks, write_coordinates

        blocks = sparse_blocks(matrix)
        write_coordinates(stream, matrix.shape, matrix.dtype, matrix.nnz, blocks, comment)
    else:
        raise UsageError("a sparse matrix is not written as CSV; use --format mtx or npy")


def _shape(values: Array | Triangle) -> tuple[int, int]:
    if isinstance(values, Triangle):
        return values.n, values.n
    return len(values), values.shape[1] if values.ndim > 1 else 1


def _panels(values: Array | Triangle) -> Iterator[Array]:
    rows, columns = _shape(values)
    for left, right in spans(columns, 1 + _BLOCK_ENTRIES // max(rows, 1)):
        if isinstance(values, Triangle):
            yield values.panel(left, right)
        else:
            yield values.reshape(rows, columns)[:, left:right]


def _lower_entries(values: Array | Triangle) -> Iterator[Sparse]:
    left = 0
    for panel in _panels(values):
        columns, rows = np.triu_indices(panel.shape[1], left, len(panel))
        yield sp.coo_array((panel[rows, columns], (rows, columns + left)), shape=_shape(values))
        left += panel.shape[1]
