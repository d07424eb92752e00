from collections.abc import Callable

from cholcli.core.arrays import Array
from cholcli.engines.multifrontal.tree import AssemblyTree

def skeleton(starts: Array, rows: Array) -> tuple[Array, Array]: ...

class Inversion:
    def __init__(
        self,
        tree: AssemblyTree,
        triangle: tuple[Array, Array, Array],
        inverse_diagonal: Array,
        inverse_below: Array,
        result: Array,
        allocate: Callable[[int], Array],
    ) -> None: ...
    def run(self, first: int, last: int) -> None: ...
