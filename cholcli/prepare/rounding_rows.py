"""Rows that cancellation has left as nothing but rounding, and that have no scale of their own.

A Gaussian process's posterior has one at each training point.
"""

import numpy as np

from cholcli.core.arrays import EPS, Array, as_dense, largest
from cholcli.core.diagnosis import RowList
from cholcli.core.exact import last_bit
from cholcli.core.matrix import Matrix
from cholcli.core.records import replace

# A row of rounding holds between these many roundings of the largest diagonal entry.
FEWEST_ROUNDINGS, MOST_ROUNDINGS = 1e-3, 1e3
# A row is in small units, and no rounding, if an entry exceeds its diagonal by over this factor.
_SMALL_UNITS = 1e3
# A row is no rounding if its entries, each over its other row's diagonal, sum to more than this.
_NEGLIGIBLE = 1e-5
# At most this many rows of rounding are tested together for a negative eigenvalue.
_LARGEST_BLOCK = 2000


def rounding_rows(matrix: Matrix) -> Array:
    """Return the rows that hold only rounding, if they keep the matrix from being definite.

    Otherwise the array is empty: rounding that happens to be definite does no harm.
    """
    own, rounding = np.abs(matrix.diagonal), matrix.origin.eps * largest(matrix.diagonal)
    if not (own <= MOST_ROUNDINGS * rounding).any():
        return np.arange(0)
    sizes = np.maximum(matrix.kernels.row_norms(np.ones(matrix.n))[1], own)
    is_rounding = (sizes > FEWEST_ROUNDINGS * rounding) & (sizes <= MOST_ROUNDINGS * rounding)
    is_rounding &= (own == 0) | (sizes <= _SMALL_UNITS * own)
    if matrix.origin.eps > EPS:
        # Ordinary rows can be as small as a single's roundings, so the bits must show cancellation:
        # a difference is a multiple of the last place of its terms.
        is_rounding &= own <= MOST_ROUNDINGS * last_bit(own)
    while is_rounding.any():
        weights = np.where(is_rounding | (own == 0), 0, 1 / np.where(own == 0, 1, own))
        matters = is_rounding & (matrix.absolute_product(weights[:, None])[:, 0] > _NEGLIGIBLE)
        if not matters.any():
            break
        is_rounding &= ~matters
    rows = np.flatnonzero(is_rounding)
    return rows if _is_at_fault(matrix, rows) else np.arange(0)


def _is_at_fault(matrix: Matrix, rows: Array) -> bool:
    """Return whether these rows have a diagonal entry ≤ 0, or their block a negative eigenvalue."""
    if (matrix.diagonal[rows] <= 0).any():
        return True
    if not 0 < len(rows) <= _LARGEST_BLOCK:
        return False
    return bool(np.linalg.eigvalsh(as_dense(matrix.submatrix(rows, rows)))[0] < 0)


def without_rounding_rows(matrix: Matrix, rows: Array) -> Matrix:
    """Return a copy with zeros in these rows and columns, and with a warning that says so."""
    kept = np.ones(matrix.n)
    kept[rows] = 0
    names = RowList.of(rows).named(matrix.origin.labels)
    warning = f"cancellation has left nothing but rounding in {names}, which counts as zero"
    copy = matrix.copied(replace(matrix.origin, warnings=(*matrix.origin.warnings, warning)))
    copy.columns.rescale(kept, kept)
    return replace(copy, diagonal=matrix.diagonal * kept)
