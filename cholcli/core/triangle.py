"""The lower triangular L, with a real diagonal, in dense, packed and sparse storage."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise

import numpy as np
import scipy.sparse as sp
from scipy.linalg import get_blas_funcs

from cholcli.core.arrays import MAX_ORDER, Array, Sparse, spans, working_dtype
from cholcli.core.layouts import TILE, Packed, dense_triangle, in_lanes
from cholcli.core.pivots import Pivots
from cholcli.core.records import record
from cholcli.core.triangular_solver import Route, TriangularSolver
from cholcli.kernels._columns import LANES, Columns
from cholcli.kernels._panels import Panels

BLOCK_ENTRIES = 2**20
# Up to this many vectors, the kernels are faster on a dense triangle than the BLAS.
_FEW_VECTORS = 2 * LANES
# SciPy's codes for what the BLAS does to a matrix.
_AS_IT_IS, _CONJUGATE_TRANSPOSE = 0, 2


def compressed_blocks(
    indptr: Array, indices: Array, values: Array
) -> Iterator[tuple[int, int, Array, Array]]:
    """A CSC or CSR array in ranges of about BLOCK_ENTRIES entries."""
    cuts = np.searchsorted(indptr, np.arange(0, indptr[-1], BLOCK_ENTRIES)).tolist()
    for left, right in pairwise([*cuts, len(indptr) - 1]):
        span = slice(indptr[left], indptr[right])
        yield left, right, indices[span], values[span]


class Triangle(ABC):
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

    @property
    def n(self) -> int:
        return len(self.diagonal)

    @property
    def dtype(self) -> np.dtype[np.generic]:
        return working_dtype(self.columns.values)

    @property
    def nnz(self) -> int:
        return self.columns.size + self.n

    def multiply(self, block: Array, *, adjoint: bool = False) -> Array:
        return self._sweep(block, adjoint=adjoint, solve=False)

    def absolute_product(self, sizes: Array, *, adjoint: bool = False) -> Array:
        """|L| sizes, or |L*| sizes."""
        transposed = adjoint != self.columns.is_upper
        lanes = [self.columns.absolute_product(x, not transposed, transposed) for x in sizes.T]
        return np.asarray(np.transpose(lanes) + np.abs(self.diagonal)[:, None] * sizes)

    def solve(self, block: Array, *, adjoint: bool = False) -> Array:
        """An unknown whose diagonal entry is zero is set to zero."""
        return self._sweep(block, adjoint=adjoint, solve=True)

    def multiply_ldl(
        self, block: Array, perm: Array, D: Pivots | None, *, overwrite: bool = False
    ) -> Array:
        """L D L* block. Row perm[i] of the block is L's row i.

        With `overwrite` the result may take the block's place.
        """
        return self._apply_ldl(block, perm, D, solve=False, overwrite=overwrite)

    def solve_ldl(
        self, block: Array, perm: Array, D_inverse: Pivots | None, *, overwrite: bool = False
    ) -> Array:
        """L⁻* D⁻¹ L⁻¹ block, as in `multiply_ldl`."""
        return self._apply_ldl(block, perm, D_inverse, solve=True, overwrite=overwrite)

    def _apply_ldl(
        self,
        block: Array,
        perm: Array,
        middle: Pivots | None,
        *,
        solve: bool,
        overwrite: bool = False,
    ) -> Array:
        inner = self._sweep(np.take(block, perm, axis=0), adjoint=not solve, solve=solve)
        if middle is not None:
            inner = middle.multiply(inner)
        inner = self._sweep(inner, adjoint=solve, solve=solve)
        result = np.empty_like(inner)
        result[perm] = inner
        return result

    def _sweep(self, block: Array, *, adjoint: bool, solve: bool) -> Array:
        def kernel(lanes: Array) -> Array:
            self.columns.sweep(self.diagonal, lanes, adjoint != self.columns.is_upper, solve)
            return lanes

        return in_lanes(block, self.dtype, kernel, overwrites=True)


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
        return self.n * (self.n + 1) // 2

    def explicit(self) -> Array:
        return self.panel(0, self.n)

    def panel(self, left: int, right: int) -> Array:
        panel = np.zeros((self.n, right - left), self.array.dtype, order="F")
        for first, last in spans(right - left, TILE):
            top, bottom = left + first, left + last
            panel[top:bottom, first:last] = np.tril(self.array[top:bottom, top:bottom])
            panel[bottom:, first:last] = self.array[bottom:, top:bottom]
        return panel

    def scaled_columns(self, scale: Array, diagonal: Array) -> "DenseTriangle":
        array = self.explicit()
        array *= scale
        np.fill_diagonal(array, diagonal)
        return DenseTriangle(array)

    def _apply_ldl(
        self,
        block: Array,
        perm: Array,
        middle: Pivots | None,
        *,
        solve: bool,
        overwrite: bool = False,
    ) -> Array:
        has_other_field = middle is not None and len(middle.blocks) and middle.dtype != self.dtype
        if block.shape[1] > _FEW_VECTORS or has_other_field:
            return super()._apply_ldl(block, perm, middle, solve=solve)
        return self._solver.apply(Route(solve, middle=middle), block, perm, overwrite=overwrite)

    @cached_property
    def _solver(self) -> TriangularSolver:
        return TriangularSolver.serial(Panels.of_dense(self.array))

    def _sweep(self, block: Array, *, adjoint: bool, solve: bool) -> Array:
        if block.shape[1] <= _FEW_VECTORS or not self.n or (solve and not self.diagonal.all()):
            return self._solver.apply(Route.single(adjoint=adjoint, solve=solve), block, None)
        routine = get_blas_funcs("trsm" if solve else "trmm", (self.array, block))
        operation = _CONJUGATE_TRANSPOSE if adjoint else _AS_IT_IS
        return np.asarray(routine(1.0, self.array, block, lower=True, trans_a=operation))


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
    def columns(self) -> Columns:
        indptr, rows, values = self.arrays
        below = indptr[:-1] + 1
        return Columns(values, below, np.diff(indptr) - 1, rows, below)

    @cached_property
    def diagonal(self) -> Array:
        indptr, _, values = self.arrays
        return np.array(values[indptr[:-1]].real)

    def explicit(self) -> Sparse:
        indptr, rows, values = self.arrays
        if len(rows) <= MAX_ORDER:
            indptr = indptr.astype(np.int32)
        return sp.csc_array((values, rows, indptr), shape=(self.n, self.n))

    def panel(self, left: int, right: int) -> Array:
        return np.asarray(self.explicit()[:, left:right].toarray(order="F"))

    def scaled_columns(self, scale: Array, diagonal: Array) -> "SparseTriangle":
        indptr, rows, values = self.arrays
        values = values * np.repeat(scale, np.diff(indptr))
        values[indptr[:-1]] = diagonal
        return SparseTriangle(indptr, rows, values)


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
