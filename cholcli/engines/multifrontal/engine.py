"""The built-in sparse engine."""

from dataclasses import replace

from cholcli.core.context import Context
from cholcli.core.matrix import SparseMatrix
from cholcli.core.options import Options
from cholcli.core.triangle import SparseTriangle
from cholcli.engines.analysis import Analysis
from cholcli.engines.limits import least_memory, require_room
from cholcli.engines.multifrontal.numeric import Fronts, chunk_sizes, factor_fronts
from cholcli.engines.multifrontal.schedule import schedule
from cholcli.engines.protocol import Job, Method, Outcome, wants_pivoting
from cholcli.engines.structure import on_pattern


class Multifrontal:
    def __init__(
        self, matrix: SparseMatrix, analysis: Analysis, options: Options, context: Context
    ) -> None:
        self._elimination, self._tree = analysis.elimination, analysis.tree
        self._options, self._context = options, context
        self._plan = schedule(self._tree, context.threads)
        size = predicted_memory(matrix, analysis, context.threads)
        require_room(matrix, self._elimination, size, context)

    def factor(self, job: Job) -> Outcome:
        pivoting = job.ldl and wants_pivoting(self._options)
        fronts = self._fronts(job, pivoting=pivoting)
        elimination, pivoted = self._elimination, fronts.pivoted
        keeps_order = not pivoted and (elimination.is_fixed or self._options.super is False)
        perm = elimination.cholmod_order() if keeps_order else None
        factors = fronts.factors(perm, self._context.threads)
        assert isinstance(job.matrix, SparseMatrix)
        has_pattern = not pivoting or job.scaling.may_be_definite or not job.matrix.lower.data.all()
        if has_pattern and not pivoted and factors.nnz != elimination.nnz:
            # Entries that happen to be zero were dropped along with the padding.
            assert isinstance(factors.L, SparseTriangle)
            factors = replace(factors, L=on_pattern(factors.L, elimination, factors.perm))
        algorithm = "multifrontal Cholesky"
        if job.ldl:
            algorithm = f"multifrontal LDL, {'threshold' if pivoting else 'no'} pivoting"
        tol = job.tolerance(pivoting=pivoting)
        method = Method(
            "multifrontal", algorithm, tol, ordering=elimination.name, super=True, pivoting=pivoting
        )
        return Outcome(factors, method)

    def try_cholesky(self, job: Job) -> None:
        self._fronts(job, pivoting=False)

    def _fronts(self, job: Job, *, pivoting: bool) -> Fronts:
        assert isinstance(job.matrix, SparseMatrix)
        rules = job.rules(pivoting=pivoting, order=self._tree.perm)
        return factor_fronts(job.matrix, job.scale, self._tree, self._plan, rules, self._context)


def predicted_memory(matrix: SparseMatrix, analysis: Analysis, threads: int) -> int:
    """Bytes at the peak: the panels with their padding, and each thread's stacks."""
    elimination, tree = analysis.elimination, analysis.tree
    _, stacks, scratch = chunk_sizes(matrix, tree, threads)
    padding = matrix.dtype.itemsize * (int(tree.panel_entries.sum()) - elimination.nnz)
    working = 12 * len(tree.rows) + threads * (sum(stacks) + scratch)
    return least_memory(matrix, elimination) + padding + working
