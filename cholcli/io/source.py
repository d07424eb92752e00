"""A named stream of bytes, whose start can be looked at before it is read."""

import io
import math
from collections.abc import Iterator
from typing import Any

from cholcli.core.context import Context
from cholcli.core.errors import InputError, ResourceError
from cholcli.io.request import Request

HEAD = 2**16
BLOCK = 2**23


class Source(io.RawIOBase):
    """Files, pipes and decompressors read alike, and none is asked to seek."""

    def __init__(self, name: str, stream: Any, context: Context, request: Request) -> None:
        self.source, self.context, self._stream = name, context, stream
        self.request = request
        # Known once text has been read to its end.
        self.ends_within_a_line = False
        # A reader that knows how much text can follow lowers this, which stops a bomb early.
        self.plausible_size = math.inf
        # The bytes that `readinto` has handed out.
        self.consumed = 0
        self.head = stream.read(HEAD)
        self._pending = memoryview(self.head)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any, /) -> int:
        """Fills the buffer unless the stream ends."""
        target = memoryview(buffer).cast("B")
        done = min(len(self._pending), len(target))
        target[:done], self._pending = self._pending[:done], self._pending[done:]
        while done < len(target):
            count = self._stream.readinto(target[done : done + BLOCK])
            if not count:
                break
            done += count
        self.consumed += done
        return done

    def blocks(self, copies: int = 1) -> Iterator[bytes]:
        """The rest, refused once the reader's copies of it would pass the memory limit."""
        block, self._pending, total = bytes(self._pending), memoryview(b""), 0
        while block or (block := self._stream.read(BLOCK)):
            total += len(block)
            self.context.require_memory(
                copies * total, f"reading {self.source}, which goes on past {total:,} bytes,"
            )
            if total > self.plausible_size:
                raise ResourceError(
                    f"{self.source}: goes on past {total:,} bytes, far more than its header "
                    "accounts for; it was not read into memory"
                )
            yield block
            block = b""

    def plain_file(self) -> io.BufferedReader | None:
        """The open file, unless this is a pipe or comes out of an archive."""
        is_plain = type(self._stream) is io.BufferedReader and self._stream.seekable()
        # A redirected stdin need not start at the start of its file.
        is_whole = is_plain and self._stream.tell() == max(self.consumed, len(self.head))
        return self._stream if is_whole else None

    def seekable_copy(self) -> Any:
        """From the start. A plain file serves as it is."""
        return self.plain_file() or io.BytesIO(b"".join(self.blocks(copies=2)))

    def fail(self, problem: str) -> InputError:
        return InputError(f"{self.source}: {problem}")

    def require_no_selection(self) -> None:
        if self.request.select is not None:
            raise self.fail(f"holds one matrix, so there is no {self.request.select!r} to select")

    def nested(self, stream: Any) -> "Source":
        return Source(self.source, stream, self.context, self.request)
