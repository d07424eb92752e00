"""The assembly tree: which columns share a front."""

import numpy as np

from cholcli.core.arrays import Array
from cholcli.core.records import cached_property, record
from cholcli.ordering import _symbolic
from cholcli.ordering.elimination import Elimination

# In flops: storing an entry of L, setting up a front, and passing an entry to the parent.
ENTRY_COST = 200.0
FRONT_COST = 3_000.0
ASSEMBLY_COST = 20.0


@record()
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

    @classmethod
    def of(
        cls, elimination: Elimination, tied: Array | None = None, relax: float = 1.0
    ) -> "AssemblyTree":
        """`relax` scales how much padding a saved front is worth; 0 allows none."""
        columns = (elimination.parent, elimination.counts, elimination.perm)
        width = _symbolic.amalgamate(
            *columns,
            tied=np.zeros(elimination.graph.n, np.uint8) if tied is None else tied,
            entry_cost=ENTRY_COST,
            front_cost=relax * FRONT_COST,
            assembly_cost=relax * ASSEMBLY_COST,
        )
        perm, first, parent, row_start = _symbolic.gather_supernodes(*columns, width)
        return cls(
            perm=perm,
            position=_symbolic.inverted(perm),
            first=first,
            parent=parent,
            lowest=_symbolic.subtree_starts(parent),
            row_start=row_start,
            rows=_symbolic.front_rows(*elimination.graph, perm, first, parent, row_start),
        )

    @cached_property
    def shapes(self) -> tuple[Array, Array]:
        """Each front's own columns, and its rows below them."""
        return np.diff(self.first).astype(np.float64), np.diff(self.row_start).astype(np.float64)
