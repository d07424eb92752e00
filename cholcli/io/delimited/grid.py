"""The rows of a table, of which those that the scanner read stay in arrays.

A `Row` is made of a scanned line only when someone asks for it, since a tall file has millions.
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import overload

import numpy as np

from cholcli.core.arrays import Array
from cholcli.core.records import record, replace
from cholcli.io.delimited.rows import Row, cells_of, drop_apostrophes, without_apostrophe
from cholcli.io.text import plain


@record()
class RowRun:
    """Rows that all have their numbers, their words and their blank cells in the same columns."""

    # The rows' values, which are NaN where a cell is no number, and each row's line.
    values: Array
    lines: Array
    # The columns that hold words, each with every row's word, and the columns that are blank.
    words: dict[int, list[str]]
    blanks: tuple[int, ...]
    # Row i has its kept cells, as they were written, in heads[head_bounds[i] : head_bounds[i + 1]].
    heads: bytes
    head_bounds: Array
    separator: str
    encoding: str

    def __len__(self) -> int:
        return len(self.values)

    def __iter__(self) -> Iterator[Row]:
        blanks = dict.fromkeys(self.blanks, "")
        for at, (line, cells) in enumerate(zip(self.lines.tolist(), self.written(), strict=True)):
            texts = {column: plain(words[at]).strip() for column, words in self.words.items()}
            yield Row(line, self.values[at], dict(sorted((texts | blanks).items())), cells)

    def __getitem__(self, rows: slice) -> "RowRun":
        start, stop, _ = rows.indices(len(self))
        return replace(
            self,
            values=self.values[rows],
            lines=self.lines[rows],
            words={column: words[rows] for column, words in self.words.items()},
            head_bounds=self.head_bounds[start : stop + 1],
        )

    def _split_heads(self) -> Iterator[list[str]]:
        heads = self.heads[self.head_bounds[0] : self.head_bounds[-1] - 1]
        return cells_of(heads.decode(self.encoding, "replace").split("\n"), self.separator)

    def written(self) -> Iterator[list[str]]:
        """The kept cells of each row."""
        for cells in self._split_heads():
            stripped = list(map(str.strip, cells))
            drop_apostrophes(stripped, self.words)
            yield stripped

    def cells_at(self, column: int) -> Iterator[str]:
        """Each row's cell as it was written, or "" where it was not kept."""
        if column >= len(next(self[:1].written())):
            return iter([""] * len(self))
        if column in self.words:
            return map(without_apostrophe, map(str.strip, self.words[column]))
        return (cells[column].strip() for cells in self._split_heads())


class Grid(Sequence[Row]):
    """A sequence of rows, with the questions that are asked of all of them at once."""

    def __init__(self, parts: Iterable[list[Row] | RowRun]) -> None:
        self._parts = [part for part in parts if len(part)]
        self._length = sum(map(len, self._parts))

    def __len__(self) -> int:
        return self._length

    def __iter__(self) -> Iterator[Row]:
        return chain.from_iterable(self._parts)

    @overload
    def __getitem__(self, rows: int) -> Row: ...
    @overload
    def __getitem__(self, rows: slice) -> "Grid": ...
    def __getitem__(self, rows: int | slice) -> "Row | Grid":
        """A slice must have no step."""
        if not isinstance(rows, slice):
            at = range(len(self))[rows]
            return next(iter(self[at : at + 1]))
        start, stop, _ = rows.indices(len(self))
        parts: list[list[Row] | RowRun] = []
        for part in self._parts:
            if start < len(part) and stop > 0:
                is_whole = start <= 0 and stop >= len(part)
                parts.append(part if is_whole else part[max(start, 0) : stop])
            start, stop = start - len(part), stop - len(part)
        return Grid(parts)

    def without(self, row: int) -> "Grid":
        return Grid([*self[:row]._parts, *self[row + 1 :]._parts])

    def blocks(self) -> Iterator[tuple[Row, Array]]:
        """The values of all rows, in blocks, each with its first row.

        All rows of a block have the kinds of cell that its first row has.
        """
        for part in self._parts:
            if isinstance(part, RowRun):
                yield next(iter(part[:1])), part.values
            else:
                yield from ((row, row.values[None]) for row in part)

    def samples(self) -> Iterator[Row]:
        """Enough rows to show every arrangement of numbers, words and blank cells."""
        for part in self._parts:
            yield from part[:1] if isinstance(part, RowRun) else part

    def filled_columns(self) -> tuple[int, int]:
        """The first column that holds anything, and the one after the last."""
        samples = list(self.samples())
        right = max(row.width for row in samples)
        return next(at for at in range(right) if not all(r.is_blank(at) for r in samples)), right

    def widths(self) -> list[int]:
        return list(chain.from_iterable([row.width] * len(block) for row, block in self.blocks()))

    def count_words(self, column: int) -> int:
        return sum(len(block) for row, block in self.blocks() if row.is_word(column))

    def values_at(self, column: int) -> Array:
        """Each row's value in a column that all rows reach, with NaN for what is no number."""
        return np.concatenate([block[:, column] for _, block in self.blocks()])

    def numbers_at(self, column: int) -> Array:
        """The values of just those cells of the column that are numbers."""
        found = (block[:, column] for row, block in self.blocks() if row.is_number(column))
        return np.concatenate([np.empty(0), *found])

    def written(self) -> Iterator[list[str]]:
        """The kept cells of each row."""
        for part in self._parts:
            yield from part.written() if isinstance(part, RowRun) else (row.cells for row in part)

    def cells_at(self, column: int) -> list[str]:
        """Each row's cell as it was written, or "" where it was not kept."""
        cells: list[str] = []
        for part in self._parts:
            if isinstance(part, RowRun):
                cells += part.cells_at(column)
            else:
                cells += (row.cells[column] if column < len(row.cells) else "" for row in part)
        return cells
