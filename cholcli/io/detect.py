"""Telling a file's format from its first bytes. One that is not read gets advice on converting."""

import re
import struct
from enum import Enum, auto

from cholcli.io import grm, npy
from cholcli.io.market.header import BANNER
from cholcli.io.source import Source
from cholcli.io.text import head_text

OTHER_SPREADSHEET = "is a spreadsheet of another kind than .xlsx; save it as .xlsx or as CSV"

_ADVICE_BY_START = {
    b"\xd0\xcf\x11\xe0": f"{OTHER_SPREADSHEET}, without a password",
    b"Octave-1-": "is in Octave's binary format; save it with -text, -v7 or -hdf5",
    b"ARROW1": "is a Feather or Arrow file; save it as Parquet",
    b"\x28\xb5\x2f\xfd": "is compressed with Zstandard; pipe it in with zstd -dc FILE | chol ... -",
    b"7z\xbc\xaf": "is a 7-Zip archive; unpack it first",
    b"version https://git-lfs": "is a Git LFS pointer, not the data; fetch that with git lfs pull",
    **dict.fromkeys(
        (b"RDX", b"X\n\x00\x00"), "is an R data file; write it with Matrix::writeMM or write.csv"
    ),
    **dict.fromkeys(
        (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"),
        "is a Python pickle, which is never loaded; write the matrix with numpy.save",
    ),
}
_ADVICE_BY_TEXT = {
    r"\s*<(?:!doctype|html|\?xml)": "is a web page or XML; the download may have failed",
    # A title, the kind of data with its sizes, and Fortran formats.
    r".*\n *[a-z]{3}.* \d+ +\d+ *\n *\([\d ,(px]*[idefg]\d+[.)]": (
        "is a Rutherford-Boeing file of right-hand sides or other supplementary data, and only "
        "matrices are read in that format; save the data as Matrix Market"
    ),
}


class Format(Enum):
    GZIP = auto()
    BZIP2 = auto()
    XZ = auto()
    ZIP = auto()
    TAR = auto()
    NPY = auto()
    HDF5 = auto()
    MATLAB = auto()
    MATLAB_4 = auto()
    PARQUET = auto()
    PETSC_BINARY = auto()
    PETSC_TEXT = auto()
    OCTAVE = auto()
    BOEING = auto()
    GRM = auto()
    MARKET = auto()
    DELIMITED = auto()


_BY_START = {
    Format.GZIP: rb"\x1f\x8b",
    Format.BZIP2: rb"BZh.(?:1A|\x17r)",
    Format.XZ: rb"\xfd7zXZ\x00",
    Format.NPY: re.escape(npy.MAGIC),
    Format.ZIP: rb"PK(?:\x03\x04|\x05\x06)",
    Format.TAR: rb".{257}ustar",
    # A user block of 512 bytes or a power of two more may come first; MATLAB 7.3 writes one.
    Format.HDF5: rb"MATLAB 7\.3|(?:.{512}|.{1024}|.{2048}|.{4096})?\x89HDF",
    Format.MATLAB: rb"MATLAB 5|.{124}(?:\x00\x01IM|\x01\x00MI)",
    Format.PARQUET: rb"PAR1[\x00-\x1f]",
    # The class of a matrix, a vector or an index set, as a 32-bit or a 64-bit integer.
    Format.PETSC_BINARY: rb"(?:\x00{4})?\x00\x12\x7b[\x50\x4e\x52]",
}
_BY_TEXT = {
    Format.BOEING: r"(?i).*\n(?: *\d+\b){4,5} *\n *[RCPIQ][SUHZR][AE] +\d",
    Format.OCTAVE: r"(?:[#%].*\n|\n)*?[#%] name: .*\n[#%] type: ",
    Format.PETSC_TEXT: r"\s*(?:%?(?:Mat|Vec) Object:|row 0: |% Size = \d+ \d+ *\n(?:%.*\n)*\w+ = )",
}
# Any other line that starts with %% is a comment.
_MISSPELT_BANNER = re.compile(r"(?i)\s*%%(?:matrix|.*\b(?:matrix|vector) +(?:coord|array))")
# A file with no zero byte among its first characters is taken for text.
_SNIFFED = 4096
_MATLAB_4_HEADER = struct.Struct("5i")


def format_of(source: Source) -> Format:
    # Bare numbers, which only the name can tell.
    if source.source.endswith(grm.BINARY_SUFFIX):
        return Format.GRM
    head = source.head
    for format, start in _BY_START.items():
        if re.match(start, head, re.DOTALL):
            return format
    if _is_matlab_4(head):
        return Format.MATLAB_4
    text = head_text(head)
    beginning = re.sub(r"\r\n?", "\n", text[:_SNIFFED])
    for start, advice in _ADVICE_BY_START.items():
        if head.startswith(start):
            raise source.fail(advice)
    for pattern, advice in _ADVICE_BY_TEXT.items():
        if re.match(pattern, beginning, re.IGNORECASE):
            raise source.fail(advice)
    if "\0" in beginning:
        raise source.fail("is binary, and in no format that chol reads; it may be damaged")
    for format, pattern in _BY_TEXT.items():
        if re.match(pattern, beginning):
            return format
    is_market = _MISSPELT_BANNER.match(beginning) or BANNER.search(text)
    return Format.MARKET if is_market else Format.DELIMITED


def _is_matlab_4(head: bytes) -> bool:
    """It has no signature: five integers describe an array, and its name follows."""
    start = _MATLAB_4_HEADER.size
    name = re.match(rb"[A-Za-z]\w*\x00", head[start : start + _SNIFFED])
    if name is None:
        return False
    for order in "<>":
        _, rows, columns, is_complex, length = struct.unpack_from(f"{order}5i", head)
        if min(rows, columns) >= 0 and is_complex in (0, 1) and length == len(name[0]):
            return True
    return False
