from cholcli.kernels._scaling import OffDiagonal
from cholcli.kernels.types import Array

SHORT_SINGLE_BITS: int

class Entries(OffDiagonal):
    rows: Array
    columns: Array
    values: Array
    is_complex: bool
    def __init__(self, indptr: Array, rows: Array, values: Array) -> None: ...
    def hermitian_product(self, diagonal: Array, block: Array) -> Array: ...
    def residual(
        self, diagonal: Array, solution: Array, right: Array
    ) -> tuple[Array, Array, float]: ...
    def may_be_single(self, diagonal: Array) -> bool: ...

class Gather:
    is_possible: bool
    def __init__(
        self,
        pattern: Entries,
        own_indptr: Array,
        indptr: Array,
        indices: Array,
        reads_later_indices: bool,
    ) -> None: ...
    def fits(self, indptr: Array, indices: Array) -> bool: ...
    def load(self, data: Array, shift: float) -> tuple[Entries, Array, float, float]: ...
