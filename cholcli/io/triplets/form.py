"""What each column of a listing is."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from cholcli.core.arrays import Array
from cholcli.core.table import Table
from cholcli.io.numerals import complex_of
from cholcli.io.source import Source
from cholcli.io.triplets.evidence import is_listing
from cholcli.io.triplets.listing import Listing, as_indices

TRIPLET, COMPLEX_TRIPLET, NODE_DOF = 3, 4, 5
WIDTHS = (TRIPLET, COMPLEX_TRIPLET, NODE_DOF)
_ROW_NAME = re.compile(r"i|ii|r|(i_?)?rows?([ _.]?(id|idx|ind|index))?", re.IGNORECASE)
_COLUMN_NAME = re.compile(r"j|jj|c|([ij]_?)?col(umn)?s?([ _.]?(id|idx|ind|index))?", re.IGNORECASE)
_HEADER_NAMES = re.compile(r"node.*dof.*node.*dof", re.IGNORECASE)


class Form(NamedTuple):
    """The columns of the indices, and those of the value or of its two parts."""

    indices: tuple[int, ...]
    values: tuple[int, ...]
    # Whether the header calls the columns indices.
    is_named: bool = False

    @classmethod
    def of(cls, width: int, names: Sequence[str] = ()) -> "Form":
        if width == NODE_DOF:
            return cls((0, 1, 2, 3), (4,), _HEADER_NAMES.match("".join(names)) is not None)
        rows = [at for at, name in enumerate(names) if _ROW_NAME.fullmatch(name)]
        columns = [at for at, name in enumerate(names) if _COLUMN_NAME.fullmatch(name)]
        # i, j, k are the labels of a matrix.
        is_named = len(names) == width and len(rows) == len(columns) == 1 and "k" not in names
        indices = (rows[0], columns[0]) if is_named else (0, 1)
        return cls(indices, tuple(at for at in range(width) if at not in indices), is_named)

    def split(self, numbers: Array) -> tuple[list[Array], Array] | None:
        """The indices and the values, or None if an index is no whole number."""
        indices = [as_indices(numbers[:, at]) for at in self.indices]
        whole = [index for index in indices if index is not None]
        if len(whole) < len(indices) or (len(self.values) > 1 and numbers.dtype.kind == "c"):
            return None
        values = numbers[:, self.values]
        return whole, (complex_of(values) if len(self.values) > 1 else values).ravel()


def triplets_of(table: Table, source: Source) -> Table | None:
    """The matrix that the columns of an array list, if they do or the caller says so."""
    numbers, is_forced = table.values, source.request.wants_triplets
    parts = None
    if not table.is_sparse and numbers.ndim == 2 and len(numbers) and numbers.shape[1] in WIDTHS:
        form = Form.of(numbers.shape[1], table.labels or ())
        parts = form.split(numbers)
    if parts is None:
        if is_forced:
            raise source.fail("is no list of entries: a row, a column and a value in each row")
        return None
    listing = Listing.of(*parts)
    square = numbers if numbers.shape[0] == numbers.shape[1] else None
    if not (is_forced or is_listing(listing, square, source, is_named=form.is_named)):
        return None
    return replace(listing.table(source), format=table.format, eps=table.eps)
