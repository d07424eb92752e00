"""Whether the pivots that were dropped as zero really stand for zero eigenvalues."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from cholcli.core.arrays import EPS, Array, euclidean, random_block
from cholcli.core.factors import Solver
from cholcli.core.matrix import Matrix
from cholcli.prepare.scaling import Scaled

# Up to this order the exact rank is found in a few hundredths of a second.
EXACT_RANK_UP_TO = 300
# Of the form 4k + 1, so that -1 has a square root to stand for i.
_PRIME = 2_147_483_629
_ROOT_OF_MINUS_ONE = pow(2, (_PRIME - 1) // 4, _PRIME)


# An eigenvalue under this share of the norm is zero even in twice the precision.
_EXACT_ZERO = 1e-28
# In measured or computed data, it is zero within this many roundings of the norm.
_ROUNDINGS = 10


@dataclass(frozen=True)
class Zeros:
    # Why they may not all be zero, if so; and whether exact data proves that they are not.
    doubt: str | None = None
    is_false: bool = False


ZEROS_ARE_TRUE = Zeros()


def examine(matrix: Matrix, solver: Solver, view: Scaled, eps: float) -> Zeros:
    exact = eps == EPS and looks_exact(matrix)
    if exact and matrix.n <= EXACT_RANK_UP_TO:
        rank = exact_rank(matrix)
        if rank <= solver.inertia.rank:
            return ZEROS_ARE_TRUE
        doubt = f"in exact arithmetic the rank is {rank}; --tol sets what counts as zero"
        return Zeros(doubt, is_false=True)
    size = dropped_eigenvalue(matrix, solver, view.scale, exact=exact)
    if size <= (_EXACT_ZERO if exact else _ROUNDINGS * eps) * view.one_norm:
        return ZEROS_ARE_TRUE
    doubt = (
        f"an eigenvalue counted as zero is about {size:.1e} after scaling, which is more "
        "than rounding explains; --tol sets what counts as zero"
    )
    return Zeros(doubt, is_false=exact)


def is_exactly_singular(matrix: Matrix) -> bool:
    """False also where the data is not exact, or too large to tell."""
    return matrix.n <= EXACT_RANK_UP_TO and looks_exact(matrix) and exact_rank(matrix) < matrix.n


def looks_exact(matrix: Matrix) -> bool:
    return matrix.origin.eps == EPS and matrix.columns.looks_exact(matrix.diagonal)


def exact_rank(matrix: Matrix) -> int:
    """The rank modulo a prime: never above the true one, and under it once in billions."""
    values: Any = matrix.explicit()
    values = values.toarray() if sp.issparse(values) else values
    rows = (_residues(values.real) + _ROOT_OF_MINUS_ONE * _residues(values.imag)) % _PRIME
    for rank in range(matrix.n):
        if not rows.any():
            return rank
        row, column = np.unravel_index(rows.argmax(), rows.shape)
        pivot_row = rows[row] * pow(int(rows[row, column]), -1, _PRIME) % _PRIME
        rows = (rows - np.outer(rows[:, column], pivot_row)) % _PRIME
        rows = np.delete(np.delete(rows, row, 0), column, 1)
    return matrix.n


def _residues(values: Array) -> Array:
    """A double is an integer times a power of two, and both have residues."""
    mantissas, exponents = np.frexp(values)
    distinct, which = np.unique(exponents, return_inverse=True)
    powers = np.array([pow(2, int(exponent), _PRIME) for exponent in distinct], np.int64)
    return np.asarray(np.ldexp(mantissas, 53).astype(np.int64) % _PRIME * powers[which] % _PRIME)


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
