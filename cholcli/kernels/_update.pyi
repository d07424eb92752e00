from collections.abc import Callable

from cholcli.kernels.types import Array

class Arena:
    chunks: list[Array]
    def __init__(self, allocate: Callable[[int], Array], chunk_size: int) -> None: ...

def update_dense(
    source: Array,
    target: Array,
    pivots: Array,
    vectors: Array,
    weights: Array,
    probes: Array,
    ldl: bool,
    definite: bool,
) -> int: ...
def update_sparse(
    table: Array,
    pivots: Array,
    vector_rows: Array,
    vector: Array,
    weight: float,
    probes: Array,
    ldl: bool,
    definite: bool,
    arena: Arena,
) -> int: ...
def column_starts(table: Array) -> Array: ...
def gather(table: Array, indptr: Array, rows: Array, values: Array) -> None: ...
