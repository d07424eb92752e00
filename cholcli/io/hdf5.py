"""HDF5 files: plain datasets, and the layouts of MATLAB 7.3, Octave, Julia and AnnData."""

import math
from contextlib import suppress
from functools import partial
from importlib import import_module
from typing import Any

import numpy as np

from cholcli.core.arrays import Array, Sparse, working_dtype
from cholcli.core.errors import ResourceError
from cholcli.core.records import replace
from cholcli.core.table import Table
from cholcli.io.catalog import Candidate, read_chosen
from cholcli.io.entries import from_columns
from cholcli.io.libraries import damage_reported, library
from cholcli.io.source import Source
from cholcli.io.text import shorten

_MATLAB_NUMBERS = ("double", "single", "logical", "int", "uint")
# A double, and the index that a sparse entry gains.
_WORKING_BYTES = 12
_MAX_DEPTH = 32
# How JLD2 and JLD start, and the groups in which they keep their own records.
_JULIA_STARTS = (b"HDF5-based Julia Data Format", b"Julia data file")
_JULIA_RECORDS = ("_creator", "_refs", "_types")
_COMPLEX_FIELDS = (("real", "imag"), ("re", "im"), ("re_", "im_"))


def read_hdf5(source: Source) -> Table:
    h5py = library("h5py", f"{source.source}, an HDF5 or MATLAB 7.3 file,")
    stream = source.seekable_copy()
    with damage_reported(source, "HDF5 file"), h5py.File(stream, "r") as file:
        contents = _Contents(source, h5py)
        contents.visit(file, [])
        noun = "variable" if contents.is_workspace else "dataset"
        return read_chosen(source, contents.candidates, noun)


class _Contents:
    def __init__(self, source: Source, h5py: Any) -> None:
        self._source, self._h5py = source, h5py
        self._seen: set[Any] = set()
        self.candidates: list[Candidate] = []
        self.is_workspace: bool = source.head.startswith(b"MATLAB")
        self._is_julia: bool = source.head.startswith(_JULIA_STARTS)

    @property
    def _is_transposed(self) -> bool:
        """MATLAB, Octave and Julia store an array by columns, so that HDF5 sees its transpose."""
        return self.is_workspace or self._is_julia

    def visit(self, node: Any, path: list[str]) -> None:
        if "OCTAVE_NEW_FORMAT" in node.attrs:
            self.is_workspace = True
            if not _text(self._member(node, "type")[()]).endswith(("matrix", "scalar", "struct")):
                return
            node = self._member(node, "value")
        name = ("." if self.is_workspace else "/").join(path)
        if isinstance(node, self._h5py.Dataset):
            if _holds_numbers(node):
                shape = node.shape[::-1] if self._is_transposed else node.shape
                self._add(name, shape, partial(self._dense, node))
        elif isinstance(node, self._h5py.Group) and not self._add_sparse(name, node):
            self._visit_members(node, path)

    def _visit_members(self, group: Any, path: list[str]) -> None:
        # A group can be linked into itself.
        if group.id in self._seen or len(path) > _MAX_DEPTH:
            return
        self._seen.add(group.id)
        for name in group:
            # MATLAB keeps the contents of cells and objects under names that start with "#".
            is_internal = self.is_workspace and name.startswith("#")
            is_record = self._is_julia and name in _JULIA_RECORDS
            if self._is_here(group, name) and not (is_internal or is_record):
                self.visit(group[name], [*path, name])

    def _is_here(self, group: Any, name: str) -> bool:
        """Other links can lead to other files, which are never opened."""
        return isinstance(group.get(name, getlink=True), self._h5py.HardLink)

    def _member(self, group: Any, name: str) -> Any:
        if not self._is_here(group, name):
            raise self._source.fail(f"{group.name} has no dataset {name!r} of its own")
        member = group[name]
        if isinstance(member, self._h5py.Dataset):
            self._require_readable(member)
        return member

    def _add(self, name: str, shape: tuple[int, ...], values: Any) -> None:
        def read() -> Table:
            table = Table.of(values(), self._source.source, owned=True)
            return replace(table, format="mat") if self.is_workspace else table

        self.candidates.append(Candidate(name, shape, read))

    def _add_sparse(self, name: str, group: Any) -> bool:
        """Whether the group is a sparse matrix in a known layout."""
        attributes, by_rows = group.attrs, False
        layout = _text(attributes.get("encoding-type", attributes.get("h5sparse_format", "")))
        if "MATLAB_sparse" in attributes:
            names = ("jc", "ir", "data")
            shape = (int(attributes["MATLAB_sparse"]), self._member(group, "jc").size - 1)
        elif self.is_workspace and {"cidx", "ridx", "nr", "nc"} <= set(group):
            names = ("cidx", "ridx", "data")
            shape = (int(self._member(group, "nr")[()]), int(self._member(group, "nc")[()]))
        elif layout.startswith(("csr", "csc")):
            names, by_rows = ("indptr", "indices", "data"), layout.startswith("csr")
            rows, columns = attributes.get("shape", attributes.get("h5sparse_shape"))
            shape = (int(rows), int(columns))
        else:
            return False

        def read() -> Sparse:
            # MATLAB leaves out the entries of a matrix that has none.
            indptr, indices, values = (
                self._array(self._member(group, part)).ravel() if part in group else np.empty(0)
                for part in names
            )
            inner = shape[1] if by_rows else shape[0]
            entries = from_columns(self._source, inner, indptr, indices, values)
            entries = entries.T if by_rows else entries
            if entries.shape != shape:
                raise self._source.fail(f"its pointers do not match its shape {shape}")
            return entries

        self._add(name or "/", shape, read)
        return True

    def _dense(self, dataset: Any) -> Array:
        self._require_readable(dataset)
        values = self._array(dataset)
        return values.T if self._is_transposed else values

    def _require_readable(self, dataset: Any) -> None:
        if dataset.external or dataset.is_virtual:
            raise self._source.fail("keeps its numbers in other files, which are not opened")

    def _array(self, dataset: Any) -> Array:
        # A compressed chunk is unpacked whole, and may be larger than its dataset.
        count = math.prod(dataset.shape) + math.prod(dataset.chunks or (0,))
        self._source.context.require_memory(
            count * (dataset.dtype.itemsize + _WORKING_BYTES),
            f"{self._source.source}, of shape {dataset.shape},",
        )
        try:
            values = np.asarray(dataset[()])
        except OSError:
            self._load_filters(dataset)
            values = np.asarray(dataset[()])
        if values.dtype.names:
            real, imaginary = (values[part] for part in values.dtype.names)
            values = real.astype(np.result_type(real, np.complex64))
            values.imag = imaginary
        if values.dtype.kind in "fc" and values.dtype.itemsize >= working_dtype(values).itemsize:
            return values.astype(working_dtype(values), copy=False)
        return values.astype(values.dtype.newbyteorder("="), copy=False)

    def _load_filters(self, dataset: Any) -> None:
        """Blosc, Zstandard and the like are plugins, which importing hdf5plugin registers."""
        pipeline = dataset.id.get_create_plist()
        for code, _, _, name in map(pipeline.get_filter, range(pipeline.get_nfilters())):
            if not self._h5py.h5z.filter_avail(code):
                with suppress(ImportError):
                    import_module("hdf5plugin")
            if not self._h5py.h5z.filter_avail(code):
                raise ResourceError(
                    f"{self._source.source}: needs the HDF5 compression filter {code} "
                    f"({shorten(_text(name) or 'unnamed')}). Save it with gzip compression, or "
                    "run: pip install hdf5plugin"
                )


def _holds_numbers(dataset: Any) -> bool:
    matlab_class = _text(dataset.attrs.get("MATLAB_class", "double"))
    # The numbers of an empty array are its dimensions.
    is_empty = dataset.shape is None or {"MATLAB_empty", "OCTAVE_EMPTY_MATRIX"} & set(dataset.attrs)
    is_numeric = dataset.dtype.kind in "biufc" or dataset.dtype.names in _COMPLEX_FIELDS
    return is_numeric and matlab_class.startswith(_MATLAB_NUMBERS) and not is_empty


def _text(value: Any) -> str:
    return value.decode("ascii", "replace") if isinstance(value, bytes) else str(value)
