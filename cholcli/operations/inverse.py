"""The inverse of a factored matrix, or only its diagonal."""

import numpy as np
import scipy.sparse as sp
from scipy.linalg import get_lapack_funcs

from cholcli.core.arrays import (
    EPS,
    Array,
    adjoint,
    column_sizes,
    or_zero,
    random_block,
    spans,
    worst_ratio,
)
from cholcli.core.context import Context
from cholcli.core.factors import Factors
from cholcli.core.pivots import Pivots
from cholcli.core.products import gram_matrix
from cholcli.core.report import ResultSection
from cholcli.core.triangle import SparseTriangle
from cholcli.factoring.culprits import refusal
from cholcli.factoring.factored import Factored
from cholcli.kernels import _selected
from cholcli.operations.guards import (
    conditioning_warnings,
    require_symmetric,
    scaled_backward_error,
)
from cholcli.operations.projection import PseudoInverse
from cholcli.operations.pseudo import pseudo_inverse
from cholcli.operations.result import LIMIT, Result
from cholcli.ordering import _symbolic
from cholcli.ordering.elimination import Elimination
from cholcli.ordering.graph import Graph
from cholcli.ordering.tree import AssemblyTree

# Between two steps Python hears Ctrl-C.
_NODES_A_STEP = 256
# However ill-conditioned the matrix, two ways that differ by more have no answer.
_LOOSEST_LIMIT = 1e-2


def inverse(factored: Factored, *, diagonal: bool = False, pseudo: bool = False) -> Result:
    require_symmetric(factored, "--general inverts any square matrix")
    n, inertia = factored.n, factored.solver.inertia
    factored, singular = pseudo_inverse(factored) if pseudo else (factored, None)
    if inertia.zero and not singular:
        raise refusal(
            factored,
            f"{factored.origin.source}: the matrix is singular (rank {inertia.rank} of {n}), so it "
            "has no inverse; --pseudo gives its pseudo-inverse, and --imult shifts it",
        )
    if diagonal and factored.factors.is_sparse:
        values = _sparse_diagonal(factored.factors, factored.context)
        return _checked_diagonal(
            factored, singular.diagonal(values) if singular else values, singular
        )
    values = _full(factored, singular)
    probes = random_block(n, 4, seed=6) / factored.scale[:, None]
    if singular:
        error = singular.error_of(values @ probes, probes)
    else:
        error = scaled_backward_error(factored, values @ probes, probes)
    values = np.array(values.diagonal().real) if diagonal else values
    summary = ResultSection(
        operation="inverse",
        check="backward error of probes",
        error=error,
        limit=singular.limit if singular else LIMIT,
    )
    return Result(factored, values, summary, () if singular else conditioning_warnings(factored))


def _full(factored: Factored, singular: PseudoInverse | None) -> Array:
    factors, n = factored.factors, factored.n
    factored.context.require_memory(
        5 * n * n * factors.L.dtype.itemsize,
        f"the inverse, a dense {n} × {n} matrix,",
        "--diagonal gives its diagonal, and chol solve its product with vectors",
    )
    is_definite = factors.inertia.positive == n > 0 and not len(factors.pivots.blocks)
    if factors.is_sparse or not is_definite:
        values = (singular or factors).solve(np.eye(n))
        return np.asarray(values / 2 + adjoint(values) / 2)
    lower = factors.as_cholesky().L.explicit()
    inverted, _ = get_lapack_funcs("trtri", (lower,))(lower, lower=True, overwrite_c=True)
    values = gram_matrix(inverted, is_lower=True)
    del lower, inverted
    return np.asarray(values[np.ix_(factors.position, factors.position)])


def _sparse_diagonal(factors: Factors, context: Context) -> Array:
    """Selected inversion needs a pattern closed under elimination, so L's own is analysed."""
    factors = factors.as_ldl() if factors.inertia.zero else factors
    assert isinstance(factors.L, SparseTriangle)
    n, blocks = factors.n, factors.pivots.blocks
    starts, rows = _selected.skeleton(*factors.L.arrays[:2])
    pattern = sp.csc_array((np.ones(len(rows), bool), rows, starts), shape=(n, n))
    if len(blocks):
        pattern += sp.csc_array((np.ones(len(blocks), bool), (blocks + 1, blocks)), shape=(n, n))
    indices = (pattern.indptr.astype(np.int32), pattern.indices.astype(np.int32))
    tied = np.zeros(n, np.uint8)
    tied[blocks] = 1
    elimination = Elimination.of("natural", Graph(*_symbolic.adjacency(*indices)), np.arange(n))
    tree = AssemblyTree.of(elimination, tied)
    pivots = factors.D.inverse if factors.D else Pivots.plain(np.ones(n))
    result = np.empty(n)
    inversion = _selected.Inversion(
        tree,
        factors.L.arrays,
        pivots.diagonal[tree.perm],
        pivots.below[tree.perm].astype(factors.L.dtype),
        result,
        context.allocator("the diagonal of the inverse"),
    )
    for first, last in reversed(spans(len(tree.parent), _NODES_A_STEP)):
        inversion.run(first, last)
    return factors.to_user_order(result[tree.position])


def _checked_diagonal(
    factored: Factored, diagonal: Array, singular: PseudoInverse | None
) -> Result:
    """Rows from all over the elimination order are solved for one by one."""
    n = factored.n
    rows = factored.factors.perm[np.unique(np.arange(4) * (n - 1) // 3)] if n else np.arange(0)
    lanes = np.arange(len(rows))
    units = np.zeros((n, len(rows)))
    units[rows, lanes] = 1
    columns = (singular or factored.solver).solve(units)
    # The largest entry of each column, brought to the units of its diagonal entry.
    sizes = column_sizes(columns / factored.scale[:, None]) * factored.scale[rows]
    error = worst_ratio(np.abs(columns[rows, lanes] - diagonal[rows]), sizes)
    error = error if np.isfinite(diagonal).all() else np.nan
    if singular:
        error = float(np.maximum(error, singular.error_of(columns, units)))
    # The two ways round differently, by as much as the conditioning allows.
    limit = min(max(LIMIT, EPS / (or_zero(factored.known.rcond_equilibrated) or 1)), _LOOSEST_LIMIT)
    summary = ResultSection(
        operation="inverse",
        check="difference from sampled solves",
        error=error,
        limit=max(limit, singular.limit) if singular else limit,
    )
    return Result(factored, diagonal, summary, () if singular else conditioning_warnings(factored))
