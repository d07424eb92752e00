"""Naming the culprits in the report of a factorization, and in its failure."""

from dataclasses import replace

from cholcli.core.context import Context
from cholcli.core.diagnosis import Culprits, blame
from cholcli.core.errors import FactorError, ResourceError
from cholcli.core.factors import Factors
from cholcli.core.options import Options
from cholcli.factoring.attempts import Attempts
from cholcli.factoring.culprits import culprits_of, plainly_negative
from cholcli.factoring.evidence import Evidence
from cholcli.factoring.factored import Factored
from cholcli.factoring.verdict import pivoted_opinion


def culprits_of_failure(attempts: Attempts, context: Context) -> Culprits | None:
    """Where Cholesky gave no factor to find them with. It ends the latest attempt's factor."""
    matrix = attempts.plan.job.matrix
    if attempts.plan.overwrites:
        return None
    if culprits := plainly_negative(matrix):
        return culprits
    try:
        attempt = pivoted_opinion(attempts)
        solver, job = attempts.factor_of(attempt), attempt.job
    except (FactorError, ResourceError, MemoryError):
        return None
    evidence = Evidence(
        operator=solver if job.tol > 0 and isinstance(solver, Factors) else matrix,
        solver=solver,
        scale=job.scaling.equilibrated.scale,
        eps=job.eps,
        context=context,
    )
    return culprits_of(evidence, blames_negative=True) if attempt.found.is_sound else None


def with_culprits(factored: Factored, options: Options, found: Culprits | None) -> Factored:
    """`found` are those of a Cholesky factor that failed its check, and so shows none itself."""
    report = factored.report
    if found is not None:
        message = report.message and report.message + blame(found, factored.origin.labels)
        return factored.reporting(replace(report, culprits=found, message=message))
    if report.inertia is None:
        return factored
    blames_negative = options.is_covariance or options.should_be_definite
    culprits = culprits_of(Evidence.of(factored), blames_negative=blames_negative)
    return factored.reporting(replace(report, culprits=culprits))
