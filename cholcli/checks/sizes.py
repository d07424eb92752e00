"""The scale of each row of a matrix that is known only by its factor."""

import numpy as np

from cholcli.core.arrays import Array
from cholcli.core.factors import Factors

# Each sweep about halves the exponent by which a row is off.
_SWEEPS = 20


def row_sizes(factors: Factors) -> Array:
    """In the units of the diagonal, which they are for a semidefinite matrix."""
    if len(factors.pivots.blocks):
        return _by_balancing(factors)
    roots = np.sqrt(np.abs(factors.D.diagonal)) if factors.D else np.ones(factors.n)
    own = np.square(factors.L.diagonal * roots)
    return factors.to_user_order(factors.L.columns.row_squares(roots) + own)


def scale_of(sizes: Array) -> Array:
    return np.asarray(1 / np.sqrt(np.where(sizes > 0, sizes, 1.0)))


def _by_balancing(factors: Factors) -> Array:
    """A 2×2 pivot does not tell which of its rows is the large one, and their neighbours do."""
    scale = sums = np.ones(factors.n)
    for _ in range(_SWEEPS):
        sums = scale * factors.absolute_product(scale[:, None])[:, 0]
        scale = scale * scale_of(sums)
    return np.asarray((sums > 0) / scale / scale)
