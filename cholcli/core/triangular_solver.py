"""Products and solves with a triangle that is stored in panels, on one thread or several."""

from collections.abc import Callable
from functools import partial

import numpy as np

from cholcli.core.arrays import Array, spans
from cholcli.core.layouts import as_rows, padded_lanes
from cholcli.core.pivots import Pivots
from cholcli.core.records import record
from cholcli.kernels._columns import LANES
from cholcli.kernels._panels import Panels
from cholcli.system.threads import blas_threads, run_parallel

# More vectors at a time than this would push a front's rows out of the cache.
_MOST_LANES = 64
# From this many vectors for each thread, they divide more evenly than the tree does.
_LANES_OF_A_THREAD = 12


@record()
class Share:
    """The ranges of panels that one thread takes. They hold whole subtrees.

    Their panels also reach rows of the top, which other threads reach too. So each share has its
    own copies of the rows `origins`, in the rows `ghost_rows`, which lie past the last real one.
    """

    ranges: Array
    origins: Array
    ghost_rows: slice


@record()
class Route:
    """Up the tree, through D, and down again. Any of the three may be left out.

    A solve goes up with L⁻¹ and down with L⁻*, and a product up with L* and down with L.
    """

    solve: bool
    up: bool = True
    middle: Pivots | None = None
    down: bool = True

    @classmethod
    def single(cls, *, adjoint: bool, solve: bool) -> "Route":
        return cls(solve, up=adjoint != solve, down=adjoint == solve)


@record()
class TriangularSolver:
    """Holds nothing that a sweep changes, so any number of threads may use it at once."""

    panels: Panels
    # The ranges of panels above all the shares.
    top: Array
    shares: tuple[Share, ...] = ()

    @classmethod
    def serial(cls, panels: Panels) -> "TriangularSolver":
        return cls(panels, np.array([[0, panels.count]], np.int32))

    def apply(
        self, route: Route, block: Array, order: Array | None, *, overwrite: bool = False
    ) -> Array:
        """Row order[i] of the block, and of the result, belongs to the panels' row i.

        With `overwrite` the result may take the block's place.
        """
        n = self.shares[0].ghost_rows.start if self.shares else self.panels.height
        if len(block) != n:
            raise ValueError(f"a block of {len(block)} rows does not fit a triangle of order {n}")
        rows = as_rows(block, self.panels.dtype)
        result = rows if overwrite else np.empty(rows.shape, rows.dtype)
        if order is not None:
            order = np.ascontiguousarray(order, np.int32)
        lanes, threads = rows.shape[1], max(len(self.shares), 1)
        if rows.size and lanes <= 2 * LANES:
            _Pass(self, route, rows, result, order).run(threads)
        elif rows.size:
            teams = threads if lanes >= threads * _LANES_OF_A_THREAD else 1

            def run(first: int, last: int) -> None:
                part = _Pass(self, route, rows[:, first:last], result[:, first:last], order)
                part.run(threads // teams)

            with blas_threads(1):
                run_parallel(
                    [partial(run, *span) for span in _batches(lanes, teams)], teams, brief=True
                )
        return result.view(np.complex128) if block.dtype.kind == "c" else result


def _batches(lanes: int, teams: int) -> list[tuple[int, int]]:
    """Ranges of about as many columns each, and as many ranges for each team."""
    count = teams * -(-lanes // (teams * _MOST_LANES))
    return spans(lanes, LANES * -(-lanes // (count * LANES)))


class _Pass:
    """One batch of vectors on its route."""

    def __init__(
        self,
        solver: TriangularSolver,
        route: Route,
        source: Array,
        result: Array,
        order: Array | None,
    ) -> None:
        self._panels, self._top, self._shares = solver.panels, solver.top, solver.shares
        self._route, self._source, self._result, self._order = route, source, result, order
        shape = (self._panels.height, padded_lanes(source.shape[1], source.dtype))
        self._vectors = np.empty(shape, source.dtype)

    def run(self, threads: int) -> None:
        route = self._route
        self._load(self._top)
        if route.up:
            self._on_shares(self._share_up, threads, adjoint=not route.solve)
            self._up(self._top)
        if route.down:
            self._down(self._top)
            self._on_shares(self._share_down, threads, adjoint=route.solve)
        self._store(self._top)

    def _on_shares(self, work: Callable[[Array], None], threads: int, *, adjoint: bool) -> None:
        """A sweep with L* reads the top's rows, and one with L adds to them."""
        vectors = self._vectors
        for share in self._shares:
            vectors[share.ghost_rows] = vectors[share.origins] if adjoint else 0
        run_parallel([partial(work, share.ranges) for share in self._shares], threads, brief=True)
        if not adjoint:
            for share in self._shares:
                vectors[share.origins] += vectors[share.ghost_rows]

    def _share_up(self, ranges: Array) -> None:
        self._load(ranges)
        self._up(ranges)
        if not self._route.down:
            self._store(ranges)

    def _share_down(self, ranges: Array) -> None:
        if not self._route.up:
            self._load(ranges)
        self._down(ranges)
        self._store(ranges)

    def _load(self, ranges: Array) -> None:
        self._panels.transfer(ranges, self._vectors, self._source, self._order, is_outward=False)

    def _store(self, ranges: Array) -> None:
        self._panels.transfer(ranges, self._vectors, self._result, self._order, is_outward=True)

    def _up(self, ranges: Array) -> None:
        solve, middle = self._route.solve, self._route.middle
        self._panels.sweep(ranges, self._vectors, adjoint=not solve, solve=solve)
        if middle is not None:
            below = np.ascontiguousarray(middle.below) if len(middle.blocks) else None
            self._panels.weigh(ranges, self._vectors, np.ascontiguousarray(middle.diagonal), below)

    def _down(self, ranges: Array) -> None:
        solve = self._route.solve
        self._panels.sweep(ranges, self._vectors, adjoint=solve, solve=solve)
