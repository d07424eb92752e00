"""What pivots leave of a semidefinite matrix, and how much of that may be rounding.

The remaining diagonal entry of row i is x* A x, where x is the i-th unit vector less its
interpolation from the pivots. An error in A therefore reaches it magnified by the squared length of
x in the rows' own scale [Higham 1990]. Random probes that are eliminated with the matrix estimate
that length for every row.
"""

import math

import numpy as np

from cholcli.checks.judge import LOOSEST_LIMIT, half_the_digits
from cholcli.core.arrays import EPS, Array, largest, random_block
from cholcli.core.exact import last_bit
from cholcli.core.records import record, replace
from cholcli.core.tall import LEAST_NORMAL, add_product, squares_by_row
from cholcli.prepare.rounding_rows import FEWEST_ROUNDINGS, MOST_ROUNDINGS

PROBE_COLUMNS = 8
# After k pivots, our arithmetic has left at most about this many times √k roundings in an entry.
_OWN_ROUNDINGS = 8
# An entry counts as zero up to this multiple of the error that the input is known to have.
_MARGIN = 4
# A difference is off by at most about so many units in the last place of its terms.
_UNITS_OF_A_DIFFERENCE = 64
_SINGLE_EPS = float(np.finfo(np.float32).eps)


@record(kw_only=True)
class RemainingDiagonal:
    """The diagonal of A − F F* on some rows. `eliminate` changes its arrays in place."""

    diagonal: Array
    # The magnitudes of A's own diagonal entries, raised so that their rounding does not underflow.
    original: Array
    # A row's squares sum to about one rounding of its diagonal entry, as the pivots magnify it.
    probes: Array
    # What cancellation in the making of A may have left in each row.
    cancelled: Array
    # The relative error of A's entries.
    eps: float

    @classmethod
    def of(cls, diagonal: Array, eps: float, dtype: np.dtype[np.generic]) -> "RemainingDiagonal":
        sizes = np.abs(diagonal) + LEAST_NORMAL / EPS
        probes = np.asfortranarray(random_block(len(sizes), PROBE_COLUMNS, seed=21), dtype)
        probes *= (np.sqrt(sizes) * math.sqrt(EPS / PROBE_COLUMNS))[:, None]
        cancelled = _left_by_cancellation(diagonal, eps)
        return cls(
            diagonal=diagonal.copy(), original=sizes, probes=probes, cancelled=cancelled, eps=eps
        )

    @property
    def limit(self) -> float:
        """The relative error past which an entry is wrong, and not merely rounded."""
        return min(half_the_digits(self.eps), LOOSEST_LIMIT)

    @property
    def trace(self) -> float:
        return float(np.maximum(self.diagonal, 0).sum())

    def on(self, rows: Array) -> "RemainingDiagonal":
        """Return a copy for these rows alone."""
        return replace(
            self,
            diagonal=self.diagonal[rows],
            original=self.original[rows],
            probes=np.asfortranarray(self.probes[rows]),
            cancelled=self.cancelled[rows],
        )

    def eliminate(self, columns: Array, probes: Array, pivots: Array | int) -> None:
        """Take away new columns of F. `probes` are L⁻¹ times those of their pivots."""
        np.subtract(self.diagonal, squares_by_row(columns), out=self.diagonal)
        add_product(self.probes, -1.0, columns, probes)
        self.diagonal[pivots] = 0

    def roundings(self) -> Array:
        """Return what one rounding of A's entries amounts to in each remaining diagonal entry."""
        return np.asarray(np.maximum(squares_by_row(self.probes), EPS * self.original))

    def weights(self, rank: int) -> Array:
        """Return the diagonal after `rank` pivots, with zeros where it may be only rounding."""
        diagonal, roundings = self.diagonal, self.roundings()
        # An entry of a product of this rank was summed from as many terms, in the input's type.
        growth = math.sqrt(rank + 1)
        count = _OWN_ROUNDINGS * growth + min((_MARGIN + growth) * self.eps, self.limit) / EPS
        # Errors have either sign, so the negative entries show their size, whatever the type says.
        negative = np.flatnonzero(diagonal < 0)
        deficits = -diagonal[negative]
        shown = deficits / roundings[negative]
        # What cancellation has left in a small row says nothing of the digits of larger ones.
        most = np.where(deficits <= self.cancelled[negative], MOST_ROUNDINGS, self.limit / EPS)
        is_relative = shown <= np.maximum(most, count)
        floor = max(count, _MARGIN * shown[is_relative].max(initial=0)) * roundings
        absolute = _MARGIN * deficits[~is_relative].max(initial=0)
        floor = np.maximum(floor, np.minimum(absolute, self.cancelled))
        return np.where(diagonal > floor, diagonal, 0)

    def entry_tolerance(self) -> Array:
        """Return t, such that entry (i, j) of A may be off by √(t[i] t[j])."""
        return self.limit * self.original + self.cancelled

    def tolerance(self) -> Array:
        """Return the same for the entries of A − F F*, which the pivots have magnified."""
        return self.own_tolerance() + self.cancelled

    def own_tolerance(self) -> Array:
        """Return the part of the tolerance that each row has in its own scale."""
        return self.limit / EPS * self.roundings()


def _left_by_cancellation(diagonal: Array, eps: float) -> Array:
    """Return the absolute error that each row may have, if A is a difference of larger matrices."""
    sizes = np.abs(diagonal)
    top = largest(sizes)
    has_own_units = (sizes > 0) & (sizes < FEWEST_ROUNDINGS * EPS * top)
    errors = np.where(has_own_units, 0, MOST_ROUNDINGS * EPS * top)
    if eps != _SINGLE_EPS:
        return errors
    # Ordinary rows can be as small as a single's rounding of the largest, so the bits must show it.
    shown = np.minimum(error_of_differences(sizes), _UNITS_OF_A_DIFFERENCE * eps * top)
    return np.asarray(np.maximum(errors, shown))


def error_of_differences(sizes: Array) -> Array:
    """Return the most that subtraction can have left in numbers of these sizes.

    A difference is a multiple of the last place of its terms, so its lowest set bit bounds that.
    """
    return np.where(sizes > 0, _UNITS_OF_A_DIFFERENCE * last_bit(sizes), np.inf)
