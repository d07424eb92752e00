"""Factoring again in another way, where the checks show that it would help."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from cholcli.checks.assessment import Assessment
from cholcli.core.arrays import EPS
from cholcli.core.factors import Factors
from cholcli.engines.protocol import Job
from cholcli.factoring.attempts import Attempt, Attempts
from cholcli.prepare.scaling import Scaling, uniform

# Threshold pivoting may lose a few digits for speed, but no more than this.
_GOOD_ERROR = 3e-12
# A small matrix gains no speed by it, and is held to this many roundings a row.
_ROUNDINGS_A_ROW = 4
# After equilibration, a pivot this small may be what rounding left of a zero.
_SUSPECT_PIVOT = 1e-7
# Threshold pivoting can magnify what rounding leaves of a zero by about this much.
_MAGNIFICATION = 1000


@dataclass(frozen=True, kw_only=True)
class Symptoms:
    """What is remembered of an attempt. Its factor is not, so that two never share the memory."""

    job: Job
    found: Assessment
    good_error: float
    is_singular: bool
    has_suspect_pivot: bool

    @classmethod
    def of(cls, attempt: Attempt) -> "Symptoms":
        job = attempt.job
        good_error = min(_GOOD_ERROR, _ROUNDINGS_A_ROW * (job.matrix.n + 2) * EPS)
        if job.tol >= 0 or job.matrix.origin.eps > EPS:
            good_error += attempt.allowance
        return cls(
            job=job,
            found=attempt.assessment,
            good_error=good_error,
            is_singular=attempt.outcome.solver.inertia.zero > 0,
            has_suspect_pivot=job.tol < 0 and _has_suspect_pivot(attempt),
        )

    def is_closer_than(self, other: "Symptoms") -> bool:
        return not self.found.frobenius_error >= other.found.frobenius_error


@dataclass(frozen=True, kw_only=True)
class Remedy:
    name: str
    symptom: Callable[[Symptoms], bool]
    change: Callable[[Job], Job]
    # Given the new attempt and the best one before it.
    has_helped: Callable[[Symptoms, Symptoms], bool]


def _has_lost_digits(seen: Symptoms) -> bool:
    is_rank_unclear = bool(seen.found.doubt) and seen.is_singular and not seen.has_suspect_pivot
    return is_rank_unclear or not seen.found.frobenius_error <= seen.good_error


def _is_poor_in_the_users_units(seen: Symptoms) -> bool:
    is_poor = not seen.found.frobenius_error <= max(_GOOD_ERROR, seen.good_error)
    return is_poor and not seen.is_singular and seen.job.tol < 0


def _unscaled(job: Job) -> Job:
    scaling = Scaling(uniform(job.matrix, job.scaling), may_be_definite=False)
    return replace(job, scaling=scaling, careful=True, tol_factor=0)


def _may_have_kept_a_zero(seen: Symptoms) -> bool:
    return bool(seen.found.doubt) and seen.has_suspect_pivot and not seen.found.has_false_zero


REMEDIES = (
    Remedy(
        name="stricter pivots",
        symptom=_has_lost_digits,
        change=lambda job: replace(job, careful=True),
        has_helped=lambda new, old: new.is_closer_than(old) or new.found.doubt is None,
    ),
    Remedy(
        name="unscaled pivots",
        symptom=_is_poor_in_the_users_units,
        change=_unscaled,
        has_helped=Symptoms.is_closer_than,
    ),
    Remedy(
        name="no tolerance",
        symptom=lambda seen: seen.found.has_false_zero,
        change=lambda job: replace(job, careful=True, tol_factor=0),
        has_helped=lambda new, old: not new.found.has_false_zero,
    ),
    Remedy(
        name="wider tolerance",
        symptom=_may_have_kept_a_zero,
        change=lambda job: replace(job, careful=True, tol_factor=_MAGNIFICATION),
        has_helped=lambda new, old: (
            new.found.doubt is None and new.found.frobenius_error <= _GOOD_ERROR + old.good_error
        ),
    ),
)


def best_attempt(job: Job, attempts: Attempts) -> Attempt:
    latest = attempts.run(job)
    if not latest.outcome.method.pivoting or latest.assessment.error is None:
        return latest
    best = Symptoms.of(latest)
    for remedy in REMEDIES:
        if remedy.symptom(best):
            del latest
            latest = attempts.run(remedy.change(best.job))
            seen = Symptoms.of(latest)
            if remedy.has_helped(seen, best):
                best = seen
    if latest.job is best.job:
        return latest
    del latest
    return attempts.run(best.job)


def _has_suspect_pivot(attempt: Attempt) -> bool:
    factors = attempt.outcome.solver
    if not isinstance(factors, Factors):
        return True
    sizes = np.abs(factors.pivots.scaled(attempt.job.scale[factors.perm]).eigenvalues())
    return bool(((sizes > 0) & (sizes < _SUSPECT_PIVOT)).any())
