from cholcli.kernels._scaling import OffDiagonal
from cholcli.kernels.types import Array

class Entries(OffDiagonal):
    indptr: Array
    rows: Array
    columns: Array
    values: Array
    def __init__(self, indptr: Array, rows: Array, values: Array) -> None: ...
    def with_values(self, values: Array) -> Entries: ...

class Gather:
    is_possible: bool
    def __init__(
        self, pattern: Entries, indptr: Array, indices: Array, is_by_rows: bool, reads_lower: bool
    ) -> None: ...
    def fits(self, indptr: Array, indices: Array) -> bool: ...
    def load(self, data: Array) -> tuple[Entries, Array, float, float]: ...
