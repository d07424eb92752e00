"""Equilibration by powers of two, which changes no digit of the matrix."""

from dataclasses import dataclass

import numpy as np

from cholcli.core.arrays import Array, euclidean, largest
from cholcli.core.matrix import Matrix

_MAX_SWEEPS = 40
_SUM_SWEEPS = 12
# A sweep that moves no row by more than this factor ends its phase.
_SUM_SLACK, _MAX_SLACK = 1.1, 1.3
# Scaling by powers of two leaves a diagonal entry at most 2, and the rest is for rounding.
_LARGEST_DIAGONAL = 2.001
# Keeps the product of any two scale factors' inverses within a double.
_MAX_EXPONENT = 537


@dataclass(frozen=True)
class Scaled:
    """A diagonal S and the norms of S A S."""

    scale: Array
    one_norm: float
    frobenius: float
    # The largest off-diagonal magnitude in each row.
    row_maxima: Array


@dataclass(frozen=True)
class Scaling:
    equilibrated: Scaled
    # No diagonal entry and no 2×2 minor rules out that the matrix is semidefinite.
    may_be_definite: bool
    is_inherited: bool = False


def measure(matrix: Matrix, scale: Array) -> Scaled:
    sums, maxima, squares = matrix.columns.row_norms(scale)
    diagonal = np.abs(matrix.diagonal) * scale * scale
    frobenius = float(np.hypot(np.sqrt(squares), euclidean(diagonal)))
    return Scaled(scale, largest(sums + diagonal), frobenius, maxima)


def uniform(matrix: Matrix, scaling: Scaling) -> Scaled:
    """A multiple of the identity that brings the largest entries near 1, so no norm overflows."""
    scale = scaling.equilibrated.scale
    if matrix.n and scale.min() == scale.max():
        return scaling.equilibrated
    top = largest(matrix.diagonal)
    if not scaling.may_be_definite:
        top = max(top, largest(matrix.columns.row_norms(np.ones(matrix.n))[1]))
    return measure(matrix, np.full(matrix.n, powers_of_two(_inverse_root(np.array([top])))[0]))


def equilibrate(matrix: Matrix, inherited: Array | None = None) -> Scaling:
    """An S that brings every nonzero row of S A S to a largest entry near 1.

    A matrix that was multiplied back from a factor has errors that are small only under that
    factor's scale, so an indefinite one inherits it.
    """
    with np.errstate(over="ignore", under="ignore", invalid="ignore"):
        if not (matrix.diagonal < 0).any():
            # For a semidefinite matrix the diagonal alone gives the best scaling.
            scaled = measure(matrix, powers_of_two(_inverse_root(matrix.diagonal)))
            diagonal = matrix.diagonal * scaled.scale * scaled.scale
            if (scaled.row_maxima <= np.sqrt(_LARGEST_DIAGONAL * diagonal)).all():
                return Scaling(scaled, may_be_definite=True)
        if inherited is not None:
            scaled = measure(matrix, powers_of_two(inherited))
            return Scaling(scaled, may_be_definite=False, is_inherited=True)
        return Scaling(balanced(matrix, np.ones(matrix.n)), may_be_definite=False)


def powers_of_two(scale: Array) -> Array:
    mantissa, exponent = np.frexp(scale)
    exponent -= mantissa < np.sqrt(0.5)
    return np.asarray(np.ldexp(1.0, np.clip(exponent, -_MAX_EXPONENT, _MAX_EXPONENT)))


def _inverse_root(sizes: Array) -> Array:
    return np.asarray(1 / np.sqrt(np.where(sizes > 0, sizes, 1.0)))


def balanced(matrix: Matrix, scale: Array) -> Scaled:
    """Ruiz's iteration from this scale: by row maxima, then by row sums, then by maxima again.

    Many scalings have unit row maxima, and some leave a badly scaled matrix nearly singular.
    Balancing the sums picks one that hardly depends on the units the rows came in.
    """
    diagonal = np.abs(matrix.diagonal)
    for by_sums, sweeps in ((False, 1), (True, _SUM_SWEEPS), (False, _MAX_SWEEPS)):
        for _ in range(sweeps):
            sums, maxima, _ = matrix.columns.row_norms(scale)
            own = diagonal * scale * scale
            step = _inverse_root(sums + own if by_sums else np.maximum(maxima, own))
            scale = np.clip(scale * step, 2.0**-_MAX_EXPONENT, 2.0**_MAX_EXPONENT)
            slack = _SUM_SLACK if by_sums else _MAX_SLACK
            if step.max(initial=1) < slack and step.min(initial=1) > 1 / slack:
                break
    return measure(matrix, powers_of_two(scale))
