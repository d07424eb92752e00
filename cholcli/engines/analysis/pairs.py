"""Pairs of rows that are ordered as one, so that a zero diagonal meets its pivot partner."""

from dataclasses import dataclass

import numpy as np

from cholcli.core.arrays import Array
from cholcli.core.matrix import SparseMatrix
from cholcli.core.scaling import Scaling
from cholcli.engines.analysis import _symbolic
from cholcli.engines.analysis.graph import Graph

# A diagonal entry under this share of its row's largest would fail as a pivot.
_WEAK = 0.01
# A partner must hold at least this share of that largest entry.
_USEFUL = 0.05


@dataclass(frozen=True)
class Pairs:
    # The rows that stand for themselves or lead a pair, and the row that follows each, or -1.
    leaders: Array
    followers: Array

    @classmethod
    def find(cls, matrix: SparseMatrix, scaling: Scaling) -> "Pairs | None":
        """A greedy matching of the rows with weak diagonals, the heaviest entries first."""
        if scaling.may_be_definite:
            return None
        scale, maxima = scaling.equilibrated.scale, scaling.equilibrated.row_maxima
        diagonal = np.abs(matrix.diagonal) * scale * scale
        needed = np.where(diagonal < _WEAK * maxima, _USEFUL * maxima, np.inf)
        if np.isinf(needed).all():
            return None
        rows = matrix.lower.indices
        columns = np.repeat(np.arange(matrix.n, dtype=np.int32), np.diff(matrix.lower.indptr))
        sizes = np.abs(matrix.lower.data) * scale[rows] * scale[columns]
        useful = np.flatnonzero(sizes >= np.minimum(needed[rows], needed[columns]))
        # Sixteen bits of weight are plenty, and sort in linear time.
        useful = useful[np.argsort((sizes[useful] * -4096).astype(np.int16), kind="stable")]
        mate = _symbolic.greedy_matching(rows[useful], columns[useful], matrix.n)
        rivals = diagonal[mate]
        follows = (diagonal < rivals) | ((diagonal == rivals) & (np.arange(matrix.n) > mate))
        leaders = np.flatnonzero((mate < 0) | ~follows).astype(np.int32)
        return cls(leaders, mate[leaders])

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
