"""Writing Matrix Market a block at a time, with numbers that round-trip exactly."""

import io
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import pairwise
from typing import IO, Any

import numpy as np
import scipy.sparse as sp
from scipy.io import mmwrite

from cholcli.core.arrays import Array, Sparse, spans
from cholcli.core.threads import run_tasks

_BLOCK = 2**20


def _header(layout: str, dtype: np.dtype[Any], comment: str, *sizes: int) -> bytes:
    field = {"c": "complex", "f": "real"}.get(dtype.kind, "integer")
    lines = [f"%%MatrixMarket matrix {layout} {field} general"]
    lines += [f"% {line}" for line in comment.splitlines()]
    return "\n".join([*lines, " ".join(map(str, sizes)), ""]).encode("ascii", "backslashreplace")


class _Body(io.RawIOBase):
    """Passes on what mmwrite writes after its three header lines."""

    def __init__(self, stream: IO[bytes]) -> None:
        self._stream, self._skipping = stream, 3
        self.error: BaseException | None = None

    def write(self, data: Any, /) -> int:
        rest = data
        while self._skipping and rest:
            _, found, rest = bytes(rest).partition(b"\n")
            self._skipping -= len(found)
        # An exception must not pass through mmwrite's C++, which would abort on it.
        try:
            if self.error is None:
                self._stream.write(rest)
        except BaseException as error:
            self.error = error
        return len(data)


def _write_bodies(stream: IO[bytes], blocks: Iterable[Any]) -> None:
    for block in blocks:
        if block.size:
            body = _Body(stream)
            # On a thread of its own, where no Ctrl-C can land inside that C++ either.
            run_tasks([partial(mmwrite, body, block, symmetry="general")])
            if body.error:
                raise body.error


def write_array(
    stream: IO[bytes],
    shape: tuple[int, int],
    dtype: np.dtype[Any],
    panels: Iterable[Array],
    comment: str = "",
) -> None:
    """`panels` are consecutive blocks of columns."""
    stream.write(_header("array", dtype, comment, *shape))
    _write_bodies(stream, (panel.reshape(-1, 1, order="F") for panel in panels))


def write_coordinates(
    stream: IO[bytes],
    shape: tuple[int, int],
    dtype: np.dtype[Any],
    count: int,
    blocks: Iterable[Sparse],
    comment: str = "",
) -> None:
    """`blocks` are COO arrays of the full shape, with `count` entries in all."""
    stream.write(_header("coordinate", dtype, comment, *shape, count))
    _write_bodies(stream, blocks)


def sparse_blocks(matrix: Sparse) -> Iterator[Sparse]:
    """Of a CSC or CSR array."""
    starts = matrix.indptr
    cuts = np.searchsorted(starts, [first for first, _ in spans(matrix.nnz, _BLOCK)])
    for left, right in pairwise([*cuts, len(starts) - 1]):
        span = slice(starts[left], starts[right])
        outer = np.repeat(np.arange(left, right, dtype=np.int32), np.diff(starts[left : right + 1]))
        places = (matrix.indices[span], outer)
        places = places if matrix.format == "csc" else places[::-1]
        yield sp.coo_array((matrix.data[span], places), shape=matrix.shape)
