from cholcli.kernels._entries import Entries
from cholcli.kernels._scaling import Norms
from cholcli.kernels._sweeps import Sweeps
from cholcli.kernels.types import Array

def supernode_widths(
    parent: Array, counts: Array, leads: Array
) -> tuple[Array, Array, float, float]: ...

class Numeric(Sweeps):
    values: Array
    below: Array | None
    is_relaxed: bool
    has_zeros: bool
    failed: int
    failed_pivot: float
    def magnitudes(self) -> Numeric: ...
    def pivots(self) -> Array: ...
    def export(self, order: Array, position: Array) -> tuple[Array, Array, Array, bool]: ...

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
        self,
        entries: Entries,
        diagonal: Array,
        norms: Norms,
        ldl: bool,
        pivoting: bool,
        threshold: float,
        tol: float,
        is_given: bool,
        most_growth: float,
    ) -> Numeric: ...
