"""Where the entries of A and L lie, counted on a grid so that any size can be drawn."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from cholcli.core.arrays import Array, spans
from cholcli.core.layouts import TILE
from cholcli.core.matrix import Matrix, SparseMatrix
from cholcli.core.triangle import SparseTriangle, Triangle
from cholcli.operations.factored import Factored


@dataclass(frozen=True)
class Patterns:
    n: int
    # By title, with the number of entries. A saved factor has no matrix, and so only L.
    grids: dict[str, Array]
    # The eigenvalues of D, in the order of elimination.
    pivots: Array


def patterns(factored: Factored, bins: int) -> Patterns:
    factors, n = factored.factors, factored.n
    bins = max(min(bins, n), 1)
    cell = (np.arange(n, dtype=np.int64) * bins // max(n, 1)).astype(np.int32)
    grids = {}
    if factored.matrix is not None:
        grids["A"] = _of_matrix(factored.matrix, cell, bins)
        grids["A permuted"] = _of_matrix(factored.matrix, cell[factors.position], bins)
    grids["L"] = _of_triangle(factors.L, cell, bins)
    return Patterns(n, grids, factors.pivots.eigenvalues())


def _count(rows: Array, columns: Array, bins: int) -> Array:
    return np.bincount(rows * bins + columns, minlength=bins * bins).reshape(bins, bins)


def _of_matrix(matrix: Matrix, cell: Array, bins: int) -> Array:
    grid = np.zeros((bins, bins), np.int64)
    if isinstance(matrix, SparseMatrix):
        columns = np.repeat(cell, np.diff(matrix.lower.indptr))
        grid += _count(cell[matrix.lower.indices], columns, bins)
        stored = cell[matrix.diagonal != 0]
        return np.asarray(grid + grid.T + _count(stored, stored, bins))
    values = matrix.explicit()
    for left, right in spans(matrix.n, TILE):
        rows, columns = values[:, left:right].nonzero()
        grid += _count(cell[rows], cell[left + columns], bins)
    return grid


def _of_triangle(lower: Triangle, cell: Array, bins: int) -> Array:
    grid = np.zeros((bins, bins), np.int64)
    for column, (left, right) in enumerate(pairwise(np.searchsorted(cell, np.arange(bins + 1)))):
        if isinstance(lower, SparseTriangle):
            starts, rows, _ = lower.arrays
            rows = rows[starts[left] : starts[right]]
        else:
            rows = lower.panel(left, right).nonzero()[0]
        grid[:, column] = np.bincount(cell[rows], minlength=bins)
    return grid
