"""Sharing the assembly tree among threads.

Subtrees run side by side on a serial BLAS, and the fronts above them one at a time on a threaded
one. The cut depends only on the tree and the thread count, so the same run gives the same bits.
"""

import heapq
from dataclasses import dataclass

import numpy as np

from cholcli.core.arrays import Array
from cholcli.ordering.tree import AssemblyTree

# Under this many flops, starting threads costs more than it saves.
SERIAL_COST = 3e7
# What each further thread adds to the BLAS on a large front.
_BLAS_GAIN = 0.7
_LARGE_FRONT = 2e7


@dataclass(frozen=True)
class Schedule:
    # Ranges of nodes that hold whole subtrees, the costliest first.
    subtrees: list[tuple[int, int]]
    top: list[int]
    # Marks the roots of those subtrees, whose complements pass between threads.
    shared: Array
    cost: float


def schedule(tree: AssemblyTree, threads: int, serial_cost: float = SERIAL_COST) -> Schedule:
    flops, overheads = tree.flops, tree.overheads
    running = np.concatenate([[0], np.cumsum(flops + overheads)])
    total, count = float(running[-1]), len(flops)
    best = Schedule([(0, count)], [], np.zeros(count + 1, np.uint8), total)
    if threads == 1 or total < serial_cost:
        return best
    under = running[1:] - running[tree.lowest]
    gain = np.where(flops > _LARGE_FRONT, 1 + _BLAS_GAIN * (threads - 1), 1)
    alone = overheads + flops / gain
    limit, last_top = total, -1
    while limit > total / (16 * threads):
        top = np.flatnonzero(under > limit)
        if len(top) != last_top:
            last_top = len(top)
            is_root = (under <= limit) & np.append(under > limit, True)[tree.parent]
            subtrees = _ranges(np.flatnonzero(is_root), tree.lowest, running, limit / 8)
            loads = [0.0] * threads
            for first, last in subtrees:
                heapq.heapreplace(loads, loads[0] + running[last] - running[first])
            cost = max(loads) + float(alone[top].sum())
            if cost < best.cost:
                best = Schedule(subtrees, top.tolist(), is_root.view(np.uint8), cost)
        limit *= 0.8
    return best


def _ranges(roots: Array, lowest: Array, running: Array, grain: float) -> list[tuple[int, int]]:
    """The subtrees, with small neighbours joined into ranges that cost about `grain`."""
    if not len(roots):
        return []
    firsts, lasts = lowest[roots], roots + 1
    joined = (firsts[1:] == lasts[:-1]) & (
        running[firsts[:-1]] // grain == running[lasts[1:]] // grain
    )
    firsts, lasts = firsts[np.append(True, ~joined)], lasts[np.append(~joined, True)]
    by_cost = np.argsort(running[firsts] - running[lasts], kind="stable")
    return list(zip(firsts[by_cost].tolist(), lasts[by_cost].tolist(), strict=True))
