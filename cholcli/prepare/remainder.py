"""Keeping what rounding to doubles takes from a matrix, for the extended engine and for proofs."""

import math
import sys
from fractions import Fraction

import numpy as np
import scipy.sparse as sp

from cholcli.core.arrays import EPS, Array, adjoint, are_whole, as_dense, largest, worst_ratio
from cholcli.core.context import Context
from cholcli.core.exact import two_product, two_sum
from cholcli.core.matrix import Matrix, Remainder, SparseMatrix
from cholcli.core.options import Options
from cholcli.core.records import replace
from cholcli.core.table import WHOLE_DOUBLES, Table, WideValues
from cholcli.prepare.pencil import Pencil
from cholcli.prepare.validate import validate

# A remainder that misses more than this share of an entry counts as unknown.
_LARGEST_ERROR = 16 * EPS * EPS
# Under this, the rounding error of a product may be lost to underflow.
_LEAST_PRODUCT = sys.float_info.min / EPS / EPS


def validated(given: Table | Matrix, options: Options, context: Context) -> Matrix:
    """Return the matrix, with its remainder if the options need that and it can be known."""
    is_needed = options.extended or options.prove
    if is_needed and isinstance(given, Table) and given.is_sparse:
        given = _with_exact_sums(given)
    matrix = given if isinstance(given, Matrix) else validate(given, options, context)
    origin = matrix.origin
    if not is_needed or origin.remainder:
        return matrix
    if origin.is_cut_short or origin.rounding is not None:
        remainder = None
    elif isinstance(given, Table) and given.is_rounded:
        remainder = _of_wide_numbers(given, options)
    elif origin.is_rounded or (origin.gram_terms and not _is_exact_gram(given, matrix)):
        remainder = None
    else:
        remainder = Remainder(np.zeros(matrix.n))
    return _with(matrix, remainder)


def _with(matrix: Matrix, remainder: Remainder | None) -> Matrix:
    origin = replace(matrix.origin, remainder=remainder, is_cut_short=remainder is None)
    return replace(matrix, origin=origin)


def _is_exact_gram(given: Table | Matrix, matrix: Matrix) -> bool:
    """Return whether the product is of whole numbers, and no sum in it was too long to hold."""
    if not isinstance(given, Table) or largest(matrix.diagonal) > WHOLE_DOUBLES / 4:
        return False
    return are_whole(given.values.data if given.is_sparse else given.values)


def _with_exact_sums(table: Table) -> Table:
    """Add up the duplicates among a sparse table's whole or wide numbers, which doubles may not.

    Duplicates that cancel would leave nothing but the rounding of their terms.
    """
    entries, wide = table.values, table.wide
    if table.is_rounded and (wide is None or wide.high is not entries):
        return table
    size = np.abs(entries.data).sum()
    if not (size < math.inf and (wide or (size >= WHOLE_DOUBLES and are_whole(entries.data)))):
        return table
    keys = np.ravel_multi_index(entries.coords, entries.shape)
    places, place_of = np.unique(keys, return_inverse=True)
    if len(places) == len(keys):
        return table
    if wide and wide.error:
        return replace(table, wide=None)
    terms = np.stack([entries.data, wide.low if wide else 0 * entries.data])[..., None].view(float)
    exact = np.frompyfunc(int if are_whole(terms) else Fraction, 1, 1)
    sums = np.zeros((len(places), terms.shape[2]), object)
    np.add.at(sums, place_of, exact(terms).sum(axis=0))
    rest = sums - exact(sums.astype(float))
    high, low = (part.astype(float).view(entries.dtype).ravel() for part in (sums, rest))
    values = sp.coo_array((high, np.unravel_index(places, entries.shape)), entries.shape)
    error = 0.0 if np.array_equal(rest, rest.astype(float)) else EPS * EPS
    wide = WideValues(values, low, error) if low.any() else None
    return replace(table, values=values, wide=wide, is_rounded=wide is not None)


def _of_wide_numbers(table: Table, options: Options) -> Remainder | None:
    """Return the remainder of whole numbers or long doubles, from the triangle that is read."""
    wide = table.wide
    is_reordered = table.with_rows_as(table.labels) is not table
    if wide is None or wide.high is not table.values or is_reordered or not options.is_square:
        return None
    if table.is_sparse:
        low = sp.csc_array((wide.low, table.values.coords), table.values.shape)
    else:
        low = sp.csc_array(np.atleast_2d(wide.low))
    if table.symmetry == "general" and options.uplo != "L":
        low = adjoint(low)
    return Remainder(low.diagonal().real, sp.csr_array(sp.tril(low, -1)), wide.error)


def with_remainder_of(whole: Matrix, rows: Array, part: Matrix) -> Matrix:
    """Return `part`, the principal submatrix on these rising rows, with its remainder."""
    remainder = whole.origin.remainder
    if remainder is None:
        return _with(part, None)
    lower = None if remainder.lower is None else remainder.lower[rows][:, rows]
    return _with(part, Remainder(remainder.diagonal[rows], lower, remainder.error))


def shifted_exactly(pencil: Pencil, shift: float) -> Matrix:
    """Return A + shift·M as `Pencil.shifted` does, with the remainder of that sum."""
    total, matrix, mass = pencil.shifted(shift), pencil.matrix, pencil.mass
    before = matrix.origin.remainder
    if before is None or not shift:
        return total
    # A shift that cancels would magnify what the first remainder missed.
    if before.error or (mass and (mass.origin.is_rounded or before.lower is not None)):
        return _with(total, None)
    low, error = _left_over(
        total.diagonal, [matrix.diagonal, before.diagonal], shift, pencil.mass_diagonal
    )
    diagonal, low = two_sum(total.diagonal, low)
    lower, errors = before.lower, [_share_missed(error, diagonal)]
    if mass is not None:
        stored, own, added = map(_strictly_lower, (total, matrix, mass))
        left, error = _left_over(stored, [own], shift, added)
        errors.append(_share_missed(error, stored))
        if isinstance(total, SparseMatrix):
            left = total.with_values(left).lower
        lower = sp.csr_array(left)
    if not np.max(errors) <= _LARGEST_ERROR:
        return _with(total, None)
    return _with(replace(total, diagonal=diagonal), Remainder(low, lower, max(errors)))


def _share_missed(errors: Array, entries: Array) -> float:
    """Return the largest relative error. Zero means exact, so it must not underflow to that."""
    share = worst_ratio(errors, np.abs(entries))
    return sys.float_info.min if share == 0 and errors.any() else share


def _strictly_lower(matrix: Matrix) -> Array:
    """Return the entries under the diagonal: those of the pattern, or a square array."""
    if isinstance(matrix, SparseMatrix):
        return matrix.entries.values
    return np.tril(as_dense(matrix.explicit()), -1)


def _left_over(stored: Array, terms: list[Array], shift: float, mass: Array) -> tuple[Array, Array]:
    """Return sum(terms) + shift·mass − stored as doubles, and a bound on what these miss."""
    product, of_product = two_product(shift, mass)
    total, rounding = two_sum(terms[0], product)
    low, error = np.zeros(()), np.zeros(())
    for term in (*two_sum(total, -stored), rounding, of_product, *terms[1:]):
        low, lost = two_sum(low, term)
        error = error + 2 * np.abs(lost)
    for parts in ((mass.real, product.real), (mass.imag, product.imag)):
        has_underflowed = (parts[0] != 0) & (parts[0] != 1) & (np.abs(parts[1]) < _LEAST_PRODUCT)
        error = np.where(has_underflowed, np.inf, error)
    return low, error
