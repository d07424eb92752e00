"""Numbers as a file or a caller gave them, before they are known to be a valid matrix."""

from collections import Counter
from collections.abc import Callable, Sequence
from numbers import Integral
from typing import Any

import numpy as np
import scipy.sparse as sp

from cholcli.core.arrays import (
    COMPLEX,
    EPS,
    MAX_ORDER,
    REAL,
    Array,
    as_coo,
    as_csc,
    eps_of,
    inverse_permutation,
    working_dtype,
)
from cholcli.core.context import Context
from cholcli.core.errors import InputError, ResourceError
from cholcli.core.records import record, replace
from cholcli.kernels._blocks import is_finite

# Mirrored entries that differ by no more than this many roundings are the same number.
ROUNDINGS = 100
# A double holds every whole number up to this, and only some of the larger ones.
WHOLE_DOUBLES = 2**53
# The types in which all arithmetic is done.
DOUBLES = (REAL, COMPLEX)
# The sparse types whose arrays are read as they are, and whether each is stored by rows.
COMPRESSED = {sp.csc_array: False, sp.csc_matrix: False, sp.csr_array: True, sp.csr_matrix: True}
# The formats in which a cell may hold a label as well as a number.
GRIDS = ("csv", "parquet")
# The axis along which a table has the matrix's variables.
ROWS, COLUMNS = 0, 1
# Loading a sparse matrix takes about so many bytes for each row, and for each entry.
_ROW_BYTES, _ENTRY_BYTES = 64, 32


@record()
class WideValues:
    """Numbers with more digits than a double holds, as high + low."""

    # This is the table's `values` itself. Once a table has other values, `low` no longer applies.
    high: Any
    # It has the shape of a dense `high`, or of a sparse one's data.
    low: Array
    # The share of a number that may be missing even so.
    error: float


@record()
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
    # As in `Origin`.
    rounding: Array | None = None
    is_rounded: bool = False
    wide: WideValues | None = None

    @classmethod
    def of(cls, data: Any, source: str = "array", *, owned: bool = False) -> "Table":
        """From anything array-like or SciPy sparse; a data frame or a series lends its labels."""
        if isinstance(data, Table):
            return data
        if type(data) is np.ndarray and data.dtype in DOUBLES and 0 < data.ndim <= 2:
            return cls(data, source, owned=owned)
        if type(data) in COMPRESSED and data.data.dtype in DOUBLES and data.ndim == 2:
            return cls(_converted(as_coo, data, source), source, owned=owned)
        data = _with_labels_as_index(data)
        is_sparse = sp.issparse(data)
        given: Any = _converted(as_coo, data, source) if is_sparse else numbers_in(data, source)
        if given.ndim > 2:
            raise InputError(
                f"{source}: has shape {given.shape}; a matrix has two dimensions, and "
                "cholcli.factor_stack takes a stack of them as an array or a .npy file"
            )
        eps, rest = eps_of(given), _lost_in_doubles(data, given.data if is_sparse else given)
        if is_sparse:
            # astype would sum duplicates in the narrow type, and in the caller's array.
            values = given
            values.has_canonical_format = False
            values.data = given.data.astype(working_dtype(given), copy=False)
            values = values.reshape((-1, 1)) if values.ndim == 1 else values
        else:
            values = np.atleast_1d(given.astype(working_dtype(given), copy=False))
            owned = owned or values.dtype != given.dtype
        is_arrow = hasattr(type(data), "column_names")
        labels = _names(data.column_names if is_arrow else getattr(data, "columns", None))
        row_labels = _names(getattr(data, "index", None))
        return cls(
            values,
            source,
            eps=eps,
            labels=labels,
            owned=owned,
            row_labels=row_labels,
            is_rounded=rest is not None,
            wide=None if rest is None else _wide_values(values, rest),
        )

    @property
    def is_sparse(self) -> bool:
        return not isinstance(self.values, np.ndarray)

    def fail(self, problem: str) -> InputError:
        return InputError(f"{self.source}: {problem}")

    def place(self, row: int, column: int) -> str:
        """An entry's position for a message, 1-based and with its labels."""
        text = f"row {row + 1}, column {column + 1}"
        if self.labels and self.values.shape == (len(self.labels),) * 2:
            return f"{text} ({self.labels[row]}, {self.labels[column]})"
        return text

    def require_order(self, own: tuple[str, ...] | None, wanted: tuple[str, ...] | None) -> None:
        """Refuses the same names in another order."""
        if own and wanted and own != wanted and sorted(own) == sorted(wanted):
            at = next(at for at, name in enumerate(own) if name != wanted[at])
            raise self.fail(
                f"its labels are out of order: number {at + 1} is {own[at]!r}, not {wanted[at]!r}"
            )

    def with_rows_as(self, wanted: tuple[str, ...] | None) -> "Table":
        """In the order of these labels, if the rows have the same ones. Else as it is."""
        order = self._order_of(self.row_labels, wanted)
        return self if order is None else replace(self._taken(order, axis=0), row_labels=wanted)

    def with_columns_as(self, wanted: tuple[str, ...] | None) -> "Table":
        order = self._order_of(self.labels, wanted)
        return self if order is None else replace(self._taken(order, axis=-1), labels=wanted)

    def with_variables_as(self, wanted: tuple[str, ...] | None) -> "Table":
        """For a square table. Rows without the columns' labels are in the columns' order."""
        if self._order_of(self.labels, wanted) is None:
            return self
        square = replace(self.with_rows_as(self.labels), row_labels=self.labels)
        return square.with_columns_as(wanted).with_rows_as(wanted)

    def warned(self, warning: str) -> "Table":
        return replace(self, warnings=(*self.warnings, warning))

    @property
    def named_warnings(self) -> tuple[str, ...]:
        """For a table besides the matrix."""
        return tuple(f"{self.source}: {warning}" for warning in self.warnings)

    def beside(
        self, wanted: tuple[str, ...] | None, axis: int = ROWS, *, new_at: int | None = None
    ) -> "Table":
        """As it is to be read beside a matrix with these labels, with a warning of each doubt.

        A vector may lie along either axis. With `new_at`, it has further variables there.
        """
        if not wanted or len(wanted) == 1:
            return self
        table, shape = self, self.values.shape
        if self.format in GRIDS and not self.is_sparse:
            # Across the usual axis, there is room for the labels and one vector.
            for way in (axis, 1 - axis) if shape[axis] == 2 else (axis,):
                table = table._with_numbers_as_labels(wanted, way, may_add=new_at is not None)
        shape = table.values.shape
        axis = ROWS if len(shape) == 1 else 1 - axis if shape[axis] == 1 else axis
        own = (table.row_labels, table.labels)[axis]
        if not own or Counter(wanted) <= Counter(own) or _counts(own) or _counts(wanted):
            return table
        if new_at is not None:
            wanted = (*wanted[:new_at], *[""] * (len(own) - len(wanted)), *wanted[new_at:])
        places = {name: place for place, name in enumerate(wanted) if name}
        for place, name in enumerate(own if len(own) == len(wanted) else ()):
            if name != wanted[place] and name in places:
                return table.warned(
                    f"its labels differ from the matrix's, so it was matched by position, though "
                    f"{name!r} is number {place + 1} here and number {places[name] + 1} there"
                )
        return table

    def _with_numbers_as_labels(
        self, wanted: tuple[str, ...], axis: int, *, may_add: bool
    ) -> "Table":
        """The first column, or row, may hold labels such as years, which were read as data."""
        own, across = (self.labels, self.row_labels) if axis else (self.row_labels, self.labels)
        values = self.values.T if axis else self.values
        if values.shape[1] == 1 or (len(values) != len(wanted) and not may_add):
            return self
        by_number = numeric_labels(wanted)
        if not by_number:
            return self
        names = tuple(by_number.get(number, f"{number:.15g}") for number in values[:, 0].tolist())
        if not set(wanted) <= set(names) or set(wanted) & set(own or ()):
            return self
        line = f"its first {'row' if axis else 'column'}"
        if _counts(tuple(by_number[number] for number in sorted(by_number))):
            # Data can well be 1, 2, 3.
            warning = f"{line} was read as data, though it equals the matrix's labels"
            return self.warned(warning) if names[: len(wanted)] == wanted else self
        rest, across = values[:, 1:], across and across[1:]
        if axis:
            table = replace(self, values=rest.T, labels=names, row_labels=across)
        else:
            table = replace(self, values=rest, labels=across, row_labels=names)
        return table.warned(f"{line} was taken as labels, since it holds those of the matrix")

    def _order_of(
        self, own: tuple[str, ...] | None, wanted: tuple[str, ...] | None
    ) -> Array | None:
        if not own or not wanted or own == wanted or sorted(own) != sorted(wanted):
            return None
        places = {name: place for place, name in enumerate(own)}
        if len(places) < len(own):
            # Labels that repeat do not say which is which.
            self.require_order(own, wanted)
        return np.array([places[name] for name in wanted])

    def _taken(self, order: Array, axis: int) -> "Table":
        table = self.general()
        if not table.is_sparse:
            return replace(table, values=np.take(table.values, order, axis), owned=True)
        coords = list(table.values.coords)
        coords[axis] = inverse_permutation(order)[coords[axis]]
        values = sp.coo_array((table.values.data, tuple(coords)), shape=table.values.shape)
        return replace(table, values=values)

    def not_finite(self, row: int, column: int, value: complex) -> InputError:
        kind = "not a number" if np.isnan(value) else "infinite, or too large for a double"
        return self.fail(f"the entry at {self.place(row, column)} is {kind}")

    def require_finite(self) -> None:
        entries = self.values.data if self.is_sparse else self.values
        if is_finite(entries):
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
        values = as_csc(self.general().values)
        if not is_finite(values.data):
            replace(self, values=values.tocoo()).require_finite()
        return values

    def dense(self, context: Context) -> Array:
        """The checked values as a dense array."""
        if isinstance(self.values, np.ndarray):
            self.require_finite()
            return np.asarray(self.general().values)
        rows, columns = self.values.shape
        size = rows * columns * self.values.dtype.itemsize
        context.require_memory(size, f"{self.source} as a dense {rows} × {columns} array")
        return np.asarray(self.operand(context).toarray())


def numbers_in(data: Any, source: str) -> Array:
    """Return anything array-like as a dense array of numbers, with any number of dimensions."""
    if np.ma.is_masked(data):
        raise InputError(f"{source}: has masked entries; fill them first")
    return np.asarray(_converted(_as_array, data, source))


def _converted(convert: Callable[[Any], Any], data: Any, source: str) -> Any:
    try:
        given = convert(data)
    except MemoryError:
        raise
    except Exception as error:
        # Other libraries refuse with exceptions of their own choosing.
        raise InputError(f"{source}: is not an array of numbers ({error})") from None
    if given.dtype.kind not in "biufc":
        raise InputError(f"{source}: holds {given.dtype} values, not numbers")
    return given


def numeric_labels(labels: tuple[str, ...]) -> dict[float, str]:
    """By their values. Empty unless all are numbers."""
    try:
        return {float(label): label for label in labels}
    except ValueError:
        return {}


def _counts(names: tuple[str, ...]) -> bool:
    """Whether they are 0, 1, 2, ... or 1, 2, 3, ..., as pandas and R call what has no name."""
    return any(all(name == str(at) for at, name in enumerate(names, base)) for base in (0, 1))


def _with_labels_as_index(data: Any) -> Any:
    """A data frame may have its columns' labels in one more column, as `read_csv` leaves them."""
    if not hasattr(data, "set_index") or data.shape[1] != len(data) + 1:
        return data
    names = set(map(str, data.columns))
    for name, column in data.items():
        if column.dtype.kind == "O" and set(map(str, column)) == names - {str(name)}:
            return data.set_index(name)
    return data


def _as_array(data: Any) -> Array:
    """NumPy makes objects of a frame whose columns are nullable, Arrow's, or partly boolean."""
    array = np.asarray(data)
    if array.dtype != object or not hasattr(data, "to_numpy"):
        return array
    types = list(data.dtypes) if array.ndim == 2 else [data.dtype]
    if not all(getattr(kind, "kind", "O") in "biufc" for kind in types):
        return array
    common = np.result_type(*(getattr(kind, "numpy_dtype", kind) for kind in types))
    return np.asarray(data.to_numpy(common if common.kind in "fc" else float, na_value=np.nan))


def _lost_in_doubles(data: Any, values: Array) -> Array | None:
    """Return what doubles miss of each number of `data`, which NumPy gave as `values`.

    It is None if they miss nothing.
    """
    if values.dtype.kind in "fc" and values.dtype.itemsize > working_dtype(values).itemsize:
        doubles = values.astype(working_dtype(values))
        return None if np.array_equal(values, doubles, equal_nan=True) else values - doubles
    is_arrow = hasattr(type(data), "column_names")
    # NumPy makes doubles of a sequence or a frame in which whole numbers stand beside others.
    is_mixed = values.dtype in DOUBLES and (
        isinstance(data, Sequence) or hasattr(type(data), "dtypes") or is_arrow
    )
    if not (values.dtype.kind in "iu" or is_mixed):
        return None
    is_long = (values.real >= WHOLE_DOUBLES) | (values.real <= -WHOLE_DOUBLES)
    if not is_long.any():
        return None
    if is_arrow:
        data = list(zip(*(column.to_pylist() for column in data.columns), strict=True))
    given = (
        np.array(data.astype(object) if hasattr(data, "dtypes") else data, object)
        if is_mixed
        else values
    )
    # NumPy makes numbers only of those that fit 64 bits, so a double holds what is left of them.
    rest = np.zeros(values.shape)
    rest[is_long] = [
        int(number) - int(float(number)) if isinstance(number, Integral) else 0
        for number in given[is_long].tolist()
    ]
    return rest if rest.any() else None


def _wide_values(values: Any, rest: Array) -> WideValues | None:
    """Pair the doubles with what they miss, or return None if some of that underflows."""
    high = values if isinstance(values, np.ndarray) else values.data
    low = np.atleast_1d(rest.astype(high.dtype))
    missed = np.abs(rest - low)
    if not (missed <= EPS * EPS * np.abs(high).astype(missed.dtype)).all():
        return None
    return WideValues(values, low, EPS * EPS if missed.any() else 0.0)


def _names(index: Any) -> tuple[str, ...] | None:
    """A list's `index` is a method."""
    if index is None or callable(index):
        return None
    return tuple(map(str, index.tolist() if hasattr(index, "tolist") else index))


def concatenated(first: Any, second: Any) -> Any:
    """The sum of two COO arrays, with their stored zeros, which `+` would drop."""
    coords = tuple(np.concatenate(pair) for pair in zip(first.coords, second.coords, strict=True))
    return sp.coo_array((np.concatenate([first.data, second.data]), coords), shape=first.shape)


def require_indexable(table: Table, context: Context) -> None:
    """A sparse matrix costs memory by its order, however few its entries."""
    order = max(table.values.shape)
    count = len(table.values.data)
    size = _ROW_BYTES * order + _ENTRY_BYTES * count
    if max(order, 2 * count) > MAX_ORDER or not context.has_room_for(size):
        what = f"{table.source}, of order {order:,},"
        context.require_memory(size, what)
        raise ResourceError(f"{what} is past the limit of 2^31 rows and 2^30 stored entries")
