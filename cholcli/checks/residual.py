"""The residual A − L D L*, formed entry by entry."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from cholcli.checks.norms import estimate_two
from cholcli.core.arrays import Array, adjoint, euclidean, largest, ratio
from cholcli.core.context import Context
from cholcli.core.factors import Factors
from cholcli.core.matrix import Matrix
from cholcli.core.triangle import SparseTriangle

_CHEAP_ORDER = 500
_CHEAP_SPARSE_FLOPS = 1e7
_LANCZOS_STEPS = 300


def is_cheap(factors: Factors, norm: str) -> bool:
    if isinstance(factors.L, SparseTriangle) and norm != "2" and factors.n > _CHEAP_ORDER:
        counts = np.diff(factors.L.starts)
        return bool(np.square(counts + 4.0).sum() <= _CHEAP_SPARSE_FLOPS)
    return factors.n <= _CHEAP_ORDER


def exact_error(
    matrix: Matrix, factors: Factors, scales: tuple[Array, Array], norm: str, context: Context
) -> float:
    """The relative error. It is formed under the first scaling and measured under the second."""
    context.require_memory(
        (10 if factors.is_sparse else 12) * factors.nnz * factors.L.dtype.itemsize,
        "the exact error",
        "pass --error estimate",
    )
    perm = factors.perm
    inner, outer = (scale[perm] for scale in scales)
    lower = factors.L.explicit()
    wanted = _scale(matrix.explicit()[perm][:, perm], inner, inner)
    if factors.D is None:
        lower = _scale(lower, inner, np.ones(len(perm)))
        product = lower @ adjoint(lower)
    else:
        lower = _scale(lower, inner, 1 / inner)
        product = lower @ (factors.D.scaled(inner).explicit() @ adjoint(lower))
    back = outer / inner
    return ratio(*(_norm(_scale(part, back, back), norm) for part in (wanted - product, wanted)))


def _scale(values: Any, by_row: Array, by_column: Array) -> Any:
    if sp.issparse(values):
        return sp.diags_array(by_row) @ values @ sp.diags_array(by_column)
    return by_row[:, None] * values * by_column


def _norm(values: Any, norm: str) -> float:
    entries = values.data if sp.issparse(values) else values
    if norm == "fro" or not np.isfinite(entries).all():
        return euclidean(entries)
    if norm == "1":
        return largest(np.asarray(abs(values).sum(axis=0)))
    n = values.shape[0]
    if sp.issparse(values) and n > _CHEAP_ORDER:
        return estimate_two(lambda block: np.asarray(values @ block), n, _LANCZOS_STEPS)
    return largest(np.linalg.eigvalsh(values.toarray() if sp.issparse(values) else values))
