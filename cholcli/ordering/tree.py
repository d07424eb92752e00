"""The assembly tree: which columns share a front, and what each front will cost."""

from dataclasses import dataclass

import numpy as np

from cholcli.core.arrays import Array, inverse_permutation
from cholcli.ordering import _symbolic
from cholcli.ordering.elimination import Elimination

# In flops: storing an entry of L, setting up a front, and passing an entry to the parent.
ENTRY_COST = 200.0
FRONT_COST = 3_000.0
ASSEMBLY_COST = 20.0


@dataclass(frozen=True)
class AssemblyTree:
    """Nodes are in postorder. Node s owns the variables first[s]:first[s + 1]."""

    # The row of A that each variable stands for.
    perm: Array
    position: Array
    first: Array
    parent: Array
    # The first node of each node's subtree.
    lowest: Array
    # The rows of each front below its own variables.
    row_start: Array
    rows: Array
    parity: Array
    # In entries, if no pivot is delayed.
    stack_peaks: tuple[int, int]

    @classmethod
    def of(
        cls, elimination: Elimination, tied: Array | None = None, relax: float = 1.0
    ) -> "AssemblyTree":
        """`relax` scales how much padding a saved front is worth; 0 allows none."""
        n = len(elimination.perm)
        tied = np.zeros(n, np.uint8) if tied is None else tied[elimination.perm]
        costs = (ENTRY_COST, relax * FRONT_COST, relax * ASSEMBLY_COST)
        order, first = _symbolic.amalgamate(elimination.parent, elimination.counts, tied, *costs)
        perm = elimination.perm[order]
        position = inverse_permutation(perm)
        owner = np.repeat(np.arange(len(first) - 1, dtype=np.int32), np.diff(first))
        owner_by_column = np.full(n + 1, -1, np.int32)
        owner_by_column[order] = owner
        tops = order[first[1:] - 1]
        parent = owner_by_column[elimination.parent[tops]]
        below = elimination.counts[tops].astype(np.int64) - 1
        row_start = np.concatenate([[0], np.cumsum(below)])
        rows = _symbolic.front_rows(*elimination.graph, perm, position, owner, parent, row_start)
        # As complement.pxi stores them.
        room = np.minimum(below * below, below * (below + np.maximum(192, below // 4 + 8)) // 2)
        parity, peaks = _symbolic.stack_peaks(parent, room + 8)
        lowest = _symbolic.subtree_starts(parent)
        return cls(perm, position, first, parent, lowest, row_start, rows, parity, peaks)

    @property
    def shapes(self) -> tuple[Array, Array]:
        """Each front's own columns, and its rows below them."""
        return np.diff(self.first).astype(np.float64), np.diff(self.row_start).astype(np.float64)

    @property
    def panel_entries(self) -> Array:
        own, below = self.shapes
        return np.asarray(own * (own + below))

    @property
    def flops(self) -> Array:
        own, below = self.shapes
        return np.asarray(own * (own * own / 3 + own * below + below * below))

    @property
    def overheads(self) -> Array:
        """The work on each front that the BLAS does not do, in flops."""
        below = self.shapes[1]
        return np.asarray(FRONT_COST + ENTRY_COST * self.panel_entries + ASSEMBLY_COST * below**2)
