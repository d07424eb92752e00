"""C − B* A⁻¹ B from the factor of A. It is a Schur complement, or minus a block of the inverse.

See [Amestoy et al. 2012] for the pruned solves.
"""

from itertools import pairwise
from typing import Any

import numpy as np
import scipy.sparse as sp

from cholcli.core.arrays import Array, Sparse, adjoint, as_dense
from cholcli.core.factor import ROOT, ExplicitFactor
from cholcli.core.layouts import mirror_upper
from cholcli.core.products import gram_matrix, matmul
from cholcli.factoring.checked_factor import CheckedFactor
from cholcli.kernels._border import Border
from cholcli.kernels._sweeps import SOLVE
from cholcli.operations.inverses.column_layout import THREADED_FLOPS, ColumnLayout, inverse_pivots
from cholcli.operations.operands import column_batches, has_sparse_factor
from cholcli.system.threads import blas_threads

# Python hears Ctrl-C between steps of the solves. These are the most steps, and their least flops.
_STEPS, _STEP_FLOPS = 200, 1e7


class PrunedSolves:
    """Forward solves that visit only the supernodes which each column of a sparse B reaches."""

    def __init__(self, checked: CheckedFactor, border: Sparse) -> None:
        factor, border = checked.explicit_factor, sp.csc_array(border)
        self._context, self._dtype, self._entries = checked.context, factor.L.dtype, border.data
        pivots = inverse_pivots(factor)
        self._kernel = kernel = Border(
            ColumnLayout.of(factor.L),
            pivots.diagonal,
            pivots.below,
            border.indptr.astype(np.int64),
            factor.position[border.indices].astype(np.int32),
        )
        self._sizes = 1.0 * kernel.reached_by * kernel.widths
        self._flops = np.cumsum(
            self._sizes * (kernel.widths + 2 * kernel.heights + kernel.reached_by)
        )

    @property
    def flops(self) -> float:
        return float(self._flops.max(initial=0))

    def subtract_from(self, corner: Array) -> None:
        """Subtract B* A⁻¹ B in place from the lower triangle of a column-major k × k array."""
        size = corner.nbytes + self._sizes.sum() * (self._dtype.itemsize + np.int32().itemsize)
        self._context.require_memory(size, f"carrying {len(corner):,} rows through the factor")
        self._kernel.load(np.ascontiguousarray(self._entries, self._dtype), corner)
        marks = np.linspace(0, self.flops, 2 + int(min(self.flops / _STEP_FLOPS, _STEPS)))
        ends = np.searchsorted(self._flops, marks, side="right")
        by_node = np.diff(self._flops, prepend=0)
        for first, last in pairwise(np.unique(ends).tolist()):
            is_large = by_node[first:last].max() > THREADED_FLOPS
            with blas_threads(self._context.threads if is_large else 1):
                self._kernel.run(first, last)
            self._context.progress.advance(self._flops[last - 1] / self.flops)


def complement(checked: CheckedFactor, border: Any, corner: Array) -> Array:
    """Return C − B* A⁻¹ B, written over the column-major k × k `corner` C.

    B is `border`, dense or sparse and n × k, with its rows in the order of A. A must be
    nonsingular, or hold B in its range.
    """
    if has_sparse_factor(checked) and corner.dtype == checked.explicit_factor.L.dtype:
        PrunedSolves(checked, border).subtract_from(corner)
    elif isinstance(border, np.ndarray) and _has_a_root(checked):
        corner -= gram_matrix(checked.factor.sweeps.apply(ROOT | SOLVE, border))
    elif checked.n:
        across = adjoint(border)
        for first, last in column_batches(checked, len(corner)):
            solved = checked.factor.solve(as_dense(border[:, first:last]))
            corner[first:, first:last] -= matmul(across[first:], solved)
    return hermitian(corner)


def _has_a_root(checked: CheckedFactor) -> bool:
    """Tell whether A is positive definite with a diagonal D, so that L √D is its root.

    An extended factor refines only its whole solves, so its root is not used.
    """
    factor = checked.factor
    is_definite = factor.inertia.positive == checked.n and not checked.is_extended
    return is_definite and isinstance(factor, ExplicitFactor) and not factor.has_blocks


def hermitian(square: Array) -> Array:
    """Make the array Hermitian in place, from its lower triangle, and return it."""
    mirror_upper(square.T)
    if square.dtype.kind == "c":
        np.fill_diagonal(square, square.diagonal().real)
    return square
