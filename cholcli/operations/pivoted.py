"""Pivoted Cholesky factors as LAPACK's dpstrf leaves them, and so as R's chol hands them out."""

import numpy as np

from cholcli.core.arrays import Array
from cholcli.core.table import ROUNDINGS, Table


def permutation_by_labels(matrix: Table, factor: Table) -> Array | None:
    """Where the factor's columns have the matrix's labels in another order."""
    names, permuted = matrix.labels, factor.labels
    if not names or not permuted or names == permuted or len(set(names)) < len(names):
        return None
    if sorted(names) != sorted(permuted):
        return None
    rows = {name: row for row, name in enumerate(names)}
    return np.array([rows[name] for name in permuted])


def rank_before_leftovers(lower: Array, diagonal: Array, eps: float, tol: float) -> int | None:
    """The column at which dpstrf stopped, if what follows it is no part of the factor.

    `diagonal` is that of the permuted matrix. dpstrf stops once the columns so far account for
    it, and leaves whatever was in the rest of its array.
    """
    n = len(diagonal)
    allowed = np.maximum(ROUNDINGS * n * eps * np.abs(diagonal), tol)
    remaining = diagonal.copy()
    with np.errstate(over="ignore", invalid="ignore"):
        for rank in range(n):
            if (remaining[rank:] <= allowed[rank:]).all():
                break
            remaining[rank:] -= np.abs(lower[rank:, rank]) ** 2
        else:
            return None
        rest = lower[rank:, rank:]
        if not rest.any():
            return None
        squares = np.abs(rest) ** 2
        # A true pivot comes of a subtraction, so it is no smaller than a rounding of its row.
        has_true_pivot = squares[0, 0] >= eps / 4 * diagonal[rank]
        fits = (squares.sum(axis=1) <= 2 * allowed[rank:]).all()
    return None if has_true_pivot and fits else rank
