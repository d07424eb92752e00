"""Measuring a factor against its matrix, for as long as the judge asks for more."""

import time
from dataclasses import replace

import numpy as np

from cholcli.checks import norms, residual
from cholcli.checks.judge import Assessment, Measures, Tolerance, judge, logdet_rounding, rcond
from cholcli.checks.norms import InverseIteration
from cholcli.checks.probe import Probe, worst
from cholcli.checks.zero_pivots import measure_zero_pivots
from cholcli.core.arrays import EPS, Array, euclidean, largest, ratio
from cholcli.core.context import Context
from cholcli.core.factor import ExplicitFactor, Factor
from cholcli.core.matrix import DenseMatrix, Matrix
from cholcli.core.options import Options
from cholcli.core.records import record
from cholcli.engines.lapack import excess_left
from cholcli.prepare.scaling import Scaling, stretch, uniform
from cholcli.system.threads import run_parallel

# A smaller pass over a triangle is over before a thread has started. A row costs as much as this
# many entries.
_LARGE_PASS, _ROW_COST = 300_000, 10
# With fewer entries of L for each row, the probes and the iteration take turns, since their vectors
# would add much to the memory.
_ENTRIES_A_ROW = 100
# Steps of inverse iteration. A few give rcond its order of magnitude.
_FEW_STEPS, _CHEAP_STEPS = 2, 5
# The rows' errors bound the error in the user's units, usually closely. That bound is reported if
# it is too small to decide anything, or if the rows' scales lie within this factor.
_HARMLESS_BOUND, _NARROW_SCALES = 1e-12, 4


@record(kw_only=True)
class Figures:
    """What is measured only to be reported, and so only when it is asked for."""

    # Of the matrix.
    storage: str
    entries: int | None
    is_complex: bool
    norm: float
    trace: float
    # Of the factor.
    fill: int
    logdet: float
    # What the sum's own rounding adds to the tolerance of logdet.
    logdet_rounding: float = 0.0
    rcond: float
    # The relative error in the norm that was asked for, and how it was found.
    error: float
    error_norm: str
    error_method: str
    # That these took.
    seconds: float = 0.0


def settled(
    measures: Measures, iteration: InverseIteration, tolerance: Tolerance
) -> tuple[Measures, Assessment]:
    """Judged, with more steps of the iteration while the call is close."""
    while (assessment := judge(measures, tolerance)).wants_more_steps:
        iteration.run(iteration.steps + 1)
        measures = replace(
            measures, smallest=iteration.smallest_equilibrated, steps=iteration.steps
        )
    return measures, assessment


def first_steps(factor: Factor, n: int) -> int:
    return _FEW_STEPS if _is_large(factor, n) else _CHEAP_STEPS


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

    def assess(self, factor: Factor, tolerance: Tolerance) -> tuple[Measures, Assessment]:
        inertia, view = factor.inertia, self._equilibrated
        # Nothing else would show that pivoted Cholesky stopped on an indefinite matrix.
        measured = self._options.error != "none" or inertia.zero > 0
        iteration = InverseIteration(factor, view.scale, self.uniform.scale)
        rows, plain_error = self._errors_beside(iteration, factor, measured=measured)
        plain_rounding = self._plain_rounding(factor, rows) if measured else 0.0
        inherited = self._inherited_rounding()
        unexcused = self._unexcused(factor, tolerance, rows) if measured else rows
        # A singular indefinite matrix has no one right scale, so only its noise takes this up.
        if inherited is not None and (self.scaling.may_be_definite or not inertia.zero):
            unexcused = np.maximum(unexcused, 0.0) + inherited
        worst_row, row_error = worst(unexcused)
        inherited_norm = 0.0 if inherited is None else euclidean(inherited)
        zero_pivots = None
        if inertia.zero and not tolerance.is_given:
            zero_pivots = measure_zero_pivots(self._matrix, factor, view.scale, tolerance.eps)
        measures = Measures(
            inertia=inertia,
            one_norm=view.one_norm,
            frobenius=view.frobenius,
            is_measured=measured,
            error=euclidean(rows) + inherited_norm,
            noise=self._noise(factor, tolerance, rows) + inherited_norm,
            row_error=row_error,
            worst_row=worst_row,
            smallest=iteration.smallest_equilibrated,
            steps=iteration.steps,
            inverse_frobenius=iteration.inverse_frobenius,
            plain_error=max(plain_error, plain_rounding),
            plain_rounding=plain_rounding,
            zero_pivots=zero_pivots,
        )
        measures, assessment = settled(measures, iteration, tolerance)
        plain_rcond = rcond(inertia, iteration.smallest_plain, self.uniform.one_norm)
        return replace(measures, plain_rcond=plain_rcond), assessment

    def figures(self, factor: Factor, measures: Measures, *, keeps_matrix: bool = True) -> Figures:
        start, matrix = time.perf_counter(), self._matrix
        error, method = measures.plain_error, "none"
        if measures.is_measured:
            error, method = self._error_in_norm(factor, error, keeps_matrix)
        if measures.plain_rounding > error:
            error, method = measures.plain_rounding, "estimate"
        return Figures(
            storage=matrix.storage,
            entries=matrix.nnz,
            is_complex=matrix.is_complex,
            norm=self.norm,
            trace=matrix.trace,
            fill=factor.nnz,
            logdet=factor.logdet,
            logdet_rounding=logdet_rounding(factor.logdet_terms),
            rcond=measures.plain_rcond,
            error=error,
            error_norm=self._options.norm if isinstance(factor, ExplicitFactor) else "1",
            error_method=method,
            seconds=time.perf_counter() - start,
        )

    def _inherited_rounding(self) -> Array | None:
        """What computing the matrix left in each row, in its own scale. An empty row has none."""
        matrix, view = self._matrix, self._equilibrated
        if matrix.origin.rounding is None:
            return None
        is_filled = (view.row_maxima > 0) | (matrix.diagonal != 0)
        return np.asarray(is_filled * matrix.origin.rounding * view.scale * view.scale)

    def _errors_beside(
        self, iteration: InverseIteration, factor: Factor, *, measured: bool
    ) -> tuple[Array, float]:
        """Each row's error and the relative Frobenius one, beside the iteration's first step."""

        def errors() -> tuple[Array, float]:
            if not measured:
                return np.full(self._matrix.n, np.nan), np.nan
            rows = self._by_rows.row_errors(factor)
            return rows, ratio(self._plain_error(factor, rows), self.uniform.frobenius)

        is_large = _is_large(factor, self._matrix.n)
        is_paired = (
            is_large
            and isinstance(factor, ExplicitFactor)
            and factor.nnz >= _ENTRIES_A_ROW * factor.n
        )
        found, _ = run_parallel(
            [errors, lambda: iteration.run(1)],
            self._context.threads if is_paired else 1,
            brief=True,
        )
        iteration.run(first_steps(factor, self._matrix.n))
        assert found is not None
        return found

    def _plain_error(self, factor: Factor, rows: Array) -> float:
        """The Frobenius norm of the error under the uniform scale."""
        scale = self._equilibrated.scale
        if _is_large(factor, self._matrix.n) and self._options.max_error is None:
            # The error is Hermitian, and 2 u²v² ≤ u⁴ + v⁴.
            bound = euclidean(rows * np.square(self.uniform.scale / scale))
            is_harmless = bound <= _HARMLESS_BOUND * self.uniform.frobenius
            if is_harmless or scale.max() <= _NARROW_SCALES * scale.min():
                return bound
        return euclidean(self._by_norm.row_errors(factor))

    def _plain_rounding(self, factor: Factor, rows: Array) -> float:
        """One rounding of |L| |D| |L*|, relative to A in the user's units, if that is notable.

        Its terms may be huge and cancel, and then even the exact-looking product hides their error.
        """
        is_wide = max(EPS, largest(rows)) * stretch(self.scaling, self.uniform) > _HARMLESS_BOUND
        if not (is_wide and isinstance(factor, ExplicitFactor)):
            return 0.0
        unit = self.uniform.scale[:, None]
        terms = euclidean(unit * factor.absolute_product(unit))
        rounding = ratio(EPS / 2 * terms, self.uniform.frobenius)
        return 0.0 if rounding <= _HARMLESS_BOUND else float(np.fmin(rounding, np.inf))

    def _noise(self, factor: Factor, tolerance: Tolerance, rows: Array) -> float:
        """What was dropped on purpose is no noise: the kept rows alone show the other signs."""
        is_on_purpose = tolerance.is_given or tolerance.is_by_vectors
        if is_on_purpose and factor.inertia.zero and isinstance(factor, ExplicitFactor):
            kept = self._equilibrated.scale * ~factor.dropped
            rows = Probe(self._matrix, kept, seed=0).row_errors(factor)
        return euclidean(rows)

    def _unexcused(self, factor: Factor, tolerance: Tolerance, rows: Array) -> Array:
        if not (factor.inertia.zero and tolerance.tol):
            return self._by_rows.relative(rows)
        probe, scale = self._by_rows, tolerance.measuring_scale(self._equilibrated.scale)
        if tolerance.is_given:
            probe = Probe(self._matrix, scale, seed=0)
            rows = probe.row_errors(factor)
        if isinstance(factor, ExplicitFactor):
            allowance = tolerance.allowance(scale, factor.dropped, ldl=factor.D is not None)
        else:
            allowance = tolerance.allowance(scale, np.ones(len(scale), bool), ldl=True)
        unexcused = probe.relative(rows - allowance)
        matrix, is_cholesky = self._matrix, isinstance(factor, ExplicitFactor) and factor.D is None
        if tolerance.is_given and is_cholesky and isinstance(matrix, DenseMatrix):
            # A few entries far past the tolerance would hide among a row's many small ones.
            assert isinstance(factor, ExplicitFactor)
            return np.maximum(unexcused, excess_left(matrix, factor, tolerance.tol, scale))
        return unexcused

    def _error_in_norm(
        self, factor: Factor, by_probes: float, keeps_matrix: bool
    ) -> tuple[float, str]:
        asked, norm, matrix = self._options.error, self._options.norm, self._matrix
        if not isinstance(factor, ExplicitFactor):
            product, solution, left = self._by_norm.solved(factor)
            size = self.uniform.one_norm * largest(solution) + largest(product)
            return ratio(largest(left), size), "probe-solves"
        cheap = asked == "auto" and keeps_matrix and residual.is_cheap(factor, norm, self._context)
        if asked == "exact" or cheap:
            scales = (self._equilibrated.scale, self.uniform.scale)
            return residual.exact_error(matrix, factor, scales, norm, self._context), "exact"
        if norm == "fro":
            return by_probes, "estimate"
        wanted = norms.scaled(matrix.multiply, self.uniform.scale)
        given = norms.scaled(factor.multiply, self.uniform.scale)
        estimate = norms.estimate_one if norm == "1" else norms.estimate_two
        whole = self.uniform.one_norm if norm == "1" else estimate(wanted, matrix.n)
        return ratio(estimate(lambda x: wanted(x) - given(x), matrix.n), whole), "estimate"


def _is_large(factor: Factor, n: int) -> bool:
    return factor.nnz + _ROW_COST * n > _LARGE_PASS
