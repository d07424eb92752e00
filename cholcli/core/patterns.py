"""What a plot shows."""

from dataclasses import dataclass

from cholcli.core.arrays import Array


@dataclass(frozen=True)
class Patterns:
    n: int
    # By title, with the number of entries. A saved factor has no matrix, and so only L.
    grids: dict[str, Array]
    # The eigenvalues of D, in the order of elimination.
    pivots: Array
