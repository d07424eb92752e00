"""Writing one sheet, whose numbers round-trip exactly and whose labels stay text."""

import math
import re
from collections.abc import Iterable
from typing import IO, Any

from cholcli.core.arrays import Array
from cholcli.core.errors import UsageError
from cholcli.io.excel import MAX_COLUMNS, MAX_ROWS
from cholcli.io.labels import Labels
from cholcli.io.libraries import library

_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def require_room(shape: tuple[int, int], labels: Labels) -> None:
    header = labels.header(shape[1])
    rows, columns = (shape[0] + 1, len(header)) if header else shape
    if rows > MAX_ROWS or columns > MAX_COLUMNS:
        raise UsageError(
            f"a sheet holds {MAX_ROWS:,} rows and {MAX_COLUMNS:,} columns, and this is "
            f"{rows:,} × {columns:,}; write .csv or .npy"
        )


def write_sheet(
    stream: IO[bytes], blocks: Iterable[Array], width: int, labels: Labels, title: str
) -> None:
    openpyxl = library("openpyxl", "writing .xlsx")
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet(title)

    def cell(text: str, kind: str) -> Any:
        # Left to itself, openpyxl rounds to 16 digits, and makes a formula of "=...".
        made = openpyxl.cell.WriteOnlyCell(sheet, _NOT_IN_XML.sub("\ufffd", text))
        made.data_type = kind
        return made

    def number(value: complex) -> Any:
        is_real = not isinstance(value, complex) and math.isfinite(value)
        return cell(repr(value).strip("()"), "n" if is_real else "s")

    if header := labels.header(width):
        sheet.append([cell(label, "s") if label else None for label in header])
    names = iter(labels.rows or ())
    for block in blocks:
        for row in block:
            label = [cell(next(names), "s")] if labels.rows else []
            sheet.append([*label, *map(number, row.tolist())])
    book.save(stream)
