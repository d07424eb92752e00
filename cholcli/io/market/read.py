"""From a Matrix Market file to a table."""

from itertools import chain
from typing import Any

import numpy as np
import scipy.sparse as sp

from cholcli.core.arrays import EPS, Array, Sparse, adjoint
from cholcli.core.table import ROUNDINGS, Table, require_indexable
from cholcli.io.market.body import BodyReader, Entries
from cholcli.io.market.header import Header, read_header
from cholcli.io.source import Source
from cholcli.io.text import line_blocks

_COMMENT_BYTES = 2**27
# The format's own limit on a line.
_ENTRY_BYTES = 1024


def read_market(source: Source) -> Table:
    blocks, source.plausible_size = line_blocks(source, copies=2), _COMMENT_BYTES
    header, rest = read_header(source, blocks)
    source.plausible_size += _ENTRY_BYTES * header.entries
    rows, columns = header.shape
    item = 16 if header.field == "complex" else 8
    source.context.require_memory(
        2 * (item + 8) * header.entries if header.is_sparse else 2 * item * rows * columns,
        f"{source.source}, of {rows} × {columns} and {header.entries:,} entries,",
    )
    # An array that is declared a triangle may list every entry all the same.
    is_triangle = not header.is_sparse and header.symmetry != "general"
    reader, parts, count = BodyReader(source, header), [], 0
    for block in chain([rest], blocks):
        parts.append(reader.read(block))
        count += len(parts[-1].values)
        # Surplus entries are only counted.
        if count > (rows * columns if is_triangle else header.entries):
            parts.pop()
    if ambiguity := reader.numbers.ambiguity():
        raise source.fail(ambiguity)
    if count != header.entries and not (is_triangle and count == rows * columns):
        verdict = "it is truncated" if count < header.entries else "the size line is wrong"
        raise source.fail(
            f"line {header.line} promises {header.entries} entries, and {count} were found: "
            + verdict
        )
    entries = Entries(*(np.concatenate(part) for part in zip(*parts, strict=True)))
    del parts
    values: Any
    if header.is_sparse:
        values = sp.coo_array((entries.values, entries[:2]), shape=header.shape)
    elif is_triangle and count == header.entries:
        values = _triangle(entries.values, header)
    else:
        values = entries.values.reshape(header.shape, order="F")
    warnings: tuple[str, ...] = ()
    if header.symmetry != "general" and (header.is_sparse or count != header.entries):
        values, warnings = _folded(sp.coo_array(values), header, source)
        values = values if header.is_sparse else values.toarray()
    return Table(values, source.source, header.symmetry, format="mtx", warnings=warnings)


def _triangle(values: Array, header: Header) -> Array:
    n, start = header.shape[0], 0
    array = np.zeros((n, n), values.dtype, order="F")
    for column in range(n):
        top = column + 1 if header.symmetry == "skew-symmetric" else column
        array[top:, column] = values[start : start + n - top]
        start += n - top
    return array


def _folded(entries: Sparse, header: Header, source: Source) -> tuple[Sparse, tuple[str, ...]]:
    """Every entry moved to the lower triangle. One that is listed on both sides counts once."""
    is_upper = entries.row < entries.col
    if not is_upper.any():
        return entries, ()
    table = Table(entries, source.source)
    table.require_finite()
    require_indexable(table, source.context)
    lower, upper = (
        sp.coo_array((entries.data[side], (entries.row[side], entries.col[side])), header.shape)
        for side in (~is_upper, is_upper)
    )
    mirror = {"symmetric": upper.T, "hermitian": adjoint(upper), "skew-symmetric": -upper.T}
    lower, upper = lower.tocsr().tocoo(), mirror[header.symmetry].tocsr().tocoo()
    keys = [side.row.astype(np.int64) * header.shape[0] + side.col for side in (lower, upper)]
    _, in_lower, in_upper = np.intersect1d(keys[0], keys[1], True, return_indices=True)
    below, above = lower.data[in_lower], upper.data[in_upper]
    with np.errstate(over="ignore", invalid="ignore"):
        differs = np.abs(below - above) > ROUNDINGS * EPS * np.abs(below)
    if differs.any():
        at = in_lower[differs][0]
        row, column, stored = lower.row[at], lower.col[at], entries.tocsr()
        raise source.fail(
            f"the banner says {header.symmetry}, but entry ({row + 1},{column + 1}) is "
            f"{stored[row, column]} and ({column + 1},{row + 1}) is {stored[column, row]}"
        )
    fresh = np.delete(np.arange(upper.nnz), in_upper)
    values, rows, columns = (
        np.concatenate([getattr(lower, name), getattr(upper, name)[fresh]])
        for name in ("data", "row", "col")
    )
    folded = sp.coo_array((values, (rows, columns)), header.shape)
    if len(in_lower) == 0:
        return folded, ()
    return folded, (f"the {header.symmetry} file lists both triangles; each pair was read once",)
