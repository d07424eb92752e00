from cholcli.kernels._scaling import OffDiagonal
from cholcli.kernels.types import Array

LANES: int

class Columns(OffDiagonal):
    values: Array
    is_upper: bool
    size: int
    def __init__(
        self,
        values: Array,
        start: Array,
        count: Array,
        rows: Array,
        row_start: Array,
        is_upper: bool = False,
    ) -> None: ...
    def sweep(self, diagonal: Array, block: Array, adjoint: bool, solve: bool) -> None: ...
    def row_sums(self, weights: Array, power: int, of_adjoint: bool = False) -> Array: ...
    def rescale(self, by_row: Array, by_column: Array) -> None: ...
    def looks_exact(self, diagonal: Array) -> bool: ...
    def checksum(self) -> int: ...
    def doubled_residual(self, diagonal: Array, solution: Array, right: Array) -> Array: ...
