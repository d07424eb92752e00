"""The first separator of a nested dissection, which decides most of its cost."""

import numpy as np

from cholcli.core.arrays import Array
from cholcli.ordering import _symbolic
from cholcli.ordering.graph import Graph

SEPARATOR = 2
_LEAST_SIDE = 0.35


def bisect(graph: Graph) -> Array:
    """Each node's side, 0 or 1, or SEPARATOR."""
    candidates = [_by_edge_cut(graph)]
    by_levels = _by_levels(graph)
    if np.bincount(by_levels, minlength=2)[:2].min() >= _LEAST_SIDE * graph.n:
        candidates.append(by_levels)
    return min(candidates, key=lambda sides: int((sides == SEPARATOR).sum()))


def _by_edge_cut(graph: Graph) -> Array:
    """The smallest of three covers of the edges that METIS cuts."""
    import pymetis

    sides = np.array(pymetis.part_graph(2, graph.for_metis(), recursive=True).vertex_part)
    origins = np.repeat(np.arange(graph.n), graph.degrees)
    cut = sides[origins] < sides[graph.neighbours]
    left, right = origins[cut], graph.neighbours[cut]
    load = np.bincount(np.concatenate([left, right]), minlength=graph.n)
    busier = np.where(load[left] >= load[right], left, right)
    covers = (np.flatnonzero(np.bincount(ends)) for ends in (left, right, busier))
    sides[min(covers, key=len)] = SEPARATOR
    return sides


def _by_levels(graph: Graph) -> Array:
    """The middle level of a search from a far end (George and Liu).

    On a regular 3-D mesh that is a slanted plane, which has more cut edges than a straight one
    but fewer nodes, and halves the flops.
    """
    root = int(graph.degrees.argmax())
    for _ in range(3):
        level = _symbolic.levels(*graph, root)
        farthest = np.flatnonzero(level == level.max())
        root = int(farthest[graph.degrees[farthest].argmin()])
    middle = np.searchsorted(np.cumsum(np.bincount(level + 1)), graph.n / 2) - 1
    return np.where(level == middle, SEPARATOR, level > middle)
