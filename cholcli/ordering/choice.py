"""Choosing the order of elimination."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from cholcli.core.arrays import Array
from cholcli.core.errors import InputError
from cholcli.core.options import Options
from cholcli.ordering.amd import minimum_degree
from cholcli.ordering.elimination import Elimination
from cholcli.ordering.graph import Graph
from cholcli.ordering.metis import Dissection
from cholcli.ordering.pairs import Pairs
from cholcli.system import availability

# METIS spends about as long on an edge as a factorization on 30,000 flops. Counts decide, and
# never a clock, so that a run can be repeated.
_WORTH_METIS = 3e4
_WORTH_THOROUGH = 3e5


def requested_ordering(options: Options) -> str | Sequence[int]:
    if not options.perm:
        return "natural"
    if options.ordering_name == "auto" and options.super is False and availability.cholmod():
        return "amd"
    return options.ordering


class Orderings:
    """The orderings of one graph. Each is computed at most once, however often it is asked for."""

    def __init__(self, graph: Graph, threads: int, pairs: Pairs | None = None) -> None:
        self._graph, self._threads, self._pairs = graph, threads, pairs
        self._dissected: dict[bool, Elimination] = {}

    def get(self, ordering: str | Sequence[int]) -> Elimination:
        if not isinstance(ordering, str):
            perm = checked_permutation(ordering, self._graph.n)
            return Elimination.of("given", self._graph, perm)
        if ordering == "natural":
            return self._natural
        if ordering == "amd":
            return self._minimum_degree
        with Dissection(self._compressed, self._threads) as dissection:
            if ordering == "metis":
                return self._best_with(dissection, [])
            return self._automatic(dissection)

    def _automatic(self, dissection: Dissection) -> Elimination:
        if availability.cholmod():
            dissection.begin()
            if self._minimum_degree.flops <= _WORTH_METIS * self._edges:
                return self._minimum_degree
            return self._best_with(dissection, [self._minimum_degree])
        if self._pairs:
            return self._best_with(dissection, [])
        has_no_fill = self._natural.nnz == self._graph.n + len(self._graph.neighbours) // 2
        return self._natural if has_no_fill else self._best_with(dissection, [self._natural])

    def _best_with(self, dissection: Dissection, rivals: list[Elimination]) -> Elimination:
        tried = [*rivals, self._by_dissection(dissection, thorough=False)]
        if min(candidate.flops for candidate in tried) > _WORTH_THOROUGH * self._edges:
            tried.append(self._by_dissection(dissection, thorough=True))
        return min(tried, key=lambda candidate: candidate.flops)

    def _by_dissection(self, dissection: Dissection, *, thorough: bool) -> Elimination:
        if thorough not in self._dissected:
            perm = dissection.thorough() if thorough else dissection.quick()
            self._dissected[thorough] = self._expanded("metis", perm)
        return self._dissected[thorough]

    @cached_property
    def _natural(self) -> Elimination:
        return Elimination.of("natural", self._graph, np.arange(self._graph.n))

    @cached_property
    def _minimum_degree(self) -> Elimination:
        return self._expanded("amd", minimum_degree(self._compressed))

    @cached_property
    def _compressed(self) -> Graph:
        return self._pairs.compress(self._graph) if self._pairs else self._graph

    @property
    def _edges(self) -> int:
        return max(len(self._compressed.neighbours), 1)

    def _expanded(self, name: str, perm: Array) -> Elimination:
        return Elimination.of(name, self._graph, self._pairs.expand(perm) if self._pairs else perm)


def checked_permutation(ordering: Sequence[int] | Array, n: int) -> Array:
    perm = np.asarray(ordering)
    if perm.shape != (n,):
        raise InputError(f"the ordering has {perm.size} entries, and the matrix {n} rows")
    if (n and perm.dtype.kind not in "iu") or not np.array_equal(np.sort(perm), np.arange(n)):
        raise InputError(f"the ordering must hold each of the integers 0 to {n - 1} once")
    return perm
