"""The built-in sparse engine."""

from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np

from cholcli.core.context import Context
from cholcli.core.errors import ResourceError
from cholcli.core.matrix import SparseMatrix
from cholcli.core.options import Options
from cholcli.engines.analysis import Analysis
from cholcli.engines.limits import least_memory, require_room
from cholcli.engines.multifrontal.leeway import DenseRows, Leeway
from cholcli.engines.multifrontal.numeric import Fronts, TooMuchFill, factor_fronts
from cholcli.engines.multifrontal.panels import collect
from cholcli.engines.multifrontal.plan import Needs, Plan
from cholcli.engines.protocol import Job, Method, Outcome, wants_pivoting

# In the equilibrated L. Fill decays this far in a strongly dominant matrix, and soon underflows.
_NEGLIGIBLE = 1e-140


class Multifrontal:
    def __init__(
        self, matrix: SparseMatrix, analysis: Analysis, options: Options, context: Context
    ) -> None:
        self._elimination, self._options, self._context = analysis.elimination, options, context
        self._analysis = analysis
        plan = self._plan_for(matrix)
        size = _peak_memory(matrix, analysis, plan.needs, plan.workers)
        require_room(matrix, self._elimination, size, context)

    def factor(self, job: Job) -> Outcome:
        assert isinstance(job.matrix, SparseMatrix)
        pivoting = job.ldl and wants_pivoting(self._options)
        fronts, leeway = self._sparse_fronts(job, pivoting=pivoting)
        elimination, pivoted = self._elimination, fronts.pivoted
        keeps_order = not pivoted and (elimination.is_fixed or self._options.super is False)
        # Pivoting promises no pattern, unless the user is likely to be counting on one.
        has_pattern = not pivoted and (
            not pivoting or job.scaling.may_be_definite or not job.matrix.lower.data.all()
        )
        factors = collect(
            fronts,
            perm=elimination.cholmod_order() if keeps_order else None,
            elimination=elimination if has_pattern else None,
        )
        algorithm = "multifrontal Cholesky"
        if job.ldl:
            algorithm = f"multifrontal LDL, {'threshold' if pivoting else 'no'} pivoting"
        if leeway.row_weights is not None:
            algorithm += ", relaxed to spare fill"
        tol = job.tolerance(pivoting=pivoting)
        method = Method(
            engine="multifrontal",
            algorithm=algorithm,
            tol=tol,
            ordering=elimination.name,
            super=True,
            pivoting=pivoting,
            spared_fill=pivoting and self._dense_rows.could_ruin_l,
        )
        return Outcome(factors, method)

    def try_cholesky(self, job: Job) -> None:
        self._fronts(job, Leeway(), pivoting=False)

    def _plan_for(self, matrix: SparseMatrix) -> Plan:
        """The analysis keeps the latest plan, for the next matrix of the same pattern."""
        kept, threads = self._analysis.kept, self._context.threads
        plan = kept.get("multifrontal")
        if not isinstance(plan, Plan) or not plan.serves(matrix, threads):
            plan = kept["multifrontal"] = Plan.of(matrix, self._analysis.tree, threads)
        return plan

    @cached_property
    def _dense_rows(self) -> DenseRows:
        return DenseRows(self._elimination)

    def _sparse_fronts(self, job: Job, *, pivoting: bool) -> tuple[Fronts, Leeway]:
        """Under the strictest pivot test that leaves L sparse."""
        for leeway in self._dense_rows.leeways(job) if pivoting else [Leeway()]:
            with suppress(TooMuchFill):
                return self._fronts(job, leeway, pivoting=pivoting), leeway
        raise ResourceError(f"{job.matrix.origin.source}: stricter pivots would make L dense")

    def _fronts(self, job: Job, leeway: Leeway, *, pivoting: bool) -> Fronts:
        assert isinstance(job.matrix, SparseMatrix)
        plan, perm = self._plan_for(job.matrix), self._analysis.tree.perm
        rules, scale = job.rules(pivoting=pivoting, order=perm), np.take(job.scale, perm)
        rules = replace(rules, negligible=_NEGLIGIBLE)
        if leeway.row_weights is not None:
            weights = np.take(leeway.row_weights, perm)
            rules, scale = replace(rules, unit=rules.unit * weights), scale * weights
        return factor_fronts(job.matrix, scale, plan, rules, self._context, leeway.spare_entries)


def predicted_memory(matrix: SparseMatrix, analysis: Analysis, threads: int) -> int:
    """Bytes at the peak: the panels with their padding, and each thread's stacks."""
    return _peak_memory(matrix, analysis, Needs.of(analysis.tree), threads)


def _peak_memory(matrix: SparseMatrix, analysis: Analysis, needs: Needs, workers: int) -> int:
    item, elimination = matrix.dtype.itemsize, analysis.elimination
    besides_l = least_memory(matrix, elimination) - item * elimination.nnz
    return besides_l + needs.peak_bytes(item, workers)
