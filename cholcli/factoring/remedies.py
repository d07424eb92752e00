"""Factoring again, more carefully, where the checks show that it would help."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from cholcli.checks.assessment import Assessment, Checker
from cholcli.core.arrays import EPS, largest
from cholcli.core.factors import Factors
from cholcli.engines.protocol import Job, Outcome
from cholcli.prepare.scaling import Scaling

# Threshold pivoting may lose a few digits for speed, but no more than this.
_GOOD_ERROR = 3e-12
# After equilibration, a pivot this small may be what rounding left of a zero.
_SUSPECT_PIVOT = 1e-7


@dataclass(frozen=True)
class Attempt:
    job: Job
    outcome: Outcome
    assessment: Assessment


def allowance(job: Job, outcome: Outcome, checker: Checker) -> float:
    """The relative error that dropping the zero pivots may cause."""
    zeros, tol = outcome.solver.inertia.zero, outcome.method.tol
    if not (zeros and tol and checker.uniform.frobenius):
        return 0.0
    unit = largest(checker.uniform.scale)
    if job.ldl and job.tol < 0:
        unit /= float(job.scale.min())
    # Cholesky drops a semidefinite block, and LDL whole rows and columns.
    entries = math.sqrt(2 * zeros * job.matrix.n) if job.ldl else zeros
    return entries * tol * unit * unit / checker.uniform.frobenius


def best_attempt(job: Job, run: Callable[[Job], Attempt], checker: Checker) -> Attempt:
    """Only the latest attempt's factor is kept, since a dense one overwrites the one before."""
    latest = [run(job)]
    if not latest[0].outcome.method.pivoting or latest[0].assessment.error is None:
        return latest[0]
    found = latest[0].assessment

    def retry(other: Job, is_better: Callable[[Assessment], bool]) -> None:
        nonlocal job, found
        latest.clear()
        latest.append(run(other))
        if is_better(latest[0].assessment):
            job, found = other, latest[0].assessment

    def is_closer(new: Assessment) -> bool:
        return not new.frobenius_error >= found.frobenius_error

    good = min(_GOOD_ERROR, 4 * (job.matrix.n + 2) * EPS)
    if job.tol >= 0 or job.matrix.origin.eps > EPS:
        good += allowance(job, latest[0].outcome, checker)
    is_singular = latest[0].outcome.solver.inertia.zero > 0
    is_suspect = job.tol < 0 and _has_suspect_pivot(latest[0])
    if not found.frobenius_error <= good or (found.doubt and not is_suspect and is_singular):
        retry(replace(job, careful=True), lambda new: is_closer(new) or new.doubt is None)
    if not found.frobenius_error <= max(_GOOD_ERROR, good) and not is_singular and job.tol < 0:
        # Pivots that suit the equilibrated matrix can be poor ones for the matrix as it is.
        unscaled = Scaling(checker.uniform, may_be_definite=False)
        retry(replace(job, scaling=unscaled, careful=True, tol_factor=0), is_closer)
    if found.has_false_zero:
        retry(replace(job, careful=True, tol_factor=0), lambda new: not new.has_false_zero)
    elif found.doubt and is_suspect:
        retry(
            replace(job, careful=True, tol_factor=1000),
            lambda new: new.doubt is None and new.frobenius_error <= _GOOD_ERROR + good,
        )
    if latest[0].job is not job:
        retry(job, lambda _: True)
    return latest[0]


def _has_suspect_pivot(attempt: Attempt) -> bool:
    factors = attempt.outcome.solver
    if not isinstance(factors, Factors):
        return True
    sizes = np.abs(factors.pivots.scaled(attempt.job.scale[factors.perm]).eigenvalues())
    return bool(((sizes > 0) & (sizes < _SUSPECT_PIVOT)).any())
