"""Listings in delimited text. A long one is read a block at a time, at SciPy's speed."""

import re
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from cholcli.core.arrays import Array
from cholcli.core.errors import InputError
from cholcli.core.records import replace
from cholcli.core.table import Table
from cholcli.io.delimited.rows import Row, separator_of, split_rows
from cholcli.io.entries import ENTRY_BYTES
from cholcli.io.numerals import plain_rows
from cholcli.io.source import Source
from cholcli.io.text import Numbers, decode, head_text, line_blocks, shorten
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

_EXPONENTS = bytes.maketrans(b"dD", b"ee")
_NOISE = re.compile(rb"^[ \t]*(?:[%#].*)?\n", re.MULTILINE)
_PLUS = re.compile(rb"\+(?<![\w.]\+)(?=[\d.])")
_QUOTED_COUNT = re.compile(rb'^"(\d+)"', re.MULTILINE)
_SURE_COMMA = re.compile(rb",(?!\d{3}\b)")


def triplets_in(
    rows: list[Row], numbers: Numbers, source: Source, as_table: Callable[[], Table]
) -> Table | None:
    """The matrix that the rows list, or None if they are a table, which `as_table` reads."""
    if (layout := layout_of(rows)) is None:
        if source.request.wants_triplets:
            raise source.fail("is no list of entries: a row, a column and a value on each line")
        return None
    cells = _cells(layout.data, layout, source)
    listing = Listing.of(*_split(cells, layout.data, layout, source), layout.size)
    square = cells if len(cells) == cells.shape[1] else None
    # With a header of numbers, or labels in its first column, a table is not so wide as long.
    if square is None and len(cells) <= layout.right + 1:
        square = _if_square(as_table)
    return _table(listing, square, layout, numbers, source)


def read_long_listing(source: Source) -> Table | None:
    """For a file too long to be a narrow square table. None, with nothing read, if it is wide."""
    lines = re.split(r"\r\n|\r|\n", head_text(source.head), maxsplit=2 * FIRST_LINES)[:-1]
    if len(lines) < FIRST_LINES:
        return None
    numbers, separator = Numbers(), separator_of(lines)
    rows = split_rows(source, lines, separator, Numbers())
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


def _cells(rows: list[Row], layout: ListingLayout, source: Source) -> Array:
    left, right = layout.left, layout.right
    for row in rows:
        if row.width != right:
            raise source.fail(
                f"line {row.line}: has {max(row.width - left, 0)} fields, and the other entries "
                f"have {right - left}"
            )
        for column, text in row.texts.items():
            if left <= column < right:
                raise source.fail(f"line {row.line}: {shorten(text)} is not a number")
    return np.array([row.values[left:right] for row in rows]).reshape(-1, right - left)


def _split(
    cells: Array, rows: list[Row], layout: ListingLayout, source: Source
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
    before, preamble = 0, layout.data[0].line - 1
    read_plainly = partial(_plain_cells, layout, separator, numbers, source.context.threads)
    for block in line_blocks(source):
        while before < preamble and block:
            block, before = block[block.index(b"\n") + 1 :], before + 1
        cells = read_plainly(block)
        lines = block.count(b"\n") if cells is None else len(cells)
        if cells is None:
            cells = read_plainly(_tidied(block))
        if cells is None or (part := layout.form.split(cells)) is None:
            rows = split_rows(source, decode(block).split("\n"), separator, numbers, before)
            part = _split(_cells(rows, layout, source), rows, layout, source)
        before += lines
        yield part


def _plain_cells(
    layout: ListingLayout, separator: str, numbers: Numbers, threads: int, block: bytes
) -> Array | None:
    """None where the lines need a closer look."""
    has_decimal_commas = separator != "," and b"," in block
    has_points = b"." in block
    if not separator.isascii():
        return None
    if has_decimal_commas:
        if has_points or not _SURE_COMMA.search(block):
            return None
        block = block.replace(b",", b".")
    if (cells := plain_rows(block, layout.right, threads, separator)) is None:
        return None
    if has_decimal_commas or has_points:
        numbers.marks.add("." if has_points else ",")
    return cells[:, layout.left :]


def _tidied(block: bytes) -> bytes:
    """Without comments, Fortran's exponents, plus signs and the quotes of R's row numbers."""
    block = _PLUS.sub(b"", _NOISE.sub(b"", block).translate(_EXPONENTS))
    return _QUOTED_COUNT.sub(rb"\1", block) if b'"' in block else block
