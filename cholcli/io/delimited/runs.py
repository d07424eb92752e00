"""Scanning the lines that have the form of a row that was read carefully.

The scanner takes only lines of which the careful reader would make the very same row. It stops at
any other, so it never has to know what is wrong with one.
"""

import numpy as np

from cholcli.io.delimited.cells import number_in
from cholcli.io.delimited.cursor import Cursor
from cholcli.io.delimited.grid import RowRun
from cholcli.io.delimited.rows import Row, RowMaker, is_comment
from cholcli.io.delimited.separator import SEPARATORS
from cholcli.io.numerals import BLANK, NUMBER, WORD, LineForm, ScannedRows, scan
from cholcli.io.source import BLOCK
from cholcli.io.text import Numbers, plain

# The careful reader is done with fewer bytes than this before the scanner has started.
_WORTH_SCANNING = 2**10
# After the scanner has stopped early, it gets this many times the bytes that it had read, and at
# least the smallest window. That bounds the work that is lost each time it stops.
_WINDOW_GROWTH = 8
_SMALLEST_WINDOW = 2**14
# After a failed try the scanner waits twice as long as before, up to so many rows.
_LONGEST_WAIT = 256
# A short string takes about so many bytes.
_WORD_BYTES = 64
# Whether a cell is a number never depends on which of these digits it has.
_ONE_DIGIT = bytes.maketrans(b"23456789", b"11111111")


class RunReader:
    """Takes turns with the careful reader, and tries less often where it keeps failing."""

    def __init__(self, text: Cursor, separator: str, maker: RowMaker, *, keeps_cells: bool) -> None:
        self._text, self._separator, self._maker = text, separator, maker
        self._keeps_cells = keeps_cells
        # How many rows the last wait lasted, and how many of them are left.
        self._wait = self._wait_left = 0
        # How many bytes the scanner gets at once.
        self._window = BLOCK

    def runs_like(self, model: Row) -> list[RowRun]:
        """Reads on while the lines have their kinds of cell where the last row, `model`, has."""
        if self._wait_left or not model.has_numbers or self._separator not in SEPARATORS:
            self._wait_left = max(self._wait_left - 1, 0)
            return []
        runs, size = [], 0
        while len(text := self._text.ahead(self._window)) >= _WORTH_SCANNING:
            # Rows that may be headers keep more of their cells, so they make a run of their own.
            most_rows = self._maker.headers_left or None
            found = self._scan(text, self._form(model), most_rows)
            if found is None:
                break
            runs.append(self._taken(found, model))
            size += found.size
            if found.size < len(text) and len(found.values) != most_rows:
                break
            self._window = max(self._window, _WINDOW_GROWTH * found.size)
        self._window = max(_SMALLEST_WINDOW, _WINDOW_GROWTH * size)
        has_paid = size >= _WORTH_SCANNING
        self._wait = self._wait_left = 0 if has_paid else min(2 * self._wait + 1, _LONGEST_WAIT)
        return runs

    def _form(self, model: Row) -> LineForm:
        kinds, numbers = [NUMBER] * len(model.values), self._maker.numbers
        for column, text in model.texts.items():
            kinds[column] = WORD if text else BLANK
        return LineForm(
            "".join(kinds),
            self._separator,
            # The first number with each mark is read carefully, since a message may name it.
            marks="".join({*numbers.marks, *numbers.doubtful}),
            is_complex=model.values.dtype.kind == "c",
            is_delimited=True,
            kept=self._maker.kept_cells if self._keeps_cells else 0,
        )

    def _scan(self, text: memoryview, form: LineForm, most_rows: int | None) -> ScannedRows | None:
        """The rows before the first that differs or has a doubtful word. None if there are none."""
        threads = self._text.source.context.threads
        found = scan(text, form, threads, most_rows)
        # Labels such as dates and serial numbers come in few shapes, and each is judged once.
        shapes = self._text.decoded(found.words.translate(_ONE_DIGIT)).split("\n")[:-1]
        doubtful = (shape for shape in dict.fromkeys(shapes) if not self._is_word(shape))
        if (first := next(doubtful, None)) is not None:
            rows = shapes.index(first) // form.kinds.count(WORD)
            return scan(text, form, threads, rows) if rows else None
        return found if len(found.values) else None

    def _is_word(self, cell: str) -> bool:
        """Whether the careful reader would take the cell for a word, and for nothing more."""
        word, numbers = plain(cell).strip(), Numbers()
        # Between blanks, a typographic space would part the cell.
        is_changed = word != cell if self._separator == " " else cell.startswith("\ufeff")
        # The last character of a spreadsheet's error is one of these marks.
        may_be_failure = "!" in cell or "?" in cell
        if not word or is_changed or may_be_failure or is_comment(cell):
            return False
        return number_in(word, numbers, 0) is None and numbers.has_seen_nothing

    def _taken(self, found: ScannedRows, model: Row) -> RowRun:
        """Moves past the rows, and notes their decimal marks."""
        text = self._text
        columns = [column for column, word in model.texts.items() if word]
        words = text.decoded(found.words).split("\n")[:-1]
        run = RowRun(
            found.values,
            np.add(found.lines, text.line, out=found.lines),
            {column: words[at :: len(columns)] for at, column in enumerate(columns)},
            tuple(column for column, word in model.texts.items() if not word),
            found.heads,
            found.head_bounds,
            self._separator,
            text.encoding,
        )
        arrays = (found.values, found.lines, found.head_bounds)
        memory = sum(array.nbytes for array in arrays) + len(found.heads) + _WORD_BYTES * len(words)
        text.advance(found.size, found.line_count, memory)
        self._maker.numbers.marks.update(found.sure_marks)
        self._maker.add_alike(len(run))
        return run
