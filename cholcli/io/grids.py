"""The rules that every grid of cells follows, whether text, a sheet or Parquet."""

from collections import Counter
from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from cholcli.core.arrays import Array, adjoint
from cholcli.core.records import replace
from cholcli.core.table import Table
from cholcli.io.labels import Names
from cholcli.io.request import Role
from cholcli.io.source import Source
from cholcli.io.triplets.form import WIDTHS, Form

# Whole numbers in this range may be years, which name rows and columns.
_YEARS = range(1800, 2200)


def are_years(values: Array) -> bool:
    """Whether they are all years, and none repeats."""
    return bool(np.isin(values, _YEARS).all()) and len(np.unique(values)) == len(values)


def label_columns(names: Sequence[str], columns: Mapping[int, Names]) -> list[int]:
    """The places of those `columns` whose cells are the `names` of other columns, in any order.

    If two such columns disagree, neither is known to label the rows, and the list is empty.
    """
    known = Counter(filter(None, names))
    found = [
        at for at, cells in columns.items() if names[at] not in cells and Counter(cells) <= known
    ]
    return found if len({columns[at] for at in found}) == 1 else []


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


def with_years_as_headers(design: Table, right: Table) -> tuple[Table, Table]:
    """The two tables of a fit, without a first row of years that names their columns.

    One table alone cannot tell such a row from data. Their numbers of rows can.
    """
    headed_design, headed_right = _under_years(design), _under_years(right)
    surplus = design.values.shape[0] - right.values.shape[0]
    if surplus == 1 and headed_design:
        return headed_design, right
    if surplus == -1 and headed_right:
        return design, headed_right
    # A single year above each table may well be an observation.
    if surplus == 0 and headed_design and headed_right and design.values.shape[1] > 1:
        return headed_design, headed_right
    return design, right


def _under_years(table: Table) -> Table | None:
    """With its first row as the header, if that holds years and no other row does."""
    has_header = table.labels not in (None, table.row_labels)
    # Two rows may be a vector under the labels of its entries.
    if table.format != "csv" or table.is_sparse or has_header or len(table.values) <= 2:
        return None
    first, rest = table.values[0], table.values[1:]
    if not are_years(first) or np.isin(rest, _YEARS).all(axis=1).any():
        return None
    names = tuple(f"{year:.0f}" for year in first.real)
    rows = table.row_labels and table.row_labels[1:]
    table = replace(table, values=rest, labels=names, row_labels=rows)
    return table.warned("its first row was taken as labels, since it holds years")


def _may_list_entries(table: Table, source: Source) -> bool:
    """Where any shape will do, the reader has not looked for entries."""
    width = table.values.shape[1]
    if source.request.allows_triplets or source.request.input_format or width not in WIDTHS:
        return False
    form = Form.of(width, table.labels or ())
    is_header = table.labels != table.row_labels
    return is_header and form.is_named and form.split(table.values) is not None
