"""Choosing the order of elimination."""

from collections.abc import Sequence

import numpy as np

from cholcli.core.arrays import Array
from cholcli.core.errors import InputError
from cholcli.core.options import Options
from cholcli.engines import availability
from cholcli.engines.analysis.amd import minimum_degree
from cholcli.engines.analysis.elimination import Elimination
from cholcli.engines.analysis.graph import Graph
from cholcli.engines.analysis.metis import Dissection
from cholcli.engines.analysis.pairs import Pairs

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


def order(
    graph: Graph, ordering: str | Sequence[int], threads: int, pairs: Pairs | None = None
) -> Elimination:
    if not isinstance(ordering, str):
        return Elimination.of("given", graph, checked_permutation(ordering, graph.n))
    if ordering == "natural":
        return _natural(graph)
    compressed = pairs.compress(graph) if pairs else graph

    def cost(name: str, perm: Array) -> Elimination:
        return Elimination.of(name, graph, pairs.expand(perm) if pairs else perm)

    if ordering == "amd":
        return cost("amd", minimum_degree(compressed))
    edges = max(len(compressed.neighbours), 1)
    tried = []
    with Dissection(compressed, threads) as dissection:
        if ordering == "auto" and availability.cholmod():
            dissection.begin()
            tried.append(cost("amd", minimum_degree(compressed)))
            if tried[0].flops <= _WORTH_METIS * edges:
                return tried[0]
        elif ordering == "auto" and not pairs:
            tried.append(_natural(graph))
            if tried[0].nnz == graph.n + len(graph.neighbours) // 2:
                return tried[0]
        tried.append(cost("metis", dissection.quick()))
        if min(candidate.flops for candidate in tried) > _WORTH_THOROUGH * edges:
            tried.append(cost("metis", dissection.thorough()))
    return min(tried, key=lambda candidate: candidate.flops)


def _natural(graph: Graph) -> Elimination:
    return Elimination.of("natural", graph, np.arange(graph.n))


def checked_permutation(ordering: Sequence[int] | Array, n: int) -> Array:
    perm = np.asarray(ordering)
    if perm.shape != (n,):
        raise InputError(f"the ordering has {perm.size} entries, and the matrix {n} rows")
    if (n and perm.dtype.kind not in "iu") or not np.array_equal(np.sort(perm), np.arange(n)):
        raise InputError(f"the ordering must hold each of the integers 0 to {n - 1} once")
    return perm
