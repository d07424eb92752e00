"""The block diagonal D of an LDL factorization."""

import numpy as np
import scipy.sparse as sp

from cholcli.core.arrays import Array, Sparse, working_dtype
from cholcli.core.records import cached_property, record
from cholcli.kernels._dense import eigenvalues


@record()
class Pivots:
    """`below[k]` is D[k+1, k]: nonzero where a 2×2 block starts at k."""

    diagonal: Array
    below: Array

    @classmethod
    def plain(cls, diagonal: Array) -> "Pivots":
        return cls(diagonal, np.zeros(len(diagonal)))

    @property
    def dtype(self) -> np.dtype[np.generic]:
        return working_dtype(self.below)

    @cached_property
    def blocks(self) -> Array:
        """The first row of each 2×2 block."""
        return np.flatnonzero(self.below != 0)

    @property
    def magnitudes(self) -> "Pivots":
        return Pivots(np.abs(self.diagonal), np.abs(self.below))

    def scaled(self, scale: Array) -> "Pivots":
        """S D S."""
        below = self.below * scale
        below[:-1] *= scale[1:]
        return Pivots(self.diagonal * scale * scale, below)

    def eigenvalues(self) -> Array:
        return eigenvalues(self.diagonal, self.below)

    def multiply(self, block: Array) -> Array:
        product = self.diagonal[:, None] * block
        first = self.blocks
        if len(first):
            product = product.astype(working_dtype(block, self.below), copy=False)
            product[first] += self.below[first, None].conj() * block[first + 1]
            product[first + 1] += self.below[first, None] * block[first]
        return np.asarray(product)

    @cached_property
    def inverse(self) -> "Pivots":
        """D⁻¹, with zero for each zero pivot."""
        first, below = self.blocks, np.zeros_like(self.below)
        diagonal = np.divide(1, self.diagonal, np.zeros(len(below)), where=self.diagonal != 0)
        # In units of the link, no determinant overflows.
        size = np.abs(self.below[first])
        a, c = self.diagonal[first] / size, self.diagonal[first + 1] / size
        determinant = (a * c - 1) * size
        diagonal[first], diagonal[first + 1] = c / determinant, a / determinant
        below[first] = -self.below[first] / size / determinant
        return Pivots(diagonal, below)

    def explicit(self) -> Sparse:
        n, first = len(self.diagonal), self.blocks
        index = np.arange(n)
        values = np.concatenate([self.diagonal, self.below[first], self.below[first].conj()])
        rows = np.concatenate([index, first + 1, first])
        columns = np.concatenate([index, first, first + 1])
        return sp.csc_array((values if len(first) else values.real, (rows, columns)), shape=(n, n))
