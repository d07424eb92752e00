"""The report of a factor that was made from another, and not from a matrix."""

import math
import time
from dataclasses import replace
from functools import partial

import numpy as np

from cholcli.checks import norms
from cholcli.checks.assessment import MARGIN, UNMEASURED, Assessment, doubt_of
from cholcli.checks.conditioning import InverseIteration
from cholcli.checks.findings import with_findings
from cholcli.core.arrays import EPS, largest, or_zero, random_block, ratio
from cholcli.core.context import Context
from cholcli.core.factors import Factors
from cholcli.core.matrix import Origin
from cholcli.core.report import Report, Seconds
from cholcli.factoring.factored import Drift, Factored
from cholcli.operations.forms import equation_of
from cholcli.system.stopwatch import Stopwatch


def drift_of(factored: Factored) -> Drift:
    if factored.drift is not None:
        return factored.drift
    report, error = factored.report, factored.error
    assert report.matrix is not None
    return Drift(report, error.frobenius * or_zero(report.matrix.norm), error.equilibrated)


def drifted(
    parent: Factored,
    origin: Origin,
    algorithm: str,
    start: float,
    factors: Factors,
    errors: tuple[float, float],
    warnings: tuple[str, ...],
) -> Factored:
    """Errors add up along a chain of changes, so the report covers the whole chain.

    `errors` are this change's additions to those of the Drift.
    """
    before, context = drift_of(parent), parent.context
    drift = Drift(before.ancestor, before.error + errors[0], before.row_error + errors[1], warnings)
    # No pivot is far above the norm.
    floor = largest(factors.pivots.diagonal) / 100
    drift = replace(drift, is_clear=drift.relative(floor, factors.n) <= math.sqrt(EPS))
    seconds = round(time.perf_counter() - start, 6)
    account = partial(_report, factors, origin, context, drift, algorithm, seconds)
    return Factored(
        solver=factors, matrix=None, origin=origin, context=context, account=account, drift=drift
    )


def _report(
    factors: Factors, origin: Origin, context: Context, drift: Drift, algorithm: str, seconds: float
) -> Report:
    ancestor, watch = drift.ancestor, Stopwatch(context.progress.stage)
    assert ancestor.matrix and ancestor.options and ancestor.method and ancestor.error
    with watch.stage("check"):
        assessment, norm = _assess(factors, drift)
    report = Report(
        warnings=drift.warnings,
        matrix=replace(
            ancestor.matrix,
            n=factors.n,
            nnz=None,
            storage="sparse" if factors.is_sparse else "dense",
            field="complex" if factors.L.dtype.kind == "c" else "real",
            labels=origin.labels or None,
            norm=norm,
            trace=math.nan,
        ),
        options=replace(ancestor.options, gram=False),
        method=replace(
            ancestor.method,
            algorithm=algorithm,
            equation=equation_of(factors, ancestor.options.imult),
        ),
        seconds=Seconds(factor=seconds),
    ).timed(watch.seconds)
    limit = max(math.sqrt(origin.eps), or_zero(ancestor.error.limit))
    return with_findings(report, factors, assessment, norm="fro", limit=limit)


def _assess(factors: Factors, drift: Drift) -> tuple[Assessment, float]:
    """Without the matrix there is no equilibration, so this is the more cautious judge."""
    n = factors.n
    norm = norms.estimate_frobenius(factors.multiply(random_block(n, 4, seed=0)))
    scale = np.full(n, 1 / math.sqrt(norm) if 0 < norm < math.inf else 1.0)
    iteration = InverseIteration(factors, (scale, scale))
    iteration.run(4)
    error, smallest = drift.relative(norm, n), min(iteration.smallest)
    doubt = doubt_of(smallest, error + EPS)
    if factors.inertia.zero and not drift.ancestor.is_reliable:
        doubt = doubt or "it was not reliable before the change"
    one_norm = norms.estimate_one(norms.scaled(factors.multiply, scale), n)
    rcond = 0.0 if factors.inertia.zero else min(ratio(smallest, one_norm), 1.0)
    tolerance = MARGIN * iteration.inverse_frobenius * (error + EPS)
    if drift.ancestor.error and not drift.ancestor.error.is_measured:
        return Assessment(None, "none", error, error, rcond, np.nan, tolerance, UNMEASURED), norm
    return Assessment(
        error, "estimate", error, drift.row_error, rcond, np.nan, tolerance, doubt
    ), norm
