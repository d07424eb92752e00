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

from cholcli.core.context import Context
from cholcli.core.errors import InputError
from cholcli.core.table import Table
from cholcli.io import npy
from cholcli.io.archives import read_tar, read_zip
from cholcli.io.foreign import foreign_format
from cholcli.io.market.header import BANNER
from cholcli.io.source import Source
from cholcli.io.text import head_text

STDIN = "-"
_MAX_NESTING = 4
# A file with no zero byte among its first characters is taken for text.
_SNIFFED = 4096
# Where a tar archive says what it is.
_TAR_MAGIC = slice(257, 262)


def read_table(path: str | os.PathLike[str], context: Context, *, square: bool = False) -> Table:
    """`square` says that a square matrix is expected, which helps to tell labels from numbers."""
    path = os.fspath(path)
    name = "stdin" if path == STDIN else path
    if path == STDIN and (sys.stdin is None or sys.stdin.isatty()):
        raise InputError("stdin: nothing is piped in; name a file, or pipe a matrix to '-'")
    try:
        with nullcontext(sys.stdin.buffer) if path == STDIN else open(path, "rb") as stream:
            return _read(Source(name, stream, context), square, _MAX_NESTING)
    except IsADirectoryError:
        raise InputError(f"{name}: is a folder, and a matrix file is needed here") from None
    except (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        if isinstance(error, OSError) and error.errno:
            raise InputError(f"{name}: cannot be read: {error.strerror}") from None
        raise InputError(f"{name}: the archive is damaged or truncated ({error})") from None


def _read(source: Source, square: bool, depth: int) -> Table:
    # Each reader is imported when its format turns up: start-up is most of a small run.
    head, inner = source.head, partial(_read, square=square, depth=depth - 1)
    if depth < 0:
        raise source.fail("holds archives within archives; unpack it first")
    if head.startswith(b"\x1f\x8b"):
        import gzip

        return inner(source.nested(gzip.GzipFile(fileobj=source, mode="rb")))
    if head.startswith(b"BZh") and head[4:6] in (b"1A", b"\x17r"):
        return inner(source.nested(bz2.BZ2File(source)))
    if head.startswith(b"\xfd7zXZ\x00"):
        return inner(source.nested(lzma.LZMAFile(io.BufferedReader(source))))
    if head.startswith(npy.MAGIC):
        return Table.of(npy.read_array(source), source.source, owned=True)
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return read_zip(source, inner)
    if head[_TAR_MAGIC] == b"ustar":
        return read_tar(source, inner)
    text = head_text(head)
    if advice := foreign_format(head, text):
        raise source.fail(advice)
    if "\0" in text[:_SNIFFED]:
        raise source.fail("is binary, and in no known format (Matrix Market, .npy, .npz or CSV)")
    if text.lstrip().startswith("%%") or BANNER.search(text):
        from cholcli.io.market.read import read_market

        return read_market(source)
    from cholcli.io.delimited.read import read_delimited

    return read_delimited(source, square=square)
