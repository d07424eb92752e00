"""What eliminating the rows in a given order will cost, known before any arithmetic."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cholcli.core.arrays import Array, inverse_permutation
from cholcli.ordering import _symbolic
from cholcli.ordering.graph import Graph


@dataclass(frozen=True)
class Elimination:
    """`perm` is a postorder of the ordering `asked`, which changes neither fill nor flops."""

    name: str
    graph: Graph
    asked: Array
    perm: Array
    parent: Array
    counts: Array

    @classmethod
    def of(cls, name: str, graph: Graph, asked: Array) -> "Elimination":
        asked = asked.astype(np.int32, copy=False)
        parent = _symbolic.elimination_tree(*graph, asked, inverse_permutation(asked))
        order, parent = _postordered(parent, np.arange(graph.n, dtype=np.int32))
        perm = asked[order]
        counts = _symbolic.column_counts(*graph, perm, inverse_permutation(perm), parent)
        return cls(name, graph, asked, perm, parent, counts)

    @cached_property
    def nnz(self) -> int:
        return int(self.counts.sum(dtype=np.int64))

    @cached_property
    def flops(self) -> float:
        return float(np.square(self.counts, dtype=np.float64).sum())

    @property
    def is_fixed(self) -> bool:
        """Whether the user chose this very order."""
        return self.name in ("natural", "given")

    def cholmod_order(self) -> Array:
        """The order that CHOLMOD and R deliver: siblings by rising column count."""
        if self.is_fixed:
            return self.asked
        sequence = np.argsort(self.counts, kind="stable").astype(np.int32)
        return np.asarray(self.perm[_postordered(self.parent, sequence)[0]])


def _postordered(parent: Array, sequence: Array) -> tuple[Array, Array]:
    """The nodes in postorder, and their parents renumbered to match."""
    rank = _symbolic.postorder(parent, sequence)
    order = inverse_permutation(rank)
    return order, np.append(rank, np.int32(-1))[parent[order]]
