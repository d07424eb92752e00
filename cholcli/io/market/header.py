"""The banner and the size line."""

import re
import sys
from collections.abc import Iterator

from cholcli.core.records import record
from cholcli.io.source import Source
from cholcli.io.text import decode, plain, shorten

BANNER = re.compile(r"%+\s*matrix\s*market", re.IGNORECASE)
_WORDS = {
    "object": {"matrix": "matrix", "vector": "vector"},
    "format": {"coordinate": "coordinate", "coord": "coordinate", "array": "array"},
    "field": {
        **{field: field for field in ("real", "complex", "integer", "pattern")},
        "double": "real",
        "unsigned-integer": "integer",
    },
    "symmetry": {kind: kind for kind in ("general", "symmetric", "hermitian", "skew-symmetric")},
}


@record()
class Header:
    is_vector: bool
    is_sparse: bool
    field: str
    symmetry: str
    shape: tuple[int, int]
    entries: int
    # The number of the size line.
    line: int

    @property
    def indices(self) -> int:
        """How many indices each line starts with."""
        return (1 if self.is_vector else 2) if self.is_sparse else 0

    @property
    def values(self) -> int:
        return {"pattern": 0, "complex": 2}.get(self.field, 1)


def read_header(source: Source, blocks: Iterator[bytes]) -> tuple[Header, bytes]:
    """The header, and what is left of the block in which it ends."""
    words: list[str] = []
    number = 0
    for block in blocks:
        start = 0
        while start < len(block):
            end = block.index(b"\n", start) + 1
            line, start, number = plain(decode(block[start:end])).strip(), end, number + 1
            if not words and (banner := BANNER.match(line)):
                words = _banner(source, line[banner.end() :].lower().split(), number)
            elif line and line[0] not in "%#":
                return _sized(source, words, line, number), block[start:]
    raise source.fail("the file ends before its size line: it is truncated")


def _banner(source: Source, words: list[str], number: int) -> list[str]:
    if len(words) != len(_WORDS):
        raise source.fail(
            f"line {number}: the banner needs four words, as in "
            "'%%MatrixMarket matrix coordinate real symmetric'"
        )
    for word, (role, known) in zip(words, _WORDS.items(), strict=True):
        if word not in known:
            raise source.fail(
                f"line {number}: the banner's {role} is {shorten(word)}, and must be one of "
                + ", ".join(dict.fromkeys(known.values()))
            )
    return [known[word] for word, known in zip(words, _WORDS.values(), strict=True)]


def _sized(source: Source, words: list[str], line: str, number: int) -> Header:
    if not words:
        raise source.fail(f"line {number}: the %%MatrixMarket banner must come before the data")
    kind, layout, field, symmetry = words
    is_vector, is_sparse = kind == "vector", layout == "coordinate"
    names = ["length"] if is_vector else ["rows", "columns"]
    if is_sparse:
        names.append("entries")
    tokens = line.partition("%")[0].replace(",", " ").split()
    if len(tokens) != len(names) or not all(re.fullmatch(r"\+?[0-9]{1,30}", t) for t in tokens):
        raise source.fail(
            f"line {number}: the size line must give {', '.join(names)} as whole numbers, "
            f"not {shorten(line)}"
        )
    sizes = [int(token) for token in tokens]
    rows, columns = sizes[0], 1 if is_vector else sizes[1]
    if max(sizes) > sys.maxsize:
        raise source.fail(f"line {number}: the size {max(sizes)} is out of range")
    if symmetry != "general" and (is_vector or rows != columns):
        raise source.fail(f"line {number}: a {symmetry} matrix is square, not {rows} × {columns}")
    if field == "pattern" and not is_sparse:
        raise source.fail("a pattern has no values, so it cannot be in array format")
    entries = sizes[-1] if is_sparse else rows * columns
    if not is_sparse and symmetry != "general":
        entries = rows * (rows + (-1 if symmetry == "skew-symmetric" else 1)) // 2
    return Header(is_vector, is_sparse, field, symmetry, (rows, columns), entries, number)
