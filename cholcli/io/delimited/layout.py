"""Which rows are titles, which cells are labels, and which are the data."""

import re
from itertools import pairwise, takewhile

import numpy as np

from cholcli.core.arrays import Array
from cholcli.core.records import record, replace
from cholcli.io.delimited.grid import Grid
from cholcli.io.delimited.rows import KEPT_CELLS, Row
from cholcli.io.grids import are_years, label_columns
from cholcli.io.labels import Names
from cholcli.io.source import Source
from cholcli.io.text import plain, shorten

_BRACKETED = re.compile(r"\(.*\)|\[.*\]")


@record()
class Layout:
    header: Row | None
    data: Grid
    # The numbers are in the columns from `left` up to `right`. Any row labels are just before them.
    left: int
    right: int
    has_row_labels: bool
    warnings: tuple[str, ...] = ()


def padded(cells: list[str], width: int) -> list[str]:
    return cells + [""] * (width - len(cells))


def layout_of(rows: Grid, source: Source, *, square: bool) -> Layout:
    rows = _without_titles(rows)
    left, right = rows.filled_columns()
    first, rest = rows[0], rows[1:]
    named = (rest or rows).count_words(left)
    has_row_labels = right - left > 1 and 2 * named > len(rest or rows)
    # This layout takes the first row for a header, and leaves the first column to be settled.
    headed = Layout(first, rest, left, right, has_row_labels)
    found: Layout | None = None
    if not first.has_numbers:
        if not rest:
            raise source.fail(f"line {first.line}: {shorten(first.cells[left])} is not a number")
        found = _under_words(first, headed, square=square)
    elif rest and not first.is_number(left):
        found = _beside_a_corner(first, headed, square=square)
    elif rest:
        found = _under_a_numbering(first, headed, square=square)
    return found or Layout(None, rows, left + 1 if has_row_labels else left, right, has_row_labels)


def without_units(rows: Grid) -> tuple[Grid, tuple[str, ...]]:
    """The rows without a line of units under their header, and a warning if that is a guess.

    Of two lines of words above the numbers, the upper one may as well be a title, or name groups.
    """
    top = list(takewhile(lambda row: not row.has_numbers, rows))
    if not 1 < len(top) < len(rows):
        return rows, ()
    upper, lower, first = *top[-2:], rows[len(top)]
    width = max(row.width for row in rows[-2:])
    # R leaves out the corner above the labels of the rows.
    if not max(lower.width, width - first.is_word(0)) <= upper.width <= width:
        return rows, ()
    labels = set(filter(None, first.texts.values()))
    in_upper, in_lower = (not labels.isdisjoint(row.texts.values()) for row in (upper, lower))
    if in_upper != in_lower:
        return (rows.without(len(top) - 1) if in_upper else rows), ()
    left = rows.filled_columns()[0]
    # A line of units has a cell for each name, if only an empty one.
    if len(lower.values) < upper.width or not _may_name_columns(upper, left, upper.width):
        return rows, ()
    if _may_name_columns(lower, left, upper.width):
        doubt = (
            f"line {lower.line} was taken as the labels, and line {upper.line} as a title; "
            "start a line of units, or a title, with #"
        )
        # A title of one cell is as wide as a single column.
        return rows, (doubt,) if upper.width > left + 1 else ()
    # pandas gives the name of its index a line of its own.
    names_the_index = lower.width == left + 1 < width
    warning = f"line {lower.line} holds no numbers, and was left out"
    return rows.without(len(top) - 1), () if names_the_index else (warning,)


def _may_name_columns(row: Row, left: int, right: int) -> bool:
    """Units repeat, have gaps or stand in brackets. Names do not, but their corner may be blank."""
    cells = [row.texts.get(at, "") for at in range(left + row.is_blank(left), right)]
    are_distinct = all(cells) and len(set(cells)) == len(cells)
    return are_distinct and not all(map(_BRACKETED.fullmatch, cells))


def with_labels_first(rows: list[Row]) -> list[Row]:
    """The rows with the column that repeats the header's names, if any, moved to the front."""
    header, *data = _without_titles(Grid([rows]))
    right = max(row.width for row in (header, *data))
    if not 1 < len(data) < right:
        return rows
    # R leaves out the corner above its own numbers of the rows.
    is_numbered = right > len(data) + 1 and is_numbering(np.array([row.values[0] for row in data]))
    corner = [""] if is_numbered and len(header.values) == right - 1 else []
    names = padded([*corner, *header.cells], right)[:right]
    columns = _possible_labels(header, names, data)
    found = label_columns(names, columns)
    left = next(at for at in range(right) if not all(row.is_blank(at) for row in data))
    if found in ([], [left]):
        return rows
    labels = columns[found[0]]
    # A first column that is no variable holds other row names, such as the numbers of pandas.
    start = left if names[left] in labels else left + 1
    kept = range(start, right)
    header = (
        Row(header.line, np.full(right, np.nan), {}, names).labelled("", kept, found).as_words()
    )
    moved = (row.labelled(label, kept, found) for row, label in zip(data, labels, strict=True))
    return [header, *moved]


def _possible_labels(header: Row, names: list[str], data: list[Row]) -> dict[int, Names]:
    """The columns that start with one of the names, by their places."""
    spelled = {plain(name): name for name in names if name}
    # A column of a matrix can well repeat the numbers of its first row.
    is_header = are_years(np.delete(header.values, list(header.texts)))
    with_words = {at for row in data for at, text in row.texts.items() if text}
    return {
        at: tuple(spelled.get(plain(row.as_label(at)), "") for row in data)
        for at, name in enumerate(names)
        if not name.isdecimal()
        and plain(data[0].as_label(at)) in spelled
        and (is_header or at in with_words)
    }


def take_last_words(rows: list[Row]) -> tuple[str, ...] | None:
    """Cuts off a last column of remarks or labels, if there is one, and returns its cells."""
    last = max(row.width for row in rows) - 1
    data = [row for row in rows if row.has_numbers]
    words = sum(row.is_word(last) for row in data)
    is_mostly_words = words > 1 and 2 * words > len(data)
    # A single word may be a mistyped number, unless the matrix is whole without its column.
    is_spare = words > 0 and any(len(row.values) - len(row.texts) >= len(data) for row in data)
    if not (is_mostly_words or is_spare) or any(row.is_number(last) for row in data):
        return None
    cells = tuple(row.texts.get(last, "") for row in data)
    rows[:] = [cut for row in rows if (cut := row.before(last)).width]
    return cells


def _with_row_labels(layout: Layout, *warnings: str) -> Layout:
    return replace(layout, left=layout.left + 1, has_row_labels=True, warnings=warnings)


def _under_words(header: Row, layout: Layout, *, square: bool) -> Layout:
    columns = layout.right - layout.left
    # R leaves out the corner, and pandas leaves it blank.
    is_marked = layout.has_row_labels or header.is_blank(layout.left)
    lacks_corner = header.width == layout.right - 1
    has_spare_column = square and columns == len(layout.data) + 1
    if columns == 1 or not (is_marked or lacks_corner or has_spare_column):
        return layout
    if is_marked or _numbers_may_be_names(header, layout):
        return _with_row_labels(layout)
    return _with_row_labels(layout, "the first column was taken as labels, though it holds numbers")


def _numbers_may_be_names(header: Row, layout: Layout) -> bool:
    """Whether the first column is the header's names, or whole numbers that tell the rows apart."""
    numbers = layout.data.numbers_at(layout.left)
    if len(numbers) == 0 or is_numbering(np.sort(numbers)):
        return True
    are_keys = np.array_equal(np.sort(numbers), np.unique(np.round(numbers.real)))
    if are_keys and len(numbers) > 1 and not header.has_numbers:
        return True
    return set(layout.data.cells_at(layout.left)) <= set(header.cells)


def _is_mistyped_matrix(first: Row, layout: Layout) -> bool:
    """Whether the first column mirrors the first row, but for cells that are numbers in only one.

    Without that row and column, such a matrix would pass for a smaller one with labels.
    """
    left, is_mistyped = layout.left, False
    if len(layout.data) + 1 != layout.right - left:
        return False
    for at, row in enumerate(layout.data, left + 1):
        if first.is_number(at) != row.is_number(left):
            is_mistyped = True
        elif row.is_number(left) and abs(first.values[at]) != abs(row.values[left]):
            return False
    return is_mistyped


def _beside_a_corner(first: Row, layout: Layout, *, square: bool) -> Layout | None:
    """The first row has numbers, but does not start with one. None if it is data."""
    left, right = layout.left, layout.right
    if layout.has_row_labels:
        names = first.cells[left + 1 : right]
        is_header = first.is_blank(left) or sorted(names) == sorted(layout.data.cells_at(left))
        starts_a_triangle = first.width == left + 2 < right
        return _with_row_labels(layout) if is_header and not starts_a_triangle else None
    if square and _is_mistyped_matrix(first, layout):
        return None
    if any(first.is_word(column) for column in range(left + 1, right)):
        # A year among the names says nothing about the first column.
        return _under_words(first, layout, square=square)
    labels = first.values[left + 1 : right]
    is_own_order = first.is_blank(left) and _names_its_rows(labels, layout)
    if not (is_own_order or _rises(labels) or are_years(labels)):
        return None
    if is_numbering(np.sort(labels)) and len(layout.data) > 1:
        return _with_row_labels(layout)
    # A matrix that only lacks its first entry looks much the same.
    return _with_row_labels(layout, f"line {first.line} and the first column were taken as labels")


def _under_a_numbering(first: Row, layout: Layout, *, square: bool) -> Layout | None:
    """The first row is numbers, which may count the columns. None if it is data."""
    if first.texts or not all(map(str.isdecimal, first.cells)) or not is_numbering(first.values):
        return None
    layout = replace(layout, has_row_labels=False)
    if square:
        return layout if len(layout.data) == layout.right else None
    if layout.right == 1 or first.values[0] != 0:
        return None
    if any("".join(cells[:2]).isdecimal() for cells in layout.data.written()):
        return None
    return replace(layout, warnings=(f"line {first.line} was taken as column labels",))


def _without_titles(rows: Grid) -> Grid:
    width = max(row.width for row in rows[-2:])
    # R heads a numbered vector with one word.
    if width == 2 and len(rows) > 2 and is_numbering(rows[1:].values_at(0)):
        return rows
    for start, (row, following) in enumerate(pairwise(rows)):
        if not _is_title(row, following, width):
            return rows[start:]
    last = rows[-1]
    return rows[-1:] if last.is_number(last.width - 1) else rows


def _is_title(row: Row, following: Row, width: int) -> bool:
    """A title is words above the header, or words too few or too many to be one."""
    filled = [column for column in range(row.width) if not row.is_blank(column)]
    if row.is_number(filled[0]):
        return False
    is_one_cell = filled == [0] and width > 1
    fits_the_table = width - 1 <= row.width <= width and not is_one_cell
    if not following.has_numbers:
        # A word and a year are a title too.
        return not row.has_numbers or not fits_the_table or len(filled) == 2
    if fits_the_table:
        return False
    # With row labels, "name 4.5" may as well be the first row of a triangle.
    return not row.has_numbers or not following.is_word(filled[0])


def _names_its_rows(labels: Array, layout: Layout) -> bool:
    rows = layout.data.numbers_at(layout.left)
    if len(rows) == 0 or not np.array_equal(np.sort(labels), np.sort(rows)):
        return False
    # The numbers of a factor's rows are in the order of its pivots. Other numbers in the same
    # order on both sides may be a symmetric matrix that lacks its first entry.
    return is_numbering(np.sort(rows)) or not np.array_equal(labels, rows)


def _rises(values: Array) -> bool:
    return values.dtype.kind == "f" and bool(values[0] >= 0 and (np.diff(values) > 0).all())


def is_numbering(values: Array) -> bool:
    """Whether the values count from 0 or from 1, as pandas and R number what has no name."""
    return values[0] in (0, 1) and bool((np.diff(values) == 1).all())


def with_levels_joined(rows: Grid) -> Grid:
    """The rows with their levels of labels joined, if rows and columns have the same labels."""
    left, right = rows.filled_columns()
    for depth in range(2, KEPT_CELLS + 1):
        start = left + depth
        if not 0 < right - start <= len(rows) - depth:
            continue
        above = rows[: start - right]
        # The names of the levels have a line of their own.
        headers = list((above[:-1] if above[-1].width <= start else above)[-depth:])
        # The names of the levels stand in one column of the corner. A plain table that lacks its
        # first entry has text in two.
        named = {at for row in headers for at in range(left, start) if not row.is_blank(at)}
        if len(headers) < depth or len(named) > 1 or any(row.is_number(left) for row in headers):
            continue
        data = list(rows[start - right :])
        # Numbers that group no rows are a column of data.
        if len({row.values[left] for row in data if row.is_number(left)}) == len(data):
            continue
        columns = _joined([padded(row.cells, right)[start:right] for row in headers])
        labels = _joined(
            [[padded(row.cells, start)[at] for row in data] for at in range(left, start)]
        )
        if len(set(labels)) == len(labels) and set(labels) == set(columns):
            header = replace(headers[-1], cells=["", *columns]).as_words()
            kept = range(start, right)
            moved = (row.labelled(label, kept) for row, label in zip(data, labels, strict=True))
            return Grid([[header, *moved]])
    return rows


def _joined(levels: list[list[str]]) -> list[str]:
    """A merged cell holds its text only in its first place."""
    for level in levels[:-1]:
        for at in range(1, len(level)):
            level[at] = level[at] or level[at - 1]
    return [" ".join(parts) for parts in zip(*levels, strict=True)]
