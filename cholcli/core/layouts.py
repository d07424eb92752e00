"""Where a triangle's entries lie in dense and packed storage."""

from typing import Any

import numpy as np

from cholcli.core.arrays import Array, spans
from cholcli.core.records import record
from cholcli.kernels._columns import LANES, Columns
from cholcli.kernels._dense import Square

# Tiles this wide stay in cache while they are transposed.
TILE = 256


def strict_triangle(values: Array, diagonal_at: Array, *, upper: bool) -> Columns:
    """The full columns above or below the diagonal entries at the given offsets."""
    n = len(diagonal_at)
    j = np.arange(n)
    if upper:
        return Columns(values, diagonal_at - j, j, j, np.zeros_like(j), True)
    return Columns(values, diagonal_at + 1, n - 1 - j, j, j + 1)


def dense_triangle(array: Array, *, upper: bool) -> Columns:
    assert array.flags.f_contiguous
    n = len(array)
    return strict_triangle(array.ravel(order="F"), np.arange(n) * (n + 1), upper=upper)


def mirror_upper(array: Array) -> None:
    """Overwrite the strict lower triangle with the adjoint of the strict upper one.

    The array must be contiguous.
    """
    if array.flags.f_contiguous:
        Square(array).mirror(from_lower=False)
    else:
        Square(array.T).mirror(from_lower=True)


def permuted(hermitian: Array, order: Array) -> Array:
    """Return A[order][:, order] for a column-major A, of which the upper triangle is read."""
    return Square(hermitian).submatrix(hermitian.diagonal().real.copy(), order, order)


def symmetrise(array: Array) -> Array:
    """Overwrite a square array with its Hermitian part, a tile at a time."""
    tiles = spans(len(array), TILE)
    for index, (left, right) in enumerate(tiles):
        for top, bottom in tiles[index:]:
            upper, lower = array[left:right, top:bottom], array[top:bottom, left:right]
            upper[:] = upper / 2 + lower.conj().T / 2
    mirror_upper(array)
    return array


def padded_lanes(count: int, dtype: np.dtype[Any]) -> int:
    """The kernels take real vectors singly or LANES at a time."""
    if count == 1 or dtype.kind == "c":
        return count
    return -(-count // LANES) * LANES


@record()
class Packed:
    """A triangle in LAPACK's packed storage. An upper one stands for its adjoint."""

    values: Array
    n: int
    upper: bool

    def diagonal_offsets(self) -> Array:
        j = np.arange(self.n)
        return j * (j + 3) // 2 if self.upper else j * self.n - j * (j - 1) // 2

    def columns(self) -> Columns:
        return strict_triangle(self.values, self.diagonal_offsets(), upper=self.upper)

    def read(self, top: int, left: int, right: int) -> Array:
        """Rows from `top` of columns left:right of the lower triangle."""
        block = np.zeros((self.n - top, right - left), self.values.dtype, order="F")
        for stored, place in self._runs(top, left, right):
            block[place] = self.values[stored]
        return block.conj() if self.upper else block

    def write(self, left: int, block: Array) -> None:
        """Store the columns from `left`, given from their diagonal down."""
        block = block.conj() if self.upper else block
        for stored, place in self._runs(left, left, left + block.shape[1]):
            self.values[stored] = block[place]

    def _runs(
        self, top: int, left: int, right: int
    ) -> list[tuple[slice, tuple[int | slice, int | slice]]]:
        runs: list[tuple[slice, tuple[int | slice, int | slice]]] = []
        if self.upper:
            for i in range(max(top, left), self.n):
                start, count = i * (i + 1) // 2 + left, min(i + 1, right) - left
                runs.append((slice(start, start + count), (i - top, slice(count))))
        else:
            for j in range(left, right):
                first = max(top, j)
                start = j * self.n - j * (j + 1) // 2 + first
                place = (slice(first - top, None), j - left)
                runs.append((slice(start, start + self.n - first), place))
        return runs
