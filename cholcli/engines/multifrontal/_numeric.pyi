from collections.abc import Callable

import numpy as np

from cholcli.core.arrays import Array
from cholcli.core.matrix import SparseMatrix
from cholcli.engines.multifrontal.workspace import Chunks
from cholcli.engines.symbolic import Symbolic
from cholcli.kernels.pivot_params import PivotParams

PIVOT_DEPTH: int
TILE_ENTRIES: int
PULL_ENTRIES: int
STRIP_LAYOUT: tuple[int, int, int]

class PanelTable:
    records: Array
    rows: Array
    first_panel: Array
    def add_top(self, ranges: Array) -> None: ...
    def add_share(self, ranges: Array, first_ghost: int) -> Array: ...

class Forest:
    dtype: np.dtype[np.generic]
    diagonal: Array
    below: Array | None
    counts: Array
    def __init__(
        self,
        symbolic: Symbolic,
        matrix: SparseMatrix,
        scale: Array,
        params: PivotParams,
        stop: Array,
        spare_entries: float,
    ) -> None: ...
    def pivot_order(self) -> Array: ...
    def panel_table(self, position: Array | None) -> PanelTable: ...
    def panel_chunks(self) -> list[list[Array]]: ...

class ThreadTeam:
    def __init__(self, size: int) -> None: ...
    def serve(self, helper: int) -> None: ...
    def dismiss(self) -> None: ...

class Worker:
    flops_done: float
    added_entries: float
    pivoted: bool
    failed: int
    failed_pivot: float
    def __init__(
        self, forest: Forest, allocate: Callable[[int], Array], chunks: Chunks
    ) -> None: ...
    def run(self, ranges: Array, team: ThreadTeam | None = None) -> None: ...
    def trim(self) -> None: ...
