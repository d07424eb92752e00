"""Matrices and factors in double-double numbers, and their products with blocks of vectors."""

from collections.abc import Iterable, Sequence
from typing import Self

import numpy as np

from cholcli.core.arrays import EPS, Array, column_sizes, working_dtype, worst_ratio
from cholcli.core.exact import Doubled, doubled_sum, power_above, two_sum
from cholcli.core.factor import INVERSE, WHOLE
from cholcli.core.matrix import DenseMatrix, Matrix, SparseMatrix
from cholcli.core.pivots import Pivots
from cholcli.core.records import cached_property, record, replace
from cholcli.engines.extended import _numeric
from cholcli.kernels._sweeps import ADJOINT, ROOT, SOLVE, D, L

# The spacing of double-double numbers near 1, as EPS is that of doubles.
WIDE_EPS = EPS * EPS
# Refinement gains at least a bit in each step, and on a reliable factor at least a digit.
MOST_REFINEMENTS = 20
# A correction under this share of a solution is only the rounding of that solution.
SETTLED = 2 * EPS
# The kernels take so many vectors at a time, which stay in the cache. Ctrl-C is heard in between.
BATCH = 32
# An estimate rests on so many random vectors.
PROBES = 4
# The places of D and of its inverse among the four numbers that the kernel keeps for each pivot.
_OF_D, _OF_INVERSE = slice(0, 2), slice(2, 4)


@record()
class WideTriangle:
    """A lower triangle in CSC with the entries high + low. Each column starts on the diagonal."""

    indptr: Array
    rows: Array
    high: Array
    low: Array

    @classmethod
    def of(cls, matrix: Matrix) -> "WideTriangle":
        """Return the matrix's lower triangle, with its remainder if that is known."""
        n, remainder = matrix.n, matrix.origin.remainder
        index = np.arange(n + 1, dtype=np.int32)
        if isinstance(matrix, SparseMatrix):
            entries = matrix.entries
            indptr = entries.indptr.astype(np.int64) + index
            rows = np.insert(entries.rows, entries.indptr[:-1], index[:-1])
            high = np.insert(entries.values, entries.indptr[:-1], 0)
        else:
            array = matrix.array if isinstance(matrix, DenseMatrix) else matrix.explicit()
            is_upper = index[:-1, None] <= index[:-1]
            indptr = np.append(0, np.cumsum(index[:0:-1], dtype=np.int64))
            rows, high = np.broadcast_to(index[:-1], (n, n))[is_upper], array[is_upper].conj()
        high[indptr[:-1]] = matrix.diagonal
        triangle = cls(indptr, rows, high, np.zeros(len(high), high.dtype))
        if remainder is None:
            return triangle
        triangle.low[indptr[:-1]] = remainder.diagonal
        if remainder.lower is None or not remainder.lower.nnz:
            return triangle
        low = triangle.low + np.ravel(remainder.lower[rows, triangle.columns])
        return cls(indptr, rows, *two_sum(high, low))

    @property
    def n(self) -> int:
        return len(self.indptr) - 1

    @property
    def columns(self) -> Array:
        """The column of each entry."""
        return np.repeat(np.arange(self.n, dtype=np.int32), np.diff(self.indptr))

    def weights(self, by_row: Array, by_column: Array) -> tuple[Array, Array]:
        """Return, for each entry, the number of its row and that of its column."""
        return by_row.take(self.rows), np.repeat(by_column, np.diff(self.indptr))

    def scaled(self, scale: Array) -> Self:
        """Return S A S, for a scale in powers of two."""
        if (scale == 1).all():
            return self
        left, right = self.weights(scale, scale)
        low = self.low * left * right if self.low.any() else self.low
        return replace(self, high=self.high * left * right, low=low)

    def shifted(self, shift: float) -> Self:
        high, low, starts = self.high.copy(), self.low.copy(), self.indptr[:-1]
        high[starts], low[starts] = doubled_sum([high[starts], np.array(shift), low[starts]])
        return replace(self, high=high, low=low)

    def residual(self, parts: Iterable[Array], right: Sequence[Array]) -> list[Array]:
        """Return three n × k blocks that add up to b − A x, in three times a double's precision.

        A is the Hermitian matrix with this triangle. x is the sum of `parts`, and b that of up to
        three blocks in `right`. All have one shape and type.
        """
        sums = [self._planar(block) for block in right]
        sums += [np.zeros_like(sums[0]) for _ in range(3 - len(right))]
        for part in parts:
            _numeric.subtract_product(self, self._planar(part), *sums)
        return [self._joined(planes, right[0]) for planes in sums]

    def times(self, *parts: Array) -> Doubled:
        """Return A times the sum of these blocks, by way of `residual`."""
        return doubled_sum(self.residual((-part for part in parts), [np.zeros_like(parts[0])]))

    def swept(self, block: Doubled, *, adjoint: bool, solve: bool) -> Doubled:
        """Return L or L*, or its inverse, times the block, where L is this unit triangle."""
        high, low = map(self._planar, block)
        _numeric.sweep(self, high, low, adjoint, solve)
        return Doubled(self._joined(high, block.high), self._joined(low, block.high))

    def _planar(self, block: Array) -> Array:
        """Return a copy of the block as the kernels take it."""
        parts = [np.ascontiguousarray(block).view(float)]
        if self.high.dtype.kind == "c":
            parts = [block.real, block.imag]
        count = parts[0].shape[1]
        planes = np.zeros((self.n, len(parts), -(-count // _numeric.LANES) * _numeric.LANES))
        for place, part in enumerate(parts):
            planes[:, place, :count] = part
        return planes.reshape(self.n, len(parts) * planes.shape[2])

    def _joined(self, planes: Array, like: Array) -> Array:
        block: Array = np.empty(like.shape, like.dtype)
        if self.high.dtype.kind == "c":
            count, half = like.shape[1], planes.shape[1] // 2
            block.real, block.imag = planes[:, :count], planes[:, half : half + count]
        else:
            doubles: Array = block.view(float)
            doubles[:] = planes[:, : doubles.shape[1]]
        return block


@record()
class WideLdl:
    """(S A S)[perm][:, perm] = L D L*, where S is diag(scale)."""

    # The equilibrated matrix S A S, in the order of A.
    matrix: WideTriangle
    scale: Array
    perm: Array
    lower: WideTriangle
    # D and its inverse, as `WideElimination.pivots` holds them.
    pivots: Array

    @cached_property
    def rounded_pivots(self) -> Pivots:
        """D in doubles."""
        entries = self._middle.high
        return Pivots(np.array(entries[::2].real), np.array(entries[1::2]))

    @cached_property
    def _middle(self) -> WideTriangle:
        return self._tridiagonal(_OF_D)

    @cached_property
    def _inverse_middle(self) -> WideTriangle:
        return self._tridiagonal(_OF_INVERSE)

    def _tridiagonal(self, which: slice) -> WideTriangle:
        n, numbers = len(self.perm), self.pivots[:, which].reshape(-1, 2, 2)
        is_complex = self.matrix.high.dtype.kind == "c"
        values = numbers[:, 0] + 1j * numbers[:, 1] if is_complex else numbers[:, 0]
        # The entry under the last column is zero, so any row serves for it.
        rows = np.minimum(np.arange(1, 2 * n + 1, dtype=np.int32) // 2, n - 1)
        return WideTriangle(2 * np.arange(n + 1, dtype=np.int64), rows, *values.T.copy())

    def apply(self, route: int, block: Doubled) -> Doubled:
        """As `Sweeps.apply` of the factor of A itself, in the LDL form."""
        solve, scale = bool(route & SOLVE), self.scale[self.perm, None]
        block = Doubled(*(np.asarray(part[self.perm], self._dtype(part)) for part in block))
        # The block that is meant is S to this power times `block`, so that scalings can cancel.
        power = 0

        def rescaled(by: int) -> Doubled:
            weights = scale if by > 0 else 1 / scale
            high, low = block
            for _ in range(abs(by)):
                high, low = high * weights, low * weights
            return Doubled(high, low)

        inward = 1 if solve else -1
        for stage in (L, D, ROOT, ADJOINT) if solve else (ADJOINT, D, ROOT, L):
            if not route & stage:
                continue
            if stage in (L, ADJOINT):
                side = 1 if stage == L else -1
                block = self.lower.swept(rescaled(power + side), adjoint=side < 0, solve=solve)
                power = -side
            elif stage == D:
                middle = self._inverse_middle if solve else self._middle
                block, power = middle.times(*rescaled(power + inward)), inward
            else:
                # A root is the first or the last stage, so doubles hold it well enough.
                pivots = self.rounded_pivots.inverse if solve else self.rounded_pivots
                block = Doubled(*(np.sqrt(pivots.diagonal)[:, None] * part for part in block))
                power += inward
        result = Doubled(np.empty_like(block.high), np.empty_like(block.low))
        result.high[self.perm], result.low[self.perm] = rescaled(power)
        return result

    def _dtype(self, block: Array) -> np.dtype[np.generic]:
        return working_dtype(self.matrix.high, block)

    @cached_property
    def equilibrated(self) -> "WideLdl":
        """The same factor, as that of S A S."""
        return replace(self, scale=np.ones(len(self.scale)))

    def solve(self, right: Array) -> Array:
        """Return A⁻¹ right for an n × k block, refined until doubles hold no more of it."""
        scale = self.scale[:, None]
        right = np.asarray(scale * right, self._dtype(right))
        # Far from 1, the low parts would underflow, or Dekker's splitting overflow.
        units = power_above(column_sizes(right))
        right /= units
        solution, last = self.equilibrated.apply(INVERSE, Doubled.of(right)).high, np.inf
        for _ in range(MOST_REFINEMENTS):
            step = self.correction(solution, right)
            change = worst_ratio(column_sizes(step), column_sizes(solution))
            if not change < last / 2:
                break
            solution, last = solution + step, change
            if change <= SETTLED:
                break
        return np.asarray(solution * units * scale)

    def correction(self, solution: Array, right: Array) -> Array:
        """Return what a solution of the equilibrated system lacks."""
        residual = doubled_sum(self.matrix.residual([solution], [right]))
        return self.equilibrated.apply(INVERSE, residual).high

    def missed(self, block: Array) -> Array:
        """Return (L D L* − S A S) times the block, in the order of A."""
        block = np.asarray(block, self._dtype(block))
        product = self.equilibrated.apply(WHOLE, Doubled.of(block))
        return doubled_sum(self.matrix.residual([block], product)).high
