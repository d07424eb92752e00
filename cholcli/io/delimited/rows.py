"""Splitting delimited text into rows of cells, and reading the numbers among them."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cholcli.core.arrays import Array
from cholcli.io.text import Numbers, plain

_QUOTED = re.compile(r'"[^"]*"')
_COMPLEX = re.compile(r"\(?(.*?[0-9.])? ?(?:\+?([+-]) ?([0-9.].*?))? ?(?:[ij]|im)\)?")
_NOT_PLAIN = re.compile(r"[^0-9eE.+\- \t]")
# Cells that stand where a number should, and so are neither labels nor comments.
_MISSING = re.compile(r"#[A-Z/0]+[!?]|#N/A|#NV|N/?A|NULL|null|None|[-+]?[0-9][0-9.,]* ?%")
# A longer row is converted in one call, where it holds nothing but plain numbers.
_LONG_ROW = 16
# So many rows keep their cells as written, since the header may be among them.
_POSSIBLE_HEADERS = 20
# Bounds the backtracking of _COMPLEX.
_LONGEST_NUMBER = 200


@dataclass
class Row:
    line: int
    # NaN where the cell is empty or text.
    values: Array
    # The cells that are no numbers, by column; an empty one is "".
    texts: dict[int, str]
    # As written: every cell of the first rows, and the first of the others.
    cells: list[str]

    @property
    def width(self) -> int:
        """Up to the last cell that holds anything."""
        width = len(self.values)
        while self.texts.get(width - 1) == "":
            width -= 1
        return width

    def is_number(self, column: int) -> bool:
        return column < len(self.values) and column not in self.texts

    def is_blank(self, column: int) -> bool:
        return column >= len(self.values) or self.texts.get(column) == ""


def delimiter_of(lines: list[str]) -> str:
    """Told from the last lines, which hold data. A space stands for any run of blanks."""
    if declared := re.fullmatch(r'"?sep=(.)"?\s*', plain(lines[0])):
        return declared[1]
    sample = [_QUOTED.sub("0", plain(line)).strip() for line in lines if not _is_comment(line)]
    sample = [line for line in sample if line][-3:]
    for mark in "\t;|":
        if sample and all(mark in line.rstrip(mark) for line in sample[-1:]):
            return mark

    def misfits(cells: list[str]) -> int:
        return sum(_number(cell.strip(), Numbers(), 0) is None for cell in cells[1:9] if cell)

    by_comma, by_blank = (sum(misfits(line.split(mark)) for line in sample) for mark in (",", None))
    text = "".join(sample)
    if "," in text and (by_comma <= by_blank or not all(" " in line for line in sample)):
        return ","
    return ";" if ";" in text else " "


def _is_comment(line: str) -> bool:
    line = plain(line).lstrip()
    return line.startswith(("#", "%", "//", "sep=", '"sep=')) and not _MISSING.match(line)


def split_rows(lines: list[str], delimiter: str, numbers: Numbers) -> Iterator[Row]:
    """Every row that holds anything."""

    def cleaned() -> Iterator[str]:
        for line in lines:
            if _is_comment(line):
                yield "\n"
            elif delimiter == " ":
                yield plain(line).replace("\t", " ").strip() + "\n"
            else:
                yield line.removeprefix("\ufeff") + "\n"

    reader = csv.reader(cleaned(), delimiter=delimiter, skipinitialspace=True)
    count = 0
    for cells in reader:
        if any(plain(cell).strip() for cell in cells):
            values, texts = _convert(cells, numbers, reader.line_num)
            kept = cells if count < _POSSIBLE_HEADERS or len(texts) > 1 else cells[:2]
            yield Row(reader.line_num, values, texts, [cell.strip() for cell in kept])
            count += 1


def _convert(cells: list[str], numbers: Numbers, line: int) -> tuple[Array, dict[int, str]]:
    if (
        len(cells) > _LONG_ROW
        and "." in numbers.marks
        and not _NOT_PLAIN.search("".join(cells[1:]))
    ):
        try:
            rest = np.array(cells[1:], np.float64)
        except ValueError:
            pass
        else:
            first, texts = _convert(cells[:1], numbers, line)
            return np.concatenate([first, rest]), texts
    tokens = [plain(cell).strip() for cell in cells]
    values = [_number(token, numbers, line) for token in tokens]
    texts = {column: tokens[column] for column, value in enumerate(values) if value is None}
    return np.array([np.nan if value is None else value for value in values]), texts


def _number(token: str, numbers: Numbers, line: int) -> complex | None:
    value = numbers.real(token, line)
    if value is not None or _MISSING.fullmatch(token):
        return np.nan if value is None else value
    if len(token) > _LONGEST_NUMBER or not (match := _COMPLEX.fullmatch(token)):
        return None
    first, sign, second = match.groups()
    if second is None:
        imaginary = numbers.real(first or "", line)
        return None if imaginary is None else complex(0, imaginary)
    real, imaginary = numbers.real(first or "0", line), numbers.real(sign + second, line)
    return None if real is None or imaginary is None else complex(real, imaginary)
