"""Measuring a factor against its matrix, for as long as the judge asks for more."""

import math
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from cholcli.checks import norms, residual
from cholcli.checks.judge import (
    LIMIT,
    Assessment,
    Measures,
    Tolerance,
    concluded,
    judge,
    logdet_rounding,
    rcond,
)
from cholcli.checks.probe import row_lengths, worst
from cholcli.checks.zero_pivots import measure_zero_pivots
from cholcli.core.arrays import EPS, Array, euclidean, largest, ratio
from cholcli.core.context import Context
from cholcli.core.factor import ExplicitFactor, Factor
from cholcli.core.matrix import DenseMatrix, Matrix, PackedMatrix
from cholcli.core.options import Options
from cholcli.core.records import cached_property, record
from cholcli.engines.lapack import excess_left
from cholcli.kernels._scaling import Norms
from cholcli.kernels._sweeps import Measurement, SweepsInPython, probes
from cholcli.prepare.scaling import stretch, uniform
from cholcli.system.threads import run_parallel

# A pass over fewer entries than this is over before a thread has started. In such a pass, a row
# costs as much as so many entries.
_LARGE_PASS, _ROW_COST = 300_000, 10
# Past this order, and with fewer entries of L for each row, a second block of vectors would add
# much to the memory of a first factorization. The probes and the iteration then take turns.
_LONG_VECTORS, _ENTRIES_A_ROW = 100_000, 100
# So many steps of inverse iteration give rcond its order of magnitude, for a large factor and for a
# small one. One step is enough to show that a condition number is under `_WELL_CONDITIONED`.
_FEW_STEPS, _CHEAP_STEPS, _WELL_CONDITIONED = 2, 5, 1e9
# The rows' errors bound the error in the user's units, usually closely. That bound is reported if
# it is too small to decide anything, or if the rows' scales lie within this factor.
HARMLESS_ERROR, _NARROW_SCALES = 1e-12, 4
# A smaller error is so far within the limit that no closer look can change the verdict.
_CLEAR_ERROR = LIMIT / 10
# The seeds of the probes under the rows' own scale, and in the user's units.
_BY_ROWS, _BY_NORM = 0, 1


@record(kw_only=True)
class Figures:
    """What is measured only to be reported, and so only when it is asked for."""

    # These five describe the matrix.
    storage: str
    entries: int | None
    is_complex: bool
    norm: float
    trace: float
    # The others describe the factor, whose L has `fill` entries.
    fill: int
    logdet: float
    # What the sum's own rounding adds to the tolerance of logdet.
    logdet_rounding: float = 0.0
    rcond: float
    # The assessment has rougher values of these two, which were enough for its verdict.
    equilibrated_rcond: float
    frobenius_error: float
    # The relative error in the norm that was asked for, and how it was found.
    error: float
    error_norm: str
    error_method: str
    # The time that measuring these figures took.
    seconds: float = 0.0


def iterated(iteration: Measurement, steps: int) -> Measurement:
    """Go on with inverse iteration until it has taken so many steps, and return it."""
    while iteration.steps < steps:
        iteration.step()
    return iteration


def settled(measures: Measures, iteration: Measurement, tolerance: Tolerance) -> Assessment:
    """Judge the measures, and update them with more steps of iteration while the call is close."""
    while (assessment := judge(measures, tolerance)).wants_more_steps:
        iteration.step()
        measures.smallest, measures.steps = iteration.smallest, iteration.steps
    return assessment


def steps_for_rcond(factor: Factor) -> int:
    return _FEW_STEPS if _is_large(factor) else _CHEAP_STEPS


def estimated_rcond(matrix: Matrix, scaling: Norms, factor: Factor) -> float:
    """Estimate the reciprocal condition number of A itself, as `Checker.figures` does."""
    plain = uniform(matrix, scaling)
    found = iterated(
        Measurement(factor.sweeps, scaling.scale, plain.scale), steps_for_rcond(factor)
    )
    return rcond(factor.inertia, found.other_smallest, plain.one_norm)


class Checker:
    """Measures the factors of one matrix under one scaling.

    `is_repeated` says that the matrix follows another of its pattern, so that time counts for more
    than memory.
    """

    def __init__(
        self,
        matrix: Matrix,
        scaling: Norms,
        options: Options,
        context: Context,
        is_repeated: bool = False,
    ) -> None:
        self._matrix, self.scaling, self._options, self._context = matrix, scaling, options, context
        self._is_repeated = is_repeated
        # The factor of a packed matrix may overwrite it, so its products with the probes are kept.
        self._products: dict[int, Array] = {}
        if isinstance(matrix, PackedMatrix):
            self._products[_BY_ROWS] = self._product(scaling.scale, _BY_ROWS)
            self._products[_BY_NORM] = self._product(self.uniform.scale, _BY_NORM)

    @cached_property
    def uniform(self) -> Norms:
        """The norms of A under a multiple of the identity that keeps them from overflowing."""
        return uniform(self._matrix, self.scaling)

    @property
    def norm(self) -> float:
        """The Frobenius norm of A itself."""
        return self.uniform.frobenius / self.uniform.least_scale / self.uniform.least_scale

    def stretch(self) -> float:
        return stretch(self.scaling, self.uniform)

    def assess(
        self,
        factor: Factor,
        tolerance: Tolerance,
        good_error: float = HARMLESS_ERROR,
        must_measure: bool = False,
    ) -> tuple[Measures, Assessment]:
        """Measure a factor and judge it.

        The error in the user's units is only bounded, if the bound is within `good_error`. With
        `must_measure`, the error is measured even if the options say not to.
        """
        inertia, scaling = factor.inertia, self.scaling
        # Nothing else would show that pivoted Cholesky stopped on an indefinite matrix.
        is_measured = self._options.error != "none" or inertia.zero > 0 or must_measure
        found = Measurement(factor.sweeps, scaling.scale)
        if is_measured:
            self._probe_and_iterate(found, factor)
        else:
            self._iterate(found, factor)
        measures = Measures(
            inertia=inertia,
            one_norm=scaling.one_norm,
            frobenius=scaling.frobenius,
            is_measured=is_measured,
            error=found.error,
            noise=found.error,
            row_error=found.row_error,
            worst_row=found.worst_row,
            smallest=found.smallest,
            steps=found.steps,
            inverse_frobenius=found.inverse_frobenius,
        )
        if is_measured and (inertia.zero or self._matrix.origin.rounding is not None):
            self._weigh_rows(measures, factor, tolerance, found.rows)
        if is_measured and (finer := factor.finer):
            assert isinstance(factor, ExplicitFactor)
            kept = scaling.scale * ~(factor.dropped & tolerance.is_given)
            measures.unit, measures.noise = factor.unit, finer.error(kept)
        assessment = settled(measures, found, tolerance)
        if is_measured:
            measures.rows, error = found.rows, found.error
            # The iteration's vectors make room for those of a second measurement.
            del found
            measures.plain_error = self._bound(measures.rows, error, good_error)
            if not measures.plain_error <= good_error:
                self._measure_in_given_units(measures, factor)
            assessment.frobenius_error = measures.plain_error
        return measures, assessment

    def conclude(
        self,
        factor: Factor,
        measures: Measures,
        assessment: Assessment,
        limit: float,
        may_widen: bool = False,
    ) -> Assessment:
        """Hold the error to `limit`, and return the assessment with its failure and warnings.

        With `may_widen`, wild units may widen the limit, as they must for our own pivots.
        """
        return concluded(
            assessment,
            self._matrix.origin,
            lambda: self._error(factor, measures)[0],
            limit=limit,
            max_error=self._options.max_error,
            is_frobenius=self._options.norm == "fro",
            stretch=self.stretch if may_widen else lambda: 1.0,
        )

    def figures(self, factor: Factor, measures: Measures) -> Figures:
        """Measure what only the report shows, such as the exact error and the condition number."""
        start, matrix, inertia = time.perf_counter(), self._matrix, measures.inertia
        with matrix.computing(self._context):
            found = Measurement(factor.sweeps, self.scaling.scale, self.uniform.scale)
            tasks: list[Callable[[], Any]] = [
                partial(iterated, found, steps_for_rcond(factor)),
                lambda: (self._error(factor, measures), factor.logdet, factor.nnz),
            ]
            # A factor whose sweeps have threads of their own needs all the cores for them.
            is_serial = isinstance(factor.sweeps, SweepsInPython) or factor.size < _LARGE_PASS
            threads = 1 if is_serial else self._context.threads
            _, ((error, method), logdet, fill) = run_parallel(tasks, threads, brief=True)
        smallest = min(found.smallest, measures.smallest)
        return Figures(
            storage=matrix.storage,
            entries=matrix.nnz,
            is_complex=matrix.is_complex,
            norm=self.norm,
            trace=matrix.trace,
            fill=fill,
            logdet=logdet,
            logdet_rounding=logdet_rounding(factor.logdet_terms),
            rcond=rcond(inertia, found.other_smallest, self.uniform.one_norm),
            equilibrated_rcond=rcond(inertia, smallest, measures.one_norm),
            frobenius_error=measures.plain_error,
            error=error,
            error_norm=self._options.norm if isinstance(factor, ExplicitFactor) else "1",
            error_method=method,
            seconds=time.perf_counter() - start,
        )

    def _error(self, factor: Factor, measures: Measures) -> tuple[float, str]:
        """Return the relative error in the norm that was asked for, and how it was found."""
        if not measures.is_measured:
            return math.nan, "none"
        self._measure_in_given_units(measures, factor)
        error, method = self._error_in_norm(factor, measures.plain_error)
        rounding = measures.plain_rounding
        return (rounding, "estimate") if rounding > error else (error, method)

    def _may_be_coarse(self) -> bool:
        """Return whether the input may have fewer digits than a double holds."""
        matrix, origin = self._matrix, self._matrix.origin
        is_coarse = origin.eps > EPS or origin.format != "npy"
        return is_coarse or matrix.kernels.may_be_single(matrix.diagonal)

    def _iterate(self, found: Measurement, factor: Factor) -> None:
        """Take the steps of inverse iteration that come before any verdict."""
        if factor.inertia.zero or self._may_be_coarse():
            iterated(found, steps_for_rcond(factor))
        elif not found.steps:
            found.step()
        if not found.inverse_frobenius * self.scaling.one_norm < _WELL_CONDITIONED:
            iterated(found, _FEW_STEPS)

    def _probe_and_iterate(self, found: Measurement, factor: Factor) -> None:
        """Measure the rows' errors in their own scale, and `_iterate`, both at once if it pays."""
        matrix = self._matrix
        if not isinstance(factor, ExplicitFactor):
            found.record(*self._by_solves(factor, self.scaling.scale, _BY_ROWS))
            return self._iterate(found, factor)
        kept, n, size = self._products.get(_BY_ROWS), factor.sweeps.n, factor.size
        has_room = self._is_repeated or n <= _LONG_VECTORS or size >= _ENTRIES_A_ROW * n
        if not (has_room and size >= _LARGE_PASS and self._context.threads > 1):
            found.probe(matrix.kernels, matrix.diagonal, _BY_ROWS, has_room, kept)
            return self._iterate(found, factor)
        probe = partial(found.probe, matrix.kernels, matrix.diagonal, _BY_ROWS, False, kept)
        tasks: list[Callable[[], None]] = [probe, partial(self._iterate, found, factor)]
        run_parallel(tasks, self._context.threads, brief=True)

    def _row_errors(self, factor: Factor, scale: Array, seed: int) -> Array:
        """Estimate the length of each row of S (A − L D L*) S, with the probes of this seed."""
        found, matrix = Measurement(factor.sweeps, scale), self._matrix
        if isinstance(factor, ExplicitFactor):
            found.probe(matrix.kernels, matrix.diagonal, seed, False, self._kept(scale, seed))
        else:
            found.record(*self._by_solves(factor, scale, seed))
        return found.rows

    def _kept(self, scale: Array, seed: int) -> Array | None:
        """Return the probes' product that was saved before a factor overwrote A, or None."""
        return self._products.get(seed) if seed == _BY_NORM or scale is self.scaling.scale else None

    def _product(self, scale: Array, seed: int) -> Array:
        """Return A S times the probes of this seed, as an n × 4 array of doubles."""
        if (kept := self._kept(scale, seed)) is not None:
            return kept
        return self._matrix.multiply(probes(scale, seed).view(self._matrix.dtype)).view(float)

    def _by_solves(self, factor: Factor, scale: Array, seed: int) -> tuple[Array, Array]:
        """Return a block b and A x, where the factor solved for x. They differ by its error.

        This serves for a factor that cannot be multiplied out.
        """
        product = self._product(scale, seed)
        solution = factor.solve(product)
        typical = euclidean(solution / scale[:, None]) / math.sqrt(solution.size) or 1.0
        return product / typical, self._matrix.multiply(solution) / typical

    def _weigh_rows(
        self, measures: Measures, factor: Factor, tolerance: Tolerance, rows: Array
    ) -> None:
        """Correct the measures for what the zero pivots excuse, and the input's rounding adds."""
        matrix, scaling, zeros = self._matrix, self.scaling, measures.inertia.zero
        unexcused = self._unexcused(factor, tolerance, rows)
        is_on_purpose = zeros and (tolerance.is_given or tolerance.is_by_vectors)
        if is_on_purpose and isinstance(factor, ExplicitFactor):
            # What was dropped on purpose is no noise: the kept rows alone show the other signs.
            kept = scaling.scale * ~factor.dropped
            measures.noise = euclidean(self._row_errors(factor, kept, _BY_ROWS))
        if matrix.origin.rounding is not None:
            # What computing the matrix left in each row, in its own scale. An empty row has none.
            is_filled = (scaling.row_maxima > 0) | (matrix.diagonal != 0)
            inherited = is_filled * matrix.origin.rounding * scaling.scale * scaling.scale
            measures.error += euclidean(inherited)
            measures.noise += euclidean(inherited)
            # A singular indefinite matrix has no one right scale, so only its noise takes this up.
            if scaling.may_be_definite or not zeros:
                unexcused = np.maximum(unexcused, 0.0) + inherited
        measures.worst_row, measures.row_error = worst(unexcused)
        if zeros and not tolerance.is_given:
            measures.zero_pivots = measure_zero_pivots(matrix, factor, scaling.scale, tolerance.eps)

    def _unexcused(self, factor: Factor, tolerance: Tolerance, rows: Array) -> Array:
        """Return each row's relative error, less what the tolerance allowed the factor to drop."""
        matrix, scale = self._matrix, self.scaling.scale
        if not (factor.inertia.zero and tolerance.tol):
            return self._relative(rows, scale)
        if tolerance.is_given:
            scale = tolerance.measuring_scale(scale)
            rows = self._row_errors(factor, scale, _BY_ROWS)
        if not isinstance(factor, ExplicitFactor):
            allowance = tolerance.allowance(scale, np.ones(len(scale), bool), ldl=True)
            return self._relative(rows - allowance, scale)
        allowance = tolerance.allowance(scale, factor.dropped, ldl=factor.is_ldl)
        unexcused = self._relative(rows - allowance, scale)
        if tolerance.is_given and not factor.is_ldl and isinstance(matrix, DenseMatrix):
            # A few entries far past the tolerance would hide among a row's many small ones.
            return np.maximum(unexcused, excess_left(matrix, factor, tolerance.tol, scale))
        return unexcused

    def _relative(self, errors: Array, scale: Array) -> Array:
        """Divide the rows' errors by the lengths of the matrix's rows, as `row_error` does."""
        if largest(errors) <= HARMLESS_ERROR:
            return errors
        lengths = row_lengths(scale[:, None] * self._product(scale, _BY_ROWS))
        return np.asarray(errors / np.maximum(lengths, 1.0))

    def _bound(self, rows: Array, error: float, good_error: float) -> float:
        """Bound the relative Frobenius error of A itself, as cheaply as `good_error` allows.

        `rows` has the rows' errors after scaling, and `error` is their norm.
        """
        if self.scaling.may_be_definite:
            # A scaled diagonal entry is at least 1/2.
            return 2 * largest(rows)
        error, least = max(error, EPS), self.scaling.least_scale
        bound = ratio(error / least / least, self.scaling.largest_diagonal)
        return bound if bound <= good_error else self._by_rows(rows) + EPS * self.stretch()

    def _by_rows(self, rows: Array) -> float:
        """Bound the relative Frobenius error in the user's units, from each row's scaled error.

        The error is Hermitian, and 2 u²v² ≤ u⁴ + v⁴.
        """
        plain = self.uniform
        errors = plain.least_scale / self.scaling.scale
        errors *= errors
        errors *= rows
        return ratio(euclidean(errors), plain.frobenius)

    def _measure_in_given_units(self, measures: Measures, factor: Factor) -> None:
        """Replace the bound on `plain_error` by a measurement, unless that is done already.

        The terms of L D L* may be huge and cancel, and then even the exact-looking product hides
        their error. So the error counts as at least one rounding of |L| |D| |L*|.
        """
        plain, rows = self.uniform, measures.rows
        if rows is None:
            return
        is_wide = max(EPS / HARMLESS_ERROR, largest(rows) / _CLEAR_ERROR) * self.stretch() > 1
        if is_wide and isinstance(factor, ExplicitFactor):
            unit = plain.scale[:, None]
            terms = euclidean(unit * factor.absolute_product(unit))
            rounding = float(np.fmin(ratio(EPS / 2 * terms, plain.frobenius), np.inf))
            measures.plain_rounding = rounding if rounding > HARMLESS_ERROR else 0.0
        error = self._plain_error(factor, rows)
        measures.plain_error, measures.rows = max(error, measures.plain_rounding), None

    def _plain_error(self, factor: Factor, rows: Array) -> float:
        """Estimate the relative Frobenius error in the user's units, or bound it closely."""
        scale, plain = self.scaling.scale, self.uniform
        if _is_large(factor) and self._options.max_error is None:
            bound = self._by_rows(rows)
            if bound <= HARMLESS_ERROR or scale.max() <= _NARROW_SCALES * scale.min():
                return bound
        return ratio(euclidean(self._row_errors(factor, plain.scale, _BY_NORM)), plain.frobenius)

    def _error_in_norm(self, factor: Factor, by_probes: float) -> tuple[float, str]:
        """Return the relative error in the chosen norm, and the report's name for its method."""
        asked, norm, matrix = self._options.error, self._options.norm, self._matrix
        if not isinstance(factor, ExplicitFactor):
            product, unit = self._product(self.uniform.scale, _BY_NORM), self.uniform.least_scale
            solution = factor.solve(product)
            size = self.uniform.one_norm * largest(solution) / unit + unit * largest(product)
            return ratio(unit * largest(product - matrix.multiply(solution)), size), "probe-solves"
        cheap = asked == "auto" and residual.is_cheap(factor, norm, self._context)
        if asked == "exact" or cheap:
            scale, plain = self.scaling.scale, self.uniform
            return residual.exact_error(matrix, factor, scale, plain, norm, self._context), "exact"
        if norm == "fro":
            return by_probes, "estimate"
        wanted = norms.scaled(matrix.multiply, self.uniform.scale)
        given = norms.scaled(factor.multiply, self.uniform.scale)
        estimate = norms.estimate_one if norm == "1" else norms.estimate_two
        whole = self.uniform.one_norm if norm == "1" else estimate(wanted, matrix.n)
        return ratio(estimate(lambda x: wanted(x) - given(x), matrix.n), whole), "estimate"


def _is_large(factor: Factor) -> bool:
    return factor.size + _ROW_COST * factor.sweeps.n > _LARGE_PASS
