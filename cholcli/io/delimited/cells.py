"""The numbers in cells, as programs and spreadsheets spell them."""

import re

import numpy as np

from cholcli.core.arrays import Array
from cholcli.io.text import Numbers, plain

_COMPLEX = re.compile(r"\(?(.*?[0-9.])? ?(?:\+?([+-]) ?([0-9.].*?))? ?(?:[ij]|im)\)?")
_NOT_PLAIN = re.compile(r"[^0-9eE.+\- \t]")
# These cells stand where a number should, and so are neither labels nor comments.
ABSENT = re.compile(r"#N/A|#NV|N/?A|n/a|NULL|null|None")
FAILED = re.compile(r"#[A-Z/0]+[!?]")
# A row of more cells than this is converted in one pass, if each is a plain number or empty.
_LONG_ROW = 16
# A longer cell is no complex or formatted number, which bounds the backtracking of their patterns.
_LONGEST_NUMBER = 200


def convert(cells: list[str], numbers: Numbers, line: int) -> tuple[Array, dict[int, str]]:
    """The values, which are NaN where a cell is empty or text, and those texts by column."""
    is_long = len(cells) > _LONG_ROW
    if is_long and "." in numbers.marks and not _NOT_PLAIN.search("".join(cells[1:])):
        try:
            rest = np.array([float(cell) if cell else np.nan for cell in cells[1:]])
        except ValueError:
            pass
        else:
            first, texts = convert(cells[:1], numbers, line)
            empty = 1 + np.flatnonzero(np.isnan(rest))
            return np.concatenate([first, rest]), texts | dict.fromkeys(empty.tolist(), "")
    tokens = [plain(cell).strip() for cell in cells]
    values = [number_in(token, numbers, line) for token in tokens]
    texts = {column: tokens[column] for column, value in enumerate(values) if value is None}
    return np.array([np.nan if value is None else value for value in values]), texts


def number_in(token: str, numbers: Numbers, line: int) -> complex | None:
    if (value := numbers.real(token, line)) is not None:
        return value
    if ABSENT.fullmatch(token) or FAILED.fullmatch(token):
        return np.nan
    if len(token) > _LONGEST_NUMBER:
        return None
    if match := _COMPLEX.fullmatch(token):
        return _complex(match, numbers, line)
    return numbers.formatted(token, line)


def is_number(token: str) -> bool:
    return number_in(token, Numbers(), 0) is not None


def _complex(match: re.Match[str], numbers: Numbers, line: int) -> complex | None:
    first, sign, second = match.groups()
    if second is None:
        imaginary = numbers.real(first or "", line)
        return None if imaginary is None else complex(0, imaginary)
    real, imaginary = numbers.real(first or "0", line), numbers.real(sign + second, line)
    return None if real is None or imaginary is None else complex(real, imaginary)
