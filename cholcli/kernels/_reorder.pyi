from cholcli.kernels.types import Array

def major_indices(indptr: Array, minor: Array, bound: int) -> Array:
    """Return the column of each entry of a CSC array, or the row of each entry of a CSR one.

    Raise ValueError unless `indptr` rises within `minor`, and each minor index is in 0:bound.
    """

def starts_if_sorted(rows: Array, columns: Array, width: int) -> Array | None:
    """Return the width + 1 column starts of COO entries whose indices fit int32.

    The result is None unless they are sorted by column and then by row, with no duplicate.
    """

def permute_lower(indptr: Array, rows: Array, position: Array) -> tuple[Array, Array, Array]:
    """Return the CSC starts, rows and sources of a Hermitian triangle after a permutation.

    `indptr` and `rows` are the strict lower triangle in CSC, and row i moves to position[i]. All
    are int32. The new rows are not sorted. A source t names the given entry t, and ~t its
    conjugate.
    """

def on_pattern(
    indptr: Array,
    neighbours: Array,
    perm: Array,
    position: Array,
    parent: Array,
    new_starts: Array,
    old_starts: Array,
    old_rows: Array,
    old_values: Array,
) -> tuple[Array, Array]:
    """Return the CSC rows and values of L on exactly its structural pattern, with zeros filled in.

    `indptr` and `neighbours` are A's graph. Column j of L is row perm[j] of A, `position` is the
    inverse of `perm`, and `parent` is the elimination tree in L's order. `new_starts` has the
    pattern's n + 1 column starts. The `old_` arrays are L as it stands, in CSC with sorted rows.
    """

def split_hermitian(
    major: Array, minor: Array, values: Array, n: int, by_rows: bool, has_upper: bool
) -> tuple[Array, Array, Array, Array] | None:
    """Return the diagonal of a matrix of order n, and its strict lower triangle as CSC arrays.

    Entry t has values[t] in column major[t] and row minor[t], or the reverse if `by_rows`. The
    triangle comes as starts, rows and values. The result is None unless the entries are finite,
    sorted by `major` and then `minor` with no duplicate, and exactly Hermitian. Without
    `has_upper`, they are the lower triangle alone.
    """
