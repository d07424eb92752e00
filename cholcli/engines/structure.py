"""Giving L exactly the entries that its pattern calls for, whatever their values."""

import numpy as np

from cholcli.core.arrays import Array, inverse_permutation
from cholcli.core.matrix import SparseMatrix
from cholcli.core.triangle import SparseTriangle
from cholcli.kernels import _reorder
from cholcli.ordering import _symbolic
from cholcli.ordering.elimination import Elimination


def promises_pattern(matrix: SparseMatrix, *, pivoting: bool, may_be_definite: bool) -> bool:
    """Pivoting promises no pattern, unless the user is likely to be counting on one."""
    return not pivoting or may_be_definite or not matrix.entries.values.all()


def structural_indptr(elimination: Elimination, perm: Array) -> Array:
    """Where each column of L starts. `perm` must order children before parents."""
    indptr = np.zeros(len(perm) + 1, np.int64)
    indptr[inverse_permutation(perm)[elimination.perm] + 1] = elimination.counts
    return np.cumsum(indptr, out=indptr)


def on_pattern(triangle: SparseTriangle, elimination: Elimination, perm: Array) -> SparseTriangle:
    """`perm` must order children before parents."""
    graph, position = elimination.graph, inverse_permutation(perm)
    indptr = structural_indptr(elimination, perm)
    parent = _symbolic.elimination_tree(*graph, perm, position)
    rows, values = _reorder.on_pattern(*graph, perm, position, parent, indptr, *triangle.arrays)
    return SparseTriangle(indptr, rows, values)
