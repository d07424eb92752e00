"""The dense engine: LAPACK's pivoted routines, and the blocked kernels for the rest.

See [Anderson et al. 1999], [Lucas 2004] and [Bunch and Kaufman 1977].
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from cholcli.core.arrays import EPS, PROBE_SLACK, Array, adjoint, largest, random_block, spans
from cholcli.core.context import Context
from cholcli.core.errors import PivotError
from cholcli.core.factor import ExplicitFactor
from cholcli.core.layouts import TILE, dense_triangle
from cholcli.core.matrix import DenseMatrix
from cholcli.core.options import Options
from cholcli.core.pivots import Pivots
from cholcli.core.triangle import DenseTriangle
from cholcli.core.wording import Option
from cholcli.engines.protocol import Job, Method, Outcome
from cholcli.kernels import _dense
from cholcli.system.threads import blas_threads, run_tasks

T = TypeVar("T")

# Up to this order a factorization is over before a thread could watch it.
_SMALL = 200
# Scale factors within this leave every product of entries far from overflow.
_EXTREME = 2.0**200
# LAPACK's own tests allow a factorization this many.
_ROUNDINGS = 30
# Rows of workspace beside the matrix: the kernels' panel and LAPACK's block.
_WORK_ROWS = 320


class Lapack:
    """Each factor is built in the matrix's own array, and so ends the one before it."""

    def __init__(self, matrix: DenseMatrix, options: Options, context: Context) -> None:
        self._pivoting, self._context = options.perm and matrix.n > 0, context
        size = matrix.nbytes + _WORK_ROWS * matrix.n * matrix.dtype.itemsize
        context.require_memory(
            size, f"factoring {matrix.origin.source}", f"{Option('packed', True)} needs half"
        )

    def factor(self, job: Job) -> Outcome:
        if not self._pivoting:
            algorithm = "blocked LDL, no pivoting" if job.ldl else "blocked Cholesky (potrf)"
            method = Method("lapack", algorithm, job.tolerance(pivoting=False))
            return Outcome(self.blocked(job, pivoting=False), method)
        if not job.ldl:
            matrix = job.matrix
            # LAPACK's and R's default.
            tol = job.tol_factor * matrix.n * EPS * max(float(matrix.diagonal.max()), 0.0)
            tol = job.tol if job.tol >= 0 else tol
            method = Method("lapack", "pivoted Cholesky (pstrf)", tol, finds_rank=True)
            return Outcome(self._pstrf(job, None, tol), method)
        factor, algorithm = self._pivoted_ldl(job)
        method = Method("lapack", algorithm, job.tolerance(pivoting=True), pivoting=True)
        return Outcome(factor, method)

    def try_cholesky(self, job: Job) -> None:
        self.blocked(job, pivoting=False)

    def _pivoted_ldl(self, job: Job) -> tuple[ExplicitFactor, str]:
        tol = job.tolerance(pivoting=True)
        if job.scaling.may_be_definite:
            scale = job.scale if job.tol < 0 else None
            factor = self._pstrf(job, scale, tol)
            if not factor.inertia.zero or _drops_no_more_than(tol, factor, job, scale):
                return _rescaled(factor), "pivoted Cholesky (pstrf), rescaled"
        if not job.strict_pivoting:
            factor = self._sytrf(job)
            unit = job.scale[factor.perm] if job.tol < 0 else np.ones(factor.n)
            # Bunch-Kaufman does not find ranks, so anything near a zero pivot is done again.
            if (np.abs(factor.pivots.scaled(unit).eigenvalues()) > tol).all():
                return factor, "Bunch-Kaufman (sytrf)"
        factor = self.blocked(replace(job, strict_pivoting=True), pivoting=True)
        return factor, "blocked LDL, threshold pivoting"

    def _pstrf(self, job: Job, scale: Array | None, tol: float) -> ExplicitFactor:
        array = _workspace(job, scale)
        # pstrf never tests its first pivot against tol, and leaves old values past the rank.
        rank, perm = 0, np.arange(len(array))
        if array.diagonal().real.max() > tol:
            rank, perm = self._run(lambda: _dense.pstrf(array, tol), len(array))
        for column in range(rank, len(array)):
            array[column:, column] = 0
        if scale is not None:
            _unscale(array, scale[perm], ldl=False)
        return ExplicitFactor(DenseTriangle(array), None, perm)

    def _sytrf(self, job: Job) -> ExplicitFactor:
        array = _workspace(job, job.scale)
        perm, below = self._run(lambda: _dense.sytrf(array), len(array))
        pivots = Pivots(np.array(array.diagonal().real), below)
        _unscale(array, job.scale[perm], ldl=True)
        return ExplicitFactor(DenseTriangle(array), pivots.scaled(1 / job.scale[perm]), perm)

    def blocked(self, job: Job, *, pivoting: bool) -> ExplicitFactor:
        params, scale = job.params(pivoting=pivoting), job.scale
        # Without pivoting, scaling changes no digit and only matters near overflow.
        scaled = pivoting or largest(scale) > _EXTREME or largest(1 / scale) > _EXTREME
        if not scaled:
            params, scale = replace(params, unit=params.unit / scale), np.ones(len(scale))
        array = _workspace(job, scale if scaled else None)
        stop, done, n = np.zeros(1, np.int32), np.zeros(1), len(array)
        reached, perm, diagonal, below = self._run(
            lambda: _dense.factor_panel(array, params, stop, done),
            n,
            lambda: self._context.progress.advance(3 * float(done[0]) / n**3),
            lambda: stop.fill(1),
        )
        scale = scale[perm]
        if reached < n:
            pivot = float(array[reached, reached].real) / scale[reached] / scale[reached]
            raise PivotError(int(perm[reached]), pivot)
        if scaled:
            _unscale(array, scale, ldl=job.ldl)
        pivots = Pivots(diagonal, below).scaled(1 / scale) if job.ldl else None
        return ExplicitFactor(DenseTriangle(array), pivots, perm)

    def _run(self, task: Callable[[], T], n: int, *watchers: Callable[[], None]) -> T:
        if n <= _SMALL:
            with blas_threads(1):
                return task()
        with blas_threads(self._context.threads):
            return run_tasks([task], *watchers)[0]


def _workspace(job: Job, scale: Array | None) -> Array:
    assert isinstance(job.matrix, DenseMatrix)
    return job.matrix.workspace(scale)


def _unscale(array: Array, scale: Array, *, ldl: bool) -> None:
    """From the L of S A S to that of A."""
    dense_triangle(array, upper=False).rescale(1 / scale, scale if ldl else np.ones(len(scale)))
    np.fill_diagonal(array, 1 if ldl else array.diagonal().real / scale)


def _rescaled(factor: ExplicitFactor) -> ExplicitFactor:
    """The LDL form, in place."""
    assert isinstance(factor.L, DenseTriangle)
    array, roots, pivots = factor.L.array, factor.L.diagonal, factor.pivots
    factor.L.columns.rescale(np.ones(len(roots)), 1 / np.where(roots == 0, 1, roots))
    np.fill_diagonal(array, 1)
    return ExplicitFactor(DenseTriangle(array), pivots, factor.perm)


def _drops_no_more_than(tol: float, factor: ExplicitFactor, job: Job, scale: Array | None) -> bool:
    """pstrf also stops on an indefinite matrix, and then leaves more than small entries behind."""
    if scale is None:
        assert isinstance(job.matrix, DenseMatrix)
        excess = largest(excess_left(job.matrix, factor, tol, job.scale))
        return excess <= _ROUNDINGS * job.eps * job.scaling.equilibrated.one_norm
    probes = scale[:, None] * random_block(factor.n, 4, seed=0)
    expected = scale[:, None] * job.matrix.multiply(probes)
    left = largest(expected - scale[:, None] * factor.multiply(probes))
    rounding = _ROUNDINGS * job.eps * largest(expected)
    return left <= PROBE_SLACK * tol * math.sqrt(factor.inertia.zero) + rounding


def excess_left(matrix: DenseMatrix, cholesky: ExplicitFactor, tol: float, scale: Array) -> Array:
    """For each row, how far its largest entry of A − L L* passes `tol`, after this scaling.

    No entry of a semidefinite remainder exceeds its largest diagonal one, which is under `tol`.
    """
    width = int(np.flatnonzero(cholesky.L.diagonal).max(initial=-1)) + 1
    root, excess = cholesky.to_user_order(cholesky.L.panel(0, width)), np.zeros(matrix.n)
    for left, right in spans(matrix.n, TILE):
        wanted = matrix.array[:right, left:right].copy()
        np.fill_diagonal(wanted[left:], matrix.diagonal[left:right])
        sizes = np.abs(wanted - root[:right] @ adjoint(root[left:right]))
        sizes[left:] = np.triu(sizes[left:])
        sizes = (sizes - tol) * scale[:right, None] * scale[left:right]
        excess[left:right] = sizes.max(axis=0, initial=0)
    return excess
