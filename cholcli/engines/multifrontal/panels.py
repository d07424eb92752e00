"""L as the fronts left it. A CSC copy would double the memory, so it is made on demand."""

from collections.abc import Callable, Iterator
from functools import cached_property, partial
from itertools import pairwise

import numpy as np

from cholcli.core.arrays import Array, inverse_permutation
from cholcli.core.triangle import BLOCK_ENTRIES, SparseTriangle
from cholcli.engines.multifrontal._numeric import Forest
from cholcli.kernels._columns import Columns
from cholcli.system.threads import side_by_side

_THREADED_ENTRIES = 200_000


class PanelTriangle(SparseTriangle):
    """`order` lists the variables by column. Unless `by_nodes`, a node's may lie apart."""

    def __init__(self, forest: Forest, order: Array, threads: int, *, by_nodes: bool) -> None:
        self._forest, self._threads, self._by_nodes = forest, threads, by_nodes
        self._position = inverse_permutation(order)
        self._starts = np.concatenate([[0], np.cumsum(forest.counts[order], dtype=np.int64)])
        self._diagonal = forest.roots[order]

    @property
    def starts(self) -> Array:
        return self._starts

    @property
    def diagonal(self) -> Array:
        return np.asarray(self._diagonal)

    @property
    def dtype(self) -> np.dtype[np.generic]:
        return np.dtype(self._forest.below.dtype)

    @cached_property
    def columns(self) -> Columns:
        return Columns(*self._forest.layout(self._position))

    @cached_property
    def arrays(self) -> tuple[Array, Array, Array]:
        rows, values = np.empty(self.nnz, np.int32), np.empty(self.nnz, self.dtype)
        lanes = self._threads if self.nnz > _THREADED_ENTRIES else 1
        tasks: list[Callable[[], None]] = [
            partial(self._forest.export, *span, self._position, self.starts, 0, rows, values)
            for span in pairwise(self._node_cuts(self.nnz // lanes + 1))
        ]
        side_by_side(tasks, lanes)
        return self.starts, rows, values

    def blocks(self) -> Iterator[tuple[int, int, Array, Array]]:
        if not self._by_nodes or "arrays" in vars(self):
            yield from super().blocks()
            return
        for first, last in pairwise(self._node_cuts(BLOCK_ENTRIES)):
            left, right = self._node_columns[[first, last]]
            offset, size = self.starts[left], self.starts[right] - self.starts[left]
            rows, values = np.empty(size, np.int32), np.empty(size, self.dtype)
            self._forest.export(first, last, self._position, self.starts, offset, rows, values)
            yield int(left), int(right), rows, values

    @cached_property
    def _node_columns(self) -> Array:
        return np.concatenate([[0], np.cumsum(self._forest.eliminated())])

    def _node_cuts(self, entries: int) -> list[int]:
        """Ranges of nodes with about this many entries each."""
        running = self.starts[self._node_columns]
        cuts = np.searchsorted(running, np.arange(0, self.nnz, entries))
        return sorted({*cuts.tolist(), len(running) - 1})
