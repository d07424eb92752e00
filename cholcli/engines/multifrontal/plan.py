"""What the numeric phase works out from the pattern alone, and so only once."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from cholcli.core.arrays import Array
from cholcli.core.matrix import SparseMatrix
from cholcli.engines.multifrontal.schedule import Schedule, for_factoring, for_sweeps
from cholcli.kernels import _reorder
from cholcli.kernels._panels import PANEL_WIDTHS
from cholcli.ordering.tree import AssemblyTree
from cholcli.system.threads import side_by_side

# From this many entries of A on, mapping them takes longer than starting a thread for it.
_THREADED_ENTRIES = 100_000
# Delayed pivots need a little more than the tree foresees.
_HEADROOM = 1.1
# Panels come in chunks of at most this many bytes, so that no thread holds much in vain.
_PANEL_CHUNK = 2**25
# As in front.pxi: pivots are applied this many at a time, beside a tile of this many entries.
_DEPTH = 256
_TILE_ENTRIES = 64 * 64


class EntryMap(NamedTuple):
    """The strict lower triangle in the tree's order, as `_reorder.permute_lower` gives it."""

    starts: Array
    rows: Array
    sources: Array


class Chunks(NamedTuple):
    """Bytes that a worker asks for at a time."""

    panels: int
    indices: int
    even_stack: int
    odd_stack: int
    scratch: int


@dataclass(frozen=True)
class Needs:
    """In entries, if no pivot is delayed."""

    panels: int
    indices: int
    largest_front: int
    scratch: int
    stacks: tuple[int, int]

    @classmethod
    def of(cls, tree: AssemblyTree) -> "Needs":
        own, below = tree.shapes
        rows = own + below
        fronts = own * rows
        widest_packed, widest = PANEL_WIDTHS
        kept_above = np.where(own > widest_packed, np.minimum(own, widest), 1)
        return cls(
            panels=int((fronts - own * (own - kept_above) / 2).sum()),
            indices=int(rows.sum()),
            largest_front=int(fronts.max(initial=0)),
            scratch=int((rows * np.minimum(own, _DEPTH) + 2 * own).max(initial=0)) + _TILE_ENTRIES,
            stacks=tree.stack_peaks,
        )

    def chunks(self, item: int, workers: int) -> Chunks:
        room = _HEADROOM * item
        even, odd = (int(room * peak / max(1, workers // 2)) for peak in self.stacks)
        return Chunks(
            panels=int(min(room * (self.panels / workers + self.largest_front), _PANEL_CHUNK)),
            indices=int(_HEADROOM * 4 * self.indices / workers),
            even_stack=even,
            odd_stack=odd,
            scratch=int(room * self.scratch),
        )

    def peak_bytes(self, item: int, workers: int) -> int:
        chunks = self.chunks(item, workers)
        working = chunks.even_stack + chunks.odd_stack + chunks.scratch
        # A front is a rectangle until it is factored, and its rows are listed twice.
        return item * (self.panels + self.largest_front // 2) + 8 * self.indices + workers * working


@dataclass(frozen=True)
class Plan:
    tree: AssemblyTree
    threads: int
    # The pattern of A's strict lower triangle that `entries` is for.
    pattern: tuple[Array, Array]
    entries: EntryMap
    factoring: Schedule
    sweeping: Schedule
    needs: Needs
    flops: float
    top_flops: float
    # The flops, and all other work counted as flops.
    cost: float

    @classmethod
    def of(cls, matrix: SparseMatrix, tree: AssemblyTree, threads: int) -> "Plan":
        pattern = (matrix.lower.indptr, matrix.lower.indices)
        tasks: list[Callable[[], Any]] = [
            partial(_reorder.permute_lower, *pattern, tree.position),
            lambda: (for_factoring(tree, threads), for_sweeps(tree, threads), Needs.of(tree)),
        ]
        lanes = threads if matrix.lower.nnz > _THREADED_ENTRIES else 1
        entries, (factoring, sweeping, needs) = side_by_side(tasks, lanes, brief=True)
        flops = tree.flops
        return cls(
            tree=tree,
            threads=threads,
            pattern=pattern,
            entries=EntryMap(*entries),
            factoring=factoring,
            sweeping=sweeping,
            needs=needs,
            flops=max(float(flops.sum()), 1.0),
            top_flops=sum(flops[first:last].sum() for first, last in factoring.top.tolist()),
            cost=float(flops.sum() + tree.overheads.sum()),
        )

    def serves(self, matrix: SparseMatrix, threads: int) -> bool:
        theirs = (matrix.lower.indptr, matrix.lower.indices)
        return threads == self.threads and all(
            one is other or np.array_equal(one, other)
            for one, other in zip(self.pattern, theirs, strict=True)
        )

    @property
    def workers(self) -> int:
        return max(min(self.threads, len(self.factoring.subtrees)), 1)
