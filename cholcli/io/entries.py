"""Sparse matrices from a file's index arrays, which are checked since SciPy's loops trust them."""

import numpy as np
import scipy.sparse as sp

from cholcli.core.arrays import EPS, MAX_ORDER, Array, Sparse, adjoint
from cholcli.core.records import replace
from cholcli.core.table import ROUNDINGS, Table, require_indexable
from cholcli.io.request import Role
from cholcli.io.source import Source

# Two indices and a value, as they are read and once more as they are kept.
ENTRY_BYTES = 48


def from_coordinates(
    source: Source, shape: tuple[int, int], places: tuple[Array, Array], values: Array, base: int
) -> Sparse:
    """As COO. `places` are the rows and the columns, counted from `base`."""
    if not 0 <= min(shape) <= max(shape) <= MAX_ORDER:
        raise source.fail(f"the size {shape[0]} × {shape[1]} is out of the range 0 to 2^31")
    if not len(places[0]) == len(places[1]) == len(values):
        raise source.fail(f"has {len(values)} values for {max(map(len, places))} indices")
    indices = []
    for name, index, size in zip(("row", "column"), places, shape, strict=True):
        last = size - 1 + base
        if len(index) and not (base <= index.min() and index.max() <= last and is_whole(index)):
            is_valid = (index >= base) & (index <= last) & (index == np.floor(index))
            at = int(is_valid.argmin())
            raise source.fail(
                f"entry {at + 1} has the {name} index {index[at]:.15g}, which is none of "
                f"{base} to {last}"
            )
        index = index.astype(np.int32, copy=False)
        indices.append(index - base if base else index)
    return sp.coo_array((values, tuple(indices)), shape=shape)


def from_columns(
    source: Source, rows: int, indptr: Array, indices: Array, values: Array, *, base: int = 0
) -> Sparse:
    """As COO, from compressed columns. Room past the last column's end is ignored."""
    indptr = indptr.astype(np.int64) - base
    counts = np.diff(indptr)
    if len(indptr) == 0 or indptr[0] != 0 or (counts < 0).any() or indptr[-1] > len(indices):
        raise source.fail(f"its pointers do not rise from {base} to the number of entries")
    columns = np.repeat(np.arange(base, len(counts) + base, dtype=np.int32), counts)
    places = (indices[: indptr[-1]], columns)
    return from_coordinates(source, (rows, len(counts)), places, values[: indptr[-1]], base)


def is_whole(values: Array) -> bool:
    if values.dtype.kind in "iu":
        return True
    return bool(np.isfinite(values).all() and (values == np.floor(values.real)).all())


def with_implied_triangle(table: Table, source: Source) -> Table:
    """For formats that cannot declare symmetry: a lone triangle stands for the whole matrix."""
    entries = table.values
    if source.request.role is not Role.HERMITIAN or entries.shape[0] != entries.shape[1]:
        return table
    if (entries.row >= entries.col).all():
        return replace(table, symmetry="hermitian")
    if (entries.row <= entries.col).all():
        return replace(table, values=adjoint(entries), symmetry="hermitian")
    return table


def folded(
    entries: Sparse, symmetry: str, source: Source, declared_by: str
) -> tuple[Sparse, tuple[str, ...]]:
    """Every entry moved to the lower triangle. One that is listed on both sides counts once."""
    is_upper = entries.row < entries.col
    if not is_upper.any():
        return entries, ()
    table = Table(entries, source.source)
    table.require_finite()
    require_indexable(table, source.context)
    lower, upper = (
        sp.coo_array((entries.data[side], (entries.row[side], entries.col[side])), entries.shape)
        for side in (~is_upper, is_upper)
    )
    mirror = {"symmetric": upper.T, "hermitian": adjoint(upper), "skew-symmetric": -upper.T}
    lower, upper = lower.tocsr().tocoo(), mirror[symmetry].tocsr().tocoo()
    keys = [side.row.astype(np.int64) * entries.shape[0] + side.col for side in (lower, upper)]
    _, in_lower, in_upper = np.intersect1d(keys[0], keys[1], True, return_indices=True)
    below, above = lower.data[in_lower], upper.data[in_upper]
    with np.errstate(over="ignore", invalid="ignore"):
        differs = np.abs(below - above) > ROUNDINGS * EPS * np.abs(below)
    if differs.any():
        at = in_lower[differs][0]
        row, column, stored = lower.row[at], lower.col[at], entries.tocsr()
        raise source.fail(
            f"the {declared_by} says {symmetry}, but entry ({row + 1},{column + 1}) is "
            f"{stored[row, column]} and ({column + 1},{row + 1}) is {stored[column, row]}"
        )
    fresh = np.delete(np.arange(upper.nnz), in_upper)
    values, rows, columns = (
        np.concatenate([getattr(lower, name), getattr(upper, name)[fresh]])
        for name in ("data", "row", "col")
    )
    whole = sp.coo_array((values, (rows, columns)), entries.shape)
    if len(in_lower) == 0:
        return whole, ()
    return whole, (f"the {symmetry} file lists both triangles; each pair was read once",)
