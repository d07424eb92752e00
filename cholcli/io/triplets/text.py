"""Listings in delimited text. A long one is read a block at a time."""

import re
from collections.abc import Callable, Iterator

import numpy as np

from cholcli.core.arrays import Array
from cholcli.core.errors import InputError
from cholcli.core.records import replace
from cholcli.core.table import Table
from cholcli.io.delimited.cursor import Cursor
from cholcli.io.delimited.grid import Grid
from cholcli.io.delimited.separator import separator_of
from cholcli.io.delimited.split import split_rows
from cholcli.io.entries import ENTRY_BYTES
from cholcli.io.source import Source
from cholcli.io.text import Numbers, head_text, line_blocks, shorten
from cholcli.io.triplets.form import TRIPLET, WIDTHS, is_listing, neither_reading
from cholcli.io.triplets.layout import (
    FIRST_LINES,
    ListingLayout,
    layout_of,
    require_header,
    settled,
    with_size_line,
)
from cholcli.io.triplets.listing import Listing, as_indices


def triplets_in(
    rows: Grid, numbers: Numbers, source: Source, as_table: Callable[[], Table]
) -> Table | None:
    """The matrix that the rows list, or None if they are a table, which `as_table` reads."""
    is_forced = source.request.wants_triplets
    if (layout := layout_of(rows)) is None:
        if is_forced:
            raise source.fail("is no list of entries: a row, a column and a value on each line")
        return None
    cells = _cells(layout.data, layout, source)
    listing = Listing.of(*_split(cells, layout.data, layout, source), layout.size)
    square = cells if len(cells) == cells.shape[1] else None
    # With a header of numbers, or labels in its first column, a table is not so wide as long.
    if square is None and len(cells) <= layout.right + 1:
        square = _if_square(as_table)
        # The first lines of a small matrix with mistyped cells are no titles.
        above = rows[: len(rows) - len(layout.data)]
        is_mistyped = len(rows) == layout.right and any(row.has_numbers for row in above)
        if square is None and is_mistyped and layout.size is None and not is_forced:
            return None
    return _table(listing, square, layout, numbers, source)


def read_long_listing(source: Source) -> Table | None:
    """The matrix that a long file lists. None, with nothing read, if its start lists none."""
    lines = re.split(r"\r\n|\r|\n", head_text(source.head), maxsplit=2 * FIRST_LINES)[:-1]
    if len(lines) < FIRST_LINES:
        return None
    numbers, separator = Numbers(), separator_of(lines[0], reversed(lines))
    opening = Cursor(source, ["".join(f"{line}\n" for line in lines).encode()])
    rows = split_rows(opening, separator, Numbers())
    layout = layout_of(rows) if rows else None
    if layout is None or len(layout.data) <= max(WIDTHS):
        return None
    parts, count = [], 0
    for part in _parts(source, layout, separator, numbers):
        parts.append(part)
        count += len(part[1])
        source.context.require_memory(
            ENTRY_BYTES * count, f"reading {source.source}, which goes on past {count:,} entries,"
        )
    numbers.settle(separator)
    numbers.require_unambiguous(source)
    indices = [np.concatenate(column) for column in zip(*(part[0] for part in parts), strict=True)]
    listing = Listing.of(indices, np.concatenate([part[1] for part in parts]), layout.size)
    del parts, indices
    return _table(listing, None, layout, numbers, source)


def _table(
    listing: Listing, square: Array | None, layout: ListingLayout, numbers: Numbers, source: Source
) -> Table | None:
    is_forced = source.request.wants_triplets
    if not (is_forced or is_listing(listing, square, source, is_named=layout.form.is_named)):
        if square is None:
            raise neither_reading(len(listing.values), layout.right - layout.left, source)
        return None
    if layout.numbered_header is not None:
        require_header(listing, layout.numbered_header, layout.data[:FIRST_LINES], source)
    if layout.size is not None:
        listing = settled(listing, source)
    elif layout.right - layout.left == TRIPLET and not layout.has_header:
        listing = with_size_line(listing, layout.data[:FIRST_LINES], source)
    return replace(listing.table(source), warnings=tuple(numbers.doubts()))


def _if_square(as_table: Callable[[], Table]) -> Array | None:
    try:
        values: Array = as_table().values
    except InputError:
        return None
    return values if values.shape[0] == values.shape[1] else None


def _cells(rows: Grid, layout: ListingLayout, source: Source) -> Array:
    left, right = layout.left, layout.right
    cells = [np.empty((0, right - left))]
    for row, block in rows.blocks():
        if row.width != right:
            raise source.fail(
                f"line {row.line}: has {max(row.width - left, 0)} fields, and the other entries "
                f"have {right - left}"
            )
        for column, text in row.texts.items():
            if left <= column < right:
                raise source.fail(f"line {row.line}: {shorten(text)} is not a number")
        cells.append(block[:, left:right])
    return np.concatenate(cells)


def _split(
    cells: Array, rows: Grid, layout: ListingLayout, source: Source
) -> tuple[list[Array], Array]:
    if (parts := layout.form.split(cells)) is not None:
        return parts
    for row, line in zip(rows, cells, strict=True):
        for at in layout.form.indices:
            if as_indices(line[at : at + 1]) is None:
                raise source.fail(
                    f"line {row.line}: the index {line[at]:.15g} is no whole number under 2^31"
                )
    raise source.fail("a real or an imaginary part is itself complex")


def _parts(
    source: Source, layout: ListingLayout, separator: str, numbers: Numbers
) -> Iterator[tuple[list[Array], Array]]:
    """The indices and the values in each block of the file."""
    before, preamble = 0, layout.data[0].line - 1
    for block in line_blocks(source):
        while before < preamble and block:
            block, before = block[block.index(b"\n") + 1 :], before + 1
        text = Cursor(source, [block], lines_before=before)
        rows = split_rows(text, separator, numbers, is_continued=True)
        before = text.line
        yield _split(_cells(rows, layout, source), rows, layout, source)
