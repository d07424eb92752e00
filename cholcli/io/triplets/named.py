"""Listings whose rows and columns are names: `name name value`."""

import numpy as np

from cholcli.core.records import replace
from cholcli.core.table import Table
from cholcli.io.delimited.rows import Row
from cholcli.io.source import Source
from cholcli.io.text import shorten
from cholcli.io.triplets.form import TRIPLET
from cholcli.io.triplets.listing import Listing


def named_triplets(rows: list[Row], source: Source) -> Table | None:
    """None unless two columns of names precede one of numbers. The names become labels."""
    last = rows[-1].width - 1
    # pandas and R may number the lines.
    if last + 1 not in (TRIPLET, TRIPLET + 1):
        return None
    start = next((at for at, row in enumerate(rows) if row.is_number(last)), len(rows))
    data = rows[start:]
    named = sum(row.is_word(last - 2) and row.is_word(last - 1) for row in data)
    if 2 * named <= len(data) or (last == TRIPLET and any(row.is_word(0) for row in data)):
        return None
    numbers: dict[str, int] = {}
    lines: dict[tuple[int, ...], int] = {}
    for row in data:
        names = row.cells[last - 2 : last]
        if row.width != last + 1 or not row.is_number(last) or not all(names):
            raise source.fail(f"line {row.line}: is not two names and a number")
        place = tuple(numbers.setdefault(name, len(numbers)) for name in names)
        if lines.setdefault(place, row.line) != row.line:
            raise source.fail(f"line {row.line}: repeats the pair of line {lines[place]}")
    for row in rows[:start]:
        # An entry whose value is missing looks like a header.
        if len(row.cells) >= last and all(name in numbers for name in row.cells[last - 2 : last]):
            raise source.fail(f"line {row.line}: is not two names and a number")
    for name, number in numbers.items():
        # Lists of pairs often leave the diagonal out, and do not mean zero by that.
        if (number, number) not in lines and not source.request.wants_triplets:
            raise source.fail(
                f"no line pairs {shorten(name)} with itself; add it, or take it as zero with "
                + source.request.how_to_read(source.source, "triplets")
            )
    first, second = np.array(list(lines)).T
    values = np.array([row.values[last] for row in data])
    table = Listing(first, second, values, labels=tuple(numbers)).table(source)
    return replace(table, row_labels=table.labels)
