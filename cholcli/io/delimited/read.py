"""From rows of cells to a table: which cells are titles, which labels, and which the data."""

import csv
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from cholcli.core.arrays import Array, adjoint
from cholcli.core.table import Table
from cholcli.io.delimited.rows import Row, delimiter_of, split_rows
from cholcli.io.source import Source
from cholcli.io.text import Numbers, decode, line_blocks, shorten


@dataclass(frozen=True)
class _Layout:
    header: Row | None
    data: list[Row]
    # The columns that hold numbers; the one before them holds labels if there are any.
    left: int
    right: int
    has_row_labels: bool
    warnings: tuple[str, ...] = ()


def read_delimited(source: Source, *, square: bool) -> Table:
    lines = decode(b"".join(line_blocks(source, copies=10))).split("\n")
    numbers = Numbers()
    delimiter = delimiter_of(lines)
    try:
        rows = list(split_rows(lines, delimiter, numbers))
    except (csv.Error, ValueError) as error:
        raise source.fail(f"is not valid delimited text ({error})") from None
    del lines
    if not rows:
        raise source.fail("the file is empty, or holds only comments")
    if delimiter == "," and "," in numbers.doubtful:
        # A comma that is quoted among commas is more likely to separate thousands.
        numbers.marks.add(".")
    if ambiguity := numbers.ambiguity():
        raise source.fail(ambiguity)
    if square and delimiter == " " and len(rows) > 3 and _has_size_line(rows):
        raise source.fail("looks like Matrix Market coordinates without the %%MatrixMarket banner")
    layout = _layout(rows, source, square=square)
    columns = layout.right - layout.left
    source.context.require_memory(32 * columns * len(layout.data), f"{source.source} as an array")
    labels = row_labels = None
    if layout.header is not None:
        labels = tuple(_padded(layout.header.cells[: layout.header.width], columns)[-columns:])
    if layout.has_row_labels:
        row_labels = tuple(_padded(row.cells, layout.left)[layout.left - 1] for row in layout.data)
    values = _values(layout, source)
    if square or len(values) == columns:
        labels = labels or row_labels
    warnings = (*layout.warnings, *_doubts(layout, numbers, square=square))
    table = Table(values, source.source, labels=labels, format="csv", warnings=warnings)
    table.require_order(row_labels, labels)
    return replace(table, row_labels=row_labels)


def _doubts(layout: _Layout, numbers: Numbers, *, square: bool) -> Iterator[str]:
    """Guesses that may be wrong without making the table unreadable."""
    if "," in numbers.doubtful and "," not in numbers.marks:
        token, line = numbers.doubtful[","]
        yield f"line {line}: {token!r} was read with a decimal comma, and not as thousands"
    first, is_vector = layout.header or layout.data[0], layout.right - layout.left == 1
    if layout.header is None:
        numbered = list(map(str, range(len(first.values))))
        if not (square or is_vector) and len(layout.data) > 1 and first.cells == numbered:
            yield f"line {first.line} was read as data, though it may be pandas' numbered header"
    elif is_vector and not layout.has_row_labels and first.cells[layout.left][:1].isdecimal():
        yield f"line {first.line}, {shorten(first.cells[layout.left])}, was taken as a label"


def _has_size_line(rows: list[Row]) -> bool:
    first = rows[0].values
    return (
        len(first) == 3
        and first[2] == len(rows) - 1
        and all(cell.isdecimal() for row in rows for cell in row.cells[:2])
    )


def _padded(cells: list[str], width: int) -> list[str]:
    return cells + [""] * (width - len(cells))


def _layout(rows: list[Row], source: Source, *, square: bool) -> _Layout:
    rows = _without_titles(rows)
    right = max(row.width for row in rows)
    left = next(c for c in range(right) if not all(row.is_blank(c) for row in rows))
    first, rest = rows[0], rows[1:]
    named = sum(not (row.is_number(left) or row.is_blank(left)) for row in rest or rows)
    has_row_labels = right - left > 1 and 2 * named > len(rest or rows)
    others = range(left + 1, first.width)
    if not any(first.is_number(column) for column in range(left, first.width)):
        if not rest:
            raise source.fail(f"line {first.line}: {shorten(first.cells[left])} is not a number")
        # R leaves out the corner, and pandas leaves it blank.
        is_indexed = first.is_blank(left) or first.width == right - 1
        is_indexed |= square and right - left == len(rest) + 1
        has_row_labels |= is_indexed and right - left > 1
        return _Layout(first, rest, left + 1 if has_row_labels else left, right, has_row_labels)
    if rest and others and not first.is_number(left):
        is_lower = all(first.is_blank(column) for column in range(left + 2, right))
        has_words = any(not (first.is_number(c) or first.is_blank(c)) for c in others)
        repeats = first.cells[left + 1 : right] == [_padded(r.cells, left + 1)[left] for r in rest]
        if (
            has_row_labels
            and (first.is_blank(left) or repeats)
            and not (is_lower and right > left + 2)
        ):
            return _Layout(first, rest, left + 1, right, True)
        if not has_row_labels and (has_words or _rises(first.values[left + 1 : right])):
            # A matrix that only lacks its first entry looks much the same.
            is_sure = has_words or (_counts(first.values[left + 1 : right]) and len(rest) > 1)
            doubt = f"line {first.line} and the first column were taken as labels"
            return _Layout(first, rest, left + 1, right, True, () if is_sure else (doubt,))
    elif (
        rest and not first.texts and all(map(str.isdecimal, first.cells)) and _counts(first.values)
    ):
        is_only_whole = right > 1 and not any("".join(row.cells[:2]).isdecimal() for row in rest)
        if (square and len(rest) == right) or (
            not square and is_only_whole and not first.values[0]
        ):
            doubt = f"line {first.line} was taken as column labels"
            return _Layout(first, rest, left, right, False, () if square else (doubt,))
    return _Layout(None, rows, left + 1 if has_row_labels else left, right, has_row_labels)


def _without_titles(rows: list[Row]) -> list[Row]:
    """A title is words above the header, or words too few or too many to be one."""
    width = max(row.width for row in rows[-2:])
    # R heads a numbered vector with one word.
    if width == 2 and len(rows) > 2 and _counts(np.array([row.values[0] for row in rows[1:]])):
        return rows
    for start in range(len(rows) - 1):
        row, following = rows[start : start + 2]
        filled = [column for column in range(row.width) if not row.is_blank(column)]
        if row.is_number(filled[0]):
            break
        is_words = not any(map(row.is_number, filled))
        is_misfit = not width - 1 <= row.width <= width or (filled == [0] and width > 1)
        has_header_below = not any(map(following.is_number, range(following.width)))
        # With row labels, "name 4.5" may as well be the first row of a triangle.
        has_numbers_below = following.is_number(filled[0]) or following.is_blank(filled[0])
        has_header_below &= is_words or is_misfit or len(filled) == 2
        if not (has_header_below or (is_misfit and (is_words or has_numbers_below))):
            break
    else:
        return rows[-1:] if len(rows) > 1 and rows[-1].is_number(rows[-1].width - 1) else rows
    return rows[start:]


def _rises(values: Array) -> bool:
    return values.dtype.kind == "f" and bool(values[0] >= 0 and (np.diff(values) > 0).all())


def _counts(values: Array) -> bool:
    """0, 1, 2, ... or 1, 2, 3, ..., as pandas and R number what has no name."""
    return values[0] in (0, 1) and bool((np.diff(values) == 1).all())


def _values(layout: _Layout, source: Source) -> Array:
    left, right = layout.left, layout.right
    is_complex = any(row.values.dtype.kind == "c" for row in layout.data)
    values = np.zeros((len(layout.data), right - left), np.complex128 if is_complex else np.float64)
    blank = np.zeros(values.shape, bool)

    def place(row: int, column: int) -> str:
        return f"line {layout.data[row].line}: the cell at row {row + 1}, column {column + 1}"

    for at, row in enumerate(layout.data):
        given = row.values[left:right]
        values[at, : len(given)], blank[at, len(given) :] = given, True
        for column, text in row.texts.items():
            if left <= column < right:
                if text:
                    raise source.fail(
                        f"{place(at, column - left)} is {shorten(text)}, not a number"
                    )
                blank[at, column - left] = True
    if not blank.any():
        return values
    # Excel's covariance tool fills one triangle and leaves the other blank.
    if len(values) == right - left:
        below = np.tri(len(values), k=-1, dtype=bool)
        if np.array_equal(blank, below) or np.array_equal(blank, below.T):
            return np.where(blank, adjoint(values), values)
    widths = [row.width for row in layout.data]
    if widths.count(right) == 1 and len(widths) > 2 and len(set(widths)) == 2:
        line = layout.data[widths.index(right)].line
        raise source.fail(f"line {line}: has {right} cells, and the other lines {min(widths)}")
    row, column = np.argwhere(blank)[0]
    raise source.fail(f"{place(int(row), int(column))} is empty")
