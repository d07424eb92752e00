"""The lower triangular L, with a real diagonal, in dense, packed and sparse storage."""

from abc import abstractmethod
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
import scipy.sparse as sp

from cholcli.core.arrays import MAX_ORDER, Array, Sparse, spans, square_csc, working_dtype
from cholcli.core.layouts import TILE, Packed, dense_triangle, padded_lanes
from cholcli.core.pivots import Pivots
from cholcli.core.records import cached_property, record
from cholcli.kernels import _sweeps
from cholcli.kernels._columns import Columns
from cholcli.kernels._dense import Square
from cholcli.kernels._panels import PanelFactor, Panels
from cholcli.kernels._sweeps import Sweeps, SweepsInPython

BLOCK_ENTRIES = 2**20


def compressed_blocks(
    indptr: Array, indices: Array, values: Array
) -> Iterator[tuple[int, int, Array, Array]]:
    """A CSC or CSR array in ranges of about BLOCK_ENTRIES entries."""
    cuts = np.searchsorted(indptr, np.arange(0, indptr[-1], BLOCK_ENTRIES)).tolist()
    for left, right in pairwise([*cuts, len(indptr) - 1]):
        span = slice(indptr[left], indptr[right])
        yield left, right, indices[span], values[span]


class Triangle:
    @property
    @abstractmethod
    def columns(self) -> Columns:
        """The entries off the diagonal."""

    @property
    @abstractmethod
    def diagonal(self) -> Array: ...

    @abstractmethod
    def explicit(self) -> Array | Sparse:
        """As a dense or CSC array."""

    @abstractmethod
    def panel(self, left: int, right: int) -> Array:
        """Columns left:right as a new dense array."""

    @abstractmethod
    def scaled_columns(self, scale: Array, diagonal: Array) -> "Triangle":
        """A new triangle, L diag(scale), with exactly the given diagonal."""

    def copied(self) -> Any:
        """As `explicit`, but sharing no memory with the factor."""
        return self.explicit()

    @property
    def n(self) -> int:
        return len(self.diagonal)

    @property
    def dtype(self) -> np.dtype[np.generic]:
        return working_dtype(self.columns.values)

    @property
    def nnz(self) -> int:
        return self.columns.size + self.n

    @property
    @abstractmethod
    def panels(self) -> Panels: ...

    def sweeps(self, pivots: Pivots | None, perm: Array) -> Sweeps:
        """Of the factor that has this triangle, and whose row i is row perm[i] of its matrix."""
        return panel_factor(self.panels, pivots, perm)

    @cached_property
    def _alone(self) -> Sweeps:
        return self.sweeps(None, np.arange(self.n, dtype=np.int32))

    def multiply(self, block: Array, *, adjoint: bool = False) -> Array:
        return self._alone.apply(_sweeps.ADJOINT if adjoint else _sweeps.L, block)

    def solve(self, block: Array, *, adjoint: bool = False) -> Array:
        """An unknown whose diagonal entry is zero is set to zero."""
        return self._alone.apply(_sweeps.SOLVE | (_sweeps.ADJOINT if adjoint else _sweeps.L), block)

    def absolute_product(self, sizes: Array, *, adjoint: bool = False) -> Array:
        """|L| sizes, or |L*| sizes."""
        lanes = [self.columns.row_sums(x, 1, adjoint) for x in sizes.T]
        return np.asarray(np.transpose(lanes) + np.abs(self.diagonal)[:, None] * sizes)


def panel_factor(panels: Panels, pivots: Pivots | None, perm: Array) -> PanelFactor:
    if pivots is None:
        return PanelFactor(panels, perm, None, None)
    return PanelFactor(panels, perm, pivots.diagonal, pivots.below)


@record()
class DenseTriangle(Triangle):
    """The lower triangle of a column-major array. What lies above it is never read."""

    array: Array

    @cached_property
    def columns(self) -> Columns:
        return dense_triangle(self.array, upper=False)

    @cached_property
    def diagonal(self) -> Array:
        return np.array(self.array.diagonal().real)

    @property
    def dtype(self) -> np.dtype[np.generic]:
        return working_dtype(self.array)

    @property
    def nnz(self) -> int:
        return len(self.array) * (len(self.array) + 1) // 2

    def explicit(self) -> Array:
        return self.panel(0, len(self.array))

    def panel(self, left: int, right: int) -> Array:
        return Square(self.array).lower_columns(left, right)

    def scaled_columns(self, scale: Array, diagonal: Array) -> "DenseTriangle":
        array = self.explicit()
        array *= scale
        np.fill_diagonal(array, diagonal)
        return DenseTriangle(array)

    @property
    def panels(self) -> Panels:
        return Panels.of_dense(self.array)


class SparseTriangle(Triangle):
    """CSC with sorted rows, in which every column starts with its diagonal entry."""

    def __init__(self, indptr: Array, rows: Array, values: Array) -> None:
        self._arrays = (
            indptr.astype(np.int64, copy=False),
            rows.astype(np.int32, copy=False),
            values,
        )

    @classmethod
    def of(cls, lower: Sparse) -> "SparseTriangle":
        """From any lower triangular sparse array; a missing diagonal entry is stored as 0."""
        lower = sp.csc_array(lower)
        lower.sum_duplicates()
        indptr, rows, values = lower.indptr.astype(np.int64), lower.indices, lower.data
        index = np.arange(lower.shape[0])
        missing = np.diff(indptr) == 0
        missing[~missing] = rows[indptr[:-1][~missing]] != index[~missing]
        if missing.any():
            rows = np.insert(rows, indptr[:-1][missing], index[missing])
            values = np.insert(values, indptr[:-1][missing], 0)
            indptr[1:] += np.cumsum(missing)
        return cls(indptr, rows, np.ascontiguousarray(values, working_dtype(values)))

    @property
    def arrays(self) -> tuple[Array, Array, Array]:
        """Column starts, rows and values."""
        return self._arrays

    def csc_arrays(self) -> tuple[Array, Array, Array]:
        """The same, for one use: a triangle that is stored otherwise does not keep them."""
        return self.arrays

    @property
    def indptr(self) -> Array:
        return self.arrays[0]

    @property
    def nnz(self) -> int:
        return int(self.indptr[-1])

    def blocks(self) -> Iterator[tuple[int, int, Array, Array]]:
        """Consecutive ranges of columns, with their rows and values."""
        return compressed_blocks(*self.arrays)

    @cached_property
    def panels(self) -> Panels:
        return Panels.of_columns(*self.arrays)

    @property
    def dtype(self) -> np.dtype[np.generic]:
        return working_dtype(self.arrays[2])

    @cached_property
    def columns(self) -> Columns:
        return Columns(*self.layout)

    @cached_property
    def layout(self) -> tuple[Array, Array, Array, Array, Array]:
        """The arguments of `Columns`."""
        return self.compressed_layout()

    def compressed_layout(self) -> tuple[Array, Array, Array, Array, Array]:
        indptr, rows, values = self.arrays
        below = indptr[:-1] + 1
        return values, below, np.diff(indptr) - 1, rows, below

    @cached_property
    def diagonal(self) -> Array:
        indptr, _, values = self.arrays
        return np.array(values[indptr[:-1]].real)

    def explicit(self) -> Sparse:
        return _as_array(*self.arrays)

    def copied(self) -> Sparse:
        return _as_array(*(part.copy() for part in self.arrays))

    def panel(self, left: int, right: int) -> Array:
        return np.asarray(self.explicit()[:, left:right].toarray(order="F"))

    def scaled_columns(self, scale: Array, diagonal: Array) -> "SparseTriangle":
        indptr, rows, values = self.arrays
        values = values * np.repeat(scale, np.diff(indptr))
        values[indptr[:-1]] = diagonal
        return SparseTriangle(indptr, rows, values)


def _as_array(indptr: Array, rows: Array, values: Array) -> Sparse:
    if len(rows) <= MAX_ORDER:
        return square_csc(values, rows, indptr.astype(np.int32))
    return sp.csc_array((values, rows, indptr), shape=(len(indptr) - 1,) * 2)


def as_triangle(lower: Array | Sparse) -> Triangle:
    if sp.issparse(lower):
        return SparseTriangle.of(lower)
    return DenseTriangle(np.asfortranarray(lower, working_dtype(lower)))


@record()
class PackedTriangle(Triangle):
    packed: Packed

    @cached_property
    def columns(self) -> Columns:
        return self.packed.columns()

    @cached_property
    def diagonal(self) -> Array:
        return np.array(self.packed.values[self.packed.diagonal_offsets()].real)

    @property
    def panels(self) -> Panels:
        """Only of the diagonal, since no panel holds the rows of an upper triangle."""
        index = np.arange(self.n + 1)
        return Panels.of_columns(
            index, index[:-1].astype(np.int32), self.diagonal.astype(self.dtype)
        )

    def sweeps(self, pivots: Pivots | None, perm: Array) -> Sweeps:
        middle = panel_factor(self.panels, pivots, np.arange(self.n))

        def work(route: int, block: Array) -> None:
            solve, count = bool(route & _sweeps.SOLVE), block.shape[1]
            vectors = np.zeros((self.n, padded_lanes(count, block.dtype)), block.dtype)
            vectors[:, :count] = block[perm]
            first, last = (_sweeps.L, _sweeps.ADJOINT) if solve else (_sweeps.ADJOINT, _sweeps.L)
            if route & first:
                self.columns.sweep(self.diagonal, vectors, solve == self.packed.upper, solve)
            vectors = middle.apply(route & ~(first | last), vectors)
            if route & last:
                self.columns.sweep(self.diagonal, vectors, solve != self.packed.upper, solve)
            block[perm] = vectors[:, :count]

        return SweepsInPython(self.n, self.dtype, work, middle)

    def explicit(self) -> Array:
        return self.panel(0, self.n)

    def panel(self, left: int, right: int) -> Array:
        return self.packed.read(0, left, right)

    def scaled_columns(self, scale: Array, diagonal: Array) -> "PackedTriangle":
        packed = Packed(np.empty_like(self.packed.values), self.n, self.packed.upper)
        for left, right in spans(self.n, TILE):
            packed.write(left, self.packed.read(left, left, right) * scale[left:right])
        packed.values[packed.diagonal_offsets()] = diagonal
        return PackedTriangle(packed)
