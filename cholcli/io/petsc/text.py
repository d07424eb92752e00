"""What PETSc's ASCII viewer prints, by default or as a MATLAB script. No script is run."""

import re
from collections.abc import Iterator
from functools import partial
from itertools import pairwise

import numpy as np

from cholcli.core.arrays import Array
from cholcli.core.records import record
from cholcli.core.table import Table
from cholcli.io.catalog import Candidate, read_chosen
from cholcli.io.delimited.cells import number_in
from cholcli.io.entries import from_coordinates, with_implied_triangle
from cholcli.io.numerals import complex_of, read_rows
from cholcli.io.source import Source
from cholcli.io.text import Numbers, decode, require_last_line, shorten, whole_text

_OPENING = re.compile(rb"^ *(\w+) = \[ *\n", re.MULTILINE)
_SIZE = re.compile(rb"% Size = (\d{1,10}) (\d{1,10})")
_ROOM = re.compile(rb"zzz = zeros\((\d{1,18}), ?([34])\)")
_CONVERSION = re.compile(rb"\];\s*(\w+) = spconvert\(zzz\);")
_OBJECT = re.compile(rb"^(?:Mat|Vec) Object: *(?:(\S+) +)??\d+ MPI process.*\n", re.MULTILINE)
_DESCRIPTION = re.compile(rb"(?: *(?:type[:=]|Mat Object:).*\n)*")
_PROCESS = re.compile(rb"^Process \[\d+\]$", re.MULTILINE)
_ROW = re.compile(r" *row (\d{1,10}):((?: *\(\d{1,10}, [^()]*\))*) *")
_ENTRY = re.compile(r"\((\d+), ([^()]*)\)")
_COMPLEX = re.compile(rb"(\S+) ([+-]) (\S+?) ?i\b|(\S+)")
# The dense viewer prints 1 - 2i as 1 + -2i.
_PLUS_MINUS = b" + -"


@record()
class _Body:
    text: bytes
    line: int

    @classmethod
    def of(cls, text: bytes, start: int, end: int) -> "_Body":
        return cls(text[start:end], text.count(b"\n", 0, start) + 1)


def read_petsc_text(source: Source) -> Table:
    text = whole_text(source).replace(_PLUS_MINUS, b" - ")
    found = _assigned(source, text) if _OPENING.search(text) else _printed(source, text)
    return read_chosen(source, list(found), "object")


def _assigned(source: Source, text: bytes) -> Iterator[Candidate]:
    """The arrays of a MATLAB script."""
    end = 0
    while opening := _OPENING.search(text, end):
        preamble, end = text[end : opening.start()], text.find(b"];", opening.end())
        if end < 0:
            raise source.fail("the file ends before the closing '];': it is truncated")
        body = _Body.of(text, opening.end(), end)
        size, room = _SIZE.search(preamble), _ROOM.search(preamble)
        if opening[1] != b"zzz":
            shape = (int(size[1]), int(size[2])) if size else _counted(body)
            yield Candidate(decode(opening[1]), shape, partial(_dense, source, body, shape))
        elif size and room and (conversion := _CONVERSION.match(text, end)):
            shape, listed = (int(size[1]), int(size[2])), (int(room[1]), int(room[2]))
            read = partial(_triplets, source, body, shape, listed)
            yield Candidate(decode(conversion[1]), shape, read)
        else:
            raise source.fail(
                f"line {body.line}: these entries lack their size or the spconvert after them: "
                "the file is damaged or truncated"
            )


def _printed(source: Source, text: bytes) -> Iterator[Candidate]:
    require_last_line(source)
    headings = list(_OBJECT.finditer(text))
    names = [decode(heading[1] or b"") for heading in headings] or [""]
    if "" in names or len(set(names)) < len(names):
        names = [str(number) for number in range(1, len(names) + 1)]
    spans = [(this.end(), following.start()) for this, following in pairwise(headings)]
    spans.append((headings[-1].end() if headings else 0, len(text)))
    for name, (start, end) in zip(names, spans, strict=True):
        description = _DESCRIPTION.match(text, start, end)
        body = _Body.of(text, description.end() if description else start, end)
        if body.text.lstrip().startswith(b"row "):
            order = body.text.count(b"row ")
            yield Candidate(name, (order, order), partial(_rows, source, body))
        else:
            body = _Body(_PROCESS.sub(b"", body.text), body.line)
            shape = _counted(body)
            yield Candidate(name, shape, partial(_dense, source, body, shape))


def _counted(body: _Body) -> tuple[int, int]:
    lines = [line for line in body.text.split(b"\n") if line.strip()]
    return len(lines), len(_COMPLEX.findall(lines[0])) if lines else 0


def _dense(source: Source, body: _Body, shape: tuple[int, int]) -> Table:
    if not re.search(rb"[\d. ]i\b", body.text):
        return Table(read_rows(source, body.text, shape, body.line), format="mtx")

    def both_parts(number: re.Match[bytes]) -> bytes:
        # A number whose imaginary part is zero is printed as a real one.
        return number[4] + b" 0" if number[4] else number[1] + b" " + number[2] + number[3]

    text = _COMPLEX.sub(both_parts, body.text)
    parts = read_rows(source, text, (shape[0], 2 * shape[1]), body.line)
    return Table(complex_of(parts), format="mtx")


def _triplets(
    source: Source, body: _Body, shape: tuple[int, int], listed: tuple[int, int]
) -> Table:
    lines = read_rows(source, body.text, listed, body.line)
    values = lines[:, 2].copy() if listed[1] == 3 else complex_of(lines[:, 2:]).ravel()
    return _sparse(source, shape, (lines[:, 0], lines[:, 1]), values, base=1)


def _rows(source: Source, body: _Body) -> Table:
    """Lines such as `row 0: (0, 4.)  (1, -1.)`."""
    numbers, count = Numbers(), 0
    rows, columns, values = [], [], []
    for number, line in enumerate(decode(body.text).rstrip().split("\n"), body.line):
        row = _ROW.fullmatch(line)
        if row is None or int(row[1]) != count:
            raise source.fail(f"line {number}: {shorten(line)} is not row {count} of a matrix")
        for column, token in _ENTRY.findall(row[2]):
            if (value := number_in(token.strip(), numbers, number)) is None:
                raise source.fail(f"line {number}: {shorten(token)} is not a number")
            rows.append(count)
            columns.append(int(column))
            values.append(value)
        count += 1
    # This format does not give the number of columns.
    width = max(columns, default=-1) + 1
    if source.request.is_square and width > count:
        raise source.fail(f"has {count} rows and {width} columns: it is truncated, or not square")
    shape = (count, count if source.request.is_square else width)
    return _sparse(source, shape, (np.array(rows), np.array(columns)), np.array(values), base=0)


def _sparse(
    source: Source, shape: tuple[int, int], places: tuple[Array, Array], values: Array, base: int
) -> Table:
    entries = from_coordinates(source, shape, places, values, base)
    return with_implied_triangle(Table(entries, format="mtx"), source)
