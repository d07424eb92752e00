"""Equilibration by powers of two, which changes no digit of the matrix.

The loops are in kernels/_scaling.pyx.
"""

import math

import numpy as np

from cholcli.core.arrays import Array, largest, ratio
from cholcli.core.matrix import Matrix
from cholcli.core.records import record
from cholcli.kernels._entries import Entries
from cholcli.kernels._scaling import Norms, powers_of_two


@record()
class Scaled:
    """A diagonal S and the norms of S A S."""

    scale: Array
    one_norm: float
    frobenius: float
    # The largest off-diagonal magnitude in each row.
    row_maxima: Array

    @classmethod
    def of(cls, norms: Norms) -> "Scaled":
        return cls(norms.scale, norms.one_norm, norms.frobenius, norms.row_maxima)


@record()
class Scaling:
    equilibrated: Scaled
    # No diagonal entry and no 2×2 minor rules out that the matrix is semidefinite.
    may_be_definite: bool
    is_inherited: bool = False

    @classmethod
    def of(cls, norms: Norms) -> "Scaling":
        return cls(Scaled.of(norms), norms.may_be_definite)


def measure(matrix: Matrix, scale: Array) -> Scaled:
    return Scaled.of(matrix.kernels.norms(matrix.diagonal, scale))


def uniform(matrix: Matrix, scaling: Scaling) -> Scaled:
    """A multiple of the identity that brings the largest entries near 1, so no norm overflows."""
    scale = scaling.equilibrated.scale
    if matrix.n and scale.min() == scale.max():
        return scaling.equilibrated
    top = largest(matrix.diagonal)
    if not scaling.may_be_definite:
        top = max(top, _largest_off_diagonal(matrix))
    return measure(matrix, powers_of_two(np.broadcast_to(1 / math.sqrt(top or 1.0), matrix.n)))


def stretch(scaling: Scaling, uniform: Scaled) -> float:
    """How much larger a row's error can be in the norm of A than in the row's own scale.

    This is at most about 1 unless a row without a diagonal entry outweighs every entry of A.
    """
    spread = largest(uniform.scale) / float(scaling.equilibrated.scale.min(initial=np.inf))
    return ratio(spread * spread, uniform.frobenius)


def _largest_off_diagonal(matrix: Matrix) -> float:
    if isinstance(matrix.kernels, Entries):
        return largest(matrix.kernels.values)
    return largest(matrix.kernels.row_norms(np.ones(matrix.n))[1])


def equilibrated_norms(matrix: Matrix) -> Norms:
    """Under an S that brings every nonzero row of S A S to a largest entry near 1."""
    return matrix.kernels.by_diagonal(matrix.diagonal) or matrix.kernels.balanced(matrix.diagonal)


def equilibrate(matrix: Matrix, inherited: Array | None = None) -> Scaling:
    """A matrix that was multiplied back from a factor has errors that are small only under that
    factor's scale, so an indefinite one inherits it.
    """
    if inherited is None:
        return Scaling.of(equilibrated_norms(matrix))
    if norms := matrix.kernels.by_diagonal(matrix.diagonal):
        return Scaling.of(norms)
    scaled = measure(matrix, powers_of_two(inherited))
    return Scaling(scaled, may_be_definite=False, is_inherited=True)


def scale_within_units(matrix: Matrix, scaling: Scaling) -> Array:
    """An equilibration under which no row counts as larger than the largest entry of A.

    Ruiz's iteration by maxima only ever raises the scale factors, so it starts from the least.
    """
    start = matrix.kernels.norms(matrix.diagonal, uniform(matrix, scaling).scale)
    return matrix.kernels.rebalanced(matrix.diagonal, start).scale


def saddle_scaling(matrix: Matrix) -> Scaling | None:
    """The diagonal sets its own rows' scales, and those set the scales of the rows without one.

    Balancing shrinks H without end in [H B*; B 0], if B has more rows than columns.
    """
    has_diagonal, kernels = matrix.diagonal != 0, matrix.kernels
    if has_diagonal.all() or not has_diagonal.any():
        return None
    scale = 1 / np.sqrt(np.where(has_diagonal, np.abs(matrix.diagonal), 1.0))
    reach = matrix.absolute_product((scale * has_diagonal)[:, None])[:, 0]
    scale = np.where(has_diagonal | (reach == 0), scale, 1 / np.where(reach == 0, 1, reach))
    start = kernels.norms(matrix.diagonal, powers_of_two(scale))
    return Scaling.of(kernels.rebalanced(matrix.diagonal, start))
