"""Matrices of one shape, along the first axis of an array."""

import re
from typing import NamedTuple

import numpy as np

from cholcli.core.arrays import Array
from cholcli.core.errors import InputError
from cholcli.core.table import Table
from cholcli.io.source import Source
from cholcli.io.text import shorten

DIMENSIONS = 3


class Stack(NamedTuple):
    matrices: Array
    source: str

    def __len__(self) -> int:
        return len(self.matrices)

    def table(self, number: int) -> Table:
        """Counted from 1, as rows are."""
        return Table.of(np.array(self.matrices[number - 1]), f"{self.source}:{number}", owned=True)


class StackError(InputError):
    """One matrix was asked of a stack. A caller that takes many finds them here."""

    stack: Stack


def table_of_array(array: Array, source: Source) -> Table:
    if array.ndim != DIMENSIONS or len(array) == 0:
        source.require_no_selection()
        return Table.of(array, source.source, owned=True)
    stack, request = Stack(array, source.source), source.request
    if request.select is None and len(stack) == 1:
        return stack.table(1)
    select = request.offered if request.select is None else request.select
    if select and re.fullmatch("[0-9]{1,18}", select) and 1 <= int(select) <= len(stack):
        return stack.table(int(select))
    count, rows, columns = array.shape
    problem = f"is a stack of {count} matrices, each {rows} × {columns}"
    if request.select is not None:
        raise source.fail(f"{problem}; they count from 1, and {shorten(request.select)} is none")
    error = StackError(
        f"{source.source}: {problem}; choose one with "
        f"{request.how_to_select(source.source, 'K')}, where K is from 1 to {count}"
    )
    error.stack = stack
    raise error
