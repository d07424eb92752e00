"""Lines that each hold the same count of numbers, between blanks."""

import io
from array import array

import numpy as np

from cholcli.core.arrays import Array
from cholcli.io.market._scan import split_plain_lines
from cholcli.io.market.body import FAST_FROM
from cholcli.io.source import Source
from cholcli.io.text import Numbers, decode, shorten
from cholcli.system.threads import matrix_market_threads


def plain_rows(block: bytes, width: int, threads: int, separator: str = " ") -> Array | None:
    """At SciPy's speed, or None unless every line is whole and plain."""
    values, rest = np.empty(len(block) // 2 + 1), np.empty(len(block), np.int8)
    if (filled := split_plain_lines(block, width, ord(separator), values, rest)) is None:
        return None
    count, length = filled
    values = values[:count]
    places = np.flatnonzero(np.isnan(values))
    try:
        values[places] = _column(rest[:length].data, len(places), threads)
    except (ValueError, OverflowError):
        return None
    return values.reshape(-1, width)


def _column(lines: memoryview, count: int, threads: int) -> Array:
    if len(lines) < FAST_FROM:
        return np.array(bytes(lines).split(), np.float64)
    from scipy.io import mmread

    banner = f"%%MatrixMarket matrix array real general\n{count} 1\n".encode()
    with matrix_market_threads(threads):
        return np.ravel(mmread(io.BytesIO(banner + lines)))


def read_rows(source: Source, text: bytes, shape: tuple[int, int], first_line: int) -> Array:
    """Exactly so many lines of so many numbers."""
    count, width = shape
    values = np.empty(0)
    if 0 < width <= len(text):
        fast = plain_rows(text.rstrip() + b"\n", width, source.context.threads)
        values = _line_by_line(source, text, width, first_line) if fast is None else fast
    if values.size != count * width:
        raise source.fail(
            f"line {first_line}: {count} lines of numbers should start here, and "
            f"{values.size // max(width, 1)} do: the file is damaged or truncated"
        )
    return values.reshape(shape)


def _line_by_line(source: Source, text: bytes, width: int, first_line: int) -> Array:
    numbers, values = Numbers(), array("d")
    for number, line in enumerate(decode(text).split("\n"), first_line):
        tokens = line.split()
        if tokens and len(tokens) != width:
            raise source.fail(f"line {number}: has {len(tokens)} numbers, and {width} are needed")
        for token in tokens:
            value = np.nan if token == "NA" else numbers.real(token, number)
            if value is None or "," in token:
                raise source.fail(f"line {number}: {shorten(token)} is not a number")
            values.append(value)
    return np.array(values)


def complex_of(parts: Array) -> Array:
    """From real and imaginary parts that alternate along the last axis."""
    return np.ascontiguousarray(parts, np.float64).view(np.complex128)
