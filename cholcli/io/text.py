"""Text as editors, shells and spreadsheets save it, and the numbers in it."""

import codecs
import re
from collections.abc import Iterator

from cholcli.io.source import Source

# UTF-32 comes first, since its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DASHES = "\N{MINUS SIGN}\N{EN DASH}\N{HYPHEN}\N{NON-BREAKING HYPHEN}"
_SPACES = "\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}\N{IDEOGRAPHIC SPACE}"
# DOS ends a file with the last of these.
_INVISIBLE = "\N{BYTE ORDER MARK}\N{ZERO WIDTH SPACE}\N{SUBSTITUTE}"
_LOOKALIKES = str.maketrans(_DASHES + _SPACES, "-" * len(_DASHES) + " " * len(_SPACES), _INVISIBLE)
# How much of a user's text a message repeats.
_QUOTED_LENGTH = 40
_NUMBER = re.compile(
    r"([+-]?(?:\d+(?:([.,])\d*)?|([.,])\d+))(?:[eEdDqQ]([+-]?\d+)|([+-]\d+))?", re.ASCII
)
_SPECIAL = re.compile(r"[+-]?(?:nan|inf|infinity)", re.IGNORECASE)
_MAYBE_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(?:([.,' ])\d{3})(?:\1\d{3})*(?!\1)[.,]\d+", re.ASCII)


def wide_encoding(head: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    start = head[:64]
    for zeros, others, encoding in ((1, 0, "utf-16-le"), (0, 1, "utf-16-be")):
        if len(start) > 3 and not any(start[zeros::2]) and all(start[others::2]):
            return encoding
    return None


def head_text(head: bytes) -> str:
    encoding = wide_encoding(head)
    return plain(head.decode(encoding or "utf-8", "replace"))


def line_blocks(source: Source, copies: int = 1) -> Iterator[bytes]:
    """Blocks of whole lines, each ending in a line feed, in an ASCII-compatible encoding."""
    encoding = wide_encoding(source.head)
    decoder = codecs.getincrementaldecoder(encoding)("replace") if encoding else None
    carried: list[bytes | memoryview] = []
    for block in source.blocks(copies):
        if decoder:
            block = decoder.decode(block).encode()
        # A carriage return that ends the block may be half of a pair.
        last_feed = block.rfind(b"\n")
        end = max(last_feed, block.rfind(b"\r", last_feed + 1, -1)) + 1
        if end:
            yield _line_feeds(b"".join([*carried, memoryview(block)[:end]]))
            carried.clear()
        carried.append(block[end:])
    if rest := b"".join(carried) + (decoder.decode(b"", True).encode() if decoder else b""):
        yield _line_feeds(rest + b"\n")


def _line_feeds(block: bytes) -> bytes:
    return block.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in block else block


def decode(data: bytes) -> str:
    try:
        return data.decode()
    except UnicodeDecodeError:
        return data.decode("cp1252", "replace")


def plain(text: str) -> str:
    """With ASCII for the minus signs and spaces that typography puts in."""
    return text if text.isascii() and "\x1a" not in text else text.translate(_LOOKALIKES)


def shorten(text: str) -> str:
    return repr(text if len(text) <= _QUOTED_LENGTH else f"{text[: _QUOTED_LENGTH - 3]}...")


class Numbers:
    """Reads whole tokens only, and watches for a file that uses both decimal marks."""

    def __init__(self) -> None:
        self.marks: set[str] = set()
        # By mark: the first token, and its line, in which it might separate thousands.
        self.doubtful: dict[str, tuple[str, int]] = {}

    def real(self, token: str, line: int) -> float | None:
        match = _NUMBER.fullmatch(token)
        if match is None:
            if grouped := _GROUPED.fullmatch(token):
                return self.real(token.replace(grouped[1], "") + "e0", line)
            return float(token) if _SPECIAL.fullmatch(token) else None
        mantissa, mark = match[1], match[2] or match[3]
        # Fortran drops the letter from a long exponent, but never the decimal mark.
        if match[5] and not mark:
            return None
        if mark and mark not in self.marks:
            if _MAYBE_GROUPED.fullmatch(token):
                self.doubtful.setdefault(mark, (token, line))
            else:
                self.marks.add(mark)
        return float(f"{mantissa.replace(',', '.')}e{match[4] or match[5] or 0}")

    def ambiguity(self) -> str | None:
        """A mark that is never surely a decimal one, in a file that has the other."""
        for mark, (token, line) in self.doubtful.items():
            if mark not in self.marks and len({*self.marks, *self.doubtful}) > 1:
                return (
                    f"line {line}: {token!r} may have a decimal mark or a thousands separator; "
                    "save the numbers without separators"
                )
        return None
