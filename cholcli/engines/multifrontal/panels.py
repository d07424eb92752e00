"""L as the fronts left it. A CSC copy would double the memory, so it is made on demand."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import pairwise
from typing import Any

import numpy as np

from cholcli.core.arrays import Array, inverse_permutation
from cholcli.core.factors import Factors
from cholcli.core.pivots import Pivots
from cholcli.core.sweeps import Route, Share, Sweeper
from cholcli.core.triangle import BLOCK_ENTRIES, SparseTriangle
from cholcli.engines.multifrontal.numeric import Fronts
from cholcli.engines.structure import on_pattern, structural_starts
from cholcli.kernels._columns import Columns
from cholcli.kernels._panels import Panels
from cholcli.ordering.elimination import Elimination
from cholcli.system.threads import side_by_side


@dataclass(frozen=True)
class Structure:
    """The pattern that L is to have, although some of its entries happen to be zero."""

    elimination: Elimination
    perm: Array


class PanelTriangle(SparseTriangle):
    """`counts` gives the nonzeros of each column.

    The panels' column i is L's column labels[i], or its column i if there are no labels.
    """

    def __init__(
        self,
        sweeper: Sweeper,
        diagonal: Array,
        counts: Array,
        labels: Array | None = None,
        structure: Structure | None = None,
    ) -> None:
        self._sweeper, self._diagonal, self._counts = sweeper, diagonal, counts
        self._labels, self._structure = labels, structure

    def __reduce__(self) -> tuple[Any, ...]:
        """Panels hold addresses, so a copy is an ordinary CSC triangle."""
        return SparseTriangle, vars(self).get("arrays") or self._export()

    @cached_property
    def starts(self) -> Array:
        if self._structure is None:
            return self._nonzero_starts
        return structural_starts(self._structure.elimination, self._structure.perm)

    @cached_property
    def nnz(self) -> int:
        if self._structure is None:
            return int(self._counts.sum(dtype=np.int64))
        return self._structure.elimination.nnz

    @property
    def diagonal(self) -> Array:
        return self._diagonal

    @property
    def dtype(self) -> np.dtype[np.generic]:
        return self._sweeper.panels.dtype

    @cached_property
    def columns(self) -> Columns:
        return Columns(*self._sweeper.panels.layout(self._row_labels, self.n))

    @cached_property
    def arrays(self) -> tuple[Array, Array, Array]:
        return self._export()

    def blocks(self) -> Iterator[tuple[int, int, Array, Array]]:
        if self._labels is not None or self._structure is not None or "arrays" in vars(self):
            yield from super().blocks()
            return
        for first, last in pairwise(self._panel_cuts(BLOCK_ENTRIES)):
            left, right = self._first_columns[[first, last]]
            offset, size = self.starts[left], self.starts[right] - self.starts[left]
            rows, values = np.empty(size, np.int32), np.empty(size, self.dtype)
            self._sweeper.panels.export(
                first, last, self._row_labels, self.starts, offset, rows, values
            )
            yield int(left), int(right), rows, values

    def congruence(
        self,
        block: Array,
        perm: Array,
        middle: Pivots | None,
        *,
        solve: bool,
        overwrite: bool = False,
    ) -> Array:
        if self._labels is not None:
            return super().congruence(block, perm, middle, solve=solve)
        return self._sweeper.apply(Route(solve, middle=middle), block, perm, overwrite=overwrite)

    def _sweep(self, block: Array, *, adjoint: bool, solve: bool) -> Array:
        return self._sweeper.apply(Route.single(adjoint=adjoint, solve=solve), block, self._labels)

    def _export(self) -> tuple[Array, Array, Array]:
        starts, threads = self._nonzero_starts, max(len(self._sweeper.shares), 1)
        rows, values = np.empty(starts[-1], np.int32), np.empty(starts[-1], self.dtype)
        export = partial(self._sweeper.panels.export, labels=self._row_labels, starts=starts)
        cuts = pairwise(self._panel_cuts(starts[-1] // threads + 1))
        side_by_side(
            [partial(export, *span, offset=0, rows=rows, values=values) for span in cuts], threads
        )
        if self._structure is None:
            return starts, rows, values
        nonzeros = SparseTriangle(starts, rows, values)
        return on_pattern(nonzeros, self._structure.elimination, self._structure.perm).arrays

    @cached_property
    def _nonzero_starts(self) -> Array:
        return np.append(0, np.cumsum(self._counts, dtype=np.int64))

    @cached_property
    def _row_labels(self) -> Array:
        """The row of L behind each row that the panels name, shadows included."""
        origins = [share.origins for share in self._sweeper.shares]
        rows = np.concatenate([np.arange(self.n, dtype=np.int32), *origins])
        return rows if self._labels is None else np.take(self._labels, rows)

    @cached_property
    def _first_columns(self) -> Array:
        return np.append(self._sweeper.panels.first_columns(), self.n)

    def _panel_cuts(self, entries: int) -> list[int]:
        """Ranges of panels with about this many entries each."""
        running = self._nonzero_starts[self._first_columns]
        cuts = np.searchsorted(running, np.arange(0, running[-1], entries))
        return sorted({*cuts.tolist(), len(running) - 1})


def collect(fronts: Fronts, perm: Array | None, elimination: Elimination | None) -> Factors:
    """L and D from the fronts.

    If nothing was pivoted, `perm` may ask for another order with children before parents, and
    `elimination` for all the entries of its pattern.
    """
    forest, tree = fronts.forest, fronts.plan.tree
    pivot_order = forest.pivot_order() if fronts.pivoted else None
    order = pivot_order if perm is None else np.take(tree.position, perm)

    def by_column(by_variable: Array) -> Array:
        return by_variable if order is None else np.take(by_variable, order)

    labels = None if perm is None else np.take(inverse_permutation(perm), tree.perm)
    perm, counts, diagonal = map(by_column, (tree.perm, forest.counts, forest.diagonal))
    structure = None
    if elimination is not None and counts.sum(dtype=np.int64) != elimination.nnz:
        structure = Structure(elimination, perm)
    pivots = None
    if forest.below is not None:
        pivots, diagonal = Pivots(diagonal, by_column(forest.below)), np.ones(len(perm))
    sweeper = _sweeper(fronts, pivot_order)
    return Factors(PanelTriangle(sweeper, diagonal, counts, labels, structure), pivots, perm)


def _sweeper(fronts: Fronts, pivot_order: Array | None) -> Sweeper:
    forest, plan = fronts.forest, fronts.plan
    position = None if pivot_order is None else inverse_permutation(pivot_order)
    table = forest.panel_table(position)
    height, shares = len(plan.tree.perm), []
    for ranges in plan.sweeping.shares():
        origins = table.add_share(ranges, height)
        shadows = slice(height, height + len(origins))
        shares.append(Share(table.first_panel[ranges], origins, shadows))
        height = shadows.stop
    table.add_top(plan.sweeping.top)
    panels = Panels(table.records, (table.rows, forest.panel_chunks()), forest.dtype, height)
    return Sweeper(panels, table.first_panel[plan.sweeping.top], tuple(shares))
