"""Which character separates the cells: the one that makes a consistent table of numbers."""

import re
from itertools import islice, pairwise

from cholcli.io.delimited.cells import number_in
from cholcli.io.delimited.rows import is_comment
from cholcli.io.text import Numbers, plain

# Of two that do equally well, the earlier is less likely to be part of a cell.
_SEPARATORS = "\t;|, "
_QUOTED = re.compile(r'"[^"]*"')
# Titles are at the top, so the last lines are tried, and only so many cells of each.
_LINES_TRIED = 12
_CELLS_TRIED = 12


def separator_of(lines: list[str]) -> str:
    """A space stands for any run of blanks."""
    if declared := re.fullmatch(r'"?sep=(.)"?\s*', plain(lines[0])):
        return declared[1]
    texts = (
        _QUOTED.sub("0", plain(line)).strip() for line in reversed(lines) if not is_comment(line)
    )
    sample = list(islice((text for text in texts if text.strip(_SEPARATORS)), _LINES_TRIED))
    present = [mark for mark in _SEPARATORS if mark == " " or any(mark in text for text in sample)]
    return min(present, key=lambda mark: _faults(sample, mark))


def _faults(sample: list[str], mark: str) -> tuple[int, int, bool]:
    """What speaks against a separator, the weightiest first."""
    rows = [line.split(None if mark == " " else mark) for line in sample]
    is_numeric = [_is_numeric([cell.strip() for cell in row[:_CELLS_TRIED]], mark) for row in rows]
    # A title may read as numbers by chance, but is not at the end.
    unbroken = next((at for at, fits in enumerate(is_numeric) if not fits), len(rows))
    widths = [len(row) for row, fits in zip(rows, is_numeric, strict=True) if fits]
    # The rows of a rectangle keep their length, and those of a triangle change it steadily.
    is_ragged = len({second - first for first, second in pairwise(widths)}) > 1
    return -sum(is_numeric), -unbroken, is_ragged


def _is_numeric(cells: list[str], mark: str) -> bool:
    """Numbers, perhaps after a label that hides none of its own."""
    first, *rest = cells
    if any(cell and number_in(cell, Numbers(), 0) is None for cell in rest):
        return False
    if number_in(first, Numbers(), 0) is not None:
        return True
    stronger = _SEPARATORS[: _SEPARATORS.index(mark)]
    hides_a_number = stronger and re.search(rf"[{stronger}] *[-+(]?\d", first)
    return any(rest) and not hides_a_number
