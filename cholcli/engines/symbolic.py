"""The symbolic factorization: all that depends only on the pattern, and so is made only once."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cholcli.core.arrays import Array
from cholcli.core.context import Context
from cholcli.core.factor import ExplicitFactor
from cholcli.core.matrix import SparseMatrix
from cholcli.core.options import Options
from cholcli.core.records import record
from cholcli.engines.multifrontal.relaxation import DenseRows
from cholcli.engines.multifrontal.schedule import Schedule, for_factoring, for_sweeps
from cholcli.engines.multifrontal.updates import Updates
from cholcli.engines.multifrontal.workspace import WorkspaceSizes
from cholcli.engines.pairing import find_pairs
from cholcli.engines.right_looking.pivot_order import PivotOrder
from cholcli.kernels import _reorder
from cholcli.ordering.choice import Orderings
from cholcli.ordering.elimination import Elimination
from cholcli.ordering.graph import Graph
from cholcli.ordering.libraries import suitesparse_order
from cholcli.ordering.pairs import Pairs
from cholcli.ordering.tree import AssemblyTree
from cholcli.prepare.pattern import Pattern
from cholcli.prepare.scaling import Scaling
from cholcli.system import availability
from cholcli.system.threads import run_parallel

# From this many entries of A on, mapping them takes longer than starting a thread for it.
_THREADED_ENTRIES = 100_000


class EntryMap(NamedTuple):
    """The strict lower triangle in the tree's order, as `_reorder.permute_lower` gives it."""

    indptr: Array
    rows: Array
    sources: Array


@record()
class Symbolic:
    """Serves every matrix that is stored on its pattern, whatever its values and its shift.

    What only the fronts need is made on demand, since the tree of a ruinous ordering is itself too
    large to hold.
    """

    pattern: Pattern
    elimination: Elimination
    pairs: Pairs | None
    threads: int

    @cached_property
    def tree(self) -> AssemblyTree:
        if self.pairs is None or self.elimination.is_fixed:
            return AssemblyTree.of(self.elimination)
        return AssemblyTree.of(self.elimination, self.pairs.tied(self.elimination.graph.n))

    @cached_property
    def entry_map(self) -> EntryMap:
        return EntryMap(*_reorder.permute_lower(*self.pattern, self.tree.position))

    @cached_property
    def updates(self) -> Updates:
        return Updates.of(self.tree)

    @cached_property
    def factor_schedule(self) -> Schedule:
        return for_factoring(self.tree, self.updates, self.threads)

    @cached_property
    def solve_schedule(self) -> Schedule:
        return for_sweeps(self.tree, self.threads)

    @cached_property
    def workspace(self) -> WorkspaceSizes:
        return WorkspaceSizes.of(self.tree, self.updates)

    @cached_property
    def dense_rows(self) -> DenseRows:
        return DenseRows(self.elimination)

    @property
    def unpivoted_order(self) -> Array:
        """Of a factor that takes every pivot as it comes."""
        return self.elimination.asked if self.elimination.is_fixed else self.tree.perm

    @cached_property
    def pivot_order(self) -> PivotOrder:
        """For the right-looking engine, until some factor has shown a better one."""
        elimination = self.elimination
        n = len(elimination.perm)
        if self.pairs is None or elimination.is_fixed:
            return PivotOrder(elimination, np.zeros(n, np.uint8))
        return PivotOrder(elimination, np.take(self.pairs.tied(n), elimination.perm))

    def pivot_order_of(self, factor: ExplicitFactor) -> PivotOrder:
        elimination = Elimination.of("given", self.elimination.graph, factor.perm)
        leads = np.zeros(factor.n, np.uint8)
        leads[factor.perm[factor.pivots.blocks]] = 1
        return PivotOrder(elimination, np.take(leads, elimination.perm))

    @property
    def workers(self) -> int:
        return max(min(self.threads, len(self.factor_schedule.subtrees)), 1)

    def with_last(self, rows: Array) -> "Symbolic":
        """In the same order, but for these rows."""
        old = self.elimination
        order = np.concatenate([old.perm[~np.isin(old.perm, rows)], rows])
        return replace(self, elimination=Elimination.of(old.name, old.graph, order), pairs=None)

    def lay_out_fronts(self) -> None:
        """Map the entries beside the rest, where that is worth a thread."""
        if len(self.tree.perm) and "entry_map" not in vars(self):
            tasks: list[Callable[[], object]] = [
                lambda: self.entry_map,
                lambda: (self.factor_schedule, self.solve_schedule, self.workspace),
            ]
            is_large = len(self.pattern.indices) > _THREADED_ENTRIES
            run_parallel(tasks, self.threads if is_large else 1, brief=True)


def analyse(matrix: SparseMatrix, scaling: Scaling, options: Options, context: Context) -> Symbolic:
    orderings = orderings_of(matrix, scaling, options, context)
    elimination = eliminate(orderings, options.ordering_asked, options, context)
    return Symbolic(Pattern.of(matrix), elimination, orderings.pairs, context.threads)


def orderings_of(
    matrix: SparseMatrix, scaling: Scaling, options: Options, context: Context
) -> Orderings:
    # An automatic shift makes the matrix definite, and then no row needs a partner.
    needs_pairs = options.may_pivot and options.imult != "auto"
    pairs = find_pairs(matrix, scaling) if needs_pairs else None
    return Orderings(Graph.of(matrix), context.threads, pairs)


def eliminate(
    orderings: Orderings, ordering: str | Sequence[int], options: Options, context: Context
) -> Elimination:
    name = ordering if isinstance(ordering, str) else "given"
    # With the flags of R's `Cholesky(A)`, its very order can be had.
    follows_r = options.ldl and options.super is False and name in ("auto", "amd")
    if follows_r and availability.cholmod():
        with context.progress.blocked("analysing"):
            return Elimination.of("amd", orderings.graph, suitesparse_order(orderings.graph))
    if name == "metis":
        with context.progress.blocked("analysing"):
            return orderings.get(ordering)
    return orderings.get(ordering)
