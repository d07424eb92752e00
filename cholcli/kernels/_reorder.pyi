from cholcli.kernels.types import Array

def permute_lower(
    starts: Array, rows: Array, values: Array, position: Array
) -> tuple[Array, Array, Array]: ...
def on_pattern(
    starts: Array,
    neighbours: Array,
    perm: Array,
    position: Array,
    parent: Array,
    new_starts: Array,
    old_starts: Array,
    old_rows: Array,
    old_values: Array,
) -> tuple[Array, Array]: ...
