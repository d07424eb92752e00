"""The report of a factor that was made from another, and not from a matrix."""

import copy
import math
import time
from dataclasses import replace

import numpy as np

from cholcli.checks import norms
from cholcli.checks.assessment import MARGIN, UNMEASURED, Assessment, doubt_of
from cholcli.checks.conditioning import InverseIteration
from cholcli.checks.report import Report, equation, finite, new_report, record_findings
from cholcli.core.arrays import EPS, largest, random_block
from cholcli.core.factored import Drift, Factored
from cholcli.core.factors import Factors
from cholcli.core.matrix import Origin
from cholcli.system.stopwatch import stage


def drift_of(factored: Factored) -> Drift:
    if factored.drift is not None:
        return factored.drift
    report = factored.report
    error, row_error = (
        math.nan if value is None else value
        for value in (report["error"]["frobenius"], report["error"]["equilibrated"])
    )
    return Drift(report, error * (report["matrix"]["norm"] or 0.0), row_error)


def equation_of(factors: Factors, shift: float) -> str:
    return equation(ldl=factors.D is not None, is_complex=factors.L.dtype.kind == "c", shift=shift)


def in_form(factored: Factored, *, ldl: bool) -> Factored:
    """The same factorization as L D L* or as L L*."""
    if ldl == (factored.factors.D is not None):
        return factored
    factors = factored.factors.as_ldl() if ldl else factored.factors.as_cholesky()
    report = copy.deepcopy(factored.report)
    report["options"]["ldl"] = ldl
    left = report["method"]["equation"].partition(" = ")[0]
    report["method"]["equation"] = f"{left} = {equation_of(factors, 0).partition(' = ')[2]}"
    return Factored(factors, factored.matrix, factored.origin, factored.context, lambda: report)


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

    def make_report() -> Report:
        report, ancestor = new_report(), drift.ancestor
        report["seconds"]["factor"] = seconds
        report["warnings"] += warnings
        report["options"] = {**ancestor["options"], "gram": False}
        report["method"] = {
            **ancestor["method"],
            "algorithm": algorithm,
            "equation": equation_of(factors, ancestor["options"]["imult"]),
        }
        with stage("check", report["seconds"], context.progress):
            assessment, norm = _assess(factors, drift)
        report["matrix"] = {
            **ancestor["matrix"],
            "n": factors.n,
            "nnz": None,
            "storage": "sparse" if factors.is_sparse else "dense",
            "field": "complex" if factors.L.dtype.kind == "c" else "real",
            "labels": list(origin.labels) if origin.labels else None,
            "norm": finite(norm),
            "trace": None,
        }
        limit = max(math.sqrt(origin.eps), ancestor["error"]["limit"] or 0.0)
        record_findings(report, factors, assessment, "fro", (limit, None))
        return report

    return Factored(factors, None, origin, context, make_report, drift)


def _assess(factors: Factors, drift: Drift) -> tuple[Assessment, float]:
    """Without the matrix there is no equilibration, so this is the more cautious judge."""
    n = factors.n
    norm = norms.estimate_frobenius(factors.multiply(random_block(n, 4, seed=0)))
    scale = np.full(n, 1 / math.sqrt(norm) if 0 < norm < math.inf else 1.0)
    iteration = InverseIteration(factors, (scale, scale))
    iteration.run(4)
    error, smallest = drift.relative(norm, n), min(iteration.smallest)
    doubt = doubt_of(smallest, error + EPS)
    if factors.inertia.zero and not drift.ancestor["inertia"]["reliable"]:
        doubt = doubt or "it was not reliable before the change"
    one_norm = norms.estimate_one(norms.scaled(factors.multiply, scale), n)
    rcond = 0.0 if factors.inertia.zero else min(norms.ratio(smallest, one_norm), 1.0)
    tolerance = MARGIN * iteration.inverse_frobenius * (error + EPS)
    if drift.ancestor["error"]["method"] == "none":
        return Assessment(None, "none", error, error, rcond, np.nan, tolerance, UNMEASURED), norm
    return Assessment(
        error, "estimate", error, drift.row_error, rcond, np.nan, tolerance, doubt
    ), norm
