"""Finding the matrix in a zip or tar archive. Nothing is extracted to disk."""

import zipfile
from collections.abc import Callable
from enum import IntEnum, auto
from functools import partial
from pathlib import PurePosixPath
from typing import TypeAlias

from cholcli.core.errors import CholError, InputError
from cholcli.core.records import replace
from cholcli.core.table import Table
from cholcli.io import npy
from cholcli.io.catalog import Candidate, read_chosen, several
from cholcli.io.detect import OTHER_SPREADSHEET
from cholcli.io.excel import read_excel
from cholcli.io.npz import sparse_from
from cholcli.io.request import Request
from cholcli.io.source import Source

Reader: TypeAlias = Callable[[Source], Table]

_MATRIX_SUFFIXES = (
    *(".mtx", ".npy", ".npz", ".csv", ".mat", ".h5", ".hdf5", ".xlsx", ".parquet"),
    *(".rb", ".hb", ".rsa", ".rua", ".rra", ".psa", ".pua", ".csa", ".cha", ".cua", ".isa"),
)


def _is_litter(name: str) -> bool:
    return name.endswith("/") or PurePosixPath(name).name.startswith(".")


def read_zip(source: Source, read: Reader) -> Table:
    stream = source.seekable_copy()
    try:
        with zipfile.ZipFile(stream) as archive:
            names = [name for name in archive.namelist() if not _is_litter(name)]
            size = sum(member.file_size for member in archive.infolist())
            source.context.require_memory(2 * size, f"unpacking {source.source}")
            if "xl/workbook.xml" in names:
                return read_excel(source, stream, archive.read("xl/workbook.xml"))
            if "[Content_Types].xml" in names or "content.xml" in names:
                raise source.fail(OTHER_SPREADSHEET)
            if "format.npy" in names:
                source.require_no_selection()
                arrays = {
                    name.removesuffix(".npy"): npy.read_array(
                        source.nested(archive.open(name)), kinds="biufcSU"
                    )
                    for name in names
                }
                return Table.of(sparse_from(arrays, source), source.source, owned=True)
            return _read_member(source, archive, names, read)
    except InputError:
        raise
    # zipfile raises these for encryption, unknown methods and impossible offsets.
    except (RuntimeError, ValueError, OverflowError) as error:
        raise source.fail(f"the archive cannot be unpacked ({error})") from None


def _read_member(source: Source, archive: zipfile.ZipFile, names: list[str], read: Reader) -> Table:
    """numpy.savez names a member for its array."""

    def table(name: str) -> Table:
        return read(source.nested(archive.open(name)))

    def shape(name: str) -> tuple[int, ...] | None:
        is_array = name.endswith(".npy")
        return npy.read_header(source.nested(archive.open(name)))[0] if is_array else None

    if len(names) == 1 and not source.request.inside(names[0].removesuffix(".npy")):
        return table(names[0])
    members = [
        Candidate(name.removesuffix(".npy"), shape(name), partial(table, name), is_file=True)
        for name in names
    ]
    are_arrays = all(name.endswith(".npy") for name in names)
    return read_chosen(source, members, "array" if are_arrays else "file")


class _Precedence(IntEnum):
    """Why a member of a tar archive may be the one to read, from the weakest reason up."""

    FILE = auto()
    SUFFIX = auto()
    # The SuiteSparse collection packs NAME/NAME.mtx beside right-hand sides and the like.
    FOLDERS_NAME = auto()
    SELECTED = auto()


def _claim_of(path: PurePosixPath, request: Request) -> _Precedence:
    if request.inside(str(path)):
        return _Precedence.SELECTED
    if path.stem == path.parent.name and path.suffix != ".txt":
        return _Precedence.FOLDERS_NAME
    return _Precedence.SUFFIX if path.suffix in _MATRIX_SUFFIXES else _Precedence.FILE


def read_tar(source: Source, read: Reader) -> Table:
    """In one pass, so each member is read whose claim is the best so far."""
    import tarfile

    request = source.request
    names: dict[_Precedence, list[str]] = {}
    chosen: Table | CholError = source.fail("holds no file")
    try:
        with tarfile.open(fileobj=source, mode="r|") as archive:
            for member in archive:
                source.context.require_memory(
                    member.offset + member.size, f"unpacking {source.source}"
                )
                if not member.isfile() or _is_litter(member.name):
                    continue
                path = PurePosixPath(member.name)
                claim = _claim_of(path, request)
                if all(claim > earlier for earlier in names):
                    inner = source.nested(archive.extractfile(member))
                    inner.source = f"{source.source}:{path}"
                    inner.request = request.inside(str(path)) or request
                    try:
                        chosen = read(inner)
                    except CholError as error:
                        chosen = error
                names.setdefault(claim, []).append(str(path))
                if claim >= (_Precedence.SELECTED if request.select else _Precedence.FOLDERS_NAME):
                    break
    except tarfile.TarError as error:
        raise source.fail(f"the archive is damaged or truncated ({error})") from None
    # The decompressor compares its checksum only at the end.
    for _ in source.blocks():
        pass
    best = max(names, default=_Precedence.FILE)
    if best < _Precedence.FOLDERS_NAME and len(names.get(best, ())) > 1:
        raise several(source, names[best], "file")
    if isinstance(chosen, CholError):
        raise chosen
    return chosen if best is _Precedence.SELECTED else replace(chosen, source=source.source)
