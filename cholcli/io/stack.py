"""Matrices of one shape, along the first axis of an array."""

import re
from dataclasses import dataclass

from cholcli.core.arrays import Array
from cholcli.core.errors import InputError
from cholcli.core.table import Table
from cholcli.io.source import Source
from cholcli.io.text import shorten


@dataclass(frozen=True)
class Stack:
    matrices: Array
    source: str

    def __len__(self) -> int:
        return len(self.matrices)

    def table(self, number: int) -> Table:
        """Counted from 1, as rows are."""
        return Table.of(self.matrices[number - 1], f"{self.source}:{number}")

    def selected(self, select: str | None) -> Table:
        if select is None and len(self) == 1:
            return self.table(1)
        if select and re.fullmatch("[0-9]{1,18}", select) and 1 <= int(select) <= len(self):
            return self.table(int(select))
        count, rows, columns = self.matrices.shape
        stack = f"{self.source}: is a stack of {count} matrices, each {rows} × {columns}"
        if select is not None:
            raise InputError(f"{stack}; they count from 1, and {shorten(select)} is none of them")
        raise InputError(
            f"{stack}; choose one with --select K, from 1 to {count}, or check them all with "
            "chol check"
        )


def table_or_stack(array: Array, source: Source) -> Table | Stack:
    if array.ndim != 3 or len(array) == 0:
        source.require_no_selection()
        return Table.of(array, source.source, owned=True)
    stack, select = Stack(array, source.source), source.request.select
    return stack if select is None else stack.selected(select)
