"""How far the pivot test gives way where delayed pivots would make L dense.

A few dense rows, such as a portfolio's budget row, can fail the pivots of all the rows that they
touch, and these then meet in one huge front. Taking such pivots anyway costs digits only among
the dense rows, and the checks see how many. No pivot is ever perturbed.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cholcli.core.arrays import Array
from cholcli.ordering.elimination import Elimination

# Delays may always add this many entries, which cost about a millisecond.
_FREE_ENTRIES = 50_000
# What delays may add, as a multiple of L's entries, before dense rows count for less...
_SPARE_BESIDE_DENSE_ROWS = 0.5
# ...and before every row does, which puts more of the accuracy at stake.
_SPARE = 3
# A row is dense if it has this many times the entries of an average column of L.
_DENSE_RATIO = 4
# Each step gives up about four more digits. Powers of two change no digit themselves.
_DISCOUNTS = (2.0**-13, 2.0**-26)
_DEEPEST_DISCOUNT = 2.0**-39


@dataclass(frozen=True)
class Leeway:
    # How many entries the delayed pivots may add to L.
    spare_entries: float = math.inf
    # Multiplies the threshold of the pivot test.
    discount: float = 1.0
    # Multiplies each of A's rows in that test.
    row_weights: Array | None = None

    @property
    def is_strict(self) -> bool:
        return self.discount == 1 and self.row_weights is None


def leeways(elimination: Elimination) -> Iterator[Leeway]:
    """To be tried in turn until L stays sparse. If it will not, the last is strict again."""
    degrees, entries = np.diff(elimination.graph.starts), elimination.nnz
    is_dense = degrees > _DENSE_RATIO * entries / max(len(degrees), 1)
    little = _FREE_ENTRIES + _SPARE_BESIDE_DENSE_ROWS * entries
    much = _FREE_ENTRIES + _SPARE * entries
    # Each dense row could gather all of its neighbours into its front.
    if np.square(degrees[is_dense], dtype=np.float64).sum() / 2 > little:
        yield Leeway(little)
        for discount in (*_DISCOUNTS, _DEEPEST_DISCOUNT):
            yield Leeway(little, row_weights=np.where(is_dense, discount, 1.0))
    yield Leeway(much)
    for discount in _DISCOUNTS:
        yield Leeway(much, discount)
    yield Leeway()
