"""The rows that are to blame where a matrix is not definite.

Rows count from 1 here, as in JSON and in messages.
"""

from collections.abc import Sequence
from dataclasses import dataclass

# No list in a report is longer than this, and no list in a sentence longer than the second.
MOST_LISTED = 20
_MOST_SPOKEN = 8

Labels = Sequence[str] | None


@dataclass(frozen=True, kw_only=True)
class RowList:
    """The first few of `count` rows."""

    rows: tuple[int, ...] = ()
    count: int = 0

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


def blame(culprits: Culprits | None, labels: Labels) -> str:
    """The sentence that ends the message about a matrix that is not definite."""
    advice = "chol explain says why, and chol repair mends it"
    clauses = " and ".join(culprits.clauses(labels)) if culprits else ""
    return f". {clauses[0].upper()}{clauses[1:]}; {advice}" if clauses else f"; {advice}"
