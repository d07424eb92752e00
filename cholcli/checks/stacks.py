"""Which matrices of a stack are so far from every limit that the judge could not but accept them.

No verdict is reached here on any other matrix: it goes the ordinary way, alone.
"""

import math
from typing import NamedTuple

import numpy as np

from cholcli.checks.judge import (
    MARGIN,
    SURE_SLACK,
    THREE_DIGITS,
    ZERO_ROUNDINGS,
    clear_margin,
    half_the_digits,
)
from cholcli.core.arrays import EPS, PROBE_SLACK, Array
from cholcli.core.table import ROUNDINGS
from cholcli.engines import lanes
from cholcli.engines.protocol import good_error
from cholcli.kernels._columns import LAST_BITS
from cholcli.kernels.stacks.arrays import FactorArrays, MatrixArrays
from cholcli.prepare.rounding_rows import MOST_ROUNDINGS

_SINGLE_EPS = float(np.finfo(np.float32).eps)


class StackMeasures(NamedTuple):
    """As `Measures`, with an entry for each equilibrated matrix. They are exact, or bounds."""

    one_norm: Array
    frobenius: Array
    # The Frobenius norm of the residual, and its share in the user's units.
    error: Array
    plain_error: Array
    # No singular value of the factor's product is smaller than this, except for dropped pivots.
    smallest: Array
    negative: Array
    # The widest gap between mirrored entries. `skew` is zero if they are equal unconjugated.
    gap: Array
    skew: Array
    # This is zero if single precision holds every diagonal entry.
    long_diagonal: Array


def measure_stack(
    matrices: MatrixArrays, factors: FactorArrays, zero_pivot: float
) -> StackMeasures:
    return StackMeasures(*lanes.kernels_for(matrices.values).measure(matrices, factors, zero_pivot))


def are_clear(
    measures: StackMeasures, n: int, eps: float, *, is_pivoted: bool, unit: float = EPS
) -> Array:
    """Mark the sound factors whose inertia is reliable. The input was rounded by `eps`.

    A factor is allowed the rounding `unit`. The noise counts as the most that any good factor of
    the matrix has, so that the verdict holds for the one that the matrix would get alone.
    """
    good = good_error(n) * (unit / EPS)
    allowed = good * measures.frobenius
    is_clear = measures.error <= allowed
    # A matrix keeps its own order only if that is as accurate as pivots are, in any units.
    is_clear &= measures.plain_error <= (half_the_digits(unit) / SURE_SLACK if is_pivoted else good)
    is_clear &= measures.smallest >= clear_margin() * (allowed + EPS * measures.one_norm)
    is_clear &= measures.gap <= half_the_digits(eps) / PROBE_SLACK
    return np.asarray(is_clear)


def have_true_zeros(measures: StackMeasures, unit: float) -> Array:
    """Mark the matrices whose dropped pivots are surely what the rounding `unit` left of zeros.

    No eigenvalue that was dropped exceeds the error. Half of the judge's allowance is left for the
    rounding of its own estimate.
    """
    return np.asarray(measures.error <= ZERO_ROUNDINGS / 2 * unit * measures.one_norm)


def look_rounded(measures: StackMeasures, matrices: MatrixArrays) -> Array:
    """Mark the matrices of doubles that `looks_exact` denies. The others need their exact rank."""
    rows, columns = np.triu_indices(matrices.values.shape[1], 1)
    read = (columns, rows) if matrices.uplo == "L" else (rows, columns)
    entries = np.hstack([_diagonals(matrices), matrices.values[:, *read].real])
    is_rounded = (entries != np.round(entries)) & (entries.view(np.uint64) & LAST_BITS != 0)
    return np.asarray(is_rounded.any(axis=1) & (measures.long_diagonal > 0))


def are_definite_within(level: float, measures: StackMeasures, matrices: MatrixArrays) -> Array:
    """Mark the matrices that half of their `spectral_noise` makes definite."""
    (count, n, _), raised = matrices.values.shape, matrices.values.copy()
    rows, half_the_noise = np.arange(n), level * np.maximum(measures.one_norm, math.sqrt(n))
    raised[:, rows, rows] = _diagonals(matrices) * (1 + half_the_noise[:, None])
    roots = FactorArrays(np.empty_like(raised))
    lanes.factor(MatrixArrays(raised, np.zeros(count), matrices.uplo), roots, 0.0)
    return np.asarray((roots.lower.diagonal(0, 1, 2).real > 0).all(axis=1))


def _diagonals(matrices: MatrixArrays) -> Array:
    return np.asarray(matrices.values.diagonal(0, 1, 2).real + matrices.shifts[:, None])


def are_past_input_rounding(measures: StackMeasures, n: int, eps: float) -> Array:
    """Mark the matrices in which single precision could excuse no eigenvalue, nor hide a zero."""
    is_double = (measures.long_diagonal > 0) & (eps <= EPS)
    if is_double.all():
        return np.asarray(is_double)
    noise = max(eps, _SINGLE_EPS) * np.maximum(measures.one_norm, math.sqrt(n))
    return np.asarray(is_double | (measures.smallest >= clear_margin() * noise))


def may_have_rounding_rows(matrices: MatrixArrays, eps: float) -> Array:
    """Mark the matrices with a row so small that it might be what cancellation left of a zero."""
    sizes = np.abs(_diagonals(matrices))
    return np.asarray(sizes.min(axis=1) <= MOST_ROUNDINGS * eps * sizes.max(axis=1))


def may_draw_warnings(measures: StackMeasures, eps: float, *, is_complex: bool) -> Array:
    """Mark the matrices whose triangles differ by more than rounding, or are complex symmetric."""
    is_asymmetric = measures.gap > ROUNDINGS * eps
    if is_complex:
        is_asymmetric |= (measures.gap > 0) & (measures.skew == 0)
    return np.asarray(is_asymmetric)


def are_well_conditioned(measures: StackMeasures, eps: float) -> Array:
    """Mark the matrices whose results need no doubled precision, and draw no warning."""
    backward = EPS + measures.error / measures.frobenius
    least_rcond = backward * (SURE_SLACK / THREE_DIGITS)
    if measures.gap.any():
        is_counted = measures.gap > ROUNDINGS * eps
        least_rcond += measures.gap * is_counted * (PROBE_SLACK / THREE_DIGITS)
    if eps > EPS or not measures.long_diagonal.all():
        is_single = (measures.long_diagonal == 0) | (eps > EPS)
        least_rcond += is_single * (MARGIN * max(eps, _SINGLE_EPS))
    return np.asarray(measures.smallest > least_rcond * measures.one_norm)
