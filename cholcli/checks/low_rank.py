"""The checks of A ≈ F F*, which can see only the diagonal of A and the columns that are read.

If A is semidefinite, so is A − F F*. Its diagonal is then not negative, none of its entries exceeds
the root of its two diagonal entries, and its rows at the pivots are zero.
"""

import math

import numpy as np

from cholcli.checks.judge import LOOSEST_LIMIT
from cholcli.checks.remainder import RemainingDiagonal, error_of_differences
from cholcli.core.arrays import Array, adjoint, first_true, other_rows, ratio, worst_ratio
from cholcli.core.diagnosis import RowList
from cholcli.core.errors import FactorError
from cholcli.core.report import ResultSection
from cholcli.core.tall import add_product, squares_by_row, times
from cholcli.prepare.column_source import ColumnSource

SAMPLED_COLUMNS = 8
_SEED = 22


class LowRankChecker:
    """Follows one elimination, whose remainder it shares."""

    def __init__(self, source: ColumnSource, remainder: RemainingDiagonal) -> None:
        self._source, self._remainder = source, remainder
        self._generator = np.random.default_rng(_SEED)
        self._entry_roots = np.sqrt(remainder.entry_tolerance())
        # A random combination of the pivots' columns of A, and the weight of each pivot in it.
        self._combination = np.zeros((source.n, 1), source.dtype, "F")
        self._weights = np.zeros(source.n)

    def note_columns(self, chosen: Array, columns: Array) -> None:
        """Keep a random combination of these columns of A, before they are overwritten."""
        weights = self._generator.standard_normal(len(chosen)) / self._entry_roots[chosen]
        self._weights[chosen] = weights
        add_product(self._combination, 1.0, columns, weights[:, None])

    def require_symmetric(self, gaps: Array, rows: Array, columns: Array) -> None:
        """Raise InputError if A[rows][:, columns] is this far from what its mirror image gave."""
        allowed = np.outer(self._entry_roots[rows], self._entry_roots[columns])
        if not (is_wide := np.abs(gaps) > allowed).any():
            return
        at = np.unravel_index(np.where(is_wide, np.abs(gaps), 0).argmax(), gaps.shape)
        source, row, column = self._source, int(rows[at[0]]), int(columns[at[1]])
        both = source.columns(np.array([column, row]))
        entry, mirrored = both[row, 0], source.diagonal[row] if row == column else both[column, 1]
        if abs(entry - mirrored.conjugate()) <= allowed[at] / 2:
            raise source.fail(
                f"{source.place(row, column)} changes by {abs(gaps[at]):.2g} from one reading to "
                "the next; if that is rounding, centre the data from which it is computed"
            )
        if row == column:
            raise source.fail(
                f"{source.entry(row, row, entry)} in its column, but {mirrored} on the diagonal"
            )
        kind = "Hermitian" if source.dtype.kind == "c" else "symmetric"
        raise source.fail(
            f"the {source.subject} is not {kind}: {source.entry(row, column, entry)}, but "
            f"{source.entry(column, row, mirrored)}{source.symmetry_advice}"
        )

    def require_nonnegative(self, F: Array, pivots: Array) -> None:
        """Raise FactorError if a remaining diagonal entry is negative beyond rounding."""
        remainder, source = self._remainder, self._source
        negative = np.flatnonzero(~(remainder.diagonal >= 0))
        suspects = remainder.on(negative)
        is_wrong = ~(suspects.diagonal >= -suspects.tolerance()) | np.isinf(suspects.diagonal)
        is_far = -suspects.diagonal > suspects.own_tolerance() + LOOSEST_LIMIT * suspects.original
        if is_far.any():
            is_wrong[is_far] |= self._has_own_units(F, pivots, negative[is_far])
        if (at := first_true(is_wrong)) is None:
            return
        row = int(negative[at])
        if not len(pivots):
            raise self._indefinite(f"{source.place(row, row)} is {source.diagonal[row]:.3g}")
        # A matrix that is not symmetric fails this test too, and is better told so.
        column = source.columns(np.array([row]))[pivots]
        self.require_symmetric(column - F[pivots] @ adjoint(F[[row]]), pivots, np.array([row]))
        cause = pivots[np.nan_to_num(np.abs(F[row]), nan=0).argmax()]
        raise self._indefinite(
            f"at rank {len(pivots)}, the remaining diagonal entry of {source.name(row)} is "
            f"{remainder.diagonal[row]:.3g}; the pivot at {source.name(cause)} took most from it"
        )

    def _has_own_units(self, F: Array, pivots: Array, rows: Array) -> Array:
        """Return which of these small rows are not excused by cancellation.

        Large pivots take next to nothing from a row of rounding.
        """
        remainder, own = self._remainder, self._source.diagonal[rows]
        pivot_sizes = np.abs(F[pivots, np.arange(len(pivots))]) ** 2
        large = np.flatnonzero(pivot_sizes > remainder.limit * remainder.original.max())
        is_correlated = squares_by_row(F[np.ix_(rows, large)]) > LOOSEST_LIMIT * own
        return np.asarray(is_correlated & (-remainder.diagonal[rows] > error_of_differences(own)))

    def sample_columns(self, F: Array, pivots: Array) -> int:
        """Test some columns of A − F F*, and return their number. Raise if one is at fault."""
        source, remainder = self._source, self._remainder
        chosen = self._sample(other_rows(pivots, source.n))
        left = source.columns(chosen)
        add_product(left, -1.0, F, adjoint(F[chosen]))
        self.require_symmetric(left[pivots], pivots, chosen)
        mirrored = adjoint(left[chosen]).copy()
        np.fill_diagonal(mirrored, remainder.diagonal[chosen])
        self.require_symmetric(left[chosen] - mirrored, chosen, chosen)
        remaining = np.maximum(remainder.diagonal, 0)
        roots = np.sqrt(remaining + remainder.tolerance())
        for column, entries in zip(chosen, left.T, strict=True):
            if (row := first_true(~(np.abs(entries) <= roots * roots[column]))) is not None:
                pair = np.array([row]), np.array([column])
                image = source.columns(pair[0])[column] - F[column] @ F[row].conj()
                self.require_symmetric((entries[row] - image.conj())[:, None], *pair)
                raise self._indefinite(
                    f"at rank {len(pivots)}, the remaining entry of {source.name(row, column)} "
                    f"has size {abs(entries[row]):.3g}, and their remaining diagonal entries "
                    f"allow {math.sqrt(remaining[row]) * math.sqrt(remaining[column]):.3g}"
                )
        return len(chosen)

    def _sample(self, rows: Array) -> Array:
        """Choose among these rows: half of them by what remains of them, and the others evenly."""
        if len(rows) <= SAMPLED_COLUMNS:
            return rows
        # The least of exponential waiting times is a draw in proportion to their rates.
        waits = self._generator.exponential(size=len(rows))
        half = SAMPLED_COLUMNS // 2
        weighted = np.argpartition(-self._remainder.diagonal[rows] / waits, half)[:half]
        waits[weighted] = -1
        return np.sort(rows[np.argpartition(waits, SAMPLED_COLUMNS)[:SAMPLED_COLUMNS]])

    def summary(self, computed: Array, read: Array, rank: int) -> ResultSection:
        """Measure every row of F against the diagonal of A, and against the columns `read`.

        F is the first `rank` of the columns that were computed from those.
        """
        remainder, diagonal, F = self._remainder, self._source.diagonal, computed[:, :rank]
        weights = self._weights[read, None]
        combination = self._combination - times(computed, times(adjoint(computed[read]), weights))
        terms = self._entry_roots * np.abs(weights[:, 0] * self._entry_roots[read]).sum()
        missed = diagonal - squares_by_row(F) - remainder.diagonal
        negative = -np.minimum(remainder.diagonal, 0).sum()
        errors = [
            remainder.limit * worst_ratio(combination[:, 0], terms),
            remainder.limit * worst_ratio(missed, remainder.entry_tolerance()),
            ratio(float(negative), float(remainder.original.sum())),
        ]
        return ResultSection(
            operation="low-rank",
            shape=F.shape,
            check="error on the diagonal and the pivots' columns",
            error=float(np.max(errors)),
            limit=remainder.limit,
        )

    def warnings(self) -> tuple[str, ...]:
        """Name the rows that are negative in their own scale, and that cancellation excused."""
        rows = np.flatnonzero(self._remainder.diagonal < -self._remainder.own_tolerance())
        if not len(rows):
            return ()
        names = RowList.of(rows).named(self._source.origin.labels)
        return (f"cancellation has left nothing but rounding in {names}, which counts as zero",)

    def _indefinite(self, evidence: str) -> FactorError:
        source = self._source
        return FactorError(
            f"{source.origin.source}: the {source.subject} is not positive semidefinite: {evidence}"
        )
