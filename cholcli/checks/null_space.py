"""Whether the pivots that were dropped as zero really stand for zero eigenvalues."""

import numpy as np

from cholcli.core.arrays import EPS, Array, euclidean, random_block
from cholcli.core.factors import Solver
from cholcli.core.matrix import Matrix

# The last three bits of a double. Measured or computed data soon sets one of them.
_LOW_BITS = 0b111


def looks_exact(matrix: Matrix) -> bool:
    """Whether the entries are short numbers, which were hardly rounded on their way here."""
    if matrix.origin.eps > EPS:
        return False
    diagonal_bits = int(np.bitwise_or.reduce(matrix.diagonal.view(np.uint64)))
    if not (diagonal_bits & _LOW_BITS or matrix.columns.mantissa_bits() & _LOW_BITS):
        return True
    # Integers use those bits only from 2^50 on.
    sizes = np.abs(matrix.diagonal)
    return bool((sizes == np.rint(sizes)).all() and 2.0**48 <= sizes.max() <= 2.0**53)


def dropped_eigenvalue(matrix: Matrix, solver: Solver, scale: Array, *, exact: bool) -> float:
    """The size of V* A V for two unit null vectors of the factor, after equilibration.

    That is the Schur complement which the factorization dropped, but free of its rounding
    errors: these enter only squared, and one refinement removes most of that.
    """

    def product(block: Array) -> Array:
        if not exact:
            return matrix.multiply(block)
        compensated = matrix.columns.compensated_product
        return np.column_stack([compensated(matrix.diagonal, lane) for lane in block.T])

    vectors = solver.null_vectors(scale[:, None] * random_block(matrix.n, 2, seed=5))
    lengths = np.array([euclidean(lane / scale) for lane in vectors.T])
    residual = product(vectors)
    form = _inner(vectors, residual)
    if exact:
        correction = solver.solve(residual)
        residual = residual - product(correction)
        form = _inner(vectors - correction, residual) - _inner(residual, solver.solve(residual))
    return float(np.abs(form / lengths / lengths[:, None]).max())


def _inner(left: Array, right: Array) -> Array:
    return np.asarray(np.einsum("ia,ib->ab", left.conj(), right))
