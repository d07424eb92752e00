"""Running the fronts on threads, and collecting L and D from them."""

from collections import deque
from dataclasses import dataclass
from functools import partial

import numpy as np

from cholcli.core.arrays import Array
from cholcli.core.context import Context
from cholcli.core.errors import PivotError
from cholcli.core.factors import Factors
from cholcli.core.matrix import SparseMatrix
from cholcli.core.pivots import Pivots
from cholcli.engines.blas import engine_blas
from cholcli.engines.multifrontal._numeric import Forest, Worker
from cholcli.engines.multifrontal.panels import PanelTriangle
from cholcli.engines.multifrontal.schedule import Schedule
from cholcli.kernels import _reorder
from cholcli.kernels.rules import Rules
from cholcli.ordering.tree import AssemblyTree
from cholcli.system.threads import blas_threads, run_tasks

_PANEL_CHUNK = 2**25


@dataclass(frozen=True)
class Fronts:
    """A finished factorization of the scaled matrix, still in its panels."""

    tree: AssemblyTree
    forest: Forest
    scale: Array
    ldl: bool
    # Whether any pivot was other than the next diagonal entry.
    pivoted: bool

    def factors(self, perm: Array | None, threads: int) -> Factors:
        """`perm`, for an unpivoted result, is another order with children before parents."""
        order = self.forest.pivot_order() if perm is None else self.tree.position[perm]
        pivots = None
        if self.ldl:
            pivots = Pivots(self.forest.pivots[order], self.forest.below[order])
            pivots = pivots.scaled(1 / self.scale[order])
        lower = PanelTriangle(self.forest, order, threads, by_nodes=perm is None)
        return Factors(lower, pivots, self.tree.perm[order])


def factor_fronts(
    matrix: SparseMatrix,
    scale: Array,
    tree: AssemblyTree,
    plan: Schedule,
    rules: Rules,
    context: Context,
) -> Fronts:
    """`rules.unit` is in the tree's order, and `scale` in the matrix's."""
    lower, scale = matrix.lower, scale[tree.perm]
    entries = _reorder.permute_lower(lower.indptr, lower.indices, lower.data, tree.position)
    stop = np.zeros(1, np.int32)
    forest = Forest(tree, entries, matrix.diagonal[tree.perm], scale, rules, stop)
    lanes = max(min(context.threads, len(plan.subtrees)), 1)
    allocate = context.allocator(
        f"factoring {matrix.origin.source}, with its delayed pivots,",
        "--engine mumps can use disk or more machines",
    )
    workers = [Worker(forest, allocate, *chunk_sizes(matrix, tree, lanes)) for _ in range(lanes)]
    total = max(float(tree.flops.sum()), 1.0)

    def drain(worker: Worker, queue: deque[tuple[int, int]]) -> None:
        while not stop[0] and worker.failed < 0:
            try:
                first, last = queue.popleft()
            except IndexError:
                return
            worker.run(first, last, plan.shared)

    def run(crew: list[Worker], ranges: list[tuple[int, int]], blas: int) -> None:
        queue = deque(ranges)
        with blas_threads(blas, engine_blas("multifrontal").path):
            run_tasks(
                [partial(drain, worker, queue) for worker in crew],
                lambda: context.progress.advance(sum(w.flops_done for w in workers) / total),
                lambda: stop.fill(1),
            )
        _raise_first_failure(workers, tree, scale)

    run(workers, plan.subtrees, 1)
    if plan.top:
        for worker in workers[1:]:
            worker.trim()
        run(workers[:1], [(node, node + 1) for node in plan.top], context.threads)
    return Fronts(tree, forest, scale, rules.ldl, any(worker.pivoted for worker in workers))


def chunk_sizes(matrix: SparseMatrix, tree: AssemblyTree, lanes: int) -> tuple[int, list[int], int]:
    """Bytes for a worker's panels, two stacks and scratch, with some room for delays."""
    item = matrix.dtype.itemsize
    own, below = tree.shapes
    panels = (item * tree.panel_entries + 4 * (own + below) + 128).sum()
    scratch = item * ((own + below) * np.minimum(own, 256) + 2 * own).max(initial=0) + 2**17
    stacks = [int(1.1 * item * peak / max(1, lanes // 2)) for peak in tree.stack_peaks]
    return int(min(1.1 * panels / lanes, _PANEL_CHUNK)), stacks, int(1.1 * scratch)


def _raise_first_failure(workers: list[Worker], tree: AssemblyTree, scale: Array) -> None:
    failures = [(worker.failed, worker.failed_pivot) for worker in workers if worker.failed >= 0]
    if failures:
        variable, pivot = min(failures)
        raise PivotError(int(tree.perm[variable]), pivot / scale[variable] / scale[variable])
