"""Genetic relationship matrices as GCTA and PLINK write them: the lower triangle, by rows."""

import math
import re
from pathlib import Path

import numpy as np

from cholcli.core.arrays import Array
from cholcli.core.records import replace
from cholcli.core.table import Table
from cholcli.io.entries import is_whole
from cholcli.io.request import Role
from cholcli.io.source import Source
from cholcli.io.text import decode

BINARY_SUFFIX = ".grm.bin"
_NAME = re.compile(r"(.*\.grm)(?:\.(?:bin|gz|bz2|xz))?", re.DOTALL)
_SINGLE = np.dtype("<f4")
# Smaller whole numbers are more likely the real parts of a complex matrix.
_FEWEST_MARKERS = 20


def read_grm_binary(source: Source) -> Table:
    data = b"".join(source.blocks(copies=2))
    if not data or len(data) % _SINGLE.itemsize:
        raise source.fail(f"its {len(data)} bytes are no triangle of singles: it is truncated")
    table = _table(np.frombuffer(data, _SINGLE), source)
    return replace(table, eps=float(np.finfo(_SINGLE).eps))


def counted_triangle(rows: Array, columns: Array, pairs: Array, source: Source) -> Table | None:
    """From lines of `i j markers value`, which were read as complex `pairs`. None if they are."""
    if pairs.dtype.kind != "c":
        return None
    markers, values, is_diagonal = pairs.real, pairs.imag, rows == columns
    is_named = _NAME.fullmatch(source.source) is not None
    # No Hermitian matrix has such a diagonal.
    if not is_named and not (
        source.request.role is Role.HERMITIAN
        and (values[is_diagonal] > 0).all()
        and markers.min() >= _FEWEST_MARKERS
        and is_whole(markers)
    ):
        return None
    places = rows.astype(np.int64) * (rows - 1) // 2 + columns - 1
    is_astray = (places != np.arange(len(places))) | (columns > rows) | (columns < 1)
    if not is_astray.any():
        return _table(values, source)
    if is_named:
        at = int(is_astray.argmax())
        raise source.fail(
            f"entry {at + 1} is ({rows[at]},{columns[at]}), and a relationship matrix lists its "
            "whole lower triangle by rows"
        )
    return None


def _table(triangle: Array, source: Source) -> Table:
    order = math.isqrt(2 * len(triangle))
    if order * (order + 1) != 2 * len(triangle):
        raise source.fail(f"its {len(triangle)} numbers fill no triangle: it is truncated")
    size = order**2 * np.dtype(np.float64).itemsize
    source.context.require_memory(size + triangle.nbytes, f"{source.source}, of order {order:,},")
    values = np.zeros((order, order))
    for row in range(order):
        start = row * (row + 1) // 2
        values[row, : row + 1] = triangle[start : start + row + 1]
    return Table(values, source.source, "symmetric", labels=_labels(order, source), format="mtx")


def _labels(order: int, source: Source) -> tuple[str, ...] | None:
    """Each line of NAME.grm.id has a family and an individual."""
    name = _NAME.fullmatch(source.source)
    if name is None or not (path := Path(f"{name[1]}.id")).is_file():
        return None
    try:
        lines = decode(path.read_bytes()).removeprefix("\N{BYTE ORDER MARK}").splitlines()
    except OSError as error:
        raise source.fail(f"{path} cannot be read: {error.strerror}") from None
    people = [line.split()[:2] for line in lines if line.strip() and not line.startswith("#")]
    if len(people) != order:
        raise source.fail(f"has {order} rows, and {path} names {len(people)} individuals")
    individuals = tuple(person[-1] for person in people)
    return individuals if len(set(individuals)) == order else tuple(map(" ".join, people))
