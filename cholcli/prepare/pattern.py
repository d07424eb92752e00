"""Storing a sparse matrix on a wider pattern than its own, with zeros in the other places."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from cholcli.core.arrays import Array, Sparse, first_true
from cholcli.core.errors import InputError
from cholcli.core.matrix import SparseMatrix


def union_pattern(one: SparseMatrix, other: SparseMatrix) -> Sparse:
    def marks(lower: Sparse) -> Sparse:
        return sp.csc_array((np.ones(lower.nnz, bool), lower.indices, lower.indptr), lower.shape)

    return marks(one.lower) + marks(other.lower)


def on_pattern_of(matrix: SparseMatrix, pattern: Sparse) -> SparseMatrix:
    """`pattern` is a sorted, strictly lower CSC array. A nonzero outside it is refused."""
    lower = matrix.lower
    if np.array_equal(lower.indptr, pattern.indptr) and np.array_equal(
        lower.indices, pattern.indices
    ):
        values = lower.data
    else:
        values = _spread(matrix, pattern)
    indices = (part.astype(np.int32, copy=False) for part in (pattern.indices, pattern.indptr))
    return replace(matrix, lower=sp.csc_array((values, *indices), shape=lower.shape))


def _spread(matrix: SparseMatrix, pattern: Sparse) -> Array:
    is_nonzero = matrix.lower.data != 0
    own = _places(matrix.lower)[is_nonzero]
    # The last place lies past every entry, so that each search ends inside the array.
    allowed = np.append(_places(pattern), matrix.n**2)
    found = np.searchsorted(allowed, own)
    if (at := first_true(allowed[found] != own)) is not None:
        column, row = divmod(int(own[at]), matrix.n)
        raise InputError(
            f"{matrix.origin.source}: the entry at row {row + 1}, column {column + 1} lies outside "
            "the pattern that was analysed; factor this matrix afresh, or store a zero there in "
            "the first one"
        )
    values = np.zeros(pattern.nnz, matrix.lower.dtype)
    values[found] = matrix.lower.data[is_nonzero]
    return values


def _places(lower: Sparse) -> Array:
    n = lower.shape[0]
    return np.asarray(
        np.repeat(np.arange(n, dtype=np.int64) * n, np.diff(lower.indptr)) + lower.indices
    )
