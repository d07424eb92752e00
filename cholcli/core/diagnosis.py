"""What diagnosis finds: the rows to blame, and the sections of `explain` and `repair`.

Rows count from 1 here, as in JSON and in messages.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

from cholcli.core.arrays import Array
from cholcli.core.records import record
from cholcli.core.wording import Subcommand

# No list in a report is longer than this, and no list in a sentence longer than the second.
MOST_LISTED = 20
_MOST_SPOKEN = 8
CHANGE_THE_SIGN = "no eigenvalue is positive: change the sign of the matrix, and factor -A"

Labels = Sequence[str] | None


@record(kw_only=True)
class RowList:
    """The first few of `count` rows."""

    rows: tuple[int, ...] = ()
    count: int = 0

    @classmethod
    def of(cls, rows: Array, **more: Any) -> Self:
        """From rows that count from 0. `more` are the further fields of a subclass."""
        return cls(rows=numbered(rows), count=len(rows), **more)

    def named(self, labels: Labels) -> str:
        """Such as "rows 9, 10 and 11", or "north, south and total"."""
        shown = self.rows[:_MOST_SPOKEN]
        if len(shown) == self.count:
            shown = tuple(sorted(shown))
        names = [labels[row - 1] if labels else str(row) for row in shown]
        if self.count > len(shown):
            names.append(f"{self.count - len(shown):,} more")
        if len(names) == 1:
            return names[0] if labels else f"row {names[0]}"
        text = f"{', '.join(names[:-1])} and {names[-1]}"
        return text if labels else f"rows {text}"


@dataclass(frozen=True, kw_only=True)
class Culprits:
    """The rows that carry a null vector, and a direction of negative curvature. Heaviest first."""

    zero: tuple[int, ...] = ()
    negative: tuple[int, ...] = ()
    # How many there are, listed or not.
    zero_count: int = 0
    negative_count: int = 0

    def clauses(self, labels: Labels) -> list[str]:
        kinds = {
            "the null space": RowList(rows=self.zero, count=self.zero_count),
            "negative curvature": RowList(rows=self.negative, count=self.negative_count),
        }
        return [
            f"{kind} lies in {rows.named(labels)}" for kind, rows in kinds.items() if rows.count
        ]


def numbered(rows: Array) -> tuple[int, ...]:
    """The first few rows, counted from 1."""
    return tuple(int(row) + 1 for row in rows[:MOST_LISTED])


def blame(culprits: Culprits | None, labels: Labels, *, is_negated: bool = False) -> str:
    """The sentence that ends the message about a matrix that is not definite."""
    if is_negated:
        return f". {CHANGE_THE_SIGN[0].upper()}{CHANGE_THE_SIGN[1:]}"
    advice = f"{Subcommand('explain')} says why, and {Subcommand('repair')} mends it"
    clauses = " and ".join(culprits.clauses(labels)) if culprits else ""
    return f". {clauses[0].upper()}{clauses[1:]}; {advice}" if clauses else f"; {advice}"


@record(kw_only=True)
class Term:
    row: int
    real: float
    imag: float


@record(kw_only=True)
class Dependency:
    """`row` is the sum of `count` multiples of other rows, of which `terms` are the heaviest."""

    row: int
    terms: tuple[Term, ...]
    count: int
    equation: str


@record(kw_only=True)
class LoosePart(RowList):
    """Rows that are joined to no others, and that all move in the null space."""

    nullity: int


@record(kw_only=True)
class Correlation:
    row: int
    column: int
    # The magnitude, if it is complex. Infinite beside a zero on the diagonal.
    value: float


@record(kw_only=True)
class IndefiniteSet(RowList):
    """Rows whose own submatrix is indefinite. The least eigenvalue is at most `curvature`."""

    curvature: float


@record(kw_only=True)
class Suggestion:
    command: str
    purpose: str


@record(kw_only=True)
class Explanation:
    empty_rows: RowList
    unsupported_parts: tuple[LoosePart, ...]
    unsupported_count: int
    dependencies: tuple[Dependency, ...]
    # Whether the null space was too large to form, so that no dependency is listed.
    summarised: bool
    # The rows of the eigenvalue nearest zero, where the inertia is in doubt and no pivot is zero.
    nearly_dependent: RowList
    # Whether no eigenvalue is positive, so that -A is the matrix to factor.
    negated: bool
    negative_diagonal: RowList
    # Rows that have a zero on the diagonal and are not empty.
    zero_diagonal: RowList
    correlations: tuple[Correlation, ...]
    indefinite_sets: tuple[IndefiniteSet, ...]
    # Of A N = 0 in the worst row, and x* A x / x* x, each in the rows' own scale.
    null_error: float
    curvature: float
    next: tuple[Suggestion, ...]


@record(kw_only=True)
class Move:
    """An entry that a repair changed. Complex entries are given by their magnitudes."""

    row: int
    column: int
    before: float
    after: float
    # The size of the change, in the scale of its row and column.
    scaled: float


@record(kw_only=True)
class RepairSection:
    method: str
    changed: bool
    # Frobenius norms of the change: as it is, over that of the matrix, and in the rows' own scale.
    distance: float
    relative_distance: float
    scaled_distance: float
    # The largest share of its own scale that the diagonal method added to a row.
    share: float
    rows_changed: int
    # Newton steps, or trial factorizations.
    steps: int
    moved_most: tuple[Move, ...]
