"""From delimited text, or from rows of cells, to a table."""

import re
from collections.abc import Iterator

import numpy as np

from cholcli.core.arrays import Array
from cholcli.core.records import replace
from cholcli.core.table import Table
from cholcli.io.delimited.cursor import Cursor
from cholcli.io.delimited.grid import Grid
from cholcli.io.delimited.layout import (
    Layout,
    layout_of,
    padded,
    take_last_words,
    with_labels_first,
    with_levels_joined,
    without_units,
)
from cholcli.io.delimited.separator import separator_of
from cholcli.io.delimited.split import split_rows
from cholcli.io.grids import labelled, with_other_triangle
from cholcli.io.request import Role
from cholcli.io.source import HEAD, Source
from cholcli.io.text import Numbers, shorten
from cholcli.io.triplets.named import named_triplets
from cholcli.io.triplets.text import read_long_listing, triplets_in

_TOTAL = re.compile(r"(grand )?totals?:?|sum:?", re.IGNORECASE)


def read_delimited(source: Source) -> Table:
    may_be_long_listing = source.request.allows_triplets and len(source.head) == HEAD
    if may_be_long_listing and (triplets := read_long_listing(source)) is not None:
        return triplets
    text = Cursor.at_start_of(source)
    numbers, separator = Numbers(), separator_of(text.first_line(), text.lines_from_the_end())
    has_quotes = text.holds(b'"')
    rows = split_rows(text, separator, numbers)
    has_bare_commas = "," in numbers.marks and not has_quotes
    numbers.settle(separator)
    table = table_of(rows, numbers, source)
    if has_bare_commas and separator == " " and table.values.shape[1] == 1 and not table.row_labels:
        return table.warned("its commas were read as decimal marks, since not every line has one")
    return table


def table_of(rows: Grid, numbers: Numbers, source: Source) -> Table:
    if not rows:
        raise source.fail("the file is empty, or holds only comments")
    numbers.require_unambiguous(source)
    rows, doubts = without_units(with_levels_joined(rows))
    notes = None
    # In a table that need not be square, a column of words may be a variable that must not be lost.
    if source.request.is_square:
        each_row = list(rows)
        named = named_triplets(each_row, source) if source.request.allows_triplets else None
        if named is not None:
            return replace(named, warnings=tuple(numbers.doubts()))
        each_row = with_labels_first(each_row)
        notes = take_last_words(each_row)
        rows = Grid([each_row])
    table = _listed_table(rows, numbers, source) or _plain_table(rows, numbers, source)
    table = replace(table, warnings=(*doubts, *table.warnings))
    if notes is None:
        return table
    # Two columns of labels that disagree do not say which row is which.
    table.require_order(notes, table.labels)
    return table.warned("the last column holds no numbers, and was left out")


def _listed_table(rows: Grid, numbers: Numbers, source: Source) -> Table | None:
    # An entry has two indices.
    has_indices = any(
        np.count_nonzero(np.floor(row.values.real) == row.values) >= 2 for row in rows[-3:]
    )
    if not (source.request.wants_triplets or (source.request.allows_triplets and has_indices)):
        return None
    return triplets_in(rows, numbers, source, lambda: _plain_table(rows, numbers, source))


def _plain_table(rows: Grid, numbers: Numbers, source: Source) -> Table:
    square = source.request.is_square or source.request.role is Role.PART
    layout = layout_of(rows, source, square=square)
    columns = layout.right - layout.left
    source.context.require_memory(32 * columns * len(layout.data), f"{source.source} as an array")
    labels = row_labels = None
    if layout.header is not None:
        labels = tuple(padded(layout.header.cells[: layout.header.width], columns)[-columns:])
    if layout.has_row_labels:
        row_labels = tuple(layout.data.cells_at(layout.left - 1))
    warnings = (*layout.warnings, *_doubts(layout, numbers, square=square))
    values, is_mirrored = _values(layout, source)
    table = Table(values, source.source, format="csv", warnings=warnings)
    return labelled(table, row_labels, labels, source, is_mirrored=is_mirrored)


def _doubts(layout: Layout, numbers: Numbers, *, square: bool) -> Iterator[str]:
    """Guesses that may be wrong without making the table unreadable."""
    yield from numbers.doubts()
    last = layout.data[-1]
    # In a square matrix, "total" is a variable like any other.
    may_be_totals = layout.has_row_labels and not square
    if may_be_totals and _TOTAL.fullmatch(padded(last.cells, layout.left)[layout.left - 1]):
        yield f"line {last.line} was read as data, though it seems to hold totals"
    first, is_vector = layout.header or layout.data[0], layout.right - layout.left == 1
    if layout.header is None:
        numbered = list(map(str, range(len(first.values))))
        if not (square or is_vector) and len(layout.data) > 1 and first.cells == numbered:
            yield f"line {first.line} was read as data, though it may be pandas' numbered header"
    elif is_vector and not layout.has_row_labels and first.cells[layout.left][:1].isdecimal():
        yield f"line {first.line}, {shorten(first.cells[layout.left])}, was taken as a label"


def _values(layout: Layout, source: Source) -> tuple[Array, bool]:
    """The numbers, and whether one triangle of them was filled in."""
    left, right = layout.left, layout.right
    is_complex = any(row.values.dtype.kind == "c" for row in layout.data.samples())
    values = np.zeros((len(layout.data), right - left), np.complex128 if is_complex else np.float64)
    blank = np.zeros(values.shape, bool)

    def place(row: int, column: int) -> str:
        return f"line {layout.data[row].line}: the cell at row {row + 1}, column {column + 1}"

    end = 0
    for row, block in layout.data.blocks():
        given = block[:, left:right]
        start, end, width = end, end + len(given), given.shape[1]
        values[start:end, :width], blank[start:end, width:] = given, True
        texts = {at - left: text for at, text in row.texts.items() if left <= at < right}
        for column, text in texts.items():
            if text:
                raise source.fail(f"{place(start, column)} is {shorten(text)}, not a number")
        if texts:
            blank[start:end, list(texts)] = True
    # Elsewhere than in a matrix, NA is a value that is missing.
    may_omit = source.request.is_square and not any(
        row.has_failure for row in layout.data.samples()
    )
    omitted = blank | np.isnan(values) if may_omit else blank
    if (whole := with_other_triangle(values, omitted, source)) is not None:
        return whole, True
    if not blank.any():
        return values, False
    widths = layout.data.widths()
    if widths.count(right) == 1 and len(widths) > 2 and len(set(widths)) == 2:
        line = layout.data[widths.index(right)].line
        raise source.fail(f"line {line}: has {right} cells, and the other lines {min(widths)}")
    row, column = np.argwhere(blank)[0]
    may_be_header = row == column == 0 and layout.header is None
    advice = "; if the line holds labels, quote all its cells" if may_be_header else ""
    raise source.fail(f"{place(int(row), int(column))} is empty{advice}")
