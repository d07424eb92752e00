"""The residual A − L D L*, formed entry by entry."""

import math
from typing import Any

import numpy as np

from cholcli.checks.norms import estimate_two, scaled
from cholcli.core.arrays import Array, as_dense, largest, ratio, working_dtype
from cholcli.core.context import Context
from cholcli.core.factor import ExplicitFactor
from cholcli.core.layouts import permuted
from cholcli.core.matrix import DenseMatrix, Matrix, SparseMatrix
from cholcli.core.products import multiplied_out
from cholcli.core.triangle import SparseTriangle
from cholcli.core.wording import Option
from cholcli.kernels._outer import outer_products
from cholcli.kernels._scaling import Norms
from cholcli.prepare.scaling import measure

_CHEAP_ORDER = 500
# A sparse factor with so many flops is multiplied back in milliseconds. The overhead of a column
# counts as a few more entries in it.
_CHEAP_SPARSE_FLOPS = 2e5
_COLUMN_COST = 4.0
_LANCZOS_STEPS = 300
# L, its product and the matrix together take about this many times the memory of L.
_COPIES_OF_L = 10


def is_cheap(factor: ExplicitFactor, norm: str, context: Context) -> bool:
    """Return whether the exact error is so cheap that it is formed without being asked for."""
    if not context.has_room_for(_memory(factor)):
        return False
    if factor.is_sparse and norm != "2" and factor.n > _CHEAP_ORDER:
        # These two bounds spare a large factor the making of L.
        if max(factor.size, factor.n * (1 + _COLUMN_COST) ** 2) > _CHEAP_SPARSE_FLOPS:
            return False
        assert isinstance(factor.L, SparseTriangle)
        counts = np.diff(factor.L.indptr)
        return bool(np.square(counts + _COLUMN_COST).sum() <= _CHEAP_SPARSE_FLOPS)
    return factor.n <= _CHEAP_ORDER


def exact_error(
    matrix: Matrix, factor: ExplicitFactor, scale: Array, plain: Norms, norm: str, context: Context
) -> float:
    """Return the relative error of the factor in this norm, from the whole residual.

    The residual is formed under the equilibration `scale`, and measured under `plain`, which is a
    multiple of the identity.
    """
    context.require_memory(
        _memory(factor), "the exact error", f"pass {Option('error', 'estimate')}"
    )
    is_sparse = factor.is_sparse and isinstance(matrix, SparseMatrix)
    error = (_sparse_error if is_sparse else _dense_error)(matrix, factor, scale)
    back = plain.scale / scale
    sizes = measure(error, back)
    if norm == "fro" or not math.isfinite(sizes.frobenius):
        return ratio(sizes.frobenius, plain.frobenius)
    if norm == "1":
        return ratio(sizes.one_norm, plain.one_norm)
    return ratio(_two_norm(error, back), _two_norm(matrix, plain.scale))


def _memory(factor: ExplicitFactor) -> int:
    return _COPIES_OF_L * factor.size * factor.dtype.itemsize


def _sparse_error(matrix: Any, factor: Any, scale: Array) -> Matrix:
    """Return S (L D L* − A) S for a sparse matrix and factor, where S has the diagonal `scale`."""
    (indptr, rows, values), entries = factor.L.csc_arrays(), matrix.entries
    rows, pivots = factor.perm.take(rows), factor.D
    values = values * scale.take(rows)
    if pivots is not None:
        inner = factor.to_factor_order(scale)
        values /= inner.repeat(indptr[1:] - indptr[:-1])
        pivots = pivots.scaled(inner)
    weights, links = (pivots.diagonal, pivots.below) if pivots else (None, None)
    less = entries.values * scale.take(entries.rows) * scale.take(entries.columns)
    diagonal, left = outer_products(
        factor.n, indptr, rows, values, weights, links, entries.with_values(less)
    )
    return SparseMatrix(diagonal - matrix.diagonal * scale * scale, matrix.origin, left)


def _dense_error(matrix: Matrix, factor: ExplicitFactor, scale: Array) -> Matrix:
    """Return S (A − L D L*) S as a dense matrix, where S has the diagonal `scale`."""
    inner, lower = factor.to_factor_order(scale), factor.L.panel(0, factor.n)
    lower *= inner[:, None]
    if factor.D is not None:
        lower /= inner
    product = multiplied_out(lower, factor.D and factor.D.scaled(inner))
    del lower
    error = _scaled(matrix, scale).astype(working_dtype(product, matrix), copy=False)
    error -= permuted(product, factor.position)
    return DenseMatrix(error.diagonal().real.copy(), matrix.origin, np.asfortranarray(error))


def _scaled(matrix: Matrix, scale: Array) -> Array:
    """Return S A S as a new dense array."""
    values = as_dense(matrix.explicit())
    values *= scale[:, None]
    values *= scale
    return values


def _two_norm(matrix: Matrix, scale: Array) -> float:
    if isinstance(matrix, SparseMatrix) and matrix.n > _CHEAP_ORDER:
        return estimate_two(scaled(matrix.multiply, scale), matrix.n, _LANCZOS_STEPS)
    return largest(np.linalg.eigvalsh(_scaled(matrix, scale)))
