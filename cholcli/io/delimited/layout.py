"""Which rows are titles, which cells are labels, and which are the data."""

from dataclasses import dataclass

import numpy as np

from cholcli.core.arrays import Array
from cholcli.io.delimited.rows import Row
from cholcli.io.source import Source
from cholcli.io.text import shorten


@dataclass(frozen=True)
class Layout:
    header: Row | None
    data: list[Row]
    # The columns that hold numbers; the one before them holds labels if there are any.
    left: int
    right: int
    has_row_labels: bool
    warnings: tuple[str, ...] = ()


def padded(cells: list[str], width: int) -> list[str]:
    return cells + [""] * (width - len(cells))


def layout_of(rows: list[Row], source: Source, *, square: bool) -> Layout:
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
        return Layout(first, rest, left + 1 if has_row_labels else left, right, has_row_labels)
    if rest and others and not first.is_number(left):
        is_lower = all(first.is_blank(column) for column in range(left + 2, right))
        has_words = any(not (first.is_number(c) or first.is_blank(c)) for c in others)
        repeats = first.cells[left + 1 : right] == [padded(r.cells, left + 1)[left] for r in rest]
        if (
            has_row_labels
            and (first.is_blank(left) or repeats)
            and not (is_lower and right > left + 2)
        ):
            return Layout(first, rest, left + 1, right, True)
        if not has_row_labels and (has_words or _rises(first.values[left + 1 : right])):
            # A matrix that only lacks its first entry looks much the same.
            is_sure = has_words or (is_numbering(first.values[left + 1 : right]) and len(rest) > 1)
            doubt = f"line {first.line} and the first column were taken as labels"
            return Layout(first, rest, left + 1, right, True, () if is_sure else (doubt,))
    elif (
        rest
        and not first.texts
        and all(map(str.isdecimal, first.cells))
        and is_numbering(first.values)
    ):
        is_only_whole = right > 1 and not any("".join(row.cells[:2]).isdecimal() for row in rest)
        if (square and len(rest) == right) or (
            not square and is_only_whole and not first.values[0]
        ):
            doubt = f"line {first.line} was taken as column labels"
            return Layout(first, rest, left, right, False, () if square else (doubt,))
    return Layout(None, rows, left + 1 if has_row_labels else left, right, has_row_labels)


def _without_titles(rows: list[Row]) -> list[Row]:
    """A title is words above the header, or words too few or too many to be one."""
    width = max(row.width for row in rows[-2:])
    # R heads a numbered vector with one word.
    if width == 2 and len(rows) > 2 and is_numbering(np.array([row.values[0] for row in rows[1:]])):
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


def is_numbering(values: Array) -> bool:
    """0, 1, 2, ... or 1, 2, 3, ..., as pandas and R number what has no name."""
    return values[0] in (0, 1) and bool((np.diff(values) == 1).all())
