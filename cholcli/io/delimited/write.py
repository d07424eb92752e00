"""Writing CSV whose numbers round-trip exactly."""

import csv
import io
from collections.abc import Iterable, Sequence
from typing import IO, Any

from cholcli.core.arrays import Array, spans

# A spreadsheet would run a cell that starts with one of these.
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_CELLS_AT_ONCE = 2**16


def write_rows(stream: IO[bytes], blocks: Iterable[Array], labels: Sequence[str] | None) -> None:
    if labels:
        line = io.StringIO()
        # Unquoted, such a first label would turn the line into a comment.
        quoting: Any = csv.QUOTE_ALL if labels[0].startswith(("#", "%")) else csv.QUOTE_MINIMAL
        csv.writer(line, lineterminator="\n", quoting=quoting).writerow(
            f"'{label}" if label.startswith(_FORMULA_STARTS) else label for label in labels
        )
        stream.write(line.getvalue().encode("utf-8", "replace"))
    for block in blocks:
        for first, last in spans(len(block), 1 + _CELLS_AT_ONCE // max(block.shape[1], 1)):
            text = "".join(",".join(map(repr, row)) + "\n" for row in block[first:last].tolist())
            stream.write(text.encode())
