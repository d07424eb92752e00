"""Nested dissection by METIS, with the two halves of a large graph ordered side by side."""

import math
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from typing import Self

import numpy as np

from cholcli.core.arrays import Array
from cholcli.ordering.graph import Graph
from cholcli.ordering.separator import SEPARATOR, bisect
from cholcli.system.forked import Forked

# A smaller graph is ordered before a process could be started for it.
_LARGE_EDGES = 50_000
# One refinement pass costs 10% more flops and a quarter less time than METIS's ten.
_QUICK = {"niter": 1}
# Allowing uneven parts finds the short diagonal separators of 3-D meshes.
_THOROUGH = {"niter": 10, "ufactor": 400}


class Dissection:
    """The orderings depend on the graph alone, never on the number of threads."""

    def __init__(self, graph: Graph, threads: int) -> None:
        # A nearly dense row is in every separator, and makes coarsening quadratic.
        is_dense = graph.degrees > max(16, 10 * math.sqrt(graph.n))
        self._dense, self._kept = np.flatnonzero(is_dense), np.flatnonzero(~is_dense)
        self._graph = graph.induced(self._kept) if len(self._dense) else graph
        self._is_large = len(self._graph.neighbours) >= _LARGE_EDGES
        self._threads = threads
        self._children = ExitStack()
        self._sides = self._child(partial(bisect, self._graph), self._graph.n)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._children.close()

    def begin(self) -> None:
        """Find the first separator in the background, in case it is wanted."""
        if self._is_large and self._threads > 1:
            self._start(self._sides)

    def quick(self) -> Array:
        if not self._is_large:
            return self._whole({})
        self._start(self._sides)
        sides = self._sides.result()
        separator = np.flatnonzero(sides == SEPARATOR)
        if len(separator) > self._graph.n // 8:
            return self._whole(_QUICK)
        parts = [np.flatnonzero(sides == side) for side in (0, 1)]
        calls = [self._child(partial(self._order_part, part), len(part)) for part in parts]
        orders = []
        for index, call in enumerate(calls):
            for ahead in calls[index : index + self._threads]:
                self._start(ahead)
            orders.append(call.result())
        return self._with_dense(np.concatenate([*orders, separator]))

    def thorough(self) -> Array:
        return self._whole(_THOROUGH)

    def _whole(self, options: dict[str, int]) -> Array:
        call = self._child(partial(_order, self._graph, options), self._graph.n)
        if self._is_large:
            self._start(call)
        return self._with_dense(call.result())

    def _order_part(self, nodes: Array) -> Array:
        return np.asarray(nodes[_order(self._graph.induced(nodes), _QUICK)])

    def _with_dense(self, order: Array) -> Array:
        return np.concatenate([self._kept[order], self._dense])

    def _child(self, call: Callable[[], Array], size: int) -> Forked:
        return self._children.enter_context(Forked(call, size))

    @staticmethod
    def _start(call: Forked) -> None:
        import pymetis  # noqa: F401  (once here, and not in every child)

        call.start()


def _order(graph: Graph, options: dict[str, int]) -> Array:
    """Rows that stand alone go first: METIS is slow to bisect many of them."""
    import pymetis

    alone, linked = np.flatnonzero(graph.degrees == 0), np.flatnonzero(graph.degrees)
    if not len(linked):
        return alone
    adjacency = (graph.induced(linked) if len(alone) else graph).for_metis()
    order = pymetis.nested_dissection(adjacency, options=pymetis.Options(**options))[0]
    return np.concatenate([alone, linked[np.asarray(order)]])
