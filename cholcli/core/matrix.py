"""A validated Hermitian matrix: its real diagonal, and one strict triangle."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import field, replace
from functools import cached_property, partial
from typing import ClassVar, Self

import numpy as np
import scipy.sparse as sp

from cholcli.core.arrays import EPS, Array, Sparse, adjoint, spans, working_dtype
from cholcli.core.errors import InputError
from cholcli.core.layouts import TILE, Packed, dense_triangle, in_lanes, mirror_upper
from cholcli.core.records import record
from cholcli.core.table import concatenated
from cholcli.core.wording import Option
from cholcli.kernels._columns import LANES, Columns
from cholcli.kernels._entries import Entries


@record()
class Origin:
    """What is known of a matrix besides its values."""

    source: str = "array"
    eps: float = EPS
    labels: tuple[str, ...] | None = None
    format: str = "npy"
    asymmetry: float = 0.0
    warnings: tuple[str, ...] = ()
    # Names two mirrored entries that clearly differ, if the user chose neither triangle.
    conflict: str | None = None
    # Whether the shift was too small to change some diagonal entry.
    has_lost_shift: bool = False
    # If we computed the matrix, and may have cancelled digits: the error that this left in each
    # row, in the units of its diagonal entry.
    rounding: Array | None = None
    # If it is X* X, the rows of X.
    gram_terms: int = 0
    # Whether some value was given with more digits than a double holds.
    is_rounded: bool = False
    # The widest gap between the triangles in the rows' own scale, if it drew a warning.
    own_asymmetry: float = 0.0

    @property
    def factor_format(self) -> str:
        """As the input, except that CSV holds no sparse parts."""
        return "npy" if self.format == "npy" else "mtx"

    def name_row(self, row: int | None) -> str:
        if row is None:
            return f"some row ({Option('engine', 'multifrontal')} names it)"
        return f"row {row + 1}" + (f" ({self.labels[row]})" if self.labels else "")


@record()
class Matrix(ABC):
    storage: ClassVar[str]
    diagonal: Array
    origin: Origin

    @property
    @abstractmethod
    def columns(self) -> Columns:
        """The entries on one side of the diagonal."""

    @property
    def kernels(self) -> Columns | Entries:
        """The same entries, in the form whose products and norms are fastest."""
        return self.columns

    @abstractmethod
    def explicit(self) -> Array | Sparse:
        """A new dense or CSC array with both triangles."""

    @abstractmethod
    def copied(self, origin: Origin) -> "Matrix":
        """With storage of its own."""

    @abstractmethod
    def some_entries(self, count: int) -> Array:
        """About this many of the entries off the diagonal, from all over the matrix."""

    @property
    def n(self) -> int:
        return len(self.diagonal)

    @property
    def dtype(self) -> np.dtype[np.generic]:
        return working_dtype(self.kernels.values)

    @property
    def is_complex(self) -> bool:
        return self.dtype.kind == "c"

    @property
    def trace(self) -> float:
        with np.errstate(over="ignore", invalid="ignore"):
            return float(self.diagonal.sum())

    @property
    def nnz(self) -> int:
        return self.n**2

    @property
    def nbytes(self) -> int:
        return self.columns.values.nbytes

    def shifted(self, shift: float) -> Self:
        """A + shift·I, sharing this matrix's storage."""
        if shift == 0:
            return self
        with np.errstate(over="ignore"):
            diagonal = self.diagonal + shift
        if not np.isfinite(diagonal).all():
            raise InputError(
                f"{self.origin.source}: adding {Option('imult', format(shift, 'g'))} overflows"
            )
        origin = replace(self.origin, has_lost_shift=bool((diagonal == self.diagonal).any()))
        return replace(self, diagonal=diagonal, origin=origin)

    def multiply(self, block: Array) -> Array:
        return in_lanes(block, self.dtype, partial(self.kernels.hermitian_product, self.diagonal))

    def doubled_residual(self, solution: Array, right: Array) -> Array:
        """right − A solution, as if computed in twice the precision and then rounded."""
        return self.columns.doubled_residual(self.diagonal, solution, right)

    def absolute_product(self, sizes: Array) -> Array:
        """|A| sizes."""
        product = np.abs(self.diagonal)[:, None] * sizes
        for lane in range(sizes.shape[1]):
            product[:, lane] += self.columns.absolute_product(sizes[:, lane], True, True)
        return np.asarray(product)


@record()
class SparseMatrix(Matrix):
    storage = "sparse"
    # Strictly lower, CSC, sorted, with 32-bit indices.
    lower: Sparse

    @cached_property
    def columns(self) -> Columns:
        start = self.lower.indptr[:-1].astype(np.int64)
        count = np.diff(self.lower.indptr)
        return Columns(self.lower.data, start, count, self.lower.indices, start)

    @cached_property
    def kernels(self) -> Columns | Entries:
        if self.lower.dtype.kind == "c":
            return self.columns
        return Entries(self.lower.indptr, self.lower.indices, self.lower.data)

    @property
    def nnz(self) -> int:
        return int(2 * self.lower.nnz + np.count_nonzero(self.diagonal))

    @property
    def nbytes(self) -> int:
        return int(self.lower.data.nbytes + 4 * self.lower.nnz + 32 * self.n)

    def some_entries(self, count: int) -> Array:
        return np.asarray(self.lower.data[:: 1 + self.lower.nnz // count])

    def absolute_product(self, sizes: Array) -> Array:
        if sizes.shape[1] <= LANES:
            return super().absolute_product(sizes)
        lower = abs(self.lower)
        return np.asarray(lower @ sizes + lower.T @ sizes + np.abs(self.diagonal)[:, None] * sizes)

    def copied(self, origin: Origin) -> Matrix:
        return SparseMatrix(self.diagonal, origin, self.lower.copy())

    def lower_with_diagonal(self) -> Sparse:
        """COO, with every diagonal entry stored."""
        index = np.arange(self.n, dtype=np.int32)
        diagonal = sp.coo_array((self.diagonal, (index, index)), shape=self.lower.shape)
        return concatenated(diagonal, self.lower.tocoo())

    def explicit(self) -> Sparse:
        return concatenated(self.lower_with_diagonal(), adjoint(self.lower).tocoo()).tocsc()


@record()
class DenseMatrix(Matrix):
    """Lives above the diagonal of `array`; the rest is lent to the factor, saving a copy."""

    storage = "dense"
    array: Array
    # Holds an item while the lower triangle still mirrors the upper. Shifted copies share it.
    mirrored: list[bool] = field(default_factory=list)

    @cached_property
    def columns(self) -> Columns:
        return dense_triangle(self.array, upper=True)

    def workspace(self, scale: Array | None = None) -> Array:
        """`array`, with S A S in its lower triangle. Any earlier factor there is lost."""
        if not self.mirrored:
            mirror_upper(self.array)
        self.mirrored.clear()
        if scale is None:
            np.fill_diagonal(self.array, self.diagonal)
        else:
            dense_triangle(self.array, upper=False).rescale(scale, scale)
            np.fill_diagonal(self.array, self.diagonal * scale * scale)
        return self.array

    def explicit(self) -> Array:
        return self._square(0, self.n)

    def copied(self, origin: Origin) -> Matrix:
        return DenseMatrix(self.diagonal, origin, self.array.copy(order="F"))

    def some_entries(self, count: int) -> Array:
        # Next to the diagonal, where even a banded matrix has them, and in the first row.
        step = 1 + 2 * self.n // count
        return np.concatenate([self.array.diagonal(1)[::step], self.array[:1, 2::step].ravel()])

    def absolute_product(self, sizes: Array) -> Array:
        if sizes.shape[1] <= LANES:
            return super().absolute_product(sizes)
        return self._by_tiles(sizes, np.abs)

    def multiply(self, block: Array) -> Array:
        if block.shape[1] <= 2 * LANES:
            return super().multiply(block)
        return self._by_tiles(block, np.asarray)

    def _by_tiles(self, block: Array, entries: Callable[[Array], Array]) -> Array:
        """The product with a function of the entries."""
        product = np.zeros(block.shape, working_dtype(block, entries(self.array[:0])))
        for left, right in spans(self.n, TILE):
            above = entries(self.array[:left, left:right])
            product[:left] += above @ block[left:right]
            product[left:right] += adjoint(above) @ block[:left]
            product[left:right] += entries(self._square(left, right)) @ block[left:right]
        return product

    def _square(self, start: int, stop: int) -> Array:
        square = self.array[start:stop, start:stop].copy(order="F")
        mirror_upper(square)
        np.fill_diagonal(square, self.diagonal[start:stop])
        return square


@record()
class PackedMatrix(Matrix):
    storage = "packed"
    packed: Packed

    @cached_property
    def columns(self) -> Columns:
        return self.packed.columns()

    def copied(self, origin: Origin) -> Matrix:
        packed = replace(self.packed, values=self.packed.values.copy())
        return PackedMatrix(self.diagonal, origin, packed)

    def some_entries(self, count: int) -> Array:
        return self.packed.values[:: 1 + len(self.packed.values) // count]

    def explicit(self) -> Array:
        array = self.packed.read(0, 0, self.n)
        mirror_upper(array.T)
        np.fill_diagonal(array, self.diagonal)
        return array


def submatrix(matrix: Matrix, rows: Array) -> Array:
    """These rows and their columns, dense."""
    if isinstance(matrix, SparseMatrix):
        half = matrix.lower[:, rows][rows].toarray()
    elif isinstance(matrix, DenseMatrix):
        half = np.where(rows[:, None] < rows, matrix.array[np.ix_(rows, rows)], 0)
    else:
        return np.asarray(matrix.multiply(1.0 * (np.arange(matrix.n)[:, None] == rows))[rows])
    return np.asarray(half + adjoint(half) + np.diag(matrix.diagonal[rows]))
