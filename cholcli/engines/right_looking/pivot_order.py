"""A sequence of pivots with the structure of its factor, for matrices that are sparse enough."""

from cholcli.core.arrays import Array
from cholcli.core.records import cached_property, record
from cholcli.engines.right_looking._numeric import FactorPattern, supernode_widths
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
    pattern: Entries
    elimination: Elimination
    # Marks the columns that may make a 2×2 pivot with the next.
    leads: Array
    # The equilibrated error of the factor whose pivots these are, if they are some factor's.
    known_error: float = 0.0

    @cached_property
    def _supernodes(self) -> tuple[Array, Array, float, float]:
        return supernode_widths(self.elimination.parent, self.elimination.counts, self.leads)

    @cached_property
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

    @cached_property
    def peak_bytes(self) -> int:
        """Of a whole factorization, from the caller's arrays to the checks."""
        _, _, entries, updates = self._supernodes
        graph = self.elimination.graph
        return int(
            12 * entries + 4 * updates + _ROW_BYTES * graph.n + _ENTRY_BYTES * graph.edges / 2
        )

    @cached_property
    def structure(self) -> FactorPattern:
        (widths, heights, _, updates), tree = self._supernodes, self.elimination
        return FactorPattern(
            self.pattern, *tree.graph, tree.perm, tree.parent, widths, heights, int(updates)
        )
