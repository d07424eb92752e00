"""How well a factor reproduces its matrix, and whether its inertia can be trusted."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from cholcli.checks import norms, null_space, residual
from cholcli.checks.conditioning import InverseIteration
from cholcli.core.arrays import EPS, Array, euclidean, largest, random_block, ratio
from cholcli.core.context import Context
from cholcli.core.factors import Factors, Solver
from cholcli.core.matrix import Matrix
from cholcli.core.options import Options
from cholcli.prepare.scaling import Scaled, Scaling, uniform
from cholcli.system.threads import side_by_side

# The smallest singular value must exceed what could have moved it by this factor.
MARGIN = 10
UNMEASURED = "the error was not measured (--error none)"
_THREADED_ENTRIES = 500_000
# An eigenvalue under this share of the norm is zero even in twice the precision.
_EXACT_ZERO = 1e-28


@dataclass(frozen=True)
class Assessment:
    # In the norm that was asked for, and how it was found. None if it was not measured.
    error: float | None
    error_method: str
    # Relative Frobenius errors by probes: of A, and of the equilibrated A.
    frobenius_error: float
    equilibrated_error: float
    rcond: float
    equilibrated_rcond: float
    logdet_tolerance: float
    # Why the inertia cannot be trusted, if it cannot.
    doubt: str | None
    # Whether exact data shows that something dropped as zero is not zero.
    has_false_zero: bool = False


def doubt_of(smallest: float, noise: float) -> str | None:
    if smallest >= MARGIN * noise:
        return None
    return (
        f"the smallest singular value ({smallest:.1e}, after scaling) does not clearly exceed "
        f"the error and rounding ({noise:.1e}), so an eigenvalue may have crossed zero"
    )


class Checker:
    """Takes its probes of the matrix at once, so that a factor may overwrite the matrix."""

    def __init__(
        self, matrix: Matrix, scaling: Scaling, options: Options, context: Context
    ) -> None:
        self.matrix, self._options, self._context = matrix, options, context
        self._views = (scaling.equilibrated, uniform(matrix, scaling))
        self._scales = (self._views[0].scale, self._views[1].scale)
        self._products = side_by_side(
            [partial(self._probe, matrix.multiply, view) for view in (0, 1)],
            context.threads if matrix.columns.size > _THREADED_ENTRIES else 1,
        )

    @property
    def uniform(self) -> Scaled:
        return self._views[1]

    @property
    def norm(self) -> float:
        """The Frobenius norm of A itself."""
        scale = largest(self.uniform.scale) or 1.0
        return self.uniform.frobenius / scale / scale

    def assess(self, solver: Solver, *, keeps_matrix: bool = True) -> Assessment:
        iteration = InverseIteration(solver, self._scales)
        # Nothing else would show that pivoted Cholesky stopped on an indefinite matrix.
        measured = self._options.error != "none" or solver.inertia.zero > 0
        is_local = isinstance(solver, Factors)
        is_large = solver.nnz > _THREADED_ENTRIES
        errors, _ = side_by_side(
            [
                lambda: [self._error(solver, view) if measured else np.nan for view in (0, 1)],
                lambda: iteration.run(2 if is_large else 5),
            ],
            self._context.threads if is_large and is_local else 1,
        )
        assert errors is not None
        noise = errors[0] + EPS * self._views[0].one_norm
        if iteration.smallest[0] < 1000 * MARGIN * noise:
            iteration.run(8)
        doubt, has_false_zero = doubt_of(iteration.smallest[0], noise), False
        if not measured:
            doubt = UNMEASURED
        elif solver.inertia.zero and self._options.tol < 0:
            has_false_zero, why = self._examine_zeros(solver)
            doubt = doubt or why
        equilibrated, plain = (
            ratio(error, view.frobenius) for error, view in zip(errors, self._views, strict=True)
        )
        rconds = [
            0.0 if solver.inertia.zero else min(ratio(smallest, view.one_norm), 1.0)
            for smallest, view in zip(iteration.smallest, self._views, strict=True)
        ]
        error, method = self._reported(solver, plain, keeps_matrix) if measured else (None, "none")
        # To first order, logdet moves by the trace of the inverse times the error.
        spread = iteration.inverse_frobenius * (noise + EPS * self._views[0].frobenius)
        return Assessment(
            error, method, plain, equilibrated, rconds[1], rconds[0], MARGIN * spread, doubt,
            has_false_zero,
        )  # fmt: skip

    def _probe(self, operator: norms.Operator, view: int) -> Array:
        return norms.scaled(operator, self._scales[view])(random_block(self.matrix.n, 4, view))

    def _error(self, solver: Solver, view: int) -> float:
        """The Frobenius norm of the scaled residual."""
        if isinstance(solver, Factors):
            difference = self._probe(solver.multiply, view)
            difference = np.subtract(self._products[view], difference)
            return norms.estimate_frobenius(difference)
        solution, left = self._probe_solve(solver, view)
        return ratio(euclidean(left), euclidean(solution)) * math.sqrt(self.matrix.n)

    def _probe_solve(self, solver: Solver, view: int) -> tuple[Array, Array]:
        scale, wanted = self._scales[view], self._products[view]
        solution = norms.scaled(solver.solve, 1 / scale)(wanted)
        return solution, wanted - norms.scaled(self.matrix.multiply, scale)(solution)

    def _reported(self, solver: Solver, by_probes: float, keeps_matrix: bool) -> tuple[float, str]:
        asked, norm, n = self._options.error, self._options.norm, self.matrix.n
        if not isinstance(solver, Factors):
            solution, left = self._probe_solve(solver, 1)
            size = self.uniform.one_norm * largest(solution) + largest(self._products[1])
            return ratio(largest(left), size), "probe-solves"
        cheap = asked == "auto" and keeps_matrix and residual.is_cheap(solver, norm)
        if asked == "exact" or cheap:
            error = residual.exact_error(self.matrix, solver, self._scales, norm, self._context)
            return error, "exact"
        if norm == "fro":
            return by_probes, "estimate"
        wanted = norms.scaled(self.matrix.multiply, self._scales[1])
        given = norms.scaled(solver.multiply, self._scales[1])
        estimate = norms.estimate_one if norm == "1" else norms.estimate_two
        whole = self.uniform.one_norm if norm == "1" else estimate(wanted, n)
        return ratio(estimate(lambda x: wanted(x) - given(x), n), whole), "estimate"

    def _examine_zeros(self, solver: Solver) -> tuple[bool, str | None]:
        exact = null_space.looks_exact(self.matrix)
        if exact and self.matrix.n <= null_space.EXACT_RANK_UP_TO:
            rank = null_space.exact_rank(self.matrix)
            if rank <= solver.inertia.rank:
                return False, None
            return True, f"in exact arithmetic the rank is {rank}; --tol sets what counts as zero"
        size = null_space.dropped_eigenvalue(self.matrix, solver, self._scales[0], exact=exact)
        level = _EXACT_ZERO if exact else MARGIN * self.matrix.origin.eps
        if size <= level * self._views[0].one_norm:
            return False, None
        return exact, (
            f"an eigenvalue counted as zero is about {size:.1e} after scaling, which is more "
            "than rounding explains; --tol sets what counts as zero"
        )
