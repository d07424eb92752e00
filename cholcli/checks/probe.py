"""Random vectors that show, row by row, how large a factor is and how far from its matrix.

See [Freivalds 1977].
"""

import math

import numpy as np

from cholcli.checks import norms
from cholcli.core.arrays import Array, euclidean, largest, random_block
from cholcli.core.factor import ExplicitFactor, Factor
from cholcli.core.matrix import Matrix, PackedMatrix
from cholcli.kernels import _blocks

# Each sweep about halves the exponent by which a row is off.
_SWEEPS = 20


class Probe:
    """Four random vectors for S A S."""

    def __init__(self, matrix: Matrix, scale: Array, seed: int) -> None:
        self._matrix, self._scale, self._seed = matrix, scale, seed
        # Only a packed matrix may be overwritten by its factor. Any other is asked again each
        # time, so that no product takes up memory while the factor is made.
        self._kept = matrix.multiply(self._vectors()) if isinstance(matrix, PackedMatrix) else None
        self._row_lengths = np.ones(0)

    def row_errors(self, factor: Factor) -> Array:
        """The length of each row of S (A − the factor's product) S."""
        vectors = self._vectors()
        wanted = self._unscaled_product(vectors)
        self._row_lengths = _blocks.row_distances(_real_view(wanted), None, self._scale)
        if isinstance(factor, ExplicitFactor):
            given = factor.multiply(vectors, overwrite=True)
            dtype = np.result_type(wanted, given)
            wanted, given = wanted.astype(dtype, copy=False), given.astype(dtype, copy=False)
            return _blocks.row_distances(_real_view(wanted), _real_view(given), self._scale)
        _, solution, left = self.solved(factor)
        typical = euclidean(solution) / math.sqrt(solution.size)
        return row_lengths(left) / (typical or 1.0)

    def relative(self, errors: Array) -> Array:
        """For errors that `row_errors` gave.

        A row's largest entry is near 1, so a row with many entries is longer than that.
        """
        return np.asarray(errors / np.maximum(self._row_lengths, 1.0))

    def solved(self, factor: Factor) -> tuple[Array, Array, Array]:
        """The product of S A S with the vectors, the solution for it, and that one's residual."""
        product = self._scale[:, None] * self._unscaled_product(self._vectors())
        solution = norms.scaled(factor.solve, 1 / self._scale)(product)
        left = product - norms.scaled(self._matrix.multiply, self._scale)(solution)
        return product, solution, left

    def _vectors(self) -> Array:
        return _blocks.probes(self._scale, self._seed)

    def _unscaled_product(self, vectors: Array) -> Array:
        return self._matrix.multiply(vectors) if self._kept is None else self._kept


def product_error(factor: ExplicitFactor, product: norms.Operator, sizes: Array) -> float:
    """Against the product that the factor should have, in the worst of the rows of these sizes."""
    scale = scale_of(sizes)[:, None]
    probes = scale * random_block(factor.n, 4, seed=8)
    return largest(row_lengths(scale * (product(probes) - factor.multiply(probes))))


def row_lengths(product: Array) -> Array:
    """Of an operator, from its product with a random block of unit variance."""
    sizes = np.abs(product) if product.dtype.kind == "c" else product
    return np.asarray(np.sqrt(np.einsum("ij,ij->i", sizes, sizes) / product.shape[1]))


def worst(errors: Array) -> tuple[int | None, float]:
    """The row with the largest error, and that error. A NaN is the worst of all."""
    if not len(errors):
        return None, 0.0
    row = int(errors.argmax())
    return row, float(np.maximum(errors[row], 0.0))


def _real_view(block: Array) -> Array:
    return np.ascontiguousarray(block).view(np.float64)


def row_sizes(factor: ExplicitFactor) -> Array:
    """In the units of the diagonal, which they are for a semidefinite matrix."""
    if len(factor.pivots.blocks):
        return _by_balancing(factor)
    roots = np.sqrt(np.abs(factor.D.diagonal)) if factor.D else np.ones(factor.n)
    own = np.square(factor.L.diagonal * roots)
    return factor.to_user_order(factor.L.columns.row_squares(roots) + own)


def scale_of(sizes: Array) -> Array:
    return np.asarray(1 / np.sqrt(np.where(sizes > 0, sizes, 1.0)))


def _by_balancing(factor: ExplicitFactor) -> Array:
    """A 2×2 pivot does not tell which of its rows is the large one, and their neighbours do."""
    scale = sums = np.ones(factor.n)
    for _ in range(_SWEEPS):
        sums = scale * factor.absolute_product(scale[:, None])[:, 0]
        scale = scale * scale_of(sums)
    return np.asarray((sums > 0) / scale / scale)
