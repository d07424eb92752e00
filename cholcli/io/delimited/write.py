"""Writing CSV whose numbers round-trip exactly."""

from collections.abc import Iterable
from typing import IO

from cholcli.core.arrays import Array, spans
from cholcli.io.labels import Labels

# A spreadsheet would run a cell that starts with one of these.
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
# Unquoted, a first cell that starts so would turn its line into a comment.
_COMMENT_STARTS = ("#", "%", "//", "sep=")
_CELLS_AT_ONCE = 2**16


def write_rows(
    stream: IO[bytes], blocks: Iterable[Array], width: int, labels: Labels, separator: str
) -> None:
    if header := labels.header(width):
        quoted = header[0].startswith(_COMMENT_STARTS) or header == ("",)
        line = separator.join(_cell(label, separator, quoted=quoted) for label in header)
        stream.write(f"{line}\n".encode("utf-8", "replace"))
    names = iter(labels.rows or ())
    for block in blocks:
        for first, last in spans(len(block), 1 + _CELLS_AT_ONCE // max(width, 1)):
            lines = [separator.join(map(repr, row)) + "\n" for row in block[first:last].tolist()]
            if labels.rows:
                lines = [_row_label(next(names), separator) + separator + line for line in lines]
            stream.write("".join(lines).encode("utf-8", "replace"))


def _row_label(label: str, separator: str) -> str:
    return _cell(label, separator, quoted=label.startswith(_COMMENT_STARTS))


def _cell(label: str, separator: str, *, quoted: bool) -> str:
    text = f"'{label}" if label.startswith(_FORMULA_STARTS) else label
    if quoted or any(character in text for character in (separator, '"', "\n", "\r")):
        return '"' + text.replace('"', '""') + '"'
    return text
