"""A row of cells, and the careful reading of one, which takes every spelling of a number."""

import csv
import re
from bisect import bisect
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from cholcli.core.arrays import Array
from cholcli.core.records import cached_property, replace
from cholcli.io.delimited.cells import ABSENT, FAILED, convert
from cholcli.io.source import Source
from cholcli.io.text import Numbers, plain

# Of successive rows that have their numbers in the same columns, so many keep all their cells as
# written, since a header may be among them.
_POSSIBLE_HEADERS = 20
# A row of data keeps so many of its first cells as written, since they may be labels.
KEPT_CELLS = 3
# A spreadsheet would run a cell with this start as a formula, unless an apostrophe is put in front.
# A label with apostrophes of its own there gets one more, so that taking one off is always right.
FORMULA_START = re.compile(r"'*[=+\-@\t\r]")
# Excel declares the separator on a line of this form, perhaps padded with empty cells.
_SEP_LINE = re.compile(r'"?sep=.?"?[\s,;|"]*')


@dataclass
class Row:
    line: int
    # A value for each cell, which is NaN where the cell is empty or text.
    values: Array
    # The cells that are no numbers, by column; an empty one is "".
    texts: dict[int, str]
    # The first cells as they were written. `RowMaker.kept_cells` says how many.
    cells: list[str]
    # Whether a cell holds a spreadsheet's error, such as #DIV/0!.
    has_failure: bool = False

    @cached_property
    def width(self) -> int:
        """The count of cells, up to the last one that holds anything."""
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
        return without_apostrophe(self.texts.get(column, ""))

    def labelled(self, label: str, columns: range, without: Sequence[int] = ()) -> "Row":
        """The row as this label and these columns, `without` those of a rising list."""
        start, stop = columns.start, min(columns.stop, len(self.values))
        dropped = [at for at in without if start <= at < stop]
        texts = {
            1 + at - start - bisect(dropped, at): text
            for at, text in self.texts.items()
            if start <= at < stop and at not in dropped
        }
        cells, values = [label], [np.array([np.nan])]
        for before, after in pairwise([start - 1, *dropped, stop]):
            cells += self.cells[before + 1 : after]
            values.append(self.values[before + 1 : after])
        return replace(self, values=np.concatenate(values), texts={0: label} | texts, cells=cells)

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


def cells_of(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    """The cells of each record, which takes several lines if a quoted cell holds line breaks."""
    if separator == " ":
        cleaned = (plain(line).replace("\t", " ").strip() + "\n" for line in lines)
    else:
        cleaned = (line.removeprefix("\ufeff") + "\n" for line in lines)
    return csv.reader(cleaned, delimiter=separator, skipinitialspace=True)


def without_apostrophe(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and FORMULA_START.match(cell) else cell


def drop_apostrophes(cells: list[str], word_columns: Iterable[int]) -> None:
    """Takes off those that guard words from a spreadsheet, as far as the cells were kept."""
    for column in word_columns:
        if column < len(cells):
            cells[column] = without_apostrophe(cells[column])


def needs_first_row(rows: Sequence[Row], source: Source) -> bool:
    """Whether the matrix must be square, and is so only with the first row as numbers."""
    first = rows[0]
    may_be_data = first.is_number(0) and not any(first.texts.values())
    return source.request.is_square and may_be_data and len(rows) == first.width


def rows_of(lines: Iterable[tuple[int, list[str]]], numbers: Numbers) -> list[Row]:
    """The rows that hold anything, from each line's number and cells."""
    maker = RowMaker(numbers)
    return [row for line, cells in lines if (row := maker.row_of(line, cells)) is not None]


class RowMaker:
    """Makes the rows of one table in their order, and knows which of them may be headers."""

    def __init__(self, numbers: Numbers) -> None:
        self.numbers = numbers
        self.count = 0
        # The last row's count of cells, and the columns of those that are no numbers.
        self._width = 0
        self._text_columns: list[int] = []
        # How many rows in succession have had their numbers where the last row has them.
        self._alike = 0

    def row_of(self, line: int, cells: list[str]) -> Row | None:
        """None if every cell is empty."""
        if not any(plain(cell).strip() for cell in cells):
            return None
        values, texts = convert(cells, self.numbers, line)
        # The rows of a triangle differ by one cell, and count as alike.
        if abs(len(cells) - self._width) > 1 or list(texts) != self._text_columns:
            self._alike = 0
        self._width, self._text_columns = len(cells), list(texts)
        kept = list(map(str.strip, cells[: self.kept_cells]))
        row = Row(line, values, texts, kept, FAILED.search("".join(cells)) is not None)
        is_numbered = self.count < _POSSIBLE_HEADERS and _numbers_its_columns(cells)
        self.add_alike(1)
        return row.as_words() if is_numbered else row

    def add_alike(self, count: int) -> None:
        """Counts so many more rows that have their numbers where the last one has them."""
        self.count += count
        self._alike += count

    @property
    def headers_left(self) -> int:
        """How many more rows like the last one may yet be headers."""
        return max(_POSSIBLE_HEADERS - self._alike, 0)

    @property
    def kept_cells(self) -> int:
        """How many cells the next row keeps as they were written, if it is like the last one."""
        keeps_all = self.headers_left or len(self._text_columns) > KEPT_CELLS
        return self._width if keeps_all else KEPT_CELLS


def _numbers_its_columns(cells: list[str]) -> bool:
    """Tables in print are headed (1), (2), ..., which are no negative amounts."""
    filled = [cell.strip() for cell in cells if cell.strip()]
    return len(filled) > 1 and all(cell == f"({at})" for at, cell in enumerate(filled, 1))
