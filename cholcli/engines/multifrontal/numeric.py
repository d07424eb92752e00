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
from cholcli.engines.multifrontal._numeric import Crew, Forest, Worker
from cholcli.engines.multifrontal.plan import Plan
from cholcli.kernels.rules import Rules
from cholcli.system.threads import blas_threads, run_tasks

# Work of this cost, in flops, is over in a second or so, and Ctrl-C can wait for it.
_BRIEF_COST = 3e10
# From this many flops in the top, a crew repays the start of its threads.
_CREW_FLOPS = 3e7
# From this many, the BLAS's own threads do better than a crew. Until then it
# counts for more that they leave assembly to one core, and spin for 0.1 s when they are done.
_THREADED_BLAS_FLOPS = 2e10


class TooMuchFill(Exception):
    """The delayed pivots have added more entries to L than they were allowed."""


@dataclass(frozen=True)
class Fronts:
    """A finished factorization, still in its fronts."""

    plan: Plan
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

    def run(tasks: list[Callable[[], None]], blas: int = 1) -> None:
        is_brief = plan.cost < _BRIEF_COST and not (rules.pivoting and spare_entries == math.inf)
        with blas_threads(blas, engine_blas("multifrontal").path):
            run_tasks(tasks, report_progress, lambda: stop.fill(1), brief=is_brief)
        if sum(worker.added_entries for worker in workers) > spare_entries:
            raise TooMuchFill
        _raise_first_failure(workers, plan.tree.perm, scale)

    schedule, leader = plan.factoring, workers[0]
    if len(schedule.subtrees):
        queue = deque(schedule.subtrees[:, None])
        run([partial(_drain, worker, queue) for worker in workers])
        for worker in workers[1:]:
            worker.trim()
    if context.threads == 1 or plan.top_flops < _CREW_FLOPS:
        run([partial(leader.run, schedule.top)])
    elif plan.top_flops >= _THREADED_BLAS_FLOPS:
        run([partial(leader.run, schedule.top)], blas=context.threads)
    else:
        crew = Crew(context.threads)
        helpers = [partial(crew.serve, helper) for helper in range(context.threads - 1)]
        run([*helpers, partial(_lead, leader, crew, schedule.top)])
    leader.trim()
    return Fronts(plan, forest, any(worker.pivoted for worker in workers))


def _lead(leader: Worker, crew: Crew, ranges: Array) -> None:
    try:
        leader.run(ranges, crew)
    finally:
        crew.dismiss()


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
