"""How the kernels choose their pivots."""

from dataclasses import dataclass

from cholcli.kernels.types import Array

LEAF = 16
# A pivot must be at least this share of the largest entry in its column.
THRESHOLD, STRICT_THRESHOLD = 0.01, 0.25


@dataclass(eq=False)
class PivotParams:
    """Mirrors the struct in front.pxi, which explains each field."""

    ldl: bool
    pivoting: bool
    tol: float
    unit: Array
    threshold: float = THRESHOLD
    lenient: bool = False
    leaf: int = LEAF
