"""Whether columns of numbers list a matrix's entries, and what each column then is."""

import re
from collections.abc import Sequence

import numpy as np

from cholcli.core.arrays import Array, adjoint
from cholcli.core.errors import InputError
from cholcli.core.records import record, replace
from cholcli.core.table import Table
from cholcli.core.wording import Option
from cholcli.io.numerals import complex_of
from cholcli.io.source import Source
from cholcli.io.triplets.listing import Listing, as_indices

TRIPLET, COMPLEX_TRIPLET, NODE_DOF = 3, 4, 5
WIDTHS = (TRIPLET, COMPLEX_TRIPLET, NODE_DOF)
_ROW_NAME = re.compile(r"i|ii|r|(i_?)?rows?([ _.]?(id|idx|ind|index))?", re.IGNORECASE)
_COLUMN_NAME = re.compile(r"j|jj|c|([ij]_?)?col(umn)?s?([ _.]?(id|idx|ind|index))?", re.IGNORECASE)
_HEADER_NAMES = re.compile(r"node.*dof.*node.*dof", re.IGNORECASE)

# So few rows of small integers can look like entries by chance, so more is asked of them.
_FEW = 20


@record()
class Form:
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
    listed = listing.table(source)
    return replace(listed, format=table.format, eps=table.eps, is_rounded=table.is_rounded)


def is_listing(listing: Listing, square: Array | None, source: Source, *, is_named: bool) -> bool:
    """`square` is the same numbers as a dense matrix, if they can be one."""
    if is_named:
        return True
    if square is None:
        is_declared = listing.size is not None or _may_start_with_size(listing)
        return is_declared or _is_plausible(listing)
    entries = listing.without_first() if _may_start_with_size(listing) else listing
    if not _is_whole_matrix(entries, needs_diagonal=np.array_equal(square, adjoint(square))):
        return False
    if listing.size is not None:
        return True
    choices = (source.request.how_to_read(source.source, way) for way in ("table", "triplets"))
    raise source.fail(
        f"may be a dense {len(square)} × {len(square)} matrix, or a list of entries; say which "
        f"with {' or '.join(choices)}"
    )


def neither_reading(rows: int, columns: int, source: Source) -> InputError:
    request = source.request
    gram = f"{Option('gram', True)} factors A*A instead, and " if request.is_main_matrix else ""
    return source.fail(
        f"the matrix is {rows} × {columns}, not square; {gram}"
        f"{request.how_to_read(source.source, 'triplets')} reads each row as an entry"
    )


def _may_start_with_size(listing: Listing) -> bool:
    is_square = listing.rows[0] == listing.columns[0] == listing.greatest
    return bool(is_square and listing.values[0] == len(listing.values) - 1 > 0)


def _is_plausible(listing: Listing) -> bool:
    """A design matrix, with its intercept, its groups or its years, is not."""
    rows, columns, count = listing.rows, listing.columns, len(listing.values)
    order = listing.greatest + 1 - min(listing.least, 1)
    if count == 1 or listing.least < 0 or order > 4 * count:
        return False
    fills_diagonal = 2 * np.count_nonzero(rows == columns) > order
    if listing.labels is not None or (fills_diagonal and count > _FEW):
        return bool(fills_diagonal)
    if order > 1 and not (np.ptp(rows) and np.ptp(columns)):
        return False
    by_row, by_column = (np.bincount(index, minlength=order + 1) for index in (rows, columns))
    reached = np.count_nonzero(by_row + by_column)
    is_triangle = (rows <= columns).all() or (rows >= columns).all()
    is_symmetric = is_triangle or np.array_equal(by_row, by_column)
    reaches_its_rows = reached == order or (
        2 * reached >= order and (count > _FEW or fills_diagonal)
    )
    return bool(is_symmetric and reaches_its_rows)


def _is_whole_matrix(listing: Listing, *, needs_diagonal: bool) -> bool:
    """Whether a few entries make a matrix that somebody would factor.

    Many small matrices of integers can be read as entries, so that alone says little.
    """
    places = list(zip(listing.rows.tolist(), listing.columns.tolist(), strict=True))
    entries = dict(zip(places, listing.values.tolist(), strict=True))
    used = {index for place in places for index in place}
    if listing.least not in (0, 1) or len(used) != listing.greatest + 1 - listing.least:
        return False
    if len(entries) < len(places):
        return False
    is_triangle = all(i <= j for i, j in places) or all(i >= j for i, j in places)
    is_mirrored = all(entries.get((j, i)) == np.conj(entries[i, j]) for i, j in places)
    has_diagonal = all(entries.get((index, index)) for index in used)
    if needs_diagonal or listing.labels is not None:
        return has_diagonal and (is_triangle or is_mirrored)
    return (has_diagonal or all(entries.values())) and (is_triangle or is_mirrored)
