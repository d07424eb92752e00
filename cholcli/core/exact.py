"""Sums of products in more than working precision, so that cancellation costs no digit.

Each factor is split into leading bits, whose products are exact, and a small rest.

See [Ogita, Rump and Oishi 2005] and [Ozaki et al. 2012].
"""

import math
import sys
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from cholcli.core.arrays import Array, adjoint, column_sizes, largest, spans
from cholcli.core.layouts import mirror_upper
from cholcli.core.products import gram_matrix, inner_products

DOUBLE_BITS = sys.float_info.mant_dig
# A dense matrix is split this many entries at a time, which bounds the memory of its parts.
_ENTRIES_AT_ONCE = 2**24
# Multiplying by this splits a double into halves whose products are exact.
_SPLITTER = 2.0**27 + 1


def leading_bits(values: Any, bits: int, sizes: Array | None = None) -> Any:
    """Rounded to so many bits of each entry's own size, or of the size given for its column."""
    if not isinstance(values, np.ndarray):
        parts = (leading_bits(values.data, bits), values.indices, values.indptr)
        return sp.csc_array(parts, shape=values.shape)
    _, exponents = np.frexp(np.abs(values) if sizes is None else sizes)
    units = np.ldexp(1.0, np.maximum(exponents - bits, sys.float_info.min_exp))
    leading = values / units
    np.rint(leading, out=leading)
    leading *= units
    return leading


def last_bit(values: Array) -> Array:
    """The place value of each number's last nonzero bit. It is infinite for a zero."""
    fractions, exponents = np.frexp(values)
    bits = np.ldexp(fractions, DOUBLE_BITS).astype(np.int64)
    return np.where(bits == 0, np.inf, np.ldexp(bits & -bits, exponents - DOUBLE_BITS))


def rounded_gram(columns: Array) -> Array:
    """X* X, in column order. A plain product would add up the roundings of all its rows."""
    rows, n = columns.shape
    # Sums of the products of the leading bits must stay within a double. Complex ones have two.
    bits, sizes = (DOUBLE_BITS - (2 * rows).bit_length()) // 2, column_sizes(columns)
    exact, rest = np.zeros((n, n), columns.dtype, "F"), np.zeros((n, n), columns.dtype, "F")
    for first, last in spans(rows, max(_ENTRIES_AT_ONCE // max(n, 1), n // 8, 1)):
        high = leading_bits(columns[first:last], bits, sizes)
        low = columns[first:last] - high
        exact += gram_matrix(high)
        if largest(low):
            # With X = H + L, what H* H lacks is the Hermitian part of (X + H)* L.
            high += columns[first:last]
            rest += inner_products(high, low)
    rest /= 2
    rest += adjoint(rest)
    exact += rest
    mirror_upper(exact)
    return exact


class Doubled(NamedTuple):
    """The number high + low, where low is what rounding it to a double leaves over."""

    high: Array
    low: Array

    @classmethod
    def of(cls, values: Array) -> "Doubled":
        return cls(values, np.zeros(values.shape, values.dtype))


def doubled_sum(terms: Iterable[Array]) -> Doubled:
    """Sum2 of [Ogita, Rump and Oishi 2005]."""
    high, low = np.zeros(()), np.zeros(())
    for term in terms:
        high, error = two_sum(high, term)
        low = low + error
    return two_sum(high, low)


def two_sum(first: Array, second: Array) -> Doubled:
    total = first + second
    taken = total - first
    return Doubled(total, (first - (total - taken)) + (second - taken))


def two_product(first: float, second: Array) -> Doubled:
    """The product and its rounding error [Dekker 1971], unless that underflows.

    A number that is too large to split gives NaN.
    """

    def halves(value: Any) -> tuple[Any, Any]:
        spread = _SPLITTER * value
        high = spread - (spread - value)
        return high, value - high

    (a, b), (c, d), product = halves(first), halves(second), first * second
    return Doubled(product, ((a * c - product) + a * d + b * c) + b * d)


def power_above(sizes: Array) -> Array:
    """The next power of two; 1 for a zero."""
    return np.asarray(np.ldexp(1.0, np.frexp(sizes)[1]))


class SplitMatrix:
    """A dense or CSC matrix with no entry over 1, in slices whose products round nothing.

    See [Ozaki et al. 2012].
    """

    def __init__(self, matrix: Any) -> None:
        # The longest sum of products of two slices, real and imaginary, must fit a double.
        self._width = (DOUBLE_BITS - (2 * max(matrix.shape)).bit_length()) // 2
        self._count = math.ceil(DOUBLE_BITS / self._width)
        parts = []
        rest = matrix.data if sp.issparse(matrix) else matrix
        for level in range(self._count):
            parts.append(self._slice(rest, level))
            rest = rest - parts[-1]
        parts.append(rest)
        if sp.issparse(matrix):
            pattern = (matrix.indices, matrix.indptr)
            parts = [sp.csc_array((part, *pattern), shape=matrix.shape) for part in parts]
        self._parts = parts

    def terms(self, block: Doubled, *, adjoint: bool = False) -> Iterator[Array]:
        """Their sum is the product. Each is exact, or so small that its rounding is negligible."""

        def product(part: Any, lanes: Array) -> Array:
            return np.asarray((part.T @ lanes.conj()).conj() if adjoint else part @ lanes)

        units = power_above(column_sizes(block.high))
        rest = block.high
        for level in range(self._count + 1):
            yield product(self._parts[self._count - level], rest + block.low)
            piece = self._slice(rest / units, level) * units
            for part in self._parts[: self._count - level]:
                yield product(part, piece)
            rest = rest - piece

    def _slice(self, values: Array, level: int) -> Array:
        grid = 2.0 ** (self._width * (level + 1))
        return np.asarray(np.rint(values * grid) / grid)
