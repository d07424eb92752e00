"""A sequence of pivots with the structure of its factor, for matrices that are sparse enough."""

from functools import cached_property

import numpy as np

from cholcli.core.arrays import Array, inverse_permutation
from cholcli.core.factor import ExplicitFactor
from cholcli.core.pivots import Pivots
from cholcli.core.records import record
from cholcli.core.triangle import SparseTriangle
from cholcli.engines.right_looking._numeric import FactorPattern, Numeric, supernode_widths
from cholcli.kernels._entries import Entries
from cholcli.ordering.elimination import Elimination

# Fronts win once there are this many flops for each entry of L, unless the whole is so few flops
# that setting them up takes longer.
_MOST_FLOPS_AN_ENTRY, _FEW_FLOPS = 30, 3e7
# The kernel does not hear Ctrl-C, and does this many in about a second.
_MOST_FLOPS = 1e9
# For each row: of the matrix, its graph, the tree, the scaling and the checks. For each entry of a
# triangle: of the matrix, its graph, and its place in L.
_ROW_BYTES, _ENTRY_BYTES = 105, 28
# Each update takes four bytes. There may be this many for each entry of L, and so many more.
_MOST_UPDATES_AN_ENTRY, _FEW_UPDATES = 3, 5e6


@record()
class PivotOrder:
    elimination: Elimination
    # Marks the columns that may make a 2×2 pivot with the next.
    leads: Array

    @cached_property
    def _supernodes(self) -> tuple[Array, Array, float, float]:
        return supernode_widths(self.elimination.parent, self.elimination.counts, self.leads)

    @property
    def is_worthwhile(self) -> bool:
        flops = self.elimination.flops
        if (
            not 0
            < flops
            <= min(_MOST_FLOPS_AN_ENTRY * self.elimination.nnz + _FEW_FLOPS, _MOST_FLOPS)
        ):
            return False
        _, _, entries, updates = self._supernodes
        return updates <= _MOST_UPDATES_AN_ENTRY * entries + _FEW_UPDATES

    @property
    def peak_bytes(self) -> int:
        """Of a whole factorization, from the caller's arrays to the checks."""
        _, _, entries, updates = self._supernodes
        graph = self.elimination.graph
        return int(
            12 * entries + 4 * updates + _ROW_BYTES * graph.n + _ENTRY_BYTES * graph.edges / 2
        )

    def structure(self, pattern: Entries) -> FactorPattern:
        (widths, heights, _, updates), tree = self._supernodes, self.elimination
        return FactorPattern(
            pattern, *tree.graph, tree.perm, tree.parent, widths, heights, int(updates)
        )

    def explicit(self, numeric: Numeric, perm: Array, *, ldl: bool) -> ExplicitFactor:
        """`perm` must order children before parents, and keep each 2×2 pivot together."""
        columns = np.take(inverse_permutation(self.elimination.perm), perm)
        lower = SparseTriangle(*numeric.export(columns, inverse_permutation(perm), ldl))
        if not ldl:
            return ExplicitFactor(lower, None, perm)
        below = np.zeros(len(perm)) if numeric.below is None else numeric.below[columns]
        return ExplicitFactor(lower, Pivots(numeric.pivots()[columns], below), perm)
