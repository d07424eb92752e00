"""A factor that was computed in more digits than the doubles in which it is handed out."""

import sys
from collections.abc import Callable
from functools import partial

import numpy as np

from cholcli.core.arrays import (
    EPS,
    Array,
    column_sizes,
    euclidean,
    random_block,
    spans,
    working_dtype,
    worst_ratio,
)
from cholcli.core.errors import FactorError
from cholcli.core.exact import Doubled
from cholcli.core.factor import WHOLE, ExplicitFactor, FinerMeasures
from cholcli.core.matrix import Matrix
from cholcli.core.records import cached_property, record, replace
from cholcli.core.triangle import DenseTriangle, SparseTriangle
from cholcli.engines.extended.logdet import LogdetRefinement
from cholcli.engines.extended.wide import BATCH, PROBES, WIDE_EPS, WideLdl
from cholcli.kernels._sweeps import ADJOINT, ROOT, SOLVE, D, L, Sweeps, SweepsInPython


def rounded(wide: WideLdl, *, is_sparse: bool) -> ExplicitFactor:
    """Return the factor of A in doubles."""
    lower, units = wide.lower, 1 / wide.scale[wide.perm]
    values = lower.high
    if (units != 1).any():
        left, right = lower.weights(units, 1 / units)
        values = values * left * right
    triangle = SparseTriangle(lower.indptr, lower.rows, values)
    pivots = wide.rounded_pivots.scaled(units)
    if is_sparse:
        return ExplicitFactor(triangle, pivots, wide.perm)
    return ExplicitFactor(DenseTriangle(triangle.explicit().toarray("F")), pivots, wide.perm)


@record()
class ExtendedFactor(ExplicitFactor):
    """L and D are `wide` rounded, and their product is checked as any other. Solves use `wide`."""

    is_extended = True
    wide: WideLdl
    # How far each entry of `wide.matrix` may be from the one that was given, as a share of it. It
    # is None where that is only known to be a double's rounding.
    input_error: float | None

    @classmethod
    def of(cls, wide: WideLdl, matrix: Matrix) -> "ExtendedFactor":
        """Round the matrix's factor, or raise FactorError if that loses a pivot to underflow."""
        plain = rounded(wide, is_sparse=matrix.storage == "sparse")
        sizes = np.abs(plain.pivots.eigenvalues())
        if ((wide.rounded_pivots.eigenvalues() != 0) & ~(sizes >= sys.float_info.min)).any():
            raise FactorError(
                f"{matrix.origin.source}: a pivot does not fit a double; rescale the matrix"
            )
        remainder = matrix.origin.remainder
        return cls(plain.L, plain.D, plain.perm, wide, remainder.error if remainder else None)

    @property
    def unit(self) -> float:
        return EPS if self.input_error is None else WIDE_EPS + self.input_error

    @property
    def finer(self) -> FinerMeasures | None:
        return self if self.unit < EPS else None

    @cached_property
    def logdet_refinement(self) -> LogdetRefinement | None:
        if self.input_error is None or self.inertia.rank < self.n:
            return None
        return LogdetRefinement(self.wide, self.input_error, self.logdet_terms)

    @cached_property
    def logdet(self) -> float:
        refinement = self.logdet_refinement
        return super().logdet + (refinement.correction() if refinement else 0.0)

    @cached_property
    def sweeps(self) -> Sweeps:
        in_doubles = self.L.sweeps(self.D, self.perm)
        work = partial(_sweep, self.wide, in_doubles, self.is_ldl)
        return SweepsInPython(len(self.perm), self.L.dtype, work, in_doubles)

    def solve(self, block: Array) -> Array:
        solution = np.array(block, working_dtype(self, block))
        if solution.size:
            _in_batches(self.wide.solve, solution.reshape(self.n, -1))
        return solution

    def null_vectors(self, weights: Array) -> Array:
        free = Doubled.of(weights * self.dropped[:, None])
        return self.wide.apply(ADJOINT | SOLVE, free).high

    def as_ldl(self) -> ExplicitFactor:
        plain = self if self.is_ldl else rounded(self.wide, is_sparse=self.is_sparse)
        return replace(self, L=plain.L, D=plain.D)

    def as_cholesky(self) -> ExplicitFactor:
        return replace(self, L=super().as_cholesky().L, D=None)

    def error(self, scale: Array) -> float:
        weights = (scale / self.wide.scale)[:, None]
        missed = self.wide.missed(weights * random_block(self.n, PROBES, seed=0))
        return float(euclidean(weights * missed) / np.sqrt(PROBES))

    def forward_error(self, solution: Array, right: Array) -> float:
        scale = self.wide.scale[:, None]
        step = self.wide.correction(solution / scale, np.asarray(right * scale, solution.dtype))
        in_own_scale = worst_ratio(column_sizes(step), column_sizes(solution / scale))
        return max(in_own_scale, worst_ratio(column_sizes(step * scale), column_sizes(solution)))

    def dropped_eigenvalue(self) -> float:
        free = random_block(self.n, PROBES, seed=5) * self.dropped[:, None]
        vectors = self.wide.equilibrated.apply(ADJOINT | SOLVE, Doubled.of(free))
        product = self.wide.matrix.times(*vectors).high
        forms = np.abs((vectors.high.conj() * product).sum(axis=0))
        return worst_ratio(forms, np.square(np.abs(vectors.high)).sum(axis=0))


def _sweep(wide: WideLdl, in_doubles: Sweeps, is_ldl: bool, route: int, block: Array) -> None:
    """Overwrite the block as `Sweeps.apply` does."""
    if route == WHOLE:
        block[:] = in_doubles.apply(route, block)
        return
    if not is_ldl:
        # Each of Cholesky's two triangles holds a root of D.
        middle = {0: 0, L: ROOT, ADJOINT: ROOT, L | ADJOINT: D}[route & (L | ADJOINT)]
        route = route & ~(D | ROOT) | middle
    _in_batches(lambda vectors: wide.apply(route, Doubled.of(vectors)).high, block)


def _in_batches(work: Callable[[Array], Array], block: Array) -> None:
    for first, last in spans(block.shape[1], BATCH):
        block[:, first:last] = work(block[:, first:last])
