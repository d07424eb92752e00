"""What a plot shows."""

from cholcli.core.arrays import Array
from cholcli.core.records import record

# Entries that have decayed further would take most of the colours for themselves.
_WIDEST_RANGE = 1e-32


@record()
class Picture:
    """One matrix, on a square grid of cells."""

    # How many nonzeros lie in each cell.
    counts: Array
    # The largest magnitude in each cell. Only a dense matrix has them: its pattern says nothing.
    magnitudes: Array | None = None
    # Of the rows, where the file has them and each cell is one entry.
    labels: tuple[str, ...] | None = None

    @property
    def magnitude_range(self) -> tuple[float, float]:
        """The ends of a logarithmic scale, for a panel with a nonzero magnitude."""
        assert self.magnitudes is not None
        greatest = float(self.magnitudes.max())
        least = float(self.magnitudes[self.magnitudes > 0].min())
        return min(max(least, greatest * _WIDEST_RANGE), greatest / 10), greatest


@record()
class Patterns:
    n: int
    # By title. A saved factor has no matrix, and so only L.
    panels: dict[str, Picture]
    # The eigenvalues of D, in the order of elimination.
    pivots: Array
