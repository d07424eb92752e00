"""The block diagonal D of an LDL factorization."""

from functools import cached_property

import numpy as np
import scipy.sparse as sp

from cholcli.core.arrays import Array, Sparse, working_dtype
from cholcli.core.records import record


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

    @cached_property
    def _ratios(self) -> tuple[Array, Array, Array]:
        """Each block [a, b*; b, c] as a/|b|, c/|b| and |b|: no determinant overflows."""
        size = np.abs(self.below[self.blocks])
        return self.diagonal[self.blocks] / size, self.diagonal[self.blocks + 1] / size, size

    def eigenvalues(self) -> Array:
        values = self.diagonal.copy()
        a, c, size = self._ratios
        mean = (a + c) / 2
        dominant = mean + np.copysign(np.hypot((a - c) / 2, 1.0), mean)
        values[self.blocks] = dominant * size
        values[self.blocks + 1] = (a * c - 1) / dominant * size
        return values

    def signs_and_logs(self) -> tuple[Array, Array]:
        """The signs of D's eigenvalues, and logarithms that sum to log |det D|."""
        signs = np.sign(self.diagonal)
        a, c, size = self._ratios
        minor = a * c - 1
        signs[self.blocks] = np.where(a + c < 0, -1, 1)
        signs[self.blocks + 1] = signs[self.blocks] * np.sign(minor)
        with np.errstate(divide="ignore"):
            logs = np.log(np.abs(self.diagonal))
            logs[self.blocks] = 2 * np.log(size)
            logs[self.blocks + 1] = np.log(np.abs(minor))
        return signs, logs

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
        diagonal = np.zeros_like(self.diagonal)
        below = np.zeros_like(self.below)
        with np.errstate(all="ignore"):
            np.divide(1, self.diagonal, out=diagonal, where=self.diagonal != 0)
            a, c, size = self._ratios
            determinant = (a * c - 1) * size
            diagonal[self.blocks] = c / determinant
            diagonal[self.blocks + 1] = a / determinant
            below[self.blocks] = -self.below[self.blocks] / size / determinant
        return Pivots(diagonal, below)

    def explicit(self) -> Sparse:
        n, first = len(self.diagonal), self.blocks
        index = np.arange(n)
        values = np.concatenate([self.diagonal, self.below[first], self.below[first].conj()])
        rows = np.concatenate([index, first + 1, first])
        columns = np.concatenate([index, first, first + 1])
        return sp.csc_array((values if len(first) else values.real, (rows, columns)), shape=(n, n))
