"""The smallest singular value of a factor's nonsingular part, by inverse iteration."""

import numpy as np

from cholcli.checks.norms import estimate_frobenius
from cholcli.core.arrays import Array, euclidean, random_block
from cholcli.core.factors import Solver


class InverseIteration:
    """Follows S A S for two scalings at once, with two vectors each: one solve serves all four."""

    def __init__(self, solver: Solver, equilibrated: Array, plain: Array) -> None:
        self._solver = solver
        self._weights = 1 / np.column_stack([equilibrated, equilibrated, plain, plain])
        self._block = random_block(len(plain), 4, seed=2)
        self.steps = 0
        # Each estimate falls towards the true value.
        self.smallest_equilibrated = self.smallest_plain = np.inf
        # Of the equilibrated inverse.
        self.inverse_frobenius = 0.0

    def run(self, steps: int) -> None:
        """Go on until this many steps are done."""
        while self.steps < steps:
            before = np.array([euclidean(lane) for lane in self._block.T])
            block = self._solver.solve(self._block * self._weights)
            block *= self._weights
            after = np.array([euclidean(lane) for lane in block.T])
            if self.steps == 0:
                self.inverse_frobenius = estimate_frobenius(block[:, :2])
            # An overflow means singular to all purposes; a zero, that there is no such part.
            sizes = np.where(after == 0, np.inf, np.nan_to_num(before / after))
            self.smallest_equilibrated = float(sizes[:2].min())
            self.smallest_plain = float(sizes[2:].min())
            block /= np.where(after == 0, 1, after)
            self._block = block
            self.steps += 1
