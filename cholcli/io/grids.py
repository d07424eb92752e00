"""The rules that every grid of cells follows, whether text, a sheet or Parquet."""

from dataclasses import replace
from functools import partial

import numpy as np

from cholcli.core.arrays import Array, adjoint
from cholcli.core.table import Table
from cholcli.io.labels import Names
from cholcli.io.request import Role
from cholcli.io.source import Source
from cholcli.io.triplets.form import WIDTHS, Form


def with_other_triangle(values: Array, omitted: Array, source: Source) -> Array | None:
    """Filled in, if just one triangle is omitted, as by Excel's covariance tool."""
    if values.shape[0] != values.shape[1] or not omitted.any():
        return None
    below = np.tri(len(values), k=-1, dtype=bool)
    if not (np.array_equal(omitted, below) or np.array_equal(omitted, below.T)):
        return None
    return np.where(omitted, 0 if source.request.role is Role.FACTOR else adjoint(values), values)


def labelled(
    table: Table, rows: Names | None, columns: Names | None, source: Source, *, is_mirrored: bool
) -> Table:
    """`is_mirrored` says that one triangle was filled in, which went by position."""
    if source.request.is_square or table.values.shape[0] == table.values.shape[1]:
        columns = columns or rows
    table = replace(table, labels=columns, row_labels=rows)
    if _may_list_entries(table, source):
        way = partial(source.request.how_to_read, source.source)
        warning = (
            f"it was read as a table, though its header is that of a list of entries; say which "
            f"with {way('table')} or {way('triplets')}"
        )
        table = table.warned(warning)
    # R permutes only the column names of a pivoted factor.
    if source.request.role not in (Role.HERMITIAN, Role.SQUARE):
        return table
    if is_mirrored:
        table.require_order(rows, columns)
    return table.with_rows_as(columns)


def _may_list_entries(table: Table, source: Source) -> bool:
    """Where any shape will do, the reader has not looked for entries."""
    width = table.values.shape[1]
    if source.request.allows_triplets or source.request.input_format or width not in WIDTHS:
        return False
    form = Form.of(width, table.labels or ())
    is_header = table.labels != table.row_labels
    return is_header and form.is_named and form.split(table.values) is not None
