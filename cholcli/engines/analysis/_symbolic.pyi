from cholcli.core.arrays import Array

def adjacency(starts: Array, rows: Array) -> tuple[Array, Array]: ...
def quotient(
    starts: Array, neighbours: Array, group: Array, groups: int
) -> tuple[Array, Array]: ...
def levels(starts: Array, neighbours: Array, root: int) -> Array: ...
def greedy_matching(first: Array, second: Array, n: int) -> Array: ...
def elimination_tree(starts: Array, neighbours: Array, perm: Array, position: Array) -> Array: ...
def postorder(parent: Array, sequence: Array) -> Array: ...
def column_counts(
    starts: Array, neighbours: Array, perm: Array, position: Array, parent: Array
) -> Array: ...
def amalgamate(
    parent: Array,
    count: Array,
    tied: Array,
    entry_cost: float,
    front_cost: float,
    assembly_cost: float,
) -> tuple[Array, Array]: ...
def front_rows(
    starts: Array,
    neighbours: Array,
    perm: Array,
    position: Array,
    owner: Array,
    parent: Array,
    row_start: Array,
) -> Array: ...
def stack_peaks(parent: Array, sizes: Array) -> tuple[Array, tuple[int, int]]: ...
def subtree_starts(parent: Array) -> Array: ...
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
