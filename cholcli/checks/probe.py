"""Random vectors that show, row by row, how large a factor is and how far from its matrix.

See [Freivalds 1977].
"""

import numpy as np

from cholcli.checks import norms
from cholcli.core.arrays import Array, column_products, largest, random_block, scale_of
from cholcli.core.factor import ExplicitFactor

# Each sweep about halves the exponent by which a row is off.
_SWEEPS = 20


def product_error(factor: ExplicitFactor, product: norms.Operator, sizes: Array) -> float:
    """Against the product that the factor should have, in the worst of the rows of these sizes."""
    scale = scale_of(sizes)[:, None]
    probes = scale * random_block(factor.n, 4, seed=8)
    return largest(row_lengths(scale * (product(probes) - factor.multiply(probes))))


def row_lengths(product: Array) -> Array:
    """Of an operator, from its product with a random block of unit variance."""
    return np.asarray(np.sqrt(column_products(product.T, product.T) / product.shape[1]))


def worst(errors: Array) -> tuple[int | None, float]:
    """The row with the largest error, and that error. A NaN is the worst of all."""
    if not len(errors):
        return None, 0.0
    row = int(errors.argmax())
    return row, float(np.maximum(errors[row], 0.0))


def row_sizes(factor: ExplicitFactor) -> Array:
    """In the units of the diagonal, which they are for a semidefinite matrix."""
    if len(factor.pivots.blocks):
        return _by_balancing(factor)
    roots = np.sqrt(np.abs(factor.D.diagonal)) if factor.D else np.ones(factor.n)
    own = np.square(factor.L.diagonal * roots)
    return factor.to_user_order(factor.L.columns.row_sums(roots, 2) + own)


def _by_balancing(factor: ExplicitFactor) -> Array:
    """A 2×2 pivot does not tell which of its rows is the large one, and their neighbours do."""
    scale = sums = np.ones(factor.n)
    for _ in range(_SWEEPS):
        sums = scale * factor.absolute_product(scale[:, None])[:, 0]
        scale = scale * scale_of(sums)
    return np.asarray((sums > 0) / scale / scale)
