"""PETSc's binary files: matrices and vectors one after another, big-endian and without names."""

import math
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from functools import partial

import numpy as np
import scipy.sparse as sp

from cholcli.core.arrays import Array, Sparse
from cholcli.core.errors import InputError
from cholcli.core.records import replace
from cholcli.core.table import Table
from cholcli.io.catalog import Candidate, read_chosen
from cholcli.io.entries import from_columns, with_implied_triangle
from cholcli.io.petsc.scalars import DOUBLE, REAL_BYTES, WIDTHS, table_in
from cholcli.io.request import Role
from cholcli.io.source import Source

_MATRIX, _VECTOR, _INDEX_SET = 1211216, 1211214, 1211218
# Those and the classes that are not read, such as a bag or a mesh.
_CLASSES = range(1211211, 1211230)
# In place of the number of entries.
_DENSE = -1
# The file, its numbers in this machine's byte order, and the row of each entry.
_COPIES = 3
# About so many numbers of each object show the precision.
_SAMPLED = 256


def read_petsc_binary(source: Source) -> Table:
    # FILE:petsc-single, or FILE:2:petsc-single.
    select, _, way = (source.request.select or "").rpartition(":")
    if way in REAL_BYTES:
        source.request = replace(source.request, select=select or None, input_format=way)
    data = b"".join(source.blocks(copies=_COPIES))
    return read_chosen(source, _objects_in(source, data), "object")


def _objects_in(source: Source, data: bytes) -> list[Candidate]:
    try:
        return _Objects(source, data, WIDTHS).candidates()
    except InputError:
        # Half of a double can look like the start of another object, and so suggest a wrong width.
        for width in (REAL_BYTES[DOUBLE], 2 * REAL_BYTES[DOUBLE]):
            with suppress(InputError):
                return _Objects(source, data, (width,)).candidates()
        raise


class _Objects:
    def __init__(self, source: Source, data: bytes, widths: tuple[int, ...]) -> None:
        self._source, self._data, self._widths, self._at = source, memoryview(data), widths, 0
        # A build with 64-bit indices widens every integer, and so starts with zeros.
        self._integer = np.dtype(">i4" if any(data[:4]) else ">i8")
        # By the width of a number, since a complex build can write real vectors too.
        self._samples: dict[int, bytearray] = defaultdict(bytearray)

    def candidates(self) -> list[Candidate]:
        """Named by their places in the file, from 1."""
        found: list[Candidate] = []
        while self._at < len(self._data):
            kind, rows = self._integers(2).tolist()
            if kind not in (_MATRIX, _VECTOR, _INDEX_SET):
                if kind in _CLASSES and self._source.request.select is not None:
                    break
                raise self._source.fail(
                    f"what follows object {len(found)} is no PETSc matrix or vector; choose an "
                    f"earlier one with {self._source.request.how_to_select('FILE', 'NUMBER')}"
                )
            shape, read = self._object(kind, rows)
            found.append(Candidate(str(len(found) + 1), shape, read))
        return found

    def _object(self, kind: int, rows: int) -> tuple[tuple[int, ...], Callable[[], Table]]:
        if kind == _INDEX_SET:
            return (rows,), partial(self._table, self._integers(rows))
        if kind == _VECTOR:
            return (rows,), self._dense((rows,))
        columns, count = self._integers(2).tolist()
        if min(rows, columns) <= 0:
            raise self._source.fail(f"a matrix has the size {rows} × {columns}")
        if count == _DENSE:
            return (rows, columns), self._dense((rows, columns))
        lengths, indices = self._integers(rows), self._integers(count)
        read = self._scalars(count)
        indptr = np.concatenate([[0], np.cumsum(lengths, dtype=np.int64)])
        if indptr[-1] != count:
            raise self._source.fail(f"a matrix has {count} entries, and its rows {indptr[-1]}")

        def build(stored: Array) -> Table:
            native = stored.astype(stored.dtype.newbyteorder("="))
            table = self._table(from_columns(self._source, columns, indptr, indices, native).T)
            # The SBAIJ types write only their upper triangle.
            if self._source.request.role is Role.HERMITIAN and rows == columns:
                table = replace(table, values=_without_block_mirrors(table.values))
            return with_implied_triangle(table, self._source)

        return (rows, columns), partial(read, build)

    def _dense(self, shape: tuple[int, ...]) -> Callable[[], Table]:
        read = self._scalars(math.prod(shape))
        return partial(read, lambda values: self._table(values.reshape(shape)))

    def _table(self, values: Array | Sparse) -> Table:
        return replace(Table.of(values, self._source.source), format="petsc")

    def _integers(self, count: int) -> Array:
        return np.frombuffer(self._take(count, self._integer.itemsize), self._integer)

    def _scalars(self, count: int) -> Callable[[Callable[[Array], Table]], Table]:
        """Their width is the one that ends where the file does, or another object starts."""
        width = next((w for w in self._widths if self._is_boundary(self._at + count * w)), None)
        data = self._take(count, width)
        if width is None or count == 0:
            return lambda build: build(np.empty(0))
        # An odd step meets both halves of doubles that were taken for singles.
        own = np.frombuffer(data, f"V{width}")[:: count // _SAMPLED | 1].tobytes()
        self._samples[width] += own

        def read(build: Callable[[Array], Table]) -> Table:
            # The narrowest width has one reading, and is only checked for truncation.
            sample = own if width == min(WIDTHS) else own + self._samples[width]
            return table_in(data, width, sample, self._source, build)

        return read

    def _is_boundary(self, at: int) -> bool:
        following = self._data[at : at + self._integer.itemsize]
        return at == len(self._data) or int.from_bytes(following, "big") in _CLASSES

    def _take(self, count: int, width: int | None) -> memoryview:
        start = self._at
        if width is None or count < 0 or start + count * width > len(self._data):
            raise self._source.fail(
                f"{count} numbers should follow byte {start}: the file is damaged or truncated"
            )
        self._at += count * width
        return self._data[start : self._at]


def _without_block_mirrors(entries: Sparse) -> Sparse:
    """Block-symmetric storage has whole blocks on the diagonal, and nothing under them."""
    is_lower = entries.row > entries.col
    if not is_lower.any():
        return entries
    rows, columns, order = entries.row[is_lower], entries.col[is_lower], entries.shape[0]
    size = int((rows - columns).max()) + 1
    are_whole_blocks = order % size == 0 and 2 * len(rows) == order * (size - 1)
    if size == order or not are_whole_blocks or (rows // size != columns // size).any():
        return entries
    # Blocks that are not Hermitian are left to the check of symmetry.
    if (entries.data[is_lower] != entries.tocsr()[columns, rows].conj()).any():
        return entries
    return sp.triu(entries)
