"""The error and the report of a factor that was made from another, and not from a matrix."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from cholcli.checks import norms
from cholcli.checks.assessment import UNMEASURED, Assessment, doubt_of
from cholcli.checks.conditioning import InverseIteration
from cholcli.checks.findings import with_findings
from cholcli.checks.rows import MARGIN, worst
from cholcli.checks.sizes import scale_of
from cholcli.core.arrays import EPS, Array, euclidean, largest, or_zero, random_block, ratio
from cholcli.core.context import Context
from cholcli.core.factors import Factors
from cholcli.core.matrix import Origin
from cholcli.core.report import Report, Seconds
from cholcli.factoring.factored import Drift, Factored
from cholcli.operations.forms import equation_of
from cholcli.operations.result import LIMIT
from cholcli.system.stopwatch import Stopwatch

_ITERATION_STEPS = 4


@dataclass(frozen=True, kw_only=True)
class Step:
    """The last change of a chain."""

    name: str
    factors: Factors
    sizes: Array
    origin: Origin
    seconds: float


def drift_of(factored: Factored) -> Drift:
    if factored.drift is not None:
        return factored.drift
    report, error = factored.report, factored.error
    assert report.matrix is not None
    in_norm = error.frobenius * or_zero(report.matrix.norm)
    if factored.is_cut_by_tol:
        return Drift(report, (or_zero(error.row or 0.0) + EPS) * factored.sizes, dropped=in_norm)
    in_rows = error.equilibrated if error.row is None else max(error.row, error.equilibrated)
    if math.isnan(in_rows):
        # The first release knew the error of some modified factors only in the norm.
        return Drift(report, np.full(factored.n, in_norm))
    return Drift(report, in_rows * factored.sizes)


def drifted(step: Step, drift: Drift, context: Context) -> Factored:
    """Errors add up along a chain of changes, so the report covers the whole chain."""
    is_clear = bool((drift.errors <= LIMIT / MARGIN * step.sizes).all())
    drift = replace(drift, is_clear=is_clear)
    return Factored(
        solver=step.factors,
        matrix=None,
        origin=step.origin,
        context=context,
        account=partial(_report, step, drift, context),
        drift=drift,
        known_sizes=step.sizes,
    )


def _report(step: Step, drift: Drift, context: Context) -> Report:
    factors, ancestor, watch = step.factors, drift.ancestor, Stopwatch(context.progress.stage)
    assert ancestor.matrix and ancestor.options and ancestor.method and ancestor.error
    with watch.stage("check"):
        norm = norms.estimate_frobenius(factors.multiply(random_block(factors.n, 4, seed=0)))
        assessment = _assess(factors, step.sizes, drift, norm)
    report = Report(
        warnings=drift.warnings,
        matrix=replace(
            ancestor.matrix,
            n=factors.n,
            nnz=None,
            storage="sparse" if factors.is_sparse else "dense",
            field="complex" if factors.L.dtype.kind == "c" else "real",
            labels=step.origin.labels or None,
            norm=norm,
            trace=math.nan,
        ),
        options=replace(ancestor.options, gram=False),
        method=replace(
            ancestor.method,
            algorithm=step.name,
            equation=equation_of(factors, ancestor.options),
        ),
        seconds=Seconds(factor=round(step.seconds, 6)),
    ).timed(watch.seconds)
    limit = max(assessment.row_limit, or_zero(ancestor.error.limit))
    return with_findings(report, factors, assessment, norm="fro", limit=limit)


def _assess(factors: Factors, sizes: Array, drift: Drift, norm: float) -> Assessment:
    assert drift.ancestor.error and drift.ancestor.matrix
    before, is_singular = drift.ancestor.error, factors.inertia.zero > 0
    scale = scale_of(sizes)
    plain = np.full(factors.n, 1 / math.sqrt(norm) if 0 < norm < math.inf else 1.0)
    iteration = InverseIteration(factors, scale, plain)
    iteration.run(_ITERATION_STEPS)
    rows = np.where(sizes > 0, drift.errors * scale * scale, 0.0)
    noise = euclidean(rows) + EPS
    if drift.dropped and not is_singular:
        noise += drift.dropped * largest(scale) ** 2
    doubt = doubt_of(iteration.smallest_equilibrated, noise)
    if is_singular and not drift.ancestor.is_reliable:
        doubt = doubt or "it was not reliable before the change"

    def rcond(smallest: float, units: Array) -> float:
        one_norm = norms.estimate_one(norms.scaled(factors.multiply, units), factors.n)
        return 0.0 if is_singular else min(ratio(smallest, one_norm), 1.0)

    error = ratio(euclidean(drift.errors) + drift.dropped, norm)
    worst_row, row_error = worst(rows)
    return Assessment(
        error=error,
        error_method="estimate" if before.is_measured else "none",
        frobenius_error=error,
        equilibrated_error=ratio(euclidean(rows), math.sqrt(factors.n)),
        row_error=row_error,
        row_limit=before.row_limit or math.sqrt(drift.ancestor.matrix.eps),
        worst_row=worst_row,
        rcond=rcond(iteration.smallest_plain, plain),
        equilibrated_rcond=rcond(iteration.smallest_equilibrated, scale),
        logdet_tolerance=MARGIN * iteration.inverse_frobenius * noise,
        doubt=doubt if before.is_measured else UNMEASURED,
    )
