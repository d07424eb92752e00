import numpy as np

from cholcli.kernels._sweeps import Sweeps
from cholcli.kernels.types import Array

PANEL_WIDTHS: tuple[int, int]

class Panels:
    dtype: np.dtype[np.generic]
    table: Array
    owners: list[Array]
    count: int
    height: int
    def __init__(
        self, table: Array, owners: object, dtype: np.dtype[np.generic], height: int
    ) -> None: ...
    @staticmethod
    def of_dense(array: Array) -> Panels: ...
    @staticmethod
    def of_columns(indptr: Array, rows: Array, values: Array) -> Panels: ...
    def first_columns(self) -> Array: ...
    def sweep(self, ranges: Array, vectors: Array, adjoint: bool, solve: bool) -> None: ...
    def transfer(
        self, ranges: Array, vectors: Array, block: Array, order: Array, is_outward: bool
    ) -> None: ...
    def export(
        self,
        first: int,
        last: int,
        labels: Array,
        indptr: Array,
        offset: int,
        rows: Array,
        values: Array,
    ) -> None: ...
    def layout(self, labels: Array, n: int) -> tuple[Array, Array, Array, Array, Array]: ...

class PanelFactor(Sweeps):
    panels: Panels
    order_array: Array
    def __init__(
        self, panels: Panels, order: Array, diagonal: Array | None, below: Array | None
    ) -> None: ...
    def weigh(self, ranges: Array, vectors: Array, route: int) -> None: ...
