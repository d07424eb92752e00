"""The factor of A + Σ weight x x*, from the factor of A."""

from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from cholcli.core.arrays import Array, adjoint, largest, random_block, working_dtype
from cholcli.core.context import Context
from cholcli.core.errors import PivotError
from cholcli.core.factor import ExplicitFactor
from cholcli.core.pivots import Pivots
from cholcli.core.records import record
from cholcli.core.triangle import DenseTriangle, SparseTriangle, Triangle
from cholcli.kernels import _update

_CHUNK = 2**23


@record()
class Change:
    factor: ExplicitFactor
    # What the change got wrong in its worst row, in that row's own scale.
    error: float


class PatchedTriangle(SparseTriangle):
    """Knows each column by its address, so a change copies only the columns that it touches."""

    rows_at: Array
    values_at: Array
    counts: Array
    # Keeps alive what the addresses point into.
    owners: list[Array]

    def __init__(self, base: SparseTriangle, dtype: np.dtype[Any]) -> None:
        self._dtype, self._diagonal = dtype, base.diagonal.copy()
        if isinstance(base, PatchedTriangle) and base.dtype == dtype and not base.is_bloated:
            self.rows_at, self.values_at = base.rows_at.copy(), base.values_at.copy()
            self.counts, self.owners = base.counts.copy(), list(base.owners)
            return
        indptr, rows, values = base.arrays
        values = values.astype(dtype, copy=False)
        offsets = indptr[:-1].astype(np.uintp)
        self.rows_at = offsets * rows.itemsize + rows.ctypes.data
        self.values_at = offsets * values.itemsize + values.ctypes.data
        self.counts = np.diff(indptr).astype(np.int32)
        self.owners = [rows, values]

    @property
    def is_bloated(self) -> bool:
        return sum(owner.nbytes for owner in self.owners) > 3 * self.nnz * self.dtype.itemsize

    @property
    def dtype(self) -> np.dtype[Any]:
        return self._dtype

    @property
    def diagonal(self) -> Array:
        return self._diagonal

    @property
    def nnz(self) -> int:
        return int(self.counts.sum(dtype=np.int64))

    @cached_property
    def arrays(self) -> tuple[Array, Array, Array]:
        indptr = np.concatenate([[0], np.cumsum(self.counts, dtype=np.int64)])
        rows, values = np.empty(indptr[-1], np.int32), np.empty(indptr[-1], self.dtype)
        _update.gather(self.rows_at, indptr, rows)
        _update.gather(self.values_at, indptr, values)
        return indptr, rows, values


def add_outer_products(
    factor: ExplicitFactor,
    vectors: Any,
    weights: Array,
    context: Context,
    *,
    definite: bool,
    scale: Array | None = None,
) -> Change:
    """The vectors are columns in the factor's order, and D must be diagonal and nonsingular.

    `scale` equilibrates the rows, in the same order, for measuring the error.
    Raises PivotError where a pivot vanishes or, with `definite`, turns negative.
    """
    n, dtype, ldl = factor.n, working_dtype(factor.L, vectors), factor.D is not None
    pivots = factor.D.diagonal.copy() if factor.D else np.ones(n)
    probes = np.zeros((3, n), dtype)
    scale = np.ones(n) if scale is None else scale
    probes[0] = scale * np.sign(random_block(n, 1, seed=8)[:, 0])
    wanted = vectors @ (weights * (adjoint(vectors) @ probes[0]))
    lower: Triangle
    if isinstance(factor.L, SparseTriangle):
        lower, failed = PatchedTriangle(factor.L, dtype), -1
        vectors = sp.csc_array(vectors, dtype=dtype, copy=True)
        vectors.eliminate_zeros()
        vectors.sum_duplicates()
        require_room_for_cliques(vectors, context)
        chunk = min(_CHUNK, 1024 + lower.nnz * dtype.itemsize // 2)
        arena = _update.Arena(context.allocator("the updated factor"), chunk)
        for k in np.flatnonzero(np.diff(vectors.indptr)):
            span = slice(vectors.indptr[k], vectors.indptr[k + 1])
            failed = _update.update_sparse(
                lower.rows_at, lower.values_at, lower.counts, lower.diagonal, pivots,
                vectors.indices[span].astype(np.int32), vectors.data[span], weights[k], probes,
                ldl, definite, arena,
            )  # fmt: skip
            if failed >= 0:
                break
        lower.owners += arena.chunks
    else:
        context.require_memory(2 * n * n * dtype.itemsize, "the updated factor")
        source = factor.L.array if isinstance(factor.L, DenseTriangle) else factor.L.explicit()
        lower = DenseTriangle(np.empty((n, n), dtype, order="F"))
        block = np.array(vectors.toarray() if sp.issparse(vectors) else vectors, dtype, order="F")
        source, weights = np.asfortranarray(source, dtype), np.array(weights, np.float64)
        failed = _update.update_dense(
            source, lower.array, pivots, block, weights, probes, ldl, definite
        )
    if failed >= 0:
        raise PivotError(int(factor.perm[failed]), None)
    changed = ExplicitFactor(lower, Pivots.plain(pivots) if ldl else None, factor.perm)
    _, before, after = probes
    return Change(changed, largest(scale * (after - before - wanted)))


def require_room_for_cliques(vectors: Any, context: Context) -> None:
    """x x* is full on the rows where x is nonzero."""
    count = float(np.diff(vectors.indptr).max(initial=0))
    context.require_memory(
        count * count * (vectors.dtype.itemsize + 4),
        f"adding a vector with {count:,.0f} nonzeros, which makes their rows dense,",
    )
