"""From columns of indices and values to a sparse matrix."""

import numpy as np

from cholcli.core.arrays import MAX_ORDER, Array, Sparse
from cholcli.core.records import record, replace
from cholcli.core.table import Table, require_indexable
from cholcli.io.entries import folded, from_coordinates, with_implied_triangle
from cholcli.io.grm import counted_triangle
from cholcli.io.request import Role
from cholcli.io.source import Source

_BASES = {"triplets0": 0, "triplets1": 1}


@record()
class Size:
    """What a size line says."""

    shape: tuple[int, int]
    entries: int | None
    line: int
    # The first index, where the line gives it.
    base: int | None = None


@record()
class Listing:
    """Integer indices as they are written, and a value for each pair."""

    rows: Array
    columns: Array
    values: Array
    size: Size | None = None
    labels: tuple[str, ...] | None = None

    @classmethod
    def of(cls, indices: list[Array], values: Array, size: Size | None = None) -> "Listing":
        """From a row and a column, or from Abaqus' node, dof, node, dof."""
        if len(indices) == 2:
            return cls(indices[0], indices[1], values, size)
        nodes, dofs = (np.concatenate(indices[at::2]).astype(np.int64) for at in (0, 1))
        least = int(dofs.min())
        span = int(dofs.max()) - least + 1
        keys, places = np.unique(nodes * span + (dofs - least), return_inverse=True)
        labels = tuple(f"node {key // span} dof {key % span + least}" for key in keys.tolist())
        rows, columns = np.split(places, 2)
        return cls(rows, columns, values, size, labels)

    @property
    def least(self) -> int:
        return int(min(self.rows.min(), self.columns.min()))

    @property
    def greatest(self) -> int:
        return int(max(self.rows.max(), self.columns.max()))

    def without_first(self) -> "Listing":
        return replace(self, rows=self.rows[1:], columns=self.columns[1:], values=self.values[1:])

    def table(self, source: Source) -> Table:
        """Repeated entries add up, as in assembly."""
        size, count = self.size, len(self.values)
        if size is not None and size.entries not in (None, count):
            raise source.fail(
                f"line {size.line} promises {size.entries} entries, and {count} were found: the "
                "file is truncated, or its size line is wrong"
            )
        if self.labels is None and (
            grm := counted_triangle(self.rows, self.columns, self.values, source)
        ):
            return grm
        base = self._base(source)
        if size is not None:
            shape = size.shape
        elif source.request.is_square:
            shape = (self.greatest + 1 - base,) * 2
        else:
            shape = (int(self.rows.max()) + 1 - base, int(self.columns.max()) + 1 - base)
        entries = from_coordinates(source, shape, (self.rows, self.columns), self.values, base)
        table = Table(entries, source.source, labels=self.labels, format="mtx")
        table = with_implied_triangle(table, source)
        # Abaqus lists each pair once, but in its own order of nodes, not in the order of numbers.
        is_mixed = self.labels is not None and table.symmetry == "general"
        if is_mixed and source.request.role is Role.HERMITIAN:
            require_indexable(table, source.context)
            if not _has_mirrored_pair(entries):
                lower, _ = folded(entries, "hermitian", source, "format")
                return replace(table, values=lower, symmetry="hermitian")
        return table

    def _base(self, source: Source) -> int:
        if self.labels is not None:
            return 0
        if self.size is not None and self.size.base is not None:
            if self.size.base > 1 or self.greatest >= self.size.base + max(self.size.shape):
                raise source.fail(
                    f"by the ranges on line {self.size.line}, it holds only one process's part of "
                    "a matrix; join the parts, under one line with the whole ranges"
                )
            return self.size.base
        if source.request.input_format in _BASES:
            return _BASES[source.request.input_format]
        if self.least <= 0:
            return 0
        if self.size is None:
            counts_from_one = self.least == 1
        else:
            rows, columns = self.size.shape
            counts_from_one = self.rows.max() >= rows or self.columns.max() >= columns
        if counts_from_one:
            return 1
        from_zero = source.request.how_to_read(source.source, "triplets0")
        raise source.fail(
            f"its indices run from {self.least} to {self.greatest}, so they may count from 0 or "
            f"from 1; say which with {from_zero} or triplets1"
        )


def as_indices(column: Array) -> Array | None:
    """None unless every number is whole and in the range of indices."""
    if column.dtype.kind == "c" and column.imag.any():
        return None
    with np.errstate(invalid="ignore"):
        indices = column.real.astype(np.int32)
    return indices if (indices == column).all() and indices.max(initial=0) <= MAX_ORDER else None


def _has_mirrored_pair(entries: Sparse) -> bool:
    rows, columns = (index.astype(np.int64) for index in entries.coords)
    keys = np.minimum(rows, columns) * entries.shape[0] + np.maximum(rows, columns)
    return bool(np.isin(keys[rows < columns], keys[rows > columns]).any())
