"""Products and solves with a triangle that is stored in panels, on several threads."""

from collections.abc import Callable
from functools import partial

import numpy as np

from cholcli.core.arrays import Array, spans
from cholcli.core.layouts import padded_lanes
from cholcli.core.records import record
from cholcli.kernels import _sweeps
from cholcli.kernels._columns import LANES
from cholcli.kernels._panels import PanelFactor, Panels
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
class TriangularSolver:
    """Holds nothing that a sweep changes, so any number of threads may use it at once."""

    panels: Panels
    # The ranges of panels above all the shares.
    top: Array
    shares: tuple[Share, ...] = ()

    def run(self, factor: PanelFactor, route: int, block: Array) -> None:
        """As `Sweeps.apply` of the factor on these panels, but in place."""
        lanes, threads = block.shape[1], len(self.shares)
        if lanes <= 2 * LANES:
            return _Pass(self, factor, route, block).run(threads)
        teams = threads if lanes >= threads * _LANES_OF_A_THREAD else 1

        def run(first: int, last: int) -> None:
            _Pass(self, factor, route, block[:, first:last]).run(threads // teams)

        with blas_threads(1):
            tasks = [partial(run, *span) for span in _batches(lanes, teams)]
            run_parallel(tasks, teams, brief=True)


def _batches(lanes: int, teams: int) -> list[tuple[int, int]]:
    """Ranges of about as many columns each, and as many ranges for each team."""
    count = teams * -(-lanes // (teams * _MOST_LANES))
    return spans(lanes, LANES * -(-lanes // (count * LANES)))


class _Pass:
    """One batch of vectors on its route: up the tree, through D, and down again."""

    def __init__(
        self, solver: TriangularSolver, factor: PanelFactor, route: int, block: Array
    ) -> None:
        self._panels, self._top, self._shares = solver.panels, solver.top, solver.shares
        self._factor, self._route, self._block = factor, route, block
        self._solves = bool(route & _sweeps.SOLVE)
        has_l, has_adjoint = bool(route & _sweeps.L), bool(route & _sweeps.ADJOINT)
        # A solve goes up with L⁻¹ and down with L⁻*, and a product up with L* and down with L.
        self._goes_up = has_l if self._solves else has_adjoint
        self._goes_down = has_adjoint if self._solves else has_l
        shape = (self._panels.height, padded_lanes(block.shape[1], block.dtype))
        self._vectors = np.empty(shape, block.dtype)

    def run(self, threads: int) -> None:
        self._transfer(self._top, is_outward=False)
        if self._goes_up:
            self._on_shares(self._share_up, threads, adjoint=not self._solves)
        self._up(self._top)
        self._down(self._top)
        if self._goes_down or not self._goes_up:
            self._on_shares(self._share_down, threads, adjoint=self._solves)
        self._transfer(self._top, is_outward=True)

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
        self._transfer(ranges, is_outward=False)
        self._up(ranges)
        if not self._goes_down:
            self._transfer(ranges, is_outward=True)

    def _share_down(self, ranges: Array) -> None:
        if not self._goes_up:
            self._transfer(ranges, is_outward=False)
            self._up(ranges)
        self._down(ranges)
        self._transfer(ranges, is_outward=True)

    def _transfer(self, ranges: Array, *, is_outward: bool) -> None:
        order = self._factor.order_array
        self._panels.transfer(ranges, self._vectors, self._block, order, is_outward)

    def _up(self, ranges: Array) -> None:
        if self._goes_up:
            self._panels.sweep(ranges, self._vectors, not self._solves, self._solves)
        self._factor.weigh(ranges, self._vectors, self._route)

    def _down(self, ranges: Array) -> None:
        if self._goes_down:
            self._panels.sweep(ranges, self._vectors, self._solves, self._solves)
