"""Running the fronts on threads."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from cholcli.core.arrays import Array
from cholcli.core.context import Context
from cholcli.core.errors import PivotError
from cholcli.core.matrix import SparseMatrix
from cholcli.engines.blas import engine_blas
from cholcli.engines.multifrontal._numeric import Forest, Worker
from cholcli.engines.multifrontal.plan import Plan
from cholcli.kernels.rules import Rules
from cholcli.system.threads import blas_threads, run_tasks

# So many entries of L are done before anyone could press Ctrl-C, and need no thread to hear it.
_BRIEF_ENTRIES = 300_000


class TooMuchFill(Exception):
    """The delayed pivots have added more entries to L than they were allowed."""


@dataclass(frozen=True)
class Fronts:
    """A finished factorization, still in its fronts."""

    forest: Forest
    # Whether any pivot was other than the next diagonal entry.
    pivoted: bool


def factor_fronts(
    matrix: SparseMatrix,
    scale: Array,
    plan: Plan,
    rules: Rules,
    context: Context,
    spare_entries: float = math.inf,
) -> Fronts:
    """`scale` and `rules.unit` are in the tree's order."""
    stop = np.zeros(1, np.int32)
    forest = Forest(plan, matrix, scale, rules, stop, spare_entries)
    allocate = context.allocator(
        f"factoring {matrix.origin.source}, with its delayed pivots,",
        "--engine mumps can use disk or more machines",
    )
    chunks = plan.needs.chunks(matrix.dtype.itemsize, plan.workers)
    workers = [Worker(forest, allocate, chunks) for _ in range(plan.workers)]

    def report_progress() -> None:
        context.progress.advance(sum(worker.flops_done for worker in workers) / plan.flops)

    def run(tasks: list[Callable[[], None]], blas: int) -> None:
        with blas_threads(blas, engine_blas("multifrontal").path):
            if len(tasks) == 1 and plan.needs.panels < _BRIEF_ENTRIES and not rules.pivoting:
                tasks[0]()
            else:
                run_tasks(tasks, report_progress, lambda: stop.fill(1))
        if sum(worker.added_entries for worker in workers) > spare_entries:
            raise TooMuchFill
        _raise_first_failure(workers, plan.tree.perm, scale)

    schedule = plan.factoring
    if len(schedule.subtrees):
        queue = deque(schedule.subtrees[:, None])
        run([partial(_drain, worker, queue) for worker in workers], blas=1)
        for worker in workers[1:]:
            worker.trim()
    run([partial(workers[0].run, schedule.top)], blas=context.threads)
    workers[0].trim()
    return Fronts(forest, any(worker.pivoted for worker in workers))


def _drain(worker: Worker, queue: deque[Array]) -> None:
    while True:
        try:
            ranges = queue.popleft()
        except IndexError:
            return
        worker.run(ranges)


def _raise_first_failure(workers: list[Worker], perm: Array, scale: Array) -> None:
    failures = [(worker.failed, worker.failed_pivot) for worker in workers if worker.failed >= 0]
    if failures:
        variable, pivot = min(failures)
        raise PivotError(int(perm[variable]), pivot / scale[variable] / scale[variable])
