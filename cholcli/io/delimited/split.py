"""Splitting delimited text into rows.

The careful reader takes one row, and the scanner then takes all that follow in the same form.
"""

import csv
import re
from collections.abc import Iterator

from cholcli.io.delimited.cursor import Cursor
from cholcli.io.delimited.grid import Grid, RowRun
from cholcli.io.delimited.rows import (
    Row,
    RowMaker,
    cells_of,
    drop_apostrophes,
    is_comment,
    needs_first_row,
)
from cholcli.io.delimited.runs import RunReader
from cholcli.io.text import Numbers

# The quotes in so many rows tell whether the first row is a header.
_OPENING_ROWS = 2


def split_rows(
    text: Cursor, separator: str, numbers: Numbers, *, is_continued: bool = False
) -> Grid:
    """Every row that holds anything.

    A text that `is_continued` from another has no header and no labels, so only its values count.
    """
    top: list[Row] = []
    parts: list[list[Row] | RowRun] = [top]
    latest, maker = top, RowMaker(numbers)
    opening_lines: list[str] = []

    def lines() -> Iterator[str]:
        for line in text.lines():
            if maker.count < _OPENING_ROWS:
                opening_lines.append(line)
            yield "" if is_comment(line) else line

    scanner = RunReader(text, separator, maker, keeps_cells=not is_continued)
    try:
        for cells in cells_of(lines(), separator):
            if (row := maker.row_of(text.line, cells)) is None:
                continue
            drop_apostrophes(row.cells, (at for at, text in row.texts.items() if text))
            latest.append(row)
            if maker.count >= _OPENING_ROWS and (runs := scanner.runs_like(row)):
                latest = []
                parts += [*runs, latest]
    except (csv.Error, ValueError) as error:
        raise text.source.fail(f"is not valid delimited text ({error})") from None
    is_marked = not is_continued and _starts_with_quoted_header(top, opening_lines, separator)
    if is_marked and not needs_first_row(Grid(parts), text.source):
        top[0] = top[0].as_words()
    return Grid(parts)


def _starts_with_quoted_header(rows: list[Row], lines: list[str], separator: str) -> bool:
    """Whether the first row has numbers, but is quoted as text while the second is not."""
    if len(rows) < _OPENING_ROWS or not rows[0].has_numbers:
        return False
    # A row has the number of its last line, and a label may hold line breaks.
    end, breaks = rows[0].line, "".join(rows[0].cells).count("\n")
    first = "".join(lines[end - breaks - 1 : end]).strip()
    second = lines[rows[1].line - 1].strip()
    is_quoted = re.fullmatch(f'(?:"[^"]*"{re.escape(separator)}?)+', first) is not None
    # A cell that holds the separator needs its quotes anyway.
    is_marked = is_quoted and any(separator not in cell for cell in rows[0].cells)
    return is_marked and not second.endswith('"')
