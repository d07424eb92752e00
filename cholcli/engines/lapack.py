"""The dense engine: blocked kernels on the BLAS, which choose the pivots that LAPACK does.

See [Anderson et al. 1999], [Lucas 2004] and [Bunch and Kaufman 1977].
"""

import math
from collections.abc import Callable
from functools import partial
from typing import TypeVar

import numpy as np

from cholcli.core.arrays import EPS, PROBE_SLACK, Array, adjoint, largest, random_block, spans
from cholcli.core.context import TOO_SMALL_FOR_THREADS, Context
from cholcli.core.errors import PivotError
from cholcli.core.factor import ExplicitFactor
from cholcli.core.layouts import TILE
from cholcli.core.matrix import DenseMatrix
from cholcli.core.options import Options
from cholcli.core.pivots import Pivots
from cholcli.core.products import matmul
from cholcli.core.records import replace
from cholcli.core.triangle import DenseTriangle
from cholcli.core.wording import Option
from cholcli.engines.protocol import Job, Method, Outcome
from cholcli.kernels import _dense
from cholcli.system.threads import blas_threads, run_tasks

T = TypeVar("T")

# The BLAS starts no thread up to the order `_UNTHREADED`, even for a complex matrix. Up to
# `_SERIAL` no thread pays, and up to `_BRIEF` a factorization is over too soon for Ctrl-C to
# matter.
_UNTHREADED, _SERIAL, _BRIEF = 16, 256, 2000
# LAPACK's own tests allow a factorization this many roundings.
_ROUNDINGS = 30
# The kernels take at most this many rows of workspace beside the matrix.
_WORK_ROWS = 320


class Lapack:
    """The dense engine. It factors in the matrix's own array, so a factor ends the one before."""

    def __init__(self, matrix: DenseMatrix, options: Options, context: Context) -> None:
        n, self._context = len(matrix.diagonal), context
        self._pivoting = options.perm and n > 0
        size = (n + _WORK_ROWS) * n * matrix.array.itemsize
        if not context.has_room_for(size):
            advice = f"{Option('packed', True)} needs half"
            context.require_memory(size, f"factoring {matrix.origin.source}", advice)

    def factor(self, job: Job) -> Outcome:
        if not self._pivoting:
            algorithm = "blocked LDL, no pivoting" if job.ldl else "blocked Cholesky"
            method = Method("lapack", algorithm, job.tolerance(pivoting=False))
            return Outcome(self.blocked(job, pivoting=False), method)
        if not job.ldl:
            matrix, tol = job.matrix, job.tol
            if tol < 0:
                # This is the default tolerance of LAPACK and R.
                top = job.scaling.largest_diagonal
                top = top if job.scaling.may_be_definite else max(float(matrix.diagonal.max()), 0.0)
                tol = job.tol_factor * len(matrix.diagonal) * EPS * top
            array = _matrix_of(job).workspace()
            _, order = self._run(array, _dense.pivoted_cholesky, tol)
            method = Method("lapack", "pivoted Cholesky", tol, finds_rank=True)
            return Outcome(ExplicitFactor(DenseTriangle(array), None, order), method)
        tol = job.tolerance(pivoting=True)
        factor, algorithm = self._pivoted_ldl(job, tol)
        return Outcome(factor, Method("lapack", algorithm, tol, pivoting=True))

    def try_cholesky(self, job: Job) -> None:
        self.blocked(job, pivoting=False)

    def _pivoted_ldl(self, job: Job, tol: float) -> tuple[ExplicitFactor, str]:
        """Return an LDL by the cheapest pivoted method that finds the rank, and its name."""
        matrix = _matrix_of(job)
        if job.scaling.may_be_definite:
            scale = job.scale if job.tol < 0 else np.ones(matrix.n)
            array = matrix.workspace(scale)
            rank, order = self._run(array, _dense.pivoted_cholesky, tol)
            pivots = Pivots(np.empty(len(array)), np.zeros(len(array), array.dtype))
            factor = _unscaled(matrix, scale, order, pivots, from_cholesky=True)
            if rank == len(array) or _drops_no_more_than(tol, factor, job):
                return factor, "pivoted Cholesky, rescaled"
        if not job.strict_pivoting:
            order, *parts = self._run(matrix.workspace(job.scale), _dense.bunch_kaufman)
            pivots = Pivots(*parts)
            sizes = pivots if job.tol < 0 else pivots.scaled(1 / job.scale[order])
            # Bunch-Kaufman does not find ranks, so anything near a zero pivot is done again.
            if np.abs(sizes.eigenvalues()).min() > tol:
                return _unscaled(matrix, job.scale, order, pivots), "Bunch-Kaufman"
        factor = self.blocked(replace(job, strict_pivoting=True), pivoting=True)
        return factor, "blocked LDL, threshold pivoting"

    def blocked(self, job: Job, *, pivoting: bool) -> ExplicitFactor:
        """Factor with our own blocked kernel, with threshold pivoting or with none."""
        matrix, params = _matrix_of(job), job.params(pivoting=pivoting)
        # Without pivoting, scaling changes no digit and only matters near overflow.
        scale = job.scale if pivoting or not job.scaling.is_moderate else None
        if scale is None and params.tol:
            params = replace(params, unit=params.unit / job.scale)
        array = matrix.workspace(scale)
        reached, order, *parts = self._run(array, _dense.factor_panel, params)
        if reached < len(array):
            unit = 1.0 if scale is None else scale[order[reached]]
            raise PivotError(int(order[reached]), float(array[reached, reached].real) / unit / unit)
        pivots = Pivots(*parts) if job.ldl else None
        if scale is None:
            return ExplicitFactor(DenseTriangle(array), pivots, order)
        return _unscaled(matrix, scale, order, pivots)

    def _run(self, array: Array, kernel: Callable[..., T], *arguments: object) -> T:
        """Call a kernel on the array, with as many BLAS threads as its order repays."""
        n = len(array)
        if n <= _UNTHREADED or (array.dtype.kind != "c" and array.size <= TOO_SMALL_FOR_THREADS):
            return kernel(array, *arguments)
        with blas_threads(1 if n <= _SERIAL else self._context.threads):
            if n <= _BRIEF:
                return kernel(array, *arguments)
            # The kernel runs on another thread, while this one shows progress and can stop it.
            stop, done = np.zeros(1, np.int32), np.zeros(1)
            return run_tasks(
                [partial(kernel, array, *arguments, stop, done)],
                lambda: self._context.progress.advance(3 * float(done[0]) / n**3),
                lambda: stop.fill(1),
            )[0]


def _matrix_of(job: Job) -> DenseMatrix:
    assert isinstance(job.matrix, DenseMatrix)
    return job.matrix


def _unscaled(
    matrix: DenseMatrix,
    scale: Array,
    order: Array,
    pivots: Pivots | None,
    *,
    from_cholesky: bool = False,
) -> ExplicitFactor:
    """Turn the factor of S A S in the matrix's array into that of A, overwriting the pivots."""
    diagonal, below = (pivots.diagonal, pivots.below) if pivots else (None, None)
    matrix.kernels.unscale_lower(scale, order, diagonal, below, from_cholesky)
    return ExplicitFactor(DenseTriangle(matrix.array), pivots, order)


def _drops_no_more_than(tol: float, factor: ExplicitFactor, job: Job) -> bool:
    """Return whether what Cholesky left is within `tol`. On an indefinite matrix it is not."""
    scale = job.scale
    if job.tol >= 0:
        excess = largest(excess_left(_matrix_of(job), factor.as_cholesky(), tol, scale))
        return excess <= _ROUNDINGS * job.eps * job.scaling.one_norm
    probes = scale[:, None] * random_block(factor.n, 4, seed=0)
    expected = scale[:, None] * job.matrix.multiply(probes)
    left = largest(expected - scale[:, None] * factor.multiply(probes))
    rounding = _ROUNDINGS * job.eps * largest(expected)
    return left <= PROBE_SLACK * tol * math.sqrt(factor.inertia.zero) + rounding


def excess_left(matrix: DenseMatrix, cholesky: ExplicitFactor, tol: float, scale: Array) -> Array:
    """Return how far each row's largest entry of A − L L* passes `tol`, after this scaling.

    No entry of a semidefinite remainder exceeds its largest diagonal one, which is under `tol`.
    """
    width = int(np.flatnonzero(cholesky.L.diagonal).max(initial=-1)) + 1
    root, excess = cholesky.to_user_order(cholesky.L.panel(0, width)), np.zeros(matrix.n)
    for left, right in spans(matrix.n, TILE):
        wanted = matrix.array[:right, left:right].copy()
        np.fill_diagonal(wanted[left:], matrix.diagonal[left:right])
        sizes = np.abs(wanted - matmul(root[:right], adjoint(root[left:right])))
        sizes[left:] = np.triu(sizes[left:])
        sizes = (sizes - tol) * scale[:right, None] * scale[left:right]
        excess[left:right] = sizes.max(axis=0, initial=0)
    return excess
