"""Numbers as a file or a caller gave them, before they are known to be a valid matrix."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from cholcli.core.arrays import EPS, MAX_ORDER, Array, working_dtype
from cholcli.core.context import Context
from cholcli.core.errors import InputError, ResourceError

# Mirrored entries that differ by no more than this many roundings are the same number.
ROUNDINGS = 100


@dataclass(frozen=True)
class Table:
    """`values` is a float64 or complex128 array of one or two dimensions, or a COO array.

    Unless `symmetry` is "general", only the lower triangle of `values` is filled.
    """

    values: Any
    source: str = "array"
    symmetry: str = "general"
    eps: float = EPS
    labels: tuple[str, ...] | None = None
    format: str = "npy"
    warnings: tuple[str, ...] = ()
    # Whether a dense `values` may be overwritten.
    owned: bool = True
    # `labels` name the columns.
    row_labels: tuple[str, ...] | None = None

    @classmethod
    def of(cls, data: Any, source: str = "array", *, owned: bool = False) -> "Table":
        """From anything array-like or SciPy sparse; a data frame lends its column labels."""
        if isinstance(data, Table):
            return data
        labels = tuple(map(str, data.columns)) if hasattr(data, "columns") else None
        if np.ma.is_masked(data):
            raise InputError(f"{source}: has masked entries; fill them first")
        try:
            given: Any = sp.coo_array(data) if sp.issparse(data) else np.asarray(data)
        except (TypeError, ValueError) as error:
            raise InputError(f"{source}: is not an array of numbers ({error})") from None
        if given.dtype.kind not in "biufc":
            raise InputError(f"{source}: holds {given.dtype} values, not numbers")
        if given.ndim > 2:
            raise InputError(f"{source}: has shape {given.shape}; a matrix has two dimensions")
        eps = max(float(np.finfo(given.dtype).eps), EPS) if given.dtype.kind in "fc" else EPS
        with np.errstate(over="ignore", invalid="ignore"):
            if sp.issparse(given):
                # astype would sum duplicates in the narrow type, and in the caller's array.
                values = given
                values.has_canonical_format = False
                values.data = given.data.astype(working_dtype(given), copy=False)
                values = values.reshape((-1, 1)) if values.ndim == 1 else values
            else:
                values = np.atleast_1d(given.astype(working_dtype(given), copy=False))
        return cls(values, source, eps=eps, labels=labels, owned=owned)

    @property
    def is_sparse(self) -> bool:
        return bool(sp.issparse(self.values))

    def fail(self, problem: str) -> InputError:
        return InputError(f"{self.source}: {problem}")

    def place(self, row: int, column: int) -> str:
        """An entry's position for a message, 1-based and with its labels."""
        text = f"row {row + 1}, column {column + 1}"
        if self.labels and self.values.shape == (len(self.labels),) * 2:
            return f"{text} ({self.labels[row]}, {self.labels[column]})"
        return text

    def require_order(self, own: tuple[str, ...] | None, wanted: tuple[str, ...] | None) -> None:
        """Values are matched by position, so the same names in another order are a mistake."""
        if own and wanted and own != wanted and sorted(own) == sorted(wanted):
            at = next(at for at, name in enumerate(own) if name != wanted[at])
            raise self.fail(
                f"its labels are out of order: number {at + 1} is {own[at]!r}, not {wanted[at]!r}"
            )

    def not_finite(self, row: int, column: int, value: complex) -> InputError:
        kind = "not a number" if np.isnan(value) else "infinite, or too large for a double"
        return self.fail(f"the entry at {self.place(row, column)} is {kind}")

    def require_finite(self) -> None:
        entries = self.values.data if self.is_sparse else self.values
        if np.isfinite(entries).all():
            return
        first = np.argwhere(~np.isfinite(entries))[0]
        if self.is_sparse:
            row, column = self.values.row[first[0]], self.values.col[first[0]]
        else:
            row, column = (*first, 0)[:2]
        raise self.not_finite(int(row), int(column), entries[tuple(first)])

    def general(self) -> "Table":
        """With both triangles filled."""
        if self.symmetry == "general":
            return self
        mirror = (sp.tril if self.is_sparse else np.tril)(self.values, -1).T
        if self.symmetry != "symmetric":
            mirror = mirror.conj() if self.symmetry == "hermitian" else -mirror
        if self.is_sparse:
            return replace(self, values=concatenated(self.values, mirror), symmetry="general")
        return replace(self, values=self.values + mirror, symmetry="general", owned=True)

    def operand(self, context: Context) -> Any:
        """The checked, general values: a dense array, or CSC with duplicates summed."""
        self.require_finite()
        if not self.is_sparse:
            return self.general().values
        require_indexable(self, context)
        values = self.general().values.tocsc()
        if not np.isfinite(values.data).all():
            replace(self, values=values.tocoo()).require_finite()
        return values

    def dense(self, context: Context) -> Array:
        """The checked values as a dense array."""
        if not self.is_sparse:
            return np.asarray(self.operand(context))
        rows, columns = self.values.shape
        size = rows * columns * self.values.dtype.itemsize
        context.require_memory(size, f"{self.source} as a dense {rows} × {columns} array")
        return np.asarray(self.operand(context).toarray())


def concatenated(first: Any, second: Any) -> Any:
    """The sum of two COO arrays, with their stored zeros, which `+` would drop."""
    coords = tuple(np.concatenate(pair) for pair in zip(first.coords, second.coords, strict=True))
    return sp.coo_array((np.concatenate([first.data, second.data]), coords), shape=first.shape)


def require_indexable(table: Table, context: Context) -> None:
    """A sparse matrix costs memory by its order, however few its entries."""
    order = max(table.values.shape)
    what = f"{table.source}, of order {order:,},"
    context.require_memory(64 * order + 32 * table.values.nnz, what)
    if order > MAX_ORDER or 2 * table.values.nnz > MAX_ORDER:
        raise ResourceError(f"{what} is past the limit of 2^31 rows and 2^30 stored entries")
