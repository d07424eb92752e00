"""Finding the separator that makes a table of numbers of delimited text."""

import re
from collections.abc import Iterable
from itertools import dropwhile, islice, pairwise

from cholcli.io.delimited.cells import is_number
from cholcli.io.delimited.rows import is_comment
from cholcli.io.text import plain

# Of two separators that do equally well, the earlier is less likely to be part of a cell.
SEPARATORS = "\t;|, "
_QUOTED = re.compile(r'"[^"]*"')
# This text replaces a quoted cell, which may be a number or a name.
_WAS_QUOTED = "+00"
# Titles are at the top, so the last lines are tried, and only so many cells of each.
_LINES_TRIED = 12
_CELLS_TRIED = 12


def separator_of(first_line: str, from_the_end: Iterable[str]) -> str:
    """`from_the_end` gives the lines, the last one first. A space stands for any run of blanks."""
    if declared := re.fullmatch(r'"?sep=(.)"?\s*', plain(first_line)):
        return declared[1]
    texts = (
        _QUOTED.sub(_WAS_QUOTED, plain(line)).strip()
        for line in from_the_end
        if not is_comment(line)
    )
    sample = list(islice((text for text in texts if text.strip(SEPARATORS)), _LINES_TRIED))
    sample.reverse()
    present = [mark for mark in SEPARATORS if mark == " " or any(mark in text for text in sample)]
    return min(present, key=lambda mark: _faults(sample, mark))


def _faults(sample: list[str], mark: str) -> tuple[int, bool]:
    """How many lines are no rows of numbers, and whether the others seem cut at decimal commas."""
    rows = [[cell.strip() for cell in line.split(None if mark == " " else mark)] for line in sample]

    def is_heading(row: list[str]) -> bool:
        may_start_with_name = row[0] == _WAS_QUOTED or not is_number(row[0])
        return may_start_with_name and not _is_numeric(row, mark)

    body = list(dropwhile(is_heading, rows))
    # A title that ends in a year reads as a row, but a header follows it.
    if len(body) > 2 and not is_number(body[0][0]) and is_heading(body[1]):
        body = list(dropwhile(is_heading, body[1:]))
    widths = [len(row) for row in body if _is_numeric(row, mark)]
    if not widths:
        return len(rows), False
    # Rows keep their length, or in a triangle change it steadily. Decimal commas come and go.
    is_ragged = len({second - first for first, second in pairwise(widths)}) > 1
    splits_decimals = mark == "," and is_ragged and set(widths) == {1, 2}
    return len(body) - len(widths), splits_decimals


def _is_numeric(cells: list[str], mark: str) -> bool:
    """Numbers, perhaps after a label that hides none of its own."""
    first, *rest = cells[:_CELLS_TRIED]
    if not all(is_number(cell) for cell in rest if cell):
        return False
    if is_number(first):
        return True
    stronger = SEPARATORS[: SEPARATORS.index(mark)]
    follows_stronger = stronger and re.search(rf"[{stronger}] *[-+(]?\d", first)
    is_row_of_numbers = sum(map(is_number, first.split()[:_CELLS_TRIED])) > 1
    return any(rest) and not (follows_stronger or is_row_of_numbers)
