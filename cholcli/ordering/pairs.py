"""Pairs of rows that are ordered as one, so that a zero diagonal meets its pivot partner."""

from dataclasses import dataclass

import numpy as np

from cholcli.core.arrays import Array
from cholcli.ordering.graph import Graph


@dataclass(frozen=True)
class Pairs:
    # The rows that stand for themselves or lead a pair, and the row that follows each, or -1.
    leaders: Array
    followers: Array

    def compress(self, graph: Graph) -> Graph:
        group = np.empty(graph.n + 1, np.int32)
        group[self.followers] = group[self.leaders] = np.arange(len(self.leaders))
        return graph.merged(group[:-1], len(self.leaders))

    def expand(self, order: Array) -> Array:
        rows = np.column_stack([self.leaders[order], self.followers[order]]).ravel()
        return np.asarray(rows[rows >= 0])

    def tied(self, n: int) -> Array:
        """Marks the rows that must share a front with the row after them."""
        tied = np.zeros(n, np.uint8)
        tied[self.leaders[self.followers >= 0]] = 1
        return tied
