from collections.abc import Callable, Sequence

from cholcli.core.arrays import Array
from cholcli.kernels.rules import Rules
from cholcli.ordering.tree import AssemblyTree

class Forest:
    pivots: Array
    below: Array
    roots: Array
    counts: Array
    def __init__(
        self,
        tree: AssemblyTree,
        entries: tuple[Array, Array, Array],
        diagonal: Array,
        scale: Array,
        rules: Rules,
        stop: Array,
    ) -> None: ...
    def pivot_order(self) -> Array: ...
    def eliminated(self) -> Array: ...
    def layout(self, position: Array) -> tuple[Array, Array, Array, Array, Array]: ...
    def export(
        self,
        first: int,
        last: int,
        position: Array,
        starts: Array,
        offset: int,
        rows: Array,
        values: Array,
    ) -> None: ...

class Worker:
    flops_done: float
    pivoted: bool
    failed: int
    failed_pivot: float
    def __init__(
        self,
        forest: Forest,
        allocate: Callable[[int], Array],
        panel_chunk: int,
        stack_sizes: Sequence[int],
        scratch_size: int,
    ) -> None: ...
    def run(self, first: int, last: int, shared: Array) -> None: ...
    def trim(self) -> None: ...
