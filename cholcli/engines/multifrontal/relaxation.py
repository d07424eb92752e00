"""How far the pivot test gives way where delayed pivots would make L dense.

A few dense rows, such as a portfolio's budget row, can fail the pivots of all the rows that they
touch, and these then meet in one huge front. Taking such pivots anyway costs digits only among
the dense rows, and the checks see how many. No pivot is ever perturbed.
"""

import math
from collections.abc import Iterator

import numpy as np

from cholcli.core.arrays import Array
from cholcli.core.records import record
from cholcli.engines.protocol import Job
from cholcli.ordering.elimination import Elimination

# What delays may add to L before dense rows count for less: so many entries, and this share of L.
_LITTLE_ENTRIES, _LITTLE_SHARE = 50_000, 0.5
# What they may add for the sake of more digits. So many entries take 16 MB and a tenth of a second.
_MUCH_ENTRIES, _MUCH_SHARE = 2_000_000, 3
# A row is dense if it has this many times the entries of an average column of L.
_DENSE_RATIO = 4
# Where dense rows could add this many times that much, stricter pivots are not even tried.
_RUINOUS = 4
# Each step gives up about four more digits. Powers of two change no digit themselves.
_DISCOUNTS = (2.0**-13, 2.0**-26, 2.0**-39)


@record()
class PivotRelaxation:
    # How many entries the delayed pivots may add to L.
    spare_entries: float = math.inf
    # Multiplies each of A's rows in the pivot test.
    row_weights: Array | None = None


class DenseRows:
    def __init__(self, elimination: Elimination) -> None:
        degrees, entries = np.diff(elimination.graph.indptr), elimination.nnz
        self._is_dense = degrees > _DENSE_RATIO * entries // max(len(degrees), 1)
        self._little = _LITTLE_ENTRIES + _LITTLE_SHARE * entries
        self._much = _MUCH_ENTRIES + _MUCH_SHARE * entries
        # Each dense row could gather all of its neighbours into its front.
        self._worst_fill = float(np.square(degrees[self._is_dense], dtype=np.float64).sum() / 2)

    @property
    def could_ruin_l(self) -> bool:
        return self._worst_fill > _RUINOUS * self._much

    def relaxations(self, job: Job) -> Iterator[PivotRelaxation]:
        """To be tried in turn until L stays sparse."""
        if job.may_fill:
            yield PivotRelaxation()
        elif job.strict_pivoting:
            # It is after more digits than a sound factor has, and they are not worth the fill.
            yield PivotRelaxation(self._much)
        elif self._worst_fill > self._little:
            yield PivotRelaxation(self._little)
            for discount in _DISCOUNTS:
                yield PivotRelaxation(self._little, np.where(self._is_dense, discount, 1.0))
            yield PivotRelaxation()
        else:
            # With a limit the time is bounded too, which lets the fronts run on this thread.
            yield PivotRelaxation(self._much)
            yield PivotRelaxation()
