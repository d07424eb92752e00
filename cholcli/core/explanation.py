"""The sections that `explain` and `repair` add to a report."""

from dataclasses import dataclass

from cholcli.core.diagnosis import RowList


@dataclass(frozen=True, kw_only=True)
class Term:
    row: int
    real: float
    imag: float


@dataclass(frozen=True, kw_only=True)
class Dependency:
    """`row` is the sum of `count` multiples of other rows, of which `terms` are the heaviest."""

    row: int
    terms: tuple[Term, ...]
    count: int
    equation: str


@dataclass(frozen=True, kw_only=True)
class LoosePart(RowList):
    """Rows that are joined to no others, and that all move in the null space."""

    nullity: int


@dataclass(frozen=True, kw_only=True)
class Correlation:
    row: int
    column: int
    # The magnitude, if it is complex. Infinite beside a zero on the diagonal.
    value: float


@dataclass(frozen=True, kw_only=True)
class IndefiniteSet(RowList):
    """Rows whose own submatrix is indefinite. The least eigenvalue is at most `curvature`."""

    curvature: float


@dataclass(frozen=True, kw_only=True)
class Step:
    command: str
    purpose: str


@dataclass(frozen=True, kw_only=True)
class Explanation:
    empty_rows: RowList
    unsupported_parts: tuple[LoosePart, ...]
    unsupported_count: int
    dependencies: tuple[Dependency, ...]
    # Whether the null space was too large to form, so that no dependency is listed.
    summarised: bool
    # The rows of the eigenvalue nearest zero, where the inertia is in doubt and no pivot is zero.
    nearly_dependent: RowList
    negative_diagonal: RowList
    # Rows that have a zero on the diagonal and are not empty.
    zero_diagonal: RowList
    correlations: tuple[Correlation, ...]
    indefinite_sets: tuple[IndefiniteSet, ...]
    # Of A N = 0 in the worst row, and x* A x / x* x, each in the rows' own scale.
    null_error: float
    curvature: float
    next: tuple[Step, ...]


@dataclass(frozen=True, kw_only=True)
class Move:
    """An entry that a repair changed. Complex entries are given by their magnitudes."""

    row: int
    column: int
    before: float
    after: float
    # The size of the change, in the scale of its row and column.
    scaled: float


@dataclass(frozen=True, kw_only=True)
class RepairSection:
    method: str
    changed: bool
    # Frobenius norms of the change: as it is, over that of the matrix, and in the rows' own scale.
    distance: float
    relative_distance: float
    scaled_distance: float
    # The share of its own scale that the diagonal method added to each row.
    share: float
    # Newton steps, or trial factorizations.
    steps: int
    moved_most: tuple[Move, ...]
