"""Reading the rows that a caller names: by number or by label, directly or in a file."""

import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from cholcli.api import tasks
from cholcli.core.arrays import Array
from cholcli.core.context import Context
from cholcli.core.errors import InputError, UsageError
from cholcli.core.parts import permutation_of
from cholcli.core.records import replace
from cholcli.core.table import GRIDS, Table, numeric_labels
from cholcli.io.request import file_of
from cholcli.operations.row_choice import Given
from cholcli.operations.row_choice import RowChoice as RowChoice

# Files of rows with any other suffix are read as a list in text.
_TABLE_SUFFIXES = (".npy", ".npz", ".mtx", ".mat", ".xlsx", ".h5", ".parquet", ".gz")
# Text takes about this many times its size once it is split into words.
_WORD_COPIES = 32


def rows_of(rows: Any, name: str, context: Context) -> RowChoice:
    """Read the rows that a Python caller names. A string is a label unless it names a file."""
    if tasks.is_path(rows) and (not isinstance(rows, str) or os.path.isfile(_file_in(rows))):
        return _read_rows(os.fspath(rows), context)
    return RowChoice.of(rows, name)


def rows_in_flag(text: str, flag: str, context: Context) -> RowChoice:
    is_file = os.path.exists(_file_in(text))
    return _read_rows(text, context) if is_file else RowChoice.of_text(text, flag)


def _file_in(name: str) -> str:
    """Take off the NAME of FILE:NAME. Only a table has parts, so any other colon is a label's."""
    file = file_of(name)
    return file if file.lower().endswith(_TABLE_SUFFIXES) else name


def _read_rows(path: str, context: Context) -> RowChoice:
    if _file_in(path).lower().endswith(_TABLE_SUFFIXES):
        table = tasks.read(path, context)
        values = table.dense(context)
        if values.size != max(values.shape):
            raise table.fail(f"is {' × '.join(map(str, values.shape))}, and rows come as a list")
        return RowChoice.of_numbers(table, values.ravel())
    try:
        context.require_memory(_WORD_COPIES * os.path.getsize(path), f"reading {path}")
        return RowChoice.of_text(Path(path).read_text("utf-8-sig"), path, is_file=True)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except UnicodeDecodeError:
        raise InputError(f"{path}: is no list of rows in UTF-8 text") from None


def given_in(table: Table, labels: tuple[str, ...] | None, context: Context) -> Given:
    """Read known variables from lines of `row,value`, or from one line under their labels."""
    values = np.atleast_2d(table.dense(context))
    # A number that is no row's may be a label, such as a year.
    known = numeric_labels(labels) if labels and table.format in GRIDS else {}
    known = {number: name for number, name in known.items() if not 1 <= number <= len(known)}
    for pairs in (values, values.T):
        if pairs.shape[1] == 2 and all(number in known for number in pairs[:, 0]):
            names = tuple(known[number] for number in pairs[:, 0])
            table, values = replace(table, row_labels=names), pairs[:, 1:]
    if table.row_labels and values.shape[1] == 1:
        names = table.row_labels
    elif table.labels and len(values) == 1 and set(table.labels) & set(labels or ()):
        names = table.labels
    elif values.shape[1] == 2:
        rows = RowChoice.of_numbers(table, values[:, 0])
        return Given(rows, Table.of(values[:, 1], table.source))
    else:
        raise table.fail("needs a line of `row,value` for each given variable")
    rows = RowChoice(names, table.source, base=1, is_file=True)
    return Given(rows, Table.of(values.ravel(), table.source))


def numbers_of(rows: RowChoice, n: int, labels: tuple[str, ...] | None) -> list[int]:
    """Return the rows counted from 0. None need be named, and a number is a label only past n."""
    if not rows.names and rows.order in (None, n):
        return []
    names = tuple(_as_number(name, n) if rows.base else name for name in rows.names)
    return list(replace(rows, names=names).among(n, labels))


def _as_number(name: int | str, last: int) -> int | str:
    is_number = isinstance(name, str) and name.isdecimal() and 1 <= int(name) <= last
    return int(name) if is_number else name


def place_of(at: int | RowChoice | None, n: int, labels: tuple[str, ...] | None) -> int:
    """Return the row, counted from 0, before which new ones go. The place after the last is n."""
    if not isinstance(at, RowChoice):
        return n if at is None else at
    if at.base and at.names == (str(n + 1),):
        return n
    places = numbers_of(at, n, labels)
    if len(places) != 1:
        raise UsageError(f"{at.source} names one row, before which the new ones go")
    return int(places[0])


def labels_in(data: Any, context: Context) -> tuple[str, ...] | None:
    """Return the labels that a sequence or a text file lists, or None if it holds anything else."""
    if not tasks.is_path(data):
        is_list = isinstance(data, Sequence) or getattr(data, "ndim", None) == 1
        has_words = is_list and len(data) and all(isinstance(name, str) for name in data)
        return tuple(data) if has_words else None
    path = os.fspath(data)
    if os.path.isfile(path) and not path.lower().endswith(_TABLE_SUFFIXES):
        with suppress(InputError):
            words = tuple(str(word) for word in _read_rows(path, context).names if word)
            if words and not any(numeric_labels((word.split()[0],)) for word in words):
                return words
    return None


def read_order(path: str, context: Context) -> Array | tuple[str, ...]:
    """Read a permutation from a file, as labels or as numbers from 0."""
    return labels_in(path, context) or permutation_of(tasks.read(path, context))
