from cholcli.kernels._entries import Entries
from cholcli.kernels._scaling import Norms
from cholcli.kernels.types import Array

def supernode_widths(
    parent: Array, counts: Array, leads: Array
) -> tuple[Array, Array, float, float]: ...

class PivotRule:
    pivoting: bool
    def __init__(
        self, ldl: bool, pivoting: bool, threshold: float, tol: float, most_growth: float
    ) -> None: ...

class Numeric:
    values: Array
    below: Array | None
    negative: int
    is_relaxed: bool
    def solve(self, right: Array) -> Array: ...
    def checks(
        self, entries: Entries, diagonal: Array, norms: Norms, probes: bool
    ) -> SparseChecks: ...
    def pivots(self) -> Array: ...
    def export(self, order: Array, position: Array, ldl: bool) -> tuple[Array, Array, Array]: ...

class FactorPattern:
    indptr: Array
    rows: Array
    def __init__(
        self,
        entries: Entries,
        graph_indptr: Array,
        neighbours: Array,
        perm: Array,
        parent: Array,
        widths: Array,
        heights: Array,
        updates: int,
    ) -> None: ...
    def factor(
        self, entries: Entries, diagonal: Array, norms: Norms, rule: PivotRule
    ) -> Numeric | None: ...

class SparseChecks:
    def step(self) -> tuple[float, float, float, float]: ...
