"""Proving that eigenvalues are zero, by null vectors in whole numbers that are checked exactly.

The vectors are guessed from the factor. A wrong guess can only cost the proof.
"""

import math
from fractions import Fraction

import numpy as np

from cholcli.core.arrays import EPS, Array, largest
from cholcli.core.exact import last_bit
from cholcli.core.factor import ExplicitFactor
from cholcli.core.matrix import Matrix
from cholcli.core.records import cached_property
from cholcli.core.table import WHOLE_DOUBLES
from cholcli.diagnosis.evidence import Evidence
from cholcli.diagnosis.null_space import BasisLayout
from cholcli.engines.extended.integers import as_integers, least_exponent, whole_entries
from cholcli.engines.extended.wide import WideTriangle
from cholcli.factoring.checked_factor import CheckedFactor
from cholcli.kernels._scaling import powers_of_two

# A refined null vector is taken to be right to this share of its largest entry.
_ACCURACY = 16 * EPS
# The product of the null vectors with the matrix may have this many terms.
_MOST_TERMS = 2e8
# The basis is held this many times over while it is refined.
_COPIES = 12


def has_exact_null_space(checked: CheckedFactor) -> bool:
    """Return whether A N = 0 was verified for as many independent vectors as there are zeros."""
    matrix, factor = checked.matrix, checked.factor
    assert matrix is not None
    remainder = matrix.origin.remainder
    if remainder is None or remainder.error or not isinstance(factor, ExplicitFactor):
        return False
    layout = BasisLayout.of(Evidence.of(checked))
    size = _COPIES * matrix.n * layout.width * matrix.dtype.itemsize
    if layout.width * matrix.size > _MOST_TERMS or not checked.context.has_room_for(size):
        return False
    triangle, at_pins = WideTriangle.of(matrix), layout.at_pins
    # Vectors that share a column are null each by itself only if no entry joins their parts.
    parts = layout.parts.of_row
    if parts.any() and (np.not_equal(*triangle.weights(parts, parts)) & (triangle.high != 0)).any():
        return False
    vectors = factor.null_vectors(1.0 * at_pins)
    if triangle.low.any():
        missed = -triangle.times(vectors).high
    else:
        missed = matrix.doubled_residual(vectors, np.zeros(vectors.shape))
    vectors = vectors + factor.solve(missed)
    # Each vector is nonzero at its own pin and zero at the others, so they are independent.
    vectors[factor.dropped] = at_pins[factor.dropped]
    scale, product = powers_of_two(checked.scale), _ExactProduct(matrix, triangle)
    for vector, is_pin in zip(vectors.T, at_pins.T, strict=True):
        # Simple fractions may show in the user's units, or only once those are taken out.
        guesses = (_whole_multiple(vector, units) for units in (1.0, scale / scale[is_pin][0]))
        if not any(
            guess is not None and guess[is_pin].all() and product.is_zero(guess)
            for guess in guesses
        ):
            return False
    return True


def _whole_multiple(vector: Array, units: Array | float) -> Array | None:
    """Return a multiple of the vector, rounded to whole numbers of these units, or None."""
    values = np.ascontiguousarray(vector / units)
    parts, denominator = values.view(float), 1
    while (error := _ACCURACY * denominator * largest(parts)) < 1 / 8:
        multiple = denominator * parts
        misses = np.abs(multiple - np.rint(multiple))
        if largest(misses) <= error:
            return np.asarray(np.rint(multiple).view(values.dtype) * units)
        # Within the error there is at most one fraction with so small a denominator.
        most = math.isqrt(int(1 / (2 * error)))
        nearest = Fraction(multiple[misses.argmax()]).limit_denominator(most)
        if nearest.denominator == 1:
            return None
        denominator *= nearest.denominator
    return None


class _ExactProduct:
    """Tells whether the matrix, with its remainder, times a vector of doubles is exactly zero."""

    def __init__(self, matrix: Matrix, triangle: WideTriangle) -> None:
        self._matrix, self._triangle, self._exponent = matrix, triangle, least_exponent(triangle)

    @cached_property
    def _entries(self) -> Array:
        return whole_entries(self._triangle, -self._exponent)

    def is_zero(self, vector: Array) -> bool:
        if not np.isfinite(vector).all():
            return False
        exponent = round(math.log2(last_bit(vector.view(float)).min()))
        if self._fits_doubles(vector, self._exponent + exponent):
            return not self._matrix.multiply(vector[:, None]).any()
        rows, columns = self._triangle.rows, self._triangle.columns
        numbers, product = as_integers(vector, -exponent), np.zeros(len(vector), object)
        np.add.at(product, rows, self._entries * numbers[columns])
        off = rows != columns
        np.add.at(product, columns[off], np.conjugate(self._entries[off]) * numbers[rows[off]])
        return not np.abs(product).any()

    def _fits_doubles(self, vector: Array, exponent: int) -> bool:
        """Return whether doubles hold every partial sum, each a multiple of 2 to this exponent."""
        limits = np.finfo(float)
        if self._triangle.low.any() or not limits.minexp < exponent < limits.maxexp // 2:
            return False
        terms = largest(self._matrix.absolute_product(np.abs(vector)[:, None]))
        return terms <= math.ldexp(WHOLE_DOUBLES / 4, exponent)
