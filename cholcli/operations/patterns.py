"""Where the entries of A and L lie, counted on a grid so that any size can be drawn."""

from collections.abc import Callable

import numpy as np

from cholcli.core.arrays import Array, spans
from cholcli.core.layouts import TILE
from cholcli.core.matrix import Matrix, SparseMatrix
from cholcli.core.patterns import Patterns
from cholcli.core.triangle import SparseTriangle, Triangle
from cholcli.factoring.factored import Factored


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
    if isinstance(matrix, SparseMatrix):
        columns = np.repeat(cell, np.diff(matrix.lower.indptr))
        below, stored = (
            _count(cell[matrix.lower.indices], columns, bins),
            cell[matrix.diagonal != 0],
        )
        return np.asarray(below + below.T + _count(stored, stored, bins))
    values = matrix.explicit()
    return _of_panels(lambda left, right: values[:, left:right], cell, bins)


def _of_triangle(lower: Triangle, cell: Array, bins: int) -> Array:
    grid = np.zeros((bins, bins), np.int64)
    if isinstance(lower, SparseTriangle):
        for left, right, rows, _ in lower.blocks():
            counts = np.diff(lower.starts[left : right + 1])
            grid += _count(cell[rows], np.repeat(cell[left:right], counts), bins)
        return grid
    return _of_panels(lower.panel, cell, bins)


def _of_panels(panel: Callable[[int, int], Array], cell: Array, bins: int) -> Array:
    grid = np.zeros((bins, bins), np.int64)
    for left, right in spans(len(cell), TILE):
        rows, columns = panel(left, right).nonzero()
        grid += _count(cell[rows], cell[left + columns], bins)
    return grid
