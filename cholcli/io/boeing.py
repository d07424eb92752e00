"""Assembled matrices in the Harwell-Boeing and Rutherford-Boeing formats.

scipy.io.hb_read takes only real unsymmetric files, and nearly all that matter are symmetric.
"""

import math
import re

import numpy as np

from cholcli.core.arrays import Array
from cholcli.core.records import record
from cholcli.core.table import WHOLE_DOUBLES, Table
from cholcli.io.entries import ENTRY_BYTES, folded, from_columns, is_whole
from cholcli.io.numerals import complex_of
from cholcli.io.source import Source
from cholcli.io.text import decode, shorten, whole_text

_HEADER_LINES = 4
_SYMMETRIES = {"s": "symmetric", "h": "hermitian", "z": "skew-symmetric"}
_SIZES = re.compile(rb"\s*([rcipq])([suhzr])([ae])\s+(\d{1,18})\s+(\d{1,18})\s+(\d{1,18})")
_GROUP = re.compile(rb"\((?:[^()]|\([^()]*\))*\)")
# As in (16I5), (1X,8I9), (1P,4E20.12) and (4(1X,1PD19.12)), once the scale factor is taken out.
_FORMAT = re.compile(
    r"\((?:(?P<margin>\d\d?)x,?)?(?P<repeat>[1-9]\d{0,3})?\(?(?:(?P<skip>\d\d?)x,)?"
    r"(?:i|e[sn]?|[dfg])(?P<width>[1-9]\d?)(?:\.(?P<decimals>\d\d?)(?:e\d)?)?\)?\)"
)
_SCALE = re.compile(r"([+-]?\d\d?)p,?")
_FIELD = re.compile(rb"([+-]?(?:\d+\.?\d*|\.\d+))(?:e([+-]?\d{1,4})|([+-]\d{1,4}))?")
_EXPONENTS = bytes.maketrans(b"EDdQq", b"eeeee")


@record()
class _FortranFormat:
    """A Fortran format of one repeated field."""

    # The columns that are skipped at the start of each line.
    margin: int
    per_line: int
    width: int
    # The digits that are decimals where a field has no point.
    decimals: int
    # The power of ten that was multiplied in where a field has no exponent.
    scale: int


def read_boeing(source: Source) -> Table:
    lines = whole_text(source).removesuffix(b"\n").split(b"\n")
    sizes = _SIZES.match(lines[2].lower()) if len(lines) >= _HEADER_LINES else None
    if sizes is None:
        raise source.fail("line 3: the matrix's type and sizes are damaged")
    field, structure, assembly = (letter.decode() for letter in sizes.groups()[:3])
    rows, columns, count = map(int, sizes.groups()[3:])
    symmetry = _SYMMETRIES.get(structure, "general")
    if assembly == "e":
        raise source.fail("holds unassembled finite elements; only assembled matrices are read")
    if field == "q":
        raise source.fail("holds only a pattern, whose values are in another file")
    if symmetry != "general" and rows != columns:
        raise source.fail(f"line 3: a {symmetry} matrix is square, not {rows} × {columns}")
    source.context.require_memory(ENTRY_BYTES * count, f"{source.source}, of {count:,} entries,")
    cards = _Cards(source, lines)
    indptr, indices = cards.read("pointers", columns + 1), cards.read("row indices", count)
    if not is_whole(indptr) or indptr[-1] != count + 1 or abs(indptr).max() > count + 1:
        raise source.fail(f"its pointers do not rise from 1 to {count + 1}, as line 3 promises")
    if field == "p":
        values = np.ones(count)
    elif field == "c":
        values = complex_of(cards.read("values", 2 * count))
    else:
        values = cards.read("values", count)
    entries = from_columns(source, rows, indptr, indices, values, base=1)
    warnings = tuple(cards.warnings)
    if symmetry != "general":
        entries, repeats = folded(entries, symmetry, source, "header")
        warnings += repeats
    is_long = field == "i" and bool((np.abs(values) >= WHOLE_DOUBLES).any())
    return Table(
        entries, source.source, symmetry, format="mtx", warnings=warnings, is_rounded=is_long
    )


class _Cards:
    """The sections of numbers, each of which starts a line and has a format of its own."""

    def __init__(self, source: Source, lines: list[bytes]) -> None:
        self._source, self._lines = source, lines
        self._formats = iter(_GROUP.findall(lines[3]))
        # A fifth count is of the lines of right-hand sides, which have a header line too.
        has_right_sides = any(count.strip(b"0") for count in lines[1].split()[4:])
        self._next = _HEADER_LINES + 1 if has_right_sides else _HEADER_LINES
        self.warnings: list[str] = []

    def read(self, what: str, count: int) -> Array:
        if count == 0:
            return np.empty(0)
        format = self._next_format(what)
        first, needed = self._next, math.ceil(count / format.per_line)
        lines, self._next = self._lines[first : first + needed], first + needed
        last_length = format.margin + ((count - 1) % format.per_line + 1) * format.width
        is_cut = self._next == len(self._lines) and self._source.ends_within_a_line
        if len(lines) < needed or (is_cut and len(lines[-1]) < last_length):
            raise self._source.fail(f"the file ends within its {count} {what}: it is truncated")
        text = b"\n".join(lines).translate(_EXPONENTS)
        # Blanks are tried first, since SciPy writes narrower fields than its format says.
        fields = text.split()
        if len(fields) != count:
            fields = _by_width(text.split(b"\n"), format)[:count]
        elif (values := _plain(fields, text, format)) is not None:
            return values
        lines_of = (first + 1 + at // format.per_line for at in range(count))
        pairs = zip(fields, lines_of, strict=True)
        return np.array([self._value(field, line, format) for field, line in pairs])

    def _next_format(self, what: str) -> _FortranFormat:
        written = decode(next(self._formats, b""))
        text = written.lower().replace(" ", "")
        scale, match = _SCALE.search(text), _FORMAT.fullmatch(_SCALE.sub("", text))
        if match is None:
            raise self._source.fail(
                f"line 4: {shorten(written)} is no Fortran format for the {what}, such as (16I5) "
                "or (4E20.12)"
            )
        return _FortranFormat(
            margin=int(match["margin"] or 0),
            per_line=int(match["repeat"] or 1),
            width=int(match["width"]) + int(match["skip"] or 0),
            decimals=0 if "i" in text else int(match["decimals"] or 0),
            scale=int(scale[1]) if scale and "i" not in text else 0,
        )

    def _value(self, field: bytes, line: int, format: _FortranFormat) -> float:
        match = _FIELD.fullmatch(field.replace(b" ", b""))
        if match is None:
            raise self._source.fail(f"line {line}: {shorten(decode(field))} is not a number")
        mantissa, written = match[1].decode(), match[2] or match[3]
        exponent = int(written) if written else -format.scale
        if "." not in mantissa and format.decimals:
            exponent -= format.decimals
            if float(mantissa) and not self.warnings:
                self.warnings.append(
                    f"line {line}: {mantissa} has no decimal point, so by the format on line 4 "
                    f"its last {format.decimals} digits are decimals"
                )
        return float(f"{mantissa}e{exponent}")


def _by_width(lines: list[bytes], format: _FortranFormat) -> list[bytes]:
    starts = range(format.margin, format.margin + format.per_line * format.width, format.width)
    return [line[start : start + format.width] for line in lines for start in starts]


def _plain(fields: list[bytes], text: bytes, format: _FortranFormat) -> Array | None:
    """In one call, unless one of Fortran's own rules applies to a field."""
    lacks_points = format.decimals and text.count(b".") != len(fields)
    lacks_exponents = format.scale and text.count(b"e") != len(fields)
    if lacks_points or lacks_exponents or text.translate(None, b"0123456789.e+- \n"):
        return None
    try:
        return np.array(fields, np.float64)
    except ValueError:
        return None
