"""Many matrices of one order, or an operand for each, as a file or a caller gave them."""

import math

import numpy as np

from cholcli.core.arrays import Array
from cholcli.core.context import Context
from cholcli.core.errors import InputError
from cholcli.core.records import record
from cholcli.core.table import Table


@record()
class MemberNames:
    """What messages call the matrices of a stack: S.npy:K in a file, and A[i, j] in an array."""

    source: str
    # The shape of an array's stack. None stands for a file, whose matrices count from 1.
    shape: tuple[int, ...] | None = None
    # So many matrices of the file come before these.
    offset: int = 0

    def __getitem__(self, index: int) -> str:
        if self.shape is None:
            return f"{self.source}:{self.offset + index + 1}"
        place = ", ".join(map(str, np.unravel_index(index, self.shape)))
        return f"{self.source}[{place}]" if place else self.source


@record()
class Stack:
    """An array of shape (..., rows, columns) in any numeric type, which may lie in its file."""

    matrices: Array
    source: str

    @property
    def shape(self) -> tuple[int, ...]:
        return self.matrices.shape[:-2]

    def __len__(self) -> int:
        return math.prod(self.shape)

    @property
    def is_square(self) -> bool:
        return bool(self.matrices.shape[-1] == self.matrices.shape[-2])

    def require_square(self) -> None:
        if not self.is_square:
            rows, columns = self.matrices.shape[-2:]
            raise InputError(f"{self.source}: its matrices are {rows} × {columns}, not square")

    def piece(self, first: int, last: int) -> Array:
        """Return these matrices, counted from 0 in C order, as an array of three dimensions."""
        matrices = np.asarray(self.matrices)
        if len(self.shape) <= 1 or matrices.flags.c_contiguous:
            return matrices.reshape(len(self), *matrices.shape[-2:])[first:last]
        return np.asarray(matrices[np.unravel_index(np.arange(first, last), self.shape)])

    def table(self, number: int) -> Table:
        """Counted from 1, as rows are."""
        values = np.array(self.piece(number - 1, number)[0])
        return Table.of(values, f"{self.source}:{number}", owned=True)


def numbers_of(given: Table | Stack, context: Context) -> Array:
    """Return a file's numbers in the precision that it has. They need not be finite."""
    if isinstance(given, Stack):
        return np.asarray(given.matrices)
    values = given.dense(context) if given.is_sparse else given.general().values
    kinds = (np.csingle, np.cdouble) if values.dtype.kind == "c" else (np.half, np.single, float)
    narrow = np.asarray(values, next(kind for kind in kinds if np.finfo(kind).eps <= given.eps))
    # A table may have doubles beside its singles, or sums of them.
    return narrow if np.array_equal(narrow, values, equal_nan=True) else np.asarray(values)
