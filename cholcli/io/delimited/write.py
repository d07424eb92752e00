"""Writing CSV whose numbers round-trip exactly."""

from collections.abc import Iterable
from itertools import pairwise
from typing import IO

from cholcli.core.arrays import Array, spans
from cholcli.core.table import DOUBLES
from cholcli.io.delimited.cells import is_number
from cholcli.io.delimited.rows import FORMULA_START
from cholcli.io.labels import Labels, Names, numbered
from cholcli.io.numerals import spelled_rows

# An unquoted first cell with one of these starts would turn its line into a comment.
_COMMENT_STARTS = ("#", "%", "//", "sep=")
_CELLS_AT_ONCE = 2**18
# Python spells fewer numbers than this sooner than scipy.io is imported.
_IN_BULK_FROM = 2**15


def write_rows(
    stream: IO[bytes],
    blocks: Iterable[Array],
    width: int,
    labels: Labels,
    separator: str,
    threads: int,
) -> None:
    """`blocks` are consecutive blocks of rows, each `width` numbers wide."""
    if header := labels.header(width):
        is_comment = separator.join(header).lstrip().startswith(_COMMENT_STARTS)
        quoted = is_comment or _may_be_data(header, labels.rows)
        line = separator.join(_cell(label, separator, quoted=quoted) for label in header)
        stream.write(f"{line}\n".encode("utf-8", "replace"))
    names = iter(labels.rows or ())
    for block in blocks:
        for first, last in spans(len(block), 1 + _CELLS_AT_ONCE // max(width, 1)):
            text = _lines(block[first:last], separator, threads)
            if labels.rows:
                text = b"".join(
                    (_row_label(next(names), separator) + separator).encode("utf-8", "replace")
                    + line
                    for line in text.splitlines(keepends=True)
                )
            stream.write(text)


def _lines(values: Array, separator: str, threads: int) -> bytes:
    if values.size >= _IN_BULK_FROM and values.dtype in DOUBLES:
        return spelled_rows(values, separator, threads)
    return "".join(separator.join(map(repr, row)) + "\n" for row in values.tolist()).encode()


def _may_be_data(header: Names, rows: Names | None) -> bool:
    """Whether only quotes would tell the header from a row of numbers."""
    words = [cell for cell in header if cell and (FORMULA_START.match(cell) or not is_number(cell))]
    if not rows:
        return len(words) < len(header)
    columns = header[1:]
    if words or set(columns) == set(rows) == set(numbered(len(columns))):
        return False
    are_whole = all(label.isascii() and label.isdecimal() for label in columns)
    return not (are_whole and all(float(a) < float(b) for a, b in pairwise(columns)))


def _row_label(label: str, separator: str) -> str:
    return _cell(label, separator, quoted=label.startswith(_COMMENT_STARTS))


def _cell(label: str, separator: str, *, quoted: bool) -> str:
    text = f"'{label}" if FORMULA_START.match(label) else label
    if quoted or any(character in text for character in (separator, '"', "\n", "\r")):
        return '"' + text.replace('"', '""') + '"'
    return text
