"""Formats that are recognised but not read, each with the way to convert it."""

import re

_MAT = "scipy.io.loadmat(FILE), then numpy.save or scipy.sparse.save_npz"
SPREADSHEET = "is a spreadsheet (.xlsx, .xls or .ods); save the sheet as CSV"

_BY_START = {
    b"MATLAB ": f"is a MATLAB .mat file; convert it with {_MAT}",
    b"\x89HDF": "is an HDF5 file; read the matrix with h5py and write it with numpy.save",
    b"\xd0\xcf\x11\xe0": SPREADSHEET,
    b"PAR1": "is a Parquet file; convert it with pandas.read_parquet(FILE).to_csv(...)",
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
_BY_TEXT = {
    r"(?:.*\n){2}\s*[RCPIQ][SUHZR][AE](?:\s+\d+){3,4}\s*\n\s*\(": (
        "is a Harwell-Boeing or Rutherford-Boeing file; download the Matrix Market version, or "
        "convert it with scipy.io.mmwrite(OUT, scipy.io.hb_read(FILE)) or R's readHB and writeMM"
    ),
    r"\s*<(?:!doctype|html|\?xml)": "is a web page or XML; the download may have failed",
    r"(?:#.*\n)*?# type: (?:sparse|diagonal|permutation)": (
        "is Octave's own text format; write it with save -ascii and full(), or as Matrix Market"
    ),
}


def foreign_format(head: bytes, text: str) -> str | None:
    for start, advice in _BY_START.items():
        if head.startswith(start):
            return advice
    for pattern, advice in _BY_TEXT.items():
        if re.match(pattern, text[:4096], re.IGNORECASE):
            return advice
    return None
