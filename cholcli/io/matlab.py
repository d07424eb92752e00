"""MATLAB's .mat files before version 7.3, which is HDF5.

scipy.io.loadmat trusts the tags, so a damaged file can crash it, and it cannot say how large a
struct is before loading all of it. It is given one array at a time, whose tags were checked here.
"""

import io
import math
import struct
import zlib
from collections.abc import Iterator
from functools import partial
from itertools import islice
from typing import IO, Any

import numpy as np
import scipy.sparse as sp

from cholcli.core.arrays import Array, Sparse, working_dtype
from cholcli.core.context import Context
from cholcli.core.errors import UsageError
from cholcli.core.records import record, replace
from cholcli.core.table import Table
from cholcli.io.catalog import Candidate, read_chosen
from cholcli.io.entries import from_columns
from cholcli.io.libraries import damage_reported
from cholcli.io.source import BLOCK, Source

_HEADER_BYTES = 128
_TAG_BYTES = 8
_INT8, _MATRIX, _COMPRESSED = 1, 14, 15
# The bytes of one number, by the type of its element.
_NUMBER_BYTES = {1: 1, 2: 1, 3: 2, 4: 2, 5: 4, 6: 4, 7: 4, 9: 8, 12: 8, 13: 8}
_STRUCT, _CHAR, _SPARSE, _SINGLE = 2, 4, 5, 7
# The flags, the dimensions, the name and the text.
_CHAR_PARTS = 4
_NUMERIC_CLASSES = range(_SPARSE, 16)
_CLASS_BITS, _COMPLEX_BIT = 0xFF, 0x800
_MAX_DEPTH = 32

_KIND = "MATLAB file"
# MATLAB stores whole numbers in as little as a byte, and they are worked on as doubles.
_WORKING_BYTES = 16

# MATLAB loads no larger variable from this format.
_MAX_BYTES = 2**31


@record()
class _Element:
    kind: int
    data: memoryview
    # With its tag and its padding.
    whole: memoryview


@record()
class Variable:
    name: str
    shape: tuple[int, ...]
    is_sparse: bool
    is_single: bool
    is_complex: bool
    # The array's flags, its dimensions, its name and then its numbers.
    parts: list[_Element]


class Elements:
    def __init__(self, source: Source, data: bytes) -> None:
        self._source, self._data, self._held = source, memoryview(data), len(data)
        self._order = "<" if data[_HEADER_BYTES - 2 : _HEADER_BYTES] == b"IM" else ">"

    def variables(self) -> Iterator[Variable]:
        """The fields of a struct are named STRUCT.FIELD."""
        for element in self._split(self._data[_HEADER_BYTES:]):
            is_packed = element.kind == _COMPRESSED
            for array in self._split(self._inflated(element.data)) if is_packed else [element]:
                yield from self._numeric(array, None, _MAX_DEPTH)

    def file_of(self, variable: Variable, name: str) -> bytes:
        """A file that holds only this variable, under a name of up to eight letters."""
        _require_numbers(variable)
        flags, dimensions, _, *numbers = (part.whole for part in variable.parts)
        label = struct.pack(f"{self._order}II8s", _INT8, len(name), name.encode())
        parts = [flags, dimensions, memoryview(label), *numbers]
        tag = struct.pack(f"{self._order}II", _MATRIX, sum(map(len, parts)))
        return b"".join([self._data[:_HEADER_BYTES], tag, *parts])

    def _split(self, data: memoryview) -> Iterator[_Element]:
        at = 0
        while at < len(data):
            kind, size = struct.unpack_from(f"{self._order}II", data, at)
            start = at + _TAG_BYTES
            if kind >> 16:
                # Up to four bytes of data share the eight of their tag.
                kind, size, start, end = kind & 0xFFFF, kind >> 16, at + 4, start
            else:
                size = (
                    self._array_size(data[start : start + size], size) if kind == _MATRIX else size
                )
                end = start + size + (0 if kind == _COMPRESSED else -size % _TAG_BYTES)
            if start + size > min(end, len(data)):
                raise ValueError(f"an element of {size} bytes runs past the end")
            yield _Element(kind, data[start : start + size], data[at:end])
            at = end

    def _array_size(self, array: memoryview, declared: int) -> int:
        """Octave declares too much for a short char column, and for whatever holds one."""
        if len(array) >= 2 * _TAG_BYTES:
            (flags,) = struct.unpack_from(f"{self._order}I", array, _TAG_BYTES)
            if flags & _CLASS_BITS == _CHAR:
                return sum(len(part.whole) for part in islice(self._split(array), _CHAR_PARTS))
        # What was compressed is whole, as its checksum has shown.
        return declared if array.obj is self._data.obj else len(array)

    def _inflated(self, packed: memoryview) -> memoryview:
        inflater, data = zlib.decompressobj(), bytearray()
        for start in range(0, len(packed), BLOCK):
            pending: bytes | memoryview = packed[start : start + BLOCK]
            while pending and not inflater.eof:
                data += inflater.decompress(pending, BLOCK)
                pending = inflater.unconsumed_tail
                self._source.context.require_memory(
                    self._held + 2 * len(data), f"unpacking {self._source.source}"
                )
        data += inflater.flush()
        if not inflater.eof:
            raise ValueError("a compressed variable ends early")
        self._held += len(data)
        return memoryview(data)

    def _integers(self, element: _Element) -> tuple[int, ...]:
        return struct.unpack(f"{self._order}{len(element.data) // 4}i", element.data)

    def _numeric(self, array: _Element, name: str | None, depth: int) -> Iterator[Variable]:
        if array.kind != _MATRIX or depth == 0:
            raise ValueError("an element that should be an array is none")
        if not array.data:
            return
        elements = self._split(array.data)
        first = next(elements)
        flags, _ = self._integers(first)
        kind = flags & _CLASS_BITS
        if kind != _STRUCT and kind not in _NUMERIC_CLASSES:
            return
        parts = [first, *elements]
        shape, contents = self._integers(parts[1]), parts[3:]
        name = name or _text(parts[2].data)
        if kind == _STRUCT and math.prod(shape) == 1:
            (length,), names, fields = self._integers(contents[0]), contents[1].data, contents[2:]
            for at, field in enumerate(fields):
                field_name = _text(names[at * length : (at + 1) * length])
                yield from self._numeric(field, f"{name}.{field_name}", depth - 1)
        # MATLAB keeps the workspaces of its objects in an array without a name.
        elif kind != _STRUCT and name:
            is_complex = bool(flags & _COMPLEX_BIT)
            yield Variable(name, shape, kind == _SPARSE, kind == _SINGLE, is_complex, parts)


def _require_numbers(variable: Variable) -> None:
    shape, parts = variable.shape, variable.parts[3:]
    index_parts = 2 if variable.is_sparse else 0
    value_parts = 2 if variable.is_complex else 1
    is_sound = (
        len(shape) >= 2
        and min(shape) >= 0
        and len(parts) == index_parts + value_parts
        and all(part.kind in _NUMBER_BYTES for part in parts)
    )
    if is_sound and not variable.is_sparse:
        count = math.prod(shape)
        is_sound = all(len(part.data) == count * _NUMBER_BYTES[part.kind] for part in parts)
    if not is_sound:
        raise ValueError(f"the numbers of {variable.name!r} do not match its description")


def _text(data: memoryview) -> str:
    return bytes(data).partition(b"\0")[0].decode("latin-1")


def read_matlab(source: Source) -> Table:
    """Versions 5 to 7."""
    data = b"".join(source.blocks(copies=3))
    if len(data) < _HEADER_BYTES:
        raise source.fail(f"the {_KIND} is truncated within its header")
    with damage_reported(source, _KIND):
        elements = Elements(source, data)
        candidates = [
            Candidate(variable.name, variable.shape, partial(_variable, source, elements, variable))
            for variable in elements.variables()
        ]
        return read_chosen(source, candidates, "variable")


def read_matlab_4(source: Source) -> Table:
    from scipy.io import whosmat

    data = b"".join(source.blocks(copies=3))

    def read(name: str) -> Table:
        return _table(source, _load(data, name))

    with damage_reported(source, _KIND):
        candidates = [
            Candidate(name, tuple(map(int, shape)), partial(read, name))
            for name, shape, kind in whosmat(io.BytesIO(data))
            if kind != "char"
        ]
        return read_chosen(source, candidates, "variable")


def _variable(source: Source, elements: Elements, variable: Variable) -> Table:
    if not variable.is_sparse:
        size = _WORKING_BYTES * math.prod(variable.shape)
        source.context.require_memory(size, f"{source.source}, of shape {variable.shape},")
    table = _table(source, _load(elements.file_of(variable, "array"), "array"))
    return replace(table, eps=float(np.finfo(np.float32).eps)) if variable.is_single else table


def _load(data: bytes, name: str) -> Any:
    from scipy.io import loadmat

    return loadmat(io.BytesIO(data), variable_names=[name], spmatrix=False)[name]


def _table(source: Source, values: Any) -> Table:
    if sp.issparse(values) and values.format == "csc":
        entries = values.data.astype(values.dtype.newbyteorder("="), copy=False)
        values = from_columns(source, values.shape[0], values.indptr, values.indices, entries)
    return replace(Table.of(values, source.source, owned=True), format="mat")


def write_variable(stream: IO[bytes], values: Array | Sparse, name: str, context: Context) -> None:
    values = values.astype(working_dtype(values), copy=False)
    size = values.data.nbytes + 4 * values.size if sp.issparse(values) else values.nbytes
    if size >= _MAX_BYTES:
        raise UsageError("a .mat file holds less than 2 GiB; write .mtx, .npy or .npz")
    context.require_memory(3 * size, "writing a .mat file", "write .mtx, .npy or .npz")
    from scipy.io import savemat

    # Through memory, since savemat seeks and a pipe cannot.
    file = io.BytesIO()
    savemat(file, {name: values}, oned_as="column")
    stream.write(file.getbuffer())
