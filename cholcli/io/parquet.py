"""Parquet tables. The index that pandas stores, or a column of names, labels the rows."""

from typing import Any

import numpy as np

from cholcli.core.records import replace
from cholcli.core.table import Table
from cholcli.io.grids import label_columns, labelled, with_other_triangle
from cholcli.io.labels import Names
from cholcli.io.libraries import damage_reported, library
from cholcli.io.source import Source
from cholcli.io.text import shorten
from cholcli.io.triplets.form import triplets_of

# As Arrow holds a number, as a column of doubles, and in the table.
_CELL_BYTES = 24


def read_parquet(source: Source) -> Table:
    what = f"{source.source}, a Parquet file,"
    arrow, parquet = library("pyarrow", what), library("pyarrow.parquet", what)
    with damage_reported(source, "Parquet file"):
        file = parquet.ParquetFile(source.seekable_copy(), page_checksum_verification=True)
        about = file.metadata
        unpacked = sum(about.row_group(at).total_byte_size for at in range(about.num_row_groups))
        source.context.require_memory(
            unpacked + _CELL_BYTES * about.num_rows * about.num_columns,
            f"{source.source}, of {about.num_rows} × {about.num_columns},",
        )
        return _table(source, file.read(use_threads=False), arrow.types)


def _table(source: Source, frame: Any, types: Any) -> Table:
    def is_numeric(kind: Any) -> bool:
        tests = (types.is_integer, types.is_floating, types.is_decimal, types.is_boolean)
        return any(test(kind) for test in tests)

    names, kinds = frame.column_names, frame.schema.types
    indices = (frame.schema.pandas_metadata or {}).get("index_columns", [])
    labels = [at for at, name in enumerate(names) if name in indices]
    if not labels and len(names) > 1 and not is_numeric(kinds[0]):
        labels = [0]
    own = _own_label_columns(frame) if source.request.is_square else []
    data = [at for at in range(len(names)) if at not in (*labels, *own)]
    values = np.empty((frame.num_rows, len(data)), order="F")
    for column, at in enumerate(data):
        if not is_numeric(kinds[at]):
            raise source.fail(f"the column {shorten(names[at])} holds {kinds[at]}, not numbers")
        doubles = frame.column(at).cast("double", safe=False)
        values[:, column] = doubles.to_numpy(zero_copy_only=False)
    floats = [kinds[at].to_pandas_dtype() for at in data if types.is_floating(kinds[at])]
    eps = max(float(np.finfo(kind).eps) for kind in (np.float64, *floats))
    columns = tuple(names[at] for at in data)
    table = Table(values, source.source, eps=eps, labels=columns, format="parquet")
    whole_columns = (frame.column(at).drop_null() for at in data if types.is_integer(kinds[at]))
    table = replace(table, is_rounded=any(Table.of(c.to_numpy()).is_rounded for c in whole_columns))
    if source.request.allows_triplets and (triplets := triplets_of(table, source)) is not None:
        return triplets
    is_square = source.request.is_square
    whole = with_other_triangle(values, np.isnan(values), source) if is_square else None
    table = table if whole is None else replace(table, values=whole)
    parts = zip(*(_as_labels(frame.column(at)) for at in own[:1] or labels), strict=True)
    rows = tuple(map(" ".join, parts)) or _range_labels(indices, frame.num_rows)
    return labelled(table, rows, columns, source, is_mirrored=whole is not None)


def _as_labels(column: Any) -> Names:
    return tuple(map(str, column.to_pylist()))


def _own_label_columns(frame: Any) -> list[int]:
    """The places of the columns that repeat the names of the others."""
    names = frame.column_names
    if not 0 < frame.num_rows < len(names):
        return []
    known = set(names)
    columns = {
        at: _as_labels(column)
        for at, column in enumerate(frame.columns)
        if not names[at].isdecimal() and str(column[0].as_py()) in known
    }
    return label_columns(names, columns)


def _range_labels(indices: list[Any], count: int) -> Names | None:
    """Evenly spaced labels, such as years, of which pandas stores only the ends and the step."""
    match indices:
        case [{"kind": "range", "start": int(start), "stop": int(stop), "step": int(step)}]:
            numbers = range(start, stop, step)
            if len(numbers) == count and numbers != range(count):
                return tuple(map(str, numbers))
    return None
