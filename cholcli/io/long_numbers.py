"""Keeping all the digits of a short text's whole numbers, where doubles cannot hold them."""

import math
import random
import re
from collections.abc import Callable

import numpy as np

from cholcli.core.arrays import EPS, Array
from cholcli.core.errors import InputError
from cholcli.core.table import Table, WideValues

LONG_WHOLE_NUMBER = re.compile(rb"(?<![\d.])\d{16,309}(?![\d.eE])")
# A double holds a mark of this many bits, and a sum of marks is hardly ever another one.
_MARK_BITS = 50


def wide_values(table: Table, text: bytes, read: Callable[[bytes], Table]) -> WideValues | None:
    """Return the table's values with what their rounding lost, or None if that is unclear.

    The text is read again with a mark in the place of each long number, which shows where it went.
    Marks are scattered, so that an entry which the reader has added up is not taken for one.
    """
    numbers: dict[float, int] = {}

    def marked(match: re.Match[bytes]) -> bytes:
        mark = random.Random(number := int(match[0])).getrandbits(_MARK_BITS)
        numbers[mark] = number
        return b"%d" % mark

    try:
        other = read(LONG_WHOLE_NUMBER.sub(marked, text))
    except InputError:
        return None
    entries, again = _entries(table), _entries(other)
    is_alike = (entries.shape, entries.dtype) == (again.shape, again.dtype)
    if not (numbers and is_alike and _has_same_places(table, other)):
        return None
    high, marks, low = entries.view(float), again.view(float), np.zeros_like(entries)
    is_long, error, rests = high != marks, 0.0, []
    for value, mark in zip(high[is_long].tolist(), marks[is_long].tolist(), strict=True):
        number = numbers.get(abs(mark))
        if number is None or math.isinf(value) or abs(value) != float(number):
            return None
        rest = (number if mark > 0 else -number) - int(value)
        error = error if rest == float(rest) else EPS * EPS
        rests.append(float(rest))
    low.view(float)[is_long] = rests
    return WideValues(table.values, low, error)


def _entries(table: Table) -> Array:
    return np.ascontiguousarray(table.values.data if table.is_sparse else table.values)


def _has_same_places(table: Table, other: Table) -> bool:
    if table.is_sparse and other.is_sparse:
        return np.array_equal(table.values.coords, other.values.coords)
    return table.is_sparse == other.is_sparse
