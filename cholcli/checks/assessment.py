"""How well a factor reproduces its matrix, and whether its inertia can be trusted."""

from dataclasses import dataclass

import numpy as np

from cholcli.checks import norms, null_space, residual
from cholcli.checks.conditioning import InverseIteration
from cholcli.checks.probe import Probe
from cholcli.checks.rows import MARGIN, Tolerance, worst
from cholcli.core.arrays import EPS, Array, euclidean, largest, ratio
from cholcli.core.context import Context
from cholcli.core.factors import Factors, Solver
from cholcli.core.matrix import Matrix
from cholcli.core.options import Options
from cholcli.prepare.scaling import Scaled, Scaling, uniform
from cholcli.system.threads import side_by_side

UNMEASURED = "the error was not measured (--error none)"
# A smaller pass over a triangle is over before a thread has started. A row costs as much as this
# many entries.
_LARGE_PASS, _ROW_COST = 300_000, 10
# Past this order the probes and the iteration take turns, since their vectors fill much memory.
_LONG_VECTORS = 500_000
# Steps of inverse iteration. Few give rcond its order of magnitude, and many settle a close call.
_FEW_STEPS, _CHEAP_STEPS, _MANY_STEPS = 2, 5, 8
# After k steps, an estimate is F times too high only if the starting vectors held less than F⁻ᵏ of
# the singular vector. The steps go on until a wrong verdict would need them to hold this little.
_UNLIKELY_SHARE = 1e-6
# The rows' errors bound the error in the user's units, usually closely. That bound is reported if
# it is too small to decide anything, or if the rows' scales lie within this factor.
_HARMLESS_BOUND, _NARROW_SCALES = 1e-12, 4


@dataclass(frozen=True, kw_only=True)
class Assessment:
    """Every error is NaN where it was not measured."""

    # In the norm that was asked for, and how it was found.
    error: float
    error_method: str
    # Relative Frobenius errors by probes: of A, and of the equilibrated A.
    frobenius_error: float
    equilibrated_error: float
    # Of the worst row in its own scale, less what dropping the zero pivots may cause.
    row_error: float
    row_limit: float
    worst_row: int | None
    rcond: float
    equilibrated_rcond: float
    logdet_tolerance: float
    # Why the inertia cannot be trusted, if it cannot.
    doubt: str | None
    # Whether exact data shows that something dropped as zero is not zero.
    has_false_zero: bool = False

    @property
    def is_measured(self) -> bool:
        return self.error_method != "none"

    @property
    def is_sound(self) -> bool:
        """Whether the factor is its matrix's in every row, as far as was measured."""
        return not self.is_measured or self.row_error <= self.row_limit

    @property
    def is_reliable(self) -> bool:
        return self.is_sound and self.doubt is None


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
        self._matrix, self._options, self._context = matrix, options, context
        self.scaling, self._equilibrated = scaling, scaling.equilibrated
        self.uniform = uniform(matrix, scaling)
        self._by_rows = Probe(matrix, self._equilibrated.scale, seed=0)
        self._by_norm = Probe(matrix, self.uniform.scale, seed=1)

    @property
    def norm(self) -> float:
        """The Frobenius norm of A itself."""
        scale = largest(self.uniform.scale) or 1.0
        return self.uniform.frobenius / scale / scale

    def assess(
        self, solver: Solver, tolerance: Tolerance, *, keeps_matrix: bool = True
    ) -> Assessment:
        is_singular = solver.inertia.zero > 0
        # Nothing else would show that pivoted Cholesky stopped on an indefinite matrix.
        measured = self._options.error != "none" or is_singular
        iteration = InverseIteration(solver, self._equilibrated.scale, self.uniform.scale)
        rows, plain = self._errors_beside(iteration, solver, measured=measured)
        noise = self._noise(solver, tolerance, rows)
        while measured and iteration.steps < _MANY_STEPS and _is_close_call(iteration, noise):
            iteration.run(iteration.steps + 1)
        doubt = doubt_of(iteration.smallest_equilibrated, noise) if measured else UNMEASURED
        zeros = null_space.ZEROS_ARE_TRUE
        if is_singular and not tolerance.is_given:
            zeros = null_space.examine(self._matrix, solver, self._equilibrated, tolerance.eps)
        worst_row, row_error = worst(self._unexcused(solver, tolerance, rows) if measured else rows)
        error, method = self._reported(solver, plain, keeps_matrix) if measured else (plain, "none")
        # To first order, logdet moves by the trace of the inverse times the error.
        spread = iteration.inverse_frobenius * (noise + EPS * self._equilibrated.frobenius)
        return Assessment(
            error=error,
            error_method=method,
            frobenius_error=plain,
            equilibrated_error=ratio(euclidean(rows), self._equilibrated.frobenius),
            row_error=row_error,
            row_limit=tolerance.limit,
            worst_row=worst_row,
            rcond=_rcond(solver, iteration.smallest_plain, self.uniform),
            equilibrated_rcond=_rcond(solver, iteration.smallest_equilibrated, self._equilibrated),
            logdet_tolerance=MARGIN * spread,
            doubt=doubt or zeros.doubt,
            has_false_zero=zeros.is_false,
        )

    def _errors_beside(
        self, iteration: InverseIteration, solver: Solver, *, measured: bool
    ) -> tuple[Array, float]:
        """Each row's error and the relative Frobenius one, beside the iteration's first step."""

        def errors() -> tuple[Array, float]:
            if not measured:
                return np.full(self._matrix.n, np.nan), np.nan
            rows = self._by_rows.row_errors(solver)
            return rows, ratio(self._plain_error(solver, rows), self.uniform.frobenius)

        is_large = _is_large(solver, self._matrix.n)
        is_paired = is_large and isinstance(solver, Factors) and solver.n <= _LONG_VECTORS
        found, _ = side_by_side(
            [errors, lambda: iteration.run(1)],
            self._context.threads if is_paired else 1,
            brief=True,
        )
        iteration.run(_FEW_STEPS if is_large else _CHEAP_STEPS)
        assert found is not None
        return found

    def _plain_error(self, solver: Solver, rows: Array) -> float:
        """The Frobenius norm of the error under the uniform scale."""
        scale = self._equilibrated.scale
        if _is_large(solver, self._matrix.n) and self._options.max_error is None:
            # The error is Hermitian, and 2 u²v² ≤ u⁴ + v⁴.
            bound = euclidean(rows * np.square(self.uniform.scale / scale))
            is_harmless = bound <= _HARMLESS_BOUND * self.uniform.frobenius
            if is_harmless or scale.max() <= _NARROW_SCALES * scale.min():
                return bound
        return euclidean(self._by_norm.row_errors(solver))

    def _noise(self, solver: Solver, tolerance: Tolerance, rows: Array) -> float:
        """What may have moved an eigenvalue. What the user's --tol dropped is no noise."""
        if tolerance.is_given and solver.inertia.zero and isinstance(solver, Factors):
            kept = self._equilibrated.scale * ~solver.dropped
            rows = Probe(self._matrix, kept, seed=0).row_errors(solver)
        return euclidean(rows) + EPS * self._equilibrated.one_norm

    def _unexcused(self, solver: Solver, tolerance: Tolerance, rows: Array) -> Array:
        if not (solver.inertia.zero and tolerance.tol):
            return self._by_rows.relative(rows)
        probe, scale = self._by_rows, tolerance.measuring_scale(self._equilibrated.scale)
        if tolerance.is_given:
            probe = Probe(self._matrix, scale, seed=0)
            rows = probe.row_errors(solver)
        if isinstance(solver, Factors):
            allowance = tolerance.allowance(scale, solver.dropped, ldl=solver.D is not None)
        else:
            allowance = tolerance.allowance(scale, np.ones(len(scale), bool), ldl=True)
        return probe.relative(rows - allowance)

    def _reported(self, solver: Solver, by_probes: float, keeps_matrix: bool) -> tuple[float, str]:
        asked, norm, matrix = self._options.error, self._options.norm, self._matrix
        if not isinstance(solver, Factors):
            product, solution, left = self._by_norm.solved(solver)
            size = self.uniform.one_norm * largest(solution) + largest(product)
            return ratio(largest(left), size), "probe-solves"
        cheap = asked == "auto" and keeps_matrix and residual.is_cheap(solver, norm)
        if asked == "exact" or cheap:
            scales = (self._equilibrated.scale, self.uniform.scale)
            return residual.exact_error(matrix, solver, scales, norm, self._context), "exact"
        if norm == "fro":
            return by_probes, "estimate"
        wanted = norms.scaled(matrix.multiply, self.uniform.scale)
        given = norms.scaled(solver.multiply, self.uniform.scale)
        estimate = norms.estimate_one if norm == "1" else norms.estimate_two
        whole = self.uniform.one_norm if norm == "1" else estimate(wanted, matrix.n)
        return ratio(estimate(lambda x: wanted(x) - given(x), matrix.n), whole), "estimate"


def _is_large(solver: Solver, n: int) -> bool:
    return solver.nnz + _ROW_COST * n > _LARGE_PASS


def _is_close_call(iteration: InverseIteration, noise: float) -> bool:
    clearance = _UNLIKELY_SHARE ** (-1 / iteration.steps)
    return bool(iteration.smallest_equilibrated < clearance * MARGIN * noise)


def _rcond(solver: Solver, smallest: float, view: Scaled) -> float:
    return 0.0 if solver.inertia.zero else min(ratio(smallest, view.one_norm), 1.0)
