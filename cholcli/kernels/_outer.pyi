from cholcli.kernels._entries import Entries
from cholcli.kernels.types import Array

def outer_products(
    n: int,
    indptr: Array,
    rows: Array,
    values: Array,
    pivots: Array | None = None,
    below: Array | None = None,
    less: Entries | None = None,
) -> tuple[Array, Entries]: ...
