"""The rules that every grid of cells follows, whether text, a sheet or Parquet."""

from dataclasses import replace

import numpy as np

from cholcli.core.arrays import Array, adjoint
from cholcli.core.table import Table
from cholcli.io.request import Role
from cholcli.io.source import Source


def with_other_triangle(values: Array, omitted: Array, source: Source) -> Array | None:
    """Filled in, if just one triangle is omitted, as by Excel's covariance tool."""
    if values.shape[0] != values.shape[1] or not omitted.any():
        return None
    below = np.tri(len(values), k=-1, dtype=bool)
    if not (np.array_equal(omitted, below) or np.array_equal(omitted, below.T)):
        return None
    return np.where(omitted, 0 if source.request.role is Role.FACTOR else adjoint(values), values)


def labelled(
    table: Table, rows: tuple[str, ...] | None, columns: tuple[str, ...] | None, source: Source
) -> Table:
    if source.request.is_square or table.values.shape[0] == table.values.shape[1]:
        columns = columns or rows
    # R permutes only the column names of a pivoted factor.
    if source.request.role is not Role.FACTOR:
        table.require_order(rows, columns)
    return replace(table, labels=columns, row_labels=rows)
