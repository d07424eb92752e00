"""Refining the log-determinant of an extended factor, whose small pivots have lost digits.

W = L⁻* has the determinant 1 however it is rounded, so det A = det D · det(D⁻¹ L⁻¹ A W). The last
matrix is close to I, and doubles hold it well enough once A W was formed in three of them.
"""

import numpy as np

from cholcli.core.arrays import EPS, Array, random_block, spans
from cholcli.core.exact import Doubled
from cholcli.core.records import cached_property, record
from cholcli.engines.extended.wide import BATCH, PROBES, WIDE_EPS, WideLdl
from cholcli.kernels._sweeps import ADJOINT, SOLVE, D, L

# Each pivot that is refined costs a pass over A and L. All passes may take this many entries, which
# is about a second's work, though one batch is always allowed.
_MOST_ENTRIES = 2e8
_MOST_PIVOTS = 1000
# In such a pass, a row costs as much as so many entries.
_ROW_COST = 30


@record()
class LogdetRefinement:
    """For a nonsingular factor of a matrix whose entries are known to the share `input_error`."""

    wide: WideLdl
    input_error: float
    # The sum of the magnitudes of the pivots' logarithms.
    terms: float

    @property
    def rounding(self) -> float:
        """What doubles lose anyway, in the pivots and in the sum of their logarithms."""
        return EPS * (len(self.wide.perm) + self.terms)

    def correction(self) -> float:
        """Return what the sum of the pivots' logarithms lacks."""
        chosen, factor = self._chosen, self.wide.equilibrated
        near_identity = np.empty((len(chosen), len(chosen)), factor.matrix.high.dtype)
        for first, last in spans(len(chosen), BATCH):
            units = 1.0 * (np.arange(len(factor.perm))[:, None] == chosen[first:last])
            product = factor.matrix.times(*factor.apply(ADJOINT | SOLVE, Doubled.of(units)))
            near_identity[:, first:last] = factor.apply(L | D | SOLVE, product).high[chosen]
        return float(np.linalg.slogdet(near_identity)[1])

    def error(self) -> float:
        """Estimate the error that is left where not every pivot may be refined, else return 0."""
        if self._most_pivots >= len(self.wide.perm):
            return 0.0
        return float(np.delete(self._doubts, self._chosen).sum())

    @property
    def _most_pivots(self) -> int:
        """How many pivots may be refined. No refinement makes up for digits that A lacks."""
        wide = self.wide
        entries = len(wide.lower.rows) + len(wide.matrix.rows) + _ROW_COST * (len(wide.perm) + 1)
        most = min(max(int(_MOST_ENTRIES / entries), BATCH), _MOST_PIVOTS)
        return 0 if self.input_error else most

    @cached_property
    def _doubts(self) -> Array:
        """Each pivot's relative error, by the rows of A. Pivot j is w* A w for column j of W."""
        factor, perm = self.wide.equilibrated, self.wide.perm
        rows = factor.apply(L | SOLVE, Doubled.of(random_block(len(perm), PROBES, seed=0))).high
        squares = np.square(np.abs(rows)).mean(axis=1, keepdims=True)
        squares[perm] = self.wide.rounded_pivots.inverse.magnitudes.multiply(squares[perm])
        return np.asarray((WIDE_EPS + self.input_error) * squares[:, 0])

    @cached_property
    def _chosen(self) -> Array:
        """The rows of the most doubtful pivots, so many that the others' doubt is `rounding`."""
        rising = np.argsort(self._doubts)
        wanted = rising[np.cumsum(self._doubts[rising]) > self.rounding][::-1]
        # A pivot without a digit is past help, unless it came from exact arithmetic and needs none.
        return wanted[: self._most_pivots if self._doubts.max(initial=0) < 1 else 0]
