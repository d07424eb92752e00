"""Excel workbooks.

Formulas are never evaluated: the results that were saved are read. In a sheet that is written,
numbers round-trip exactly and labels stay text.
"""

import math
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from functools import partial
from itertools import islice
from typing import IO, Any

from cholcli.core.arrays import Array
from cholcli.core.errors import UsageError
from cholcli.core.table import Table
from cholcli.io.catalog import Candidate, read_chosen
from cholcli.io.delimited.cells import is_number
from cholcli.io.delimited.grid import Grid
from cholcli.io.delimited.read import table_of
from cholcli.io.delimited.rows import is_comment, needs_first_row, rows_of
from cholcli.io.labels import Labels
from cholcli.io.libraries import damage_reported, library
from cholcli.io.source import Source
from cholcli.io.text import NOT_IN_XML, Numbers

# The most that a sheet holds.
_MAX_ROWS = 2**20
_MAX_COLUMNS = 2**14

# A cell as a number, a string and a place in two lists.
_CELL_BYTES = 100
# Libraries that calculate nothing ask for this. openpyxl reports it of every workbook.
_AWAITS_CALCULATION = re.compile(rb"""fullCalcOnLoad\s*=\s*["'](?:1|true)""")


def read_excel(source: Source, stream: IO[bytes], settings: bytes) -> Table:
    """`settings` is the XML that describes the workbook."""
    openpyxl = library("openpyxl", f"{source.source}, an Excel workbook,")
    load = partial(openpyxl.load_workbook, stream, read_only=True, keep_links=False)

    def read(title: str) -> Table:
        sheet, numbers = results[title], Numbers()
        is_stale = _AWAITS_CALCULATION.search(settings) is not None
        rows = rows_of(_lines(source, sheet, formulas[title], is_stale=is_stale), numbers)
        is_marked = rows and rows[0].has_numbers and _starts_with_text(source, sheet)
        if is_marked and not needs_first_row(rows, source):
            rows[0] = rows[0].as_words()
        return table_of(Grid([rows]), numbers, source)

    with (
        damage_reported(source, "workbook"),
        closing(load(data_only=True)) as results,
        closing(load(data_only=False)) as formulas,
    ):
        sheets = results.worksheets
        if len(sheets) > 1:
            sheets = [sheet for sheet in sheets if _has_numbers(source, sheet)]
        if not any(source.request.inside(sheet.title) for sheet in sheets):
            # Add-ins keep their data in such sheets, which Excel does not even offer to unhide.
            sheets = [sheet for sheet in sheets if sheet.sheet_state != "veryHidden"] or sheets
        candidates = [Candidate(sheet.title, None, partial(read, sheet.title)) for sheet in sheets]
        return read_chosen(source, candidates, "sheet")


def _rows(source: Source, sheet: Any, *, values_only: bool) -> Iterator[tuple[Any, ...]]:
    # The size that a sheet declares is often wrong, and would cut it short.
    sheet.reset_dimensions()
    cells = 0
    for number, row in enumerate(sheet.iter_rows(values_only=values_only), 1):
        cells += len(row)
        source.context.require_memory(_CELL_BYTES * cells, f"reading {source.source}")
        if number > _MAX_ROWS:
            raise ValueError(f"a row is numbered past {_MAX_ROWS}")
        yield row


def _has_numbers(source: Source, sheet: Any) -> bool:
    rows = _rows(source, sheet, values_only=True)
    return any(is_number(_text(value)) for row in rows for value in row)


def _starts_with_text(source: Source, sheet: Any) -> bool:
    """Whether the first row is stored as text, and the numbers under it are not."""
    rows = _rows(source, sheet, values_only=True)
    filled = ([value for value in row if value is not None] for row in rows)
    match list(islice(filter(None, filled), 2)):
        case [[_, _, *_] as first, [*_, last]] if all(isinstance(cell, str) for cell in first):
            # A sheet has no complex numbers but as text.
            return not isinstance(last, str) or (
                last.endswith("j") and not all(cell.endswith("j") for cell in first)
            )
    return False


def _lines(
    source: Source, results: Any, formulas: Any, *, is_stale: bool
) -> Iterator[tuple[int, list[str]]]:
    """The cells as text, so that every rule of CSV holds for them."""
    has_formulas_checked = False

    def lacks_result(cell: Any) -> bool:
        # A formula whose result is an empty text has the type of text.
        is_empty = cell.value is None and cell.data_type == "n" and hasattr(cell, "coordinate")
        # XlsxWriter stores 0 in place of a result.
        return is_empty or (is_stale and cell.value == 0)

    for number, cells in enumerate(_rows(source, results, values_only=False), 1):
        # A formula without a result looks like an empty cell that is stored all the same.
        if not has_formulas_checked and any(map(lacks_result, cells)):
            _require_results(source, results, formulas, lacks_result)
            has_formulas_checked = True
        texts = [_text(cell.value) for cell in cells]
        if any(texts[1:]) or (texts and not is_comment(texts[0])):
            yield number, texts


def _require_results(
    source: Source, results: Any, formulas: Any, lacks_result: Callable[[Any], bool]
) -> None:
    sheets = (_rows(source, sheet, values_only=False) for sheet in (results, formulas))
    for saved, written in zip(*sheets, strict=True):
        for result, cell in zip(saved, written, strict=True):
            if cell.data_type == "f" and lacks_result(result):
                raise source.fail(
                    f"cell {cell.coordinate} holds a formula without its result; open the "
                    "workbook in a spreadsheet program, recalculate every formula, and save it"
                )


def _text(value: Any) -> str:
    return "" if value is None else str(value)


def require_room(shape: tuple[int, int], labels: Labels) -> None:
    header = labels.header(shape[1])
    rows, columns = (shape[0] + 1, len(header)) if header else shape
    if rows > _MAX_ROWS or columns > _MAX_COLUMNS:
        raise UsageError(
            f"a sheet holds {_MAX_ROWS:,} rows and {_MAX_COLUMNS:,} columns, and this is "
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
        made = openpyxl.cell.WriteOnlyCell(sheet, NOT_IN_XML.sub("\ufffd", text))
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
