"""Where a listing's entries are, among its titles, header, size line and row numbers."""

from collections.abc import Sequence

import numpy as np

from cholcli.core.records import record, replace
from cholcli.io.delimited.grid import Grid
from cholcli.io.delimited.layout import is_numbering
from cholcli.io.delimited.rows import Row
from cholcli.io.source import Source
from cholcli.io.triplets.form import TRIPLET, WIDTHS, Form
from cholcli.io.triplets.listing import Listing, Size

# So many lines at the top show a listing's layout. A fault further down is an error.
FIRST_LINES = 60

# Among so few entries, the first value may equal their count by chance.
_BY_CHANCE = 12
# hypre's IJ files start with the first and last row, and the first and last column.
_RANGES = 4


@record()
class ListingLayout:
    form: Form
    data: Grid
    # The entries are in the columns from `left` up to `right`. Before those are empty columns, or
    # the row numbers of pandas or R.
    left: int
    right: int
    size: Size | None
    has_header: bool
    # The line 0, 1, 2, if it was taken for the header that pandas gives columns without names.
    numbered_header: Row | None


def layout_of(rows: Grid) -> ListingLayout | None:
    """None if the rows cannot list entries."""
    tried = list(rows[:FIRST_LINES])
    # The last line may be cut short.
    widest = max(tried[-2:], key=lambda row: row.width)
    right = widest.width
    left = next(at for at in range(right) if not widest.is_blank(at))
    # One column more than an entry has may hold the numbers of the rows.
    if not TRIPLET <= right - left <= max(WIDTHS) + 1:
        return None

    def is_entry(row: Row) -> bool:
        return row.width == right and all(map(row.is_number, range(left, right)))

    def is_mistyped(row: Row) -> bool:
        """Whether it is an entry but for its first cell. A title may be a word and sizes."""
        if row.width != right or not all(map(row.is_number, range(left + 1, right))):
            return False
        others = row.cells[left + 1 : right]
        has_digit = any(map(str.isdecimal, row.texts.get(left, "")))
        return row.is_word(left) and (has_digit or not all(map(_is_count, others)))

    start = next((at for at, row in enumerate(tried) if is_entry(row) or is_mistyped(row)), None)
    if start is None:
        return None
    above, data, size, numbered_header = tried[:start], rows[start:], None, None
    follows_header = len(above) > 1 and above[-2].width == right
    if above and not follows_header and (size := _short_size(above[-1], left, right)):
        above = above[:-1]
    if any(row.is_number(left) for row in above):
        return None
    names = above[-1].cells[left : above[-1].width] if above else []
    if len(data) > right and data[0].cells == list(map(str, range(right))) and not names:
        numbered_header, data = data[0], data[1:]
    sample = [row for row in data[:FIRST_LINES] if is_entry(row)]
    has_few_entries = 2 * len(sample) <= len(data[:FIRST_LINES])
    is_small_with_gaps = len(sample) < len(data) <= max(WIDTHS)
    if has_few_entries or is_small_with_gaps:
        return None
    # R leaves out the corner, and pandas leaves it blank.
    has_corner = len(names) == right - left - 1 or names[:1] == [""]
    if has_corner or (len(data) != right - left and _counts_rows(sample, left)):
        left += 1
    if right - left not in WIDTHS:
        return None
    form = Form.of(right - left, names[left - right :])
    faults = sum(form.split(row.values[None, left:right]) is None for row in sample)
    # One bad line among many is an error in a listing, and among few a sign of a table.
    if faults > (1 if len(sample) > max(WIDTHS) else 0):
        return None
    return ListingLayout(form, data, left, right, size, len(names) >= right - left, numbered_header)


def _counts_rows(sample: list[Row], left: int) -> bool:
    """A column before triplets that counts them. A complex diagonal matrix counts twice."""
    first, second = (np.array([row.values[at] for row in sample]) for at in (left, left + 1))
    is_one_wider = sample[0].width - left == TRIPLET + 1
    return is_one_wider and len(first) > 1 and is_numbering(first) and bool((first != second).any())


def _short_size(row: Row, left: int, right: int) -> Size | None:
    """A line of whole numbers that is shorter than the lines of entries, or hypre's ranges."""
    cells = row.cells[left : row.width]
    if (len(cells), right - left) == (_RANGES, TRIPLET) and all(map(_is_count, cells)):
        top, bottom, first, last = map(int, cells)
        if top == first <= min(bottom, last):
            return Size((bottom + 1 - top, last + 1 - first), None, row.line, base=top)
    if not 0 < len(cells) < right - left or not all(map(_is_count, cells)):
        return None
    sizes = list(map(int, cells))
    if len(sizes) < 3:
        return Size((sizes[0], sizes[-1]), None, row.line)
    return Size((sizes[0], sizes[1]), sizes[2], row.line)


def settled(listing: Listing, source: Source) -> Listing:
    """For a square matrix, two sizes that differ are its order and its count of entries."""
    size = listing.size
    if size is None or size.entries is not None or size.shape[0] == size.shape[1]:
        return listing
    order, second = size.shape
    if source.request.is_square and size.base is None:
        return replace(listing, size=Size((order, order), second, size.line))
    return listing


def with_size_line(listing: Listing, first_rows: Sequence[Row], source: Source) -> Listing:
    """The listing without its first entry, if that is a size line."""
    rest, count = listing.without_first(), listing.values[0]
    shape = (int(listing.rows[0]), int(listing.columns[0]))
    is_count = count.imag == 0 and count.real > 0 and float(count.real).is_integer()
    if not (is_count and len(rest.values)):
        return listing
    if rest.rows.max() > shape[0] or rest.columns.max() > shape[1]:
        return listing
    if source.request.is_square and shape[0] != shape[1]:
        return listing
    first, *others = first_rows
    is_written_whole = _is_count(first.cells[first.width - 1])
    is_listed_again = ((rest.rows == shape[0]) & (rest.columns == shape[1])).any()
    stands_apart = _have_fractions(others) or _ascends(rest) or is_listed_again
    agrees = count == len(rest.values)
    is_no_coincidence = agrees and (is_listed_again or len(rest.values) > _BY_CHANCE)
    if (is_written_whole and stands_apart) or is_no_coincidence:
        if not agrees:
            raise source.fail(
                f"line {first.line} promises {int(count.real)} entries, and {len(rest.values)} "
                f"were found: the file is truncated. If that line is an entry and no size line, "
                f"write its value as {count.real:.1f}"
            )
        return replace(rest, size=Size(shape, len(rest.values), first.line))
    if agrees and is_written_whole:
        raise source.fail(
            f"line {first.line} may be a size line or an entry; for a size line leave out the "
            f"count, and for an entry write its value as {count.real:.1f}"
        )
    return listing


def require_header(
    listing: Listing, header: Row, first_rows: Sequence[Row], source: Source
) -> None:
    """In a file of whole numbers that counts from 0, pandas' header 0, 1, 2 could be an entry."""
    is_listed_again = ((listing.rows == 0) & (listing.columns == 1)).any()
    if listing.least == 0 and not (_have_fractions(first_rows) or is_listed_again):
        raise source.fail(
            f"line {header.line} may be pandas' numbered header or an entry; delete a header, "
            "and write an entry's value with a decimal point"
        )


def _have_fractions(rows: Sequence[Row]) -> bool:
    """Whether every value is written with a point or an exponent, as a count never is."""
    written = (row.cells[row.width - 1] for row in rows if len(row.cells) >= row.width)
    return not any(cell.lstrip("+-").isdecimal() for cell in written)


def _is_count(cell: str) -> bool:
    return cell.isascii() and cell.isdecimal() and len(cell) <= len(str(2**63))


def _ascends(listing: Listing) -> bool:
    """By rows or by columns, as programs list entries."""
    return any(
        index[0] < index[-1] and bool((np.diff(index) >= 0).all())
        for index in (listing.rows, listing.columns)
    )
