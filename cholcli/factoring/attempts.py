"""One attempt: a job is factored by the plan's engine, and the factor is measured."""

import math
from dataclasses import dataclass, replace

import numpy as np

from cholcli.checks.assessment import Assessment, Checker
from cholcli.core.arrays import largest
from cholcli.core.context import Context
from cholcli.core.errors import FactorError
from cholcli.core.factors import Factors
from cholcli.core.matrix import SparseMatrix
from cholcli.core.options import Options
from cholcli.engines.protocol import Job, Outcome
from cholcli.factoring.plan import Plan
from cholcli.prepare.scaling import equilibrate
from cholcli.system.stopwatch import Stopwatch


@dataclass(frozen=True)
class Attempt:
    job: Job
    outcome: Outcome
    assessment: Assessment
    # The relative error that dropping the zero pivots may cause.
    allowance: float


class Attempts:
    """Runs jobs on one plan. A dense factor lasts only until the next one overwrites it."""

    def __init__(self, plan: Plan, options: Options, context: Context, watch: Stopwatch) -> None:
        self._plan, self._options, self._watch = plan, options, watch
        with watch.stage("check"):
            self.checker = Checker(plan.job.matrix, plan.job.scaling, options, context)

    def run(self, job: Job) -> Attempt:
        with self._watch.stage("factor"):
            outcome = self._factor(job)
        if isinstance(outcome.solver, Factors) and not outcome.solver.is_finite:
            raise FactorError(
                f"{job.matrix.origin.source}: a pivot does not fit a double; rescale the matrix"
            )
        with self._watch.stage("check"):
            assessment = self.checker.assess(outcome.solver, keeps_matrix=not self._plan.overwrites)
        return Attempt(job, outcome, assessment, self._allowance(job, outcome))

    def _factor(self, job: Job) -> Outcome:
        is_local_cholesky = not job.ldl and self._options.engine != "mumps"
        matrix = job.matrix
        if is_local_cholesky and isinstance(matrix, SparseMatrix) and not matrix.lower.data.any():
            return self._factor_diagonal(job)
        return self._plan.engine.factor(job)

    def _factor_diagonal(self, job: Job) -> Outcome:
        """A sparse diagonal matrix may be semidefinite: ones stand in for its zeros."""
        tol = max(job.tol, 0)
        is_zero = job.matrix.diagonal <= tol
        stand_in = replace(job.matrix, diagonal=np.where(is_zero, 1.0, job.matrix.diagonal))
        outcome = self._plan.engine.factor(Job(stand_in, equilibrate(stand_in), ldl=False, tol=-1))
        assert isinstance(outcome.solver, Factors)
        lower, perm = outcome.solver.L, outcome.solver.perm
        kept = ~is_zero[perm]
        factors = Factors(lower.scaled_columns(kept, lower.diagonal * kept), None, perm)
        return replace(outcome, solver=factors, method=replace(outcome.method, tol=tol))

    def _allowance(self, job: Job, outcome: Outcome) -> float:
        zeros, tol, uniform = outcome.solver.inertia.zero, outcome.method.tol, self.checker.uniform
        if not (zeros and tol and uniform.frobenius):
            return 0.0
        unit = largest(uniform.scale)
        if job.ldl and job.tol < 0:
            unit /= float(job.scale.min())
        # Cholesky drops a semidefinite block, and LDL whole rows and columns.
        entries = math.sqrt(2 * zeros * job.matrix.n) if job.ldl else zeros
        return entries * tol * unit * unit / uniform.frobenius
