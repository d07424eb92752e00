"""Where the entries of a listing are, among its titles, its header and its row numbers."""

from typing import NamedTuple

import numpy as np

from cholcli.io.delimited.layout import is_numbering
from cholcli.io.delimited.rows import Row
from cholcli.io.triplets.form import TRIPLET, WIDTHS, Form
from cholcli.io.triplets.listing import Size
from cholcli.io.triplets.sizes import short_size

# So many lines show the layout. Whatever is wrong further down is an error in a listing.
FIRST_LINES = 60


class ListingLayout(NamedTuple):
    form: Form
    data: list[Row]
    # The columns that matter. Before them are empty ones, or the row numbers of pandas or R.
    left: int
    right: int
    size: Size | None
    has_header: bool
    # The line 0, 1, 2, if it was taken for the header that pandas gives columns without names.
    numbered_header: Row | None


def layout_of(rows: list[Row]) -> ListingLayout | None:
    """None if the rows cannot list entries."""
    tried = rows[:FIRST_LINES]
    # The last line may be cut short.
    widest = max(tried[-2:], key=lambda row: row.width)
    right = widest.width
    left = next(at for at in range(right) if not widest.is_blank(at))

    def is_entry(row: Row) -> bool:
        return row.width == right and all(map(row.is_number, range(left, right)))

    start = next((at for at, row in enumerate(tried) if is_entry(row)), None)
    if start is None or right - left < TRIPLET:
        return None
    above, data, size, numbered_header = rows[:start], rows[start:], None, None
    follows_header = len(above) > 1 and above[-2].width == right
    if above and not follows_header and (size := short_size(above[-1], left, right)):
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
