"""Rows that cancellation has left as nothing but rounding, and that have no scale of their own.

A Gaussian process's posterior has one at each training point.
"""

import numpy as np

from cholcli.core.arrays import Array, as_dense, largest
from cholcli.core.diagnosis import RowList
from cholcli.core.matrix import Matrix
from cholcli.core.records import replace

# Such a row holds from so few to so many roundings of the largest diagonal entry.
_FEWEST_ROUNDINGS, _MOST_ROUNDINGS = 1e-3, 1e3
# A row in small units has entries that exceed its diagonal entry by more than this factor...
_SMALL_UNITS = 1e3
# ...or that are more than this share of their other row's diagonal entry.
_NEGLIGIBLE = 1e-5
# More such rows than this are not tested together.
_LARGEST_BLOCK = 2000


def rounding_rows(matrix: Matrix) -> Array:
    """None unless they are at fault: rounding that happens to be definite does no harm."""
    own, rounding = np.abs(matrix.diagonal), matrix.origin.eps * largest(matrix.diagonal)
    if not (own <= _MOST_ROUNDINGS * rounding).any():
        return np.arange(0)
    sizes = np.maximum(matrix.kernels.row_norms(np.ones(matrix.n))[1], own)
    is_rounding = (sizes > _FEWEST_ROUNDINGS * rounding) & (sizes <= _MOST_ROUNDINGS * rounding)
    is_rounding &= (own == 0) | (sizes <= _SMALL_UNITS * own)
    while is_rounding.any():
        weights = np.where(is_rounding | (own == 0), 0, 1 / np.where(own == 0, 1, own))
        matters = is_rounding & (matrix.absolute_product(weights[:, None])[:, 0] > _NEGLIGIBLE)
        if not matters.any():
            break
        is_rounding &= ~matters
    rows = np.flatnonzero(is_rounding)
    return rows if _is_at_fault(matrix, rows) else np.arange(0)


def _is_at_fault(matrix: Matrix, rows: Array) -> bool:
    if (matrix.diagonal[rows] <= 0).any():
        return True
    if not 0 < len(rows) <= _LARGEST_BLOCK:
        return False
    return bool(np.linalg.eigvalsh(as_dense(matrix.submatrix(rows, rows)))[0] < 0)


def without_rounding_rows(matrix: Matrix, rows: Array) -> Matrix:
    """A copy with zeros in these rows and their columns, and with a warning that says so."""
    kept = np.ones(matrix.n)
    kept[rows] = 0
    names = RowList.of(rows).named(matrix.origin.labels)
    warning = f"cancellation has left nothing but rounding in {names}, which counts as zero"
    copy = matrix.copied(replace(matrix.origin, warnings=(*matrix.origin.warnings, warning)))
    copy.columns.rescale(kept, kept)
    return replace(copy, diagonal=matrix.diagonal * kept)
