"""One attempt: a job is factored by the plan's engine, and the factor is measured."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from cholcli.checks.judge import Assessment, Measures, Tolerance
from cholcli.checks.measure import Checker
from cholcli.core.arrays import Array, ratio
from cholcli.core.context import Context
from cholcli.core.errors import FactorError
from cholcli.core.factor import ExplicitFactor, Factor, Inertia
from cholcli.core.matrix import DenseMatrix, Matrix, PackedMatrix, SparseMatrix
from cholcli.core.options import Options
from cholcli.core.records import record
from cholcli.engines.choose import choose
from cholcli.engines.protocol import Engine, Job, Method, Outcome
from cholcli.factoring.plan import Plan
from cholcli.factoring.shift import is_definite
from cholcli.prepare.scaling import equilibrate
from cholcli.system.stopwatch import Stopwatch

# After equilibration, a pivot this small may be what rounding left of a zero.
_SUSPECT_PIVOT = 1e-7
_PIVOTED = Options(ldl=True)


@record(kw_only=True)
class SingularJob(Job):
    # Marks the rows that are known to depend on earlier ones. Their columns of L are zero.
    dependent: Array


@record(kw_only=True)
class Attempt:
    """What is remembered of one. Its factor is not, so that two never share the memory."""

    job: Job
    method: Method
    measures: Measures
    assessment: Assessment
    # Whether the inertia is in doubt, and some pivot might be a zero.
    has_suspect_pivot: bool
    warnings: tuple[str, ...]
    # The inertia that a second opinion showed, if it rules this factor out.
    refuted_by: Inertia | None = None

    @property
    def inertia(self) -> Inertia:
        return self.measures.inertia

    @property
    def kept_rcond(self) -> float:
        """Of the equilibrated factor's nonsingular part."""
        return ratio(self.measures.smallest, self.measures.one_norm)


class Attempts:
    """Runs jobs on one plan, and holds the factor of the latest."""

    def __init__(self, plan: Plan, options: Options, context: Context, watch: Stopwatch) -> None:
        self.plan, self.options, self.context, self._watch = plan, options, context, watch
        self._latest: tuple[Job, Factor] | None = None
        with watch.stage("check"):
            self.checker = Checker(plan.job.matrix, plan.job.scaling, options, context)

    def run(self, job: Job) -> Attempt:
        outcome = self._factor(job)
        factor = outcome.factor
        with self._watch.stage("check"):
            if job.scaling is not self.checker.scaling:
                self.checker = Checker(job.matrix, job.scaling, self.options, self.context)
            measures, assessment = self.checker.assess(factor, _tolerance(job))
        return Attempt(
            job=job,
            method=outcome.method,
            measures=measures,
            assessment=assessment,
            has_suspect_pivot=assessment.unreliable_reason is not None
            and _has_suspect_pivot(job, factor),
            warnings=outcome.warnings,
        )

    def factor_of(self, attempt: Attempt) -> Factor:
        """Computed again if a later attempt has taken its place. It comes out the same."""
        if self._latest is not None and self._latest[0] is attempt.job:
            return self._latest[1]
        return self._factor(attempt.job).factor

    def unchecked(self, job: Job) -> Factor:
        return self._factor(job).factor

    def is_definite(self, diagonal: Array) -> bool:
        """Of the matrix with this diagonal in place of its own."""
        self._latest = None
        with self._watch.stage("factor"):
            return is_definite(self.plan.engine, replace(self.plan.job.matrix, diagonal=diagonal))

    def _factor(self, job: Job) -> Outcome:
        self._latest, matrix = None, job.matrix
        is_local_cholesky = not job.ldl and self.options.engine != "mumps"
        with self._watch.stage("factor"):
            if job.last_rows is not None:
                outcome = self._engine_with_last(job.last_rows).factor(job)
            elif job.second_opinion:
                outcome = self._pivoting_engine.factor(self._unpacked(job))
            elif isinstance(job, SingularJob):
                outcome = self._factor_without(job, job.dependent)
            elif is_local_cholesky and _is_sparse_diagonal(matrix):
                outcome = self._factor_diagonal(job)
            else:
                outcome = self.plan.engine.factor(job)
        if isinstance(outcome.factor, ExplicitFactor) and not outcome.factor.is_finite:
            raise FactorError(
                f"{matrix.origin.source}: a pivot does not fit a double; rescale the matrix"
            )
        self._latest = (job, outcome.factor)
        return outcome

    @cached_property
    def _pivoting_engine(self) -> Engine:
        if self.options.engine == "mumps":
            return self.plan.engine
        matrix = self._unpacked(self.plan.job).matrix
        return choose(matrix, self.plan.symbolic, _PIVOTED, self.context, overwrite=False)

    def _engine_with_last(self, rows: Array) -> Engine:
        assert self.plan.symbolic is not None
        symbolic = self.plan.symbolic.with_last(rows)
        return choose(self.plan.job.matrix, symbolic, _PIVOTED, self.context, overwrite=False)

    def _unpacked(self, job: Job) -> Job:
        """No method pivots in packed storage."""
        matrix = job.matrix
        if not isinstance(matrix, PackedMatrix):
            return job
        self.context.require_memory(4 * matrix.nbytes, "unpacking the matrix")
        return replace(job, matrix=DenseMatrix(matrix.diagonal, matrix.origin, matrix.explicit()))

    def _factor_diagonal(self, job: Job) -> Outcome:
        """A sparse diagonal matrix may be semidefinite."""
        tol = max(job.tol, 0)
        outcome = self._factor_without(job, job.matrix.diagonal <= tol)
        return replace(outcome, method=replace(outcome.method, tol=tol))

    def _factor_without(self, job: Job, is_dependent: Array) -> Outcome:
        """Nothing is left under a dependent row's pivot, so a stand-in there changes no other."""
        diagonal = job.matrix.diagonal
        raised = np.where(diagonal > 0, 2 * diagonal, 1.0)
        stand_in = replace(job.matrix, diagonal=np.where(is_dependent, raised, diagonal))
        outcome = self.plan.engine.factor(Job(stand_in, equilibrate(stand_in), ldl=False, tol=-1))
        assert isinstance(outcome.factor, ExplicitFactor)
        lower, perm = outcome.factor.L, outcome.factor.perm
        kept = ~is_dependent[perm]
        factor = ExplicitFactor(lower.scaled_columns(kept, lower.diagonal * kept), None, perm)
        return replace(outcome, factor=factor.as_ldl() if job.ldl else factor)


def _is_sparse_diagonal(matrix: Matrix) -> bool:
    return isinstance(matrix, SparseMatrix) and not matrix.lower.data.any()


def _tolerance(job: Job) -> Tolerance:
    """R's default is not in any row's own scale, so Cholesky is held to that of the LDL."""
    tol = replace(job, ldl=True).tolerance(pivoting=True)
    by_vectors = job.last_rows is not None or job.zero_roots is not None
    return Tolerance(tol, is_given=job.tol >= 0, eps=job.eps, is_by_vectors=by_vectors)


def _has_suspect_pivot(job: Job, factor: Factor) -> bool:
    if job.tol >= 0 or not isinstance(factor, ExplicitFactor):
        return job.tol < 0
    sizes = np.abs(factor.pivots.scaled(job.scale[factor.perm]).eigenvalues())
    return bool(((sizes > 0) & (sizes < _SUSPECT_PIVOT)).any())
