"""Whether the pivots that were dropped as zero really stand for zero eigenvalues."""

import numpy as np

from cholcli.checks.judge import ZeroPivots
from cholcli.checks.probe import row_lengths
from cholcli.core.arrays import EPS, Array, adjoint, as_dense, column_sizes, euclidean, random_block
from cholcli.core.factor import ExplicitFactor, Factor
from cholcli.core.matrix import Matrix, Remainder
from cholcli.core.records import replace
from cholcli.kernels._modular import modular_rank

# Up to this order the exact rank is found in a hundredth of a second, or sooner.
EXACT_RANK_UP_TO = 300
# The null vectors' lengths only weigh the power iteration, so a few probes are enough for them.
_LENGTH_PROBES, _POWER_STEPS = 4, 2


def measure_zero_pivots(matrix: Matrix, factor: Factor, scale: Array, eps: float) -> ZeroPivots:
    """Measure what the factor dropped: by the exact rank if that is cheap, or else by its size."""
    if finer := factor.finer:
        remainder, has_shift = matrix.origin.remainder, bool(matrix.origin.shift)
        # What the input lost past two doubles may have made the zeros.
        is_cut = bool(remainder and remainder.error)
        found = ZeroPivots(is_exact=True, has_lost_shift=is_cut and has_shift, is_rounded=is_cut)
        if matrix.n <= EXACT_RANK_UP_TO and not is_cut:
            return replace(found, exact_rank=exact_rank(matrix, remainder))
        return replace(found, dropped_eigenvalue=finer.dropped_eigenvalue())
    is_exact, origin = eps == EPS and looks_exact(matrix), matrix.origin
    has_lost_shift = bool(
        origin.shift and (matrix.diagonal + origin.shift == matrix.diagonal).any()
    )
    found = ZeroPivots(
        is_exact=is_exact, has_lost_shift=has_lost_shift, is_rounded=origin.is_rounded
    )
    if is_exact and matrix.n <= EXACT_RANK_UP_TO:
        return replace(found, exact_rank=exact_rank(matrix))
    size = dropped_eigenvalue(matrix, factor, scale, exact=is_exact)
    return replace(found, dropped_eigenvalue=size)


def is_exactly_singular(matrix: Matrix) -> bool:
    """Return whether exact arithmetic shows it singular. Large or rounded data gives False."""
    is_cheap = matrix.n <= EXACT_RANK_UP_TO and looks_exact(matrix)
    return is_cheap and exact_rank(matrix, matrix.origin.remainder) < matrix.n


def looks_exact(matrix: Matrix) -> bool:
    """Return whether the entries look like exact data, such as whole numbers, and not rounded."""
    is_as_given = matrix.origin.eps == EPS and not matrix.origin.is_rounded
    return is_as_given and matrix.columns.looks_exact(matrix.diagonal)


def exact_rank(matrix: Matrix, remainder: Remainder | None = None) -> int:
    """Return the rank modulo a prime, which is under the true rank once in billions, never over.

    See [Dumas, Giorgi and Pernet 2008].
    """
    parts = [as_dense(matrix.explicit())]
    if remainder is not None:
        parts.append(np.diag(remainder.diagonal))
    if remainder is not None and remainder.lower is not None:
        parts.append(as_dense(remainder.lower + adjoint(remainder.lower)))
    return modular_rank(matrix.n, parts)


def dropped_eigenvalue(matrix: Matrix, factor: Factor, scale: Array, *, exact: bool) -> float:
    """Estimate the largest eigenvalue of the equilibrated matrix that the factor took for zero.

    It is the size of V* A V for two unit null vectors V of the factor. With `exact`, products with
    A are in doubled precision.

    Power iteration turns them towards the largest eigenvalue that was dropped, which a large null
    space would otherwise hide.

    V* A V is the Schur complement which the factorization dropped, but free of its rounding errors:
    these enter only squared, and one refinement removes most of that.
    """

    def product(block: Array) -> Array:
        if not exact:
            return matrix.multiply(block)
        return -matrix.doubled_residual(block, np.zeros(block.shape))

    def by_null_vectors(block: Array) -> Array:
        """Return V* block in the rows of the zero pivots, for all of the null vectors V."""
        return np.asarray(scale[:, None] * (block - matrix.multiply(factor.solve(block))))

    weights = random_block(matrix.n, 2, seed=5)
    if factor.inertia.zero > 1:
        probes = random_block(matrix.n, _LENGTH_PROBES, seed=16) / scale[:, None]
        squares = np.square(np.maximum(row_lengths(by_null_vectors(probes)), 1.0))[:, None]
        weights /= np.sqrt(squares)
        for _ in range(_POWER_STEPS):
            turned = by_null_vectors(product(factor.null_vectors(scale[:, None] * weights)))
            if isinstance(factor, ExplicitFactor):
                turned *= factor.dropped[:, None]
            if (sizes := column_sizes(turned / squares)).all():
                weights = turned / squares / sizes
    vectors = factor.null_vectors(scale[:, None] * weights)
    lengths = np.array([euclidean(lane / scale) for lane in vectors.T])
    residual = product(vectors)
    form = _inner(vectors, residual)
    if exact:
        correction = factor.solve(residual)
        residual = residual - product(correction)
        form = _inner(vectors - correction, residual) - _inner(residual, factor.solve(residual))
    return float(np.abs(form / lengths / lengths[:, None]).max())


def _inner(left: Array, right: Array) -> Array:
    return np.asarray(np.einsum("ia,ib->ab", left.conj(), right))
