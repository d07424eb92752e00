"""Octave's text format, which its `save` writes by default."""

import math
import re
from collections.abc import Iterator
from functools import partial

import numpy as np

from cholcli.core.arrays import Array, Sparse
from cholcli.core.records import record, replace
from cholcli.core.table import Table
from cholcli.io.catalog import Candidate, read_chosen
from cholcli.io.entries import from_coordinates
from cholcli.io.numerals import complex_of, read_rows
from cholcli.io.source import Source
from cholcli.io.text import decode, require_last_line, whole_text

_START = re.compile(rb"[#%] name: (.*)\n[#%] type: (?:global )?(.*)\n")
_KEYWORD = re.compile(rb"[#%] (?!name:)(?:(\w+): *(.*)|.*)\n")
_STRING = re.compile(rb"(?:[#%] elements: \d+\n)?[#%] length: (\d{1,18})\n")
_NUMERIC = re.compile(
    r"(?:(?:float|sparse|complex|diagonal|permutation|bool|u?int\d+) )*(?:matrix|scalar)|bool"
    r"|(?:double_)?range"
)
_BRACKETS = bytes.maketrans(b"(,)", b"   ")
_MAX_DEPTH = 32


@record()
class _OctaveVariable:
    name: str
    kind: str
    keywords: dict[str, str]
    # Of an array that lists its dimensions, and then its entries one a line, by columns.
    dimensions: tuple[int, ...] | None
    body: bytes
    line: int


def read_octave(source: Source) -> Table:
    text = whole_text(source)
    require_last_line(source)
    variables = _variables(source, text)
    candidates = [
        Candidate(variable.name, _shape(source, variable), partial(_table, source, variable))
        for first in variables
        for variable in _numeric(source, first, variables, _MAX_DEPTH)
    ]
    return read_chosen(source, candidates, "variable")


def _variables(source: Source, text: bytes) -> Iterator[_OctaveVariable]:
    """In the file's order, in which the members of a struct or a cell follow it."""
    start, line, counted = _START.search(text), 1, 0
    while start:
        name, kind, at = decode(start[1]).strip(), decode(start[2]).strip(), start.end()
        # A string may hold lines that look like a variable's.
        while kind.endswith("string") and (string := _STRING.match(text, at)):
            at = min(string.end() + int(string[1]) + 1, len(text))
        keywords, dimensions = {}, None
        while keyword := _KEYWORD.match(text, at):
            at = keyword.end()
            if keyword[1] == b"ndims":
                end = text.find(b"\n", at) + 1 or len(text)
                dimensions = tuple(_count(source, size) for size in decode(text[at:end]).split())
                at = end
            elif keyword[1]:
                keywords[decode(keyword[1])] = decode(keyword[2]).strip()
        start = _START.search(text, at)
        line, counted = line + text.count(b"\n", counted, at), at
        body = text[at : start.start() if start else len(text)]
        yield _OctaveVariable(name, kind, keywords, dimensions, body, line)


def _numeric(
    source: Source, variable: _OctaveVariable, rest: Iterator[_OctaveVariable], depth: int
) -> Iterator[_OctaveVariable]:
    """The variable itself, or the fields of a struct as STRUCT.FIELD. Members leave `rest`."""
    if _NUMERIC.fullmatch(variable.kind):
        yield variable
        return
    if variable.kind == "cell":
        members = math.prod(_shape(source, variable))
    elif variable.kind in ("struct", "scalar struct", "class", "function handle"):
        members = _count(source, variable.keywords.get("length", "0"))
    else:
        return
    if depth == 0:
        raise source.fail(f"line {variable.line}: structs and cells are nested too deeply")
    for _ in range(members):
        if (member := next(rest, None)) is None:
            raise source.fail(f"the file ends within {variable.name!r}: it is truncated")
        member = replace(member, name=f"{variable.name}.{member.name}")
        fields = list(_numeric(source, member, rest, depth - 1))
        if variable.kind == "scalar struct":
            yield from fields


def _count(source: Source, text: str | None) -> int:
    if text is None or not re.fullmatch("[0-9]{1,10}", text):
        raise source.fail("a variable's size is missing or damaged")
    return int(text)


def _shape(source: Source, variable: _OctaveVariable) -> tuple[int, ...]:
    if variable.dimensions is not None:
        return variable.dimensions
    if variable.kind.endswith(("scalar", "bool")):
        return 1, 1
    if variable.kind.endswith("range"):
        return 1, _range(source, variable)[2]
    names = ("size", "size") if "permutation" in variable.kind else ("rows", "columns")
    return tuple(_count(source, variable.keywords.get(name)) for name in names)


def _range(source: Source, variable: _OctaveVariable) -> tuple[float, float, int]:
    """The first entry, the step and the count."""
    first, limit, step = read_rows(source, variable.body, (1, 3), variable.line)[0].tolist()
    steps = (limit - first) / step if step else math.nan
    if not math.isfinite(steps):
        return first, step, 0
    # As in Octave, a limit that is missed only by rounding is reached.
    return first, step, max(math.floor(steps + 3 * math.ulp(steps)) + 1, 0)


def _table(source: Source, variable: _OctaveVariable) -> Table:
    table = Table.of(_values(source, variable), source.source, owned=True)
    eps = float(np.finfo(np.float32).eps) if "float" in variable.kind else table.eps
    return replace(table, format="mtx", eps=eps)


def _values(source: Source, variable: _OctaveVariable) -> Array | Sparse:
    kind, shape = variable.kind, _shape(source, variable)
    if len(shape) != 2:
        raise source.fail(f"has shape {shape}; a matrix has two dimensions")
    rows, columns = shape

    def lines(count: int, width: int, indices: int = 0) -> tuple[Array, Array]:
        """The indices that start each line, and the values after them."""
        is_complex = "complex" in kind
        body = variable.body.translate(_BRACKETS) if is_complex else variable.body
        numbers = indices + (2 * width if is_complex else width)
        found = read_rows(source, body, (count, numbers), variable.line)
        values = found[:, indices:]
        return found[:, :indices].T, complex_of(values) if is_complex else values

    if kind.endswith("range"):
        first, step, count = _range(source, variable)
        source.context.require_memory(16 * count, f"{source.source}, a range,")
        return first + step * np.arange(count)[None, :]
    if "sparse" in kind:
        (down, across), values = lines(_count(source, variable.keywords.get("nnz")), 1, indices=2)
        return from_coordinates(source, (rows, columns), (down, across), values.ravel(), base=1)
    if "diagonal" in kind:
        values = lines(min(shape), 1)[1].ravel()
        along = np.arange(len(values))
        return from_coordinates(source, (rows, columns), (along, along), values, base=0)
    if "permutation" in kind:
        order = lines(rows, 0, indices=1)[0][0]
        along = np.arange(1, rows + 1)
        places = (order, along) if variable.keywords.get("orient") == "c" else (along, order)
        return from_coordinates(source, (rows, columns), places, np.ones(rows), base=1)
    if variable.dimensions is not None:
        return lines(rows * columns, 1)[1].reshape(shape, order="F")
    return lines(rows, columns)[1]
