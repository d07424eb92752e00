"""Reading a table from a file of any format, which its content tells."""

import bz2
import io
import lzma
import os
import sys
import zipfile
import zlib
from contextlib import nullcontext
from functools import partial

from cholcli.core.arrays import are_whole
from cholcli.core.context import Context
from cholcli.core.errors import InputError
from cholcli.core.records import replace
from cholcli.core.table import WHOLE_DOUBLES, Table
from cholcli.io import npy
from cholcli.io.archives import read_tar, read_zip
from cholcli.io.boeing import read_boeing
from cholcli.io.delimited.read import read_delimited
from cholcli.io.detect import Format, format_of
from cholcli.io.grm import read_grm_binary
from cholcli.io.hdf5 import read_hdf5
from cholcli.io.long_numbers import LONG_WHOLE_NUMBER, wide_values
from cholcli.io.market.read import read_market
from cholcli.io.matlab import read_matlab, read_matlab_4
from cholcli.io.octave import read_octave
from cholcli.io.parquet import read_parquet
from cholcli.io.petsc.binary import read_petsc_binary
from cholcli.io.petsc.text import read_petsc_text
from cholcli.io.request import Request, split_selection
from cholcli.io.source import HEAD, Source
from cholcli.io.triplets.form import triplets_of
from cholcli.system.files import open_to_read

STDIN = "-"
_MAX_NESTING = 4
_READERS_OF_ONE = {
    Format.MARKET: read_market,
    Format.DELIMITED: read_delimited,
    Format.BOEING: read_boeing,
    Format.GRM: read_grm_binary,
    Format.PARQUET: read_parquet,
}
_READERS_OF_SEVERAL = {
    Format.MATLAB: read_matlab,
    Format.MATLAB_4: read_matlab_4,
    Format.HDF5: read_hdf5,
    Format.OCTAVE: read_octave,
    Format.PETSC_BINARY: read_petsc_binary,
    Format.PETSC_TEXT: read_petsc_text,
}


def read_table(
    path: str | os.PathLike[str], context: Context, request: Request | None = None
) -> Table:
    """`path` may end in :NAME, which selects as the request can."""
    request = request or Request()
    path, select = split_selection(os.fspath(path))
    if select is not None:
        request = replace(request, select=select)
    name = "stdin" if path == STDIN else path
    if path == STDIN and (sys.stdin is None or sys.stdin.isatty()):
        raise InputError("stdin: nothing is piped in; name a file, or pipe a matrix to '-'")
    try:
        with nullcontext(sys.stdin.buffer) if path == STDIN else open_to_read(path) as stream:
            return _read(Source(name, stream, context, request), _MAX_NESTING)
    except IsADirectoryError:
        raise InputError(f"{name}: is a folder, and a matrix file is needed here") from None
    except (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        if isinstance(error, OSError) and error.errno:
            raise InputError(f"{name}: cannot be read: {error.strerror}") from None
        raise InputError(f"{name}: the archive is damaged or truncated ({error})") from None


def _read(source: Source, depth: int) -> Table:
    if depth < 0:
        raise source.fail("holds archives within archives; unpack it first")
    inner = partial(_read, depth=depth - 1)
    match format := format_of(source):
        case Format.GZIP:
            import gzip

            return inner(source.nested(gzip.GzipFile(fileobj=source, mode="rb")))
        case Format.BZIP2:
            return inner(source.nested(bz2.BZ2File(source)))
        case Format.XZ:
            return inner(source.nested(lzma.LZMAFile(io.BufferedReader(source))))
        case Format.ZIP:
            return read_zip(source, inner)
        case Format.TAR:
            return read_tar(source, inner)
    if format in _READERS_OF_SEVERAL:
        table = _READERS_OF_SEVERAL[format](source)
    else:
        # These files have no names, so FILE:triplets can only say how to read one.
        source.request = source.request.with_way()
        if format is Format.NPY:
            table = npy.table_of_array(npy.read_array(source, may_map=True), source)
        else:
            source.require_no_selection()
            table = _READERS_OF_ONE[format](source)
    if format in (Format.OCTAVE, Format.PETSC_TEXT, Format.MARKET, Format.DELIMITED):
        table = _with_long_numbers(table, source)
        if table.is_rounded and len(source.head) < HEAD:
            reader = (_READERS_OF_SEVERAL | _READERS_OF_ONE)[format]
            wide = wide_values(
                table, source.head, lambda text: reader(source.nested(io.BytesIO(text)))
            )
            table = replace(table, wide=wide)
    if table.is_sparse or not source.request.wants_triplets:
        return table
    # An array of any format can list entries, as MATLAB's spconvert takes them.
    source.source = table.source
    return triplets_of(table, source) or table


def _with_long_numbers(table: Table, source: Source) -> Table:
    """Marked as rounded if its text had whole numbers that a double cannot hold.

    Only the head of the text is still at hand. Past it, any table of whole numbers is suspect.
    """
    values = table.values.data if table.is_sparse else table.values
    parts = (values.real, values.imag) if values.dtype.kind == "c" else (values,)
    top = max(max(part.max(initial=0), -part.min(initial=0)) for part in parts)
    if not top >= WHOLE_DOUBLES:
        return table
    numbers = LONG_WHOLE_NUMBER.findall(source.head.replace(b"\0", b""))
    is_rounded = any(int(number) != float(number) for number in numbers)
    if len(source.head) == HEAD and not is_rounded:
        is_rounded = bool(numbers) or are_whole(values)
    return replace(table, is_rounded=is_rounded)
