"""Splitting delimited text into rows of cells, by the separator that makes a table of numbers."""

import csv
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import dropwhile, islice, pairwise

import numpy as np

from cholcli.core.arrays import Array
from cholcli.core.records import replace
from cholcli.io.delimited.cells import ABSENT, FAILED, convert, number_in
from cholcli.io.source import Source
from cholcli.io.text import Numbers, plain

# So many rows keep their cells as written, since the header may be among them.
_POSSIBLE_HEADERS = 20
# The other rows keep so many, which may be labels.
KEPT_CELLS = 3
# A spreadsheet would run a cell that starts so, and an apostrophe in front prevents that. A label
# with apostrophes of its own there gets one more, so that taking one off is always right.
FORMULA_START = re.compile(r"'*[=+\-@\t\r]")
# Excel's way to declare the separator, perhaps padded with empty cells.
_SEP_LINE = re.compile(r'"?sep=.?"?[\s,;|"]*')

# Of two that do equally well, the earlier is less likely to be part of a cell.
_SEPARATORS = "\t;|, "
_QUOTED = re.compile(r'"[^"]*"')
# Stands for a quoted cell, which may be a number or a name.
_WAS_QUOTED = "+00"
# Titles are at the top, so the last lines are tried, and only so many cells of each.
_LINES_TRIED = 12
_CELLS_TRIED = 12


@dataclass
class Row:
    line: int
    # NaN where the cell is empty or text.
    values: Array
    # The cells that are no numbers, by column; an empty one is "".
    texts: dict[int, str]
    # As written: every cell of the first rows, and the first few of the others.
    cells: list[str]
    # Whether a cell holds a spreadsheet's error, such as #DIV/0!.
    has_failure: bool = False

    @property
    def width(self) -> int:
        """Up to the last cell that holds anything."""
        width = len(self.values)
        while self.texts.get(width - 1) == "":
            width -= 1
        return width

    @property
    def has_numbers(self) -> bool:
        return len(self.texts) < len(self.values)

    def before(self, end: int) -> "Row":
        texts = {column: text for column, text in self.texts.items() if column < end}
        return replace(self, values=self.values[:end], texts=texts, cells=self.cells[:end])

    def as_words(self) -> "Row":
        return replace(
            self, texts=dict(enumerate(self.cells)), values=self.values[: len(self.cells)]
        )

    def as_label(self, column: int) -> str:
        """The cell as it would be spelled in a header, also where its text was not kept."""
        if column < len(self.cells):
            return self.cells[column]
        if self.is_number(column):
            return f"{self.values[column].real:.15g}"
        return _without_apostrophe(self.texts.get(column, ""))

    def labelled(self, label: str, columns: list[int]) -> "Row":
        """With this label in front, and then only these columns."""
        columns = [at for at in columns if at < len(self.values)]
        texts = {place: self.texts[at] for place, at in enumerate(columns, 1) if at in self.texts}
        cells = [label, *(self.cells[at] for at in columns if at < len(self.cells))]
        values = np.append(np.nan, self.values[columns])
        return replace(self, values=values, texts={0: label} | texts, cells=cells)

    def is_word(self, column: int) -> bool:
        return bool(self.texts.get(column))

    def is_number(self, column: int) -> bool:
        return column < len(self.values) and column not in self.texts

    def is_blank(self, column: int) -> bool:
        return column >= len(self.values) or self.texts.get(column) == ""


def is_comment(line: str) -> bool:
    line = plain(line).lstrip()
    is_cell = ABSENT.match(line) or FAILED.match(line)
    return (line.startswith(("#", "%", "//")) and not is_cell) or bool(_SEP_LINE.fullmatch(line))


def split_rows(
    source: Source, lines: list[str], separator: str, numbers: Numbers, lines_before: int = 0
) -> list[Row]:
    """Every row that holds anything."""

    def cleaned() -> Iterator[str]:
        for line in lines:
            if is_comment(line):
                yield "\n"
            elif separator == " ":
                yield plain(line).replace("\t", " ").strip() + "\n"
            else:
                yield line.removeprefix("\ufeff") + "\n"

    try:
        reader = csv.reader(cleaned(), delimiter=separator, skipinitialspace=True)
        rows = rows_of(((lines_before + reader.line_num, cells) for cells in reader), numbers)
    except (csv.Error, ValueError) as error:
        raise source.fail(f"is not valid delimited text ({error})") from None
    for row in rows:
        if row.texts:
            row.cells = list(map(_without_apostrophe, row.cells))
    if not lines_before and len(rows) > 1 and rows[0].has_numbers:
        # A row has the number of its last line, and a label may hold line breaks.
        end, breaks = rows[0].line, "".join(rows[0].cells).count("\n")
        first = "".join(lines[end - breaks - 1 : end]).strip()
        second = lines[rows[1].line - 1].strip()
        if _is_quoted_as_text(first, rows[0], separator) and not second.endswith('"'):
            return with_header(rows, source)
    return rows


def _without_apostrophe(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and FORMULA_START.match(cell) else cell


def _is_quoted_as_text(line: str, row: Row, separator: str) -> bool:
    """Every cell is in quotes, and not just because it holds the separator."""
    is_quoted = re.fullmatch(f'(?:"[^"]*"{re.escape(separator)}?)+', line) is not None
    return is_quoted and any(separator not in cell for cell in row.cells)


def with_header(rows: list[Row], source: Source) -> list[Row]:
    """For a first row that the file marks as text. A square matrix may need it as numbers."""
    first = rows[0]
    may_be_data = first.is_number(0) and not any(first.texts.values())
    is_needed = source.request.is_square and may_be_data and len(rows) == first.width
    return rows if is_needed else [first.as_words(), *rows[1:]]


def rows_of(lines: Iterable[tuple[int, list[str]]], numbers: Numbers) -> list[Row]:
    """From each line's number and cells. Empty lines are dropped."""
    rows: list[Row] = []
    for line, cells in lines:
        if not any(plain(cell).strip() for cell in cells):
            continue
        values, texts = convert(cells, numbers, line)
        may_be_header = len(rows) < _POSSIBLE_HEADERS
        kept = [
            cell.strip()
            for cell in (cells if may_be_header or len(texts) > 1 else cells[:KEPT_CELLS])
        ]
        row = Row(line, values, texts, kept, FAILED.search("".join(cells)) is not None)
        rows.append(row.as_words() if may_be_header and _numbers_its_columns(cells) else row)
    return rows


def _numbers_its_columns(cells: list[str]) -> bool:
    """Tables in print are headed (1), (2), ..., which are no negative amounts."""
    filled = [cell.strip() for cell in cells if cell.strip()]
    return len(filled) > 1 and all(cell == f"({at})" for at, cell in enumerate(filled, 1))


def separator_of(lines: list[str]) -> str:
    """A space stands for any run of blanks."""
    if declared := re.fullmatch(r'"?sep=(.)"?\s*', plain(lines[0])):
        return declared[1]
    texts = (
        _QUOTED.sub(_WAS_QUOTED, plain(line)).strip()
        for line in reversed(lines)
        if not is_comment(line)
    )
    sample = list(islice((text for text in texts if text.strip(_SEPARATORS)), _LINES_TRIED))
    sample.reverse()
    present = [mark for mark in _SEPARATORS if mark == " " or any(mark in text for text in sample)]
    return min(present, key=lambda mark: _faults(sample, mark))


def _faults(sample: list[str], mark: str) -> tuple[int, bool]:
    """How many lines are no rows of numbers, and whether the others seem cut at decimal commas."""
    rows = [[cell.strip() for cell in line.split(None if mark == " " else mark)] for line in sample]

    def is_heading(row: list[str]) -> bool:
        may_start_with_name = row[0] == _WAS_QUOTED or not _is_number(row[0])
        return may_start_with_name and not _is_numeric(row, mark)

    body = list(dropwhile(is_heading, rows))
    # A title that ends in a year reads as a row, but a header follows it.
    if len(body) > 2 and not _is_number(body[0][0]) and is_heading(body[1]):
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
    if not all(_is_number(cell) for cell in rest if cell):
        return False
    if _is_number(first):
        return True
    stronger = _SEPARATORS[: _SEPARATORS.index(mark)]
    follows_stronger = stronger and re.search(rf"[{stronger}] *[-+(]?\d", first)
    is_row_of_numbers = sum(map(_is_number, first.split()[:_CELLS_TRIED])) > 1
    return any(rest) and not (follows_stronger or is_row_of_numbers)


def _is_number(cell: str) -> bool:
    return number_in(cell, Numbers(), 0) is not None
